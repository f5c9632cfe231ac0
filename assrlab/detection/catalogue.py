"""The built-in detectors, each defined once."""

import dataclasses
import functools
from collections.abc import Callable

from assrlab import _checks, _fourier
from assrlab._types import Floats
from assrlab.detection import nulls, statistics
from assrlab.detection.detector import Definition, Detector, Statistic
from assrlab.detection.random_walk import csm_null
from assrlab.detection.statistics import NEIGHBOURS

DetectorLike = str | Detector | Statistic


def _running(statistic: Callable[..., Floats]) -> Statistic:
    return functools.partial(statistic, mean=statistics.running_mean)


_DEFINITIONS = (
    Definition(
        "msc",
        statistics.msc,
        running=_running(statistics.msc),
        like_msc=True,
        null=lambda M, N: nulls.beta_1(M - 1),
        f_dof=lambda M: 2 * (M - 1),
    ),
    Definition(
        "csm",
        statistics.csm,
        running=_running(statistics.csm),
        null=lambda M, N: csm_null(M),
        approximate_null=lambda M, N: nulls.exponential(1 / M),
    ),
    Definition(
        "lft",
        statistics.lft,
        null=lambda M, N: nulls.f_2(2 * NEIGHBOURS),
        f_dof=lambda M: 2 * NEIGHBOURS,
        orders=functools.partial(_fourier.orders_needed, NEIGHBOURS // 2),
        reach=NEIGHBOURS // 2,
        min_windows=1,
    ),
    Definition(
        "rice",
        statistics.rice,
        running=_running(statistics.rice),
        like_msc=True,
        null=lambda M, N: nulls.square_root(nulls.f_2(2 * (M - 1), scale=2 / M)),
        approximate_null=lambda M, N: nulls.square_root(nulls.exponential(2 / M)),
        f_dof=lambda M: 2 * (M - 1),
    ),
    Definition(
        "hotelling",
        statistics.hotelling,
        running=_running(statistics.hotelling),
        null=lambda M, N: nulls.f_2(M - 2, scale=2 * (M - 1) / (M - 2)),
        approximate_null=lambda M, N: nulls.exponential(2),
        f_dof=lambda M: M - 2,
        min_windows=3,
    ),
)
BUILT_IN = {definition.name: definition for definition in _DEFINITIONS}


def resolve(detector: DetectorLike) -> Definition:
    """Return the definition of a name, a user's Detector or a bare function."""
    if isinstance(detector, Definition):
        return detector
    if isinstance(detector, str) and detector.lower() in BUILT_IN:
        return BUILT_IN[detector.lower()]
    if callable(detector):
        detector = Detector(getattr(detector, "__name__", "custom"), detector)
    if not isinstance(detector, Detector):
        raise _checks.unknown("detector", detector, BUILT_IN)
    fields = {field.name: getattr(detector, field.name) for field in dataclasses.fields(Detector)}
    definition = Definition(**fields)
    definition.fingerprint()
    return definition
