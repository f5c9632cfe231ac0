"""The built-in detectors, each defined once."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

from assrlab import _checks, _fourier
from assrlab._types import Floats
from assrlab.detection import multichannel, nulls, statistics
from assrlab.detection.detector import Definition, Detector, Statistic
from assrlab.detection.random_walk import csm_null
from assrlab.detection.statistics import NEIGHBOURS

DetectorLike = str | Detector | Statistic

_LFT_ORDERS = functools.partial(_fourier.orders_needed, NEIGHBOURS // 2)


def _running(statistic: Callable[..., Floats]) -> Statistic:
    return functools.partial(statistic, mean=statistics.running_mean)


def _pooled(prefix: str, base: Any) -> Definition:
    pool: Any = {"m": "power", "a": "mean", "p": "product", "ab": "mean"}[prefix]
    statistic, spectral = multichannel.Pooled(base, pool, bipolar=prefix == "ab"), base == "lft"
    return Definition(
        prefix + base,
        statistic,
        running=None if spectral else statistic.running,
        tracker=None if spectral else statistic.tracker,
        orders=_LFT_ORDERS if spectral else None,
        reach=NEIGHBOURS // 2 if spectral else 0,
        min_windows=1 if spectral else 2,
        multichannel=True,
        bipolar=statistic.bipolar,
        logarithmic=pool == "product",
    )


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
        orders=_LFT_ORDERS,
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
    Definition(
        "mmsc",
        multichannel.mmsc,
        running=multichannel.running_mmsc,
        null=lambda M, N: nulls.beta(N, M - N),
        multichannel=True,
        immune=True,
        inverts=True,
    ),
    Definition(
        "mcsm",
        multichannel.mcsm,
        running=_running(multichannel.mcsm),
        null=lambda M, N: csm_null(M),
        approximate_null=lambda M, N: nulls.exponential(1 / M),
        multichannel=True,
        immune=True,
    ),
    dataclasses.replace(
        _pooled("m", "lft"), approximate_null=lambda M, N: nulls.f(2 * N, 2 * N * NEIGHBOURS)
    ),
    *(_pooled(prefix, base) for prefix in ("a", "p", "ab") for base in ("msc", "csm", "lft")),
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
    if not definition.multichannel:
        definition.fingerprint()
    return definition
