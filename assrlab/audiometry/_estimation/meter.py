"""Measures a window at the tones' rates, and in bins around them that hold only noise."""

from collections.abc import Iterable, Sequence

import numpy as np

from assrlab import _fourier
from assrlab._types import Complexes, Floats
from assrlab.stimulus import Tone

_EMPTY_BINS_BEYOND = 10


class TooFewBinsError(ValueError):
    """The noise of so many channels cannot be learned from windows this short."""


class Meter:
    """`rates` are measured. `stimulated` are all that may hold a response, those included."""

    def __init__(
        self, rates: Sequence[float], stimulated: Sequence[float], fs: float, samples: int
    ) -> None:
        self.empty = _empty_bins(np.array(stimulated, float), fs, samples)
        self._tones = len(rates)
        self._demodulate = _fourier.Demodulator(np.append(rates, self.empty) / fs, samples)

    @classmethod
    def of(cls, tones: Iterable[Tone], played: Iterable[Tone], fs: float, samples: int) -> "Meter":
        return cls([t.modulation for t in tones], [t.modulation for t in played], fs, samples)

    def __call__(self, window: Floats, start: int) -> tuple[Complexes, Complexes]:
        """Return (tone, channel) and (empty bin, channel), for a window that begins at `start`."""
        values = self._demodulate(window, start)
        return values[: self._tones], values[self._tones :]

    def require_bins_for(self, channels: int, windows: int) -> None:
        if len(self.empty) * windows < 3 * channels:
            raise TooFewBinsError(
                f"The noise is learned from bins with no stimulus, and {len(self.empty)} are too "
                f"few for {channels} channels. Use fewer channels or longer windows."
            )


def _empty_bins(rates: Floats, fs: float, samples: int) -> Floats:
    """Return frequencies among and around the rates, clear of them and of either mains."""
    width = fs / samples
    steps = np.arange(-_EMPTY_BINS_BEYOND, np.ptp(rates) / width + _EMPTY_BINS_BEYOND + 1)
    bins = rates.min() + width * steps
    mains = [hertz * harmonic for hertz in (50, 60) for harmonic in range(1, 11)]
    clear = (abs(bins[:, None] - rates).min(axis=1) > 0.95 * width) & (
        abs(bins[:, None] - mains).min(axis=1) > 1.5 * width
    )
    return bins[clear & (bins > 2 * width) & (bins < fs / 2 - width)]
