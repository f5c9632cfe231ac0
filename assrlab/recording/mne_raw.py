"""A recording's parts as an MNE Raw. `io` reads one back."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from assrlab._support.arrays import Floats
from assrlab.recording.events import Event

# An annotation that starts so marks an onset, and says how long before it the stimulus began.
ONSET = "assrlab/onset"
_GAP = "BAD_ACQ_SKIP"


def to_raw(
    data: Floats,
    fs: float,
    names: list[str],
    onsets: tuple[int, ...],
    events: Sequence[Event],
    **info: Any,
) -> Any:
    import mne

    about = mne.create_info(names, fs, "eeg")
    about.update(info)
    raw = mne.io.RawArray(data.copy(), about, verbose="error")
    lost = np.flatnonzero(np.diff(np.isnan(data).all(axis=0), prepend=False, append=False))
    marks = [*events, *(Event(a, b - a, _GAP) for a, b in lost.reshape(-1, 2))]
    if onsets != (0,):
        marks += [Event(max(at, 0), 0, f"{ONSET}:{max(-at, 0)}") for at in onsets]
    for sample, length, label in marks:
        raw.annotations.append(sample / fs, length / fs, label)
    return raw
