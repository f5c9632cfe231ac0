"""Writes an exam as it goes: a folder with the EEG in eeg.bdf and all else in log.jsonl.

A window's record is written before its lines in the log, and neither is buffered. So a crash can
tear only the last of either, and readers ignore a torn end.
"""

import contextlib
import datetime
import itertools
import json
import os
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Self

import numpy as np

import assrlab
from assrlab._types import Floats
from assrlab.audiometry import Exam, Findings
from assrlab.audiometry.findings import Snapshot, as_plain
from assrlab.io._bdf import Bdf
from assrlab.stimulus import Tone

if TYPE_CHECKING:
    from assrlab.io.saved_exam import SavedExam

FORMAT, VERSION = "assrlab exam", 2
LOG, EEG = "log.jsonl", "eeg.bdf"
_SYNC_SECONDS = 1.0


def home(folder: str | PathLike[str] | None = None) -> Path:
    """Return the folder that holds exams, calibrations and profiles."""
    return Path(folder or os.environ.get("ASSRLAB_EXAMS") or "~/assrlab-exams").expanduser()


def now() -> str:
    return datetime.datetime.now().astimezone().isoformat(timespec="seconds")


class LogWriter:
    """The log alone, which is all that a behavioural test has."""

    def __init__(self, path: Path, findings: Findings) -> None:
        import filelock

        self.path, self._findings = path, findings
        self._lock = filelock.FileLock(path / ".lock", timeout=0, thread_local=False)
        try:
            self._lock.acquire()
        except filelock.Timeout:
            raise ValueError(
                f"The exam in {path} is still running, in another tab or program."
            ) from None
        self._files: list[BinaryIO] = []
        self._log = self._opened(LOG)
        self._written, self._synced = (0, 0, 0), 0.0
        self._snapshot = findings._latest

    @classmethod
    def _begin(cls, findings: Findings, folder: Any, settings: Mapping[str, Any]) -> Self:
        with _explained(home(folder)):
            writer = cls(_new_folder(home(folder), findings.label), findings)
        about = {"format": FORMAT, "version": VERSION, "assrlab": assrlab.__version__}
        about |= {"label": findings.label, "method": findings.method}
        tones = [tone._asdict() for tone in findings.tones]
        writer._write(about | {"started": now(), "tones": tones, **settings})
        return writer

    @classmethod
    def for_button(cls, test: Findings, folder: Any, equipment: Mapping[str, Any]) -> Self:
        writer = cls._begin(test, folder, {})
        writer._equipped(equipment)
        return writer

    @property
    def complete(self) -> bool:
        """Whether every result is on the disk."""
        return self._written[2] == len(self._findings.tones)

    def catch_up(self, *first: Mapping[str, Any]) -> None:
        """Write these lines, and then whatever the exam has found since the last call."""
        exam, (entries, sessions, results) = self._findings, self._written
        ended = list(exam.results.items())[results:]
        fresh = [exam._latest] * (exam._latest != self._snapshot)
        self._write(
            *first,
            *({"so_far": _plain_snapshot(each, exam.tones)} for each in fresh),
            *({"session": as_plain(session)} for session in exam.sessions[sessions:]),
            *({"entry": as_plain(entry)} for entry in exam.log[entries:]),
            *({"result": {"tone": tone._asdict(), **result._asdict()}} for tone, result in ended),
        )
        self._written = len(exam.log), len(exam.sessions), len(exam.results)
        self._snapshot = exam._latest

    def close(self, interruption: str | None) -> None:
        # The disk may be the very reason for the interruption.
        with contextlib.suppress(OSError):
            if interruption is not None:
                self._write({"interrupted": interruption, "time": now()})
            self._sync()
        for file in self._files:
            file.close()
        self._lock.release()

    def _equipped(self, equipment: Mapping[str, Any]) -> None:
        exam = self._findings
        state = {
            "remarks": exam.remarks,
            "calibrated": exam.calibrated,
            "phones": exam.scale.phones,
        }
        self.catch_up({"equipment": {**equipment, **state}, "time": now()})

    def _opened(self, name: str) -> BinaryIO:
        (self.path / name).touch()
        self._files.append((self.path / name).open("r+b", buffering=0))
        self._files[-1].seek(0, os.SEEK_END)
        return self._files[-1]

    def _write(self, *lines: Mapping[str, Any]) -> None:
        text = "".join(json.dumps(line, default=_plain) + "\n" for line in lines)
        self._append(self._log, text.encode())
        if time.monotonic() - self._synced > _SYNC_SECONDS:
            self._sync()

    def _append(self, file: BinaryIO, content: bytes) -> None:
        end = file.tell()
        with _explained(self.path):
            try:
                while content:
                    content = content[file.write(content) :]
            except OSError:
                with contextlib.suppress(OSError):
                    file.truncate(file.seek(end))
                raise

    def _sync(self) -> None:
        with _explained(self.path):
            for file in reversed(self._files):
                os.fsync(file.fileno())
        self._synced = time.monotonic()


