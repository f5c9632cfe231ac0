"""What a detector does with no recording at hand: critical values, p-values and power."""

import functools

import numpy as np
import scipy
from numpy.typing import ArrayLike

from assrlab import _checks
from assrlab._types import Floats
from assrlab.detection import nulls
from assrlab.detection.catalogue import DetectorLike, resolve
from assrlab.detection.detector import Definition

NULL_RUNS = 100_000
_BLOCK_ELEMENTS = 200_000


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
    windows, runs = definition.checked_windows(windows), _checks.count("runs", runs)
    snr = _checks.number("snr", _checks.snrs(snr))
    rng = np.random.default_rng(seed)
    block = max(1, _BLOCK_ELEMENTS // windows)
    return np.concatenate(
        [
            definition.evaluate(definition.draw(rng, min(block, runs - done), windows, snr))
            for done in range(0, runs, block)
        ]
    )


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
            np.mean(simulate_statistic(definition, M, ratio, runs=runs, seed=seed + 1) > critical)
            for ratio in ratios[chosen]
        ]
    return found[()]


def null_of(
    definition: Definition, windows: int, channels: int, approximate: bool, seed: int
) -> nulls.Null:
    windows, channels = definition.checked_windows(windows), _checks.count("channels", channels)
    if approximate and definition.approximate_null:
        return definition.approximate_null(windows, channels)
    if definition.null:
        return definition.null(windows, channels)
    return _simulated_null(definition, definition.fingerprint(), windows, seed)


@functools.lru_cache(maxsize=512)
def _simulated_null(
    definition: Definition, fingerprint: bytes, windows: int, seed: int
) -> nulls.Null:
    samples = simulate_statistic(definition, windows, runs=NULL_RUNS, seed=seed)
    if np.isnan(samples).any():
        raise ValueError(
            f"{definition.name} gives NaN on noise with {windows} windows. "
            "If it needs more, say so with Detector(..., min_windows=...)."
        )
    return nulls.from_samples(samples)


def _noncentral_f_power(dof: int, noncentrality: Floats, alpha: float) -> Floats:
    critical = nulls.f_2(dof).isf(alpha)
    missed = scipy.special.ncfdtr(2, dof, noncentrality, critical)
    # The series gives up, with NaN, only where the chance of a miss has underflowed.
    return 1 - np.nan_to_num(missed)
