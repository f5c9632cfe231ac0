"""Plain arrays: .npy, .npz and WAV, and the variables of any file that only names them."""

from __future__ import annotations

import math
import re
import shutil
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy

from assrlab.io import _facts, _makers, _roles, _room, _shapes
from assrlab.io._facts import Request, UnreadableError
from assrlab.io._source import PIECE, OnDisk, Signal, Source, Trials

_VARIABLES = {
    "data": r"data|eeg|eeg_?data|x|signals?|samples|raw|val|y",
    "fs": r"fs|srate|sfreq|fsample|sr|sampl(e|ing)_?(rate|freq(uency)?)",
    "unit": r"units?",
    "names": r"(ch(an(nel)?)?_?)(names|labels)|channels|labels?|eletrodos|electrodes",
}
# An array with fewer numbers is a setting.
_FEWEST = 64
_PICKLED = (
    "it holds pickled objects, which could run code. Save plain arrays of numbers and strings."
)


class Variable(NamedTuple):
    """A named array that is loaded only if it is wanted, as itself or as a map of its file."""

    shape: tuple[int, ...]
    numeric: bool
    load: Callable[[], Any]

    @classmethod
    def of(cls, value: Any) -> Variable:
        array = np.asarray(value)
        return cls(array.shape, array.dtype.kind in "fiu", lambda: array)


def read_npy(path: Path, request: Request) -> Source:
    with path.open("rb") as file:
        shape, numeric = _npy_header(file, path.stat().st_size)
    if not numeric:
        raise UnreadableError("its samples are not real numbers.")
    return of_variables({"data": Variable(shape, True, lambda: np.load(path, "r"))}, request)


def read_npz(path: Path, request: Request) -> Source:
    archive, variables = request.enter_context(zipfile.ZipFile(path)), {}

    def unpacked(member: zipfile.ZipInfo) -> Any:
        copy = request.temporary(f"{member.header_offset}.npy")
        _room.on_disk(member.file_size, copy)
        with archive.open(member) as packed, copy.open("wb") as out:
            shutil.copyfileobj(packed, out)
        return np.load(copy, "r" if member.file_size > 1000 else None)

    for member in archive.infolist():
        with archive.open(member) as file:
            shape, numeric = _npy_header(file, member.file_size)
        load = lambda member=member: unpacked(member)  # noqa: E731
        variables[member.filename.removesuffix(".npy")] = Variable(shape, numeric, load)
    source = of_variables(variables, request)
    stored = {name: variables[name] for name in ("rates", "onsets") if name in variables}
    source.facts |= {name: np.ravel(each.load()).tolist() for name, each in stored.items()}
    return source


def read_wav(path: Path, request: Request) -> Source:
    try:
        fs, samples = scipy.io.wavfile.read(path, mmap=True)
    except ValueError:
        # Samples of 24 bits cannot be mapped, nor those of a file that is cut short.
        _room.in_memory(path.stat().st_size / 2, "Cut the file into shorter ones.")
        fs, samples = scipy.io.wavfile.read(path)
        with path.open("rb") as file:
            head = file.read(4096)
        if head[:4] == b"RIFF" and int.from_bytes(head[4:8], "little") + 8 > path.stat().st_size:
            request.say("The file is truncated. What it holds was read.")
        if head[head.find(b"fmt ") + 22] == 24:
            samples >>= 8
    source = of_array(samples, ["sample", "channel"][: samples.ndim], request)
    source.fs = float(fs) or None
    return source


