"""The frequencies among and around the tones' rates that hold only noise."""

from __future__ import annotations

import functools

import numpy as np

_BEYOND = 10


class TooFewBinsError(ValueError):
    """The noise of so many channels cannot be learned from windows this short."""


@functools.lru_cache(16)
def around(stimulated: tuple[float, ...], fs: float, samples: int) -> tuple[float, ...]:
    """Return the bins that are clear of these rates, and of either mains."""
    rates, width = np.array(stimulated), fs / samples
    bins = rates.min() + width * np.arange(-_BEYOND, np.ptp(rates) / width + _BEYOND + 1)
    mains = [hertz * harmonic for hertz in (50, 60) for harmonic in range(1, 11)]
    clear = (abs(bins[:, None] - rates).min(axis=1) > 0.95 * width) & (
        abs(bins[:, None] - mains).min(axis=1) > 1.5 * width
    )
    return tuple(bins[clear & (bins > 2 * width) & (bins < fs / 2 - width)].tolist())


def require(bins: int, windows: int, channels: int) -> None:
    if bins * windows < 3 * channels:
        raise TooFewBinsError(
            f"The noise is learned from bins with no stimulus, and {bins} are too few for "
            f"{channels} channels. Use fewer channels or longer windows."
        )
