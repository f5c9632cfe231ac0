"""Alpha spending: each look may use up a planned part of the false-positive rate."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal

import numpy as np
import scipy

from assrlab._support import checks, parallel
from assrlab._support.arrays import Floats, Integers
from assrlab.detection.catalogue import DetectorLike
from assrlab.sequential import _walk, tallies
from assrlab.sequential.boundaries import Boundaries
from assrlab.sequential.protocol import Protocol
from assrlab.sequential.rule import DEFAULT_RUNS
from assrlab.sequential.stopping import has_msc_p_values

# The rate spent by the share t of the exam, in the forms of Lan and DeMets.
_SHAPES: dict[str, Callable[[Floats, float], Floats]] = {
    "pocock": lambda t, alpha: alpha * np.log1p((np.e - 1) * t),
    "obrien-fleming": lambda t, alpha: scipy.special.erfc(scipy.special.erfcinv(alpha) / t**0.5),
}
# Less than this is beyond the grid or the simulation, and is saved up for a later look.
_LEAST_SPENT, _FEWEST_EXAMS = 1e-9, 10


def alpha_spending(
    m_min: int,
    m_step: int,
    m_max: int,
    target: float = 0.05,
    shape: Literal["pocock", "obrien-fleming"] = "pocock",
    *,
    detector: DetectorLike = "msc",
    channels: int | None = None,
    runs: int = DEFAULT_RUNS,
    seed: int | None = 0,
    progress: parallel.Progress = True,
) -> Boundaries:
    """Return upper boundaries that spend the false-positive rate by a plan.

    `msc` and `rice` are computed exactly, and other detectors are simulated.

    Parameters
    ----------
    m_min : int
        Windows at the first test.
    m_step : int
        Windows from one test to the next.
    m_max : int
        Windows at the last test.
    target : float
        The false-positive rate of a whole exam.
    shape : "pocock" or "obrien-fleming"
        Spend it early, or late.
    detector : a name, a function or a Detector
        As in `detect`.
    channels : int, optional
        How many a multichannel detector will have.
    runs : int
        Simulated exams.
    seed : int or None
        The same seed gives the same result.
    progress : bool or function
        A bar, or a function that is called with the steps done and their total.

    Returns
    -------
    Boundaries

    References
    ----------
    Lan and DeMets (1983).
    """
    if shape not in _SHAPES:
        raise checks.unknown("shape", shape, _SHAPES)
    target = checks.probability("target", target)
    plan = Protocol(m_min, m_step, m_max, 1, target, detector, channels=channels)
    spent = _SHAPES[shape](plan.looks / plan.m_max, target)
    if has_msc_p_values(plan):
        upper = _exactly(plan.looks, spent)
    else:
        upper = _counted(tallies.paths(plan, 0, runs, seed, progress), spent)
    return Boundaries(plan.looks, upper, 0, detector, channels, name=shape)


def _exactly(looks: Integers, spent: Floats) -> Floats:
    walk, upper, so_far = _walk.Walk(looks), np.full(len(looks), np.inf), 0.0

    def excess(evidence: float, due: float) -> float:
        return float(walk.mass @ _walk.above(evidence)) - due

    for look, windows in enumerate(looks):
        walk.to(windows)
        if (due := spent[look] - so_far) > _LEAST_SPENT:
            upper[look] = scipy.optimize.brentq(excess, 0, 30, (due,), 1e-6)
            so_far += walk.stop(upper[look], 0)[0].sum()
    return upper


def _counted(paths: Floats, spent: Floats) -> Floats:
    running, upper = np.ones(paths.shape[1], bool), np.full(len(paths), np.inf)
    for look, row in enumerate(paths):
        due = int(spent[look] * len(running)) - np.sum(~running)
        if due >= (_FEWEST_EXAMS if look < len(paths) - 1 else 1):
            upper[look] = np.partition(row[running], -due)[-due]
            running &= row < upper[look]
    return upper
