"""The convolutional group sequential test of Chesnaye, Bell, Harte and Simpson (2019)."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
import scipy

from assrlab._support import checks
from assrlab._support.arrays import Complexes, Floats
from assrlab.detection.catalogue import DetectorLike, resolve
from assrlab.detection.detector import Definition
from assrlab.detection.nulls import Null
from assrlab.sequential import schedule
from assrlab.sequential.boundaries import Boundaries
from assrlab.sequential.evidence import Evidence

_STEP = 0.002
_MOST_BLOCKS = 100


def convolutional(
    block: int,
    blocks: int,
    target: float = 0.05,
    futility: float = 0.8,
    *,
    detector: DetectorLike = "msc",
    channels: int | None = None,
) -> Boundaries:
    """Test separate blocks of windows, and stop on the running sum of their −ln p.

    The rule's p-values are Fisher's, of that sum.

    Parameters
    ----------
    block : int
        Windows in a block.
    blocks : int
        How many there are at most.
    target : float
        The false-positive rate of a whole exam. Each block spends an equal part.
    futility : float
        The share of exams with no response that is given up before the last block, in equal parts.
    detector : a name, a function or a Detector
        As in `detect`.
    channels : int, optional
        How many a multichannel detector will have.

    Returns
    -------
    Boundaries

    References
    ----------
    Chesnaye, Bell, Harte and Simpson (2019), as Zanotelli (2020) gives it.
    """
    base, target = resolve(detector), checks.probability("target", target)
    block, blocks = checks.count("block", block), checks.count("blocks", blocks)
    looks = schedule.looks(base, block, block, block * blocks, channels or 1)
    if blocks > _MOST_BLOCKS:
        raise ValueError(f"{blocks} blocks are past the limit of {_MOST_BLOCKS}. Use longer ones.")
    if not checks.non_negative("futility", futility) < 1 - target:
        raise ValueError(f"futility is a share below 1 − target, and it is {futility:g}.")
    if base.moments or base.rotates(False):
        raise ValueError(f"{base.name} cannot be split into blocks. Use msc, csm or mmsc.")
    summed = _Summed(detector, block)
    definition = Definition(
        f"blocks of {base.name}",
        summed,
        null=summed.null,
        min_windows=block,
        multichannel=base.multichannel,
        mixing=base.mixing,
    )
    sums = _cuts(blocks, target / blocks, futility / max(blocks - 1, 1))
    upper, lower = -scipy.stats.gamma.logsf(sums, np.arange(1, blocks + 1))
    return Boundaries(looks, upper, lower, definition, channels, name="convolutional")


def _cuts(blocks: int, detected: float, dropped: float) -> Floats:
    """Return the upper and lower cuts on the sum. Under the null each term is exponential."""
    edges = np.arange(0, 40 + 2 * blocks, _STEP)
    cumulative, cuts = -np.expm1(-edges), np.zeros((2, blocks))
    for stage in range(blocks):
        kept = cumulative[-1] - detected, dropped * (stage < blocks - 1)
        cuts[:, stage] = np.interp(kept, cumulative, edges) * np.greater(kept, 0)
        cumulative = np.clip(cumulative, kept[1], kept[0]) - kept[1]
        # Convolving with exp(−x) is a first-order filter.
        half = -np.expm1(-_STEP) / 2
        cumulative = scipy.signal.lfilter([half, half], [1, -np.exp(-_STEP)], cumulative)
    return cuts


@dataclass(frozen=True)
class _Summed:
    detector: DetectorLike
    block: int

    @property
    def base(self) -> Definition:
        return resolve(self.detector)

    def __call__(self, Y: Complexes) -> Floats:
        whole = Y[..., : Y.shape[-1] // self.block * self.block]
        parts = np.moveaxis(whole.reshape(*Y.shape[:-1], -1, self.block), -2, 0)
        evidence = _of_a_block(self, Y.shape[-2] if self.base.multichannel else 1)
        scores = self.base.statistic(parts)
        return evidence.of(scores.reshape(1, -1)).reshape(scores.shape).sum(axis=0)

    def null(self, windows: int, channels: int) -> Null:
        return scipy.stats.gamma(windows // self.block)


@functools.lru_cache(16)
def _of_a_block(summed: _Summed, channels: int) -> Evidence:
    return Evidence(summed.base, np.array([summed.block]), False, channels)
