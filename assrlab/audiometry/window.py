"""One usable window of EEG, as a strategy meets it."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from assrlab._support.arrays import Complexes, Floats
from assrlab.recording.fourier import Demodulator
from assrlab.stimulus import Tone


@dataclass(frozen=True, eq=False)
class Window:
    """One usable window of an exam.

    Attributes
    ----------
    samples : array, (channel, sample)
        Volts, of the strategy's channels, without their drift.
    fs : float
        The sampling rate in Hz.
    start : int
        Its first sample, counted from the start of the tones.
    levels : {Tone: dB SPL}
        The tones that held their level all through it.
    """

    samples: Floats
    fs: float
    start: int
    levels: Mapping[Tone, float]

    def fourier(
        self,
        frequencies: Iterable[float],
        orders: int | None = None,
        centred: bool = False,
        harmonics: bool = False,
    ) -> Complexes:
        """Return complex amplitudes in volts, with phases on the exam's one time base.

        Parameters
        ----------
        frequencies : list of float
            Hz.
        orders, centred
            For detectors such as `lft`, so many Legendre moments, of the window less its mean.
        harmonics : bool
            Give so many multiples of each frequency, in place of moments.

        Returns
        -------
        array, ([order,] frequency, channel)
        """
        demodulate = _demodulator(
            tuple(frequencies), self.fs, self.samples.shape[1], orders, centred, harmonics
        )
        return demodulate(self.samples, self.start)


@functools.lru_cache(16)
def _demodulator(
    frequencies: tuple[float, ...],
    fs: float,
    length: int,
    orders: int | None,
    centred: bool,
    harmonics: bool,
) -> Demodulator:
    return Demodulator(np.array(frequencies) / fs, length, orders, centred, harmonics)