class ExamWriter(LogWriter):
    """Feeds an exam exactly what it stores, so that a replay meets the same numbers."""

    _records: int
    _restarted: bool

    @classmethod
    def create(cls, exam: Exam, folder: Any, step: float, equipment: Mapping[str, Any]) -> Self:
        settings = {
            name: getattr(exam, name) for name in ("fs", "samples", "channel_names", "time_limit")
        }
        settings |= {"clock_measured": exam._clock_measured, "options": exam.strategy._options}
        writer = cls._begin(exam, folder, settings | {"step": step})
        writer._attach(
            exam, Bdf(writer.path / EEG, len(exam.channel_names), exam.samples, exam.fs, step)
        )
        writer._append(writer._eeg, writer._bdf.header(exam.channel_names))
        writer._equipped(equipment)
        return writer

    @classmethod
    def reopen(cls, saved: "SavedExam", exam: Exam, equipment: Mapping[str, Any]) -> Self:
        writer = cls(saved.path, exam)
        if saved._changed():
            writer.close(None)
            raise ValueError(f"The exam in {saved.path} has changed since it was opened.")
        writer._attach(exam, saved._bdf())
        writer._log.truncate(writer._log.seek(saved._whole_bytes))
        writer._eeg.truncate(writer._eeg.seek(writer._bdf.offset(writer._records)))
        writer._written = len(saved._entries), len(saved._sessions), len(saved._results)
        writer._snapshot = saved.findings._latest
        # A crash can come between a record and its line. The EEG stays, unused.
        for number in range(len(saved._windows), writer._records):
            exam.wait()
            writer._write({"window": number, "seconds": exam.seconds, "played": None, "lost": []})
        writer._equipped(equipment)
        return writer

    def add(self, window: Floats, played: Mapping[Tone, float] | None) -> None:
        """Store a window and feed it to the exam. With no `played`, the exam is paused."""
        exam, number = self._exam, self._records
        record, stored = self._bdf.record(number, window, self._restarted)
        self._append(self._eeg, record)
        self._records, self._restarted = number + 1, False
        with _explained(self.path):
            place, count = self._bdf.count_field(self._records)
            self._eeg.seek(place)
            self._eeg.write(count)
            self._eeg.seek(0, os.SEEK_END)
        try:
            exam.wait() if played is None else exam.feed(stored, played)
        finally:
            edges = np.flatnonzero(np.diff(np.isnan(stored[0]), prepend=False, append=False))
            levels = None if played is None else [played.get(tone) for tone in exam.tones]
            line = {"window": number, "seconds": exam.seconds, "played": levels}
            self.catch_up(line | {"lost": edges.reshape(-1, 2)})

    def restart(self, reason: str) -> None:
        self._exam.restart(reason)
        self._restarted = True
        self.catch_up({"restart": reason})

    def _attach(self, exam: Exam, bdf: Bdf) -> None:
        self._exam, self._bdf, self._eeg = exam, bdf, self._opened(EEG)
        self._records, self._restarted = bdf.records, False


def _new_folder(parent: Path, label: str) -> Path:
    parent.mkdir(parents=True, exist_ok=True)
    words = re.findall(r"\w+", label[:40])
    name = "-".join([f"{datetime.datetime.now():%Y%m%d-%H%M%S}", *words])
    for number in itertools.count(1):
        with contextlib.suppress(FileExistsError):
            (path := parent / (name if number == 1 else f"{name}~{number}")).mkdir()
            break
    return path


def _plain_snapshot(snapshot: Snapshot, tones: Sequence[Tone]) -> dict[str, Any]:
    intervals = [snapshot.intervals.get(tone) for tone in tones]
    drift = snapshot.drift and snapshot.drift._asdict()
    return {"intervals": intervals, "drift": drift, "cautions": snapshot.cautions}


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else list(value)


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(f"Cannot write to {path}: {error.strerror or error}.") from None
