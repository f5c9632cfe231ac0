"""A control that chooses a real recording, and downloads only on a click."""

import functools
import weakref
from typing import Any

import ipywidgets
import traitlets

from assrlab import datasets, simulate, stimulus
from assrlab.recording import Recording
from assrlab.ui._notice import Notice

_SAMPLE = "ssvep-faces"
_choosers: "weakref.WeakSet[Chooser]" = weakref.WeakSet()


def real_eeg(*names: str, stored_results: bool = False) -> Any:
    """A menu of datasets, whose value is a `Recording` of the clearest channel, without drift.

    A dataset that is not on this machine gets a download button. Until that succeeds the value is
    the visual sample that came with the install or, failing that, simulated EEG.

    With `stored_results`, the value is that of `datasets.stored_results`, or None until it is here.
    """
    default = ("nias-50db", "nias-30db") if stored_results else ("nias-50db", "nias-30db", _SAMPLE)
    return Chooser(names or default, stored_results)


class Chooser(ipywidgets.VBox):
    value = traitlets.Any()

    def __init__(self, names: tuple[str, ...], stored_results: bool) -> None:
        self._load = _results if stored_results else _local
        self._stand_in = (lambda: (None, "")) if stored_results else _stand_in
        options = [(datasets.describe(name).title, name) for name in names]
        self.menu = ipywidgets.Dropdown(options=options, description="Recording")
        self.download = ipywidgets.Button(button_style="primary")
        self._progress = ipywidgets.FloatProgress(max=1, layout={"display": "none"})
        self._notice = Notice()
        super().__init__([self.menu, self._notice, self.download, self._progress])
        self.add_class("al-chooser")
        self._refresh()
        self.menu.observe(self._refresh, "value")
        self.download.on_click(self._fetch)
        _choosers.add(self)

    def _refresh(self, _: object = None) -> None:
        wanted = datasets.describe(self.menu.value)
        self.download.description = f"Download it ({wanted.megabytes:g} MB)"
        try:
            recording, missing = self._load(wanted.name), ""
        except datasets.UnavailableError as error:
            recording, stand_in = self._stand_in()
            reason = "This recording is not on this machine yet." if wanted.url else str(error)
            missing = f"{reason} {stand_in}"
        self._notice.say(missing)
        self.download.tooltip = wanted.credit
        self.download.layout.display = None if missing and wanted.url else "none"
        self.value = recording

    def _fetch(self, _: object) -> None:
        self.download.disabled, self._progress.layout.display = True, None
        self._notice.say(datasets.describe(self.menu.value).credit)
        with self._notice.catching():
            try:
                datasets.path(self.menu.value, progress=self._show_progress)
            except datasets.UnavailableError as error:
                advice = f"{error}, then press the button again. {self._stand_in()[1]}"
                raise datasets.UnavailableError(advice) from error
            for chooser in list(_choosers):
                chooser._refresh()
        self.download.disabled, self._progress.layout.display = False, "none"

    def _show_progress(self, done: int, total: int) -> None:
        self._progress.value = done / total if total else 0.5


@functools.cache
def _local(name: str) -> Recording:
    dataset = datasets.describe(name)
    recording = datasets.load(name, download=False).pick(dataset.channel)
    return recording.filter(low=1) if dataset.drifts else recording


@functools.cache
def _results(name: str) -> Any:
    return datasets.stored_results(name, download=False)


@functools.cache
def _stand_in() -> tuple[Recording, str]:
    try:
        return _local(_SAMPLE), "You are seeing a real visual response that came with the install."
    except datasets.UnavailableError:
        rates = [tone.modulation for tone in stimulus.TONES]
        return simulate.eeg(240, rates, seed=0), "You are seeing simulated EEG instead."
