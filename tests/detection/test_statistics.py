"""Each statistic against a plain transcription of its formula, from the samples up."""

import numpy as np
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import assrlab as al

DETECTORS = ["msc", "csm", "lft", "rice", "hotelling"]

# Rates are drawn at random here, and the simulated EEG has no hum.
pytestmark = pytest.mark.filterwarnings("ignore:.*on a harmonic")


def by_formula(detector, x, rate, fs):
    Y = np.fft.rfft(x.reshape(-1, fs))[:, rate]
    M = len(Y)
    if detector == "msc":
        return abs(Y.sum()) ** 2 / (M * (abs(Y) ** 2).sum())
    if detector == "csm":
        return np.cos(np.angle(Y)).mean() ** 2 + np.sin(np.angle(Y)).mean() ** 2
    if detector == "rice":
        return abs(Y.mean()) / np.sqrt((Y.real.var(ddof=1) + Y.imag.var(ddof=1)) / 2)
    if detector == "hotelling":
        mean = np.array([Y.real.mean(), Y.imag.mean()])
        return M * mean @ np.linalg.inv(np.cov(Y.real, Y.imag)) @ mean
    power = abs(np.fft.rfft(x)) ** 2
    centre = rate * M
    return power[centre] / np.r_[power[centre - 6 : centre], power[centre + 1 : centre + 7]].mean()


@pytest.mark.parametrize("windows", [3, 4, 30, 200])
@pytest.mark.parametrize("detector", DETECTORS)
def test_statistic_matches_its_formula(detector, windows):
    recording = al.simulate.eeg(windows, 81, 100e-9, channels=2, seed=windows)
    expected = [[by_formula(detector, x, rate, 1000) for x in recording.data] for rate in (40, 81)]
    assert_allclose(al.detect(recording, [40, 81], detector).statistic, expected, rtol=1e-7)


@pytest.mark.parametrize("detector", DETECTORS)
@given(gain=st.floats(1e-3, 1e9), offset=st.floats(-0.01, 0.01), rate=st.floats(20, 100))
def test_gain_and_offset_change_nothing(detector, gain, offset, rate):
    recording = al.simulate.eeg(8, fs=250.75, seed=1)
    changed = recording.replace(data=(recording.data + offset) * gain)
    before, after = (al.detect(each, rate, detector).statistic for each in (recording, changed))
    assert_allclose(after, before, rtol=1e-4, atol=1e-8)


@given(
    fs=st.floats(200, 2000),
    rate=st.floats(5, 95),
    phase=st.floats(-3, 3),
    window=st.floats(0.25, 2),
)
def test_amplitude_and_phase_at_any_rate_and_sampling_rate(fs, rate, phase, window):
    result = al.detect(
        al.simulate.eeg(9, rate, 50e-9, phase=phase, fs=fs, noise=0), rate, window=window
    )
    assert result.detected.item()
    assert result.amplitude.item() == pytest.approx(50e-9, rel=1e-6, abs=0)
    assert result.phase.item() == pytest.approx(phase, abs=1e-6)


@pytest.mark.parametrize("detector", DETECTORS)
def test_a_planted_response_off_the_bin_is_found(detector):
    recording = al.simulate.eeg(120, 40.37, 300e-9, fs=250.75, seed=2)
    assert al.detect(recording, 40.37, detector).p_value.item() < 1e-4


def test_residual_noise_is_the_scatter_of_the_average():
    recording = al.simulate.eeg(50, 81, 100e-9, fs=250, channels=2000, spectrum="white", seed=3)
    result = al.detect(recording, 81)
    error = result.amplitude * np.exp(1j * result.phase) - 100e-9
    low, high = np.array(scipy.stats.chi2.interval(1 - 1e-4, 4000)) / 4000
    assert low < np.mean(abs(error) ** 2) / np.mean(result.noise**2) < high


def test_rice_and_msc_make_the_same_test():
    recording = al.simulate.eeg(12, 81, channels=20, seed=4)
    assert_allclose(al.detect(recording, 81, "rice").p_value, al.detect(recording, 81).p_value)


@pytest.mark.parametrize("detector", DETECTORS)
def test_lost_windows_do_not_shift_the_phase_of_later_ones(detector):
    recording = al.simulate.eeg(40, 81.3, 1e-6, phase=1, seed=5)
    recording.data[0, [3500, 17_000, 17_999, 25_100]] = np.nan
    result = al.detect(recording, 81.3, detector)
    assert result.windows.item() == 37
    assert result.detected.item()
    assert result.phase.item() == pytest.approx(1, abs=0.15)


def test_result_shows_as_a_table_with_names_as_text():
    recording = al.simulate.eeg(10, 81, 1e-6, seed=6).replace(channel_names=["<b>Cz</b>"])
    result = al.detect(recording, [81, 70])
    assert result.statistic.shape == (2, 1)
    assert result.to_frame().frequency.tolist() == [81, 70]
    assert "<b>Cz</b>" in repr(result)
    assert "&lt;b&gt;Cz" in result._repr_html_()
    assert "<b>" not in result._repr_html_()
