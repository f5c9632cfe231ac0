"""Stopping between two boundaries."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from assrlab._support import checks
from assrlab._support.arrays import Booleans, Floats, Integers
from assrlab.detection.catalogue import DetectorLike, resolve
from assrlab.sequential import _walk, schedule
from assrlab.sequential.outcome import ABSENT, PRESENT, UNDECIDED
from assrlab.sequential.rule import Rule


class Boundaries(Rule):
    """A response is present once the evidence, −ln p, passes `upper`, and absent below `lower`.

    It is also absent at the last look. `optimize`, `anytime`, `alpha_spending` and `convolutional`
    make these. One of your own has whatever `false_positive_rate()` says.

    Parameters
    ----------
    looks : rising numbers of windows
    upper, lower : a number, or one for each look
        An `upper` of infinity and a `lower` of 0 never stop an exam.
    detector, channels
        As in `Protocol`.
    name : str
        For tables.
    """

    def __init__(
        self,
        looks: ArrayLike,
        upper: ArrayLike,
        lower: ArrayLike = 0.0,
        detector: DetectorLike = "msc",
        channels: int | None = None,
        *,
        name: str = "",
    ) -> None:
        self.name, self.detector = name, detector
        self.channels = None if channels is None else checks.count("channels", channels)
        self.looks: Integers = schedule.checked(looks, resolve(detector), self.channels or 1)
        self.m_min, self.m_max = int(self.looks[0]), int(self.looks[-1])
        self.upper = _boundary("upper", upper, len(self.looks))
        self.lower = _boundary("lower", lower, len(self.looks))
        if (crossed := self.lower > self.upper).any():
            raise ValueError(f"lower is above upper at {self.looks[crossed][0]} windows.")

    def __repr__(self) -> str:
        name = resolve(self.detector).name
        return f"<Boundaries on {name}: {len(self.looks)} looks from {self.m_min} to {self.m_max}>"

    def decide(self, evidence: Floats, windows: int) -> tuple[Booleans, Booleans]:
        look = len(evidence) - 1
        return evidence[look] > self.upper[look], evidence[look] < self.lower[look]

    def decide_all(self, evidence: Floats, rows: Integers) -> tuple[Integers, Integers]:
        paths = evidence[rows]
        present, absent = paths > self.upper[:, None], paths < self.lower[:, None]
        absent[-1] = ~np.isnan(paths[-1])
        look, exams = (present | absent).argmax(axis=0), np.arange(paths.shape[1])
        stops = [present[look, exams], absent[look, exams]]
        return np.select(stops, [PRESENT, ABSENT], UNDECIDED), look

    def reason(self, detected: bool, look: int) -> str:
        if not detected and look < len(self.looks) - 1:
            return "the evidence fell below the lower boundary"
        if detected:
            return "the evidence passed the upper boundary"
        return "the evidence did not pass the upper boundary"

    def exact_false_positives(self) -> float:
        return _walk.false_positive_rate(self.looks, self.upper, self.lower)


def _boundary(name: str, given: ArrayLike, looks: int) -> Floats:
    values = np.array(given, dtype=float)
    if values.shape not in ((), (looks,)) or not (values >= 0).all():
        raise ValueError(
            f"{name} is −ln p, so zero or more: one number, or one for each of the {looks} looks."
        )
    return np.broadcast_to(values, looks)
