import numpy as np
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import assrlab as al


def lines(sound):
    spectrum = abs(np.fft.rfft(sound)) * 2 / len(sound)
    return {int(hz): round(spectrum[hz], 9) for hz in np.flatnonzero(spectrum > 1e-9)}


def test_am_follows_its_formula():
    t = np.arange(48_000) / 48_000
    expected = 0.3 * np.sin(2 * np.pi * 1000 * t) * (1 + 0.6 * np.sin(2 * np.pi * 85 * t)) / 1.6
    assert_allclose(al.stimulus.am(1000, 85, depth=0.6, amplitude=0.3), expected, atol=1e-9)


def test_am_has_one_pair_of_sidebands_and_am2_has_two():
    assert lines(al.stimulus.am(1000, 85)) == {915: 1 / 4, 1000: 1 / 2, 1085: 1 / 4}
    assert lines(al.stimulus.am2(1000, 85)) == {
        830: 1 / 16, 915: 1 / 4, 1000: 3 / 8, 1085: 1 / 4, 1170: 1 / 16,
    }  # fmt: skip


@given(depth=st.floats(0, 1))
def test_amplitude_is_the_peak(depth):
    for tone in (al.stimulus.am, al.stimulus.am2):
        assert 0.499 < abs(tone(4000, 93, depth=depth, amplitude=0.5)).max() <= 0.5 + 1e-12


@given(rate=st.floats(5, 100), fs=st.floats(250, 2000), samples=st.integers(512, 4096))
def test_coherent_rate_is_the_nearest_with_whole_cycles(rate, fs, samples):
    coherent = al.stimulus.coherent_rate(rate, fs, samples)
    assert coherent * samples / fs == pytest.approx(round(coherent * samples / fs))
    assert abs(coherent - rate) <= fs / samples / 2 + 1e-9


def test_the_eight_tones():
    by_ear = {
        ear: [t.modulation for t in al.stimulus.TONES if t.ear == ear] for ear in ("right", "left")
    }
    assert by_ear == {"right": [81, 85, 89, 93], "left": [83, 87, 91, 95]}


def noise_in(recording, rates):
    return np.sqrt(np.mean(abs(recording.fourier(rates)) ** 2, axis=(1, 2)))


@pytest.mark.parametrize("fs", [250, 1000])
def test_simulated_noise_has_the_published_levels(fs):
    at_10, at_40, at_85 = noise_in(al.simulate.eeg(2000, fs=fs, seed=0), [10, 40, 85])
    assert at_10 == pytest.approx(3e-6, rel=0.15)
    assert at_40 == pytest.approx(440e-9, rel=0.15)
    assert 230e-9 < at_85 < 330e-9


def test_simulated_noise_resembles_the_real_recording(real):
    rates = [5, 10, 20, 40, 70, 100, 150, 250]
    ratio = noise_in(al.simulate.eeg(440, seed=1), rates) / noise_in(real("nias-30db"), rates)
    assert_allclose(ratio, 1, atol=0.3)


def test_hum_and_artifacts():
    assert abs(al.simulate.eeg(5, noise=0, hum=2e-6, mains=50).fourier(50)) == pytest.approx(2e-6)
    assert len(al.simulate.eeg(120, seed=2).reject().gaps) == 0
    assert len(al.simulate.eeg(120, artifacts=10, seed=2).reject().gaps) > 5


def test_a_seed_repeats_and_no_seed_does_not():
    assert_array_equal(al.simulate.eeg(2, seed=3).data, al.simulate.eeg(2, seed=3).data)
    assert not np.array_equal(al.simulate.eeg(2).data, al.simulate.eeg(2).data)


def test_coefficients_have_the_snr_asked_for():
    Y = al.simulate.coefficients(1000, snr=0.25, runs=400, seed=4)
    assert abs(Y.mean()) ** 2 / Y.var() == pytest.approx(0.25, rel=0.02)


def test_mixed_modulation_is_highest_where_it_is_loudest():
    analytic = scipy.signal.hilbert(al.stimulus.mixed(4000, 80, depth=0.5))
    hertz = np.diff(np.unwrap(np.angle(analytic))) * 48_000 / (2 * np.pi)
    sine = np.sin(2 * np.pi * 80 * np.arange(48_000) / 48_000)
    assert_allclose(abs(analytic), (1 + 0.5 * sine) / 1.5, atol=1e-6)
    assert_allclose(hertz, 4000 * (1 + 0.1 * sine[1:]), atol=3)


def test_a_click_train_keeps_its_rate_though_that_divides_no_sample():
    train = al.stimulus.clicks(41, 10, fs=44_100)
    starts = np.flatnonzero(np.diff(train, prepend=0) > 0)
    assert_allclose(starts, np.arange(410) * 44_100 / 41, atol=0.5)
    assert train.sum() == 410 * 44
    assert abs(np.fft.rfft(al.stimulus.clicks(40, alternating=True)))[40] < 1e-9
    with pytest.raises(ValueError, match="before the next click"):
        al.stimulus.clicks(40, width=0.03)
