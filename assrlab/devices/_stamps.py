"""Turns a stream's lost samples into gaps, as its timestamps show them."""

from __future__ import annotations

import numpy as np

from assrlab._support.arrays import Floats
from assrlab.io import _clocks

# Samples wait this long, in which a stall would have caught up and a loss would not.
_HELD_SECONDS, _FEWEST_HELD, _LONGEST_HOLD = 0.75, 300, 2.0
_JUDGED_SECONDS, _STEP_SECONDS = 10, 0.1
# Where no loss of under so many samples could be seen, the length of a larger one is not sure.
_SURE = 2.5
_LONGEST_GAP_SECONDS = 50


class Stamps:
    """`slips` counts the gaps whose length is not sure, and `held` the samples that wait."""

    def __init__(self, fs: float, channels: int) -> None:
        self._fs, self.slips = fs, 0
        self._hold = round(min(max(_HELD_SECONDS * fs, _FEWEST_HELD), _LONGEST_HOLD * fs))
        self._waiting: Floats = np.empty((channels, 0))
        # Of the recent samples, the waiting ones last: how late each is against an unbroken stream.
        self._lateness: Floats = np.empty(0)
        self._first, self._count, self.elapsed = np.nan, 0, 0.0

    @property
    def held(self) -> int:
        return self._waiting.shape[1]

    def add(self, samples: Floats, times: Floats) -> Floats:
        """Take (channel, sample) and their times, and return those that are now placed."""
        self._first = times[0] if np.isnan(self._first) else self._first
        stamped = np.nan_to_num(times - self._first) * self._fs
        self.elapsed = float(stamped[-1])
        late = stamped - self._count - np.arange(len(times))
        self._count += len(times)
        self._lateness = np.append(self._lateness[-round(_JUDGED_SECONDS * self._fs) :], late)
        self._waiting = np.hstack([self._waiting, samples])
        enough = self.held >= self._hold + _STEP_SECONDS * self._fs
        return self.release(self._hold) if enough else samples[:, :0]

    def release(self, keeping: int = 0) -> Floats:
        """Return all the waiting samples but the last so many, with their gaps."""
        count, found = self.held - keeping, _clocks.losses(self._lateness)
        start, missing = len(self._lateness) - self.held, np.zeros(count, np.int64)
        for row, size in zip(found.rows, np.round(found.sizes), strict=True):
            if row >= start + count:
                break
            self._lateness[row:] -= size
            self._count += int(size)
            # One that is seen too late to be put in its place has moved the samples since.
            too_long = size > _LONGEST_GAP_SECONDS * self._fs
            self.slips += bool(found.least > _SURE or row < start or too_long)
            missing[max(row - start, 0)] += 1 if too_long else int(size)
        placed = np.full((len(self._waiting), count + missing.sum()), np.nan)
        placed[:, np.arange(count) + missing.cumsum()] = self._waiting[:, :count]
        self._waiting = self._waiting[:, count:]
        return placed
