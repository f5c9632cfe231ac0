"""Whether a count of samples keeps up with a clock."""

from __future__ import annotations

import numpy as np

RATE_TOLERANCE = 0.05
_RATE_SECONDS = 4


class Pace:
    """Compares a count of samples with the clock. Delays pass, so each second's least counts."""

    def __init__(self, fs: float, slip: float) -> None:
        """To fall `slip` seconds behind, for a whole second, is to have lost samples."""
        self._fs, self._slip, self._until = fs, slip, 0.0
        self._least: list[tuple[float, float]] = []
        self.rate: float | None = None

    def slipped(self, now: float, arrived: float) -> bool:
        behind = (now - arrived / self._fs, now)
        if now < self._until:
            self._least[-1] = min(self._least[-1], behind)
            return False
        done = self._least[-_RATE_SECONDS - 1 :]
        self._least, self._until = [*done, behind], now + 1
        if len(done) > _RATE_SECONDS:
            lags, times = np.diff(done, axis=0).T
            rates = self._fs * (1 - lags / np.maximum(times, 1e-3))
            # One stall, or the burst after it, is not a wrong rate: all must agree on a side.
            self.rate = float(np.clip(self._fs, rates.min(), rates.max()))
            if abs(self.rate / self._fs - 1) > RATE_TOLERANCE or np.ptp(rates) < 0.05 * self._fs:
                self.rate = float(self._fs * (1 - lags.sum() / times.sum()))
        return len(done) > 1 and done[-1][0] - done[-2][0] > self._slip
