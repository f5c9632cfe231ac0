"""What a detector is: a statistic, and what that statistic does under noise."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np

from assrlab._support import checks
from assrlab._support.arrays import Complexes, Floats, Integers
from assrlab.detection.nulls import Null
from assrlab.simulate import circular_noise

Statistic = Callable[[Complexes], Floats]
# Takes one window's values, without the axis of windows, and returns the statistic so far.
Tracker = Callable[[Complexes], Floats]

# A relative error at the level of rounding.
EXACT = 1e-14


@dataclass(frozen=True, repr=False)
class Detector:
    """A test for a response. A bare `statistic` function is accepted wherever a Detector is.

    Parameters
    ----------
    name : str
    statistic : function
        Takes the Fourier coefficients Y, (..., window), and reduces the last axis. Larger must
        mean more evidence, and scaling Y must not change it, since the noise level is unknown.
    null : function, optional
        Takes the numbers of windows and of channels, and returns the distribution under noise,
        for instance a frozen one from `scipy.stats`. If omitted, the null is simulated.
    min_windows : int
    multichannel : bool
        If true, Y is (..., channel, window), and the statistic reduces both of those axes. With
        no `null`, one is made by rotating the recording, which holds for correlated channels.
    harmonics : int
        If above 1, Y has one more axis in front: the rate, twice the rate, and so on. The noise
        differs between them, so scaling any one of them must not change the statistic.
    """

    name: str
    statistic: Statistic
    _: KW_ONLY
    null: Callable[[int, int], Null] | None = None
    min_windows: int = 2
    multichannel: bool = False
    harmonics: int = 1

    def __repr__(self) -> str:
        return f"<Detector {self.name}>"


@dataclass(frozen=True)
class Moments:
    """A statistic takes `fourier.moments`, which have one more axis in front, in place of Y.

    Attributes
    ----------
    orders
        How many it needs, for so many windows and this relative error.
    reach
        Bins of the whole record's DFT that it reads on each side of the rate.
    centred
        Whether they are of windows without their means.
    harmonics
        Whether that axis holds the rate's multiples instead.
    """

    orders: Callable[[int, float], int]
    reach: int = 0
    centred: bool = False
    harmonics: bool = False

    @classmethod
    def of_harmonics(cls, count: int) -> Moments:
        return cls(_Always(count), harmonics=True)

    @property
    def kind(self) -> tuple[bool, bool]:
        """The last arguments of `fourier.Demodulator`."""
        return self.centred, self.harmonics


@dataclass(frozen=True)
class _Always:
    count: int

    def __call__(self, windows: int, tolerance: float) -> int:
        return self.count


def msc_dof(windows: int) -> int:
    return 2 * (windows - 1)


@dataclass(frozen=True, kw_only=True, repr=False)
class Definition(Detector):
    """A detector with all that the package can use. Only built-in ones fill in the extra fields.

    Attributes
    ----------
    approximate_null
        The null that the papers use, where it differs from the exact one.
    f_dof
        Where it is an F test with 2 and this many degrees of freedom, its power is exact.
    running, tracker
        Quicker ways to the statistic after every window: all at once, and as the windows come.
    moments
    mixing
        What a multichannel statistic does with the channels: it pools their "scores", those and
        their "differences'" too, or their "phases", or it inverts their "covariance".
    logarithmic
        Whether `statistic` gives the logarithm of what is reported.
    """

    approximate_null: Callable[[int, int], Null] | None = None
    f_dof: Callable[[int], int] | None = None
    running: Statistic | None = None
    tracker: Callable[[], Tracker] | None = None
    moments: Moments | None = None
    mixing: Literal["scores", "differences", "phases", "covariance"] = "scores"
    logarithmic: bool = False

    @property
    def like_msc(self) -> bool:
        """Whether its p-values are those of MSC, whose sequential tests can be computed exactly."""
        return self.f_dof is msc_dof

    @property
    def inverts(self) -> bool:
        return self.mixing == "covariance"

    @property
    def bipolar(self) -> bool:
        return self.mixing == "differences"

    @property
    def in_parts(self) -> bool:
        """Whether its cost lies in passes over memory, not in one call for each look."""
        return self.running is not None and not self.inverts

    def rotates(self, approximate: bool) -> bool:
        """Whether its null is made from the recording itself."""
        immune_to_correlation = self.mixing in ("phases", "covariance")
        return self.multichannel and not (approximate or immune_to_correlation or self.null)

    def width(self, channels: int) -> int:
        """The number of signals that one test reads."""
        return (
            channels * (channels + 1) // 2 if self.bipolar else channels if self.multichannel else 1
        )

    def reported(self, statistic: Any) -> Any:
        return np.exp(statistic) if self.logarithmic else statistic

    def windows_needed(self, channels: int) -> int:
        return max(self.min_windows, channels + 1 if self.inverts else 1)

    def path(self, values: Complexes, looks: Integers, tolerance: float = EXACT) -> Floats:
        """Return the statistic of the first M windows, for each M in `looks`: (look, ...)."""
        # A response with no noise divides by zero, and infinity is the right answer.
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.running and len(looks) > 1:
                return np.moveaxis(self.running(values[..., : looks[-1]]), -1, 0)[looks - 1]
            parts = (
                values[: self.orders_at(M, tolerance), ..., :M] if self.moments else values[..., :M]
                for M in looks
            )
            return np.array([self.statistic(part) for part in parts], dtype=float)

    def checked_windows(self, windows: int, channels: int = 1) -> int:
        windows = checks.count("windows", windows, minimum=0)
        if self.inverts and windows <= channels:
            raise ValueError(
                f"{self.name} needs more windows than channels, but has {windows} windows and "
                f"{channels} channels. Choose fewer channels, shorter windows, or amsc."
            )
        if windows < self.min_windows:
            raise ValueError(
                f"{self.name} needs at least {self.min_windows} windows, but has {windows}. "
                "Record for longer, or use shorter windows."
            )
        return windows

    def orders_at(self, windows: int, tolerance: float) -> int:
        return self.moments.orders(windows, tolerance) if self.moments else 1

    def fingerprint(self, channels: int = 1) -> bytes:
        """Try a user's statistic on fixed noise, and return what it gave.

        The result keys the cache of simulated nulls, so a function that is edited, or that reads
        a variable which has changed, never meets its old null.
        """
        windows = max(self.windows_needed(channels), 24)
        shape = (self.orders_at(windows, EXACT), 7, *[channels] * self.multichannel, windows)
        moments = circular_noise(np.random.default_rng(0), shape) + 0.4
        Y = moments if self.moments else moments[0]
        values = np.asarray(self.statistic(Y))
        if values.shape != (7,) or np.iscomplexobj(values) or np.isnan(values).any():
            raise ValueError(
                f"{self.name} must give one real number for each row of Y, but Y of shape "
                f"{Y.shape} gave {values.dtype} of shape {values.shape}"
                + (" with NaN" if np.isnan(values).any() else "")
                + (". Reduce the last two axes" if self.multichannel else ". Reduce the last axis")
                + " only, as in Y.mean(axis=-1), and take abs()."
            )
        scaled = (Y.T * 1e-7 / np.arange(1, self.harmonics + 1)).T
        if self.null is None and not np.allclose(self.statistic(scaled), values, 1e-6, 0):
            raise ValueError(
                f"{self.name} changes when the EEG is scaled, so its null depends on the noise "
                "level and cannot be simulated. Divide it by an estimate of the noise."
            )
        return values.tobytes()
