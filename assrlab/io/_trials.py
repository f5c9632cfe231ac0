"""Epochs, laid one after another so that no sample is counted twice."""

from __future__ import annotations

import itertools

import numpy as np

from assrlab._support.arrays import Floats, Integers
from assrlab.io._facts import Request
from assrlab.io._source import Placement, Trials
from assrlab.recording.events import Event

# So many steps from sample to sample must agree, to within this share of their size.
_MATCHED, _SAME = 12, 3e-3


def laid(
    trials: Trials, channel: Floats, position: Integers | None, request: Request
) -> tuple[Placement, Integers, list[Event]]:
    """Return where the rows go, the onsets, and an event for each trial that is kept.

    `channel` is any one channel, whole. What comes before each event was not stimulated, and goes.
    """
    rows = np.append(trials.starts[1:], len(channel)) - trials.zeros
    lags = _lags([channel[at : at + n] for at, n in zip(trials.zeros, rows, strict=True)], trials)
    kept, counts = _apart(lags, rows)
    if len(kept) < len(rows) or (counts < rows[kept]).any():
        request.say(
            "The epochs overlap, and samples that count twice would give false positives. "
            + (
                f"{len(kept)} of the {len(rows)} were kept."
                if len(kept) < len(rows)
                else "Each was cut where the next begins."
            )
        )
    zeros = trials.zeros[kept]
    lengths = counts if position is None else position[zeros + counts - 1] - position[zeros] + 1
    onsets = np.append(0, lengths[:-1].cumsum())
    if trials.origins is not None and len(kept) > 2:
        spacing = np.diff(trials.origins[kept])
        if (
            np.mean(abs(spacing - lengths[:-1]) < 0.5) > 0.5
            and (spacing > lengths[:-1] - 0.5).all()
        ):
            onsets = np.round(np.append(0, spacing.cumsum())).astype(np.int64)
            request.say(
                "The epochs are consecutive, and phase is counted afresh in each. If the stimulus "
                "ran unbroken, use recording.replace(onsets=[0]), or --unbroken."
            )
    events = [
        Event(int(at), int(length), trials.labels[trial])
        for at, length, trial in zip(onsets, lengths, kept, strict=True)
        if trials.labels[trial]
    ]
    if position is None:
        return Placement(zeros, onsets, counts), onsets, events
    placed = np.full(len(position), -1)
    for zero, onset, count in zip(zeros, onsets, counts, strict=True):
        placed[zero : zero + count] = onset + position[zero : zero + count] - position[zero]
    return Placement.of(placed), onsets, events


def _apart(lags: Floats, rows: Integers) -> tuple[Integers, Integers]:
    """Return the trials to keep, and their lengths. One that would lose half gives way instead."""
    kept, counts, since = [0], [rows[0]], 0.0
    for trial, lag in enumerate(lags, 1):
        since += lag
        if since <= counts[-1] / 2 + 1:
            continue
        if since < counts[-1] - 1 and np.median(lags) <= counts[-1] / 2 + 1:
            continue
        counts[-1] = min(counts[-1], since)
        kept, counts, since = [*kept, trial], [*counts, rows[trial]], 0.0
    return np.array(kept), np.array(counts).astype(np.int64)


def _lags(epochs: list[Floats], trials: Trials) -> Floats:
    """Return the samples from each epoch to the next, or infinity where they share none.

    Files may number their events 0, 1, 2, so the samples must bear the events out. Their steps are
    compared, since each epoch may have had its own baseline taken off.
    """
    steps = [np.nan_to_num(np.diff(epoch)) for epoch in epochs]
    pairs = list(itertools.pairwise(steps))
    if trials.origins is not None and ((stated := np.round(np.diff(trials.origins))) > 1).all():
        alike = power = np.zeros(())
        for (earlier, later), lag in zip(pairs, stated.astype(np.int64), strict=True):
            shared = earlier[lag:][: len(later)]
            alike, power = alike + shared @ later[: len(shared)], power + shared @ shared
        if alike >= 0.3 * power:
            return stated
    return np.array([_repeat(earlier, later) for earlier, later in pairs], float)


def _repeat(earlier: Floats, later: Floats) -> float:
    if min(len(earlier), len(later)) <= _MATCHED or not (size := later.std()):
        return np.inf
    stretches = np.lib.stride_tricks.sliding_window_view(earlier, _MATCHED)
    lags = np.flatnonzero(abs(stretches - later[:_MATCHED]).max(axis=1) < 3 * _SAME * size)
    # A test signal with no noise repeats at many lags, or at none at all.
    if len(lags) != 1 or lags[0] == 0:
        return np.inf
    shared = min(len(earlier) - lags[0], len(later))
    differs = np.std(earlier[lags[0] :][:shared] - later[:shared]) > _SAME * size
    return np.inf if differs else float(lags[0])
