"""Opens, replays and lists the folders that `exam_folder` writes."""

import dataclasses
import json
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from assrlab import audiometry
from assrlab.audiometry import Drift, Entry, Exam, Findings, Result, Scale, Session, Strategy
from assrlab.audiometry._adaptive import USUAL_TOP, AdaptiveConductor
from assrlab.audiometry.findings import Snapshot
from assrlab.io import _text
from assrlab.io._bdf import Bdf
from assrlab.io.exam_folder import EEG, FORMAT, LOG, VERSION, home
from assrlab.recording import Recording
from assrlab.stimulus import Tone

_CRASHED = "The exam is still running, or its program ended without warning."


def open_exam(path: str | PathLike[str]) -> "SavedExam":
    """Open a saved exam, finished or not, from its folder or from either file in it."""
    return SavedExam(Path(path).parent if Path(path).is_file() else Path(path))


def saved_exams(folder: str | PathLike[str] | None = None) -> list[Path]:
    """Return the folders of the saved exams, the newest first."""
    return sorted((log.parent for log in home(folder).glob(f"*/{LOG}")), reverse=True)


class SavedExam:
    """An exam on the disk. Its `findings` come from the log, with no need to replay it.

    Attributes
    ----------
    path : Path
    settings : dict
        The first line of the log.
    findings : Findings
    interruption : str
        Why it ended early, or "" if it finished.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        if not (path / LOG).is_file():
            raise ValueError(f"{path} is not a saved exam: it has no {LOG}.")
        raw = (path / LOG).read_bytes()
        self._size, self._whole_bytes = len(raw), raw.rfind(b"\n") + 1
        self._lines = _lines(path / LOG, raw)
        self.settings = self._lines[0] if self._lines else {}
        if self.settings.get("format") != FORMAT:
            raise ValueError(f"{path / LOG} is not the log of an exam, or it is empty.")
        if self.settings.get("version") not in range(1, VERSION + 1):
            raise ValueError(
                f"{path / LOG} has version {self.settings.get('version')!r}, "
                "and needs a newer assrlab."
            )
        try:
            self._gather()
        except (KeyError, TypeError, IndexError) as error:
            raise ValueError(f"{path / LOG} is damaged: a line lacks or misuses {error}.") from None

    def recording(self) -> Recording:
        """Return the EEG. A resumed exam goes straight on; `onsets` mark each restart."""
        bdf, samples, onsets = self._bdf(), self.settings["samples"], {0}
        if not bdf.records:
            raise ValueError(f"The exam in {self.path} ended before its first window.")
        data, number = bdf.read(0, bdf.records), 0
        for line in self._lines:
            if "restart" in line and number < bdf.records:
                onsets.add(number * samples)
            elif "window" in line:
                for first, end in line["lost"]:
                    data[:, number * samples + first : number * samples + end] = np.nan
                number += 1
        names, rates = self.settings["channel_names"], [t.modulation for t in self.findings.tones]
        return Recording(
            data,
            self.settings["fs"],
            names,
            rates=rates,
            onsets=sorted(onsets),
            source=self.path.name,
        )

    def replay(self, strategy: Strategy | None = None) -> Exam:
        """Run the exam again on its stored EEG. A strategy of your own must be given again.

        An `adaptive` exam of version 1 keeps the levels that it played, and is judged anew.
        """
        exam = self._replayed(strategy)
        if conductor := self._follower(exam):
            conductor.take_over(finish=not self.interruption)
        exam.stop(self.interruption or "The recording ended.")
        return exam

    def _gather(self) -> None:
        def all_of(kind: str) -> list[Any]:
            return [line[kind] for line in self._lines[1:] if kind in line]

        def with_tone(fields: dict[str, Any]) -> dict[str, Any]:
            return fields | {"tone": fields["tone"] and Tone(**fields["tone"])}

        self._windows = [line for line in self._lines if "window" in line]
        self._entries = [Entry(**with_tone(each)) for each in all_of("entry")]
        self._sessions = [Session(**with_tone(each)) for each in all_of("session")]
        self._results = {
            Tone(**each["tone"]): Result(
                each["status"],
                each["level"],
                each["reason"],
                each["interval"] and tuple(each["interval"]),
            )
            for each in all_of("result")
        }
        self._equipment = all_of("equipment")
        tones = [Tone(**each) for each in self.settings["tones"]]
        found = self.findings = self._described(
            Findings(self.settings["method"], tones, self.settings["label"])
        )
        found._clock_measured = self.settings.get("clock_measured")
        for line in self._lines[1:]:
            found.seconds = line.get("seconds", found.seconds)
            if "so_far" in line:
                found._update(_snapshot(tones, **line["so_far"]))
        found.log, found.sessions, found.results = (
            [*self._entries],
            [*self._sessions],
            {**self._results},
        )
        stamps = [line["seconds"] for line in self._windows[-1:]] + [
            e.seconds for e in found.log[-1:]
        ]
        found.seconds = max(stamps, default=0.0)
        self.interruption = "" if found.done else self._lines[-1].get("interrupted", _CRASHED)
        found.stop(self.interruption)
        found._close()

    def _described(self, findings: Any) -> Any:
        for last in self._equipment[-1:]:
            findings.remarks, findings.calibrated = list(last["remarks"]), last["calibrated"]
            findings.scale = Scale(last["phones"])
        findings._close()
        return findings

    def _bdf(self) -> Bdf:
        if "fs" not in self.settings:
            raise ValueError("A behavioural test has no EEG, and cannot be replayed or resumed.")
        if not (self.path / EEG).is_file():
            raise ValueError(f"{self.path} has lost its {EEG}.")
        shape = len(self.settings["channel_names"]), self.settings["samples"]
        return Bdf(self.path / EEG, *shape, self.settings["fs"], self.settings["step"])

    def _replayed(self, strategy: Strategy | None) -> Exam:
        bdf, settings, tones = self._bdf(), self.settings, self.findings.tones
        if strategy is None and settings["options"] is None:
            raise ValueError(f"{settings['method']} is not built in. Give that Strategy again.")
        if bdf.records < len(self._windows):
            raise ValueError(
                f"{bdf.path} is truncated: it has {bdf.records} of {len(self._windows)} windows."
            )
        old = (settings["version"], settings["method"]) == (1, "adaptive")
        strategy = strategy or audiometry.strategy(
            settings["method"], **settings["options"], **{"loudest": USUAL_TOP} if old else {}
        )
        options = {
            "allow_missing": True,
            "time_limit": settings["time_limit"],
            "label": settings["label"],
            "clock_measured": settings.get("clock_measured", False),
        }
        # The other ear's rates are no empty bins, although they were not played.
        if tones == tuple(tone for tone in strategy.tones if tone.ear == tones[0].ear):
            options["ears"] = tones[0].ear
        else:
            strategy = dataclasses.replace(strategy, tones=tones)
        exam = Exam(
            strategy,
            settings["fs"],
            settings["channel_names"],
            **options,
        )
        follower = self._follower(exam)
        if settings["version"] == 1:
            # Its remarks say all that was known of the clock.
            exam._witness = exam._clock_measured = None
        for line in self._lines:
            if "restart" in line:
                exam.restart(line["restart"])
            elif "window" in line and (line["played"] is None or exam.done):
                exam.wait()
            elif "window" in line:
                window = bdf.read(line["window"])
                for first, end in line["lost"]:
                    window[:, first:end] = np.nan
                played = dict(zip(tones, line["played"], strict=True))
                if follower:
                    follower.follow(played)
                exam.feed(window, played)
        return self._described(exam)

    def _follower(self, exam: Exam) -> AdaptiveConductor | None:
        """The `adaptive` of version 1 chose other levels than today's would."""
        conductor = exam._conductor
        old = self.settings["version"] == 1
        return conductor if old and isinstance(conductor, AdaptiveConductor) else None

    def _resumable(
        self, strategy: Strategy | None, source: str, fs: float, names: list[str]
    ) -> Exam:
        if not self.interruption:
            raise ValueError(f"The exam in {self.path} is finished.")
        self._bdf()
        began = self._equipment[0]["source"] if self._equipment else source
        if (source, fs, names) != (began, self.settings["fs"], self.settings["channel_names"]):
            raise ValueError(
                f"This exam was recorded by {began} at {self.settings['fs']:g} Hz, with channels "
                f"{', '.join(self.settings['channel_names'])}. Connect the same to resume it."
            )
        exam = self._replayed(strategy)
        if conductor := self._follower(exam):
            # The log is only ever added to, so what it says stands.
            exam.log, exam.sessions = [*self._entries], [*self._sessions]
            exam.results = {**self._results}
            conductor.take_over(finish=False)
        if exam.sessions[: len(self._sessions)] != self._sessions:
            raise ValueError(
                "Replaying this exam gives other decisions than its log, so it cannot be resumed. "
                f"Use the same strategy, and assrlab {self.settings['assrlab']}."
            )
        return exam

    def _check_patient(self, virtual: str) -> None:
        began = self._equipment[0].get("virtual_patient") if self._equipment else ""
        if began and virtual and began != virtual:
            raise ValueError(
                f"This exam's virtual patient had {began}. Choose the same to resume it."
            )

    def _changed(self) -> bool:
        return (self.path / LOG).stat().st_size != self._size


def _snapshot(tones: list[Tone], intervals: list[Any], drift: Any, cautions: list[str]) -> Snapshot:
    known = {tone: (each[0], each[1]) for tone, each in zip(tones, intervals, strict=True) if each}
    return Snapshot(known, drift and Drift(**drift), tuple(cautions))


def _lines(path: Path, raw: bytes) -> list[dict[str, Any]]:
    """A last line with no end was torn by a crash, and is left out."""
    lines = []
    for number, text in enumerate(_text.decode(raw).split("\n")[:-1], 1):
        try:
            lines += [dict(json.loads(text))] if text.strip() else []
        except (TypeError, ValueError):
            raise ValueError(f"{path} is damaged at line {number}.") from None
    return lines
