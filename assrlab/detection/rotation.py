"""A null made from the recording itself, which holds however its channels are correlated.

Noise has no preferred phase. So turning each window by a random angle, the same in all channels,
gives another recording that noise was just as likely to produce, with the same correlations and
with any response destroyed. The LFT family turns its 13 bins by a random unitary matrix instead.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from assrlab._support import parallel
from assrlab._support.arrays import Complexes, Floats, Integers
from assrlab.detection.detector import EXACT, Definition
from assrlab.detection.multichannel import Pooled
from assrlab.detection.statistics import NEIGHBOURS, power
from assrlab.simulate import circular_noise

ROTATIONS = 4000
SMALLEST_ALPHA = 1e-5
_TAIL_DRAWS = 20
_ELEMENTS = 600_000


def test(
    definition: Definition, values: Complexes, looks: Integers, alpha: float | None, seed: int
) -> tuple[Floats, Floats, Floats]:
    """Return the statistic, its critical value and its p-value, each (look, test).

    `values` is (..., test, channel, window). With no `alpha` there are no critical values.
    """
    if alpha is not None and alpha < SMALLEST_ALPHA:
        raise ValueError(
            f"The null of {definition.name} comes from rotating the recording, which cannot "
            f"resolve α = {alpha:g}. Use at least {SMALLEST_ALPHA:g}, or use mmsc."
        )
    definition.fingerprint(values.shape[-2])
    batches = math.ceil(_TAIL_DRAWS / (alpha or 1) / ROTATIONS)
    draws = batches * ROTATIONS

    def on_part(part: Complexes) -> Floats:
        result = np.full((3, len(looks), part.shape[-3]), np.nan)
        result[0] = definition.path(part, looks)
        streams = [_rotated(definition, part, looks, (seed, batch)) for batch in range(batches)]
        for look, rotated in enumerate(zip(*streams, strict=True)):
            null = np.hstack(rotated)
            result[2, look] = (1 + (null >= result[0, look, :, None]).sum(axis=1)) / (1 + draws)
            if alpha is not None:
                rank = draws - (math.ceil(alpha * (1 + draws)) - 1)
                result[1, look] = np.partition(null, rank, axis=1)[:, rank]
        return result

    tests = values.shape[-3]
    count = min(tests, 1 + tests * definition.width(values.shape[-2]) * draws // _ELEMENTS)
    found = np.concatenate(list(parallel.imap(on_part, np.array_split(values, count, -3))), -1)
    return found[0], found[1], found[2]


def _rotated(
    definition: Definition, values: Complexes, looks: Integers, key: tuple[int, int]
) -> Iterator[Floats]:
    """Yield (test, rotation) for each look."""
    pooled = definition.statistic
    if not isinstance(pooled, Pooled):
        return iter(_any_statistic(definition, values, looks, _phases(int(looks[-1]), key)))
    if pooled.base != "lft":
        return _summed(pooled, values, looks, _phases(int(looks[-1]), key))
    parts = (values[: definition.orders_at(M, EXACT), ..., :M] for M in looks)
    return (_among_bins(pooled, pooled.terms(part), _directions(key)) for part in parts)


def _summed(pooled: Pooled, values: Complexes, looks: Integers, phases: Any) -> Iterator[Floats]:
    terms = _single_precision(pooled.terms(values[..., : looks[-1]]))
    sums = np.zeros((*terms.shape[:-1], ROTATIONS), np.complex64)
    totals = power(terms).cumsum(axis=-1)
    for start, M in zip([0, *looks], looks.tolist(), strict=False):
        sums += np.tensordot(terms[..., start:M], phases[start:M], axes=1)
        with np.errstate(divide="ignore"):
            null = pooled.of_powers(power(sums), M * totals[..., M - 1, None], axis=-2)
        yield null


def _among_bins(pooled: Pooled, bins: Complexes, directions: Any) -> Floats:
    bins = _single_precision(bins)
    signal = power(np.tensordot(bins, directions, axes=1))
    with np.errstate(divide="ignore"):
        return pooled.of_powers(signal, power(bins).sum(axis=-1, keepdims=True), axis=-2)


def _any_statistic(
    definition: Definition, values: Complexes, looks: Integers, phases: Any
) -> Floats:
    """Return (look, test, rotation), by calling the statistic on every rotated copy."""
    kept = values[..., None, :, : looks[-1]]
    count = min(ROTATIONS, 1 + kept.size * ROTATIONS // _ELEMENTS)
    turns = np.array_split(phases.T[:, None, :], count)
    return np.concatenate([definition.path(kept * turn, looks) for turn in turns], axis=-1)


def _single_precision(terms: Complexes) -> Any:
    return (terms / abs(terms).max(axis=(-2, -1), keepdims=True)).astype(np.complex64)


@functools.lru_cache(maxsize=1)
def _phases(windows: int, key: tuple[int, int]) -> Any:
    """Return (window, rotation). Those for fewer windows are the first rows of those for more."""
    angles = 2 * np.pi * np.random.default_rng(key).random((windows, ROTATIONS), np.float32)
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1).view(np.complex64)[..., 0]


@functools.lru_cache(maxsize=64)
def _directions(key: tuple[int, int]) -> Any:
    """Return unit vectors, (bin, rotation): each is the row of a unitary that gives the centre."""
    vectors = circular_noise(np.random.default_rng(key), (NEIGHBOURS + 1, ROTATIONS))
    return (vectors / np.linalg.norm(vectors, axis=0)).astype(np.complex64)
