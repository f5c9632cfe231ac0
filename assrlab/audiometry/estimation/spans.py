"""The windows so far, summed over spans so short that no drift of the clock turns them far."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from assrlab._support.arrays import Complexes, Floats, Integers

# At 200 ppm and 95 Hz a sum over this long loses 1.5 % of the response.
_SECONDS = 4.5
# The empty bins count as this many windows in a tone's own estimate of its noise.
_BORROWED_WINDOWS = 20


class Heard(NamedTuple):
    """What was played during one window, and when.

    `levels` has NaN for a tone that was not heard. `seconds` count from the start of its `run`, a
    stretch in which the tones kept their phase.
    """

    levels: Floats
    seconds: float
    run: int


class Spans:
    """Arrays whose last axis but for channels is the span. In a span no level changes.

    Attributes
    ----------
    sums : (tone, span, channel)
        Of the weighted windows, in volts.
    weights, windows, levels : (tone, span)
    seconds, runs : (span,)
    """

    def __init__(self, tones: int, channels: int) -> None:
        self.sums: Complexes = np.zeros((tones, 0, channels), complex)
        self.weights: Floats = np.zeros((tones, 0))
        self.windows: Floats = np.zeros((tones, 0))
        self.levels: Floats = np.zeros((tones, 0))
        self.seconds: Floats = np.zeros(0)
        self.runs: Integers = np.zeros(0, int)
        self._scatter = np.zeros((tones, channels, channels), complex)
        self._lagged, self._pairs = np.zeros_like(self._scatter), np.zeros(tones)

    def extend(self, values: Complexes, block: Sequence[Heard], weights: Floats) -> None:
        """Add windows, whose `values` at the rates are (tone, window, channel)."""
        levels, seconds, runs = zip(*block, strict=True)
        heard = np.isfinite(levels).T
        weighted, firsts = heard * weights, _firsts(block)

        def grown(kept: np.ndarray, each: np.ndarray) -> np.ndarray:
            return np.concatenate([kept, np.add.reduceat(each, firsts, axis=1)], axis=1)

        self.sums = grown(self.sums, values * weighted[..., None])
        self.weights, self.windows = grown(self.weights, weighted), grown(self.windows, 1.0 * heard)
        self.levels = np.hstack([self.levels, np.array(levels)[firsts].T])
        middles = np.add.reduceat(weights * seconds, firsts) / np.add.reduceat(weights, firsts)
        self.seconds = np.append(self.seconds, middles)
        self.runs = np.append(self.runs, np.array(runs)[firsts])
        scaled = values * np.sqrt(weighted)[..., None]
        self._scatter += scaled.swapaxes(1, 2) @ scaled.conj()
        self._lagged += scaled[:, 1:].swapaxes(1, 2) @ scaled[:, :-1].conj()
        self._pairs += (heard[:, 1:] & heard[:, :-1]).sum(axis=1)

    def by_run(self) -> list[slice]:
        edges = np.flatnonzero(np.diff(self.runs, prepend=-1, append=-1)).tolist()
        return [slice(first, end) for first, end in itertools.pairwise(edges)]

    def filtered(self, filters: Complexes) -> tuple[Complexes, Floats]:
        """Return the sums through (tone, channel) filters, and the power of a window's noise.

        That is measured within the spans, where neither the clock nor the level matters.
        """
        sums = (self.sums @ filters[..., None])[..., 0]
        total = _through(filters, self._scatter).real
        residual = np.maximum(total - explained(sums, self.weights).sum(axis=1), 1e-6 * total)
        freedom = np.maximum(self.windows - 1, 0).sum(axis=1)
        return sums, (residual + _BORROWED_WINDOWS) / (freedom + _BORROWED_WINDOWS)

    def lagged(self, filters: Complexes) -> tuple[Complexes, Floats]:
        """Return each tone's sum of a window times the one before, and the number of such pairs.

        Noise cancels in it. A response adds its power, however fast its phase turns.
        """
        return _through(filters, self._lagged), self._pairs


def _through(filters: Complexes, products: Complexes) -> Complexes:
    return (filters[:, None] @ products @ filters.conj()[..., None]).ravel()


def explained(sums: Complexes, weights: Floats) -> Floats:
    """Return weight · |mean|², which averages the power of a window's noise if there is no more."""
    return abs(sums) ** 2 / np.where(weights > 0, weights, 1)


def _firsts(block: Sequence[Heard]) -> list[int]:
    firsts = [0]
    for number, window in enumerate(block):
        first = block[firsts[-1]]
        alike = window.run == first.run and window.levels.tobytes() == first.levels.tobytes()
        if not (alike and 0 <= window.seconds - first.seconds < _SECONDS):
            firsts.append(number)
    return firsts
