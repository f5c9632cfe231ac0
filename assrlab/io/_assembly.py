"""From any reader's signals to a Recording: which are EEG, where they lie, and their events."""

from __future__ import annotations

import numpy as np

from assrlab._support.arrays import Floats, Fresh, Integers
from assrlab.io import _facts, _roles, _room, _timing, _trials, _triggers
from assrlab.io._facts import Request, UnreadableError, listed
from assrlab.io._source import Placement, Source
from assrlab.recording import Recording
from assrlab.recording.channels import Channels, channel_rows, lacking_channels
from assrlab.recording.events import Event

# The swing of scalp EEG with its drift lies well inside these, in volts.
_PLAUSIBLE = 1e-8, 1.0
# A channel that spends this share of its time at its extremes has met the converter's limit.
_RAILED = 0.1


def assemble(source: Source, request: Request) -> Recording:
    if source.length < 1 or not source.signals:
        raise UnreadableError("it holds no samples.")
    _room.in_memory(source.length, "Cut the file into shorter ones.")
    _roles.assign(source, request.unit, request.fs or source.fs)
    wanted = _wanted(source, request)
    _room.in_memory(len(wanted) * source.length)
    timing = _timing.follow(source, request)
    volts = _volts(source, wanted, request, timing.fs)
    assert timing.fs
    events = [*source.events, *_triggered(source, timing.fs, request)]

    placement, facts = source.placement, source.facts
    if source.trials:
        trials = source.trials._replace(labels=_labels(source, events))
        eeg = [n for n, signal in enumerate(source.signals) if signal.role == "eeg"] or wanted
        liveliest = eeg[np.nan_to_num(np.ptp(source.opening()[eeg], axis=1)).argmax()]
        placement, onsets, whole = _trials.laid(
            trials, source.whole(liveliest), timing.position, request
        )
        moments = [event for event in events if event.length <= 1]
        events = [*whole, *_placed([e for e in moments if e.sample not in trials.zeros], placement)]
        facts = facts | {"onsets": onsets}
    elif timing.position is not None:
        placement = Placement.of(timing.position)
        events = _placed(events, placement) + _stamped(source, timing)
    elif placement:
        events = source.events + _placed(events[len(source.events) :], placement)
    fs = timing.fs
    del timing

    data = _loaded(source, wanted, volts, placement)
    for start, length, _ in (bad := [e for e in events if not source.gates and _is_bad(e)]):
        data[:, max(start, 0) : max(start + length, 0)] = np.nan
    names = [source.signals[number].name for number in wanted]
    _check_sizes(data, names, source, request)
    try:
        kept = [event for event in events if not (bad and _is_bad(event))]
        return Recording(data.view(Fresh), fs, names, events=kept, **facts)
    except ValueError as error:
        raise UnreadableError(error) from None


def chosen(names: list[str], usual: list[int], channels: Channels) -> list[int]:
    """Return the signals that the user asks for. Only a name brings back one that is left out."""
    asked = [channels] if isinstance(channels, str | int | np.integer) else list(channels)
    among, found = [names[number] for number in usual], []
    try:
        for channel in asked or channel_rows(among, asked):
            exact = channel in names and channel not in among
            if isinstance(channel, str) and (exact or lacking_channels(among, [channel])):
                found += channel_rows(names, channel)
            else:
                found.append(usual[channel_rows(among, channel)[0]])
    except ValueError as error:
        raise UnreadableError(error) from None
    return found


def _wanted(source: Source, request: Request) -> list[int]:
    signals = source.signals
    for number, signal in enumerate(signals if source.zeros else []):
        if signal.role == "eeg" and np.mean(source.whole(number) != 0) <= 0.01:
            signal.role, signal.why = "other", "switched off"
    wanted = [number for number, signal in enumerate(signals) if signal.role == "eeg"]
    reasons: dict[str, list[str]] = {}
    for signal in signals:
        if signal.why and signal.role != "eeg":
            reasons.setdefault(signal.why, []).append(signal.name)
    if request.channels is not None:
        wanted = chosen([signal.name for signal in signals], wanted, request.channels)
    elif not wanted:
        others = listed(signal.name for signal in signals)
        raise UnreadableError(f"it has no EEG, only {others}. To use any, name it in channels.")
    elif reasons:
        left_out = (f"Left out, as {why}: {listed(names)}." for why, names in reasons.items())
        request.say(f"{' '.join(left_out)} To keep any, name it in channels.")
    if flaws := [signals[number].flaw for number in wanted if signals[number].flaw]:
        raise UnreadableError(flaws[0])
    return wanted


