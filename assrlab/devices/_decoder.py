"""From a stream of bytes to samples, however it is cut and whatever is missing from it.

A frame is accepted only once the next one has begun on time with the next count, which shows that
no byte went missing inside it. After a fault, several such frames in a row are needed.
"""

from __future__ import annotations

import numpy as np

from assrlab._support.arrays import Booleans, Floats
from assrlab.devices.frames import Bytes, Frames

_CONFIRMATIONS = 4
_SEARCH_BYTES = 4096
# A longer jump is a counter that was reset.
_LONGEST_GAP_SECONDS = 60


class Decoder:
    """`lost` counts the samples returned as NaN, and `slips` the gaps whose length is unknown."""

    def __init__(self, framing: Frames) -> None:
        self._framing, self._size = framing, framing.size
        self._modulus = 256**framing.counter_bytes
        self._waiting: Bytes = np.empty(0, np.uint8)
        self._locked, self._skipped = False, 0
        self._last_count: int | None = None
        self.lost = self.slips = 0

    def feed(self, raw: bytes) -> Floats:
        """Return the new (channel, sample), in volts."""
        self._waiting = np.concatenate([self._waiting, np.frombuffer(raw, np.uint8)])
        pieces = [self._blank(0)]
        while self._locked or self._search():
            frames = self._frames(self._waiting[: _SEARCH_BYTES * self._size], self._size)
            good = self._followed(frames, 1)
            accepted = len(good) if good.all() else int(good.argmin())
            pieces += self._accept(frames[:accepted])
            self._locked = accepted == len(good)
            if not len(good):
                break
        return np.hstack(pieces)

    def finish(self) -> Floats:
        """Return the last frame of a capture, which no other will confirm."""
        last = self._frames(self._waiting, self._size)[: int(self._locked)]
        return np.hstack([self._blank(0), *self._accept(last)])

    def _search(self) -> bool:
        """Skip to the first byte at which frames follow one another. Return whether any does."""
        reach = _CONFIRMATIONS * self._size
        while len(self._waiting) >= reach + self._size:
            slab = self._waiting[: _SEARCH_BYTES + reach + self._size]
            good = self._followed(self._frames(slab, 1), self._size)
            tried = len(good) - reach + self._size
            starts = np.all([good[at : at + tried] for at in range(0, reach, self._size)], axis=0)
            skipped = int(starts.argmax()) if starts.any() else tried
            self._waiting, self._skipped = self._waiting[skipped:], self._skipped + skipped
            if starts.any():
                return True
        return False

    def _frames(self, raw: Bytes, step: int) -> Bytes:
        if len(raw) < self._size:
            return np.empty((0, self._size), np.uint8)
        return np.lib.stride_tricks.sliding_window_view(raw, self._size)[::step]

    def _followed(self, frames: Bytes, apart: int) -> Booleans:
        sync = np.frombuffer(self._framing.sync, np.uint8)
        begins, counts = (
            (frames[:, : len(sync)] == sync).all(axis=1),
            self._framing.counts_of(frames),
        )
        in_step = (counts[apart:] - counts[:-apart] - 1) % self._modulus == 0
        return begins[:-apart] & begins[apart:] & in_step

    def _accept(self, frames: Bytes) -> list[Floats]:
        if not len(frames):
            return []
        counts = self._framing.counts_of(frames[[0, -1]])
        gap = 0 if self._last_count is None else self._gap(int(counts[0]) - self._last_count - 1)
        self._last_count, self._skipped, self.lost = int(counts[1]), 0, self.lost + gap
        self._waiting = self._waiting[len(frames) * self._size :]
        volts, damaged = self._framing.volts_of(frames).astype(float), ~self._framing.intact(frames)
        volts[:, damaged], self.lost = np.nan, self.lost + int(damaged.sum())
        return [self._blank(gap), volts]

    def _gap(self, counted: int) -> int:
        """The counter gives the gap but for its wraps, which the bytes skipped may give."""
        counted, skipped = counted % self._modulus, round(self._skipped / self._size)
        if not self._framing.counter_bytes:
            self.slips += self._skipped > 0
            return max(skipped, int(self._skipped > 0))
        gap = counted + self._modulus * max(0, round((skipped - counted) / self._modulus))
        if gap > (longest := round(_LONGEST_GAP_SECONDS * self._framing.fs)):
            self.slips += 1
            return min(max(skipped, 1), longest)
        return gap

    def _blank(self, samples: int) -> Floats:
        return np.full((len(self._framing.channel_names), samples), np.nan)
