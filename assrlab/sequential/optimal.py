"""Boundaries with a protocol's error rates and the least mean time."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np
import scipy
from numpy.typing import ArrayLike

from assrlab._support import checks, parallel
from assrlab._support.arrays import Floats
from assrlab.sequential import markov, schedule, tallies
from assrlab.sequential._induction import Design, Induction, likelihood_ratios
from assrlab.sequential.boundaries import Boundaries
from assrlab.sequential.outcome import PRESENT
from assrlab.sequential.protocol import Protocol
from assrlab.sequential.rule import DEFAULT_RUNS, Rule
from assrlab.sequential.stopping import has_msc_p_values

_SMALLEST_RATE = 1e-5
_ROUNDS = 30
_CLASSES = 50


def optimize(
    protocol: Protocol,
    snr: ArrayLike,
    *,
    absent: float = 0.5,
    m_max: int | None = None,
    runs: int = DEFAULT_RUNS,
    seed: int | None = 0,
    progress: parallel.Progress = True,
) -> Boundaries:
    """Return the boundaries that match `protocol`'s false-positive and detection rates soonest.

    The false-positive rate holds whatever the SNR. Detection and time are means over `snr`.

    Parameters
    ----------
    protocol : Protocol
        Whose rates are to be matched.
    snr : array
        A sample of the per-window SNRs that responses will have.
    absent : float
        The share of exams with no response, in the mean time that is minimised.
    m_max : int, optional
        The longest exam allowed. The default is twice the protocol's.
    runs, seed
        `msc` and `rice` are solved exactly. Other detectors get boundaries of MSC's shape, which
        are fitted to their rates on this many simulated exams, and so are good but not the best.
    progress : bool or function
        A bar, or a function that is called with the steps done and their total.

    Returns
    -------
    Boundaries
    """
    if not isinstance(protocol, Protocol):
        raise TypeError("optimize takes a Protocol, such as calibrate(10, 1, 240).")
    snrs = checks.snrs(snr).ravel()
    if not snrs.any():
        raise ValueError("snr is a sample of the responses' per-window SNRs. Give one above zero.")
    if not checks.non_negative("absent", absent) <= 1:
        raise ValueError(f"absent is a share of exams, from 0 to 1. It is {absent:g}.")
    longest = min(2 * protocol.m_max, schedule.MAX_WINDOWS) if m_max is None else m_max
    if checks.count("m_max", longest) < protocol.m_max:
        raise ValueError(f"m_max cannot be below the protocol's, which is {protocol.m_max}.")
    longest -= (longest - protocol.m_min) % protocol.m_step
    extended = dataclasses.replace(protocol, m_max=longest, approximate=False)

    def rule(design: Design) -> Boundaries:
        return Boundaries(*design, protocol.detector, protocol.channels, name="optimized")

    if protocol.m_min == protocol.m_max and not protocol.approximate:
        # No exam ends before its first look, so a single test cannot be beaten.
        cut = np.array([-np.log(protocol.alpha)])
        return Boundaries(
            protocol.looks, cut, cut, protocol.detector, protocol.channels, name="optimized"
        )
    if has_msc_p_values(protocol):
        wanted = _checked(np.array([protocol.false_positive_rate(), _missed(protocol, snrs)]))
        induction = Induction(extended.looks, snrs, absent)
        return rule(_fitted(induction, induction.errors, wanted, protocol.m_max, 1e-4))
    if protocol.approximate:
        raise ValueError("optimize needs true p-values. Use a protocol without approximate=True.")
    errors = _simulated_errors(extended, snrs, runs, seed, progress)
    wanted = _checked(errors(protocol))
    induction = Induction(extended.looks, snrs * _gain(protocol, snrs, wanted[1]), absent)
    tolerance = 0.5 / np.sqrt(runs * wanted.min())
    return rule(
        _fitted(induction, lambda each: errors(rule(each)), wanted, protocol.m_max, tolerance)
    )


def _missed(protocol: Protocol, snrs: Floats) -> float:
    """Return the share of responses that this protocol would miss with MSC."""
    _, left = markov.streaks(protocol.looks, protocol.ndc, protocol.alpha, protocol.consecutive)
    return float(left @ likelihood_ratios(protocol.looks[[0, -1]], snrs)[-1, : len(left)])


def _gain(protocol: Protocol, snrs: Floats, missed: float) -> float:
    """Return the factor on the SNR with which MSC would miss as many."""
    gains = np.geomspace(200, 0.05, 19)
    return float(
        np.exp(np.interp(missed, [_missed(protocol, g * snrs) for g in gains], np.log(gains)))
    )


def _checked(errors: Floats) -> Floats:
    false, missed = errors
    if min(errors) < _SMALLEST_RATE:
        cause = "misses no response of these SNRs" if missed < false else "has no false positives"
        raise ValueError(
            f"The protocol all but {cause}, so there is no rate to match. "
            "SNRs are ratios of power in one window, like 0.02."
        )
    if 1 - missed < 1.05 * false:
        raise ValueError("These SNRs are too weak: the protocol detects them as often as noise.")
    return errors


def _simulated_errors(
    plan: Protocol, snrs: Floats, runs: int, seed: int | None, progress: parallel.Progress
) -> Callable[[Rule], Floats]:
    null = tallies.paths(plan, 0, runs, seed, progress)
    typical = np.quantile(snrs, (np.arange(_CLASSES) + 0.5) / _CLASSES, method="inverted_cdf")
    responses = np.hstack(
        [
            tallies.paths(plan, each, max(runs * count // _CLASSES // 2, 1), seed, False)
            for each, count in zip(*np.unique(typical, return_counts=True), strict=True)
        ]
    )

    def errors(rule: Rule) -> Floats:
        rows = np.arange(len(rule.looks))
        false, found = (
            np.mean(rule.decide_all(each, rows)[0] == PRESENT) for each in (null, responses)
        )
        return np.array([false, 1 - found])

    return errors


def _fitted(
    induction: Induction,
    errors: Callable[[Design], Floats],
    wanted: Floats,
    windows: int,
    tolerance: float,
) -> Design:
    """Find the two prices by Newton's method, on the log odds of the rates."""

    def miss(prices: Floats) -> Floats:
        found = np.clip(errors(induction.design(*np.exp(prices))), 1e-12, 1 - 1e-12)
        return scipy.special.logit(found) - scipy.special.logit(wanted)

    prices = np.log(windows * np.array([0.5 / wanted[0], 2 / wanted[1]]))
    now = miss(prices)
    for _ in range(_ROUNDS):
        if abs(now).max() < tolerance:
            return induction.design(*np.exp(prices))
        nudge = float(np.clip(10 * tolerance, 0.01, 0.2))
        slopes = np.transpose([(miss(prices + nudge * axis) - now) / nudge for axis in np.eye(2)])
        step = -np.linalg.lstsq(slopes, now, 1e-6)[0]
        step /= max(1, abs(step).max())
        for _ in range(6):
            if np.linalg.norm(then := miss(prices + step)) < np.linalg.norm(now):
                break
            step /= 2
        prices, now = prices + step, then
    raise ValueError(
        "No boundaries within m_max match both rates: the protocol is already close to the single "
        "test at its last look. Raise m_max, or lower the protocol's m_min."
    )
