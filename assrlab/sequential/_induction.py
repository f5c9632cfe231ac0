"""The cheapest boundaries for MSC, given prices for a false positive and for a miss.

MSC after M windows holds all that its past says about the SNR, so the ratio L of its densities
with and without a response turns every cost into an expectation under the null. At each look an
exam pays the least of: the price of a false positive; the price of a miss times L; and the time
to the next look plus what it expects to pay there. That is solved from the last look backwards.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from assrlab._support.arrays import Floats, Integers
from assrlab.sequential import _walk, markov
from assrlab.sequential.markov import GRID

_GROUPS = 60
# A response with M·SNR above this is far beyond the grid, and need not be told from a larger one.
_SURE = 150


class Design(NamedTuple):
    looks: Integers
    upper: Floats
    lower: Floats


class Induction:
    def __init__(self, looks: Integers, snrs: Floats, absent: float) -> None:
        self._looks, self._steps = looks, markov.transitions(looks)
        self._ratios = likelihood_ratios(looks, snrs)
        self._time = np.diff(looks)[:, None] * (absent + (1 - absent) * self._ratios[:-1])

    def design(self, false_price: float, miss_price: float) -> Design:
        upper, lower = np.zeros((2, len(self._looks)))
        going_on, value = np.full(len(GRID), np.inf), np.zeros(len(GRID))
        for look in reversed(range(len(self._looks))):
            if look < len(self._time):
                going_on = self._time[look] + self._expected(value, look)
            missing = miss_price * self._ratios[look]
            upper[look] = _crossing(np.minimum(going_on, missing) - false_price)
            lower[look] = _crossing(missing - np.minimum(going_on, false_price))
            value = np.minimum(going_on, np.minimum(missing, false_price))
        lower[-1] = upper[-1]
        # Where going on never pays, the boundaries meet and the exam is over.
        end = int(np.argmax(lower >= upper - 1e-9)) + 1
        return Design(self._looks[:end], upper[:end], np.minimum(lower, upper)[:end])

    def errors(self, design: Design) -> Floats:
        """Return the rates of false positives and of misses."""
        walk, totals = _walk.Walk(design.looks), np.zeros(2)
        for ratio, windows, upper, lower in zip(self._ratios, *design, strict=False):
            walk.to(windows)
            present, absent = walk.stop(upper, lower)
            totals += present.sum(), absent @ ratio
        return totals

    def _expected(self, value: Floats, look: int) -> Floats:
        from assrlab.sequential._markov_kernels import expected

        for M in reversed(range(self._looks[look], self._looks[look + 1])):
            value = expected(value, *self._steps[M])
        return value


def likelihood_ratios(looks: Integers, snrs: Floats) -> Floats:
    """Return L at (look, node). The noncentral beta is a Poisson mixture of central ones."""
    sizes, shares = _grouped(np.minimum(snrs, _SURE / looks[0]))
    ratios = np.empty((len(looks), len(GRID)))
    for look, M in enumerate(looks):
        k = np.arange(250 if M < 60 else 100)
        log_factorial = scipy.special.gammaln(k + 1)
        log_poisson = (
            scipy.special.xlogy(k, M * sizes[:, None]) - M * sizes[:, None] - log_factorial
        )
        log_rising = scipy.special.gammaln(M + k) - scipy.special.gammaln(M) - log_factorial
        msc = -np.expm1(-(GRID**2) / (M - 1))
        terms = np.exp(k * np.log(np.maximum(msc, 1e-300))[:, None] + log_rising)
        ratios[look] = terms @ (shares @ np.exp(log_poisson))
    return ratios


def _grouped(snrs: Floats) -> tuple[Floats, Floats]:
    """Return the means and shares of narrow classes of SNR."""
    logs = np.log(np.maximum(snrs, 1e-5))
    classes = np.round((logs - logs.min()) / max(np.ptp(logs), 1e-9) * _GROUPS).astype(int)
    counts = np.bincount(classes)
    return np.bincount(classes, snrs)[counts > 0] / counts[counts > 0], counts[counts > 0] / len(
        snrs
    )


def _crossing(excess: Floats) -> float:
    """Return the −ln p at which `excess` first rises through zero."""
    node = int(np.argmax(excess > 0))
    if not node:
        return 0.0 if excess[0] > 0 else float(GRID[-4] ** 2)
    before, after = excess[node - 1 : node + 1]
    return float(GRID[node] - GRID[1] * after / (after - before)) ** 2
