"""The rule of consecutive detections."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from assrlab._support import checks
from assrlab._support.arrays import Booleans, Floats, Integers
from assrlab.detection.catalogue import DetectorLike, resolve
from assrlab.recording import Recording
from assrlab.recording.channels import Channels
from assrlab.sequential import markov, schedule, tallies
from assrlab.sequential.rule import DEFAULT_RUNS, Rule
from assrlab.sequential.stopping import evidence_for, has_msc_p_values


@dataclass(frozen=True)
class Protocol(Rule):
    """Test after m_min windows and then every m_step, until `ndc` tests in a row are significant.

    Parameters
    ----------
    m_min, m_step, m_max : int
        Windows. The steps must end on m_max, where the response is declared absent.
    ndc : int
        The number of consecutive detections.
    alpha : float
        Of each single test. The exam's own rate is `false_positive_rate()`; see `calibrate`.
    detector : a name, a function or a Detector
    early_stop : bool
        Declare absence as soon as too few tests remain. No detection is lost by it.
    approximate : bool
        Use the papers' critical values, which assume many windows and independent channels.
    channels : int, optional
        How many a multichannel detector will have. It is needed to simulate the protocol.
    consecutive : bool
        If false, any `ndc` significant tests will do.

    References
    ----------
    Zanotelli (2020), chapter 5.
    """

    m_min: int
    m_step: int
    m_max: int
    ndc: int = 1
    alpha: float = 0.05
    detector: DetectorLike = "msc"
    early_stop: bool = False
    approximate: bool = False
    channels: int | None = None
    consecutive: bool = True

    def __post_init__(self) -> None:
        for name in ("m_min", "m_step", "m_max", "ndc"):
            object.__setattr__(self, name, checks.count(name, getattr(self, name)))
        object.__setattr__(self, "alpha", checks.probability("alpha", self.alpha))
        if self.channels is not None:
            object.__setattr__(self, "channels", checks.count("channels", self.channels))
        if self.ndc > (tests := len(self.looks)):
            raise ValueError(
                f"ndc = {self.ndc} can never be reached, since there are only {tests} tests from "
                f"{self.m_min} to {self.m_max} in steps of {self.m_step}. Lower ndc or m_step."
            )

    @functools.cached_property
    def looks(self) -> Integers:
        """The numbers of windows after which it tests."""
        looks = schedule.looks(
            resolve(self.detector), self.m_min, self.m_step, self.m_max, self.channels or 1
        )
        looks.flags.writeable = False
        return looks

    @functools.cached_property
    def upper(self) -> float:
        """The evidence, −ln α, that a significant test passes."""
        return float(-np.log(self.alpha))

    @functools.cached_property
    def name(self) -> str:  # type: ignore[override]
        """For tables."""
        return f"NDC {self.ndc}"

    def p_value(
        self,
        recording: Recording,
        frequencies: ArrayLike,
        channels: Channels | None = None,
        window: float = 1.0,
        *,
        runs: int = DEFAULT_RUNS,
        seed: int | None = 0,
    ) -> Floats:
        """Return each whole exam's p-value.

        It is the false-positive rate of this protocol at the smallest α that would have detected.
        From a recording shorter than m_max it is an upper bound, and NaN with fewer than `ndc`
        tests.

        Parameters
        ----------
        recording : Recording
        frequencies : float or list of float
            The modulation rates in Hz.
        channels : names or indices, optional
            The default is all.
        window : float
            Seconds.
        runs : int
            Simulated exams, where the rate is not exact.
        seed : int or None
            The same seed gives the same result.

        Returns
        -------
        array, (frequency, channel)
        """
        outcome = self.run(recording, frequencies, channels, window)
        ordered = outcome.p_values if self.consecutive else np.sort(outcome.p_values)
        stretches = np.lib.stride_tricks.sliding_window_view(ordered, self.ndc, axis=-1)
        needed = np.fmin.reduce(stretches.max(axis=-1), axis=-1)
        known, result = ~np.isnan(needed), np.full_like(needed, np.nan)
        if has_msc_p_values(self):
            result[known] = [msc_rate(self, self.ndc, alpha) for alpha in needed[known]]
        else:
            evidence = evidence_for([self], len(outcome.channel_names))
            steps, tests = np.array([1]), np.array([len(self.looks)])
            exams = tallies.NullExams(evidence, steps, tests, runs, seed, True, self.consecutive)
            result[known] = exams.p_values(self.ndc, needed[known])
        return result

    def decide(self, evidence: Floats, windows: int) -> tuple[Booleans, Booleans]:
        significant = evidence > self.upper
        if self.consecutive:
            significant = np.logical_and.accumulate(significant[::-1][: self.ndc])
        count, tests_left = significant.sum(axis=0), len(self.looks) - len(evidence)
        return count >= self.ndc, (count + tests_left < self.ndc) & bool(self.early_stop)

    def decide_all(self, evidence: Floats, rows: Integers) -> tuple[Integers, Integers]:
        from assrlab.sequential import _kernels

        options = bool(self.early_stop), bool(self.consecutive)
        return _kernels.count_detections(evidence, rows, self.upper, self.ndc, *options)

    def reason(self, detected: bool, look: int) -> str:
        if self.ndc == 1:
            needed = "significant test"
        elif self.consecutive:
            needed = f"streak of {self.ndc} significant tests"
        else:
            needed = f"total of {self.ndc} significant tests"
        return f"there was a {needed}" if detected else f"there was no {needed}"

    def exact_false_positives(self) -> float:
        return msc_rate(self, self.ndc, self.alpha)


def msc_rate(protocol: Protocol, ndc: int, alpha: float) -> float:
    """Return the false-positive rate of a protocol's schedule with MSC, at this NDC and α."""
    return markov.false_positive_rate(protocol.looks, ndc, alpha, bool(protocol.consecutive))
