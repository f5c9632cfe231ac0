"""When a protocol tests: after m_min windows, then every m_step up to m_max."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from assrlab._support import checks
from assrlab._support.arrays import Integers
from assrlab.detection.detector import Definition

MAX_WINDOWS = 2000


def looks(definition: Definition, m_min: int, m_step: int, m_max: int, channels: int) -> Integers:
    needed = definition.windows_needed(channels)
    m_min, m_step = checks.count("m_min", m_min), checks.count("m_step", m_step)
    m_max = checks.count("m_max", m_max)
    if m_max > MAX_WINDOWS:
        raise ValueError(
            f"m_max = {m_max:,} is past the size limit of {MAX_WINDOWS:,} windows. "
            "It counts windows, not samples; for a longer exam use longer windows."
        )
    if m_min < needed:
        raise ValueError(
            f"{definition.name} needs at least {needed} windows, so the first test "
            f"cannot come after {m_min}. Use m_min={needed} or more."
        )
    if m_min > m_max:
        raise ValueError(
            f"m_min ({m_min}) is above m_max ({m_max}). The order is m_min, m_step, m_max."
        )
    if short := (m_max - m_min) % m_step:
        span = m_max - m_min
        fitting = [step for step in range(1, span + 1) if span % step == 0]
        steps = [s for s in fitting if s < m_step][-1:] + [s for s in fitting if s > m_step][:1]
        starts = [m for m in (m_min + short - m_step, m_min + short) if m >= needed]
        ends = [m_max - short, m_max - short + m_step]
        options = zip(("m_step", "m_min", "m_max"), (steps, starts, ends), strict=True)
        raise ValueError(
            f"Steps of {m_step} from {m_min} do not end on {m_max}. The nearest that do: "
            + "; ".join(f"{name} = {' or '.join(map(str, values))}" for name, values in options)
            + "."
        )
    return np.arange(m_min, m_max + 1, m_step)


def checked(given: ArrayLike, definition: Definition, channels: int) -> Integers:
    """Return any rising numbers of windows as an array that cannot be changed."""
    found = np.array([checks.count("A look", each) for each in np.ravel(given)])
    if not len(found) or (np.diff(found) <= 0).any():
        raise ValueError("looks are rising numbers of windows, as in [60, 120, 240].")
    looks(definition, found[0], 1, found[-1], channels)
    found.flags.writeable = False
    return found


def all_ending_at(m_max: int, first: int) -> tuple[Integers, Integers]:
    """Return m_step and the number of tests of every schedule, sorted by both in that order."""
    pairs = [(1, 1)] + [
        (step, tests)
        for step in range(1, m_max - first + 1)
        for tests in range(2, (m_max - first) // step + 2)
    ]
    steps, tests = np.array(pairs).T.copy()
    return steps, tests
