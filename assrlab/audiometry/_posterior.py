"""What is believed about each tone's threshold, given its mean response at each level.

Above the threshold the response is size · (dB above / 40)^shape, and its phase moves steadily with
the level. The threshold and the phase are each tone's own. The shape, the phase's slope and the
typical size are the listener's, so every tone helps to find them. All is summed on a grid.
"""

import numpy as np
import scipy

from assrlab._types import Complexes, Floats

_SHAPES = np.array([0.6, 0.8, 1.0, 1.35])
_SHAPE_PRIOR = np.array([0.2, 0.3, 0.3, 0.2])
_DEGREES_PER_DB = np.arange(-2, 4.5)
# Sizes are in units of one filtered window's noise.
_SIZES = 0.04 * 1.25 ** np.arange(19)
_TYPICAL_SIZE, _LISTENER_SPREAD, _TONE_SPREAD = 0.25, 0.9, 0.35
# No growth curve is exact. However long one listens, an amplitude is trusted only this far.
_MODEL_ERROR = 0.1
_SILENT = 0.2
_LOWEST, _STEP = -10, 2


class Posterior:
    """Its arrays have the axes (tone, shape, slope, threshold, size), or some of them.

    Attributes
    ----------
    log_factor
        The log of each tone's Bayes factor for a response against none.
    belief
        (tone, threshold), if there is a response.
    """

    def __init__(self, tones: int, levels: Floats) -> None:
        self.thresholds = np.arange(_LOWEST, levels[-1], _STEP, dtype=float)
        above = np.maximum(levels - self.thresholds[:, None], 0) / 40
        self._growth = above ** _SHAPES[:, None, None]
        self._turns = np.exp(-1j * np.radians(np.outer(_DEGREES_PER_DB, levels)))
        logs = np.log(_SIZES)
        self._own_size = _bell(logs, logs[:, None], _TONE_SPREAD)
        self._listeners = (
            _SHAPE_PRIOR[:, None, None]
            * _bell(_DEGREES_PER_DB, 1, 1.5)[:, None]
            * _bell(logs, np.log(_TYPICAL_SIZE), _LISTENER_SPREAD)
        )
        shape = (tones, len(_SHAPES), len(_DEGREES_PER_DB), len(self.thresholds), len(_SIZES))
        self._earlier: Floats = np.zeros(shape, np.float32)
        self._scale = 1.0
        self.update(np.zeros((tones, len(levels)), complex), np.zeros((tones, len(levels))))

    def update(self, means: Complexes, windows: Floats) -> None:
        """Take all that was heard since `forget_phases`, as (tone, level)."""
        # The grid of sizes stretches to hold a response beyond it.
        self._scale = max(1, abs(means[windows > 3]).max(initial=0) / (_SIZES[-1] / 2))
        self._log = self._earlier + self._log_ratios(means / self._scale, windows * self._scale**2)
        peaks = self._log.max(axis=(1, 2, 3, 4), keepdims=True)
        ratios = np.exp(self._log - peaks)
        peaks = peaks.reshape(-1, 1, 1, 1).astype(float)
        by_listener = np.log(ratios.mean(axis=3, dtype=float) @ self._own_size.T + 1e-300) + peaks
        listeners = self._from_the_others(by_listener)
        joint = ratios * (listeners @ self._own_size)[:, :, :, None]
        totals = joint.sum(axis=(1, 2, 3, 4)) + 1e-300
        self.log_factor = np.log(totals / len(self.thresholds)) + peaks.ravel()
        self._joint = joint.sum(axis=2) / totals[:, None, None, None]
        self.belief = self._joint.sum(axis=(1, 3))
        self._power = np.einsum("tsh,shl->tl", self._joint @ _SIZES**2, self._growth**2)

    def forget_phases(self) -> None:
        self._earlier = self._log

    @property
    def responds(self) -> Floats:
        """The probability that each tone has a response within the levels."""
        return scipy.special.expit(self.log_factor + np.log((1 - _SILENT) / _SILENT))

    @property
    def power(self) -> Floats:
        """The expected SNR of one window, at (tone, level)."""
        return self._power * self.responds[:, None] * self._scale**2

    def quantiles(self, tone: int, shares: list[float]) -> Floats:
        edges = np.append(self.thresholds, self.thresholds[-1] + _STEP) - _STEP / 2
        return np.interp(shares, np.append(0, self.belief[tone].cumsum()), edges)

    def gains(self, windows: float) -> Floats:
        """Return the variance, in dB², that so many windows at (tone, level) would remove."""
        sized = self._joint @ _SIZES
        offsets = self.thresholds - (self.belief @ self.thresholds)[:, None]
        mean = np.einsum("tsh,shl->tl", sized, self._growth)
        covariance = np.einsum("tsh,th,shl->tl", sized, offsets, self._growth)
        noise = 0.5 / (windows * self._scale**2) + _MODEL_ERROR**2 * self._power
        return covariance**2 / (self._power - mean**2 + noise)

    def _log_ratios(self, means: Complexes, windows: Floats) -> Floats:
        """Against no response, with the unknown phase integrated out."""
        windows = windows / (1 + 2 * _MODEL_ERROR**2 * windows * abs(means) ** 2)
        turned = (windows * means)[:, None, None] * self._turns
        match = abs(turned @ self._growth.swapaxes(1, 2)).astype(np.float32)
        energy = np.einsum("tl,shl->tsh", windows, self._growth**2).astype(np.float32)
        sizes = _SIZES.astype(np.float32)
        x = 2 * match[..., None] * sizes
        return np.log(scipy.special.i0e(x)) + x - energy[:, :, None, :, None] * sizes**2

    def _from_the_others(self, by_listener: Floats) -> Floats:
        """Return each tone's belief about the listener, which leaves out its own data."""
        logs = np.logaddexp(np.log(_SILENT), np.log(1 - _SILENT) + by_listener)
        logs = np.log(self._listeners) + logs.sum(axis=0) - logs
        return scipy.special.softmax(logs, axis=(1, 2, 3))


def _bell(values: Floats, centre: Floats | float, spread: float) -> Floats:
    return scipy.special.softmax(-0.5 * ((values - centre) / spread) ** 2, axis=-1)
