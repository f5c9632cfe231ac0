"""The false-positive rate of an MSC protocol, with no simulation.

Under the null, MSC is a Markov chain. With B ~ Beta(M, 1) and φ uniform, both independent of the
past, (M+1)·MSC′ = M·B·MSC + (1−B) + 2·√(M·MSC·B·(1−B))·cos φ. Its probability is carried forward
on a grid of z = √(−ln p), separately for each length of the current streak. In z the chain has the
same marginal law at every M, and one α is one cut for all tests.
"""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from assrlab._support import parallel
from assrlab._support.arrays import Floats, Integers

_SPACING = 0.02
_TOP = 5.4
# Below this α the grid ends too close to the cut, and rates are scaled down from the one here.
_SMALLEST_ALPHA = 1e-9
GRID = np.arange(0, _TOP, _SPACING)

_steps: dict[tuple[int, float], Any] = {}


def false_positive_rate(
    looks: Integers, ndc: int, alpha: float, consecutive: bool = True, spacing: float = _SPACING
) -> float:
    if len(looks) == 1 or alpha >= 1:
        return float(alpha)
    if alpha < _SMALLEST_ALPHA:
        smallest = false_positive_rate(looks, ndc, _SMALLEST_ALPHA, consecutive, spacing)
        return smallest * alpha / _SMALLEST_ALPHA
    return float(np.clip(streaks(looks, ndc, alpha, consecutive, spacing)[0], 0, 1))


def streaks(
    looks: Integers, ndc: int, alpha: float, consecutive: bool, spacing: float = _SPACING
) -> tuple[float, Floats]:
    """Return the probability of a detection, and that of ending on each node without one."""
    from assrlab.sequential._markov_kernels import advance, share_above, test

    z, steps = np.arange(0, _TOP, spacing), transitions(looks, spacing)
    # What lies farther out than this is under a millionth of α.
    z = z[z**2 < 14 - np.log(alpha)]
    significant = share_above((z - np.sqrt(-np.log(alpha))) / spacing)
    mass, spare = np.zeros((2, len(z), ndc))
    mass[:, 0] = null_mass(z)
    detected = test(mass, significant, consecutive)
    for M in range(looks[0], looks[-1]):
        first, band = steps[M]
        advance(mass, first, band, spare)
        mass, spare = spare, mass
        if (M + 1 - looks[0]) % (looks[1] - looks[0]) == 0:
            detected += test(mass, significant, consecutive)
    return detected, mass.sum(axis=1)


def transitions(looks: Integers, spacing: float = _SPACING) -> dict[int, Any]:
    """Return the step from each number of windows to the next, between the first and last look."""
    z, lengths = np.arange(0, _TOP, spacing), range(looks[0], looks[-1])
    missing = [M for M in lengths if (M, spacing) not in _steps]
    built = parallel.imap(functools.partial(_transition, z=z), missing) if missing else ()
    _steps.update(zip(((M, spacing) for M in missing), built, strict=True))
    return {M: _steps[M, spacing] for M in lengths}


def null_mass(z: Floats) -> Floats:
    mass = 2 * z * np.exp(-(z**2)) * z[1]
    mass[0] = 1 - mass.sum()
    return mass


def _transition(windows: int, z: Floats) -> Any:
    from assrlab.sequential._markov_kernels import transition

    # With few windows a step spans many nodes, and needs more points to be smooth.
    points = int(np.clip(160 / windows**0.5, 14, 96))
    nodes, weights = _legendre(points)
    # The nodes are in t = √(−M ln B), whose density is 2t·exp(−t²).
    t = 2.3 * (nodes + 1)
    weights = weights * t * np.exp(-(t**2))
    cosines = np.cos(np.pi * (np.arange(points) + 0.5) / points)
    return transition(windows, z, np.exp(-(t**2) / windows), weights / weights.sum(), cosines)


@functools.cache
def _legendre(points: int) -> Any:
    return np.polynomial.legendre.leggauss(points)
