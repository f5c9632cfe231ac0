"""MSC's null probability, carried from look to look between boundaries. See `markov`."""

from __future__ import annotations

import numpy as np

from assrlab._support.arrays import Floats, Integers
from assrlab.sequential import markov
from assrlab.sequential.markov import GRID


class Walk:
    """`mass` is the probability of still running, at each node of `GRID`, at the current look."""

    def __init__(self, looks: Integers) -> None:
        self._steps, self._windows = markov.transitions(looks), int(looks[0])
        self.mass = markov.null_mass(GRID)

    def to(self, windows: int) -> None:
        from assrlab.sequential._markov_kernels import advance

        for M in range(self._windows, windows):
            result = np.empty((len(GRID), 1))
            first, band = self._steps[M]
            advance(self.mass[:, None], first, band, result)
            self.mass = result[:, 0]
        self._windows = windows

    def stop(self, upper: float, lower: float) -> tuple[Floats, Floats]:
        """Take out, and return, the mass above `upper` and that below `lower`."""
        present, absent = self.mass * above(upper), self.mass * (1 - above(lower))
        self.mass = self.mass - present - absent
        return present, absent


def above(evidence: float) -> Floats:
    """Return the share of each node that lies above this −ln p."""
    from assrlab.sequential._markov_kernels import share_above

    if not 0 < evidence < np.inf:
        return np.full(len(GRID), float(evidence <= 0))
    return share_above((GRID - np.sqrt(evidence)) / GRID[1])


def false_positive_rate(looks: Integers, upper: Floats, lower: Floats) -> float:
    walk, rate = Walk(looks), 0.0
    for windows, high, low in zip(looks, upper, lower, strict=True):
        walk.to(windows)
        rate += walk.stop(high, low)[0].sum()
    return float(np.clip(rate, 0, 1))
