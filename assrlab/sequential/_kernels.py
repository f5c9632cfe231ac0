"""Compiled loops over many exams. They release the GIL, and the innermost runs over exams."""

from typing import Any

import numba
import numpy as np

from assrlab.sequential.outcome import ABSENT, PRESENT, UNDECIDED

compiled = numba.njit(cache=True, nogil=True, error_model="numpy")


@compiled
def count_detections(
    evidence: Any, rows: Any, threshold: float, ndc: int, early_stop: bool, consecutive: bool
) -> Any:
    """Return each exam's decision under the NDC rule, and the look that made it."""
    exams, tests = evidence.shape[1], len(rows)
    streak, stop = np.zeros(exams, np.int64), np.zeros(exams, np.int64)
    decision, kept = np.full(exams, UNDECIDED, np.int64), -np.int64(not consecutive)
    for look in range(tests):
        row, left = evidence[rows[look]], tests - 1 - look
        # The shortest streak that can still become a detection.
        viable = ndc - left if early_stop or left == 0 else 0
        for exam in range(exams):
            # Masks of all ones or all zeros stand in for branches, so that this vectorises.
            value, waiting = row[exam], -np.int64(decision[exam] == UNDECIDED)
            hit = np.int64(value > threshold)
            run = (streak[exam] + hit) & (-hit | kept)
            present, absent = -np.int64(run >= ndc), -np.int64((run < viable) & (value == value))
            streak[exam] = run
            stop[exam] -= waiting
            decision[exam] |= waiting & (present & PRESENT | absent & ABSENT)
    return decision, stop - 1


@compiled
def quantise(evidence: Any, scale: float) -> Any:
    """Return √evidence in 16 bits."""
    levels = np.empty(evidence.shape, np.uint16)
    for look in range(evidence.shape[0]):
        for exam in range(evidence.shape[1]):
            levels[look, exam] = min(np.sqrt(max(evidence[look, exam], 0.0)) * scale, 65535.0)
    return levels


# The next two serve many schedules at once. All end on the last row, and they come sorted by step
# and then by number of tests, so one walk backwards serves all that share a step.


@compiled
def count_streaks(levels: Any, steps: Any, tests: Any, threshold: int, width: int) -> Any:
    """Return (schedule, n): how many exams have at least n significant tests in a row."""
    last, exams = levels.shape[0] - 1, levels.shape[1]
    counts = np.zeros((len(steps), width), np.int32)
    streak, longest = np.zeros(exams, np.uint16), np.zeros(exams, np.uint16)
    level, walked = np.uint16(threshold), 0
    for schedule in range(len(steps)):
        tally = counts[schedule]
        if schedule and steps[schedule] == steps[schedule - 1]:
            tally[:] = counts[schedule - 1]
        else:
            streak[:], longest[:], walked = 0, 0, 0
        for back in range(walked, tests[schedule]):
            row = levels[last - back * steps[schedule]]
            for exam in range(exams):
                streak[exam] = streak[exam] + np.uint16(1) if row[exam] >= level else np.uint16(0)
            for exam in range(exams):
                if streak[exam] > longest[exam]:
                    longest[exam] = streak[exam]
                    tally[streak[exam]] += 1
        walked = tests[schedule]
    return counts


@compiled
def best_streaks(levels: Any, steps: Any, tests: Any, ndc: Any) -> Any:
    """Return (schedule, exam): the highest level that `ndc` tests in a row all reach."""
    last, exams = levels.shape[0] - 1, levels.shape[1]
    result = np.empty((len(steps), exams), np.uint16)
    weakest, best = np.empty_like(levels), np.empty(exams, np.uint16)
    first = 0
    while first < len(steps):
        end = first + np.searchsorted(steps[first:], steps[first], side="right")
        depth = tests[end - 1]
        for back in range(depth):
            _copy(levels[last - back * steps[first]], weakest[back])
        for length in range(1, ndc[first:end].max() + 1):
            # Row k becomes the weakest of the `length` tests that end k steps back.
            for back in range(depth - 1, length - 2, -1) if length > 1 else range(0, 0, -1):
                row, later = weakest[back], weakest[back - 1]
                for exam in range(exams):
                    row[exam] = min(row[exam], later[exam])
            best[:], walked = 0, length - 1
            for schedule in range(first, end):
                if ndc[schedule] == length:
                    for back in range(walked, tests[schedule]):
                        row = weakest[back]
                        for exam in range(exams):
                            best[exam] = max(best[exam], row[exam])
                    walked = tests[schedule]
                    _copy(best, result[schedule])
        first = end
    return result


@compiled
def add_to_histograms(levels: Any, shift: int, histograms: Any) -> None:
    for schedule in range(len(levels)):
        row, histogram = levels[schedule], histograms[schedule]
        for exam in range(len(row)):
            histogram[np.uint64(row[exam] >> shift)] += 1


@compiled
def _copy(source: Any, target: Any) -> None:
    # Numba's slice assignment is several times slower.
    for index in range(len(source)):
        target[index] = source[index]
