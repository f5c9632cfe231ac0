"""From windows of samples to the complex amplitudes that detectors work on.

`starts` is each window's first sample, counted from the stimulus onset. Referring every phase to
the onset keeps one time base, whatever the rate and whichever windows are missing.
"""

from __future__ import annotations

import functools
import math

import numpy as np
import scipy
from numpy.typing import ArrayLike

from assrlab._support import checks
from assrlab._support.arrays import Complexes, Floats, Integers

# A coefficient this far below its window's swing is rounding error, which can be coherent.
_ROUNDING = 1e-10
_KERNEL_ELEMENTS = 2_000_000


def resolvable(frequencies: ArrayLike, fs: float, length: int) -> Floats:
    """Return the frequencies, if a window of `length` samples can measure their phase."""
    rates = checks.rates(frequencies, fs)
    if rates.size == 0:
        raise ValueError("No frequency was given. Give the modulation rates in Hz, as in [81, 83].")
    # One sample of slack, because a window is cut down to whole samples.
    if rates.min() * (length + 1) < fs:
        raise ValueError(
            f"A window of {length / fs:g} s holds less than one cycle of {rates.min():g} Hz. "
            f"Use a window of at least {1 / rates.min():.3g} s."
        )
    if (fs / 2 - rates.max()) * (length + 1) < fs / 2:
        raise ValueError(
            f"{rates.max():g} Hz is within half a bin of the Nyquist frequency, {fs / 2:g} Hz, "
            "where phase cannot be measured. Use a longer window or a lower frequency."
        )
    return rates


def multiples(rates: ArrayLike, count: int, fs: float) -> Floats:
    """Return the rates, then twice the rates, and so on, if they can all be measured."""
    every = np.outer(np.arange(1.0, count + 1), np.asarray(rates, float)).ravel()
    if every.max() >= fs / 2:
        raise ValueError(
            f"Harmonic {count} of {every.max() / count:g} Hz is at or above the Nyquist frequency, "
            f"{fs / 2:g} Hz. Use fewer harmonics, or a higher sampling rate."
        )
    return every


