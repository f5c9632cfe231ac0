"""Butterworth and notch filters that step over gaps."""

from __future__ import annotations

import numpy as np
import scipy

from assrlab._support import checks
from assrlab._support.arrays import Floats


def butterworth(low: float | None, high: float | None, order: int, fs: float) -> Floats:
    """Return second-order sections for the band from `low` to `high`; None leaves a side open."""
    edges = checks.rates([edge for edge in (low, high) if edge is not None], fs)
    order = checks.count("order", order)
    if edges.size == 0:
        raise ValueError("Give low (a high-pass), high (a low-pass) or both (a band-pass), in Hz.")
    if edges.size == 1:
        kind = "lowpass" if low is None else "highpass"
        return scipy.signal.butter(order, edges[0], kind, fs=fs, output="sos")
    if edges[0] >= edges[1]:
        raise ValueError(f"low ({low:g} Hz) must be below high ({high:g} Hz). Swap them.")
    return scipy.signal.butter(order, edges, "bandpass", fs=fs, output="sos")


def notch(frequency: float, width: float, fs: float) -> Floats:
    (centre,) = checks.rates(checks.number("frequency", frequency), fs)
    quality = centre / checks.positive("width", width)
    return scipy.signal.tf2sos(*scipy.signal.iirnotch(centre, quality, fs=fs))


def apply(sections: Floats, data: Floats, *, causal: bool) -> Floats:
    """Filter each channel. Gaps are bridged by a line for the filter's sake, and stay gaps."""
    offset_gain = np.prod(sections[:, :3].sum(axis=1) / sections[:, 3:].sum(axis=1))
    ringing = int(7 / (1 - abs(scipy.signal.sos2zpk(sections)[1]).max()))
    filtered = np.full_like(data, np.nan)
    for channel, result in zip(data, filtered, strict=True):
        kept = np.flatnonzero(~np.isnan(channel))
        if kept.size == 0:
            continue
        # Starting from zero spares the filter a step, and keeps a flat channel exactly flat.
        offset = channel[kept[0]]
        bridged = np.interp(np.arange(channel.size), kept, channel[kept] - offset)
        if causal:
            smooth = scipy.signal.sosfilt(sections, bridged)
        else:
            padding = min(ringing, channel.size - 1)
            smooth = scipy.signal.sosfiltfilt(sections, bridged, padlen=padding)
        result[kept] = smooth[kept] + (offset if offset_gain > 0.5 else 0)
    return filtered
