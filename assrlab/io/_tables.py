"""CSV and TSV: one row for each sample, and one column for each channel."""

from __future__ import annotations

import re
import warnings

import numpy as np

from assrlab._support.arrays import Floats, Integers
from assrlab.io import _facts, _text
from assrlab.recording import Recording
from assrlab.recording.events import Event

_TIME = re.compile(r"\b(times?|tempo|tiempo|zeit|timestamp|seconds?|segundos?|secs?)\b|^t\b")
_INDEX = re.compile(r"\b(samples?|amostras?|index|[ií]ndice|counter)\b|^(n|#|)$")
_MARKER = re.compile(
    r"(events?|eventos?|markers?|marcador|trig(gers?)?|sti(m\w*)?|status|labels?)\W*\d*"
)
_SECONDS = {
    r"ms|msecs?|mill?i\w+": 1e-3,
    r"[uμ]s|micro\w+": 1e-6,
    r"min\w*": 60.0,
    r"s|secs?|seconds?|seg|segundos?": 1.0,
}
_RATE = re.compile(
    r"\b(?:fs|sampl\w+ (?:rate|freq\w*)|(?:taxa|frequ[eê]ncia) de amostragem)"
    r"\W+(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)\s*(k?)",
    re.IGNORECASE,
)
_UNIT_IN_TITLE = re.compile(r"\b(?:in|em|units?|unidades?)\W+(\w+)", re.IGNORECASE)
_LONGEST = 20


def parse(text: str, fs: float | None, unit: str | None) -> Recording:
    table = _text.parse(text)
    names, units, title = _header(table)
    if not table.numbers or len(next(iter(table.numbers.values()))) <= len(table.numbers):
        raise ValueError("it has more columns than rows. It needs one row for each sample.")
    channels = dict(table.numbers)
    markers = {
        c: cells for c, cells in table.texts.items() if _MARKER.fullmatch(names[c].casefold())
    }
    for column in [c for c in channels if _MARKER.fullmatch(names[c].casefold())]:
        markers[column] = [
            f"{code:g}" if code and code == code else "" for code in channels.pop(column)
        ]
    if ignored := [names[c] or f"column {c + 1}" for c in table.texts if c not in markers]:
        warnings.warn(f"Left out, as text: {', '.join(ignored)}.", stacklevel=3)

    position, shown = None, _stated_rate(title)
    for column in list(channels):
        name = f"{names[column]} {units[column]}".strip().casefold().replace("_", " ")
        values = channels[column]
        # No EEG rises at every sample, so such a column is a clock whatever it is called.
        rising = len(channels) > 1 and len(values) > 8 and bool(np.all(np.diff(values) > 0))
        counts = rising and _is_count(values) and not _TIME.search(name)
        if counts and (_INDEX.search(name) or not _time_unit(name)):
            counted = channels.pop(column).astype(np.int64)
            position = counted - counted[0] if position is None else position
        elif rising or _TIME.search(name):
            position, timed = _clock(channels.pop(column), _time_unit(name), fs or shown)
            shown = timed or shown
    fs = _facts.sampling_rate(shown, fs)
    if empty := [
        n
        for c, n in enumerate(names)
        if n and c not in table.numbers | table.texts and not _MARKER.fullmatch(n.casefold())
    ]:
        warnings.warn(f"Left out, as empty: {', '.join(empty)}.", stacklevel=3)
    if not channels:
        raise ValueError("it has no column of samples.")
    if position is None and table.blank_rows:
        warnings.warn(
            f"{table.blank_rows} empty rows were skipped. Write NaN for a lost sample.",
            stacklevel=3,
        )

    said = set(filter(None, map(_facts.unit_named, _UNIT_IN_TITLE.findall(title))))
    in_title = said.pop() if len(said) == 1 else None
    own = [_facts.unit_named(units[column]) or in_title for column in channels]
    _facts.require(fs=fs, unit=unit or (None if None in own else own))
    samples = np.array(
        [channels[c] * _facts.scale(said, unit) for c, said in zip(channels, own, strict=True)]
    )
    position = np.arange(samples.shape[1]) if position is None else position
    labels = [names[column] or f"ch{row}" for row, column in enumerate(channels)]
    events = [event for cells in markers.values() for event in _events(cells, position)]
    return Recording(with_gaps(samples, position), fs or 0, labels, events=events)


