"""Real recordings, fetched from their owners on request and checked against their SHA-256.

The folder named by `ASSRLAB_DATA` is searched first and never written to. Downloads go to the
user's cache, or to `ASSRLAB_CACHE`, and come from the address `ASSRLAB_MIRROR` if that is set.
"""

from __future__ import annotations

import sys
import tomllib
import urllib.parse
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

import numpy as np

from assrlab._support import checks, downloads, resources
from assrlab._support.downloads import UnavailableError
from assrlab.io import _facts, _lab_results, _mne_files
from assrlab.io._facts import Request
from assrlab.io.reading import fulfil
from assrlab.recording import Recording

__all__ = ["NAMES", "Dataset", "UnavailableError", "describe", "load", "path", "stored_results"]


@dataclass(frozen=True, kw_only=True)
class Dataset:
    """What a recording is and whose.

    Attributes
    ----------
    name, title, about, credit, source : str
        `source` is the short credit that figures show.
    rates, mains
        Hz.
    channel : str
        The one with the clearest response.
    drifts : bool
        Whether it needs a high-pass filter.
    file, sha256, url, megabytes, package, member
        Where it is: at an address or in a package, and perhaps inside an archive.
    channel_names, events, unit, marks, trial_seconds
        What the file lacks or has wrong. `marks` names the codes of its events.
    people : list, optional
        For each, the path and SHA-256 of each run of EEG, and of any file of marks.
    """

    name: str
    title: str
    about: str
    credit: str
    source: str
    rates: list[float]
    mains: float
    channel: str
    file: str
    sha256: str
    url: str = ""
    megabytes: float = 0.0
    package: str = ""
    member: str = ""
    channel_names: list[str] | None = None
    drifts: bool = False
    events: list[tuple[int, int, str]] | None = None
    unit: str | None = None
    marks: dict[str, str] | None = None
    trial_seconds: float = 0.0
    people: list[list[list[str]]] | None = None


_REGISTRY = tomllib.loads((resources.DATA / "datasets.toml").read_text(encoding="utf-8"))
NAMES = tuple(_REGISTRY)


def describe(name: str) -> Dataset:
    """Return a recording's description and credit, without loading it.

    Parameters
    ----------
    name : str
        One of `NAMES`.

    Returns
    -------
    Dataset
    """
    if name not in NAMES:
        raise checks.unknown("dataset", name, NAMES)
    entry = _REGISTRY[name]
    if "people" in entry:
        place, sha256 = entry["people"][0][0]
        entry = entry | {"file": Path(place).name, "sha256": sha256}
    return Dataset(name=name, **entry)


def path(
    name: str, *, person: int = 1, download: bool = True, progress: downloads.Progress | None = None
) -> Path:
    """Find or fetch the file of a recording, and check its SHA-256.

    Parameters
    ----------
    name : str
        One of `NAMES`.
    person : int
        From 1, in a set of several people.
    download : bool
        Fetch the file if it is not on this machine.
    progress : function, optional
        Called with the bytes done and the total. Without it, a bar and the credit go to the
        terminal.

    Returns
    -------
    Path
    """
    return _files(describe(name), person, download, progress)[0]


def load(
    name: str, *, person: int = 1, download: bool = True, progress: downloads.Progress | None = None
) -> Recording:
    """Load a real recording.

    It raises `UnavailableError` if the file is missing, and `download` is off or fails.

    Parameters
    ----------
    name : str
        One of `NAMES`.
    person : int
        From 1, in a set of several people.
    download : bool
        Fetch the file if it is not on this machine.
    progress : function, optional
        Called with the bytes done and the total. Without it, a bar and the credit go to the
        terminal.

    Returns
    -------
    Recording
        With its rates, its mains and its credit.
    """
    dataset = describe(name)
    files = _files(dataset, person, download, progress)
    marks = files.pop() if files[-1].name.endswith("-eve.fif") else None
    # What there is to say of these files is in their descriptions.
    recording = _joined([fulfil(file, Request(part=dataset.member or None)) for file in files])
    if dataset.unit:
        recording = recording.replace(data=recording.data * _facts.VOLTS[dataset.unit])
    if labels := dataset.marks:
        length = round(dataset.trial_seconds * recording.fs)
        events = _mne_files.read_marks(marks) if marks else recording.events
        known = [(at, length, labels[code]) for at, _, code in events if code in labels]
        recording = recording.replace(events=known)
    return recording.replace(
        channel_names=dataset.channel_names or recording.channel_names,
        rates=dataset.rates,
        mains=dataset.mains,
        source=dataset.source,
        events=dataset.events or recording.events,
    )


def stored_results(name: str, *, download: bool = True) -> _lab_results.StoredResults:
    """Return the sequential results that the lab saved with a recording, for eleven volunteers.

    Parameters
    ----------
    name : "nias-50db" or "nias-30db"
    download : bool
        Fetch the file if it is not on this machine.

    Returns
    -------
    StoredResults
    """
    dataset = describe(name)
    if not dataset.file.endswith(".mat"):
        raise ValueError(f"{name} holds no stored results. Choose nias-50db or nias-30db.")
    source = f"{dataset.source}. The lab's stored results for 11 volunteers"
    return _lab_results.read_results(path(name, download=download), source)


def _joined(runs: list[Recording]) -> Recording:
    if len(runs) == 1:
        return runs[0]
    onsets = np.cumsum([0] + [run.data.shape[1] for run in runs[:-1]])
    return runs[0].replace(
        data=np.hstack([run.data for run in runs]),
        onsets=onsets,
        events=[
            event._replace(sample=event.sample + onset)
            for run, onset in zip(runs, onsets, strict=True)
            for event in run.events
        ],
    )


def _files(
    dataset: Dataset, person: int, download: bool, progress: downloads.Progress | None
) -> list[Path]:
    if checks.count("person", person) > (people := len(dataset.people or [0])):
        raise ValueError(f"{dataset.name} has no person {person}. The last is {people}.")
    if dataset.package:
        return [_installed(dataset)]
    wanted = [(dataset.url, dataset.file, dataset.sha256)]
    if dataset.people:
        wanted = [
            (dataset.url + urllib.parse.quote(place), Path(place).name, sha256)
            for place, sha256 in dataset.people[int(person) - 1]
        ]
    missing = [each for each in wanted if not downloads.find(*each[1:])]
    if missing and not download:
        which = f", person={person}" * bool(dataset.people)
        raise UnavailableError(
            f"{dataset.name} is not on this machine, or its copy is damaged. Download it with "
            f"datasets.load({dataset.name!r}{which}). {downloads.by_hand(*missing[0][:2])}"
        )
    if missing and progress is None:
        print(f"Downloading {dataset.name}. {dataset.credit}", file=sys.stderr)
    return [downloads.find(*each[1:]) or downloads.fetch(*each, progress) for each in wanted]


def _installed(dataset: Dataset) -> Path:
    # The package is located, not imported: it has dependencies that it does not declare.
    try:
        file = Path(str(metadata.distribution(dataset.package).locate_file(dataset.file)))
    except metadata.PackageNotFoundError:
        file = None
    if file is None or not file.is_file() or not downloads.intact(file, dataset.sha256):
        raise UnavailableError(
            f"{dataset.name} comes in the package {dataset.package}, which is missing or damaged. "
            'Install assrlab with its samples extra: pip install ".[samples]" in its folder.'
        )
    return file
