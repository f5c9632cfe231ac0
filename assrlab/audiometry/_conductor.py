"""Runs each tone's search: starts the sessions that it asks for, and hands back their decisions."""

import inspect
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from assrlab import _checks, _fourier, _parallel
from assrlab._types import Complexes, Floats
from assrlab.audiometry._montage import Montage
from assrlab.audiometry.findings import Findings, Result, Session, describe
from assrlab.audiometry.search import Listen, Strategy
from assrlab.detection.detector import EXACT
from assrlab.sequential.evidence import Evidence
from assrlab.sequential.rule import Rule
from assrlab.sequential.running import RunningTest, UndefinedStatisticError
from assrlab.stimulus import Tone


class Status(NamedTuple):
    """A tone's running test: its usable `windows`, its `evidence`, and the `boundary` to pass.

    The evidence is −ln p, and 0 before the first test.
    """

    windows: int
    evidence: float
    boundary: float


@dataclass(frozen=True)
class Setting:
    """All that a conductor is given. `samples` is the length of a window."""

    findings: Findings
    strategy: Strategy
    montage: Montage
    fs: float
    samples: int
    progress: _parallel.Progress


@dataclass
class _Running:
    request: Listen
    test: RunningTest
    kernel: tuple[int | None, bool]
    start: float


class Conductor:
    def __init__(self, setting: Setting) -> None:
        self._setting, self._findings, self._pace = setting, setting.findings, setting.strategy.pace
        tones, montage = self._findings.tones, setting.montage
        self._names = {tone: [montage.names[row] for row in montage.rows[tone]] for tone in tones}
        self._searches = {tone: setting.strategy.search(tone, self._names[tone]) for tone in tones}
        if not all(map(inspect.isgenerator, self._searches.values())):
            raise TypeError("A search must be a generator: session = yield Listen(level, rule).")
        self._evidence: dict[tuple[Rule, int], Evidence] = {}
        self._demodulators: dict[tuple[int | None, bool], _fourier.Demodulator] = {}
        self._asked: dict[Tone, Listen] = {}
        self._running: dict[Tone, _Running] = {}
        self._answers: dict[tuple[Tone, float], Session] = {}
        self.levels: dict[Tone, float] = {}
        for tone in tones:
            self._advance(tone, None)
        self._schedule()

    def status(self, tone: Tone) -> Status | None:
        if tone not in self._running:
            return None
        test = self._running[tone].test
        look = max(test.looks_taken - 1, 0)
        evidence = float(test.path[look]) if test.looks_taken else 0.0
        return Status(test.windows, evidence, test.rule._boundary(look))

    def feed(self, window: Floats, start: int, heard: Collection[Tone]) -> None:
        """Add a usable window, which began at sample `start`, to the sessions of `heard`."""
        measured: dict[tuple[int | None, bool], Complexes] = {}
        ended = False
        for number, tone in enumerate(self._findings.tones):
            if not (running := self._running.get(tone)) or tone not in heard:
                continue
            if running.kernel not in measured:
                measured[running.kernel] = self._demodulators[running.kernel](window, start)
            values = measured[running.kernel][..., number, self._setting.montage.rows[tone]]
            ended |= self._add(tone, running, values)
        if ended:
            self._schedule()

    def restart(self) -> None:
        for tone, running in self._running.items():
            running.test = RunningTest(running.test.rule, running.test._evidence, self._names[tone])
            running.start = self._findings.seconds

    def _add(self, tone: Tone, running: _Running, values: Complexes) -> bool:
        """Return whether the session ended."""
        test, request, findings = running.test, running.request, self._findings
        try:
            test.add(values)
        except UndefinedStatisticError as error:
            del self._running[tone], self._asked[tone]
            findings._give_up(tone, str(error))
            return True
        if test.detected is None:
            if note := request.notes.get(test.windows):
                findings._note(tone, "going on", request.level, note)
            return False
        del self._running[tone]
        seconds = findings.seconds - running.start
        session = Session(tone, request.level, test.detected, test.windows, running.start, seconds)
        why = test.rule._reason(test.detected, test.looks_taken - 1)
        findings._decided(session, f"In {test.windows} windows {why}.")
        self._answers[tone, request.level] = session
        return True

    def _schedule(self) -> None:
        if self._pace == "together" and self._running:
            return
        for tone in list(self._asked):
            while tone in self._asked and (key := (tone, self._asked[tone].level)) in self._answers:
                self._advance(tone, self._answers.pop(key))
        waiting = {tone: asked for tone, asked in self._asked.items() if tone not in self._running}
        if self._pace == "together" and waiting:
            leader = max(waiting, key=lambda tone: waiting[tone].level)
            lead = waiting[leader]
            along = Listen(lead.level, lead.rule, f"Along with {describe(leader)}.", lead.notes)
            waiting = {t: own if own.level == lead.level else along for t, own in waiting.items()}
        elif self._pace == "in-turn":
            waiting = {} if self._running else dict(list(waiting.items())[:1])
        for tone, request in waiting.items():
            self._begin(tone, request)
        self.levels = {t: self._running[t].request.level for t in self._asked if t in self._running}

    def _advance(self, tone: Tone, session: Session | None) -> None:
        try:
            request = self._searches[tone].send(session)  # type: ignore[arg-type]
        except StopIteration as end:
            self._asked.pop(tone, None)
            self._findings._finish(tone, self._result(tone, end.value))
            return
        if not isinstance(request, Listen) or not isinstance(request.rule, Rule):
            raise TypeError(f"A search must yield Listen(level, protocol), not {request!r}.")
        low, high = self._setting.strategy.limits
        if not low <= _checks.number("level", request.level) <= high:
            raise ValueError(
                f"The search asked for {request.level:g} dB SPL for {describe(tone)}, outside "
                f"the strategy's limits of {low:g} to {high:g}. It was not played."
            )
        # JSON cannot hold NumPy's numbers.
        self._asked[tone] = replace(request, level=np.asarray(request.level).item())

    def _result(self, tone: Tone, threshold: float | None) -> Result:
        found, missed = (self._findings._levels(tone, detected) for detected in (True, False))
        level = None if threshold is None else _checks.number("A threshold", threshold)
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

    def _begin(self, tone: Tone, request: Listen) -> None:
        rule, names, setting = request.rule, self._names[tone], self._setting
        if (rule, len(names)) not in self._evidence:
            self._evidence[rule, len(names)] = rule._evidence(len(names), setting.progress)
        evidence = self._evidence[rule, len(names)]
        definition = evidence.definition
        if len(names) > 1 and not definition.multichannel:
            raise ValueError(
                f"{definition.name} reads one channel, but the strategy has {len(names)}. Give it "
                f'one, as in channels=["{names[0]}"], or use a multichannel detector.'
            )
        orders = definition.orders(int(rule.looks[0]), EXACT) if definition.orders else None
        kernel = (orders, definition.centred)
        if kernel not in self._demodulators:
            cycles = np.array([each.modulation for each in self._findings.tones]) / setting.fs
            self._demodulators[kernel] = _fourier.Demodulator(cycles, setting.samples, *kernel)
        test = RunningTest(rule, evidence, names)
        self._running[tone] = _Running(request, test, kernel, self._findings.seconds)
        self._findings._note(tone, "playing", request.level, request.reason)
