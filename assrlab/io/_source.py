"""What every reader gives: signals that can be loaded piece by piece, and what is known of them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from assrlab._support.arrays import Floats, Integers
from assrlab.recording.events import Event

# A "spare" signal is no EEG, but may turn out to be a trigger, a counter or a clock.
Role = Literal["eeg", "time", "counter", "trigger", "trial", "spare", "other"]

# Numbers that are held at once while a file is gone through.
PIECE = 1_000_000


@dataclass
class Signal:
    """One column or channel.

    Attributes
    ----------
    name
    unit : a key of `VOLTS`, or None
    role
        Where the format or the maker's layout says what it is.
    gain
        What its numbers must be multiplied by to be in its unit.
    tick
        Of a time, the seconds in one unit, if known.
    why
        It is left out, in words that follow "as". Empty if that goes without saying.
    flaw
        Why it cannot be read, should it be wanted.
    """

    name: str
    unit: str | None = None
    role: Role | None = None
    gain: float = 1.0
    tick: float | None = None
    why: str | None = None
    flaw: str = ""


class Placement(NamedTuple):
    """Stretches of `counts` rows of a file, from `rows` on, that lie from `samples` on in time."""

    rows: Integers
    samples: Integers
    counts: Integers

    @classmethod
    def of(cls, position: Integers) -> Placement:
        """Take each row's sample number, or -1 for a row that is not used."""
        rows = np.flatnonzero((np.diff(position, prepend=-3) != 1) | (position == 0))
        counts, used = np.diff(rows, append=len(position)), position[rows] >= 0
        return cls(rows[used], position[rows][used], counts[used])

    @property
    def length(self) -> int:
        return int((self.samples + self.counts).max())

    def at(self, rows: Integers) -> Integers:
        """Return the sample of each row, or -1."""
        stretch = np.maximum(np.searchsorted(self.rows, rows, "right") - 1, 0)
        inside = rows - self.rows[stretch]
        used = (inside >= 0) & (inside < self.counts[stretch])
        return np.where(used, self.samples[stretch] + inside, -1)


class Trials(NamedTuple):
    """The row at which each trial `starts` and that of its event, and its label or "".

    `origins` are the events' samples in the recording that they were cut from, if known.
    """

    starts: Integers
    zeros: Integers
    labels: Sequence[str]
    origins: Floats | None = None


@dataclass
class Source:
    """Signals of one length. `read(signals, start, stop)` returns (signal, row).

    Attributes
    ----------
    fs, rates
        The sampling rate that the file states, or else those that its maker offers.
    events
        In rows or, if the file states its `placement` or the `stamped` times, in samples or times.
    facts
        Further arguments of `Recording`.
    unit
        That of its maker, which the user may overrule.
    nominal
        Whether `fs` holds, though the times may show a slightly different one.
    scaled
        Whether a library has already brought the EEG to volts.
    gates
        Whether a trigger's code lasts for as long as the line holds it, as in a table. Elsewhere
        it marks a moment, and the format's own clock is trusted over any signal of times.
    zeros
        Whether zero stands for a channel that is off, and for a sample that is missing.
    """

    signals: list[Signal]
    length: int
    read: Callable[[list[int], int, int], Floats]
    fs: float | None = None
    rates: Sequence[float] = ()
    events: list[Event] = field(default_factory=list)
    stamped: list[tuple[float, str]] = field(default_factory=list)
    placement: Placement | None = None
    trials: Trials | None = None
    facts: dict[str, Any] = field(default_factory=dict)
    unit: str | None = None
    nominal: bool = False
    scaled: bool = False
    gates: bool = True
    zeros: bool = False

    def pieces(self, signals: list[int]) -> Iterator[tuple[int, Floats]]:
        """Yield the first row of each piece, and its (signal, row)."""
        step = max(1, PIECE // len(self.signals))
        for start in range(0, self.length, step):
            yield start, self.read(signals, start, min(start + step, self.length))

    def opening(self) -> Floats:
        """Return the first rows of all signals."""
        rows = min(self.length, max(2000, PIECE // 2 // len(self.signals)))
        return self.read(list(range(len(self.signals))), 0, rows)

    def whole(self, signal: int) -> Floats:
        values = np.empty(self.length)
        for start, piece in self.pieces([signal]):
            values[start : start + piece.shape[1]] = piece[0]
        return values * self.signals[signal].gain


@dataclass
class OnDisk:
    """A matrix in a file, from the byte `offset` on: (row, signal) if `interleaved`."""

    path: Path
    signals: int
    length: int
    interleaved: bool = True
    dtype: Any = np.float64
    offset: int = 0

    def __call__(self, signals: list[int], start: int, stop: int) -> Floats:
        def numbers(first: int, count: int) -> Any:
            at = self.offset + first * np.dtype(self.dtype).itemsize
            return np.fromfile(self.path, self.dtype, count, offset=at)

        if self.interleaved:
            block = numbers(start * self.signals, (stop - start) * self.signals)
            return block.reshape(-1, self.signals).T[signals].astype(float, copy=False)
        return np.array(
            [numbers(each * self.length + start, stop - start) for each in signals], float
        )
