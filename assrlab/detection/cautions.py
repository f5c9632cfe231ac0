"""What is wrong with a recording, as far as a test can tell."""

import warnings

import numpy as np
from numpy.typing import NDArray

from assrlab.detection.inputs import Inputs
from assrlab.recording import Recording

_EXPLANATIONS = {
    "no data": "has a gap in every window",
    "flat": "is flat",
    "too few windows": "has too few windows that are neither flat nor broken by a gap",
}


def warn(recording: Recording, inputs: Inputs, window: float, needed: int) -> NDArray[np.str_]:
    """Warn of what would mislead, and return whether each test can be made: "ok", or why not."""
    faults = [np.isnan(inputs.Y).all(axis=-1), inputs.windows == 0, inputs.windows < needed]
    status = np.select(faults, list(_EXPLANATIONS), "ok")
    _warn_of_unusable(recording, status)
    _warn_of_drift(recording, inputs, window)
    return status


def _warn_of_unusable(recording: Recording, status: NDArray[np.str_]) -> None:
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
            stacklevel=4,
        )


def _warn_of_drift(recording: Recording, inputs: Inputs, window: float) -> None:
    """A steady drift is the same ramp in every window, so it is coherent in every bin."""
    rises = np.diff(recording.windows(window).mean(axis=-1))
    within_trial = np.diff(recording._layout(window).since_onset) > 0
    counted = within_trial & ~np.isnan(rises)
    steps = np.maximum(counted.sum(axis=-1), 1)
    climb = abs(rises.sum(axis=-1, where=counted))
    # Without drift, the whole climb is no larger than the rise from one window to the next.
    steady = climb > 2.5 * np.sqrt((rises**2).sum(axis=-1, where=counted) / steps)
    leak = climb / steps / (np.pi * window * inputs.rates[:, None])
    mean, noise = inputs.average()
    affected = ((leak > 0.5 * noise) & (leak > 0.05 * abs(mean))).any(axis=0) & steady
    if affected.any():
        names = ", ".join(np.array(recording.channel_names)[affected])
        warnings.warn(
            f"Slow drift in {names} leaks into the tested bins, where it can pass for a response "
            "or hide one. Remove it first, for instance with recording.filter(low=1).",
            stacklevel=4,
        )
