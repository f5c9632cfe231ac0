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
_CLOCK_UNKNOWN = (
    "The clock factor was not measured, and the responses have not shown it. If the sound card and "
    "the amplifier disagree, responses can be missed and thresholds come out too high."
)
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
    """What is known of one tone. Levels are in dB SPL.

    ==============  ========================================  ===========================
    `status`        Meaning                                   `level`
    ==============  ========================================  ===========================
    "threshold"     It was measured.                          The threshold
    "heard"         A response, but no threshold was placed.  A level that was heard
    "no response"   None showed.                              The highest level tried
    "undetermined"  No claim about hearing: see `reason`.     None
    ==============  ========================================  ===========================

    `interval` holds the threshold with a probability of 90 %, from strategies that estimate one.
    An undetermined tone that has one is unfinished: the exam ended while it was being narrowed.
    """

    status: Literal["threshold", "heard", "no response", "undetermined"]
    level: float | None
    reason: str
    interval: tuple[float, float] | None = None


class Drift(NamedTuple):
    """The `ppm` by which the amplifier's clock outran the sound card's, ± a standard `error`."""

    ppm: float
    error: float

    @property
    def factor(self) -> float:
        """The true sampling rate over the nominal one, by the sound card's clock."""
        return 1 + 1e-6 * self.ppm

    def __str__(self) -> str:
        return f"{round(self.ppm):d} ± {max(self.error, 1):.0f} ppm".replace("-", "−")


class Snapshot(NamedTuple):
    """What a running exam knows besides its results, and would keep if it were stopped."""

    intervals: dict[Tone, tuple[float, float]]
    drift: Drift | None
    cautions: tuple[str, ...]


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
        self._snapshots: dict[float, Snapshot] = {}
        # None where no clock matters, or the remarks already say it.
        self._clock_measured: bool | None = None

    @property
    def done(self) -> bool:
        return len(self.results) == len(self.tones)

    @property
    def thresholds(self) -> dict[Tone, float | None]:
        """dB SPL, or None. `results` tells why."""
        found = {t: r.level for t, r in self.results.items() if r.status == "threshold"}
        return {tone: found.get(tone) for tone in self.tones}

    @property
    def drift(self) -> Drift | None:
        """The drift between the clocks, if the responses have shown it."""
        return self._latest.drift

    def stop(self, reason: str = "It was stopped.") -> None:
        """End the exam. The tones that had not finished are undetermined, with their intervals."""
        for tone in [tone for tone in self.tones if tone not in self.results]:
            self._give_up(tone, reason)

    def at(self, seconds: float) -> "Findings":
        """Return what was known this long into the exam."""
        earlier = Findings(self.method, self.tones, self.label)
        earlier.seconds, earlier.scale = min(seconds, self.seconds), self.scale
        earlier.calibrated, earlier._clock_measured = self.calibrated, self._clock_measured
        earlier.remarks = [each for each in self.remarks if each not in self._learned()]
        earlier.log = [entry for entry in self.log if entry.seconds <= seconds]
        earlier.sessions = [s for s in self.sessions if s.start + s.seconds <= seconds]
        ended = {(entry.tone, entry.event) for entry in earlier.log}
        earlier.results = {t: r for t, r in self.results.items() if (t, r.status) in ended}
        earlier._snapshots = {t: each for t, each in self._snapshots.items() if t <= seconds}
        earlier._close()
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
            "drift": self.drift and self.drift._asdict(),
            "tones": self._rows(),
            "sessions": [as_plain(session) for session in self.sessions],
            "log": [as_plain(entry) for entry in self.log],
        }
        text = json.dumps(content, indent=1, allow_nan=False)
        if path is not None:
            Path(path).write_text(text, encoding="utf-8")
        return text

    def _cautions(self) -> list[str]:
        said = [_UNCALIBRATED] * (not self.calibrated) + self.remarks + self._learned()
        return list(dict.fromkeys(said))

    @property
    def _latest(self) -> Snapshot:
        return next(reversed(self._snapshots.values()), Snapshot({}, None, ()))

    def _learned(self) -> list[str]:
        unknown = self._clock_measured is False and not self.drift
        return [*self._latest.cautions, *[_CLOCK_UNKNOWN] * unknown]

    def _update(self, snapshot: Snapshot) -> None:
        self.remarks = [each for each in self.remarks if each not in self._learned()]
        self._snapshots[self.seconds] = snapshot
        self._close()

    def _close(self) -> None:
        """What was learned joins the remarks at the end. Until then it may still change."""
        if self.done:
            self.remarks += [each for each in self._learned() if each not in self.remarks]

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
                | {"heard_at_spl": result.level if result and result.status == "heard" else None}
                | {"finding": finding(result)}
            )
        return rows

    def _readable(self) -> "pandas.DataFrame":
        table = self.to_frame()
        shown = ["ear", "carrier", "finding", "threshold_hl"]
        shown += ["low_spl", "high_spl"] * bool(table.low_spl.notna().any())
        return table[shown + ["levels"] * (not self.calibrated)]

    def _footnotes(self) -> list[str]:
        reasons: dict[str, list[str]] = {}
        for tone, result in self.results.items():
            if result.status == "undetermined":
                reasons.setdefault(result.reason, []).append(describe(tone))
        why = [
            reason if len(reasons) == 1 else f"At {', '.join(tones)}: {reason}"
            for reason, tones in reasons.items()
        ]
        return why + self._cautions()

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
        self._close()

    def _give_up(self, tone: Tone, reason: str) -> None:
        if interval := self._latest.intervals.get(tone):
            reason += " The intervals that it had are unfinished."
        elif found := self._levels(tone, detected=True):
            reason += f" The {describe(tone)} tone had responded at {min(found):g} dB SPL."
        self._finish(tone, Result("undetermined", None, reason, interval))

    def _levels(self, tone: Tone, detected: bool) -> list[float]:
        return [s.level for s in self.sessions if s.tone == tone and s.detected == detected]


def finding(result: Result | None) -> str:
    """Return a result in a few words."""
    if result is None:
        return "testing"
    if result.level is None:
        return "unfinished" if result.interval else result.status
    word = "up to" if result.status == "no response" else "at"
    return f"{result.status} {word} {result.level:g} dB SPL"


def as_plain(record: Entry | Session) -> dict[str, Any]:
    return record._asdict() | {"tone": record.tone and record.tone._asdict()}


def describe(tone: Tone) -> str:
    return f"{tone.ear} {tone.carrier:g} Hz"


def clock(seconds: float) -> str:
    return f"{round(seconds) // 60}:{round(seconds) % 60:02d}"
