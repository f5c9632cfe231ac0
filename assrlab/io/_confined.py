"""Reading a stranger's upload. Several formats can name other files, and must not reach them."""

from __future__ import annotations

import contextlib
import contextvars
import functools
import inspect
import os
import sys
import sysconfig
import tempfile
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_folder: contextvars.ContextVar[Path | None] = contextvars.ContextVar("folder", default=None)


@contextlib.contextmanager
def to(folder: Path) -> Iterator[None]:
    """Within the block, refuse to open what is neither in `folder` nor a library's own."""
    import h5py

    # HDF5 follows its links in C, where the hook cannot see.
    if any(map(h5py.is_hdf5, folder.iterdir())):
        raise ValueError("A shared course does not open MATLAB 7.3 files. Save it with -v7.")
    _watch()
    token, usual = _folder.set(folder.resolve()), tempfile.tempdir
    tempfile.tempdir = str(folder)
    try:
        yield
    finally:
        tempfile.tempdir = usual
        _folder.reset(token)


@functools.cache
def _watch() -> None:
    sys.addaudithook(_check)


def _check(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or not (folder := _folder.get()) or isinstance(arguments[0], int):
        return
    path = Path(os.fsdecode(arguments[0])).resolve()
    allowed = [folder, *(Path(sysconfig.get_path(n)).resolve() for n in ("stdlib", "purelib"))]
    if any(map(path.is_relative_to, allowed)) or path.name.startswith("mne-python.json"):
        return
    callers = (
        frame.f_code.co_filename for frame, _ in traceback.walk_stack(inspect.currentframe())
    )
    if not any(name.startswith("<frozen importlib") for name in callers):
        raise PermissionError("The file points outside the upload. Upload all its parts together.")
