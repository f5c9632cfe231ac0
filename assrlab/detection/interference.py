"""Whether what is steady at a tested rate could be interference.

A response lies on its rate alone. Hum that leaks, a spike once a second and most other interference
are steady in the bins around it too, so those are tested as well. Hum that lies on the rate itself
leaves them empty, and is told by arithmetic.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from assrlab._support.arrays import Booleans, Complexes, Floats, Integers
from assrlab.detection.inputs import Inputs, msc_p_values
from assrlab.recording import Recording, fourier
from assrlab.recording.recording import layout_of
from assrlab.recording.windows import windows_in_groups

# Bins at an odd distance from the rate, and as many at an even one. Each half must be steady by
# itself, since a stimulus of several tones may fill either with true responses.
_BINS = 8
# The chance of a warning on clean EEG is at most this, even if one half is full of responses.
_FALSE_WARNINGS = 0.005
# The channels with most evidence are those that could mislead.
_CHANNELS = 4
# Beside a response this many times their size, steady neighbours do no harm.
_DWARFED = 5
# Harmonics up to the first are in any hum, and up to the second in one that stands out this much.
_USUAL_HARMONICS, _HARMONICS, _STANDS_OUT = 3, 5, 10


def cautions(recording: Recording, inputs: Inputs, window: float, named: Booleans) -> Iterator[str]:
    """Yield a sentence for each sign. In the channels `named` already, the cause is known."""
    evidence = msc_p_values(inputs.Y)
    rows = np.argsort(evidence.min(axis=0), kind="stable")[:_CHANNELS]
    unexplained = rows[~named[rows]]
    if len(unexplained) and (found := _crowded(recording, unexplained, inputs, window)):
        yield (
            f"{hertz(inputs.rates[found])}: the neighbouring bins, which have no stimulus, are "
            "detected too. That is interference, such as mains hum, a spike once a window or an "
            "onset response, so a detection here is no evidence of a steady response."
        )
    multiples = np.outer(np.arange(1, inputs.harmonics + 1), inputs.rates).ravel()
    yield from of_the_mains(multiples, recording.mains, window)
    sure = evidence.min(axis=1) < _FALSE_WARNINGS / evidence.shape[1]
    near, fs = 0.5 / max(window, 1), recording.fs
    for mains in (50, 60) if recording.mains is None else (recording.mains,):
        which = f"{'the' if recording.mains else 'a'} {mains:g} Hz mains"
        on_it = _on_the_mains(inputs.rates, mains, window)
        for order in range(math.ceil(fs / 2 / mains), _HARMONICS + 1):
            folded = abs(order * mains - fs * round(order * mains / fs))
            met = (abs(inputs.rates - folded) < near) & sure & ~on_it
            if met.any() and (order <= _USUAL_HARMONICS or _hums(recording, rows, mains, window)):
                yield (
                    f"{hertz(inputs.rates[met])}: sampling at {fs:g} Hz folds the "
                    f"{order * mains:g} Hz harmonic of {which} onto it, so hum can be detected as "
                    "if it were a response. Use a rate away from it."
                )


def of_the_mains(rates: Floats, known: float | None, window: float) -> Iterator[str]:
    for mains in (50, 60) if known is None else (known,):
        if (close := rates[_on_the_mains(rates, mains, window)]).size:
            yield (
                f"{hertz(close)}: on a harmonic of {'the' if known else 'a'} {mains:g} Hz mains, "
                "whose hum can be detected as if it were a response. Use a rate away from it."
            )


def _on_the_mains(rates: Floats, mains: float, window: float) -> Booleans:
    return abs(rates - np.maximum(np.round(rates / mains), 1) * mains) < 0.5 / max(window, 1)


def _crowded(recording: Recording, rows: Integers, inputs: Inputs, window: float) -> list[int]:
    """Return which rates have steady neighbours."""
    taken = np.union1d(inputs.rates, recording.rates)
    halves = {
        n: _neighbours(rate, taken, recording.fs, window) for n, rate in enumerate(inputs.rates)
    }
    halves = {n: bins for n, bins in halves.items() if bins.size}
    if not halves:
        return []
    bins, where = np.unique(np.round(list(halves.values()), 9), return_inverse=True)
    where, Y = where.reshape(len(halves), 2, _BINS), _measured(recording, rows, bins, window)
    # The sum of n uniform p-values is under s with a chance of at most sⁿ/n!.
    tests = len(np.unique(where.reshape(len(halves), -1), axis=0)) * len(rows)
    limit = (math.factorial(_BINS) * _FALSE_WARNINGS / tests) ** (1 / _BINS)
    steady = msc_p_values(Y)[where].sum(axis=2).max(axis=1) < limit
    theirs = np.median(_size(Y)[where], axis=(1, 2))
    matters = _size(inputs.Y)[list(halves)][:, rows] < _DWARFED * theirs
    return [n for n, yes in zip(halves, (steady & matters).any(axis=1), strict=True) if yes]


def _neighbours(rate: float, taken: Floats, fs: float, window: float) -> Floats:
    """Return the nearest empty bins, (odd or even, bin), or none if there are too few."""
    steps = np.outer(np.arange(1, 8 * _BINS + 2 * len(taken)), [1, -1]).ravel()
    bins = rate + steps / window
    fits = (bins > 1.5 / window) & (bins < fs / 2 - 1 / window)
    free = fits & (abs(bins[:, None] - taken).min(axis=1) > 0.5 / window)
    halves = [bins[free & (steps % 2 == parity)][:_BINS] for parity in (1, 0)]
    return np.sort(halves) if min(map(len, halves)) == _BINS else np.zeros(0)


def _hums(recording: Recording, rows: Integers, mains: float, window: float) -> bool:
    bins = mains + np.array([0, -4, -3, 3, 4]) / window
    if not 1 / window < bins.min() < bins.max() < recording.fs / 2 - 1 / window:
        return False
    Y = _measured(recording, rows, bins, window)
    power = np.nansum(abs(Y) ** 2, axis=-1)
    # A harmonic's phase wanders several times as far as the hum's own, which must thus be steady.
    steady = _size(Y[0]) ** 2 > 0.5 * power[0] * np.isfinite(Y[0]).sum(axis=-1)
    return bool((steady & (power[0] > _STANDS_OUT * np.median(power[1:], axis=0))).any())


def _measured(recording: Recording, rows: Integers, bins: Floats, window: float) -> Complexes:
    laid = layout_of(recording, window)
    groups = (g for row in rows for g in windows_in_groups(recording.data[row : row + 1], laid))
    return np.hstack([fourier.amplitudes(g, laid.since_onset, bins / recording.fs) for g in groups])


def _size(Y: Complexes) -> Floats:
    return abs(np.nansum(Y, axis=-1))


def hertz(rates: Floats) -> str:
    shown = ", ".join(f"{rate:g}" for rate in rates[:8])
    return f"{shown}{', …' * (len(rates) > 8)} Hz"
