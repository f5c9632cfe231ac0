"""What a detector does with no recording at hand: critical values, p-values and power."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from assrlab import _checks, _parallel
from assrlab._types import Floats
from assrlab.detection import nulls
from assrlab.detection.catalogue import DetectorLike, resolve
from assrlab.detection.detector import Definition
from assrlab.detection.montecarlo import Simulation, Stream, checked_seed, simulated_nulls


def critical_value(
    detector: DetectorLike,
    windows: int,
    channels: int = 1,
    alpha: float = 0.05,
    *,
    approximate: bool = False,
    seed: int = 0,
) -> float:
    """Return the value that noise alone exceeds with probability `alpha`.

    `approximate` gives the papers' large-sample value instead, for `csm`, `rice` and `hotelling`.
    `channels` does not matter to a detector that tests each channel alone, and `seed` matters
    only to one whose null is simulated.
    """
    alpha = _checks.probability("alpha", alpha)
    return float(null_of(resolve(detector), windows, channels, approximate, seed).isf(alpha))


def p_value(
    detector: DetectorLike,
    statistic: ArrayLike,
    windows: int,
    channels: int = 1,
    *,
    approximate: bool = False,
    seed: int = 0,
) -> Floats:
    """Return the probability that noise alone exceeds each `statistic`. See `critical_value`."""
    null = null_of(resolve(detector), windows, channels, approximate, seed)
    with np.errstate(divide="ignore"):
        return np.exp(null.logsf(np.asarray(statistic, dtype=float)))


def simulate_statistic(
    detector: DetectorLike,
    windows: int,
    snr: float = 0.0,
    *,
    runs: int = 10_000,
    seed: int | None = None,
) -> Floats:
    """Return the statistic of `runs` simulated recordings, with this per-window SNR."""
    definition = resolve(detector)
    looks = np.array([definition.checked_windows(windows)])
    snr = _checks.number("snr", _checks.snrs(snr))
    trials = Simulation(definition, looks, snr, runs, checked_seed(seed), Stream.TRIAL)
    return np.hstack(list(_parallel.imap(trials.statistics, trials.blocks)))[0]


def detection_probability(
    detector: DetectorLike,
    windows: ArrayLike,
    snr: ArrayLike,
    alpha: float = 0.05,
    *,
    runs: int = 10_000,
    seed: int = 0,
) -> Floats:
    """Return the chance that one test finds a steady response. `windows` and `snr` broadcast.

    `snr` is per window, |E Y|² / var Y. For `msc`, `rice`, `lft` and `hotelling` the result is
    exact, from the noncentral F distribution with λ = 2·windows·snr. For other detectors it is the
    share of `runs` simulated recordings, with a standard error of at most 0.5/√runs.
    """
    definition = resolve(detector)
    alpha = _checks.probability("alpha", alpha)
    counts, ratios = np.broadcast_arrays(np.asarray(windows), _checks.snrs(snr))
    found = np.empty(counts.shape)
    for count in np.unique(counts):
        M, chosen = definition.checked_windows(count), counts == count
        if definition.f_dof:
            found[chosen] = _noncentral_f_power(definition.f_dof(M), 2 * M * ratios[chosen], alpha)
            continue
        critical = critical_value(definition, M, alpha=alpha)
        found[chosen] = [
            np.mean(simulate_statistic(definition, M, ratio, runs=runs, seed=seed) > critical)
            for ratio in ratios[chosen]
        ]
    return found[()]


def null_of(
    definition: Definition, windows: int, channels: int, approximate: bool, seed: int
) -> nulls.Null:
    windows, channels = definition.checked_windows(windows), _checks.count("channels", channels)
    if known := known_null(definition, approximate):
        return known(windows, channels)
    return simulated_nulls(definition, np.array([windows]), checked_seed(seed))[0]


def known_null(
    definition: Definition, approximate: bool
) -> Callable[[Any, int], nulls.Null] | None:
    return (approximate and definition.approximate_null) or definition.null


def _noncentral_f_power(dof: int, noncentrality: Floats, alpha: float) -> Floats:
    critical = nulls.f_2(dof).isf(alpha)
    missed = scipy.special.ncfdtr(2, dof, noncentrality, critical)
    # The series gives up, with NaN, only where the chance of a miss has underflowed.
    return 1 - np.nan_to_num(missed)
