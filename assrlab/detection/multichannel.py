"""The multichannel statistics. Each reduces the last two axes of Y: channels and windows."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from assrlab._support.arrays import Complexes, Floats
from assrlab.detection import statistics
from assrlab.detection.detector import Tracker
from assrlab.detection.statistics import NEIGHBOURS, Mean, plain_mean, power, running_mean


def mmsc(Y: Complexes) -> Floats:
    """Multiple coherence, vᴴS⁻¹v/M: the MSC of the best linear combination of the channels."""
    Y = Y / np.sqrt(power(Y).mean(axis=-1, keepdims=True))
    v = Y.sum(axis=-1, keepdims=True)
    solved = np.linalg.solve(Y @ Y.conj().swapaxes(-1, -2), v)
    return np.clip((v.conj() * solved).real.sum(axis=(-2, -1)) / Y.shape[-1], 0, 1)


def running_mmsc(Y: Complexes) -> Floats:
    """MMSC after every window past the Nth, by Sherman and Morrison's update of S⁻¹."""
    start = Y.shape[-2] + 1
    first = Y[..., :start]
    inverse, v = np.linalg.inv(first @ first.conj().swapaxes(-1, -2)), first.sum(axis=-1)
    result = np.full((*Y.shape[:-2], Y.shape[-1]), np.nan)
    for M in range(start, Y.shape[-1] + 1):
        if start < M:
            y = Y[..., M - 1]
            gain = np.einsum("...ij,...j->...i", inverse, y)
            gain /= np.sqrt(1 + np.vecdot(y, gain).real)[..., None]
            inverse -= gain[..., :, None] * gain[..., None, :].conj()
            v = v + y
        result[..., M - 1] = np.vecdot(v, np.einsum("...ij,...j->...i", inverse, v)).real / M
    return np.clip(result, 0, 1)


def mcsm(Y: Complexes, mean: Mean = plain_mean) -> Floats:
    """The CSM of each window's circular mean phase over the channels."""
    return statistics.csm((Y / abs(Y)).sum(axis=-2), mean)


@functools.cache
def _pairs(channels: int) -> Any:
    return np.triu_indices(channels, 1)


def with_differences(values: Complexes) -> Complexes:
    """Append to the channels all their pairwise differences: N(N+1)/2 derivations in all."""
    first, second = _pairs(values.shape[-2])
    return np.concatenate([values, values[..., first, :] - values[..., second, :]], axis=-2)


@dataclass(frozen=True)
class Pooled:
    """A single-channel statistic, pooled over the channels or over all `bipolar` derivations.

    "product" gives the logarithm of the product, which would underflow. "power" sums the powers
    above and below the line of `lft`.
    """

    base: Literal["msc", "csm", "lft"]
    pool: Literal["mean", "product", "power"]
    bipolar: bool = False

    def __call__(self, values: Complexes) -> Floats:
        return self.of_terms(self.terms(values))

    def running(self, values: Complexes) -> Floats:
        scores = statistics.msc(self.terms(values), running_mean)
        return self.pooled(scores, axis=-2)

    def tracker(self) -> Tracker:
        sums: Any = 0
        powers: Any = 0
        windows = 0

        def add(values: Complexes) -> Floats:
            nonlocal sums, powers, windows
            terms = self.derived(values[..., None])[..., 0]
            sums, powers, windows = sums + terms, powers + power(terms), windows + 1
            return self.of_powers(power(sums), windows * powers, axis=-1)

        return add

    def terms(self, values: Complexes) -> Complexes:
        """Return (..., derivation, term): windows, their directions, or the bins of `lft`."""
        return self.derived(statistics.local_bins(values) if self.base == "lft" else values)

    def derived(self, terms: Complexes) -> Complexes:
        terms = with_differences(terms) if self.bipolar else terms
        return terms * (1 / np.sqrt(power(terms))) if self.base == "csm" else terms

    def of_terms(self, terms: Complexes) -> Floats:
        total = power(terms).sum(axis=-1)
        if self.base == "lft":
            return self.of_powers(power(terms[..., NEIGHBOURS // 2]), total, axis=-1)
        return self.of_powers(power(terms.sum(axis=-1)) / terms.shape[-1], total, axis=-1)

    def of_powers(self, signal: Any, total: Any, axis: int) -> Floats:
        """Pool, from each derivation's power where a response would be and its power in all."""
        if self.pool == "power":
            signal, total = signal.sum(axis, keepdims=True), total.sum(axis, keepdims=True)
        if self.base == "lft":
            return self.pooled(NEIGHBOURS * signal / np.maximum(total - signal, 0), axis)
        return self.pooled(signal / total, axis)

    def pooled(self, scores: Any, axis: int) -> Floats:
        return np.log(scores).sum(axis) if self.pool == "product" else scores.mean(axis)
