"""Tables of text: their header, their markers and notes, and the rows that are no samples."""

from __future__ import annotations

import copy
import dataclasses
import re
from pathlib import Path

import numpy as np

from assrlab._support.arrays import Floats
from assrlab.io import _facts, _makers, _roles, _text
from assrlab.io._facts import Request
from assrlab.io._source import Signal, Source
from assrlab.recording.events import Event

_RATE = re.compile(
    r"\b(?:fs|sampl\w+ (?:rate|freq\w*)|(?:taxa|frequ[eê]ncia) de amostragem)"
    r"\W+(\d+(?:[.,]\d+)?(?:e[-+]?\d\d?)?)\s*(k?)",
    re.IGNORECASE,
)
_UNIT_IN_TITLE = re.compile(r"\b(?:in|em|units?|unidades?)\W+(\w+)", re.IGNORECASE)
# "12 µV" and "(12)" are numbers badly written, not labels.
_BADLY_WRITTEN = re.compile(r"[-+(]?[\d.,]+[-)]?\s*(\S?[Vs])?")


def read(path: Path, request: Request) -> Source:
    table = _text.parse(path, request)
    names, units, title = _header(table)
    said = set(filter(None, map(_facts.unit_named, _UNIT_IN_TITLE.findall(title))))
    in_title = said.pop() if len(said) == 1 else None
    used = [
        n for n, column in enumerate(table.columns) if column.numbers + column.words or names[n]
    ]
    columns = [table.columns[number] for number in used]
    signals = [_signal(table.columns[n], names[n], units[n], in_title) for n in used]

    def numbers(wanted: list[int], start: int, stop: int) -> Floats:
        return table.numbers([used[each] for each in wanted], start, stop)

    source = Source(signals, table.numbers.length, numbers, _stated_rate(title))
    if source.length < 2 or not any(column.numbers for column in columns):
        raise _facts.UnreadableError("it has no column of samples.")
    _unwrap_clocks(source, columns)
    _number_unnamed(source, used)
    markers = [c for c, signal in zip(columns, signals, strict=True) if signal.role == "trigger"]
    source.events = table.notes + [
        Event(start, length * (length > 1), label)
        for column in markers
        for start, length, label in column.runs
    ]
    _makers.apply(source, title, named=any(names))
    if table.blank_rows and not any(_roles.by_name(name) == "time" for name in names):
        request.say(f"{table.blank_rows} empty rows were skipped. Write NaN for a lost sample.")
    return _without_asides(source, columns, request)


def _signal(column: _text.Column, name: str, unit: str, in_title: str | None) -> Signal:
    signal = Signal(name, _facts.unit_named(unit), flaw=column.flaw)
    named, signal.tick = _roles.by_name(name), _roles.tick(f"{name} {unit}")
    signal.unit = signal.unit or (in_title if named is None else None)
    if column.period:
        signal.role, signal.tick = "time", 1.0
    elif named in ("trigger", "time") and not signal.unit:
        signal.role = named
    elif not column.numbers + column.words:
        signal.role, signal.why = "other", "empty"
    elif column.words > column.numbers and not _BADLY_WRITTEN.fullmatch(column.runs[0].label):
        signal.role, signal.why = "other", "text"
    elif column.words > column.numbers:
        signal.role = "eeg"
    return signal


def _unwrap_clocks(source: Source, columns: list[_text.Column]) -> None:
    """Let clock times run on past midnight, or past noon on a clock of twelve hours."""
    read, starts = source.read, source.opening()[:, :100]
    firsts = {n: np.nanmedian(starts[n]) for n, column in enumerate(columns) if column.period}

    def unwrapped(wanted: list[int], start: int, stop: int) -> Floats:
        values = read(wanted, start, stop)
        for row, number in zip(values, wanted, strict=True):
            if period := columns[number].period:
                row[:] = (row - firsts[number] + period / 12) % period
        return values

    source.read = unwrapped


