"""XDF, in which Lab Streaming Layer records: one stream of EEG, and the markers of the others."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import Any

import numpy as np

from assrlab.io import _facts, _room
from assrlab.io._facts import Request, UnreadableError
from assrlab.io._source import OnDisk, Role, Signal, Source

_ROLES: dict[str, Role | None] = {"": None, "eeg": None, "exg": None, "counter": "spare"}
_ROLES |= dict.fromkeys(["trigger", "trg", "stim", "marker", "markers"], "trigger")


def read(path: Path, request: Request) -> Source:
    import pyxdf

    _hear_of_damage(request)
    streams = pyxdf.resolve_streams(path)
    regular = [s for s in streams if s["nominal_srate"] > 0 and s["channel_format"] != "string"]
    regular = regular or [each for each in streams if each["channel_format"] != "string"]
    if not regular:
        others = _facts.listed(str(each["name"]) for each in streams) or "none"
        raise UnreadableError(f"it has no stream of numbers. Its streams are: {others}.")
    typed = [each for each in regular if str(each["type"]).casefold() in ("eeg", "exg")]
    names = [str(each["name"]) for each in regular]
    named = {
        name if names.count(name) == 1 else f"{name} {each['stream_id']}": each
        for name, each in zip(names, regular, strict=True)
        if request.part or each in (typed or regular)
    }
    chosen = named[request.choose("streams", list(named))]
    wanted, markers = chosen["stream_id"], [s["stream_id"] for s in streams if s not in regular]

    store = request.temporary("stream")
    kinds: list[Any] = []
    _room.on_disk(path.stat().st_size, store)
    with store.open("wb") as out:

        def keep(values: Any, stamps: Any, header: Any, number: int) -> Any:
            if number == wanted:
                values.tofile(out)
                kinds[:], values = [values.dtype], values[:, :0].copy()
            return values, stamps, header

        loaded, _ = pyxdf.load_xdf(
            path, [wanted, *markers], on_chunk=keep, dejitter_timestamps=False
        )
    (stream,) = (each for each in loaded if each["info"]["stream_id"] == wanted)
    if not kinds:
        raise UnreadableError(f"its stream {chosen['name']} is empty, or the file is truncated.")
    times, count = stream["time_stamps"], chosen["channel_count"]
    samples = OnDisk(store, count, len(times), dtype=kinds[0])

    def with_times(signals: list[int], start: int, stop: int) -> Any:
        values = samples([min(each, count - 1) for each in signals], start, stop)
        values[np.equal(signals, count)] = times[start:stop]
        return values

    signals = [*_signals(stream["info"], count), Signal("LSL time", role="time", tick=1.0)]
    source = Source(signals, len(times), with_times, nominal=True)
    source.fs = float(stream["info"]["nominal_srate"][0]) or None
    source.stamped = [
        (float(time), mark[0] if isinstance(mark[0], str) else f"{mark[0]:.10g}")
        for each in loaded
        if each is not stream
        for time, mark in zip(each["time_stamps"], each["time_series"], strict=True)
    ]
    return source


def _signals(info: Any, count: int) -> list[Signal]:
    described = [info]
    for tag in ("desc", "channels", "channel"):
        described = (described and described[0] and described[0].get(tag)) or []
    signals = []
    for row, channel in enumerate(described if len(described) == count else [None] * count):
        label, unit, kind = (
            str(((channel or {}).get(key) or [""])[0] or "") for key in ("label", "unit", "type")
        )
        role = _ROLES.get(kind.casefold(), "other")
        signals.append(Signal(label or f"ch{row}", _facts.unit_named(unit), role))
    return signals


def _hear_of_damage(request: Request) -> None:
    """pyxdf skips what it cannot read, and tells only its logger."""

    def heard(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            request.say("The file is truncated or damaged. What is whole was read.")
        return False

    logger = logging.getLogger("pyxdf.pyxdf")
    logger.addFilter(heard)
    request.callback(logger.removeFilter, heard)