def _volts(source: Source, wanted: list[int], request: Request, fs: float | None) -> Floats:
    """Return the volts in one unit of each wanted signal."""
    signals, given = [source.signals[number] for number in wanted], request.unit
    usual = next((signal.unit for signal in source.signals if signal.unit), None)
    units = [
        each.unit or given or source.unit or (None if each.role == "eeg" else usual)
        for each in signals
    ]
    _facts.require(fs=fs, unit=None if None in units else units)
    scales = [_facts.scale(unit, None if source.scaled else given) for unit in units]
    return np.array(scales) * [signal.gain for signal in signals]


def _triggered(source: Source, fs: float, request: Request) -> list[Event]:
    """A line that only behaves like a trigger is believed where the file has no other events."""
    for role in ("trigger", "spare"):
        lines = {}
        for number, signal in enumerate(source.signals):
            if signal.role == role:
                line = source.whole(number)
                # A battery's level, unlike a trigger's, never returns.
                steps = np.diff(np.nan_to_num(line))
                if role == "trigger" or steps.min(initial=0) < 0 < steps.max(initial=0):
                    found = _triggers.events(signal.name, line, fs, request, gates=source.gates)
                    lines[signal.name] = found
        if (events := _triggers.merged(lines)) or source.events or source.stamped:
            return events
    return []


def _labels(source: Source, events: list[Event]) -> list[str]:
    """A trial with no label of its own takes that of an event that covers its start."""
    assert source.trials
    zeros, labels = source.trials.zeros, list(source.trials.labels)
    for start, length, label in events:
        for trial in range(*np.searchsorted(zeros, [start, start + max(length, 1)])):
            labels[trial] = labels[trial] or label
    return labels


def _placed(events: list[Event], placement: Placement) -> list[Event]:
    last = int(placement.rows[-1] + placement.counts[-1]) - 1
    rows = np.array([(start, start + max(length, 1) - 1) for start, length, _ in events], np.int64)
    spans: Integers = placement.at(rows.clip(0, last).reshape(-1, 2))
    return [
        Event(int(start), int(max(end, start) - start + 1) * (event.length > 0), event.label)
        for (start, end), event in zip(spans, events, strict=True)
        if start >= 0
    ]


def _stamped(source: Source, timing: _timing.Timing) -> list[Event]:
    """Place marks by the line through the rows' times, which has none of their jitter."""
    if not source.stamped or timing.times is None or timing.position is None:
        return []
    times, events = timing.times, []
    latest = np.maximum.accumulate(times)
    for time, label in source.stamped:
        row = min(int(np.searchsorted(latest, time)), len(times) - 1)
        near = slice(max(row - 500, 0), row + 500)
        since = (times[near] - time) * (source.fs or timing.fs or 0)
        events.append(Event(round(np.median(timing.position[near] - since)), 0, label))
    return [event for event in events if event.sample >= 0]


def _loaded(
    source: Source, wanted: list[int], volts: Floats, placement: Placement | None
) -> Floats:
    if placement and placement.counts[0] == placement.length == source.length:
        placement = None
    length = placement.length if placement else source.length
    _room.in_memory(len(wanted) * length)
    data = np.full((len(wanted), length), np.nan)
    eeg = [number for number, signal in enumerate(source.signals) if signal.role == "eeg"]
    for start, piece in source.pieces(wanted):
        stop = start + piece.shape[1]
        piece = piece * volts[:, None]
        if source.zeros and eeg:
            piece[:, ~source.read(eeg, start, stop).any(axis=0)] = np.nan
        if placement:
            samples = placement.at(np.arange(start, stop))
            data[:, samples[samples >= 0]] = piece[:, samples >= 0]
        else:
            data[:, start:stop] = piece
    return data


def _is_bad(event: Event) -> bool:
    return event.label.lower().startswith("bad")


def _check_sizes(data: Floats, names: list[str], source: Source, request: Request) -> None:
    top, bottom = np.fmax.reduce(data, axis=1), np.fmin.reduce(data, axis=1)
    swing = top - bottom
    typical = np.median(swing[swing > 0]) if (swing > 0).any() else None
    # MNE's formats have no place for another unit, so people store microvolts as volts.
    if source.scaled and request.unit and typical and typical >= _PLAUSIBLE[1]:
        data *= (volts := _facts.VOLTS[request.unit])
        top, bottom, typical = top * volts, bottom * volts, typical * volts
    if typical and not _PLAUSIBLE[0] < typical < _PLAUSIBLE[1]:
        request.say(f"It swings by {typical:.2g} V, unlike EEG. Check its unit.")
    railed = []
    for name, row, high, low in zip(names, data, top, bottom, strict=True):
        some, near = row[:: 1 + len(row) // 100_000], 1e-4 * (high - low)
        limited = np.count_nonzero((some >= high - near) | (some <= low + near))
        if limited > max(50, _RAILED * len(some)) and max(high, -low) > 1e-4:
            railed.append(name)
    if railed:
        request.say(
            f"Railed for much of the time: {listed(railed)}. The amplifier was saturated, as by a "
            "loose electrode. Leave such a channel out."
        )
