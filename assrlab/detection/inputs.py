"""From a recording to what a statistic takes, without the windows that cannot be used."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from assrlab import _channels, _checks
from assrlab._types import Booleans, Complexes, Floats, Integers
from assrlab.detection.detector import EXACT, Definition
from assrlab.detection.statistics import power
from assrlab.recording import Recording


@dataclass(frozen=True)
class Inputs:
    """`Y` is (frequency, channel, window). `values` is Y, or its moments with one more axis."""

    rates: Floats
    Y: Complexes
    values: Complexes

    @functools.cached_property
    def usable(self) -> Booleans:
        return abs(self.Y) > 0

    @property
    def windows(self) -> Integers:
        return self.usable.sum(axis=-1)

    def average(self) -> tuple[Complexes, Floats]:
        """Return the mean coefficient and its standard error."""
        M = self.windows
        with np.errstate(divide="ignore", invalid="ignore"):
            mean = self.Y.sum(axis=-1, where=self.usable) / M
            scatter = power(self.Y - mean[..., None]).sum(axis=-1, where=self.usable)
            return mean, np.sqrt(scatter / (M * (M - 1)))

    def elapsed(self, windows: Integers, stopped: Booleans) -> Integers:
        """Return how many windows of any kind it took to get `windows` usable ones.

        The arguments are (..., frequency, channel). A test that has not `stopped` took them all.
        """
        counted, taken = self.usable.cumsum(axis=-1), windows.copy()
        for test in zip(*np.nonzero(~self.usable.all(axis=-1)), strict=True):
            taken[..., *test] = np.searchsorted(counted[test], windows[..., *test]) + 1
        return np.where(stopped, taken, self.Y.shape[-1])

    def groups(self, minimum: int) -> Iterator[tuple[int, Booleans, Complexes]]:
        """Yield each number of usable windows, the tests that have it, and (..., test, window)."""
        usable, windows = self.usable, self.windows
        for count in np.unique(windows[windows >= minimum]):
            tests = windows == count
            kept = self.values[..., tests[..., None] & usable]
            yield int(count), tests, kept.reshape(*self.values.shape[:-3], tests.sum(), count)


def chosen(recording: Recording, channels: _channels.Channels | None) -> Recording:
    if not isinstance(recording, Recording):
        raise TypeError(
            f"Expected a Recording, not {type(recording).__name__}. "
            "Wrap samples with Recording(data, fs)."
        )
    return recording if channels is None else recording.pick(channels)


def measure(
    definition: Definition,
    recording: Recording,
    frequencies: ArrayLike,
    window: float,
    first_look: int | None = None,
) -> Inputs:
    """Measure enough for tests from `first_look` windows on, or else for one test of them all."""
    Y = recording.fourier(frequencies, window)
    rates = _checks.rates(frequencies, recording.fs)
    if not definition.orders:
        return Inputs(rates, Y, Y)
    counts = (abs(Y) > 0).sum(axis=-1)
    fewest = first_look or counts.min(where=counts >= definition.min_windows, initial=Y.shape[-1])
    span = definition.reach / (fewest * window)
    for rate in rates:
        if not span < rate < recording.fs / 2 - span:
            raise ValueError(
                f"With {fewest} windows, {definition.name} compares {rate:g} Hz with bins up to "
                f"{span:.3g} Hz on each side, which do not fit between 0 and "
                f"{recording.fs / 2:g} Hz. Record for longer, or use msc."
            )
    return Inputs(rates, Y, recording._moments(rates, window, definition.orders(fewest, EXACT)))
