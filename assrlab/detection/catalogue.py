"""The built-in detectors, each defined once."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

from assrlab._support import checks
from assrlab._support.arrays import Floats
from assrlab.detection import multichannel, nulls, statistics
from assrlab.detection.detector import Definition, Detector, Moments, Statistic, msc_dof
from assrlab.detection.random_walk import csm_null
from assrlab.detection.statistics import NEIGHBOURS
from assrlab.recording import fourier

DetectorLike = str | Detector | Statistic

_LFT_MOMENTS = Moments(functools.partial(fourier.orders_needed, NEIGHBOURS // 2), NEIGHBOURS // 2)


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
        moments=_LFT_MOMENTS if spectral else None,
        min_windows=1 if spectral else 2,
        multichannel=True,
        mixing="differences" if statistic.bipolar else "scores",
        logarithmic=pool == "product",
    )


_DEFINITIONS = (
    Definition(
        "msc",
        statistics.msc,
        running=_running(statistics.msc),
        null=lambda M, N: nulls.beta_1(M - 1),
        f_dof=msc_dof,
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
        moments=_LFT_MOMENTS,
        min_windows=1,
    ),
    Definition(
        "rice",
        statistics.rice,
        running=_running(statistics.rice),
        null=lambda M, N: nulls.square_root(nulls.f_2(2 * (M - 1), scale=2 / M)),
        approximate_null=lambda M, N: nulls.square_root(nulls.exponential(2 / M)),
        f_dof=msc_dof,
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
        mixing="covariance",
    ),
    Definition(
        "mcsm",
        multichannel.mcsm,
        running=_running(multichannel.mcsm),
        null=lambda M, N: csm_null(M),
        approximate_null=lambda M, N: nulls.exponential(1 / M),
        multichannel=True,
        mixing="phases",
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
        raise checks.unknown("detector", detector, BUILT_IN)
    fields = {field.name: getattr(detector, field.name) for field in dataclasses.fields(Detector)}
    count = checks.count("harmonics", detector.harmonics)
    definition = Definition(**fields, moments=Moments.of_harmonics(count) if count > 1 else None)
    if not definition.multichannel:
        definition.fingerprint()
    return definition
