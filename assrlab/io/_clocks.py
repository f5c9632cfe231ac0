"""From a column of times, as recorders really write them, to each row's place in time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from assrlab._support.arrays import Floats, Integers

# Seconds in the units that a time may be in, down to spreadsheets' days.
_TICKS = np.array([1, 1e-3, 1e-6, 1e-7, 1e-9, 60, 86_400])
# The rows of a block, and the blocks within which a stalled link catches up.
_BLOCK, _CATCHING_UP = 48, 10


class Regular(NamedTuple):
    """Each row's sample, the time from one sample to the next, and that time's relative doubt."""

    position: Integers
    step: float
    doubt: float


class Losses(NamedTuple):
    """Before each of `rows`, `sizes` samples are missing.

    Fewer than `least` would go unseen. Between losses the times `drift` by this share of the rate.
    """

    rows: Integers
    sizes: Floats
    least: float
    drift: float = 0.0


def mended(times: Floats) -> Floats | None:
    """Return times without their empty cells and lone wild ones, or None if they do not advance."""
    good = np.flatnonzero(np.isfinite(times))
    if len(good) < max(3, len(times) // 100):
        return None
    steps = np.diff(times[good])
    usual = np.median(abs(steps[steps != 0])) if steps.any() else 0
    wild = np.zeros(len(good), bool)
    out, back = steps[:-1], steps[1:]
    wild[1:-1] = (out * back < 0) & (
        np.minimum(abs(out), abs(back)) > 3 * (abs(out + back) + usual)
    )
    bulk = abs(np.diff(np.quantile(times[good], [0.1, 0.9]))[0])
    for end in (0, -1):
        wild[end] = len(good) > 8 and not -0.1 * bulk <= steps[end] <= 20 * bulk
    good = good[~wild]
    if len(good) < 3 or not np.ptp(times[good]) > 0:
        return None
    rows, known = np.arange(len(times)), times[good]
    beyond = np.minimum(rows - good[0], 0) + np.maximum(rows - good[-1], 0)
    return np.interp(rows, good, known) + beyond * np.median(np.diff(known) / np.diff(good))


def restarts(times: Floats) -> Integers:
    """Return the rows at which each epoch starts, if the times return to where they began."""
    steps = np.diff(times)
    usual = np.median(steps)
    rows = np.flatnonzero(steps < -8 * abs(usual)) + 1
    returns = usual > 0 and len(rows) and np.all(abs(times[rows] - times[0]) < 2.5 * usual)
    return np.append(0, rows) if returns else np.zeros(0, np.int64)


def continued(times: Floats, rows: Integers) -> Floats:
    """Return times that run on across these `rows`."""
    steps = np.diff(times)
    others = np.delete(steps, rows - 1)
    steps[rows - 1] = others[others <= 1.5 * np.median(others)].mean() if len(others) else 1
    return np.append(0, steps.cumsum())


def regular(times: Floats) -> Regular | None:
    """Place the rows, if every step is plainly a whole number of samples."""
    steps = np.diff(times)
    if not np.all(steps > 0):
        return None
    typical = steps[steps <= 1.6 * np.median(steps)].mean()
    counts = np.round(steps / typical)
    # The typical step is not known well enough to count a long pause.
    off = abs(steps / typical - counts) > 0.35
    # Times that are rounded to a little under a sample skip often, but stay on one line.
    skips = np.mean(counts > 1) > 0.02 + 2 / len(steps)
    rounded = skips and np.ptp(times - np.linspace(times[0], times[-1], len(times))) < 1.5 * typical
    # Samples that are stamped as a packet is unpacked skip more than they count.
    bunched = np.sort(counts)[:-4].sum() > 1.5 * len(counts)
    if counts.min() < 1 or rounded or bunched or off[counts < 50].any():
        return None
    position = np.append(0, np.minimum(counts, 1e12).astype(np.int64).cumsum())
    step = np.polyfit(position, times - times[0], 1)[0]
    doubt = 4 * np.ptp(times - times[0] - position * step) / step / float(position[-1]) ** 1.5
    return Regular(position, float(step), float(doubt))


def pace(times: Floats, position: Integers) -> float:
    """Return the time from one sample to the next, whatever the jitter, the packets and pauses."""
    lag = max(1, min(len(times) // 4, 2000))
    paces = (times[lag:] - times[:-lag]) / np.maximum(position[lag:] - position[:-lag], 1)
    middle = np.median(paces)
    alike = paces[abs(paces - middle) <= 0.3 * abs(middle)]
    if not (rough := float(alike.mean() if len(alike) else middle)) > 0:
        return 0.0
    spans = np.minimum(np.diff(times) / rough, 1e12), np.diff(position).astype(float)
    found = losses((times - times[0]) / rough - position)
    for each in spans:
        each[found.rows - 1] = 0
    ratio = spans[0].sum() / max(spans[1].sum(), 1)
    return float(rough * ratio) if 0.7 < ratio < 1.3 else rough


def likeliest_tick(step: float, fs: float) -> float | None:
    """Return the seconds in one unit, if some unit makes this step about one sample."""
    ratios = abs(np.log(step * fs * _TICKS))
    return float(_TICKS[ratios.argmin()]) if ratios.min() < np.log(3) else None


def losses(lateness: Floats) -> Losses:
    """Find lost samples in how late each row is, in samples, against an unbroken stream.

    Jitter, packets and stalls make rows late, and the stream then catches up. Only a loss raises
    the floor of the lateness for good.
    """
    # A block must hold a few packets, each of which ends on the floor.
    arrivals = np.count_nonzero(np.diff(lateness) > 1)
    packets = np.median(np.diff(lateness)) < -0.5 and arrivals > 2
    block = max(_BLOCK, 3 * len(lateness) // arrivals if packets else 0)
    blocks = len(lateness) // block
    if blocks < 6:
        return Losses(np.zeros(0, np.int64), np.zeros(0), max(0.75, float(np.ptp(lateness))))
    lows = np.minimum.reduceat(lateness, np.arange(blocks) * block)
    rises = np.diff(lows)
    off = abs(rises - np.quantile(rises, 0.5, method="nearest"))
    least = max(0.75, 6 * 1.48 * float(np.median(abs(rises - np.median(rises)))))
    drift = rises[off <= least].mean()
    level = scipy.ndimage.median_filter(lows - drift * np.arange(blocks), 5, mode="mirror")
    ahead = np.lib.stride_tricks.sliding_window_view(
        np.pad(level, (0, _CATCHING_UP), "edge"), _CATCHING_UP + 1
    )
    floor = ahead.min(axis=1)
    found = np.flatnonzero(np.diff(floor) > least)
    edges, rows, sizes = [0, *(found + 1), blocks], [], []
    for previous, at, following in zip(edges, edges[1:-1], edges[2:], strict=False):
        before = np.median(level[max(previous, at - _CATCHING_UP) : at])
        after = np.median(level[at : min(following, at + _CATCHING_UP)])
        after = min(after, floor[at] + least)
        if after - before > least:
            first, last = max(at - 2, previous) * block, min(at + 2, blocks) * block
            early = lateness[first:last] - drift * at < (before + after) / 2
            rows.append(first + 1 + int(np.flatnonzero(early).max(initial=0)))
            sizes.append(after - before)
    return Losses(np.array(rows, np.int64), np.array(sizes), least, float(drift / block))