def _number_unnamed(source: Source, places: list[int]) -> None:
    """Count as ch0, ch1 and so on all columns but those that are plainly an index or a time."""
    channel = 0
    for signal, place, values in zip(source.signals, places, source.opening(), strict=True):
        rising = len(source.signals) > 1 and len(values) > 8 and bool(np.all(np.diff(values) > 0))
        aside = rising or signal.role not in (None, "eeg")
        if not signal.name:
            signal.name = f"column {place + 1}" if aside else f"ch{channel}"
            signal.why = "" if rising and place == 0 and values[0] in (0, 1) else signal.why
        channel += not aside and _roles.by_name(signal.name) != "time"


def _without_asides(source: Source, columns: list[_text.Column], request: Request) -> Source:
    """Leave out the rows that have no EEG, and are there for a note or for another sensor."""
    if all(column.numbers in (0, source.length) for column in columns):
        return source
    tried = dataclasses.replace(source, signals=copy.deepcopy(source.signals))
    _roles.assign(tried, request.unit, request.fs or source.fs)
    roles = [signal.role for signal in tried.signals]
    if not (eeg := [number for number, role in enumerate(roles) if role == "eeg"]):
        return source
    empty = np.concatenate([np.isnan(piece).all(axis=0) for _, piece in source.pieces(eeg)])
    aside = np.zeros(source.length, bool)
    for number, column in enumerate(columns if empty.any() and not empty.all() else []):
        if roles[number] not in ("eeg", "time", "counter"):
            filled = np.nan_to_num(source.whole(number)) != 0
            for start, length, _ in column.runs:
                filled[start : start + length] = True
            aside |= empty & filled & (filled[~empty].mean() < 0.1)
    if not aside.any():
        return source
    kept, read = np.flatnonzero(~aside), source.read
    # A marker in a row of its own belongs to the sample that follows.
    marks = [
        Event(int(row), 0, f"{code:.10g}")
        for number, role in enumerate(roles)
        if role == "trigger"
        for row, code in zip(np.flatnonzero(aside), source.whole(number)[aside], strict=True)
        if abs(code) > 0
    ]
    source.events = [
        Event(int(first), int(end - first), label)
        for start, length, label in source.events + marks
        for first, end in [np.searchsorted(kept, [start, start + length])]
    ]

    def samples(wanted: list[int], start: int, stop: int) -> Floats:
        rows = kept[start:stop]
        return read(wanted, int(rows[0]), int(rows[-1]) + 1)[:, rows - rows[0]]

    return dataclasses.replace(source, length=len(kept), read=samples)


def _header(table: _text.Table) -> tuple[list[str], list[str], str]:
    """Return each column's name and unit, which may be empty, and the text above them."""
    above, width = list(table.above), len(table.columns)
    numeric = sum(column.numbers > column.words for column in table.columns)

    def padded(row: list[str]) -> list[str]:
        return (row + [""] * width)[:width]

    def joined(rows: list[list[str]]) -> str:
        return " ".join(cell for row in rows for cell in row)

    units = [""] * width
    if len(in_title := _makers.names_in(joined(above))) >= max(1, numeric):
        return padded(in_title), units, joined(above)
    if len(above) > 1 and any(
        _facts.unit_named(cell) or cell in ("-", "s", "ms") for cell in above[-1]
    ):
        units = [cell.strip("()[]") for cell in padded(above.pop())]
    last = above[-1] if above else []
    named = sum(map(bool, last)) >= max(1, numeric - 1)
    if named and numeric > 1 and sum(map(bool, last)) == 1 and last[0]:
        named = False
    pairs = [
        _facts.split_unit(cell.lstrip("#% ") or cell)
        for cell in padded(above.pop() if named else [])
    ]
    units = [own or unit for (_, own), unit in zip(pairs, units, strict=True)]
    return [name for name, _ in pairs], units, joined(above)


def _stated_rate(title: str) -> float | None:
    stated = _RATE.search(title[:100_000])
    if not stated:
        return None
    # "1,000 Hz" and "1.000 Hz" are a thousand: no EEG is sampled at under 10 Hz.
    grouped = not stated[2] and re.fullmatch(r"\d[.,]\d{3}", stated[1])
    rate = float(re.sub("[.,]", "" if grouped else ".", stated[1])) * (1000 if stated[2] else 1)
    return rate if 10 <= rate < 1e7 else None
