"""Choosing NDC and α so that a whole exam has the false-positive rate asked for."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal

import numpy as np

from assrlab._support import checks, parallel
from assrlab._support.arrays import Floats, Integers
from assrlab.detection.catalogue import DetectorLike, resolve
from assrlab.detection.montecarlo import check_size
from assrlab.detection.multichannel import Pooled
from assrlab.sequential import schedule
from assrlab.sequential.protocol import Protocol, msc_rate
from assrlab.sequential.rule import DEFAULT_RUNS
from assrlab.sequential.stopping import evidence_for, has_msc_p_values
from assrlab.sequential.tallies import NullExams

if TYPE_CHECKING:
    import pandas

MAX_SWEEP_WINDOWS = 1000
_METHODS = ("adjusted", "minimum-ndc", "bonferroni", "sidak")
_FEWEST_EVENTS = 20


def calibrate(
    m_min: int,
    m_step: int,
    m_max: int,
    target: float = 0.05,
    *,
    ndc: int | None = None,
    method: Literal["adjusted", "minimum-ndc", "bonferroni", "sidak"] = "adjusted",
    alpha: float | None = None,
    detector: DetectorLike = "msc",
    channels: int | None = None,
    early_stop: bool = False,
    approximate: bool = False,
    consecutive: bool = True,
    runs: int | None = None,
    seed: int | None = 0,
    progress: parallel.Progress = True,
) -> Protocol:
    """Return a protocol whose exams have a false-positive rate of `target`, or below it.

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
    ndc : int, optional
        Fix NDC and adjust only α. With 1, this is the constant α of Antunes.
    method
        "minimum-ndc" takes the smallest NDC whose rate is at most `target` (Zanotelli).
        "adjusted" then moves α until the rate equals `target` (Bazoni).
        "bonferroni" and "sidak" share `target` among the tests, with NDC = 1.
    alpha : float, optional
        The α of each test while NDC is sought. The default is `target`.
    detector : a name, a function or a Detector
        As in `detect`.
    channels : int
        How many a multichannel detector will have. Where correlation between them matters, the
        result meets the target both for independent channels and for fully correlated ones.
    early_stop : bool
        Declare absence as soon as too few tests remain.
    approximate : bool
        Use the papers' critical values, which assume many windows and independent channels.
    consecutive : bool
        If false, NDC counts significant tests anywhere in the exam.
    runs, seed
        `msc` and `rice` are calibrated exactly, unless `runs` is given. Other detectors take
        100,000 simulated exams by default, which fixes a rate of 5 % to ±0.07 %.
    progress : bool or function
        A function is called with the steps done and their total, and may raise to stop the work.

    Returns
    -------
    Protocol

    References
    ----------
    Zanotelli (2020), chapter 5, for the minimum NDC. Bazoni and others, for the adjusted α.
    """
    target = checks.probability("target", target)
    if method not in _METHODS:
        raise checks.unknown("method", method, _METHODS)
    if ndc is not None and (method != "adjusted" or alpha is not None):
        raise ValueError('A fixed ndc goes with method="adjusted" and no alpha, which it finds.')
    start = target if alpha is None else alpha
    protocol = Protocol(
        m_min,
        m_step,
        m_max,
        1 if ndc is None else ndc,
        start,
        detector,
        early_stop,
        approximate,
        channels,
        consecutive,
    )
    tests = len(protocol.looks)
    if method in ("bonferroni", "sidak"):
        shared = (
            target / tests if method == "bonferroni" else -math.expm1(math.log1p(-target) / tests)
        )
        return dataclasses.replace(protocol, alpha=shared)

    rate_at: Callable[[int], float]
    if exact := runs is None and has_msc_p_values(protocol):
        rate = functools.cache(functools.partial(msc_rate, protocol))
        rate_at = lambda ndc: rate(ndc, protocol.alpha)  # noqa: E731
    else:
        exams = _null_exams(
            protocol, np.array([1]), np.array([tests]), target, runs, seed, progress
        )
        rates = functools.cache(lambda: _rates_by_ndc(exams, protocol, protocol.alpha)[0])
        rate_at = lambda ndc: rates()[ndc - 1]  # noqa: E731
    ndc = protocol.ndc if ndc else _minimum_ndc(rate_at, tests, target, protocol.alpha)
    if method == "minimum-ndc":
        return dataclasses.replace(protocol, ndc=ndc)
    if exact:
        found = _solve(functools.partial(rate, ndc), target, protocol.alpha)
    else:
        found = _adjusted(exams, protocol, np.array([ndc]), [target]).item()
    return dataclasses.replace(protocol, ndc=ndc, alpha=found)


def sweep(
    m_max: int,
    target: float = 0.05,
    *,
    ndc: int | None = None,
    adjust: bool = True,
    detector: DetectorLike = "msc",
    channels: int | None = None,
    runs: int = DEFAULT_RUNS,
    seed: int | None = 0,
    progress: parallel.Progress = True,
) -> pandas.DataFrame:
    """Calibrate, by simulation, every protocol that ends on `m_max`, the single test included.

    Parameters
    ----------
    m_max : int
        Windows at the last test.
    target : float
        The false-positive rate of a whole exam.
    ndc : int, optional
        Fix NDC, and leave out the protocols with fewer tests.
    adjust : bool
        Move α until the rate equals `target`. If false, α stays at `target`.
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
    DataFrame
        A table of m_min, m_step, m_max, ndc and alpha, with `rate`, the exam's false-positive rate
        in this simulation, the standard errors `alpha_error` and `rate_error`, and the `detector`.

    References
    ----------
    Galdino, Lima, Zanotelli, Felix and Antunes.
    """
    import pandas

    densest = plan_sweep(m_max, target, ndc, detector, channels, runs)
    m_max = densest.m_max
    steps, tests = schedule.all_ending_at(m_max, densest.m_min)
    steps, tests = steps[tests >= densest.ndc], tests[tests >= densest.ndc]
    exams = _null_exams(densest, steps, tests, target, runs, seed, progress)

    ndcs, rate = np.full(len(tests), densest.ndc), np.full(len(tests), target)
    if ndc is None or not adjust:
        rates = _rates_by_ndc(exams, densest, target)
        ndcs = ndcs if ndc else np.argmax(rates <= target, axis=1) + 1
        rate = rate if adjust else rates[np.arange(len(tests)), ndcs - 1]
    error = np.sqrt(rate * (1 - rate) / runs) * (tests > 1)
    alpha, alpha_error = np.full(len(tests), target), np.zeros(len(tests))
    if adjust:
        reach = 2 * math.sqrt(target * (1 - target) / runs)
        low, alpha, high = _adjusted(
            exams, densest, ndcs, [target - reach, target, target + reach]
        ).T
        alpha_error = (high - low) / 4 * (tests > 1)
    table = pandas.DataFrame(
        {"m_min": m_max - steps * (tests - 1), "m_step": steps, "m_max": m_max, "ndc": ndcs}
        | {"alpha": alpha, "alpha_error": alpha_error, "rate": rate, "rate_error": error}
    )
    table["detector"] = pandas.Series([detector] * len(table), dtype=object)
    table = table if channels is None else table.assign(channels=channels)
    return table.sort_values(["m_min", "m_step"], ignore_index=True)


def plan_sweep(
    m_max: int,
    target: float,
    ndc: int | None,
    detector: DetectorLike,
    channels: int | None,
    runs: int,
) -> Protocol:
    """Return the protocol of a sweep that tests most often, or refuse the sweep at once."""
    if checks.count("m_max", m_max, minimum=2) > MAX_SWEEP_WINDOWS:
        raise ValueError(
            f"m_max = {m_max:,} is past the size limit of a sweep, {MAX_SWEEP_WINDOWS:,} windows. "
            "Use longer windows, or calibrate single protocols."
        )
    first, target = (
        max(2, resolve(detector).windows_needed(channels or 1)),
        checks.probability("target", target),
    )
    densest = Protocol(
        first, 1, m_max, 1 if ndc is None else ndc, target, detector, channels=channels
    )
    check_size(resolve(detector), densest.looks, runs, channels or 1)
    return densest


def _null_exams(
    protocol: Protocol,
    steps: Integers,
    tests: Integers,
    target: float,
    runs: int | None,
    seed: int | None,
    progress: parallel.Progress,
) -> list[NullExams]:
    runs = DEFAULT_RUNS if runs is None else runs
    check_size(resolve(protocol.detector), protocol.looks, runs, protocol.channels or 1)
    if runs < (needed := math.ceil(_FEWEST_EVENTS / min(target, 1 - target))):
        raise ValueError(
            f"{runs:,} runs cannot resolve a rate of {target:g}. Use {needed:,} or more."
        )
    extremes, definition = [protocol], resolve(protocol.detector)
    if definition.rotates(protocol.approximate):
        # Rotation keeps each test at α under any correlation, but not how the tests hang together.
        # Channels that are fully correlated behave as one, so both ends must meet the target.
        alike = definition.statistic.base if isinstance(definition.statistic, Pooled) else "msc"
        extremes.append(dataclasses.replace(protocol, detector=alike))
    evidence = [evidence_for([each], None, progress) for each in extremes]
    return [
        NullExams(each, steps, tests, runs, seed, progress, protocol.consecutive)
        for each in evidence
    ]


def _rates_by_ndc(exams: list[NullExams], protocol: Protocol, alpha: float) -> Floats:
    rates = np.max([each.rates_by_ndc(alpha) for each in exams], axis=0)
    if not protocol.approximate:
        # When every test must be significant the rate cannot pass α, whatever the draws say.
        everything = np.arange(len(rates)), exams[0].tests - 1
        rates[everything] = np.where(
            exams[0].tests > 1, np.minimum(rates[everything], alpha), alpha
        )
    return rates


def _adjusted(
    exams: list[NullExams], protocol: Protocol, ndc: Integers, rates: list[float]
) -> Floats:
    alphas = np.min([each.alphas(ndc, rates) for each in exams], axis=0)
    if not protocol.approximate:
        alphas[exams[0].tests == 1] = rates
    return alphas


def _minimum_ndc(rate_at: Callable[[int], float], tests: int, target: float, alpha: float) -> int:
    """Search by secants, since each rate is costly and its logarithm is smooth in √NDC."""
    low, high = 0, tests + 1
    guess, tried = 1, []
    while high - low > 1:
        rate = rate_at(guess)
        low, high = (guess, high) if rate > target else (low, guess)
        tried.append((math.sqrt(guess), math.log(max(rate, 1e-300) / target)))
        root = max(2.0, math.sqrt(tests / 5))
        if len(tried) > 1 and tried[-1][1] != tried[-2][1]:
            (x0, y0), (x1, y1) = tried[-2:]
            root = x1 - y1 * (x1 - x0) / (y1 - y0)
        guess = min(max(math.ceil(max(root, 0) ** 2), low + 1), high - 1)
    if high > tests:
        raise ValueError(
            f"No NDC reaches a rate of {target:g} at α = {alpha:g}: even with all {tests} tests "
            f"significant it is {rate_at(tests):.3g}. Lower alpha, or fix ndc to have α adjusted."
        )
    return high


def _solve(rate: Callable[[float], float], target: float, alpha: float) -> float:
    """Find α by secants on the scale of ln(−ln(1 − p)), where the rate is nearly straight."""

    def stretch(p: float) -> float:
        return math.log(-math.log1p(-min(max(p, 1e-300), 1 - 1e-12)))

    slope, miss = 1.0, stretch(rate(alpha)) - stretch(target)
    for _ in range(40):
        if abs(miss) < 1e-4:
            return alpha
        step = max(-2.0, min(2.0, -miss / slope))
        alpha = -math.expm1(-math.exp(stretch(alpha) + step))
        previous, miss = miss, stretch(rate(alpha)) - stretch(target)
        slope = max((miss - previous) / step, 0.3)
    raise ValueError(f"No α gives a rate of {target:g} with this NDC. Choose a smaller target.")
