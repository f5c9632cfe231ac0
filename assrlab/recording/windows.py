"""Where the windows of a recording lie."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from assrlab._support import checks
from assrlab._support.arrays import Floats, Integers

_COPIED_AT_ONCE = 4_000_000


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
            + " If events only mark the trials' starts, give their duration." * (len(onsets) > 1)
        )
    return Layout(np.concatenate(starts), np.concatenate(since_onset), length)


def cut(data: Floats, laid: Layout) -> Floats:
    """Return (channel, window, sample), as a view if the windows lie end to end."""
    starts, _, length = laid
    every = np.lib.stride_tricks.sliding_window_view(data, length, axis=1)
    if np.array_equal(starts, np.arange(len(starts)) * length):
        return every[:, : starts[-1] + 1 : length]
    return every[:, starts]


def windows_in_groups(data: Floats, laid: Layout) -> Iterator[Floats]:
    """Yield the windows of a few channels at a time, so that a long recording is never copied."""
    step = max(1, _COPIED_AT_ONCE // data.shape[1])
    return (cut(data[first : first + step], laid) for first in range(0, len(data), step))
