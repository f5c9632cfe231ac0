"""Null distributions: what a statistic does when there is only noise."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import scipy

from assrlab._support.arrays import Floats

_RANKS = 4000


class Null(Protocol):
    """Two methods of a frozen SciPy distribution, so that any of those serves."""

    @property
    def logsf(self) -> Callable[[Any], Any]:
        """From a statistic to the log of its p-value."""

    @property
    def isf(self) -> Callable[[Any], Any]:
        """From α to the critical value."""


@dataclass(frozen=True)
class Tail:
    """A `Null` made of two functions. It is built a thousand times faster than SciPy's."""

    logsf: Callable[[Any], Any]
    isf: Callable[[Any], Any]


def beta_1(b: Any) -> Tail:
    """Beta(1, b), whose tail is (1 − x)^b."""
    return Tail(lambda x: b * np.log1p(-np.clip(x, 0, 1)), lambda p: -np.expm1(np.log(p) / b))


def beta(a: float, b: float) -> Tail:
    return Tail(
        lambda x: np.log(scipy.special.betainc(b, a, 1 - np.clip(x, 0, 1))),
        lambda p: scipy.special.betainccinv(a, b, p),
    )


def f(numerator: int, denominator: int) -> Tail:
    share, ratio = beta(numerator / 2, denominator / 2), denominator / numerator
    return Tail(
        lambda x: share.logsf(1 - ratio / (np.maximum(x, 0) + ratio)),
        lambda p: ratio * share.isf(p) / (1 - share.isf(p)),
    )


def f_2(dof: Any, scale: Any = 1.0) -> Tail:
    """`scale` times F(2, dof), whose tail is (1 + 2x/dof)^(−dof/2)."""
    half = dof / 2
    return Tail(
        lambda x: -half * np.log1p(np.maximum(x, 0) / scale / half),
        lambda p: scale * half * np.expm1(-np.log(p) / half),
    )


def exponential(mean: float) -> Tail:
    """`mean`/2 times χ² with two degrees of freedom."""
    return Tail(lambda x: -np.maximum(x, 0) / mean, lambda p: -mean * np.log(p))


def gamma(shape: Any) -> Tail:
    """The sum of so many −ln p, each from an independent test."""
    return Tail(
        lambda x: np.log(scipy.special.gammaincc(shape, np.maximum(x, 0))),
        lambda p: scipy.special.gammainccinv(shape, p),
    )


def square_root(null: Null) -> Tail:
    return Tail(lambda x: null.logsf(np.maximum(x, 0) ** 2), lambda p: np.sqrt(null.isf(p)))


def from_samples(samples: Floats) -> Tail:
    """The null seen in a simulation: p = (1 + draws at least as large) / (1 + draws).

    Only geometrically spaced ranks are kept, and p is rounded up to the next, by under 0.4 %.
    """
    runs = len(samples)
    ranks = np.unique(np.geomspace(1, runs, _RANKS).astype(int))[::-1]
    values = np.sort(samples)[runs - ranks]
    # A statistic above values[k] has fewer than ranks[k] draws at or above it.
    log_p = np.log(np.append(runs + 1, ranks) / (runs + 1))

    def logsf(x: Any) -> Floats:
        return np.where(np.isnan(x), np.nan, log_p[np.searchsorted(values, x)])

    def isf(p: Any) -> Floats:
        if np.min(p) < 10 / runs:
            raise ValueError(
                f"This detector's null comes from {runs} simulated draws, too few for "
                f"α = {np.min(p):g}. Use α of at least {10 / runs:g}, "
                "or give its null in a Detector."
            )
        return values[np.searchsorted(-log_p[1:], -np.log(p), side="right")]

    return Tail(logsf, isf)
