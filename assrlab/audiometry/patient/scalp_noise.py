"""An endless stream of background EEG: coloured, correlated, waxing and waning, with artifacts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from assrlab._support.arrays import Floats
from assrlab.simulate import spectrum_level

# The shares of each channel's noise power that come from the reference, and from sources that
# nearby electrodes have in common. The rest is its own.
_REFERENCE, _REGIONAL = 0.3, 0.15
_WAXING_SECONDS = 20
_BLOCK_SECONDS = 32
_BLINK_VOLTS, _BLINK_SECONDS = 500e-6, 0.3
_MUSCLE_VOLTS = 15e-6


class Background(NamedTuple):
    """As `noise`, `spectrum`, `waxing` and `artifacts` of a `Patient`."""

    size: float
    spectrum: str
    waxing: float
    artifacts: float


class ScalpNoise:
    """It is made in blocks that fade into one another, so it does not depend on how it is read."""

    def __init__(
        self, kind: Background, places: Floats, fs: float, rng: np.random.Generator
    ) -> None:
        self._kind, self._fs, self._rng, self._second = kind, fs, rng, max(4, round(fs))
        nearness = np.exp(3 * (places @ places.T - 1))
        own = (1 - _REFERENCE - _REGIONAL) * np.eye(len(places))
        self._mixing = np.linalg.cholesky(_REFERENCE + _REGIONAL * nearness + own).astype("f4")
        self._frontal = 0.75 + 0.35 * places[:, 1]
        self._length = _BLOCK_SECONDS * self._second
        frequencies = scipy.fft.rfftfreq(self._length, 1 / fs)
        level = spectrum_level(frequencies, kind.spectrum)
        self._shape = (kind.size * level * np.sqrt(fs * self._length / 8)).astype("f4")
        self._fade = np.sin(np.pi / 2 * (np.arange(self._second) + 0.5) / self._second)
        self._mood = rng.standard_normal()
        self._tail = self._steady()[:, : self._second]
        self._ready = np.empty((len(places), 0))

    def read(self, samples: int) -> Floats:
        if (lacking := samples - self._ready.shape[1]) > 0:
            blocks = -(-lacking // (self._length - self._second))
            self._ready = np.hstack([self._ready, *(self._block() for _ in range(blocks))])
        taken, self._ready = self._ready[:, :samples], self._ready[:, samples:]
        return taken

    def _steady(self) -> Floats:
        shape = (len(self._mixing), 2 * len(self._shape))
        spectrum = (self._mixing @ self._rng.standard_normal(shape, np.float32)).view(np.complex64)
        return scipy.fft.irfft(spectrum * self._shape, self._length)

    def _block(self) -> Floats:
        block, next_tail = np.split(self._steady(), [-self._second], axis=1)
        joint = block[:, : self._second]
        joint[:] = joint * self._fade + self._tail * self._fade[::-1]
        self._tail = next_tail
        block = block * self._sizes()
        self._add_artifacts(block)
        return block

    def _sizes(self) -> Floats:
        kept, moods = np.exp(-1 / _WAXING_SECONDS), [self._mood]
        for kick in self._rng.standard_normal(_BLOCK_SECONDS - 1):
            moods.append(kept * moods[-1] + np.sqrt(1 - kept**2) * kick)
        self._mood, spread = moods[-1], self._kind.waxing
        seconds = np.arange(self._length - self._second) / self._second
        return np.exp(spread * np.interp(seconds, np.arange(_BLOCK_SECONDS), moods) - spread**2)

    def _add_artifacts(self, block: Floats) -> None:
        """Each is a slow bump, which rejection mostly catches, with muscle noise at every rate."""
        bump, rng = np.hanning(max(3, round(_BLINK_SECONDS * self._fs))), self._rng
        count = rng.poisson(self._kind.artifacts * block.shape[1] / self._fs / 60)
        for start in rng.integers(block.shape[1] - len(bump), size=count):
            muscle = rng.standard_normal((len(block), len(bump))) * np.sqrt(self._fs / 1000)
            shape = _BLINK_VOLTS * self._frontal[:, None] + _MUSCLE_VOLTS * muscle
            block[:, start : start + len(bump)] += rng.lognormal(0, 0.4) * bump * shape
