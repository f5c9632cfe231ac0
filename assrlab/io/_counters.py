"""From a counter of samples or of packets to each row's place in time."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from assrlab._support.arrays import Booleans, Floats, Integers

# A longer count that starts again has wrapped only if it filled its bits.
_LONGEST_ODD_CYCLE = 1024


class Count(NamedTuple):
    """Each row's sample, the samples in a `cycle` if it wraps, and how often it began anew."""

    position: Integers
    cycle: int = 0
    restarts: int = 0


def count(values: Floats, copied: Callable[[], Booleans]) -> Count:
    """Follow a counter that may wrap, count in twos, or number packets of several samples.

    `copied` tells which rows hold the same EEG as the row before.
    """
    good = np.flatnonzero(np.isfinite(values) & ~_glitches(values))
    codes = np.round(values[good]).astype(np.int64)
    first = np.flatnonzero(np.diff(codes, prepend=codes[0] - 1))
    packets, lengths = codes[first], np.diff(first, append=len(codes))
    steps = np.diff(packets)
    stride, size = _commonest(steps[steps > 0]), _commonest(lengths)
    slots, slot_count = _slots(packets, stride)
    # A Ganglion opens each cycle with a packet of one sample.
    opening = min(size, lengths[slots == 0].max()) if slot_count else size
    offsets = slots * size - (size - opening) * (slots > 0)
    cycle = slot_count and slot_count * size - (size - opening)

    advance = np.diff(offsets)
    # A packet that has overtaken its neighbour is no wrap.
    moves = np.diff(slots)
    overtaken = (moves == -1) & (np.roll(moves, 1) == 2) & (np.roll(moves, -1) == 2)
    anew = (moves < 0) & ~overtaken
    advance = np.where(anew, advance + cycle if cycle else lengths[:-1], advance)
    starts = np.append(0, advance.cumsum())
    sizes = np.where(slots == 0, opening, size)
    inside = np.arange(len(codes)) - np.repeat(first, lengths)
    # The file may begin in the middle of a packet, and a row may have been written twice.
    inside[: lengths[0]] += max(0, sizes[0] - lengths[0])
    position = np.repeat(starts, lengths) + np.minimum(inside, np.repeat(sizes, lengths) - 1)
    # A count that repeats over new samples has gone once round, or has stuck.
    if (repeats := np.diff(position, prepend=-1) == 0).any():
        alone = repeats & ~np.roll(repeats, 1) & ~np.roll(repeats, -1) & (size == 1)
        position += np.cumsum((repeats & ~copied()[good]) * np.where(alone, cycle or 1, 1))
    every = np.round(np.interp(np.arange(len(values)), good, position)).astype(np.int64)
    return Count(every - every.min(), int(cycle), 0 if cycle else int(anew.sum()))


def is_regular(values: Floats) -> bool:
    """Whether nearly all packets are of one size, as those of a coarse clock are not."""
    lengths = np.diff(np.flatnonzero(np.diff(values[np.isfinite(values)])))
    return len(lengths) > 0 and bool(np.mean(lengths == _commonest(lengths)) > 0.9)


def _slots(packets: Integers, stride: int) -> tuple[Integers, int]:
    """Return each packet's place in the cycle, and the places in one, or 0 if it does not wrap."""
    low, falls = packets.min(), np.flatnonzero(np.diff(packets) < -2 * stride)
    # The lowest code may itself have been lost, in the only cycle that shows it.
    low = 0 if len(falls) and 1 < low < 0.1 * packets.max() and len(falls) < 3 else low
    slots = (packets - low) // stride
    if not len(falls):
        return slots, 0
    # With 19 bits to a sample, a Ganglion counts 0, 101, 102 and so on.
    following = slots[1:][slots[:-1] == 0]
    if len(following) > 1 and (skipped := slots[slots > 0].min() - 1):
        slots = np.where(slots > 0, slots - skipped, 0)
    seen = int(slots.max()) + 1
    full = 1 << (seen - 1).bit_length()
    if seen == full or (len(falls) < 3 and seen > 0.9 * full and seen % 50 > 1 and full <= 65_536):
        return slots, full
    return slots, seen * (seen <= _LONGEST_ODD_CYCLE)


def _glitches(values: Floats) -> Booleans:
    """Return where one row is off, between two that follow on as if it were not."""
    bad = np.zeros(len(values), bool)
    with np.errstate(invalid="ignore"):
        before, across = np.diff(values)[:-1], values[2:] - values[:-2]
        bad[1:-1] = (abs(across - 2) < 0.5) & (abs(before - 1) > 2.5)
    return bad


def _commonest(values: Integers) -> int:
    distinct, times = np.unique(values, return_counts=True)
    return max(1, int(distinct[times.argmax()])) if len(values) else 1
