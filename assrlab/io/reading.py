"""`read`: one way in for every format."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from assrlab._support import checks
from assrlab._support.text import decode, well_formed
from assrlab.io import _arrays, _edf, _facts, _lab_mat, _mne, _openbci, _tables
from assrlab.recording import Recording

_TEXT = (".csv", ".tsv", ".txt")
SUFFIXES = (".edf", ".bdf", ".fif", ".fif.gz", ".vhdr", ".set", ".mat", ".npy", ".npz", *_TEXT)
COMPANIONS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}
# The swing of scalp EEG with its drift lies well inside these, in volts.
_PLAUSIBLE = 1e-8, 1.0


def read(source: Any, *, fs: float | None = None, unit: str | None = None) -> Recording:
    """Read a file, or convert an MNE Raw or Epochs.

    The formats are EDF, BDF, FIF, BrainVision (.vhdr), EEGLAB (.set), the NIAS lab's .mat, OpenBCI
    text, CSV, TSV, .npy and .npz. Use `Recording.select` to keep the stimulated stretches.

    Parameters
    ----------
    source : path, Raw or Epochs
    fs : float, optional
        The sampling rate in Hz. It is needed if the file does not state it, and replaces it if so.
    unit : "V", "mV", "uV" or "nV", optional
        Of the samples, where the file does not state it. It is never guessed.

    Returns
    -------
    Recording
        In volts.
    """
    fs, unit = None if fs is None else checks.positive("fs", fs), _facts.checked_unit(unit)
    if hasattr(source, "info") and hasattr(source, "get_data") and not hasattr(source, "nave"):
        name, recording = "The MNE object", _mne.convert(source)
    elif isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        name, recording = well_formed(path.name), _read_file(path, fs, unit)
        recording.source = recording.source or name
    else:
        raise TypeError(
            f"read takes a path, or an MNE Raw or Epochs, not {type(source).__name__}. "
            "For an array, use Recording(data, fs)."
        )
    swing = np.fmax.reduce(recording.data, axis=1) - np.fmin.reduce(recording.data, axis=1)
    if (swing > 0).any() and not _PLAUSIBLE[0] < (
        typical := np.median(swing[swing > 0])
    ) < _PLAUSIBLE[1]:
        warnings.warn(
            f"{name} swings by {typical:.2g} V, unlike EEG. Check its unit.", stacklevel=2
        )
    coded = [
        channel
        for channel, samples in zip(recording.channel_names, recording.data, strict=True)
        if 1 < len(np.unique(samples[:20_000])) <= 4 < len(samples) / 25
    ]
    if coded:
        warnings.warn(
            f"{', '.join(coded)} takes only a few values, like a trigger. A trigger is locked to "
            "the stimulus and would be detected: leave it out.",
            stacklevel=2,
        )
    fs = _facts.sampling_rate(recording.fs, fs)
    return recording if fs == recording.fs else recording.replace(fs=fs)


def _read_file(path: Path, fs: float | None, unit: str | None) -> Recording:
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    try:
        return _by_suffix(path, fs, unit)
    except _facts.UnknownFactError as error:
        raise _facts.UnknownFactError(f"Cannot read {path.name}: {error}") from None
    except FileNotFoundError as error:
        missing = Path(error.filename).name if error.filename else error
        raise FileNotFoundError(f"{path.name} needs another file beside it: {missing}") from None
    except (PermissionError, MemoryError, Warning):
        raise
    except ValueError as error:
        raise ValueError(f"Cannot read {path.name}: {error}") from error
    except Exception as error:
        # The libraries raise every kind of exception at a damaged file.
        cause = f"it is truncated or damaged, or not what its extension says ({error})"
        raise ValueError(f"Cannot read {path.name}: {cause}.") from error


def _by_suffix(path: Path, fs: float | None, unit: str | None) -> Recording:
    suffix = path.suffix.lower()
    if suffix in COMPANIONS:
        raise ValueError(f"it is one part of a recording. Open the {COMPANIONS[suffix]} file.")
    if not path.name.lower().endswith(SUFFIXES):
        raise ValueError(f"its kind is not known. The kinds that are: {' '.join(SUFFIXES)}.")
    if path.stat().st_size == 0:
        raise ValueError("it is empty.")
    if suffix in _TEXT:
        text = decode(path.read_bytes())
        return (
            _openbci.parse(text, fs) if _openbci.recognises(text) else _tables.parse(text, fs, unit)
        )
    if suffix in (".npy", ".npz"):
        return _arrays.read(path, fs, unit)
    if suffix in (".edf", ".bdf"):
        return _edf.read(path, unit)
    return _lab_mat.read(path, fs) if suffix == ".mat" else _mne.read(path)
