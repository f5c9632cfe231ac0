"""What a detector is: a statistic, and what that statistic does under noise."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from assrlab import _checks
from assrlab._types import Complexes, Floats, Integers
from assrlab.detection.nulls import Null
from assrlab.simulate import _circular_noise

Statistic = Callable[[Complexes], Floats]
# Takes one window's values, without the axis of windows, and returns the statistic so far.
Tracker = Callable[[Complexes], float]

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
    """

    name: str
    statistic: Statistic
    _: KW_ONLY
    null: Callable[[int, int], Null] | None = None
    min_windows: int = 2
    multichannel: bool = False

    def __repr__(self) -> str:
        return f"<Detector {self.name}>"


@dataclass(frozen=True, kw_only=True, repr=False)
class Definition(Detector):
    """A detector with all that the package can use. Only built-in ones fill in the extra fields."""

    # The null that the papers use, where it differs from the exact one.
    approximate_null: Callable[[int, int], Null] | None = None
    # Where the test is an F test with 2 and this many degrees of freedom, its power is exact.
    f_dof: Callable[[int], int] | None = None
    # Whether its p-values are those of MSC, whose sequential tests can be computed exactly.
    like_msc: bool = False
    # The statistic after every window, where that is cheaper than one call for each.
    running: Statistic | None = None
    # Makes a Tracker, where reading every window again would be too slow for a live exam.
    tracker: Callable[[], Tracker] | None = None
    # If the statistic takes `_fourier.moments`, which have one more axis in front: how many it
    # needs for this many windows and this relative error.
    orders: Callable[[int, float], int] | None = None
    # Whether those moments are of windows without their means.
    centred: bool = False
    # Bins of the whole record's DFT read on each side of the rate.
    reach: int = 0
    # Whether correlation between channels leaves its null as it is.
    immune: bool = False
    # Whether it inverts the channels' covariance, and whether it takes their differences.
    inverts: bool = False
    bipolar: bool = False
    # Whether `statistic` gives the logarithm of what is reported.
    logarithmic: bool = False

    @property
    def in_parts(self) -> bool:
        """Whether its cost lies in passes over memory, not in one call for each look."""
        return self.running is not None and not self.inverts

    def rotates(self, approximate: bool) -> bool:
        """Whether its null is made from the recording itself."""
        return self.multichannel and not (approximate or self.immune or self.null)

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
                values[: self.orders(M, tolerance), ..., :M] if self.orders else values[..., :M]
                for M in looks
            )
            return np.array([self.statistic(part) for part in parts], dtype=float)

    def checked_windows(self, windows: int, channels: int = 1) -> int:
        windows = _checks.count("windows", windows, minimum=0)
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
        return self.orders(windows, tolerance) if self.orders else 1

    def fingerprint(self, channels: int = 1) -> bytes:
        """Try a user's statistic on fixed noise, and return what it gave.

        The result keys the cache of simulated nulls, so a function that is edited, or that reads
        a variable which has changed, never meets its old null.
        """
        windows = max(self.windows_needed(channels), 24)
        shape = (self.orders_at(windows, EXACT), 7, *[channels] * self.multichannel, windows)
        moments = _circular_noise(np.random.default_rng(0), shape) + 0.4
        Y = moments if self.orders else moments[0]
        values = np.asarray(self.statistic(Y))
        if values.shape != (7,) or np.iscomplexobj(values) or np.isnan(values).any():
            raise ValueError(
                f"{self.name} must give one real number for each row of Y, but Y of shape "
                f"{Y.shape} gave {values.dtype} of shape {values.shape}"
                + (" with NaN" if np.isnan(values).any() else "")
                + (". Reduce the last two axes" if self.multichannel else ". Reduce the last axis")
                + " only, as in Y.mean(axis=-1), and take abs()."
            )
        if self.null is None and not np.allclose(self.statistic(Y * 1e-7), values, 1e-6, 0):
            raise ValueError(
                f"{self.name} changes when the EEG is scaled, so its null depends on the noise "
                "level and cannot be simulated. Divide it by an estimate of the noise."
            )
        return values.tobytes()