def with_gaps(samples: Floats, position: Integers) -> Floats:
    if position[-1] > _LONGEST * len(position):
        raise ValueError(
            f"its clock jumps by {np.diff(position).max():,} samples at row "
            f"{np.diff(position).argmax() + 2}, too far to be lost packets. Split the file there."
        )
    data = np.full((len(samples), position[-1] + 1), np.nan)
    data[:, position] = samples
    return data


def _header(table: _text.Table) -> tuple[list[str], list[str], str]:
    """Return each column's name and unit, which may be empty, and the text above them."""
    above, width = list(table.above), max(table.columns, 1 + max([*table.numbers, *table.texts]))

    def padded(row: list[str]) -> list[str]:
        return (row + [""] * width)[:width]

    units = [""] * width
    if len(above) > 1 and any(
        _facts.unit_named(cell) or cell in ("-", "s", "ms") for cell in above[-1]
    ):
        units = [cell.strip("()[]") for cell in padded(above.pop())]
    named = above and sum(map(bool, above[-1])) >= max(1, len(table.numbers) - 1)
    if named and width > 1 and sum(map(bool, above[-1])) == 1 and above[-1][0]:
        named = False
    pairs = [
        _facts.split_unit(cell.lstrip("#% ") or cell)
        for cell in padded(above.pop() if named else [])
    ]
    units = [own or unit for (_, own), unit in zip(pairs, units, strict=True)]
    return [name for name, _ in pairs], units, " ".join(cell for row in above for cell in row)


def _stated_rate(title: str) -> float | None:
    stated = _RATE.search(title)
    if not stated:
        return None
    # "1,000 Hz" and "1.000 Hz" are a thousand: no EEG is sampled at under 10 Hz.
    grouped = not stated[2] and re.fullmatch(r"\d[.,]\d{3}", stated[1])
    rate = float(re.sub("[.,]", "" if grouped else ".", stated[1])) * (1000 if stated[2] else 1)
    return rate if rate >= 10 else None


def _time_unit(name: str) -> float | None:
    """Return the seconds in one unit of a time column, if its name says."""
    return next(
        (size for word, size in _SECONDS.items() if re.search(rf"\b({word})\b", name)), None
    )


def _is_count(values: Floats) -> bool:
    return bool(np.all(values == np.round(values)) and np.median(np.diff(values)) == 1)


def _clock(times: Floats, unit: float | None, fs: float | None) -> tuple[Integers, float | None]:
    """Return each row's sample number, and the sampling rate if the times show it."""
    steps = np.diff(times)
    if not np.all(steps >= 0) or times[-1] == times[0]:
        row = int(np.argmin(steps >= 0)) + 2
        raise ValueError(f"its time column is empty or goes backwards by row {row} of the samples.")
    typical = steps[steps <= 2.2 * np.median(steps[steps > 0])].mean()
    counts = np.round(steps / typical).astype(np.int64)
    if counts.min() < 1 or np.mean(abs(steps / typical - counts) > 0.35) > 0.01:
        if fs is None:
            raise _facts.UnknownFactError(
                "its times are too coarse or uneven to show the sampling rate. Please give it (fs)."
            )
        warnings.warn("The time column is too coarse to show lost samples.", stacklevel=4)
        return np.arange(len(times)), None
    position = np.append(0, counts.cumsum())
    step = np.polyfit(position, times - times[0], 1)[0]
    # Seconds need not be stated where milliseconds would mean over 20 kHz.
    if not unit and step >= 0.05:
        return position, None
    rate = 1 / (unit or 1) / step
    slack = 4 * np.ptp(times - times[0] - position * step) / step / position[-1] ** 1.5
    return position, round(rate) if abs(round(rate) / rate - 1) <= slack + 1e-9 else round(rate, 6)


def _events(cells: list[str], position: Integers) -> list[Event]:
    """A label on one row is a moment. A label repeated down the rows lasts as long as it does."""
    labels = np.array(cells)
    starts = np.flatnonzero(np.append(True, labels[1:] != labels[:-1]))
    ends = np.append(starts[1:], len(labels)) - 1
    return [
        Event(int(position[a]), int(position[b] - position[a] + (b > a)), str(labels[a]))
        for a, b in zip(starts, ends, strict=True)
        if labels[a]
    ]
