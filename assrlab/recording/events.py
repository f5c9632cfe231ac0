"""Marked moments and stretches of a recording."""

from __future__ import annotations

import bisect
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from assrlab._support import checks

# An event this short is a trigger's pulse, which marks a moment.
PULSE_SECONDS = 0.1


class Event(NamedTuple):
    """Where a label begins and how long it lasts, in samples. A moment has length 0."""

    sample: int
    length: int
    label: str


def within(events: Iterable[Event], first: int, end: int, shift: int) -> list[Event]:
    """Return the events that reach into this stretch, cut at its end and moved by `shift`.

    One that is already running keeps its start, which is then negative, and so keeps its phase.
    """
    return [
        Event(sample + shift, min(length, end - sample), label)
        for sample, length, label in events
        if first < sample + max(length, 1) and sample < end
    ]


def labelled(labels: str | int | Iterable[str | int]) -> list[str]:
    single = isinstance(labels, str) or not isinstance(labels, Iterable)
    return [str(labels)] if single else [str(label) for label in labels]  # type: ignore[union-attr]


def stretches(
    events: Sequence[Event],
    labels: str | int | Iterable[str | int],
    length: int | None,
    end: int,
    fs: float,
) -> list[tuple[int, int]]:
    """Return the start, which may be negative, and the end of each stretch with these labels."""
    known = sorted({event.label for event in events})
    if not known:
        raise ValueError("This recording has no events. Use crop, with times in seconds.")
    wanted = labelled(labels)
    for label in wanted or [""]:
        if label not in known:
            raise checks.unknown("event", label, known)
    chosen = {event.sample: event.length for event in events if event.label in wanted}
    found, starts, pulse = (
        [],
        [*(event.sample for event in events), end],
        max(1, PULSE_SECONDS * fs),
    )
    for first, following in zip(chosen, [*list(chosen)[1:], end], strict=True):
        next_event = starts[bisect.bisect_right(starts, first)]
        lasts = length or (chosen[first] if chosen[first] > pulse else next_event - first)
        found.append((first, min(first + lasts, following)))
    if not (found := [(first, stop) for first, stop in found if stop > 0]):
        raise ValueError(f"Nothing of {', '.join(wanted)} is left in this recording.")
    return found
