"""The true sampling rate, from where the power line appears."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
import scipy

from assrlab._support import checks
from assrlab._support.arrays import Floats
from assrlab._support.text import printable
from assrlab.recording import Recording

# Large grids keep their frequency within about this many hertz, over minutes.
_GRID_WANDER = 0.02
_REACH = 0.03
_SEGMENT_SECONDS = 8.0
_PADDING = 16


@dataclass(frozen=True)
class ClockEstimate:
    """`fs` with its standard `error`, in Hz. The `mains` appeared at `seen` Hz.

    The error includes the grid's own wander, which dominates: about 350 parts per million. That
    shows a wrong clock, but cannot replace a measurement against the sound card.
    """

    fs: float
    error: float
    mains: float
    seen: float

    def __str__(self) -> str:
        return printable(
            f"The {self.mains:g} Hz mains appears at {self.seen:.2f} Hz, "
            f"so the sampling rate is {self.fs:.2f} ± {self.error:.2f} Hz."
        )


def estimate_fs(recording: Recording, mains: float | None = None) -> ClockEstimate:
    """Estimate the true sampling rate from where the mains appears, if it is within 3 %.

    Parameters
    ----------
    recording : Recording
    mains : float, optional
        Hz. The default is the recording's own, or else the stronger of 50 and 60.

    Returns
    -------
    ClockEstimate
        `fs` and its standard `error`, in Hz. For a few ppm, use `estimate_drift`.
    """
    mains = recording.mains if mains is None else checks.positive("mains", mains)
    candidates = [
        f for f in ([mains] if mains else [50.0, 60.0]) if f * (1 + _REACH) < recording.fs / 2
    ]
    if not candidates or recording.duration < 4:
        raise ValueError(
            "To see the mains takes at least 4 s, sampled at over twice its frequency."
        )
    found = [(*_line(recording, line), line) for line in candidates]
    prominence, seen, scatter, line = max(found)
    if prominence < 1:
        raise ValueError(
            f"No mains line stands out near {' or '.join(f'{f:g}' for f in candidates)} Hz, so it "
            "cannot show the clock. Use the recording before any notch filter."
        )
    if abs(seen - line) > 0.1 and any(abs(seen - rate) < 0.1 for rate in recording.rates):
        raise ValueError(
            f"The line at {seen:.2f} Hz lies on a stimulated rate, so it is not the mains."
        )
    fs = recording.fs * line / seen
    return ClockEstimate(fs, fs * float(np.hypot(scatter, _GRID_WANDER)) / line, line, seen)


def _line(recording: Recording, mains: float) -> tuple[float, float, float]:
    """Return how far the line passes what noise could do, its frequency, and that one's error."""
    shortest = (
        min(np.diff([*np.maximum(recording.onsets, 0), recording.data.shape[1]])) / recording.fs
    )
    seconds = max(2.0, min(_SEGMENT_SECONDS, recording.duration / 2, shortest))
    segments = recording.windows(seconds)
    frequencies = mains + np.arange(-mains * _REACH, mains * _REACH, 1 / (_PADDING * seconds))
    band = (frequencies[0], frequencies[-1])
    zoom = scipy.signal.ZoomFFT(
        segments.shape[-1], band, len(frequencies), fs=recording.fs, endpoint=True
    )
    taper, spectra = np.hanning(segments.shape[-1]), []
    for channels in segments.swapaxes(0, 1):
        whole = channels[np.ptp(channels, axis=-1) > 0]
        if len(whole):
            power = abs(zoom((whole - whole.mean(axis=-1, keepdims=True)) * taper)) ** 2
            spectra.append((power / np.median(power, axis=-1, keepdims=True)).mean(axis=0))
    if not spectra:
        return 0.0, mains, np.inf
    mean = np.mean(spectra, axis=0)
    # What one noise bin in a million reaches, should the channels all be alike; with a margin.
    by_chance = 2 * scipy.special.gammainccinv(len(spectra), 1e-6) / len(spectra)
    groups = [
        _peak(frequencies, part.mean(axis=0))
        for part in np.array_split(np.array(spectra), min(len(spectra), 6))
    ]
    scatter = np.std(groups, ddof=1) / np.sqrt(len(groups)) if len(groups) > 1 else 0.5 / seconds
    return float(mean.max() / np.median(mean) / by_chance), _peak(frequencies, mean), float(scatter)


def _peak(frequencies: Floats, power: Floats) -> float:
    top = int(np.clip(power.argmax(), 1, len(power) - 2))
    rise, fall = (b - a for a, b in itertools.pairwise(np.log(power[top - 1 : top + 2])))
    shift = np.clip((rise + fall) / (2 * (rise - fall)), -1, 1) if rise != fall else 0
    return float(frequencies[top] + shift * (frequencies[1] - frequencies[0]))