def of_variables(
    variables: Mapping[str, Variable], request: Request, *, usual: bool = True
) -> Source:
    """Find the samples and what describes them. A `usual` matrix is (channel, sample)."""

    def fact(kind: str) -> Any:
        found = [each for name, each in variables.items() if _is(kind, name)]
        found = [each for each in found if each.numeric == (kind == "fs")]
        return np.ravel(found[0].load()) if found and 0 < math.prod(found[0].shape) < 2000 else None

    large = [
        n for n, each in variables.items() if each.numeric and math.prod(each.shape) >= _FEWEST
    ]
    large = large or [n for n, each in variables.items() if each.numeric and _is("data", n)]
    likely = [name for name in large if not _roles.by_name(name.rpartition(".")[2])]
    if not likely:
        raise UnreadableError(f"none of its variables ({_facts.listed(variables)}) holds samples.")
    called = [name for name in likely if _is("data", name)]
    name = request.choose("variables", likely if request.part or len(called) != 1 else called)
    names = [] if (listed := fact("names")) is None else [str(each).strip() for each in listed]
    array = variables[name].load()
    if array.ndim > 2 and not (request.axes and request.axes.count(",") + 1 == array.ndim):
        array = array.squeeze()
    plain = usual and array.ndim == 2 and array.shape[0] <= array.shape[1] and not request.axes
    plain = plain and array.shape[1] != len(names)
    axes = ["channel", "sample"] if plain else _shapes.axes(array.shape, request.axes, len(names))
    source = of_array(array, axes, request, names)
    if (fs := fact("fs")) is not None:
        source.fs = float(fs[0])
        if not 0 < source.fs < math.inf and not request.fs:
            raise _facts.UnknownFactError(f"it states a rate of {fs[0]} Hz. Give fs.", ["fs"])
    unit = None if (units := fact("unit")) is None else _facts.unit_named(str(units[0]))
    for signal in source.signals:
        signal.unit = signal.unit or unit
    for other in large:
        if other not in likely and math.prod(variables[other].shape) == source.length:
            _add(source, other.rpartition(".")[2], variables[other].load())
    return source


def of_array(
    array: Any, axes: list[str], request: Request, names: list[str] | None = None
) -> Source:
    """Take an array in memory, or the map of a file, whose `axes` have these names."""
    if not array.size:
        raise UnreadableError("it holds no samples.")
    outer = next((axis for axis in axes if axis in ("trial", "window")), "window")
    lacking = [axis for axis in (outer, "channel", "sample") if axis not in axes]
    order = [[*axes, *lacking].index(axis) for axis in (outer, "sample", "channel")]
    cube = array.reshape(array.shape + (1,) * len(lacking), order="A").transpose(order)
    parts, samples, channels = cube.shape
    if names and len(names) != channels:
        raise UnreadableError(f"it has {channels} channels, but {len(names)} names for them.")
    if channels > 10_000:
        raise UnreadableError(f"with these axes its shape, {array.shape}, has {channels} channels.")
    if isinstance(array, np.memmap) and parts == 1 and array.filename:
        interleaved = cube[0].flags.c_contiguous
        store = OnDisk(
            Path(array.filename), channels, samples, interleaved, array.dtype, array.offset
        )
    else:
        # On disk it can be let go of before the recording is made, which halves the peak.
        store = OnDisk(request.temporary("array"), channels, parts * samples, dtype=array.dtype)
        _room.on_disk(array.nbytes, store.path)
        with store.path.open("wb") as out:
            for part in cube:
                for start in range(0, samples, step := 1 + PIECE // channels):
                    np.ascontiguousarray(part[start : start + step]).tofile(out)
    labels = map(_facts.split_unit, names or (f"ch{row}" for row in range(channels)))
    source = Source([Signal(*label) for label in labels], store.length, store)
    if outer == "trial" and parts > 1:
        starts = np.arange(parts) * samples
        source.trials = Trials(starts, starts, [""] * parts)
    _makers.apply(source, named=bool(names))
    return source


def _is(kind: str, name: str) -> bool:
    return bool(re.fullmatch(_VARIABLES[kind], name.rpartition(".")[2], re.IGNORECASE))


def _add(source: Source, name: str, values: Any) -> None:
    """Add a time or a trigger that is stored beside the samples."""
    read, count, vector = source.read, len(source.signals), np.ravel(values)

    def with_it(wanted: list[int], start: int, stop: int) -> Any:
        rows = read([min(each, count - 1) for each in wanted], start, stop)
        rows[np.equal(wanted, count)] = vector[start:stop]
        return rows

    source.read, source.signals = with_it, [*source.signals, Signal(name, why="")]


def _npy_header(file: Any, size: int) -> tuple[tuple[int, ...], bool]:
    """Pickles are never loaded, because they can run code."""
    formats = np.lib.format
    old = formats.read_magic(file) == (1, 0)
    shape, _, dtype = (formats.read_array_header_1_0 if old else formats.read_array_header_2_0)(
        file
    )
    if dtype.hasobject:
        raise UnreadableError(_PICKLED)
    if (claimed := math.prod(shape) * dtype.itemsize) > size:
        raise UnreadableError(
            f"it is truncated or damaged: its header claims {_room.size(claimed)} of samples, too "
            f"large for the {_room.size(size)} that it holds. Save it again."
        )
    return shape, dtype.kind in "fiu"
