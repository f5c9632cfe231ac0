"""What MNE passes over in an EDF or BDF file: truncation, blank units, and pauses."""

from __future__ import annotations

import warnings
from pathlib import Path

import numpy as np

from assrlab._support.arrays import Floats
from assrlab._support.text import decode
from assrlab.io import _facts, _mne, _tables
from assrlab.recording import Recording


def read(path: Path, unit: str | None) -> Recording:
    import mne

    with path.open("rb") as file:
        general = file.read(256)
        if len(general) < 256 or not general.startswith((b"0 ", b"\xffBIOSEMI")):
            raise ValueError("it is truncated, or does not begin like an EDF or BDF file.")
        count = int(general[252:256].strip(b" \0"))
        signals = file.read(256 * count).decode("latin-1")
    if len(signals) < 256 * count:
        raise ValueError("it is truncated inside its header.")

    def field(offset: int, width: int) -> list[str]:
        return [signals[offset * count + width * n :][:width].strip(" \0") for n in range(count)]

    labels, dimensions = field(0, 16), field(96, 8)
    sizes = np.array(field(216, 8), int) * (2 if general.startswith(b"0") else 3)
    promised, records = (
        int(general[236:244].strip(b" \0")),
        (path.stat().st_size - 256 * (count + 1)) // sizes.sum(),
    )
    if records == 0:
        raise ValueError("it is truncated, and holds no complete record.")
    if records < promised:
        warnings.warn(
            f"{path.name} is truncated: it holds {records} of its {promised} records. "
            "Those were read.",
            stacklevel=3,
        )

    signal = [not label.endswith(("Annotations", "Status", "TRIGGER")) for label in labels]
    stated = {
        label: _facts.unit_named(said)
        for label, said, kept in zip(labels, dimensions, signal, strict=True)
        if kept
    }
    # Where some channels are in volts, the others are not EEG.
    others = [label for label, said in stated.items() if not said] if any(stated.values()) else []
    reader = mne.io.read_raw_edf if general.startswith(b"0") else mne.io.read_raw_bdf
    raw = reader(path, exclude=others, encoding="latin1", verbose="error")
    raw.annotations.rename(
        {text: decode(text.encode("latin-1")) for text in raw.annotations.description}
    )
    recording = _mne.convert(raw)
    # MNE scales only the spellings that it knows, and takes any other for volts.
    known = {"uV": 1e-6, "µV": 1e-6, "mV": 1e-3}
    spelled = dict(zip(labels, dimensions, strict=True))
    for row, name in zip(recording.data, recording.channel_names, strict=True):
        label = name if name in spelled else name.rpartition("-")[0]
        row *= _facts.scale(stated.get(label), unit) / known.get(spelled.get(label, ""), 1)
    recording = _mne.without_other_signals(recording)
    if general[192:197] not in (b"EDF+D", b"BDF+D"):
        return recording
    offset = sizes[
        : next(n for n, label in enumerate(labels) if label.endswith("Annotations"))
    ].sum()
    stamps = np.memmap(path, np.uint8, "r", 256 * (count + 1), (records, sizes.sum()))[:, offset:][
        :, :40
    ]
    return _with_pauses(
        recording, np.array([float(bytes(row).split(b"\x14")[0]) for row in stamps])
    )


def _with_pauses(recording: Recording, onsets: Floats) -> Recording:
    """Put each record of a discontinuous file at its own time."""
    length = recording.data.shape[1] // len(onsets)
    starts = np.round((onsets - onsets[0]) * recording.fs).astype(np.int64)
    position = (starts[:, None] + np.arange(length)).ravel()
    return recording.replace(data=_tables.with_gaps(recording.data, position))
