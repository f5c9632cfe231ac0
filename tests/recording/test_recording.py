import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import assrlab as al


def tones(*rates, duration=20):
    return al.simulate.eeg(duration, rates, 1.0, noise=0)


def gains(recording, rates):
    return recording.crop(5, 15).fourier(rates).mean(axis=-1)[:, 0]


def test_windows_are_consecutive_samples():
    windows = al.Recording(np.arange(50).reshape(2, 25), 10).windows()
    assert_array_equal(windows, np.arange(50).reshape(2, 25)[:, :20].reshape(2, 2, 10))


@given(fs=st.floats(8, 300), window=st.floats(0.5, 3))
def test_windows_neither_drift_nor_overlap(fs, window):
    windows = al.Recording(np.arange(round(200 * fs)), fs).windows(window)[0]
    assert abs(windows[:, 0] - np.arange(len(windows)) * window * fs).max() <= 0.5 + 1e-6
    assert (windows[1:, 0] > windows[:-1, -1]).all()


def test_fourier_on_a_bin_is_the_fft():
    recording = al.simulate.eeg(5, seed=0)
    expected = np.fft.rfft(recording.data.reshape(5, 1000))[:, [1, 81, 499]].T / 500
    assert_allclose(recording.fourier([1, 81, 499])[:, 0], expected)


def test_crop_keeps_samples_and_phase():
    recording = al.simulate.eeg(10, 81.3, 1.0, phase=0.7, noise=0)
    cropped = recording.crop(2.345, 8)
    assert_array_equal(cropped.data, recording.data[:, 2345:8000])
    assert_allclose(cropped.fourier(81.3), np.exp(0.7j))


def test_phase_restarts_at_each_onset():
    trial = np.cos(2 * np.pi * 10.3 * np.arange(250) / 100 + 1)
    recording = al.Recording(np.tile(trial, 3), 100, onsets=[0, 250, 500])
    assert_allclose(recording.fourier(10.3), np.full((1, 1, 6), np.exp(1j)))
    assert_allclose(recording.crop(1.2, 7).fourier(10.3), np.full((1, 1, 5), np.exp(1j)))


def test_pick_by_name_or_index_in_the_order_given():
    recording = al.Recording(np.arange(30).reshape(3, 10), 10, ["Fz", "Cz", "Oz"])
    picked = recording.pick(["oz", 0])
    assert picked.channel_names == ["Oz", "Fz"]
    assert_array_equal(picked.data, recording.data[[2, 0]])


def test_reject_blanks_whole_windows_in_all_channels_and_spares_the_original():
    recording = al.simulate.eeg(10, channels=2, seed=1)
    recording.data += 0.03
    recording.data[1, [3200, 4100, 8999]] += 300e-6
    assert_array_equal(recording.reject(200e-6).gaps, [[3, 5], [8, 9]])
    assert np.isnan(recording.reject(200e-6).data[0, 3000:5000]).all()
    assert len(recording.gaps) == 0


def test_rejecting_everything_asks_about_the_unit():
    in_microvolts = al.Recording(al.simulate.eeg(5, seed=2).data * 1e6, 1000)
    with pytest.warns(UserWarning, match="in volts"):
        in_microvolts.reject()


def test_filter_has_butterworths_gain_and_no_phase():
    rates = np.array([20, 40, 80])
    warped = np.tan(np.pi * rates / 1000) / np.tan(np.pi * 40 / 1000)
    assert_allclose(gains(tones(*rates).filter(high=40), rates), 1 / (1 + warped**8), atol=1e-6)
    assert_allclose(gains(tones(*rates).filter(low=40), rates), 1 / (1 + warped**-8), atol=1e-6)
    assert_allclose(gains(tones(*rates).filter(35, 45), rates), [0, 1, 0], atol=1e-4)


def test_causal_filter_does_not_see_the_future():
    impulse = al.Recording(np.arange(1000) == 500, 100).filter(5, 20, causal=True).data[0]
    assert not impulse[:500].any()
    assert impulse[500:].any()


def test_notch_removes_one_line():
    assert_allclose(gains(tones(60, 81).notch(60), [60, 81]), [0, 1], atol=0.005)


def test_filter_leaves_gaps_where_they_were():
    recording = tones(81)
    recording.data[0, 4000:4500] = np.nan
    filtered = recording.filter(70, 100)
    assert_array_equal(filtered.gaps, [[4, 4.5]])
    assert_allclose(gains(filtered, 81), 1, atol=0.01)


def test_masked_samples_become_gaps():
    recording = al.Recording(np.ma.masked_equal([1, 2, 0, 4], 0), 2)
    assert_array_equal(recording.gaps, [[1, 1.5]])


def test_empty_bins_avoid_rates_and_both_mains_when_unknown():
    recording = al.Recording(np.zeros(2000), 1000, rates=[55.5])
    assert recording.empty_bins(49, 62).tolist() == [49, 51, 52, 53, 54, 57, 58, 59, 61]


def test_empty_bins_avoid_harmonics_of_the_rates_unless_asked():
    recording = al.Recording(np.zeros(2000), 1000, rates=[6])
    assert recording.empty_bins(11, 14).tolist() == [11, 13]
    assert recording.empty_bins(11, 14, harmonics=True).tolist() == [11, 12, 13]


def test_an_event_that_is_running_survives_a_crop_with_its_phase():
    trial = np.cos(2 * np.pi * 10.3 * np.arange(500) / 100 + 1)
    recording = al.Recording(np.tile(trial, 2), 100, events=[(0, 400, "1"), (500, 400, "1")])
    selected = recording.crop(1).select(np.int64(1))
    assert selected.duration == 7
    assert_allclose(selected.fourier(10.3), np.full((1, 1, 7), np.exp(1j)))
