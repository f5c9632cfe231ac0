"""The exact null of CSM: the distance covered by M unit steps in random directions.

The distance R has no closed form, but it cannot pass M, so its density has a Fourier–Bessel
series on that disc. Far out in the tail the series cancels to rounding error, and a saddlepoint
approximation, joined to it, takes over.
"""

from __future__ import annotations

import functools

import numpy as np
import scipy

from assrlab._support.arrays import Floats
from assrlab.detection.nulls import Tail

_MAX_TERMS = 3000
_SERIES_POINTS = 600
_TAIL_POINTS = 600


@functools.lru_cache(maxsize=1024)
def csm_null(windows: int) -> Tail:
    """The distribution of (R/M)²."""
    if windows == 2:
        return Tail(
            lambda x: np.log(np.arccos(np.sqrt(np.clip(x, 0, 1))) * 2 / np.pi),
            lambda p: np.cos(np.pi * p / 2) ** 2,
        )
    length, log_p = _table(windows)
    # On this scale log p is nearly a straight line at both ends, so it interpolates well.
    stretched = -np.log1p(-(length**2))
    return Tail(
        lambda x: np.interp(-np.log1p(-np.clip(x, 0, 1)), stretched, log_p),
        lambda p: -np.expm1(-np.interp(-np.log(p), -log_p, stretched)),
    )


def _table(steps: int) -> tuple[Floats, Floats]:
    """Return R/M, rising, and the log of the chance of going farther."""
    far, far_log_p = _saddlepoint(steps)
    # With few steps the series converges slowly, so it is trusted less far.
    trusted = max(-2.0 * steps, -20.0)
    join = int(np.searchsorted(-far_log_p, -trusted))
    near = np.sqrt(-np.expm1(np.linspace(0, 1, _SERIES_POINTS) ** 2 * np.log1p(-(far[join] ** 2))))
    near_log_p = np.minimum.accumulate(np.log(_series(steps, near)))
    shift = near_log_p[-1] - far_log_p[join]
    return np.append(near, far[join + 1 :]), np.append(near_log_p, far_log_p[join + 1 :] + shift)


def _series(steps: int, length: Floats) -> Floats:
    zeros = _bessel_zeros(max(_MAX_TERMS, int(5 * steps**0.5)))
    weights = 2 * scipy.special.j0(zeros / steps) ** steps / (zeros * scipy.special.j1(zeros) ** 2)
    terms = np.flatnonzero(abs(weights) > 1e-14).max() + 1
    return 1 - length * (scipy.special.j1(np.outer(length, zeros[:terms])) @ weights[:terms])


def _saddlepoint(steps: int) -> tuple[Floats, Floats]:
    # Tilting each step by a von Mises factor κ makes the walk end near R/M = I₁(κ)/I₀(κ).
    # Until p underflows, the grid is fine enough for the density to change little in a step.
    turn = min(10.0, 60 / steps**0.5)
    kappa = np.append(
        np.linspace(0, turn, 8 * _TAIL_POINTS)[1:-1], np.geomspace(turn, 1e6, 4 * _TAIL_POINTS)
    )
    i0 = scipy.special.i0e(kappa)
    length = scipy.special.i1e(kappa) / i0
    variance = np.where(kappa < 1e3, 1 - length / kappa - length**2, 0.5 / kappa**2)
    log_density = steps * (np.log(i0) + kappa * (1 - length)) + np.log(
        steps * np.sqrt(length * kappa * variance) * np.gradient(kappa)
    )
    # Beyond the grid the density falls as a power of κ; the last cell takes all of that mass.
    log_density[-1] += np.log1p(2 * kappa[-1] / (kappa[-1] - kappa[-2]) / (steps - 1))
    inclusive = np.logaddexp.accumulate(log_density[::-1])[::-1]
    log_p = np.logaddexp(inclusive[:-1], inclusive[1:]) - np.log(2)
    return length[:-1:6], log_p[::6]


@functools.cache
def _bessel_zeros(count: int) -> Floats:
    return scipy.special.jn_zeros(0, count)
