"""A rate that knows how sure it is."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy


class Estimate(float):
    """A probability, x, with its standard `error` and 95 % `interval`. An exact one has error 0."""

    error: float
    interval: tuple[float, float]

    @classmethod
    def exact(cls, value: float) -> Estimate:
        """Return a `value` that was computed, and has no error."""
        estimate = cls(value)
        estimate.error, estimate.interval = 0.0, (float(value), float(value))
        return estimate

    @classmethod
    def counted(cls, events: int, trials: int) -> Estimate:
        """Return the share of `events` in `trials`, with Clopper and Pearson's interval."""
        estimate = cls(events / trials)
        estimate.error = float(np.sqrt(estimate * (1 - estimate) / trials))
        low, high = binomial_interval(events, trials)
        estimate.interval = (float(low), float(high))
        return estimate

    def __repr__(self) -> str:
        low, high = self.interval
        spread = "exact" if low == high else f"95 % interval {low:.3g} to {high:.3g}"
        return f"{self:.4g} ({spread})"

    def __str__(self) -> str:
        return repr(self)


def binomial_interval(events: Any, trials: Any) -> tuple[Any, Any]:
    """Clopper and Pearson's 95 % interval."""
    low = scipy.special.betaincinv(np.maximum(events, 1), trials - events + 1, 0.025)
    high = scipy.special.betaincinv(events + 1, np.maximum(trials - events, 1), 0.975)
    return np.where(events > 0, low, 0.0), np.where(events < trials, high, 1.0)
