"""MNE's Raw and Epochs, as signals that are loaded piece by piece."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from assrlab._support.arrays import Floats
from assrlab.io._facts import Request
from assrlab.io._source import Signal, Source, Trials
from assrlab.recording.events import Event
from assrlab.recording.mne_raw import ONSET

_BREAK = re.compile(r"((bad|edge) )?boundary|new segment.*", re.IGNORECASE)


def of_instance(instance: Any, request: Request) -> Source:
    import mne

    info, signals = instance.info, []
    for name, kind in zip(instance.ch_names, instance.get_channel_types(), strict=True):
        signals.append(Signal(name, "V"))
        if kind == "stim":
            signals[-1].role = "trigger"
        elif kind not in ("eeg", "ecog", "seeg") or name in info["bads"]:
            signals[-1].role, signals[-1].why = "other", ""
    source = (_of_epochs if isinstance(instance, mne.BaseEpochs) else _of_raw)(instance, signals)
    source.fs, source.scaled, source.gates = info["sfreq"], True, False
    source.facts |= {"mains": info["line_freq"], "source": info["description"] or ""}
    take_annotations(source, source.events, request)
    return source


def take_annotations(source: Source, marks: list[Event], request: Request) -> None:
    """Sort annotations into events, the onsets that `to_mne` wrote, and signs of a join."""
    if any(mark.sample > 1 and _BREAK.fullmatch(mark.label) for mark in marks):
        request.say_joined("It has a boundary")
    onsets = [m.sample - int(m.label.partition(":")[2]) for m in marks if m.label.startswith(ONSET)]
    source.facts |= {"onsets": onsets} if onsets else {}
    source.events = [mark for mark in marks if not mark.label.lower().startswith(("edge", ONSET))]


def _of_raw(raw: Any, signals: list[Signal]) -> Source:
    def read(wanted: list[int], start: int, stop: int) -> Floats:
        values = raw.get_data(wanted, start, stop, verbose="error")
        for row, number in zip(values, wanted, strict=True):
            # BioSemi keeps the state of the amplifier in the upper bits.
            if signals[number].role == "trigger" and np.all((row >= 0) & (row % 1 == 0)):
                row %= 0x10000
        return values

    notes, fs = raw.annotations, raw.info["sfreq"]
    starts = np.round((notes.onset - raw.first_time) * fs)
    ends = np.round((notes.onset - raw.first_time + notes.duration) * fs)
    marks = zip(starts, ends, notes.description, strict=True)
    events = [Event(int(start), int(end - start), str(label)) for start, end, label in marks]
    return Source(signals, int(raw.n_times), read, events=events)


def _of_epochs(epochs: Any, signals: list[Signal]) -> Source:
    if not epochs.preload:
        epochs = epochs.copy().drop_bad(verbose="error")
    length, fs = len(epochs.times), epochs.info["sfreq"]

    def read(wanted: list[int], start: int, stop: int) -> Floats:
        first = start // length
        trials = epochs.get_data(wanted, slice(first, -(-stop // length)), verbose="error")
        return np.hstack(trials)[:, start - first * length : stop - first * length]

    for signal in signals:
        if signal.role == "trigger":
            signal.role, signal.why = "other", ""
    starts, names = np.arange(len(epochs)) * length, {v: k for k, v in epochs.event_id.items()}
    # The events keep the rate from before any resampling, which MNE does not make public.
    origins = epochs.events[:, 0] * fs / float(np.ravel(getattr(epochs, "_raw_sfreq", fs))[0])
    labels = [names[code] for code in epochs.events[:, 2]]
    trials = Trials(starts, starts + np.argmax(epochs.times > -0.5 / fs), labels, origins)
    return Source(signals, len(starts) * length, read, trials=trials)
