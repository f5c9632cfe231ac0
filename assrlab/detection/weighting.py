"""Weights that let a noisy window count for less: 1 over its noise, measured around the rate.

A window's weight comes from other bins than the tested one, and from that window alone. Under noise
the weighted windows are therefore still independent, with uniform phases, as the nulls need.
"""

from __future__ import annotations

import numpy as np

from assrlab._support.arrays import Complexes, Floats
from assrlab.detection.detector import Definition

# With so many bins, the error of the weights costs steady noise about 6 % of its time.
_BINS, _FEWEST = 20, 6
_MAINS = np.outer([50, 60], np.arange(1, 40)).ravel()


class Weighting:
    """`bins` are the frequencies to measure, for tests at these `rates`."""

    def __init__(self, rates: Floats, fs: float, window: float, definition: Definition) -> None:
        # The next bin shares the leakage of slow waves with the tested one.
        around = rates[:, None] + np.outer(np.arange(2, 4 * _BINS), [1, -1]).ravel() / window
        clear = abs(around[..., None] - _MAINS).min(axis=-1) > 1.01 / window
        fits = clear & (around > np.maximum(rates[:, None] / 2, 1 / window))
        fits &= around < fs / 2 - 1 / window
        used = fits & (fits.cumsum(axis=1) <= _BINS)
        if used.sum(axis=1).min() < _FEWEST:
            raise ValueError(
                f"A window of {window:g} s has too few bins around the rate to show its noise. "
                "Use longer windows, or no weights."
            )
        self.bins, which = np.unique(around[used].round(9), return_inverse=True)
        self._shares = np.zeros((len(rates), len(self.bins)))
        self._shares[np.nonzero(used)[0], which] = 1
        # A detector that subtracts channels, or mixes them, needs one weight for them all.
        self._common = definition.mixing != "scores"

    def weights(self, around: Complexes) -> Floats:
        """From (bin, channel, window) to (rate, channel, window), in arbitrary units."""
        noise = np.tensordot(self._shares, 1e12 * abs(np.nan_to_num(around)) ** 2, axes=1)
        if self._common:
            noise = np.broadcast_to(noise.mean(axis=1, keepdims=True), noise.shape)
        return 1 / np.where(noise > 0, noise, 1)
