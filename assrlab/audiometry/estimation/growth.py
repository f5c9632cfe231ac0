"""How each thing that can sit on a tone's rate changes with the level, in dB SPL."""

from __future__ import annotations

import numpy as np

from assrlab._support.arrays import Complexes, Floats

# The level of a tone that is not played.
SILENCE = -100.0
DEGREES_PER_DB = np.arange(-2, 4.5)
# Before any data: that a rate has a steady line on it.
LINE_CHANCE = 0.01
# A loss of this many dB is taken to double the growth. In some ears it does, and in some not.
_RECRUITMENT_DB = 140


def typical_volts(rates: Floats) -> Floats:
    """Return a typical adult's response on top of the head, 40 dB above the threshold."""
    return np.interp(rates, [50, 70], [120e-9, 40e-9])


def response(levels: Floats, threshold: Floats, shape: Floats | float = 1.0) -> Floats:
    """Nothing up to the threshold, and 1 at 40 dB above a normal one."""
    recruited = 1 + np.maximum(threshold - 15, 0) / _RECRUITMENT_DB
    return (np.maximum(levels - threshold, 0) * recruited / 40) ** shape


def phases(levels: Floats) -> Complexes:
    """A response comes earlier as the level rises: a factor for each of `DEGREES_PER_DB`."""
    return np.exp(1j * np.radians(np.multiply.outer(DEGREES_PER_DB, levels)))


def artefact(levels: Floats) -> Floats:
    """The earphone's own current follows the pressure, with no latency. It is 1 at 70 dB SPL."""
    return 10 ** ((levels - 70) / 20)
