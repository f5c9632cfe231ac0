"""Exams of one rule that are fed the same windows, one at a time."""

from __future__ import annotations

import numpy as np

from assrlab._support.arrays import Booleans, Complexes
from assrlab.detection.inputs import check_independent
from assrlab.sequential.evidence import Evidence
from assrlab.sequential.stopping import Decisions, Stopping


class RunningTest:
    """The one place where a rule meets windows as they come, for `Monitor` and for `Exam`.

    Attributes
    ----------
    windows, looks_taken : int
    path : (look, exam)
        −ln p, with NaN at the looks to come. It goes on past a decision.
    decisions : Decisions
    """

    def __init__(self, rule: Stopping, evidence: Evidence, names: list[str], exams: int) -> None:
        self.rule, self.evidence, self._names = rule, evidence, names
        self.windows = self.looks_taken = 0
        self.path = np.full((len(evidence.looks), exams), np.nan)
        self.decisions = Decisions(rule, exams)
        self._values: Complexes = np.empty(0, complex)
        make = None if evidence.rotates else evidence.definition.tracker
        self._tracker = make() if make else None

    @property
    def coefficients(self) -> Complexes:
        """The windows so far: (exam, [channel,] window)."""
        values = self._values[..., : self.windows]
        return values[0] if self.evidence.definition.moments else values

    def add(self, values: Complexes) -> None:
        """Add a usable window: ([order,] exam[, channel]). Those past the last look are ignored."""
        looks = self.evidence.looks
        if self.windows == looks[-1]:
            return
        if not self.windows:
            self._values = np.empty((*values.shape, looks[-1]), complex)
        self._values[..., self.windows] = values
        if self.windows + 1 == looks[0]:
            first = (self._values[0] if self.evidence.definition.moments else self._values)[0]
            check_independent(self.evidence.definition, first[..., : looks[0]], self._names)
        self.windows += 1
        with np.errstate(divide="ignore", invalid="ignore"):
            tracked = self._tracker(values) if self._tracker else None
        if self.windows == looks[look := self.looks_taken]:
            self.path[look] = (
                self.evidence.of_values(self._values[..., : self.windows], look, look + 1)
                if tracked is None
                else self.evidence.of(tracked[None], look)
            )[0]
            self.looks_taken += 1
            if not self.decisions.decision.all():
                self.decisions.look_at(self.path[: look + 1])

    def part(self, exams: Booleans) -> RunningTest:
        """Return a test of just these exams, which has had the same windows."""
        test = RunningTest(self.rule, self.evidence, self._names, int(exams.sum()))
        axis = int(bool(self.evidence.definition.moments))
        for window in range(self.windows):
            test.add(self._values[..., window].compress(exams, axis))
        return test
