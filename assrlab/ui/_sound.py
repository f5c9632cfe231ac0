"""A player for a stimulus."""

from __future__ import annotations

import numpy as np
from IPython.display import Audio
from numpy.typing import ArrayLike

_PEAK = 0.2
_RAMP_SECONDS = 0.02


def sound(samples: ArrayLike, fs: float = 48_000) -> Audio:
    """Make a player, at a moderate level and with no clicks.

    The level is not calibrated: the peak is set to a fifth of full scale.

    Parameters
    ----------
    samples : array, (sample,) or (2, sample)
        Mono or stereo.
    fs : float
        The sampling rate in Hz.

    Returns
    -------
    HTML
    """
    wave = np.asarray(samples, dtype=float)
    if wave.size == 0 or wave.shape[:-1] not in ((), (2,)) or not np.isfinite(wave).all():
        raise ValueError(f"A sound is finite samples, (sample,) or (2, sample), not {wave.shape}.")
    length = wave.shape[-1]
    from_edge = np.minimum(np.arange(length), np.arange(length)[::-1])
    ramp = np.sin(np.pi / 2 * np.minimum(from_edge / (_RAMP_SECONDS * fs), 1)) ** 2
    return Audio(wave * ramp * _PEAK / (abs(wave).max() or 1), rate=round(fs), normalize=False)
