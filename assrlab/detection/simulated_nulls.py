"""Nulls with no formula: simulated for independent channels, and kept for the next call."""

from __future__ import annotations

import collections
import math
import threading
from collections.abc import Iterator

import numpy as np

from assrlab._support import parallel
from assrlab._support.arrays import Floats, Integers
from assrlab.detection import nulls
from assrlab.detection.catalogue import BUILT_IN
from assrlab.detection.detector import Definition
from assrlab.detection.montecarlo import Simulation, Stream
from assrlab.detection.multichannel import Pooled
from assrlab.detection.statistics import NEIGHBOURS
from assrlab.simulate import circular_noise

_RUNS = 100_000
# Every derivation of every window must be simulated for these, which takes far longer.
_RUNS_MULTICHANNEL = 20_000
_MAX_RUNS = 10_000_000
_TAIL_DRAWS = 100
_SAMPLES_AT_ONCE = 13_000_000
_KEPT = 4096

_known: collections.OrderedDict[object, nulls.Null] = collections.OrderedDict()
_lock = threading.RLock()


def simulated_nulls(
    definition: Definition,
    looks: Integers,
    channels: int,
    seed: int,
    alpha: float = 1.0,
    progress: parallel.Progress = True,
) -> list[nulls.Null]:
    """Return the null after each of `looks` windows, with enough draws to resolve `alpha`."""
    pooled = definition.statistic if isinstance(definition.statistic, Pooled) else None
    direct = pooled is not None and (pooled.base == "lft" or not pooled.bipolar)
    runs = _RUNS_MULTICHANNEL if definition.multichannel and not direct else _RUNS
    if runs * alpha < _TAIL_DRAWS:
        runs = min(10 ** math.ceil(math.log10(_TAIL_DRAWS / alpha)), _MAX_RUNS)
    if pooled and pooled.base == "lft":
        looks = np.ones_like(looks)  # The bins are alike whatever the length.
    identity = (definition, definition.fingerprint(channels), channels, runs, seed)
    with _lock:
        missing = np.array([M for M in np.unique(looks) if (identity, M) not in _known], np.int64)
        samples: Iterator[Floats]
        if pooled and direct:
            samples = (_direct(pooled, M, channels, runs, seed) for M in missing)
        else:
            samples = _by_windows(definition, missing, channels, runs, seed, progress)
        for M, row in zip(missing, samples, strict=True):
            if np.isnan(row).any():
                raise ValueError(
                    f"{definition.name} gives NaN on noise with {M} windows. "
                    "If it needs more, say so with Detector(..., min_windows=...)."
                )
            _known[identity, M] = nulls.from_samples(row)
        found = [_known[identity, M] for M in looks]
        while len(_known) > _KEPT:
            _known.popitem(last=False)
    return found


def _by_windows(
    definition: Definition,
    looks: Integers,
    channels: int,
    runs: int,
    seed: int,
    progress: parallel.Progress,
) -> Iterator[Floats]:
    at_once = max(1, _SAMPLES_AT_ONCE // runs)
    batches = [
        Simulation(definition, looks[at : at + at_once], 0, runs, seed, Stream.NULL, channels)
        for at in range(0, len(looks), at_once)
    ]
    steps = sum(len(batch.blocks) for batch in batches)
    with parallel.reporting(progress, steps, f"Null of {definition.name}") as advance:
        for batch in batches:
            samples, done = np.empty((len(batch.looks), runs)), 0
            for values in parallel.imap(batch.statistics, batch.blocks):
                samples[:, done : done + values.shape[1]] = values
                done += values.shape[1]
                advance()
            yield from samples


def _direct(pooled: Pooled, windows: int, channels: int, runs: int, seed: int) -> Floats:
    """Draw each channel's score from its exact null, or the bins of `lft`, with no windows."""
    single, size = BUILT_IN[pooled.base].null, 2000
    assert single

    def block(number: int) -> Floats:
        rng = np.random.default_rng([int(Stream.NULL), number, seed])
        if pooled.bipolar or pooled.pool == "power":
            bins = circular_noise(rng, (size, channels, NEIGHBOURS + 1))
            return pooled.of_terms(pooled.derived(bins))
        return pooled.pooled(single(int(windows), 1).isf(1 - rng.random((size, channels))), -1)

    return np.concatenate(list(parallel.imap(block, range(runs // size))))
