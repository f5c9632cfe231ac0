"""Paired tests of two methods on the same cases."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

_COUNTED = 13


def mcnemar(first: Any, second: Any) -> float:
    """Test whether two detectors find the same responses equally often, by McNemar's test.

    Parameters
    ----------
    first : Detection, Outcome or bool array
    second : the same
        Of the same tests.

    Returns
    -------
    float
        The exact two-sided p-value. Only disagreements count.
    """
    a, b = _paired(*(getattr(each, "detected", each) for each in (first, second)))
    if not np.isin([a, b], [0, 1]).all():
        raise ValueError("mcnemar compares decisions, True or False. For times, use wilcoxon.")
    wins, losses = np.sum(a > b), np.sum(a < b)
    return float(min(1, 2 * scipy.special.bdtr(min(wins, losses), wins + losses, 0.5)))


def wilcoxon(first: ArrayLike, second: ArrayLike) -> float:
    """Test whether paired values, such as exam times, differ, by Wilcoxon's signed ranks.

    Parameters
    ----------
    first : array
    second : array
        Of the same shape. The pairs must be independent, so give one value for each person.

    Returns
    -------
    float
        The two-sided p-value.
    """
    a, b = _paired(first, second)
    differences = (a - b)[a != b]
    if len(a) > _COUNTED:
        return float(scipy.stats.wilcoxon(a, b).pvalue) if len(differences) else 1.0
    # With ties SciPy tries every pattern of signs, which takes half a second. This counts them.
    ranks, chances = np.round(2 * scipy.stats.rankdata(abs(differences))).astype(int), np.ones(1)
    for rank in ranks:
        chances = (np.pad(chances, (0, rank)) + np.pad(chances, (rank, 0))) / 2
    smaller = min(ranks[differences > 0].sum(), ranks[differences < 0].sum())
    return float(min(1, 2 * chances[: smaller + 1].sum()))


def _paired(first: ArrayLike, second: ArrayLike) -> tuple[Any, Any]:
    a, b = np.squeeze(np.asarray(first, dtype=float)), np.squeeze(np.asarray(second, dtype=float))
    if a.shape != b.shape or a.size == 0 or np.isnan([a, b]).any():
        raise ValueError(
            f"Give results of the same tests, with no NaN, not {a.shape} and {b.shape}."
        )
    return a.ravel(), b.ravel()
