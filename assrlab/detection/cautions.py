"""What is wrong with a recording, as far as a test can tell."""

import warnings

import numpy as np
from numpy.typing import NDArray

from assrlab._types import Complexes, Floats, Integers
from assrlab.recording import Recording

_EXPLANATIONS = {
    "no data": "has a gap in every window",
    "flat": "is flat",
    "too few windows": "has too few windows that are neither flat nor broken by a gap",
}


def status(Y: Complexes, usable_windows: Integers, needed: int) -> NDArray[np.str_]:
    """Say whether each test can be made: "ok", or why not."""
    return np.select(
        [np.isnan(Y).all(axis=-1), usable_windows == 0, usable_windows < needed],
        list(_EXPLANATIONS),
        "ok",
    )


def warn_of_unusable(recording: Recording, status: NDArray[np.str_]) -> None:
    faults = [
        f"{name} {explanation}"
        for name, column in zip(recording.channel_names, status.T, strict=True)
        for fault, explanation in _EXPLANATIONS.items()
        if fault in column
    ]
    if faults:
        warnings.warn(
            f"Not tested: {'; '.join(faults)}. "
            "Check the electrode and the rejection threshold, or leave the channel out.",
            stacklevel=3,
        )


def warn_of_drift(recording: Recording, rates: Floats, window: float, noise: Floats) -> None:
    """A steady drift is the same ramp in every window, so it is coherent in every bin."""
    rises = np.diff(recording.windows(window).mean(axis=-1))
    within_trial = np.diff(recording._layout(window).since_onset) > 0
    counted = within_trial & ~np.isnan(rises)
    steps = np.maximum(counted.sum(axis=-1), 1)
    climb = abs(rises.sum(axis=-1, where=counted))
    # Without drift, the whole climb is no larger than the rise from one window to the next.
    steady = climb > 2.5 * np.sqrt((rises**2).sum(axis=-1, where=counted) / steps)
    leak = climb / steps / (np.pi * window * rates[:, None])
    # A picovolt is rounding error.
    affected = ((leak > 0.5 * noise) & (leak > 1e-12)).any(axis=0) & steady
    if affected.any():
        names = ", ".join(np.array(recording.channel_names)[affected])
        warnings.warn(
            f"Slow drift in {names} leaks into the tested bins, where it can pass for a response "
            "or hide one. Remove it first, for instance with recording.filter(low=1).",
            stacklevel=3,
        )
