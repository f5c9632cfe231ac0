"""A virtual patient's EEG as it unfolds: responses, interference and noise, summed."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from assrlab._support import checks
from assrlab._support.arrays import Complexes, Floats
from assrlab.recording import fourier
from assrlab.stimulus import Tone

_ASLEEP, _DOZING_SECONDS = 0.5, 60


class Noise(Protocol):
    def read(self, samples: int) -> Floats: ...


@dataclass(frozen=True)
class Sources:
    """What reaches the electrodes. Every size is in volts, with one for each channel.

    Attributes
    ----------
    response
        From a tone and its dB SPL to the complex amplitude.
    artefact
        At 70 dB SPL.
    lines
        Each frequency, the mains first, with its amplitude.
    """

    response: Callable[[Tone, float], Complexes]
    artefact: Floats
    lines: list[tuple[float, Floats]]
    noise: Noise
    drift: float
    asleep_after: float


class Electrodes:
    """A stream of EEG against a reference at the nape. `Patient.connect` makes it."""

    def __init__(self, sources: Sources, fs: float, channel_names: list[str]) -> None:
        self._sources, self._fs, self.channel_names = sources, fs, channel_names
        self._line_rates = tuple(rate for rate, _ in sources.lines)
        self._lines = np.array([sizes for _, sizes in sources.lines])
        self._position = 0
        self._sizes = functools.lru_cache(4)(self._sizes_of)
        self._response = functools.cache(sources.response)
        self._waves = functools.lru_cache(4)(self._waves_of)

    def read(self, levels: Mapping[Tone, float], samples: int, clock_factor: float = 1.0) -> Floats:
        """Return the next (channel, sample), in volts.

        Parameters
        ----------
        levels : {Tone: dB SPL}
        samples : int
        clock_factor : float
            By which the modulation rates are multiplied.
        """
        samples, first = checks.count("samples", samples), self._position
        stretch = clock_factor / (1 + 1e-6 * self._sources.drift)
        rates = (*self._line_rates, *(stretch * tone.modulation for tone in levels))
        responses, everything = self._sizes(tuple(levels.items()))
        waves = self._waves(rates, samples)
        turn = np.exp(2j * np.pi * (np.array(rates) / self._fs * first % 1))[:, None]
        self._position += samples

        def sampled(sizes: Complexes, skipped: int = 0) -> Floats:
            weights = np.ascontiguousarray((sizes * turn[skipped:]).T).view(float)
            return weights @ waves[2 * skipped :]

        eeg = sampled(everything) + self._sources.noise.read(samples)
        if self._position > (falls := self._sources.asleep_after) * self._fs:
            seconds = np.arange(first, self._position) / self._fs
            lost = np.interp(seconds, [falls, falls + _DOZING_SECONDS], [0, 1 - _ASLEEP])
            eeg -= lost * sampled(responses, len(self._lines))
        return eeg

    def _sizes_of(self, levels: tuple[tuple[Tone, float], ...]) -> tuple[Complexes, Complexes]:
        """Return (tone, channel) of the responses, and (line or tone, channel) of everything."""
        checks.rates([tone.modulation for tone, _ in levels], self._fs)
        shape = (len(levels), len(self.channel_names))
        responses = np.reshape([self._response(*each) for each in levels], shape)
        pressures = [10 ** ((level - 70) / 20) for _, level in levels]
        # In phase with the envelope, which is a sine.
        artefacts = -1j * np.outer(pressures, self._sources.artefact)
        return responses, np.vstack([self._lines, responses + artefacts])

    def _waves_of(self, rates: tuple[float, ...], samples: int) -> Floats:
        """Return a cosine and a negated sine for each rate."""
        return fourier.phasors(np.array(rates) / self._fs, samples).view(float).T.copy()
