"""What an exam has found so far, and how: its results, its sessions and its log."""

import json
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from assrlab._table import Tabular
from assrlab.audiometry.hearing_level import Scale
from assrlab.stimulus import Tone

if TYPE_CHECKING:
    import pandas

JSON_VERSION = 1
_UNCALIBRATED = "Every level is uncalibrated: the true dB SPL and dB HL are unknown."
DISCLAIMER = "assrlab is for teaching and research. It is not a medical device."


class Entry(NamedTuple):
    """One line of the log. `tone` and `level` are None where it concerns the whole exam."""

    seconds: float
    tone: Tone | None
    event: str
    level: float | None
    reason: str

    def __str__(self) -> str:
        where = f" {describe(self.tone)}" if self.tone else ""
        level = "" if self.level is None else f" at {self.level:g} dB SPL"
        return f"{clock(self.seconds)}{where}: {self.event}{level}. {self.reason}"


class Session(NamedTuple):
    """One tone at one level, up to a decision. `seconds` includes windows that were not usable."""

    tone: Tone
    level: float
    detected: bool
    windows: int
    start: float
    seconds: float


class Result(NamedTuple):
    """`level` is the threshold in dB SPL or, with "no response", the highest level tried.

    "undetermined" means that the exam ended first, and says nothing about hearing. `interval` is
    given by strategies that estimate one.
    """

    status: Literal["threshold", "no response", "undetermined"]
    level: float | None
    reason: str
    interval: tuple[float, float] | None = None


class Findings(Tabular):
    """The part that every kind of exam shares, running, finished or opened from a file.

    Attributes
    ----------
    results : {Tone: Result}
        Of the tones that have finished.
    sessions : list of Session
    log : list of Entry
    seconds : float
        The length of the exam so far.
    label, method, remarks
        Whose exam it is, its strategy's name, and sentences that a report must carry.
    scale : Scale
        How tables and audiograms show dB HL.
    calibrated : bool
        False if the sound had no level calibration, so that every level is only nominal.
    """

    def __init__(self, method: str, tones: Iterable[Tone], label: str = "") -> None:
        self.method, self.tones, self.label = method, tuple(tones), str(label)
        self.results: dict[Tone, Result] = {}
        self.sessions: list[Session] = []
        self.log: list[Entry] = []
        self.remarks: list[str] = []
        self.seconds, self.scale, self.calibrated = 0.0, Scale(), True
        # The intervals of thresholds that are still being narrowed, by the time of each update.
        self._provisional: dict[float, dict[Tone, tuple[float, float]]] = {}

    @property
    def done(self) -> bool:
        return len(self.results) == len(self.tones)

    @property
    def thresholds(self) -> dict[Tone, float | None]:
        """dB SPL, or None. `results` tells "no response" from "undetermined"."""
        found = {t: r.level for t, r in self.results.items() if r.status == "threshold"}
        return {tone: found.get(tone) for tone in self.tones}

    def stop(self, reason: str = "It was stopped.") -> None:
        """End the exam. The tones that had not finished are undetermined."""
        for tone in [tone for tone in self.tones if tone not in self.results]:
            self._give_up(tone, reason)

    def at(self, seconds: float) -> "Findings":
        """Return what was known this long into the exam."""
        earlier = Findings(self.method, self.tones, self.label)
        earlier.seconds, earlier.scale = min(seconds, self.seconds), self.scale
        earlier.remarks, earlier.calibrated = list(self.remarks), self.calibrated
        earlier.log = [entry for entry in self.log if entry.seconds <= seconds]
        earlier.sessions = [s for s in self.sessions if s.start + s.seconds <= seconds]
        ended = {(entry.tone, entry.event) for entry in earlier.log}
        earlier.results = {t: r for t, r in self.results.items() if (t, r.status) in ended}
        earlier._provisional = {t: each for t, each in self._provisional.items() if t <= seconds}
        return earlier

    def to_frame(self) -> "pandas.DataFrame":
        """Return one row for each tone."""
        import pandas

        table = pandas.DataFrame(self._rows())
        return table.astype({name: float for name in table if name.endswith(("_spl", "_hl"))})

    def to_json(self, path: str | PathLike[str] | None = None) -> str:
        """Return the results, the sessions and the log as JSON, and save them if given a `path`."""
        content = {
            "version": JSON_VERSION,
            "label": self.label,
            "method": self.method,
            "seconds": self.seconds,
            "scale": str(self.scale),
            "remarks": [*self._cautions(), DISCLAIMER],
            "tones": self._rows(),
            "sessions": [as_plain(session) for session in self.sessions],
            "log": [as_plain(entry) for entry in self.log],
        }
        text = json.dumps(content, indent=1, allow_nan=False)
        if path is not None:
            Path(path).write_text(text, encoding="utf-8")
        return text

    def _cautions(self) -> list[str]:
        return [_UNCALIBRATED] * (not self.calibrated) + self.remarks

    def _rows(self) -> list[dict[str, Any]]:
        rows = []
        for tone in sorted(self.tones, key=lambda tone: (tone.ear != "right", tone.carrier)):
            result, level = self.results.get(tone), self.thresholds[tone]
            low, high = (result and result.interval) or (None, None)
            shown = None if level is None else self.scale.hearing_level(level, tone.carrier)
            rows.append(
                {"label": self.label, **tone._asdict()}
                | {"status": result.status if result else "testing", "threshold_spl": level}
                | {"threshold_hl": shown if shown == shown else None}
                | {"low_spl": low, "high_spl": high, "reason": result.reason if result else ""}
                | {"levels": "calibrated" if self.calibrated else "uncalibrated"}
            )
        return rows

    def _readable(self) -> "pandas.DataFrame":
        table = self.to_frame().drop(
            columns=["label", "modulation", "reason"] + ["levels"] * self.calibrated
        )
        return table.drop(columns=["low_spl", "high_spl"] * bool(table.low_spl.isna().all()))

    def _heading(self) -> str:
        whose = f"{self.label}: " if self.label else ""
        return f"{whose}{self.method}, {clock(self.seconds)} min. {self.scale}"

    def _note(self, tone: Tone | None, event: str, level: float | None, reason: str) -> None:
        self.log.append(Entry(self.seconds, tone, event, level, reason))

    def _decided(self, session: Session, reason: str) -> None:
        self.sessions.append(session)
        self._note(session.tone, "present" if session.detected else "absent", session.level, reason)

    def _finish(self, tone: Tone, result: Result) -> None:
        self.results[tone] = result
        self._note(tone, result.status, result.level, result.reason)

    def _give_up(self, tone: Tone, reason: str) -> None:
        if found := self._levels(tone, detected=True):
            reason += f" The {describe(tone)} tone had responded at {min(found):g} dB SPL."
        self._finish(tone, Result("undetermined", None, reason))

    def _levels(self, tone: Tone, detected: bool) -> list[float]:
        return [s.level for s in self.sessions if s.tone == tone and s.detected == detected]


def as_plain(record: Entry | Session) -> dict[str, Any]:
    return record._asdict() | {"tone": record.tone and record.tone._asdict()}


def describe(tone: Tone) -> str:
    return f"{tone.ear} {tone.carrier:g} Hz"


def clock(seconds: float) -> str:
    return f"{round(seconds) // 60}:{round(seconds) % 60:02d}"
