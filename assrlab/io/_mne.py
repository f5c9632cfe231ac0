"""MNE's objects in both directions, and the formats that MNE reads."""

from __future__ import annotations

import contextlib
import gzip
import io
import re
import shutil
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from assrlab._support.text import decode
from assrlab.recording import Recording
from assrlab.recording.events import Event
from assrlab.recording.mne_raw import ONSET

_NOT_EEG = re.compile(r"([hv]?eog|ecg|ekg|emg|resp|temp|sao2|spo2)(\W.*|\d*)", re.IGNORECASE)
_BREAK = re.compile(r"boundary|new segment.*", re.IGNORECASE)


def read(path: Path) -> Recording:
    import mne

    name = path.name.lower()
    if name.endswith(".vhdr"):
        return without_other_signals(_brainvision(path))
    raw_reader, epochs_reader = (
        (mne.io.read_raw_eeglab, mne.read_epochs_eeglab)
        if name.endswith(".set")
        else (mne.io.read_raw_fif, mne.read_epochs)
    )

    def source() -> Any:
        return io.BytesIO(gzip.decompress(path.read_bytes())) if name.endswith(".gz") else path

    # MNE tells of truncation only in a warning, which it may also print.
    with warnings.catch_warnings(record=True) as caught, contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("always")
        try:
            loaded = raw_reader(source(), preload=True, verbose="warning")
        except (TypeError, ValueError) as error:
            if not re.search("No raw data|number of trials", str(error)):
                raise EOFError(error) from None
            loaded = epochs_reader(source(), verbose="warning")
    if any("Invalid tag" in str(warning.message) for warning in caught):
        warnings.warn(f"{path.name} is truncated. What it holds was read.", stacklevel=3)
    return without_other_signals(convert(loaded))


def read_marks(path: Path, labels: dict[str, str]) -> list[Event]:
    """Return those marks in an events file whose codes are among `labels`."""
    import mne

    marks = mne.read_events(path, verbose="error").tolist()
    return [Event(at, 0, labels[str(code)]) for at, _, code in marks if str(code) in labels]


def convert(instance: Any) -> Recording:
    """Take the EEG channels that are not marked bad from a Raw or an Epochs."""
    import mne

    info = instance.info
    picks = mne.pick_types(info, eeg=True, ecog=True, seeg=True, exclude="bads")
    if len(picks) == 0:
        raise ValueError("it has no EEG channel that is not marked as bad.")
    names = [instance.ch_names[pick] for pick in picks]
    facts = {"mains": info["line_freq"], "source": info["description"] or ""}
    if isinstance(instance, mne.BaseEpochs):
        # What comes before the event was not stimulated.
        trials = instance.get_data(picks, verbose="error")[..., instance.times >= 0]
        onsets, labels = (
            np.arange(len(trials)) * trials.shape[-1],
            {v: k for k, v in instance.event_id.items()},
        )
        events = [
            Event(int(at), trials.shape[-1], labels[code])
            for at, code in zip(onsets, instance.events[:, 2], strict=True)
        ]
        return Recording(
            np.hstack(trials), info["sfreq"], names, onsets=onsets, events=events, **facts
        )

    data = instance.get_data(picks, reject_by_annotation="NaN", verbose="error")
    notes, fs = instance.annotations, info["sfreq"]
    marks = [
        Event(round((onset - instance.first_time) * fs), round(duration * fs), str(label))
        for onset, duration, label in zip(
            notes.onset, notes.duration, notes.description, strict=True
        )
    ]
    if any(mark.sample > 1 and _BREAK.fullmatch(mark.label) for mark in marks):
        warnings.warn(
            "The recording was cut or paused for an unknown time, so a response's phase can jump. "
            "Crop to one segment, or select by events.",
            stacklevel=3,
        )
    onsets = [
        mark.sample - int(mark.label.partition(":")[2])
        for mark in marks
        if mark.label.startswith(ONSET)
    ]
    events = [m for m in marks if not m.label.lower().startswith(("bad", "edge", ONSET))]
    return Recording(
        data, fs, names, onsets=onsets or (0,), events=events + _triggers(instance), **facts
    )


def without_other_signals(recording: Recording) -> Recording:
    """Formats with no channel types hold the heart and the eyes under their names."""
    kept = [name for name in recording.channel_names if not _NOT_EEG.fullmatch(name)]
    return recording.pick(kept) if 0 < len(kept) < len(recording.data) else recording


def _triggers(raw: Any) -> list[Event]:
    import mne

    events = []
    for pick in mne.pick_types(raw.info, stim=True):
        # BioSemi keeps the state of the amplifier in the upper bits.
        codes = raw.get_data(pick, verbose="error")[0].astype(np.int64) & 0xFFFF
        changes = np.flatnonzero(np.diff(codes, prepend=0))
        events += [Event(int(at), 0, str(codes[at])) for at in changes if codes[at]]
    return events


def _brainvision(path: Path) -> Recording:
    import mne

    header = decode(path.read_bytes())
    parts = dict(re.findall(r"(?im)^\s*(DataFile|MarkerFile) *[=:] *(.*?)\s*$", header))
    if any(re.search(r"[/\\]", name) for name in parts.values()):
        raise ValueError("it points to files in another folder. Put them beside it.")
    with tempfile.TemporaryDirectory() as folder:
        if path.suffix != ".vhdr":
            # MNE takes only a lower-case extension.
            for name in parts.values():
                shutil.copy(path.with_name(name), folder)
            path = Path(shutil.copy(path, Path(folder, f"{path.stem}.vhdr")))
        raw = mne.io.read_raw_brainvision(path, verbose="error")
        width = {"short": 2, "int": 4, "single": 4}.get(raw.orig_format, 1) * raw.info["nchan"]
        if "=ASCII" not in header and Path(raw.filenames[0]).stat().st_size % width:
            warnings.warn(
                f"The data of {path.name} is truncated. What it holds was read.", stacklevel=4
            )
        return convert(raw)
