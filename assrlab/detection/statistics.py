"""The single-channel statistics. Each reduces the last axis of Y, the windows.

Most are written in terms of `mean`, so that the same line gives the statistic of a whole record
or, with `running_mean`, its value after every window.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from assrlab._support.arrays import Complexes, Floats
from assrlab.recording import fourier

Mean = Callable[[NDArray[Any]], NDArray[Any]]

NEIGHBOURS = 12


def plain_mean(values: NDArray[Any]) -> NDArray[Any]:
    return values.mean(axis=-1)


def running_mean(values: NDArray[Any]) -> NDArray[Any]:
    totals = values.cumsum(axis=-1)
    totals *= 1 / _windows(values, running_mean)
    return totals


def power(Y: Complexes) -> Floats:
    return Y.real**2 + Y.imag**2


def msc(Y: Complexes, mean: Mean = plain_mean) -> Floats:
    """Magnitude-squared coherence: the share of the power that survives averaging."""
    return np.minimum(power(mean(Y)) / mean(power(Y)), 1)


def csm(Y: Complexes, mean: Mean = plain_mean) -> Floats:
    """Component synchrony measure: the MSC of the phases alone."""
    return np.minimum(power(mean(Y / abs(Y))), 1)


def rice(Y: Complexes, mean: Mean = plain_mean) -> Floats:
    """|mean Y| / σ, with σ² the unbiased variance of the real and imaginary parts, pooled."""
    M, coherence = _windows(Y, mean), msc(Y, mean)
    return np.sqrt(2 * (M - 1) / M * coherence / (1 - coherence))


def hotelling(Y: Complexes, mean: Mean = plain_mean) -> Floats:
    """Hotelling's T² of (Re Y, Im Y), with the 2×2 inverse written out in complex terms."""
    centre = mean(Y)
    spread = mean(power(Y)) - power(centre)
    skew = mean(Y**2) - centre**2
    distance = spread * power(centre) - (skew.conj() * centre**2).real
    determinant = spread**2 - power(skew)
    T2 = 2 * (_windows(Y, mean) - 1) * distance / determinant
    # With no scatter at all, the mean is infinitely many deviations from zero.
    return np.where(spread > 1e-12 * power(centre), abs(T2), np.inf)


def lft(moments: Complexes) -> Floats:
    """Local F test: power in the whole record's bin over the mean power of its neighbours."""
    powers, centre = power(local_bins(moments)), NEIGHBOURS // 2
    return powers[..., centre] / np.delete(powers, centre, axis=-1).mean(axis=-1)


def local_bins(moments: Complexes) -> Complexes:
    """Return the whole record's bin at the rate, in the middle of its neighbours."""
    return fourier.nearby_bins(moments, np.arange(-(NEIGHBOURS // 2), NEIGHBOURS // 2 + 1))


def _windows(Y: NDArray[Any], mean: Mean) -> Any:
    return np.arange(1, Y.shape[-1] + 1) if mean is running_mean else Y.shape[-1]
