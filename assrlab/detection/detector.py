"""What a detector is: a statistic, and what that statistic does under noise."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import numpy as np

from assrlab import _checks, _fourier
from assrlab._types import Complexes, Floats
from assrlab.detection.nulls import Null
from assrlab.simulate import _circular_noise

Statistic = Callable[[Complexes], Floats]


@dataclass(frozen=True)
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
    """

    name: str
    statistic: Statistic
    _: KW_ONLY
    null: Callable[[int, int], Null] | None = None
    min_windows: int = 2


@dataclass(frozen=True, kw_only=True)
class Definition(Detector):
    """A detector with all that the package can use. Only built-in ones fill in the extra fields."""

    # The null that the papers use, where it differs from the exact one.
    approximate_null: Callable[[int, int], Null] | None = None
    # Where the test is an F test with 2 and this many degrees of freedom, its power is exact.
    f_dof: Callable[[int], int] | None = None
    # Bins of the whole record's DFT read on each side of the rate. If there are any, the
    # statistic takes `_fourier.moments`, which have one more axis in front.
    reach: int = 0

    def evaluate(self, Y: Complexes) -> Floats:
        # A response with no noise divides by zero, and infinity is the right answer.
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(self.statistic(Y), dtype=float)

    def checked_windows(self, windows: int) -> int:
        windows = _checks.count("windows", windows, minimum=0)
        if windows < self.min_windows:
            raise ValueError(
                f"{self.name} needs at least {self.min_windows} windows, but has {windows}. "
                "Record for longer, or use shorter windows."
            )
        return windows

    def orders(self, windows: int, tolerance: float) -> int:
        return _fourier.orders_needed(self.reach, windows, tolerance) if self.reach else 1

    def draw(self, rng: np.random.Generator, runs: int, windows: int, snr: float) -> Complexes:
        """Simulate the statistic's input, with unit noise."""
        Y = _circular_noise(rng, (self.orders(windows, tolerance=1e-3), runs, windows))
        Y[0] += np.sqrt(snr)
        return Y if self.reach else Y[0]

    def fingerprint(self) -> bytes:
        """Try a user's statistic on fixed noise, and return what it gave.

        The result keys the cache of simulated nulls, so a function that is edited, or that reads
        a variable which has changed, never meets its old null.
        """
        Y = self.draw(np.random.default_rng(0), 7, max(self.min_windows, 24), snr=0.2)
        values = np.asarray(self.statistic(Y))
        if values.shape != (7,) or np.iscomplexobj(values) or np.isnan(values).any():
            raise ValueError(
                f"{self.name} must give one real number for each row of Y, but Y of shape "
                f"{Y.shape} gave {values.dtype} of shape {values.shape}"
                + (" with NaN" if np.isnan(values).any() else "")
                + ". Reduce the last axis only, as in Y.mean(axis=-1), and take abs()."
            )
        if self.null is None and not np.allclose(self.evaluate(Y * 1e-7), values, 1e-6, 0):
            raise ValueError(
                f"{self.name} changes when the EEG is scaled, so its null depends on the noise "
                "level and cannot be simulated. Divide it by an estimate of the noise."
            )
        return values.tobytes()
