"""One test of a rate and its multiples together."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from assrlab._support import checks
from assrlab._support.arrays import Complexes, Floats
from assrlab.detection import nulls
from assrlab.detection.catalogue import DetectorLike, resolve
from assrlab.detection.detector import Definition, Detector, Moments


def harmonics(count: int = 2, detector: DetectorLike = "msc") -> Detector:
    """Return a q-sample test: `detector` at the rate and at its multiples, as one test.

    The statistic is the sum of −ln p over the harmonics, whose noise is independent. Its null is
    therefore exactly Gamma(`count`), whatever the noise at each. A harmonic that holds no response
    costs power. Simulations put the whole response at the rate itself.

    Parameters
    ----------
    count : int
        q, which includes the rate itself.
    detector : a name or a Detector
        One whose null is known: "msc", "csm", "rice", "hotelling", "mmsc" or "mcsm".

    Returns
    -------
    Detector

    References
    ----------
    Zanotelli (2020) names harmonics as future work. The sum is Fisher's way of joining tests.
    """
    base = resolve(detector)
    if checks.count("count", count) == 1:
        return base
    if base.null is None or base.moments:
        raise ValueError(
            f"harmonics needs a detector of windows whose null is known, unlike {base.name}. "
            "Use msc or mmsc, or write your own with Detector(..., harmonics=q)."
        )
    return _definition(_Summed(detector, int(count)))


@functools.cache
def _definition(summed: _Summed) -> Definition:
    base = resolve(summed.detector)
    return Definition(
        f"{base.name} of {summed.count} harmonics",
        summed,
        null=summed.null,
        running=summed.running if base.f_dof and base.running else None,
        min_windows=base.min_windows,
        multichannel=base.multichannel,
        harmonics=summed.count,
        moments=Moments.of_harmonics(summed.count),
        mixing=base.mixing,
    )


@dataclass(frozen=True)
class _Summed:
    detector: DetectorLike
    count: int

    def __call__(self, Y: Complexes) -> Floats:
        base = resolve(self.detector)
        assert base.null
        null = base.null(Y.shape[-1], Y.shape[-2] if base.multichannel else 1)
        return _sum(null, base.statistic(Y))

    def running(self, Y: Complexes) -> Floats:
        base = resolve(self.detector)
        assert base.null
        assert base.running
        windows = np.maximum(np.arange(1, Y.shape[-1] + 1), base.min_windows)
        return _sum(base.null(windows, 1), base.running(Y))  # type: ignore[arg-type]

    def null(self, windows: int, channels: int) -> nulls.Null:
        return nulls.gamma(self.count)


def _sum(null: nulls.Null, statistics: Floats) -> Floats:
    # A test signal may hold nothing at all at a harmonic, which is no evidence.
    return -np.where(np.isnan(statistics), 0, null.logsf(np.nan_to_num(statistics))).sum(axis=0)
