"""One usable window of EEG, as a strategy meets it."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from assrlab._support.arrays import Complexes, Floats
from assrlab.recording.fourier import Demodulator, to_onset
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


def fourier_of_all(windows: Sequence[Window], frequencies: tuple[float, ...]) -> Complexes:
    """Return (window, frequency, channel). One large product is much quicker than many small."""
    fs, (channels, length) = windows[0].fs, windows[0].samples.shape
    demodulate = _demodulator(frequencies, fs, length, None, False, False)
    values = demodulate(np.concatenate([each.samples for each in windows]), 0)
    turns = to_onset(np.array(frequencies) / fs, np.array([each.start for each in windows]))
    return (values.reshape(len(frequencies), -1, channels) * turns.swapaxes(1, 2)).swapaxes(0, 1)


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
