"""Recognises the layouts in data/amplifiers.toml, and says what their columns are."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from assrlab.io import _roles
from assrlab.io._facts import UnreadableError
from assrlab.io._source import Signal, Source

_UNIX_TIMES = 1e9, 4e9


def names_in(title: str) -> list[str]:
    """Return the names of the columns, if this maker puts them in the title."""
    return _words(_titled(title), "names", title)


def apply(source: Source, title: str = "", *, named: bool) -> None:
    layout = _titled(title) or (_by_header(source) if named else _by_columns(source))
    if not layout:
        return
    signals, eeg = source.signals, layout.get("eeg")
    if isinstance(eeg, str):
        rows = [n for n, signal in enumerate(signals) if re.fullmatch(eeg, signal.name, re.I)]
    else:
        first, count = eeg or (1, _channels(source, layout, title))
        rows = list(range(first, first + count))
    for number, signal in enumerate(signals):
        if number in rows:
            signal.role = signal.role or "eeg"
        elif not signal.role:
            signal.role = _roles.by_name(signal.name) or "spare"
    if "counts" in layout:
        signals[0].role = "counter"
        for number, signal in enumerate(signals):
            signal.name = f"ch{number - 1}" if number in rows else signal.name
            signal.name = f"column {number + 1}" if not (named or number in rows) else signal.name
    if "time" in layout:
        signals[layout["time"]].role = "time"
        for marker in signals[layout["time"] + 1 :]:
            marker.role = "trigger"
    if stated := _found(layout, "rate", title):
        source.fs = float(stated.replace(",", ".")) or None
        source.nominal = bool(source.fs)
    source.rates, source.unit = layout.get("rates", ()), layout.get("unit")
    source.zeros = layout.get("zeros", False)
    if remarks := layout.get("remarks"):
        source.events = [each for each in source.events if not re.fullmatch(remarks, each.label)]
    _scale_sensors(source, layout, title, rows)


def _titled(title: str) -> dict[str, Any]:
    layouts = _roles.amplifiers()["layout"]
    return next((each for each in layouts if _found(each, "title", title) is not None), {})


def _by_header(source: Source) -> dict[str, Any]:
    header, layouts = ",".join(s.name for s in source.signals), _roles.amplifiers()["layout"]
    return next((each for each in layouts if _found(each, "header", header) is not None), {})


def _by_columns(source: Source) -> dict[str, Any]:
    for layout in _roles.amplifiers()["layout"]:
        if len(source.signals) not in layout.get("width", ()):
            continue
        opening = source.opening()
        # Some boards leave their counter at zero.
        counts = ("counter", "flat") if "time" in layout else ("counter",)
        times = np.nanmedian(opening[layout["time"]]) if "time" in layout else _UNIX_TIMES[0]
        timed = _UNIX_TIMES[0] <= times < _UNIX_TIMES[1]
        if timed and _roles.behaviour(opening[layout["counter"]]) in counts:
            return layout
    return {}


def _channels(source: Source, layout: dict[str, Any], title: str) -> int:
    small = np.nan_to_num(abs(source.opening()[1:])).max(axis=1, initial=0) < _UNIX_TIMES[0]
    signals = zip(small, source.signals[1:], strict=True)
    room = int(np.argmin([*(fits and not signal.role for fits, signal in signals), False]))
    stated = _found(layout, "count", title)
    count = int(stated) if stated else next((n for n in layout["counts"] if n <= room), room)
    if not 0 < count < len(source.signals):
        raise UnreadableError(
            f"it begins like a file of {layout['maker']}, but lacks its channels."
        )
    return count


def _scale_sensors(source: Source, layout: dict[str, Any], title: str, rows: list[int]) -> None:
    """Bring a converter's counts to volts, where the title names the sensor on each input."""
    sensors, bits = _words(layout, "sensors", title), _words(layout, "bits", title)
    if len(sensors) != len(rows) or len(bits) != len(source.signals):
        return
    opening = np.nan_to_num(source.opening())
    for number, sensor in zip(rows, sensors, strict=True):
        signal: Signal = source.signals[number]
        if _roles.by_name(sensor.partition("BIT")[0]) == "other":
            signal.role, signal.why = "other", f"{sensor}"
        elif sensor.startswith("EEG") and bits[number] in ("6", "10"):
            counts = np.all(opening[number] % 1 == 0)
            source.unit = signal.unit = "uV"
            signal.gain = 1e6 * layout["span"] / 2 ** int(bits[number]) if counts else 1


def _found(layout: dict[str, Any], key: str, text: str) -> str | None:
    found = key in layout and re.search(layout[key], text[:20_000], re.IGNORECASE)
    return found[1 if found.re.groups else 0] if found else None


def _words(layout: dict[str, Any], key: str, title: str) -> list[str]:
    return re.findall(r"\w+", _found(layout, key, title) or "")
