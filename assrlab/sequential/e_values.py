"""A test that stays valid however long one goes on.

Give the response a complex normal prior with τ times the noise's power. The ratio of MSC's
densities with and without it is then a martingale of mean 1 under the null, and by Ville's
inequality it ever reaches 1/α with probability at most α.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from assrlab._support import checks
from assrlab._support.arrays import Floats
from assrlab.detection.catalogue import resolve
from assrlab.sequential import schedule
from assrlab.sequential.boundaries import Boundaries


def e_value(msc: ArrayLike, windows: ArrayLike, snr: float = 0.02) -> Floats:
    """Return how many times likelier an MSC is with a response than with none.

    E = (1 + Mτ)⁻¹ · (1 − MSC·Mτ/(1 + Mτ))^(−M), with τ = `snr`.

    Parameters
    ----------
    msc : float or array
        From 0 to 1.
    windows : int or array
        M.
    snr : float
        The mean SNR of one window that a response is taken to have.

    Returns
    -------
    array
        Of the shape to which `msc` and `windows` broadcast. In noise its mean is 1.
    """
    M, score = np.asarray(windows, dtype=float), np.asarray(msc, dtype=float)
    if (M < 1).any() or ((score < 0) | (score > 1 + 1e-9)).any():
        raise ValueError("msc lies between 0 and 1, and windows is at least 1.")
    gain = M * checks.positive("snr", snr)
    with np.errstate(over="ignore"):
        return np.exp(-np.log1p(gain) - M * np.log1p(-np.minimum(score, 1) * gain / (1 + gain)))


def anytime(
    snr: float = 0.02, target: float = 0.05, m_max: int = schedule.MAX_WINDOWS
) -> Boundaries:
    """Return the MSC test that declares a response once `e_value` passes 1/`target`.

    Its boundary does not depend on `m_max`. So stop or go on for any reason, the data included: the
    false-positive rate stays below `target`.

    Parameters
    ----------
    snr : float
        The SNR of one window that it finds soonest. A wrong one costs time, never validity.
    target : float
        The false-positive rate of a whole exam.
    m_max : int
        Windows at the last test.

    Returns
    -------
    Boundaries
    """
    M = schedule.looks(resolve("msc"), 2, 1, m_max, 1)
    gain, target = M * checks.positive("snr", snr), checks.probability("target", target)
    needed = -np.expm1((np.log(target) - np.log1p(gain)) / M) * (1 + gain) / gain
    with np.errstate(divide="ignore"):
        return Boundaries(M, -(M - 1) * np.log1p(-np.minimum(needed, 1)), name="anytime")
