"""Where the windows of a recording lie."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from assrlab._support import checks
from assrlab._support.arrays import Integers


class Layout(NamedTuple):
    """Each window's first sample, in the recording and since its onset, and their length."""

    starts: Integers
    since_onset: Integers
    length: int


def layout(window: float, fs: float, onsets: tuple[int, ...], samples: int) -> Layout:
    step = checks.positive("window", window) * fs
    length = math.floor(step + 1e-6)
    if length < 4:
        raise ValueError(
            f"A window of {window:g} s holds {length} samples at {fs:g} Hz. "
            "window is in seconds and must hold at least 4 samples."
        )
    starts, since_onset = [], []
    for onset, end in itertools.pairwise((*onsets, samples)):
        laid = max(onset, 0) + np.floor(np.arange(0, end - max(onset, 0), step) + 0.5)
        starts.append(laid[laid + length <= end].astype(np.int64))
        since_onset.append(starts[-1] - onset)
    if not any(map(len, starts)):
        raise ValueError(
            f"No window of {window:g} s fits in this recording of {samples / fs:g} s"
            + (f" in {len(onsets)} trials" if len(onsets) > 1 else "")
            + ". window is in seconds: use a shorter one, or a longer recording."
        )
    return Layout(np.concatenate(starts), np.concatenate(since_onset), length)
