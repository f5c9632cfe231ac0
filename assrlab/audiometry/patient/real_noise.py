"""An endless stream of background EEG, made from one real recording."""

from __future__ import annotations

import numpy as np
import scipy

from assrlab._support.arrays import Floats
from assrlab.recording import Recording

# Slow waves and offsets stay where they are.
_MOVED_ABOVE_HZ = 20
# Further than any drift of the clock moves a rate.
_STEP_HZ = 0.07
_SHORTEST_SECONDS = 10


class RealNoise:
    """Each pass through the recording has its spectrum moved along by a little more.

    A plain repeat would be coherent at every rate. This way a rate meets other noise in each pass,
    while the bursts, the gaps and the correlation between channels stay the real ones.
    """

    def __init__(
        self, recording: Recording, scale: float, fs: float, rng: np.random.Generator
    ) -> None:
        if recording.duration < _SHORTEST_SECONDS:
            raise ValueError(
                f"A background needs at least {_SHORTEST_SECONDS} s, and this one has "
                f"{recording.duration:g}."
            )
        lost, data = np.isnan(recording.data), scale * recording.data
        for row, gaps in zip(data, lost, strict=True):
            kept = np.flatnonzero(~gaps)
            row[gaps] = np.interp(np.flatnonzero(gaps), kept, row[kept]) if len(kept) else 0
        # The end must meet the start.
        data -= np.linspace(0, data[:, -1] - data[:, 0], data.shape[1], axis=1)
        self._length, self._seconds = round(recording.duration * fs), recording.duration
        self._spectrum = scipy.fft.rfft(data, norm="forward")
        self._lost = lost[:, np.arange(self._length) * data.shape[1] // self._length]
        self._step = max(_STEP_HZ, 2 / recording.duration)
        self._shift = rng.uniform(0, 0.8)
        self._ready = self._pass()[:, rng.integers(self._length) :]

    def read(self, samples: int) -> Floats:
        while self._ready.shape[1] < samples:
            self._ready = np.hstack([self._ready, self._pass()])
        taken, self._ready = self._ready[:, :samples], self._ready[:, samples:]
        return taken

    def _pass(self) -> Floats:
        self._shift += self._step
        # A whole number of hertz would put the mains, or one tone's response, on another's rate.
        while abs(self._shift - round(self._shift)) < 0.1:
            self._shift += _STEP_HZ
        spectrum, first = self._spectrum.copy(), round(_MOVED_ABOVE_HZ * self._seconds)
        spectrum[:, first:] = np.roll(
            spectrum[:, first:], round(self._shift * self._seconds), axis=1
        )
        samples = scipy.fft.irfft(spectrum, self._length, norm="forward")
        return np.where(self._lost, np.nan, samples)
