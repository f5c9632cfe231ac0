"""Tolerances for counts of random events."""

import numpy as np
import scipy

# A few hundred such checks run, so a correct program fails one of them about once in 30 reseedings.
MISS = 1e-4


def limits(trials, probability):
    return scipy.stats.binom.interval(1 - MISS, trials, probability)


def assert_rate(events, probability):
    events = np.asarray(events)
    low, high = limits(events.size, probability)
    assert low <= events.sum() <= high, (
        f"{events.mean():.5f} is outside {low / events.size:.5f} to {high / events.size:.5f}"
    )
