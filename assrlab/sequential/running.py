"""One exam of one rule, fed one window's coefficients at a time, at a cost that does not grow."""

import numpy as np

from assrlab._types import Complexes
from assrlab.detection.inputs import Inputs, check_independent
from assrlab.sequential.evidence import Evidence
from assrlab.sequential.outcome import PRESENT, UNDECIDED
from assrlab.sequential.rule import Rule


class UndefinedStatisticError(ValueError):
    pass


class RunningTest:
    """`detected` is None until the rule decides. `path` is −ln p at each look so far."""

    def __init__(self, rule: Rule, evidence: Evidence, channel_names: list[str]) -> None:
        self.rule, self._evidence, self._names = rule, evidence, channel_names
        self.windows = self.looks_taken = 0
        self.detected: bool | None = None
        self.path = np.full(len(rule.looks), np.nan)
        self._rows = np.arange(len(rule.looks))
        self._values: Complexes | None = None
        make = None if evidence.rotates else evidence.definition.tracker
        self._tracker = make() if make else None

    def add(self, values: Complexes) -> None:
        """Add a usable window: ([order,] channel)."""
        if self._values is None:
            self._values = np.empty((*values.shape, self.rule.looks[-1]), complex)
        self._values[..., self.windows] = values
        self.windows += 1
        with np.errstate(divide="ignore", invalid="ignore"):
            tracked = self._tracker(values) if self._tracker else None
        if self.windows == self.rule.looks[self.looks_taken]:
            self._look(self._values[..., : self.windows], tracked)

    def _look(self, values: Complexes, tracked: float | None) -> None:
        look, definition = self.looks_taken, self._evidence.definition
        if look == 0:
            self._check_channels(values[0] if definition.orders else values)
        if tracked is None:
            one_test = values[..., None, :, :] if definition.multichannel else values
            self.path[look] = self._evidence.of_values(one_test, look, look + 1).item()
        else:
            self.path[look] = self._evidence.of_one(tracked, look)
        if np.isnan(self.path[look]):
            raise UndefinedStatisticError(f"{definition.name} is not a number on this EEG.")
        self.looks_taken += 1
        decision = self.rule._decide(self.path[:, None], self._rows)[0][0]
        self.detected = None if decision == UNDECIDED else bool(decision == PRESENT)

    def _check_channels(self, Y: Complexes) -> None:
        inputs = Inputs(np.zeros(1), Y[None], Y[None], joint=True)
        try:
            check_independent(self._evidence.definition, inputs, self._names)
        except ValueError as error:
            raise UndefinedStatisticError(str(error)) from None
