"""Interference that would pass for a response is pointed out, and clean EEG is left in peace."""

import warnings

import numpy as np
import pytest
from binomial import limits

import assrlab as al

EIGHT = np.arange(81, 96, 2)


def said(recording, rates, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        al.detect(recording, rates, *arguments, **options)
    return " ".join(str(each.message) for each in caught)


def eeg(seed, seconds=30, fs=250, channels=2):
    return al.Recording(np.random.default_rng(seed).normal(0, 5e-6, (channels, seconds * fs)), fs)


def plus(recording, volts, hertz):
    waves = np.cos(2 * np.pi * np.outer(np.atleast_1d(hertz), recording.times) + 1)
    return recording.replace(data=recording.data + volts * waves.sum(axis=0))


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("played", "volts", "tested"),
    [([], 0, [40]), (EIGHT, 3e-6, [87]), (EIGHT, 3e-6, EIGHT), ([40.3], 1e-4, [40.3])],
    ids=["noise", "other tones", "eight tones", "a huge response"],
)
def test_clean_eeg_is_warned_of_at_most_once_in_a_hundred(played, volts, tested):
    runs = [said(plus(eeg(seed, 10), volts, played), tested) for seed in range(400)]
    assert sum(map(bool, runs)) <= min(limits(400, 0.005)[1], 4)


@pytest.mark.parametrize("detector", ["msc", "mmsc", "lft"])
def test_hum_beside_a_rate_and_a_spike_in_each_window(detector):
    assert "neighbouring bins" in said(plus(eeg(0), 1e-4, 50.01), [47], detector)
    spiking = eeg(1, channels=8)
    spiking.data[5, 17::250] += 60e-6
    assert "40 Hz: the neighbouring bins" in said(spiking, 40, detector)
    with pytest.warns(UserWarning, match="neighbouring bins"):
        al.Protocol(10, 1, 30).run(spiking, 40)


def test_a_harmonic_of_the_mains_that_folds_onto_a_rate():
    assert "folds the 120 Hz harmonic" in said(plus(eeg(0, fs=200), 2e-6, 120), 80)
    responding = plus(eeg(0, fs=200), 2e-6, 40)
    assert not said(responding, 40)
    assert "folds the 240 Hz harmonic" in said(plus(responding, 2e-5, 60), 40)


@pytest.mark.parametrize("name", ["nias-50db", "nias-30db"])
def test_real_responses_are_not_called_interference(real, name):
    unknown = real(name).replace(rates=())
    assert not any(said(unknown, rate) for rate in EIGHT)
