"""When to stop, given the evidence so far: the part of a `Rule` that its author writes."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from assrlab._support import parallel
from assrlab._support.arrays import Floats, Integers
from assrlab.detection.catalogue import DetectorLike, resolve
from assrlab.sequential import schedule
from assrlab.sequential.evidence import Evidence
from assrlab.sequential.outcome import ABSENT, PRESENT, UNDECIDED


class Stopping(ABC):
    """All that runs, simulates or monitors a rule knows it by these members. See `Rule`."""

    looks: Any = None
    name: str = ""
    detector: DetectorLike = "msc"
    approximate: bool = False
    channels: int | None = None
    upper: Any = np.nan

    @abstractmethod
    def decide(self, evidence: Floats, windows: int) -> tuple[ArrayLike, ArrayLike]:
        """Say which exams stop at this look. It is called at each look in turn.

        Parameters
        ----------
        evidence : array, (look, exam)
            −ln p of the detector at each look so far, for many exams at once. The last row is now.
        windows : int
            The number of windows at this look.

        Returns
        -------
        present, absent : bool arrays, (exam,)
            An exam stops the first time that either is true, and `present` wins. At the last look
            all that are left are absent.
        """

    def decide_all(self, evidence: Floats, rows: Integers) -> tuple[Integers, Integers]:
        """Decide whole exams by `decide`. Override this only to give the same answer sooner.

        Parameters
        ----------
        evidence : array, (row, exam)
            −ln p, with NaN where an exam's data has run out.
        rows : int array, (look,)
            The row of each look.

        Returns
        -------
        decision, look : int arrays, (exam,)
            0 for undecided, 1 for absent or 2 for present, and the look that made it.
        """
        progress = Decisions(self, evidence.shape[1])
        path = evidence[rows]
        for look in range(len(rows)):
            progress.look_at(path[: look + 1])
            if progress.decision.all():
                break
        return progress.decision, progress.look

    def fresh(self) -> Self:
        """Return the copy that new exams use, so that nothing one keeps can reach the next."""
        # A detector is only a function, and may be costly to copy.
        return copy.deepcopy(self, {id(self.detector): self.detector})

    def reason(self, detected: bool, look: int) -> str:
        """Return why an exam that was `detected`, or not, ended at this `look`, for its log."""
        name = name_of(self)
        return f"{name} found a response" if detected else f"{name} found no response"

    def exact_false_positives(self) -> float | None:
        """Return the false-positive rate with MSC if it is known, or None to have it simulated."""
        return None


class Decisions:
    """A fresh copy of a rule, and what it has decided of some exams: (exam,) arrays."""

    def __init__(self, rule: Stopping, exams: int) -> None:
        self._rule, self._looks = rule.fresh(), looks_of(rule)
        self.decision = np.full(exams, UNDECIDED, np.int64)
        self.look = np.zeros(exams, np.int64)

    def look_at(self, evidence: Floats) -> None:
        """Take the next look. `evidence` is (look, exam), up to it."""
        look, shown = len(evidence) - 1, evidence.view()
        shown.flags.writeable = False
        waiting = (self.decision == UNDECIDED) & ~np.isnan(evidence[-1])
        present, absent = self._asked(shown, int(self._looks[look]))
        self.decision[waiting & (absent | (look == len(self._looks) - 1))] = ABSENT
        self.decision[waiting & present] = PRESENT
        self.look[waiting] = look

    def _asked(self, evidence: Floats, windows: int) -> list[Any]:
        advice = f"{name_of(self._rule)}.decide is given many exams at once, as (look, exam)"
        try:
            answer = self._rule.decide(evidence, windows)
        except ValueError as error:
            if "truth value" not in str(error):
                raise
            raise ValueError(f"{advice}. Use &, | and ~, not and, or, not and if.") from error
        parts = [np.asarray(each) for each in answer] if isinstance(answer, tuple) else []
        shapes = ((), self.decision.shape)
        if len(parts) != 2 or any(each.dtype != bool or each.shape not in shapes for each in parts):
            raise TypeError(
                f"{advice}, and must return (present, absent) with a bool for each exam, as in "
                "evidence[-1] > 6, evidence[-1] < 0.1."
            )
        return parts


def looks_of(rule: Stopping) -> Integers:
    """Return a rule's looks as an array, however its author gave them."""
    looks = rule.looks
    if isinstance(looks, np.ndarray) and not looks.flags.writeable:
        return looks
    if looks is None:
        raise TypeError(f"{name_of(rule)} needs looks, as in looks = range(10, 241).")
    return schedule.checked(looks, resolve(rule.detector), rule.channels or 1)


def upper_at(rule: Stopping, look: int) -> float:
    return float(np.broadcast_to(rule.upper, len(looks_of(rule)))[look])


def name_of(rule: Stopping) -> str:
    return rule.name or type(rule).__name__


def has_msc_p_values(rule: Stopping) -> bool:
    """Whether its tests hang together as MSC's do, which can be computed with no simulation."""
    definition = resolve(rule.detector)
    return definition.like_msc and not (rule.approximate and definition.approximate_null)


def stops(
    rule: Stopping, paths: Floats, rows: Integers, available: Integers
) -> tuple[Integers, Integers]:
    """Return the decisions on (row, frequency, channel), and the windows that each took."""
    flat = np.ascontiguousarray(paths.reshape(len(paths), -1))
    decision, look = (each.reshape(available.shape) for each in rule.decide_all(flat, rows))
    return decision, np.where(decision == UNDECIDED, available, looks_of(rule)[look])


def evidence_for(
    rules: Sequence[Stopping], channels: int | None = None, progress: parallel.Progress = True
) -> Evidence:
    """Return the evidence at every look of rules with one detector, on `channels` or simulated."""
    first = rules[0]
    looks = np.unique(np.concatenate([looks_of(rule) for rule in rules]))
    evidence = Evidence.planned(
        resolve(first.detector), looks, first.approximate, first.channels, channels, progress
    )
    lowest = [np.min(rule.upper) for rule in rules]
    if not np.isnan(strictest := np.fmax.reduce(lowest)):
        # Rounding takes an α back to what was typed.
        evidence.check_reaches(float(f"{np.exp(-min(strictest, 700)):.12g}"))
    return evidence
