"""The one object that sees every tone's measurements and sets every level."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from assrlab._support import checks, parallel
from assrlab._support.arrays import Complexes
from assrlab.audiometry.findings import Findings, Journal
from assrlab.audiometry.records import Cell, Measurement, Result, Session, describe
from assrlab.audiometry.window import Window
from assrlab.detection.catalogue import DetectorLike, resolve
from assrlab.detection.detector import Definition
from assrlab.sequential.evidence import Evidence
from assrlab.stimulus import Tone

_STATUSES = ("threshold", "heard", "no response", "undetermined")


class Status(NamedTuple):
    """A tone's running test: its usable `windows`, its `evidence`, and the `boundary` to pass.

    The evidence is −ln p or the log of a Bayes factor, and 0 before the first test.
    """

    windows: int
    evidence: float
    boundary: float


@dataclass(frozen=True)
class Setting:
    """What a conductor knows of its exam from the start.

    Attributes
    ----------
    tones, stimulated
        The tones to examine, and all the strategy's, whose rates are no empty bins.
    channel_names, rows
        The rows of each window, and for each tone the numbers of its own.
    fs, samples
        The sampling rate in Hz, and the length of a window.
    limits
        The lowest and highest level, in dB SPL.
    """

    tones: Sequence[Tone]
    stimulated: Sequence[Tone]
    channel_names: list[str]
    rows: Mapping[Tone, Any]
    fs: float
    samples: int
    limits: tuple[float, float]
    progress: parallel.Progress


class Conductor(ABC):
    """A joint strategy. Write `begin` and `update`, and give the class or an object to `Strategy`.

    ::

        class Once(Conductor):
            block = 120

            def begin(self):
                for tone in self.unfinished:
                    self.play(tone, 50)

            def update(self):
                for tone in self.unfinished:
                    self.finish(tone, 50 if self.measure(tone).p_value < 0.05 else None)

    Each exam gets a fresh copy, so it may keep any state.

    Attributes
    ----------
    block : int
        Usable windows from one `update` to the next. The default is 20.
    detector : a name, a function or a Detector
        For the p-values of `measure`. The default is "msc", which reads one channel.
    forgives_flat_channels : bool
        Whether a window with a flat channel is still usable.
    watches_itself : bool
        Whether it will `report` drifts, lines and artefacts, which the exam otherwise looks for.
    setting : Setting
        The `tones`, `channel_names`, `fs`, `samples` of a window and `limits` of its exam.
    findings : Findings
        What the exam has found so far, and its `seconds`.
    """

    block = 20
    detector: DetectorLike = "msc"
    forgives_flat_channels = watches_itself = False
    setting: Setting
    findings: Findings

    @abstractmethod
    def begin(self) -> None:
        """Play the first levels."""

    def update(self) -> None:
        """After each `block` of windows: `measure` the tones, and `play` or `finish` them."""
        raise NotImplementedError(f"{type(self).__name__} needs an update(), or its own feed().")

    def feed(self, window: Window) -> None:
        """Keep a usable `window` for `measure`. Override this to work on the samples yourself."""
        tones = self.setting.tones
        values = window.fourier(tone.modulation for tone in tones)
        for tone, level in window.levels.items():
            own = values[tones.index(tone), self.setting.rows[tone]]
            self.__kept.setdefault((tone, level), []).append(own)
        self.__fed += 1
        if self.__fed % self.block == 0:
            self.update()

    def restart(self) -> None:
        """The tones' phase has slipped, so the windows so far cannot be added to later ones."""
        self.__kept.clear()

    def status(self, tone: Tone) -> Status | None:
        """Return how far the test of a `tone` has come, for a live display, or None."""
        return None

    def cells(self, tone: Tone) -> dict[float, Cell]:
        """Return what is known of a `tone` at each level, for the operator and the report."""
        seconds = self.setting.samples / self.setting.fs
        kept = {
            level: Y for (own, level), Y in self.__kept.items() if own == tone and level is not None
        }
        found = {level: measurement(np.array(Y)[:, 0], math.nan) for level, Y in kept.items()}
        return {
            at: Cell("open", m.windows * seconds, m.amplitude, m.noise) for at, m in found.items()
        }

    def hold(self, tone: Tone, level: float | None) -> None:
        """The operator wants a `tone` at a `level` in dB SPL, or with None gives it back."""
        raise ValueError(f"{self.findings.method} sets all its levels itself.")

    def skip(self, tone: Tone) -> None:
        """The operator gives a `tone` up."""
        self.give_up(tone, "The operator skipped it.")

    def retest(self, tone: Tone) -> None:
        """The operator wants a finished `tone` tested again. Begin by taking its result away."""
        raise ValueError(f"{self.findings.method} cannot test a tone again.")

    def extend(self, seconds: float) -> None:  # noqa: B027
        """The operator gives the exam so many more `seconds`. Its time limit has moved already."""

    @property
    def levels(self) -> dict[Tone, float]:
        """The tones that are playing, and their dB SPL."""
        return {tone: self.__levels[tone] for tone in self.setting.tones if tone in self.__levels}

    @property
    def unfinished(self) -> list[Tone]:
        """The tones that have no result yet."""
        return [tone for tone in self.setting.tones if tone not in self.findings.results]

    def measure(self, tone: Tone, level: float | None = None) -> Measurement:
        """Return what all the windows of a `tone` at a `level`, by default its present one, show.

        With too few windows for a test, the p-value is 1.
        """
        definition, names = resolve(self.detector), self.channels_of(tone, self.detector)
        if definition.moments:
            raise ValueError(f"measure cannot use {definition.name}. Use it in a search's rule.")
        kept = self.__kept.get((tone, self.__levels.get(tone) if level is None else level), [])
        Y = np.reshape(kept, (len(kept), len(names))).T
        return measurement(Y[0], _p_value(definition, Y))

    def play(self, tone: Tone, level: float, reason: str = "") -> None:
        """Play a `tone` at a `level` in dB SPL from the next window on, and log the `reason`."""
        self.__levels[tone] = level = self.playable(tone, level)
        self.__journal.note(tone, "playing", level, reason)

    def mute(self, tone: Tone, reason: str = "") -> None:
        """Silence a `tone` until it is played again. A `reason` goes in the log."""
        self.__levels.pop(tone, None)
        if reason:
            self.__journal.note(tone, "silent", None, reason)

    def finish(self, tone: Tone, result: Result | float | None) -> None:
        """Silence a `tone` for good. The exam ends with the last.

        Its `result` is a `Result`, a threshold in dB SPL, or None for no response at the loudest
        level that it had.
        """
        self._check_unfinished(tone)
        if result is None:
            log = self.findings.log
            had = [e.level or 0 for e in log if e.tone == tone and e.event == "playing"]
            result = (
                Result("no response", max(had), f"None up to {max(had):g} dB SPL.")
                if had
                else Result("undetermined", None, "It was never played.")
            )
        elif not isinstance(result, Result):
            result = Result("threshold", checks.number("A threshold", result), "The strategy's.")
        if result.status not in _STATUSES:
            raise checks.unknown("status", result.status, _STATUSES)
        self.mute(tone)
        self.__journal.finish(tone, result)

    def give_up(self, tone: Tone, reason: str) -> None:
        """Finish a `tone` as undetermined for this `reason`, with whatever interval it had."""
        self.mute(tone)
        self.__journal.give_up(tone, reason)

    def decided(self, session: Session, reason: str = "") -> None:
        """Log a `session` and the `reason` for its decision. A study counts the false ones."""
        self.__journal.decided(session, reason)

    def note(self, tone: Tone, reason: str) -> None:
        """Log the `reason` why a `tone` goes on as it is."""
        self.__journal.note(tone, "going on", self.__levels.get(tone), reason)

    def report(self, **known: Any) -> None:
        """Say what is `known` so far, which an exam that is stopped will keep.

        That is any of `intervals`, from tones to (low, high) in dB SPL, a `drift`, and `cautions`,
        a tuple of sentences.
        """
        self.__journal.update(**known)

    def playable(self, tone: Tone, level: float) -> float:
        """Return `level` as a plain number, or raise if this `tone` may not be played at it."""
        low, high = self.setting.limits
        self._check_unfinished(tone)
        if not low <= checks.number("level", level) <= high:
            raise ValueError(
                f"The search asked for {level:g} dB SPL for {describe(tone)}, outside "
                f"the strategy's limits of {low:g} to {high:g}. It was not played."
            )
        # JSON cannot hold NumPy's numbers.
        return np.asarray(level).item()

    def channels_of(self, tone: Tone, detector: DetectorLike) -> list[str]:
        """Return the names of a `tone`'s channels, or raise if the `detector` cannot read them."""
        names = [self.setting.channel_names[row] for row in self.setting.rows[tone]]
        if len(names) > 1 and not (definition := resolve(detector)).multichannel:
            raise ValueError(
                f"{definition.name} reads one channel, but the strategy has {len(names)}. Give it "
                f'one, as in channels=["{names[0]}"], or use a multichannel detector.'
            )
        return names

    def attach(self, setting: Setting, journal: Journal) -> None:
        """The exam calls this before `begin`, with its `setting` and the `journal` it keeps."""
        self.setting, self.findings, self.__journal = setting, journal.findings, journal
        # Doubly private, so that a subclass is free to use any name of its own.
        self.__levels: dict[Tone, float] = {}
        self.__kept: dict[tuple[Tone, float | None], list[Complexes]] = {}
        self.__fed = 0

    def _check_unfinished(self, tone: Tone) -> None:
        if tone not in self.unfinished:
            raise ValueError(f"{tone!r} is finished, or is not a tone of this exam.")


def measurement(Y: Complexes, p_value: float) -> Measurement:
    """Sum up one channel's coefficients, (window,)."""
    if len(Y) < 2:
        return Measurement(len(Y), math.nan, math.nan, math.inf, p_value)
    mean, noise = Y.mean(), Y.std(ddof=1) / math.sqrt(len(Y))
    return Measurement(len(Y), float(abs(mean)), float(np.angle(mean)), float(noise), p_value)


def _p_value(definition: Definition, Y: Complexes) -> float:
    channels, windows = Y.shape
    if windows < definition.windows_needed(channels):
        return 1.0
    evidence = Evidence(definition, np.array([windows]), False, channels, progress=False)
    return math.exp(-evidence.of_values(Y[None] if definition.multichannel else Y, 0, 1).item())
