"""A search for each tone: starts the sessions that it asks for, and hands back their decisions."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from assrlab._support import checks
from assrlab.audiometry.records import Result, Session, describe
from assrlab.audiometry.strategies.conductor import Conductor, Status, measurement
from assrlab.audiometry.window import Window
from assrlab.detection.detector import EXACT
from assrlab.detection.inputs import DependentChannelsError
from assrlab.recording import fourier
from assrlab.sequential.evidence import Evidence
from assrlab.sequential.outcome import PRESENT, UNDECIDED
from assrlab.sequential.rule import Rule
from assrlab.sequential.running import RunningTest
from assrlab.sequential.stopping import evidence_for, looks_of, upper_at
from assrlab.stimulus import Tone


@dataclass(frozen=True)
class Listen:
    """A search's request for one session.

    Parameters
    ----------
    level : float
        dB SPL.
    rule : Rule
        The tone plays until it decides.
    reason : str
        For the log.
    notes : {windows: str}
        Each goes in the log if the session passes that many windows.
    """

    level: float
    rule: Rule
    reason: str = ""
    notes: Mapping[int, str] = field(default_factory=dict)


Steps = Generator[Listen, Session, float | None]
Search = Callable[[Tone, list[str]], Steps]


@dataclass
class _Running:
    request: Listen
    test: RunningTest
    # The arguments of `Window.fourier` that its detector needs.
    moments: tuple[int | None, bool, bool]
    start: float


class Searches(Conductor):
    """Runs a `Strategy`'s search for each tone, at its pace."""

    def __init__(self, search: Search, pace: str) -> None:
        self._search, self._pace = search, pace
        self._evidence: dict[object, Evidence] = {}
        self._asked: dict[Tone, Listen] = {}
        self._running: dict[Tone, _Running] = {}
        self._answers: dict[tuple[Tone, float], Session] = {}

    def begin(self) -> None:
        names, rows = self.setting.channel_names, self.setting.rows
        self._rates = tuple(tone.modulation for tone in self.setting.tones)
        self._searches = {t: self._search(t, [names[r] for r in rows[t]]) for t in self.unfinished}
        if not all(map(inspect.isgenerator, self._searches.values())):
            raise TypeError(
                "A search must be a generator, with session = yield Listen(level, rule), "
                "or else a Conductor."
            )
        for tone in self.unfinished:
            self._advance(tone, None)
        self._schedule()

    def status(self, tone: Tone) -> Status | None:
        if tone not in self._running:
            return None
        test = self._running[tone].test
        look = max(test.looks_taken - 1, 0)
        evidence = float(test.path[look, 0]) if test.looks_taken else 0.0
        return Status(test.windows, evidence, upper_at(test.rule, look))

    def feed(self, window: Window) -> None:
        measured, ended = {}, False
        for number, tone in enumerate(self.setting.tones):
            if not (running := self._running.get(tone)) or tone not in window.levels:
                continue
            if running.moments not in measured:
                measured[running.moments] = window.fourier(self._rates, *running.moments)
            values = measured[running.moments][..., number, self.setting.rows[tone]]
            joint = running.test.evidence.definition.multichannel
            try:
                running.test.add(values[..., None, :] if joint else values)
                ended |= self._judge(tone, running)
            except (DependentChannelsError, _UndefinedError) as error:
                del self._running[tone], self._asked[tone]
                self.give_up(tone, str(error))
                ended = True
        if ended:
            self._schedule()

    def restart(self) -> None:
        for tone, running in self._running.items():
            running.test = self._test(tone, running.request.rule)
            running.start = self.findings.seconds

    def _judge(self, tone: Tone, running: _Running) -> bool:
        """Return whether the session has ended."""
        test, request = running.test, running.request
        look, decision = test.looks_taken - 1, test.decisions.decision[0]
        if look >= 0 and math.isnan(test.path[look, 0]):
            raise _UndefinedError(f"{test.evidence.definition.name} is not a number on this EEG.")
        if decision == UNDECIDED:
            if note := request.notes.get(test.windows):
                self.note(tone, note)
            return False
        del self._running[tone]
        detected, seconds = bool(decision == PRESENT), self.findings.seconds - running.start
        session = Session(tone, request.level, detected, test.windows, running.start, seconds)
        first_channel = test.coefficients.reshape(-1, test.windows)[0]
        found = measurement(first_channel, math.exp(-test.path[look, 0]))
        _, session.amplitude, session.phase, session.noise, session.p_value = found
        self.decided(session, f"In {test.windows} windows {test.rule.reason(detected, look)}.")
        self._answers[tone, request.level] = session
        return True

    def _schedule(self) -> None:
        if self._pace == "together" and self._running:
            return
        for tone in list(self._asked):
            while tone in self._asked and (key := (tone, self._asked[tone].level)) in self._answers:
                self._advance(tone, self._answers.pop(key))
        waiting = {tone: asked for tone, asked in self._asked.items() if tone not in self._running}
        for tone in waiting:
            self.mute(tone)
        if self._pace == "together" and waiting:
            leader = max(waiting, key=lambda tone: waiting[tone].level)
            lead = waiting[leader]
            along = Listen(lead.level, lead.rule, f"Along with {describe(leader)}.", lead.notes)
            waiting = {t: own if own.level == lead.level else along for t, own in waiting.items()}
        elif self._pace == "in-turn":
            waiting = {} if self._running else dict(list(waiting.items())[:1])
        for tone, request in waiting.items():
            self._start(tone, request)

    def _advance(self, tone: Tone, session: Session | None) -> None:
        try:
            request = self._searches[tone].send(session)  # type: ignore[arg-type]
        except StopIteration as end:
            self._asked.pop(tone, None)
            self.finish(tone, self._result(tone, end.value))
            return
        if not isinstance(request, Listen) or not isinstance(request.rule, Rule):
            raise TypeError(f"A search must yield Listen(level, protocol), not {request!r}.")
        self._asked[tone] = replace(request, level=self.playable(tone, request.level))

    def _result(self, tone: Tone, threshold: float | None) -> Result:
        own = [session for session in self.findings.sessions if session.tone == tone]
        found, missed = ([s.level for s in own if s.detected == wanted] for wanted in (True, False))
        level = None if threshold is None else checks.number("A threshold", threshold)
        aside = [f"{each:g}" for each in sorted(set(found)) if level is None or each < level]
        but = f" The search set aside the response at {', '.join(aside)} dB SPL." * bool(aside)
        if level is not None:
            basis = (
                "The lowest level with a response." if level in found else "The search's estimate."
            )
            return Result("threshold", level, basis + but)
        if not missed:
            return Result(
                "undetermined", None, "The search gave no threshold, and found no absence."
            )
        return Result("no response", max(missed), f"None up to {max(missed):g} dB SPL.{but}")

    def _start(self, tone: Tone, request: Listen) -> None:
        test = self._test(tone, request.rule)
        wanted, first = test.evidence.definition.moments, int(test.evidence.looks[0])
        moments = (wanted.orders(first, EXACT), *wanted.kind) if wanted else (None, False, False)
        fourier.multiples(tone.modulation, test.evidence.definition.harmonics, self.setting.fs)
        self._running[tone] = _Running(request, test, moments, self.findings.seconds)
        self.play(tone, request.level, request.reason)

    def _test(self, tone: Tone, rule: Rule) -> RunningTest:
        names = self.channels_of(tone, rule.detector)
        # A search may make its rule anew for each session, and the nulls can be costly.
        looks, upper = looks_of(rule).tobytes(), np.asarray(rule.upper).tobytes()
        key = (rule.detector, rule.approximate, rule.channels, looks, upper, len(names))
        if key not in self._evidence:
            self._evidence[key] = evidence_for([rule], len(names), self.setting.progress)
        return RunningTest(rule, self._evidence[key], names, 1)


class _UndefinedError(ValueError):
    pass
