"""The papers' search for the best channels, and its honest score."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from assrlab._support import checks, parallel
from assrlab.detection import subsets
from assrlab.detection.catalogue import DetectorLike, resolve
from assrlab.detection.inputs import chosen, nearest, tested_and_empty
from assrlab.detection.theory import null_of
from assrlab.recording import Recording
from assrlab.recording.channels import Channels

if TYPE_CHECKING:
    import pandas

_FOLDS = 5


def search_channels(
    recordings: Recording | Iterable[Recording],
    frequencies: ArrayLike | None = None,
    detector: DetectorLike = "mmsc",
    *,
    empty: ArrayLike | None = None,
    alpha: float = 0.05,
    limit: float | None = None,
    channels: Channels | None = None,
    window: float = 1.0,
    progress: parallel.Progress = True,
) -> pandas.DataFrame:
    """Find the set of each size that detects most, among those with few enough false positives.

    As in Zanotelli (2020), sets are tested against the critical values for independent channels,
    and `limit` weeds out those that correlation inflates. Ties go to the higher mean statistic.

    Parameters
    ----------
    recordings
        One for each person or session. A single one is split into its two halves.
    frequencies, empty
        Stimulated and empty frequencies. They default to each recording's `rates` and to up to 40
        of its `empty_bins()`, those nearest to the rates.
    detector : a name, a function or a Detector
        As in `detect`.
    alpha : float
        The false-positive rate of one test.
    limit : float, optional
        The highest false-positive rate allowed. The default is the 90th percentile of a true
        `alpha` among that many empty tests.
    channels : names or indices, optional
        The default is all.
    window : float
        Seconds.
    progress : bool or function
        A bar, or a function that is called with the steps done and their total.

    Returns
    -------
    DataFrame
        One row for each `size`, with the best `channels` and their `detection` and
        `false_positives` on the data that chose them, which flatters. `held_out_detection` and
        `held_out_false_positives` come from choosing without some recordings and scoring on those,
        in up to five folds. NaN means that no set of that size kept the limit.

    References
    ----------
    Zanotelli (2020), chapters 3 and 4.
    """
    import pandas

    definition, alpha = resolve(detector), checks.probability("alpha", alpha)
    limit = None if limit is None else checks.probability("limit", limit)
    sessions = _sessions(recordings, channels)
    names = sessions[0].channel_names
    subsets.check(definition, len(names))
    size = subsets.sizes(len(names))
    folds = min(_FOLDS, len(sessions))
    # For each fold: detections, false positives and summed statistics, and the numbers of tests.
    counts, tests = np.zeros((folds, 3, len(size)), np.float32), np.zeros((folds, 2))
    plans = [_frequencies(session, frequencies, empty, window) for session in sessions]
    total = sum(len(hertz) for plan in plans for hertz in plan)
    with parallel.reporting(progress, total, "Searching channels") as advance:
        for number, (session, plan) in enumerate(zip(sessions, plans, strict=True)):
            for kind, hertz in enumerate(plan):
                for values, M in subsets.measured(definition, session, hertz, None, window):
                    nulls = (
                        null_of(definition, M, N, True, 0, alpha) for N in range(1, len(names) + 1)
                    )
                    critical = np.array([np.inf, *(null.isf(alpha) for null in nulls)])
                    table = subsets.of_values(definition, values)
                    counts[number % folds, kind] += table > critical[size]
                    counts[number % folds, 2] += table if kind == 0 else 0
                    tests[number % folds, kind] += 1
                    advance()

    rows = []
    for wanted in range(1, len(names) + 1):
        sets = np.flatnonzero(size == wanted)
        own = counts[..., sets]
        best = _best(own.sum(axis=0), tests.sum(axis=0), alpha, limit)
        scores = (
            np.full(2, np.nan) if best is None else own[:, :2, best].sum(axis=0) / tests.sum(axis=0)
        )
        held = np.zeros(2)
        for fold in range(folds):
            pick = _best(
                np.delete(own, fold, 0).sum(axis=0),
                np.delete(tests, fold, 0).sum(axis=0),
                alpha,
                limit,
            )
            held += np.nan if pick is None else own[fold, :2, pick]
        members = () if best is None else tuple(names[row] for row in subsets.members(sets[best]))
        rows.append([wanted, members, *scores, *held / tests.sum(axis=0)])
    measures = ["detection", "false_positives", "held_out_detection", "held_out_false_positives"]
    return pandas.DataFrame(rows, columns=["size", "channels", *measures])


def _best(counts: Any, tests: Any, alpha: float, limit: float | None) -> int | None:
    found, false, strength = counts
    most = (
        np.ceil(scipy.special.bdtrik(0.9, tests[1], alpha)) if limit is None else limit * tests[1]
    )
    allowed = np.flatnonzero(false <= most + 1e-9)
    return (
        int(allowed[np.lexsort([strength[allowed], found[allowed]])[-1]]) if allowed.size else None
    )


def _sessions(
    recordings: Recording | Iterable[Recording], channels: Channels | None
) -> list[Recording]:
    sessions = [recordings] if isinstance(recordings, Recording) else list(recordings)
    if not sessions:
        raise ValueError("No recording was given.")
    first = chosen(sessions[0], channels)
    if len(sessions) == 1:
        middle = first.duration / 2
        return [first.crop(0, middle, per_trial=False), first.crop(middle, per_trial=False)]
    return [first, *(chosen(session, first.channel_names) for session in sessions[1:])]


def _frequencies(
    recording: Recording, frequencies: ArrayLike | None, empty: ArrayLike | None, window: float
) -> tuple[Any, Any]:
    rates, bins = tested_and_empty(recording, frequencies, empty, window)
    if empty is None:
        bins = nearest(bins, rates, 40)
    return rates, bins
