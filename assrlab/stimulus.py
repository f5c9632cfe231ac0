"""Amplitude-modulated tones, and rates that fit a window."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

from assrlab._support import checks
from assrlab._support.arrays import Floats

__all__ = ["LEVEL_CAP", "TONES", "Tone", "am", "am2", "coherent_rate"]

LEVEL_CAP = 80
"""No exam plays a tone above this many dB SPL."""


class Tone(NamedTuple):
    """A carrier in one ear. Its modulation rate, in Hz, tags its response in the EEG."""

    ear: Literal["left", "right"]
    carrier: float
    modulation: float


TONES = (
    Tone("right", 500, 81),
    Tone("left", 500, 83),
    Tone("right", 1000, 85),
    Tone("left", 1000, 87),
    Tone("right", 2000, 89),
    Tone("left", 2000, 91),
    Tone("right", 4000, 93),
    Tone("left", 4000, 95),
)
"""The eight simultaneous tones of Zanotelli (2020)."""


def am(
    carrier: float,
    modulation: float,
    duration: float = 1.0,
    *,
    fs: float = 48_000,
    depth: float = 1.0,
    amplitude: float = 1.0,
) -> Floats:
    """Return the modulated tone A·sin(2π·fc·t)·(1 + λ·sin(2π·fm·t))/(1 + λ).

    Parameters
    ----------
    carrier : float
        fc, in Hz.
    modulation : float
        fm, in Hz.
    duration : float
        Seconds.
    fs : float
        The sampling rate in Hz.
    depth : float
        λ, from 0 to 1.
    amplitude : float
        A, the peak.

    Returns
    -------
    array, (sample,)

    References
    ----------
    Zanotelli (2020), chapter 3.
    """
    return _modulated(carrier, modulation, duration, fs, depth, amplitude, order=1)


def am2(
    carrier: float,
    modulation: float,
    duration: float = 1.0,
    *,
    fs: float = 48_000,
    depth: float = 1.0,
    amplitude: float = 1.0,
) -> Floats:
    """Return a tone whose envelope, at full depth, is that of `am` squared.

    Parameters
    ----------
    carrier : float
        fc, in Hz.
    modulation : float
        fm, in Hz.
    duration : float
        Seconds.
    fs : float
        The sampling rate in Hz.
    depth : float
        λ, from 0 to 1.
    amplitude : float
        A, the peak.

    Returns
    -------
    array, (sample,)

    References
    ----------
    Zanotelli (2020), eq. 3.16, halved so that `amplitude` is the peak.
    """
    return _modulated(carrier, modulation, duration, fs, depth, amplitude, order=2)


def coherent_rate(rate: float, fs: float, samples: int) -> float:
    """Return the nearest rate that has whole cycles in a window.

    Parameters
    ----------
    rate : float
        Hz.
    fs : float
        The sampling rate in Hz.
    samples : int
        The length of a window.

    Returns
    -------
    float
        Hz.
    """
    fs, samples = checks.positive("fs", fs), checks.count("samples", samples, minimum=4)
    (rate,) = checks.rates(checks.number("rate", rate), fs)
    cycles = min(max(1, round(rate * samples / fs)), (samples - 1) // 2)
    return cycles * fs / samples


def _modulated(
    carrier: float,
    modulation: float,
    duration: float,
    fs: float,
    depth: float,
    amplitude: float,
    order: int,
) -> Floats:
    fs = checks.positive("fs", fs)
    if checks.positive("modulation", modulation) * order >= checks.positive("carrier", carrier):
        raise ValueError(
            f"A modulation of {modulation:g} Hz is too fast for a carrier of {carrier:g} Hz. "
            "The carrier comes first, as in am(1000, 85)."
        )
    checks.rates([carrier, carrier + order * modulation], fs)
    if not 0 <= checks.number("depth", depth) <= 1:
        raise ValueError(f"depth runs from 0 to 1 (100 %), not {depth:g}.")
    angle = 2 * np.pi * np.arange(round(checks.positive("duration", duration) * fs)) / fs
    peak = checks.non_negative("amplitude", amplitude)
    return peak * wave_at(carrier, modulation, angle, order, depth)


def wave_at(
    carrier: float, modulation: float, angle: Floats, order: int, depth: float = 1
) -> Floats:
    """`angle` is 2πt. Order 0 is the bare carrier."""
    swell = ((1 + np.sin(modulation * angle)) / 2) ** order
    return (1 + depth * (2 * swell - 1)) / (1 + depth) * np.sin(carrier * angle)
