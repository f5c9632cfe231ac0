"""Many sweeps and their performance, on this machine or on an executor."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from assrlab._support import checks, parallel
from assrlab.detection.catalogue import DetectorLike
from assrlab.detection.montecarlo import checked_seed
from assrlab.sequential.calibration import plan_sweep, sweep
from assrlab.sequential.comparison import performance
from assrlab.sequential.rule import DEFAULT_RUNS

if TYPE_CHECKING:
    import pandas


def study(
    m_max: int | Sequence[int],
    snr: ArrayLike,
    detectors: Sequence[DetectorLike] = ("msc",),
    *,
    target: float = 0.05,
    ndc: int | None = None,
    channels: int | None = None,
    early_stop: bool = False,
    calibration_runs: int = DEFAULT_RUNS,
    runs: int = 10_000,
    seed: int | None = 0,
    executor: Any = None,
    progress: parallel.Progress = True,
) -> pandas.DataFrame:
    """Sweep each `m_max` with each detector, and simulate every protocol at each SNR.

    Parameters
    ----------
    m_max : int or list of int
        Windows at the last test.
    snr : float or list of float
        Of one window, as a ratio of powers.
    detectors : list of names, functions or Detectors
    target : float
        The false-positive rate of a whole exam.
    ndc : int, optional
        Fix NDC, and adjust only α.
    channels : int, optional
        How many a multichannel detector will have.
    early_stop : bool
        Declare absence as soon as too few tests remain.
    calibration_runs : int
        Simulated exams for each sweep.
    runs : int
        Simulated exams for each SNR.
    seed : int or None
        The same seed gives the same result.
    executor : optional
        One from `concurrent.futures`, or a Dask client. Each sweep is a task, and then each sweep
        at each SNR. The result does not depend on it.
    progress : bool or function
        A bar, or a function that is called with the steps done and their total.

    Returns
    -------
    DataFrame
        That of `performance`, for all the sweeps together.
    """
    import pandas

    seed, snrs = checked_seed(seed), checks.snrs(snr).ravel()
    listed = detectors if isinstance(detectors, list | tuple) else [detectors]
    cases = list(itertools.product(np.ravel(m_max).tolist(), listed))
    if not cases or not snrs.size:
        raise ValueError("A study needs at least one m_max, one SNR and one detector.")
    for length, detector in cases:
        for size in (calibration_runs, runs):
            plan_sweep(length, target, ndc, detector, channels, size)

    with parallel.reporting(progress, len(cases) * (1 + len(snrs)), "Study") as advance:
        settings = {
            "target": target,
            "ndc": ndc,
            "channels": channels,
            "runs": calibration_runs,
            "seed": seed,
        }
        sweeps = parallel.gather(
            executor, _sweep, [(*case, early_stop, settings) for case in cases], advance
        )
        starts = np.cumsum([0, *map(len, sweeps)])
        tables = [
            table.set_index(table.index + at) for table, at in zip(sweeps, starts, strict=False)
        ]
        tasks = [(table, ratio, runs, seed) for table in tables for ratio in snrs]
        curves = parallel.gather(executor, _performance, tasks, advance)
    # What comes back from another process is a copy of the detector, which would not equal it.
    for index, table in enumerate(curves):
        table["detector"] = pandas.Series([cases[index // len(snrs)][1]] * len(table), dtype=object)
    return pandas.concat(curves).sort_values("protocol", kind="stable", ignore_index=True)


def _sweep(
    m_max: int, detector: DetectorLike, early_stop: bool, settings: dict[str, Any]
) -> pandas.DataFrame:
    return sweep(m_max, detector=detector, progress=False, **settings).assign(early_stop=early_stop)


def _performance(table: pandas.DataFrame, snr: float, runs: int, seed: int) -> pandas.DataFrame:
    return performance(table, snr, runs=runs, seed=seed, progress=False)
