"""Evidence from each whole trial by itself, for responses whose phase differs between trials.

A trial's p-value is that of a local F test: its power at the rate, over the mean power in twelve
bins around it. The trials are then joined by Fisher's sum of −ln p.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from assrlab._support.arrays import Complexes, Floats, Integers
from assrlab.detection import nulls
from assrlab.detection.statistics import NEIGHBOURS, power
from assrlab.recording import Recording, fourier
from assrlab.recording.windows import Layout, windows_in_groups

_FEWEST_NEIGHBOURS = 4


class PerTrial(NamedTuple):
    """−ln p, and the amplitude and its noise in volts: (trial, frequency, channel), or NaN."""

    evidence: Floats
    amplitude: Floats
    noise: Floats


def local_f(recording: Recording, rates: Floats) -> PerTrial:
    edges = np.maximum([*recording.onsets, recording.data.shape[1]], 0)
    lengths = np.diff(edges)
    found = np.full((3, len(lengths), len(rates), len(recording.data)), np.nan)
    for length in np.unique(lengths):
        trials = np.flatnonzero(lengths == length)
        laid = Layout(edges[trials], np.zeros(len(trials), np.int64), int(length))
        for number, rate in enumerate(rates):
            if len(around := _around(recording, rate, recording.fs / length)) < _FEWEST_NEIGHBOURS:
                continue
            cycles = np.append(rate, around) / recording.fs
            powers = power(np.hstack(list(_amplitudes(recording, laid, cycles))))
            noise = powers[1:].mean(axis=0)
            with np.errstate(divide="ignore", invalid="ignore"):
                evidence = -nulls.f_2(2 * len(around)).logsf(powers[0] / noise)
            found[:, trials, number] = np.swapaxes([evidence, powers[0] ** 0.5, noise**0.5], 1, 2)
    return PerTrial(*found)


def joined(evidence: Floats) -> tuple[Floats, Integers, Floats]:
    """Return Fisher's sum over the first axis, the number of trials in it, and its p-value."""
    trials = np.count_nonzero(~np.isnan(evidence), axis=0)
    total = np.where(trials > 0, np.nansum(evidence, axis=0), np.nan)
    with np.errstate(divide="ignore"):
        return total, trials, np.exp(nulls.gamma(np.maximum(trials, 1)).logsf(total))


def _around(recording: Recording, rate: float, spacing: float) -> Floats:
    """Return pairs of bins on either side, so that the spectrum's slope cancels in their mean."""
    pairs = rate + spacing * np.outer(np.arange(1, NEIGHBOURS + 1), [1, -1])
    mains = [recording.mains] if recording.mains else [50, 60]
    lines = [k * each for each, k in itertools.product(mains, range(1, 20))] + list(recording.rates)
    lines = [line for line in lines if abs(line - rate) > spacing / 2]
    clear = (abs(pairs[..., None] - lines) > 0.99 * spacing).all(axis=-1)
    fits = (pairs >= spacing) & (pairs < recording.fs / 2 - spacing / 2)
    return pairs[(clear & fits).all(axis=1)].ravel()[:NEIGHBOURS]


def _amplitudes(recording: Recording, laid: Layout, cycles: Floats) -> Iterator[Complexes]:
    """A gap takes the trial's mean, which thins every bin alike. Half a trial is too little."""
    for trials in windows_in_groups(recording.data, laid):
        if (lost := np.isnan(trials)).any():
            kept = np.count_nonzero(~lost, axis=-1, keepdims=True)
            mean = np.nansum(trials, axis=-1, keepdims=True) / np.maximum(kept, 1)
            trials = np.where(lost & (2 * kept > laid.length), mean, trials)
        yield fourier.amplitudes(trials, laid.since_onset, cycles)
