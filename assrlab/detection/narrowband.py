"""A detector behind a narrow band-pass filter, with its null simulated through that filter."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy

from assrlab._support import checks
from assrlab._support.arrays import Complexes, Floats
from assrlab.detection.catalogue import DetectorLike, resolve
from assrlab.detection.detector import Definition, Detector, Moments, Tracker
from assrlab.recording import fourier

_POINTS = 512
_NEGLIGIBLE = 1e-4


def narrowband(detector: DetectorLike = "msc", half_width: float = 1.0, order: int = 4) -> Detector:
    """Return `detector` behind a causal Butterworth band-pass around each tested rate.

    Such a filter ties neighbouring windows together, so ordinary critical values fail after it.
    The result does the filtering itself and knows its own null: give it unfiltered EEG. The filter
    starts from rest and runs over the usable windows, end to end, each without its mean.

    Parameters
    ----------
    detector : a name, a function or a Detector
        As in `detect`.
    half_width : float
        From the rate to each edge, in bins: hertz, if windows last one second.
    order : int
        Of each edge. The defaults give the eighth-order filter of Zanotelli (2020).

    Returns
    -------
    Detector

    References
    ----------
    Zanotelli (2020), whose exam filters so.
    """
    half_width, order = checks.number("half_width", half_width), checks.count("order", order)
    if not 0.05 <= half_width <= 5 or order > 8:
        raise ValueError(
            f"half_width must be 0.05 to 5 bins and order at most 8, not {half_width:g} and "
            f"{order}. For a wider band, use Recording.filter and a plain detector."
        )
    if resolve(detector).harmonics > 1:
        raise ValueError("A filter around the rate would take its harmonics away.")
    return _definition(_Filtered(detector, half_width, order))


@functools.cache
def _definition(filtered: _Filtered) -> Definition:
    """The same filter gives the same object, and so finds its simulated nulls again."""
    base = resolve(filtered.detector)
    return Definition(
        f"narrowband {base.name}",
        filtered,
        min_windows=base.min_windows,
        running=filtered.running if base.running else None,
        tracker=filtered.tracker if base.tracker else None,
        # An amplifier's offset is a step to a filter that starts from rest, and its ringing would
        # outweigh minutes of EEG.
        moments=Moments(filtered.orders, base.moments.reach if base.moments else 0, centred=True),
        multichannel=base.multichannel,
        mixing=base.mixing,
        logarithmic=base.logarithmic,
    )


@dataclass(frozen=True)
class _Filtered:
    """The filter as a linear map between windows' Legendre moments.

    Data and simulated noise go through the same map, so cutting the expansion short changes the
    filter a little and the validity of the null not at all.
    """

    detector: DetectorLike
    half_width: float
    order: int

    def __call__(self, moments: Complexes) -> Floats:
        return resolve(self.detector).statistic(self._apply(moments))

    def running(self, moments: Complexes) -> Floats:
        running = resolve(self.detector).running
        assert running
        return running(self._apply(moments))

    def tracker(self) -> Tracker:
        make = resolve(self.detector).tracker
        assert make
        add_filtered, recent = make(), None

        def add(moments: Complexes) -> Floats:
            nonlocal recent
            taps = _taps(self.half_width, self.order, len(moments))[:, 0].ravel()
            flat = moments.reshape(len(moments), -1)
            if recent is None:
                recent = np.zeros((len(taps), flat.shape[1]), complex)
            recent = np.concatenate([flat, recent[: -len(flat)]])
            return add_filtered(
                (taps @ recent.view(float)).view(complex).reshape(moments.shape[1:])
            )

        return add

    def orders(self, windows: int, tolerance: float) -> int:
        own = 3 + math.ceil(math.pi * self.half_width)
        return max(own, resolve(self.detector).orders_at(windows, tolerance))

    def _apply(self, moments: Complexes) -> Complexes:
        keeps_moments = resolve(self.detector).moments is not None
        taps = _taps(self.half_width, self.order, len(moments))
        taps = taps if keeps_moments else taps[:, :1]
        by_window = np.ascontiguousarray(np.moveaxis(moments, -1, 1))
        windows = by_window.shape[1]
        result = np.zeros((taps.shape[1], *by_window.shape[1:]), complex)
        for lag, tap in enumerate(taps[:windows]):
            mixed = np.einsum("oi,i...->o...", tap, by_window[:, : windows - lag].view(float))
            result[:, lag:] += mixed.view(complex)
        result = np.moveaxis(result, 1, -1)
        return result if keeps_moments else result[0]


@functools.cache
def _taps(half_width: float, order: int, orders: int) -> Floats:
    """Return what each input moment adds to each output moment: (lag, output, input)."""
    # Seen from the rate, the band-pass is a low-pass.
    sections = scipy.signal.butter(order, half_width, fs=_POINTS, output="sos")
    decay = 2 * np.pi * half_width * np.sin(np.pi / 2 / order)
    lags = 1 + math.ceil(-np.log(_NEGLIGIBLE) / decay)
    basis = fourier.legendre_basis(_POINTS, orders)
    padded = np.pad(basis, ((0, (lags - 1) * _POINTS), (0, 0)))
    response = scipy.signal.sosfilt(sections, padded, axis=0).reshape(lags, _POINTS, orders)
    return basis.T @ response / _POINTS
