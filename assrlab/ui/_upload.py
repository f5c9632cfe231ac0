"""A control that gives the user's own recording, or else a sample."""

from __future__ import annotations

import contextlib
import tempfile
from pathlib import Path, PureWindowsPath
from typing import Any

import ipywidgets
import traitlets

from assrlab._support import sharing
from assrlab.io import _confined, _facts, reading
from assrlab.ui._derived import Settled
from assrlab.ui._notice import Notice
from assrlab.ui._real_eeg import Chooser

MAX_MEGABYTES = sharing.upload_megabytes(sharing.visitor())


def open_eeg(*samples: str) -> Any:
    """Make an upload button beside a menu of sample datasets.

    It asks for the sampling rate and the unit where a file does not state them.

    Parameters
    ----------
    *samples : str
        Names from `datasets.NAMES`.

    Returns
    -------
    widget
        Its value is a `Recording`, whole.
    """
    return Opener(samples or ("openbci-40hz", "ssvep-faces", "nias-50db", "nias-30db"))


class Opener(Settled, ipywidgets.VBox):
    value = traitlets.Any()

    def __init__(self, samples: tuple[str, ...]) -> None:
        self.chooser = Chooser(samples, "whole")
        accepted = ",".join([*reading.SUFFIXES, *reading.COMPANIONS, ".gz"])
        self.upload = ipywidgets.FileUpload(accept=accepted, multiple=True)
        self.upload.description = f"Open your own file, up to {MAX_MEGABYTES} MB"
        self.fs = ipywidgets.Text(description="Sampling rate (Hz)", continuous_update=False)
        units = [("Not given", None), *((name.replace("u", "µ"), name) for name in _facts.VOLTS)]
        self.unit = ipywidgets.Dropdown(options=units, description="Unit of the samples")
        self._facts = ipywidgets.HBox([self.fs, self.unit], layout={"display": "none"})
        self._notice, self._file = Notice(), Path()
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        super().__init__([self.chooser, self.upload, self._notice, self._facts])
        self.add_class("al-opener")
        self.value = self.chooser.value
        self.chooser.observe(self._use_sample, "value")
        self.upload.observe(self._receive, "value")
        for control in (self.fs, self.unit):
            control.observe(self._read, "value")

    def _use_sample(self, _: object) -> None:
        if self.chooser.menu.value is not None:
            self._facts.layout.display, self._folder = "none", None
            self._notice.say("")
            self.value = self.chooser.value

    def _receive(self, _: object) -> None:
        if not (files := self.upload.value):
            return
        self._folder, self._facts.layout.display = None, "none"
        self.fs.value, self.unit.value, self.upload.value = "", None, ()
        with self._notice.catching():
            if (size := sum(len(file["content"]) for file in files) / 1e6) > MAX_MEGABYTES:
                raise ValueError(
                    f"That is {size:.0f} MB, and the limit is {MAX_MEGABYTES} MB. Crop it, or open "
                    "it in a notebook with assrlab.read."
                )
            folder = tempfile.TemporaryDirectory(prefix="assrlab-")
            # The browser names the file, so only the last part of the name is trusted.
            paths = [Path(folder.name, PureWindowsPath(file["name"]).name) for file in files]
            for path, file in zip(paths, files, strict=True):
                path.write_bytes(file["content"])
            main = [path for path in paths if path.suffix.lower() not in reading.COMPANIONS]
            if len(main) > 1:
                raise ValueError(
                    "Choose one recording at a time, with any files that belong to it."
                )
            self._folder, self._file = folder, (main or paths)[0]
            self._read(None)

    def _read(self, _: object) -> None:
        if self._folder is None:
            return
        with self._notice.catching(), self._notice.showing_warnings():
            try:
                guard = _confined.to if sharing.visitor() else contextlib.nullcontext
                with guard(self._file.parent):
                    recording = reading.read(self._file, fs=self._typed_fs(), unit=self.unit.value)
            except _facts.UnknownFactError:
                self._facts.layout.display = None
                raise
            self.chooser.step_aside()
            self.value = recording.replace(source=f"Your file: {self._file.name}")

    def _typed_fs(self) -> float | None:
        try:
            return float(self.fs.value.replace(",", ".")) if self.fs.value.strip() else None
        except ValueError:
            raise ValueError("Type the sampling rate as one number, such as 250.") from None
