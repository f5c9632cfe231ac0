"""Simulated recordings, in blocks that each have their own random stream.

A block depends only on the seed, the stream and its number, so results do not depend on the thread
count. A shorter recording is the start of a longer one, so a null for M windows is the same
whether it was simulated alone or along with others.
"""

import collections
import enum
import itertools
import threading
from dataclasses import dataclass

import numpy as np

from assrlab import _checks, _parallel
from assrlab._types import Complexes, Floats, Integers
from assrlab.detection import nulls
from assrlab.detection.detector import Definition
from assrlab.simulate import _circular_noise

NULL_RUNS = 100_000
# Windows that the statistic may read in one simulation: some minutes of work.
MAX_WORK = 2e10
MAX_RUNS = 100_000_000
_BLOCK = 1000
_PART = 40_000
_TOLERANCE = 1e-3
_NULLS_AT_ONCE = 128
_NULLS_KEPT = 4096


class Stream(enum.IntEnum):
    """Separate noise for each purpose, so that nothing is checked on the draws that tuned it."""

    NULL = 0
    CALIBRATION = 1
    TRIAL = 2


@dataclass(frozen=True)
class Simulation:
    """`runs` recordings with this SNR, each tested after every one of `looks` windows."""

    definition: Definition
    looks: Integers
    snr: float
    runs: int
    seed: int
    stream: Stream

    def __post_init__(self) -> None:
        check_size(self.definition, self.looks, self.runs)

    @property
    def blocks(self) -> range:
        return range(-(-int(self.runs) // _BLOCK))

    def statistics(self, block: int) -> Floats:
        """Return one block of results: (look, run)."""
        drawn = self._draw(block)[..., : int(self.runs) - block * _BLOCK, :]
        # Small parts keep the temporary arrays in the cache, which is twice as fast.
        count = min(1 + drawn.size // _PART, drawn.shape[-2]) if self.definition.running else 1
        parts = np.array_split(drawn, count, axis=-2)
        return np.hstack([self.definition.path(part, self.looks, _TOLERANCE) for part in parts])

    def _draw(self, block: int) -> Complexes:
        needed = np.array([self.definition.orders_at(M, _TOLERANCE) for M in self.looks])
        key = [int(self.stream), int(np.float64(self.snr).view(np.uint64)), block]

        def noise(order: int) -> Complexes:
            rng = np.random.default_rng([*key, order, self.seed])
            return _circular_noise(rng, (int(self.looks[needed > order].max()), _BLOCK))

        Y = noise(0)
        if self.snr:
            Y += np.sqrt(self.snr)
        if not self.definition.orders:
            return Y.T
        moments = np.zeros((needed.max(), *Y.shape), complex)
        for order, rows in enumerate(itertools.chain([Y], map(noise, range(1, len(moments))))):
            moments[order, : len(rows)] = rows
        return moments.swapaxes(1, 2)


def check_size(definition: Definition, looks: Integers, runs: int) -> None:
    each = int(looks[-1] if definition.running else looks.sum())
    most = min(int(MAX_WORK // each), MAX_RUNS)
    if _checks.count("runs", runs) > most:
        raise ValueError(
            f"{int(runs):,} runs are past the size limit. Each reads {each:,} windows, "
            f"so use at most {most:,} runs."
        )


def checked_seed(seed: int | None) -> int:
    """Return the seed, or a fresh one for None."""
    if seed is None:
        return int(np.random.default_rng().integers(2**63))
    _checks.count("seed", seed, minimum=0)
    return int(seed)


_known: collections.OrderedDict[object, nulls.Null] = collections.OrderedDict()
_lock = threading.RLock()


def simulated_nulls(
    definition: Definition, looks: Integers, seed: int, progress: _parallel.Progress = True
) -> list[nulls.Null]:
    """Return the null after each of `looks` windows, simulating those not yet known."""
    identity = (definition, definition.fingerprint(), seed)
    with _lock:
        missing = np.array([M for M in looks if (identity, M) not in _known], dtype=np.int64)
        batches = [
            Simulation(
                definition, missing[at : at + _NULLS_AT_ONCE], 0, NULL_RUNS, seed, Stream.NULL
            )
            for at in range(0, len(missing), _NULLS_AT_ONCE)
        ]
        steps = sum(len(batch.blocks) for batch in batches)
        with _parallel.reporting(progress, steps, f"Null of {definition.name}") as advance:
            for batch in batches:
                samples = np.empty((len(batch.looks), NULL_RUNS))
                for block, values in enumerate(_parallel.imap(batch.statistics, batch.blocks)):
                    samples[:, block * _BLOCK : (block + 1) * _BLOCK] = values
                    advance()
                for M, row in zip(batch.looks, samples, strict=True):
                    _known[identity, M] = _null_from(definition, M, row)
        found = [_known[identity, M] for M in looks]
        while len(_known) > _NULLS_KEPT:
            _known.popitem(last=False)
    return found


def _null_from(definition: Definition, windows: int, samples: Floats) -> nulls.Null:
    if np.isnan(samples).any():
        raise ValueError(
            f"{definition.name} gives NaN on noise with {windows} windows. "
            "If it needs more, say so with Detector(..., min_windows=...)."
        )
    return nulls.from_samples(samples)
