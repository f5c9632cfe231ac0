"""A search for each tone: starts the sessions that it asks for, and hands back their decisions."""

from __future__ import annotations

import collections
import inspect
import math
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from assrlab._support import checks
from assrlab.audiometry.records import Cell, Result, Session, describe, finding
from assrlab.audiometry.strategies.conductor import Conductor, Status, measurement
from assrlab.audiometry.window import Window
from assrlab.detection.detector import EXACT
from assrlab.detection.inputs import DependentChannelsError
from assrlab.recording import fourier
from assrlab.recording.channels import plain_name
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


@dataclass
class _Attempts:
    """What the operator's orders have left of one tone.

    Attributes
    ----------
    results
        Of its earlier searches.
    sessions
        How many of the exam's came before the present search.
    suspended
        The search's own session, while the operator's runs or the tone is skipped. It goes on where
        it was, since to begin again would give noise another chance.
    skipped
        What the search had asked for, if it was skipped.
    """

    results: list[Result] = field(default_factory=list)
    sessions: int = 0
    suspended: _Running | None = None
    held: bool = False
    skipped: Listen | None = None


class Searches(Conductor):
    """Runs a `Strategy`'s search for each tone, at its pace."""

    def __init__(self, search: Search, pace: str) -> None:
        self._search, self._pace = search, pace
        self._evidence: dict[object, Evidence] = {}
        self._asked: dict[Tone, Listen] = {}
        self._running: dict[Tone, _Running] = {}
        self._answers: dict[tuple[Tone, float], Session] = {}
        self._attempts: dict[Tone, _Attempts] = collections.defaultdict(_Attempts)
        self._cells: dict[Tone, dict[float, Cell]] = collections.defaultdict(dict)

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
        waiting = [
            (tone, each.suspended) for tone, each in self._attempts.items() if each.suspended
        ]
        for tone, running in [*self._running.items(), *waiting]:
            running.test = self._test(tone, running.request.rule)
            running.start = self.findings.seconds

    def cells(self, tone: Tone) -> dict[float, Cell]:
        going = filter(None, [self._attempts[tone].suspended, self._running.get(tone)])
        return self._cells[tone] | {each.request.level: self._cell(tone, each) for each in going}

    def hold(self, tone: Tone, level: float | None) -> None:
        attempts = self._attempts[tone]
        if attempts.held:
            self._put_aside(tone)
            self._take_back(tone)
        running = self._running.get(tone)
        if level is None or (running and running.request.level == level):
            self._schedule()
            return
        attempts.suspended, attempts.held = running, True
        self._start(tone, Listen(level, self._asked[tone].rule, "As the operator asked."))

    def skip(self, tone: Tone) -> None:
        attempts = self._attempts[tone]
        if attempts.held:
            self._put_aside(tone)
        else:
            attempts.suspended = self._running.pop(tone, None)
        attempts.held, attempts.skipped = False, self._asked.pop(tone)
        super().skip(tone)
        self._schedule()

    def retest(self, tone: Tone) -> None:
        attempts, result = self._attempts[tone], self.findings.results.pop(tone)
        if attempts.skipped:
            self._asked[tone], attempts.skipped = attempts.skipped, None
            self._take_back(tone)
            self._schedule()
            return
        attempts.results.append(result)
        attempts.sessions = len(self.findings.sessions)
        self._answers = {key: each for key, each in self._answers.items() if key[0] != tone}
        names = [self.setting.channel_names[row] for row in self.setting.rows[tone]]
        self._searches[tone] = self._search(tone, names)
        self._advance(tone, None)
        self._schedule()

    def _put_aside(self, tone: Tone, state: str = "open") -> None:
        running = self._running.pop(tone)
        self._cells[tone][running.request.level] = self._cell(tone, running)._replace(state=state)

    def _take_back(self, tone: Tone) -> None:
        attempts = self._attempts[tone]
        if running := attempts.suspended:
            self._running[tone] = running
            self.play(tone, running.request.level, "The session goes on.")
        attempts.suspended, attempts.held = None, False

    def _cell(self, tone: Tone, running: _Running) -> Cell:
        test, seconds = running.test, self.setting.samples / self.setting.fs
        if not test.windows:
            return Cell("open", 0.0, math.nan, math.inf)
        names = [plain_name(self.setting.channel_names[row]) for row in self.setting.rows[tone]]
        row = next((names.index(name) for name in ("fcz", "cz") if name in names), 0)
        found = measurement(test.coefficients.reshape(-1, test.windows)[row], math.nan)
        looks = seconds * test.evidence.looks[: test.looks_taken]
        path = tuple(zip(looks.tolist(), test.path[: len(looks), 0].tolist(), strict=True))
        boundary = upper_at(test.rule, max(len(looks) - 1, 0))
        return Cell("open", test.windows * seconds, found.amplitude, found.noise, path, boundary)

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
        detected, seconds = bool(decision == PRESENT), self.findings.seconds - running.start
        self._put_aside(tone, "present" if detected else "absent")
        # The search may use an operator's session, but only if it is the first at that level.
        attempts = self._attempts[tone]
        repeated = attempts.held and request.level in [each.level for each in self._own(tone)]
        session = Session(tone, request.level, detected, test.windows, running.start, seconds)
        first_channel = test.coefficients.reshape(-1, test.windows)[0]
        found = measurement(first_channel, math.exp(-test.path[look, 0]))
        _, session.amplitude, session.phase, session.noise, session.p_value = found
        self.decided(session, f"In {test.windows} windows {test.rule.reason(detected, look)}.")
        if not repeated:
            self._answers[tone, request.level] = session
        if attempts.held:
            self._take_back(tone)
        return True

    def _schedule(self) -> None:
        if self._pace == "together" and self._running:
            return
        for tone in [each for each in self._asked if not self._attempts[each].held]:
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
            self.finish(tone, _of_all(self._attempts[tone].results, self._result(tone, end.value)))
            return
        if not isinstance(request, Listen) or not isinstance(request.rule, Rule):
            raise TypeError(f"A search must yield Listen(level, protocol), not {request!r}.")
        self._asked[tone] = replace(request, level=self.playable(tone, request.level))

    def _own(self, tone: Tone) -> list[Session]:
        sessions = self.findings.sessions[self._attempts[tone].sessions :]
        return [session for session in sessions if session.tone == tone]

    def _result(self, tone: Tone, threshold: float | None) -> Result:
        own = self._own(tone)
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


def _of_all(earlier: list[Result], last: Result) -> Result:
    """A threshold needs most of the attempts, or enough tries would find one in noise."""
    if not earlier:
        return last
    every = [*earlier, last]
    found = sorted(
        (each for each in every if each.status == "threshold"), key=lambda r: r.level or 0
    )
    story = f" It was tested {len(every)} times: {'; '.join(map(finding, every))}."
    if 2 * len(found) > len(every):
        return found[len(found) // 2]._replace(reason=f"The middle one, or the higher.{story}")
    if found:
        return Result("undetermined", None, f"Most attempts must find a threshold.{story}")
    return last._replace(reason=last.reason + story)


class _UndefinedError(ValueError):
    pass
