"""What a detector does with no recording at hand: critical values, p-values and power."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from assrlab._support import checks, parallel
from assrlab._support.arrays import Floats
from assrlab.detection import nulls
from assrlab.detection.catalogue import DetectorLike, resolve
from assrlab.detection.detector import Definition
from assrlab.detection.montecarlo import Simulation, Stream, checked_seed
from assrlab.detection.simulated_nulls import simulated_nulls


def critical_value(
    detector: DetectorLike,
    windows: int,
    channels: int = 1,
    alpha: float = 0.05,
    *,
    approximate: bool = False,
    seed: int = 0,
) -> float:
    """Return the value of a statistic that noise alone exceeds with probability `alpha`.

    With no recording at hand, the channels of a multichannel detector are taken as independent, as
    in the papers. For real ones that is right only for `mmsc` and `mcsm`; `detect` knows better.

    Parameters
    ----------
    detector : a name, a function or a Detector
        As in `detect`.
    windows : int
        M, the number of windows.
    channels : int
        N, how many a multichannel detector has.
    alpha : float
        The false-positive rate of one test.
    approximate : bool
        Give the papers' large-sample value, for `csm`, `mcsm`, `rice` and `hotelling`.
    seed : int
        For a detector whose null is simulated.

    Returns
    -------
    float
        For `msc`, 1 − α^(1/(M − 1)).

    References
    ----------
    Zanotelli (2020), chapters 3 and 4.
    """
    definition, alpha = resolve(detector), checks.probability("alpha", alpha)
    null = null_of(definition, windows, channels, approximate, seed, alpha)
    return float(definition.reported(null.isf(alpha)))


def p_value(
    detector: DetectorLike,
    statistic: ArrayLike,
    windows: int,
    channels: int = 1,
    *,
    approximate: bool = False,
    seed: int = 0,
) -> Floats:
    """Return the probability that noise alone exceeds a statistic, as `critical_value` has it.

    Parameters
    ----------
    detector : a name, a function or a Detector
        As in `detect`.
    statistic : float or array
    windows : int
        M, the number of windows.
    channels : int
        N, how many a multichannel detector has.
    approximate : bool
        Use the papers' critical values, which assume many windows and independent channels.
    seed : int
        For a detector whose null is simulated.

    Returns
    -------
    array
        Of the shape of `statistic`.
    """
    definition, values = resolve(detector), np.asarray(statistic, dtype=float)
    null = null_of(definition, windows, channels, approximate, seed)
    with np.errstate(divide="ignore"):
        return np.exp(
            null.logsf(np.log(np.maximum(values, 0)) if definition.logarithmic else values)
        )


def simulate_statistic(
    detector: DetectorLike,
    windows: int,
    snr: float = 0.0,
    *,
    channels: int = 1,
    correlation: float = 0.0,
    phase: ArrayLike = 0.0,
    runs: int = 10_000,
    seed: int | None = None,
) -> Floats:
    """Simulate recordings, and return the statistic of each.

    Parameters
    ----------
    detector : a name, a function or a Detector
        As in `detect`.
    windows : int
        M, the number of windows.
    snr : float
        Of one window, as a ratio of powers: |E Y|² / var Y.
    channels : int
        N, how many a multichannel detector has.
    correlation : float
        r between their noise, as in `simulate.eeg`.
    phase : float, or one for each channel
        Of the response, in radians.
    runs : int
    seed : int or None
        The same seed gives the same result.

    Returns
    -------
    array, (run,)
    """
    definition, channels = resolve(detector), checks.count("channels", channels)
    looks = np.array([definition.checked_windows(windows, channels)])
    snr, phases = checks.number("snr", checks.snrs(snr)), np.asarray(phase, dtype=float)
    if phases.shape not in ((), (channels,)) or not np.isfinite(phases).all():
        raise ValueError(f"Give one finite phase, or one for each of the {channels} channels.")
    montage = (channels, checks.correlation(correlation), phases) if definition.multichannel else ()
    trials = Simulation(definition, looks, snr, runs, checked_seed(seed), Stream.TRIAL, *montage)
    return definition.reported(np.hstack(list(parallel.imap(trials.statistics, trials.blocks)))[0])


def detection_probability(
    detector: DetectorLike,
    windows: ArrayLike,
    snr: ArrayLike,
    alpha: float = 0.05,
    *,
    channels: int = 1,
    runs: int = 10_000,
    seed: int = 0,
) -> Floats:
    """Return the chance that one test finds a steady response.

    For `msc`, `rice`, `lft` and `hotelling` it is exact, from the noncentral F distribution with λ
    = 2·windows·snr. For other detectors it is simulated.

    Parameters
    ----------
    detector : a name, a function or a Detector
        As in `detect`.
    windows : int or array
    snr : float or array
        Of one window, as a ratio of powers: |E Y|² / var Y.
    alpha : float
        The false-positive rate of one test.
    channels : int
        Of a multichannel detector: independent, and each with the same response.
    runs : int
        Simulated recordings. The standard error is at most 0.5/√runs.
    seed : int or None
        The same seed gives the same result.

    Returns
    -------
    float or array
        Of the shape to which `windows` and `snr` broadcast.
    """
    definition = resolve(detector)
    alpha = checks.probability("alpha", alpha)
    counts, ratios = np.broadcast_arrays(np.asarray(windows), checks.snrs(snr))
    found = np.empty(counts.shape)
    for count in np.unique(counts):
        M, chosen = definition.checked_windows(count), counts == count
        if definition.f_dof:
            found[chosen] = _noncentral_f_power(definition.f_dof(M), 2 * M * ratios[chosen], alpha)
            continue
        critical = critical_value(definition, M, channels, alpha)
        trial = functools.partial(simulate_statistic, channels=channels, runs=runs, seed=seed)
        found[chosen] = [
            np.mean(trial(definition, M, ratio) > critical) for ratio in ratios[chosen]
        ]
    return found[()]


def null_of(
    definition: Definition,
    windows: int,
    channels: int,
    approximate: bool,
    seed: int,
    alpha: float = 1.0,
) -> nulls.Null:
    """Return the null for independent channels. If simulated, it has enough draws for `alpha`."""
    channels = checks.count("channels", channels)
    windows, channels = (
        definition.checked_windows(windows, channels),
        channels if definition.multichannel else 1,
    )
    if known := known_null(definition, approximate):
        return known(windows, channels)
    return simulated_nulls(definition, np.array([windows]), channels, checked_seed(seed), alpha)[0]


def known_null(
    definition: Definition, approximate: bool
) -> Callable[[Any, int], nulls.Null] | None:
    formulas = definition.null, definition.approximate_null
    return (formulas[1] or formulas[0]) if approximate else (formulas[0] or formulas[1])


def _noncentral_f_power(dof: int, noncentrality: Floats, alpha: float) -> Floats:
    critical = nulls.f_2(dof).isf(alpha)
    missed = scipy.special.ncfdtr(2, dof, noncentrality, critical)
    # The series gives up, with NaN, only where the chance of a miss has underflowed.
    return 1 - np.nan_to_num(missed)