def amplitudes(windows: Floats, starts: Integers, cycles: Floats) -> Complexes:
    """Fit an offset and a sinusoid to each window by least squares.

    `windows` is (channel, window, sample) and `cycles` is in cycles per sample. The result is
    (frequency, channel, window): A·exp(iφ) for A·cos(2πft + φ). On a bin it is 2/L times the DFT.
    """
    length = windows.shape[-1]
    blocks = np.array_split(cycles, 1 + len(cycles) * length // _KERNEL_ELEMENTS)
    fitted = np.concatenate(
        [_project(windows, _least_squares(block, length)) for block in blocks if block.size]
    )
    return without_rounding(fitted, windows) * to_onset(cycles, starts)


def without_rounding(fitted: Complexes, windows: Floats) -> Complexes:
    """Return (frequency, ...) with 0 for what is mere rounding in (..., sample), or is flat."""
    top, bottom = windows.max(axis=-1), windows.min(axis=-1)
    rounding = _ROUNDING * (top - bottom) + 1e-14 * abs(top)
    return np.where((abs(fitted) <= rounding) | (top == bottom), 0, fitted)


def moments(
    windows: Floats, starts: Integers, cycles: Floats, orders: int, centred: bool = False
) -> Complexes:
    """Expand each demodulated window in Legendre polynomials: (order, frequency, channel, window).

    Order 0 is the window's Fourier coefficient. The others say how it changes within the window,
    which is all that is needed to rebuild the nearby bins of the whole record's DFT. Under white
    noise the orders are independent and alike, so the null is simulated in the same terms.
    If `centred`, each window's mean is removed first.
    """
    length = windows.shape[-1]
    expanded = []
    for block in np.array_split(cycles, 1 + len(cycles) * length * orders // _KERNEL_ELEMENTS):
        projected = _project(windows, _moment_kernel(block, length, orders, centred))
        expanded.append(projected.reshape(orders, len(block), *windows.shape[:-1]))
    return np.concatenate(expanded, axis=1) * to_onset(cycles, starts)


class Demodulator:
    """`amplitudes` of one window at a time, from a kept kernel.

    With `orders` it gives so many `moments` or, if `harmonics`, so many multiples of each rate.
    """

    def __init__(
        self,
        cycles: Floats,
        length: int,
        orders: int | None = None,
        centred: bool = False,
        harmonics: bool = False,
    ) -> None:
        self._shape = (orders, len(cycles)) if orders else (len(cycles),)
        if harmonics and orders:
            cycles, orders = np.outer(np.arange(1, orders + 1), cycles).ravel(), None
        self._cycles = cycles
        self._kernel = np.ascontiguousarray(
            _moment_kernel(cycles, length, orders, centred)
            if orders
            else _least_squares(cycles, length)
        )

    def __call__(self, window: Floats, start: int) -> Complexes:
        """Take (channel, sample), and return ([order,] frequency, channel)."""
        projected = (window @ self._kernel.view(np.float64)).view(np.complex128).T
        turn = to_onset(self._cycles, np.array([start]))[..., 0]
        return (projected.reshape(-1, len(turn), len(window)) * turn).reshape(*self._shape, -1)


def nearby_bins(moments: Complexes, offsets: Integers) -> Complexes:
    """Return the whole record's DFT at `offsets` bins from the rate: (..., offset)."""
    orders, windows = len(moments), moments.shape[-1]
    order = np.arange(orders)
    within = _plane_wave(order[:, None], np.pi * offsets / windows) * (-1j) ** order[:, None]
    across = np.exp(-2j * np.pi * np.outer(np.arange(windows) + 0.5, offsets) / windows)
    return np.einsum("p...k,pk->...k", moments @ across, within) / windows


@functools.cache
def orders_needed(offset: int, windows: int, tolerance: float) -> int:
    """Return how many orders `nearby_bins` needs to reach `offset` with this relative error."""
    weights = abs(_plane_wave(np.arange(64), np.pi * offset / windows))
    return int(np.flatnonzero(weights > tolerance).max()) + 1


def legendre_basis(length: int, orders: int) -> Floats:
    """Return Legendre polynomials of unit power over a window: (sample, order)."""
    position = (2 * np.arange(length) - (length - 1)) / length
    norms = np.sqrt(2 * np.arange(orders) + 1)
    return np.multiply(np.polynomial.legendre.legvander(position, orders - 1), norms)


def _plane_wave(order: Integers, angle: Floats | float) -> Floats:
    """Weights of exp(-i·angle·u) on the unit Legendre polynomials, but for a factor (-i)^order."""
    parity = np.where(np.less(angle, 0), (-1.0) ** order, 1.0)
    return np.sqrt(2 * order + 1) * scipy.special.spherical_jn(order, np.abs(angle)) * parity


def phasors(cycles: Floats | float, length: int) -> Complexes:
    """Return (sample, rate). Long steps times short ones take far fewer exponentials."""
    side = math.isqrt(length) + 1
    short, long = (np.exp(-2j * np.pi * np.outer(np.arange(side) * n, cycles)) for n in (1, side))
    return (long[:, None] * short).reshape(side**2, -1)[:length]


def _moment_kernel(cycles: Floats, length: int, orders: int, centred: bool) -> Complexes:
    kernel = phasors(cycles, length)[:, None] * legendre_basis(length, orders)[..., None]
    # Off a bin, the amplifier's offset would leak in.
    off_bin = abs(cycles * length - np.round(cycles * length)) > 1e-9
    kernel -= kernel.mean(axis=0) * (off_bin | centred)
    return kernel.reshape(length, -1) * (2 / length)


def _least_squares(cycles: Floats, length: int) -> Complexes:
    wave = phasors(cycles, length)
    wave -= wave.mean(axis=0)
    mirrored = wave.conj()
    energy, image = np.einsum("sr,sr->r", wave, mirrored).real, np.einsum("sr,sr->r", wave, wave)
    scale = 2 / (energy**2 - abs(image) ** 2)
    return scale * energy * wave - scale * image * mirrored


def _project(windows: Floats, kernel: Complexes) -> Complexes:
    # Viewed as reals, the product needs no complex copy of the samples.
    product = windows @ np.ascontiguousarray(kernel).view(np.float64)
    return np.moveaxis(product.view(np.complex128), -1, 0)


def to_onset(cycles: Floats, starts: Integers) -> Complexes:
    """Return the factors, (frequency, 1, window), that refer each window's phase to the onset."""
    return np.exp(-2j * np.pi * (np.outer(cycles, starts) % 1))[:, None, :]
