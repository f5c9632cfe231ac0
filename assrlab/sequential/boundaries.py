"""Stopping between two boundaries."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from assrlab import _checks
from assrlab._types import Floats, Integers
from assrlab.detection.catalogue import DetectorLike, resolve
from assrlab.sequential import _walk, schedule
from assrlab.sequential.evidence import Evidence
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
    """

    approximate = False

    def __init__(
        self,
        looks: ArrayLike,
        upper: ArrayLike,
        lower: ArrayLike = 0.0,
        detector: DetectorLike = "msc",
        channels: int | None = None,
    ) -> None:
        self._looks = np.array([_checks.count("A look", each) for each in np.ravel(looks)])
        if not len(self._looks) or (np.diff(self._looks) <= 0).any():
            raise ValueError("looks are rising numbers of windows, as in [60, 120, 240].")
        self.detector = detector
        self.channels = None if channels is None else _checks.count("channels", channels)
        self.m_min, self.m_max = int(self._looks[0]), int(self._looks[-1])
        schedule.looks(resolve(detector), self.m_min, 1, self.m_max, self.channels or 1)
        self.upper, self.lower = (
            _boundary(name, each, len(self._looks))
            for name, each in (("upper", upper), ("lower", lower))
        )
        if (crossed := self.lower > self.upper).any():
            raise ValueError(f"lower is above upper at {self._looks[crossed][0]} windows.")
        self._looks.flags.writeable = False

    @property
    def looks(self) -> Integers:
        return self._looks

    def __repr__(self) -> str:
        name = resolve(self.detector).name
        return f"<Boundaries on {name}: {len(self.looks)} looks from {self.m_min} to {self.m_max}>"

    def _exact_false_positives(self) -> float:
        return _walk.false_positive_rate(self.looks, self.upper, self.lower)

    def _check(self, evidence: Evidence) -> None:
        evidence.check_reaches(float(np.exp(-min(self.upper.min(), 700))))

    def _boundary(self, look: int) -> float:
        return float(self.upper[look])

    def _reason(self, detected: bool, look: int) -> str:
        if not detected and look < len(self.looks) - 1:
            return "the evidence fell below the lower boundary"
        return f"the evidence {'passed' if detected else 'did not pass'} the upper boundary"

    def _decide(self, evidence: Floats, rows: Integers) -> tuple[Any, Any]:
        paths = evidence[rows]
        present, absent = paths > self.upper[:, None], paths < self.lower[:, None]
        absent[-1] = ~np.isnan(paths[-1])
        look, exams = (present | absent).argmax(axis=0), np.arange(paths.shape[1])
        stops = [present[look, exams], absent[look, exams]]
        return np.select(stops, [PRESENT, ABSENT], UNDECIDED), look


def _boundary(name: str, given: ArrayLike, looks: int) -> Floats:
    values = np.array(given, dtype=float)
    if values.shape not in ((), (looks,)) or not (values >= 0).all():
        raise ValueError(
            f"{name} is −ln p, so zero or more: one number, or one for each of the {looks} looks."
        )
    return np.broadcast_to(values, looks)
