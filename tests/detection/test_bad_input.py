"""Each error names its cause and the way out."""

import numpy as np
import pytest

import assrlab as al

EEG = al.simulate.eeg(10, 81, 1e-6, channels=2, seed=0).replace(channel_names=["Fz", "Cz"])
DETECTORS = ["msc", "csm", "lft", "rice", "hotelling"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: al.detect(EEG, 500), "Nyquist frequency, 500 Hz. Choose a lower"),
        (lambda: al.detect(EEG, [81, 700]), "700 Hz is at or above the Nyquist"),
        (lambda: al.detect(EEG, 499.9), "within half a bin of the Nyquist"),
        (lambda: al.detect(EEG, 0.5), "less than one cycle.*at least 2 s"),
        (lambda: al.detect(EEG, -81), "above zero"),
        (lambda: al.detect(EEG, np.nan), "finite"),
        (lambda: al.detect(EEG, []), "No frequency was given"),
        (lambda: al.detect(EEG, "fast"), "numbers in Hz"),
        (lambda: al.detect(EEG.crop(0, 1.5), 81), "at least 2 windows, but has 1. Record for"),
        (lambda: al.detect(EEG.crop(0, 2), 81, "hotelling"), "at least 3 windows"),
        (lambda: al.detect(EEG.crop(0, 2), 2, "lft"), "do not fit.*Record for longer"),
        (lambda: al.detect(EEG, 81, window=1000), "window is in seconds"),
        (lambda: al.detect(EEG, 81, alpha=5), "between 0 and 1.*For 5 %, give 0.05"),
        (lambda: al.detect(EEG, 81, alpha=0), "between 0 and 1"),
        (lambda: al.critical_value("msc", 30, alpha=1), "between 0 and 1"),
        (lambda: al.critical_value("msc", 1), "at least 2 windows"),
        (lambda: al.critical_value("msc", 30.5), "whole number"),
        (lambda: al.detect(EEG, 81, "hoteling"), "Did you mean 'hotelling'.*Choose from: msc"),
        (lambda: al.detect(EEG, 81, channels="Oz"), "Unknown channel 'Oz'.*Fz, Cz"),
        (lambda: al.detect(EEG, 81, channels=2), "indices run 0 to 1"),
        (lambda: al.detect(EEG, 81, channels=[]), "No channel was chosen"),
        (lambda: al.detect(EEG, 81, lambda Y: abs(Y.mean(-1))), "changes when the EEG is scaled"),
        (lambda: al.detect(EEG, 81, lambda Y: abs(Y.mean())), "last axis"),
        (lambda: al.detection_probability("msc", 30, -20), "Convert decibels"),
        (lambda: al.Recording(EEG.data.T, 1000), r"transposed.*data\.T"),
        (lambda: al.Recording(EEG.data.T, 1000, ["Fz", "Cz"]), r"transposed.*data\.T"),
        (lambda: al.Recording(EEG.data, 1000, ["Fz"]), "2 channels.*1 names"),
        (lambda: al.Recording(EEG.data, 1000, ["Fz", "Fz"]), "more than once"),
        (lambda: al.Recording(EEG.data, 0), "sampling rate fs must be above zero"),
        (lambda: al.Recording([[1, 2, np.inf]], 10), "infinite in channel 0 at sample 2"),
        (lambda: al.Recording(np.zeros((2, 3, 400)), 10), "onsets"),
        (lambda: al.Recording([[1, 2], [3]], 10), "equal length"),
        (lambda: EEG.crop(5, 20), "within 0 to 10 s"),
        (lambda: EEG.filter(100, 70), "Swap them"),
        (lambda: EEG.filter(), "Give low"),
        (lambda: EEG.reject(100), "in volts.*100e-6"),
        (lambda: EEG.replace(data=EEG.data * [[1], [np.nan]]).rereference(), "Cz has no data"),
        (
            lambda: al.sequential.evaluate(al.Protocol(5, 1, 9), EEG, empty=[80, 81]),
            "81 Hz is stim",
        ),
        (lambda: al.estimate_fs(al.simulate.eeg(60, 59, 3e-6, seed=0)), "on a stimulated rate"),
        (lambda: al.stimulus.am(85, 1000), "carrier comes first"),
        (lambda: al.stimulus.am(1000, 85, depth=100), "0 to 1"),
        (lambda: al.simulate.eeg(5, [81, 83], [1, 2, 3]), "one for each of the 2 rates"),
        (lambda: al.datasets.load("nias-50"), "Did you mean 'nias-50db'"),
    ],
)
def test_message(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_samples_in_place_of_a_recording():
    with pytest.raises(TypeError, match=r"Recording\(data, fs\)"):
        al.detect(EEG.data, 81)


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("filtered", [False, True])
@pytest.mark.parametrize(("value", "status"), [(0, "flat"), (0.0317, "flat"), (np.nan, "no data")])
def test_a_dead_channel_is_reported_and_never_detected(detector, filtered, value, status):
    recording = EEG.replace()
    recording.data[1] = value
    recording = recording.filter(30, 200) if filtered else recording
    with pytest.warns(UserWarning, match="Not tested: Cz"):
        result = al.detect(recording, [81, 81.4], detector)
    assert result.status[:, 1].tolist() == [status] * 2
    assert not result.detected[:, 1].any()
    assert np.isnan(result.p_value[:, 1]).all()
    assert result.detected[0, 0]
    assert status in repr(result)


def test_a_channel_that_dies_is_tested_on_its_live_windows():
    recording = EEG.replace()
    recording.data[1, 6000:] = 0
    result = al.detect(recording, 81, channels="Cz")
    assert result.statistic == pytest.approx(al.detect(EEG.crop(0, 6), 81, channels="Cz").statistic)


def test_drift_that_would_pass_for_a_response_is_pointed_out():
    drifting = EEG.replace(data=EEG.data + 1e-4 * EEG.times)
    with pytest.warns(UserWarning, match="Slow drift in Fz, Cz.*filter"):
        al.detect(drifting, 70)
