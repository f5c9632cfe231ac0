"""Runs a saved exam again on its EEG, to check it or to go on with it."""

from __future__ import annotations

import contextlib
import dataclasses

import numpy as np

from assrlab import audiometry
from assrlab.archive.log import Log
from assrlab.audiometry import Exam, Strategy
from assrlab.audiometry.strategies.adaptive import USUAL_TOP, Adaptive
from assrlab.stimulus import Tone


def replayed(log: Log, strategy: Strategy | None) -> Exam:
    """Return the exam as it stands after its last stored window."""
    exam = _fed(log, strategy)
    if follower := _follower(log, exam):
        follower.take_over(finish=log.written.done)
    return exam


def resumed(
    log: Log, strategy: Strategy | None, source: str, fs: float, names: list[str], virtual: str
) -> Exam:
    """Return the exam ready to go on, if this is its source and, if any, its `virtual` patient."""
    began, settings, written = (log.equipment or [{}])[0], log.settings, log.written
    if virtual and (patient := began.get("virtual_patient")) and patient != virtual:
        raise ValueError(
            f"This exam's virtual patient had {patient}. Choose the same to resume it."
        )
    if written.done:
        raise ValueError(f"The exam in {log.path} is finished.")
    log.eeg()
    name = began.get("source", source)
    if (source, fs, names) != (name, settings["fs"], settings["channel_names"]):
        raise ValueError(
            f"This exam was recorded by {name} at {settings['fs']:g} Hz, with channels "
            f"{', '.join(settings['channel_names'])}. Connect the same to resume it."
        )
    exam = _fed(log, strategy)
    if follower := _follower(log, exam):
        # The log is only ever added to, so what it says stands.
        exam.log, exam.sessions = [*written.log], [*written.sessions]
        exam.results = {**written.results}
        follower.take_over(finish=False)
    if exam.sessions[: len(written.sessions)] != written.sessions:
        raise ValueError(
            "Replaying this exam gives other decisions than its log, so it cannot be resumed. "
            f"Use the same strategy, and assrlab {settings['assrlab']}."
        )
    return exam


def _fed(log: Log, strategy: Strategy | None) -> Exam:
    eeg, exam = log.eeg(), _unfed(log, strategy or _built_in(log))
    if eeg.records < len(log.windows):
        raise ValueError(
            f"{eeg.path} is truncated: it has {eeg.records} of {len(log.windows)} windows."
        )
    follower = _follower(log, exam)
    for line in log.lines:
        if "restart" in line:
            exam.restart(line["restart"])
        elif order := line.get("order"):
            # Another strategy may have finished the tone, or the exam, by now.
            with contextlib.suppress(ValueError):
                exam.order(order["action"], order["tone"] and Tone(**order["tone"]), order["value"])
        elif "window" in line and (line["played"] is None or exam.done):
            exam.wait()
        elif "window" in line:
            window, played = (
                eeg.read(line["window"]),
                dict(zip(exam.tones, line["played"], strict=True)),
            )
            for first, end in line["lost"]:
                window[:, first:end] = np.nan
            if follower:
                follower.follow(played)
            exam.feed(window, played)
    return exam


def _built_in(log: Log) -> Strategy:
    name, options = log.settings.get("strategy") or log.settings["method"], log.settings["options"]
    if options is None:
        raise ValueError(f"{name} is not built in. Give that Strategy again.")
    if (log.settings["version"], name) == (1, "adaptive"):
        options = options | {"loudest": USUAL_TOP}
    return audiometry.strategy(name, **options)


def _unfed(log: Log, strategy: Strategy) -> Exam:
    settings, tones = log.settings, log.written.tones
    # The other ear's rates are no empty bins, although they were not played.
    one_ear = tones == tuple(tone for tone in strategy.tones if tone.ear == tones[0].ear)
    exam = Exam(
        strategy if one_ear else dataclasses.replace(strategy, tones=tones),
        settings["fs"],
        settings["channel_names"],
        ears=tones[0].ear if one_ear else "both",
        allow_missing=True,
        time_limit=settings["time_limit"],
        label=settings["label"],
        # The remarks of version 1 say all that was known of the clock.
        clock_measured=settings.get("clock_measured", True),
        watch=settings.get("watch", settings["version"] > 1),
    )
    log.describe(exam)
    return exam


def _follower(log: Log, exam: Exam) -> Adaptive | None:
    """The `adaptive` of version 1 chose other levels than today's would."""
    old = log.settings["version"] == 1
    return exam.conductor if old and isinstance(exam.conductor, Adaptive) else None
