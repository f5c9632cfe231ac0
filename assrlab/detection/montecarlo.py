"""Simulated recordings, in blocks that each have their own random stream.

A block depends only on the seed, the stream and its number, so results do not depend on the thread
count. A shorter recording is the start of a longer one, so a null for M windows is the same
whether it was simulated alone or along with others.
"""

from __future__ import annotations

import enum
import itertools
from dataclasses import dataclass

import numpy as np

from assrlab._support import checks
from assrlab._support.arrays import Complexes, Floats, Integers
from assrlab.detection.detector import Definition
from assrlab.simulate import circular_noise, correlated

# Windows that the statistic may read in one simulation: some minutes of work.
MAX_WORK = 2e10
MAX_RUNS = 100_000_000
_BLOCK = 1000
_PART = 40_000
_TOLERANCE = 1e-3


class Stream(enum.IntEnum):
    """Separate noise for each purpose, so that nothing is checked on the draws that tuned it."""

    NULL = 0
    CALIBRATION = 1
    TRIAL = 2


@dataclass(frozen=True)
class Simulation:
    """`runs` recordings with this SNR, each tested after every one of `looks` windows.

    The last three fields matter only to a multichannel detector.
    """

    definition: Definition
    looks: Integers
    snr: float
    runs: int
    seed: int
    stream: Stream
    channels: int = 1
    correlation: float = 0.0
    phases: Floats | float = 0.0

    def __post_init__(self) -> None:
        check_size(self.definition, self.looks, self.runs, self.channels)

    @property
    def blocks(self) -> range:
        return range(-(-int(self.runs) // self._shape[0]))

    @property
    def _shape(self) -> tuple[int, ...]:
        if self.definition.multichannel:
            return max(10, _BLOCK // self.channels), self.channels
        return (_BLOCK,)

    def statistics(self, block: int) -> Floats:
        """Return one block of results: (look, run)."""
        axis, kept = -1 - len(self._shape), int(self.runs) - block * self._shape[0]
        drawn = np.split(self._draw(block), [kept], axis)[0]
        # Small parts keep the temporary arrays in the cache, which is twice as fast.
        count = min(1 + drawn.size // _PART, drawn.shape[axis]) if self.definition.in_parts else 1
        parts = np.array_split(drawn, count, axis)
        return np.hstack([self.definition.path(part, self.looks, _TOLERANCE) for part in parts])

    def _draw(self, block: int) -> Complexes:
        needed = np.array([self.definition.orders_at(M, _TOLERANCE) for M in self.looks])
        key = [int(self.stream), int(np.float64(self.snr).view(np.uint64)), block]

        def noise(order: int) -> Complexes:
            rng = np.random.default_rng([*key, order, self.seed])
            drawn = circular_noise(rng, (int(self.looks[needed > order].max()), *self._shape))
            return correlated(drawn, self.correlation, axis=-1)

        Y = noise(0)
        if self.snr:
            Y += np.sqrt(self.snr) * np.exp(1j * self.phases)
        if not self.definition.moments:
            return np.moveaxis(Y, 0, -1)
        moments = np.zeros((needed.max(), *Y.shape), complex)
        for order, rows in enumerate(itertools.chain([Y], map(noise, range(1, len(moments))))):
            moments[order, : len(rows)] = rows
        return np.moveaxis(moments, 1, -1)


def check_size(definition: Definition, looks: Integers, runs: int, channels: int = 1) -> None:
    each = int(looks[-1] if definition.running else looks.sum()) * definition.width(channels)
    most = min(int(MAX_WORK // each), MAX_RUNS)
    if checks.count("runs", runs) > most:
        raise ValueError(
            f"{int(runs):,} runs are past the size limit. Each reads {each:,} windows, "
            f"so use at most {most:,} runs."
        )


def checked_seed(seed: int | None) -> int:
    """Return the seed, or a fresh one for None."""
    if seed is None:
        return int(np.random.default_rng().integers(2**63))
    checks.count("seed", seed, minimum=0)
    return int(seed)
