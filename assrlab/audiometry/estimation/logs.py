"""Sums of likelihoods that are kept as logs. Single precision is enough for them, and quicker."""

from __future__ import annotations

import numpy as np

from assrlab._support.arrays import Floats

# Logs stop here, because arithmetic on numbers that underflow is slow.
_NEGLIGIBLE = -55


def floored_exp(logs: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    # NumPy takes a maximum against an array five times as fast as against a number.
    floor = np.full(logs.shape, _NEGLIGIBLE, np.float32)
    return np.exp(np.maximum(logs, floor, out=floor, dtype=np.float32), out=out)


def log_sum(logs: Floats, axis: int) -> Floats:
    peak = logs.max(axis=axis, keepdims=True)
    return np.log(floored_exp(logs - peak).sum(axis=axis)) + peak.squeeze(axis).astype(float)


def log_mean(logs: Floats, axis: int) -> Floats:
    return log_sum(logs, axis) - np.log(logs.shape[axis])
