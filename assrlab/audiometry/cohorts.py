"""Many virtual patients under several strategies, and the papers' results to set beside them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from assrlab._support import checks, parallel, resources
from assrlab.audiometry.patient import MONTAGE, Patient
from assrlab.audiometry.strategies import catalogue
from assrlab.audiometry.strategies.strategy import Strategy
from assrlab.sequential.estimate import binomial_interval

if TYPE_CHECKING:
    import pandas

_NORMAL = (11, 11, 11, 11)
_DEAF = (math.inf,) * 4
# The mean dB HL of the right and of the left ear.
_HEARING: dict[str, tuple[Sequence[float], Sequence[float]]] = {
    "normal": (_NORMAL, _NORMAL),
    "flat": ((35, 35, 35, 35),) * 2,
    "sloping": ((11, 20, 35, 45),) * 2,
    "notched": ((11, 11, 40, 11),) * 2,
    "one-sided": (_NORMAL, (40, 40, 40, 40)),
    "deaf": (_DEAF, _DEAF),
}
HEARING = tuple(_HEARING)
_PUBLISHED = ("thresholds", "times", "differences")


def cohort(
    size: int, hearing: str = "normal", *, seed: int | None = None, **options: Any
) -> list[Patient]:
    """Draw patients who vary as the thesis's volunteers did. A larger cohort extends a smaller.

    Parameters
    ----------
    size : int
    hearing : "normal", "flat", "sloping", "notched", "one-sided" or "deaf"
    seed : int or None
        The same seed gives the same result.
    **options
        Those of `Patient`. `response`, `noise` and `artifacts` set the cohort's median.

    Returns
    -------
    list of Patient

    References
    ----------
    Zanotelli (2020), chapter 6.
    """
    if hearing not in _HEARING:
        raise checks.unknown("hearing", hearing, _HEARING)
    rng, patients = np.random.default_rng(seed), []
    for _ in range(checks.count("size", size)):
        right, left = np.array(_HEARING[hearing]) + rng.normal(0, 3) + rng.normal(0, 4, (2, 4))
        varied = {
            name: options.get(name, getattr(Patient, name)) * rng.lognormal(0, spread)
            for name, spread in (("response", 0.25), ("noise", 0.15), ("artifacts", 0.7))
        }
        patients.append(Patient(right, left, seed=int(rng.integers(2**63)), **options | varied))
    return patients


def study(
    patients: Iterable[Patient],
    strategies: Iterable[str | Strategy] | str | Strategy = catalogue.DEFAULT,
    *,
    channel_names: Sequence[str] = MONTAGE,
    fs: float | None = None,
    executor: Any = None,
    progress: parallel.Progress = True,
) -> pandas.DataFrame:
    """Examine every patient with every strategy, each time on the same noise.

    Parameters
    ----------
    patients : list of Patient
    strategies : a name or a Strategy, or a list of them
    channel_names : list of str
        The electrodes that the patients wear.
    fs : float, optional
        The sampling rate in Hz. The default is just enough for the tones, but not their harmonics.
    executor : optional
        One from `concurrent.futures`, or a Dask client. By default, a long study of built-in
        strategies uses every core. False keeps it in this process.
    progress : bool or function
        A bar, or a function that is called with the steps done and their total.

    Returns
    -------
    DataFrame
        One row for each strategy, patient and tone. `true`, `behavioural` and `threshold` are in dB
        SPL, as are the ends of an interval, `low` and `high`. `minutes` is the whole exam's.
        `silent` counts the sessions at or below the true threshold, and `false` those that were
        detected.
    """
    import pandas

    given = [strategies] if isinstance(strategies, str | Strategy) else list(strategies)
    made = [catalogue.resolved(each) for each in given]
    numbered = list(enumerate(patients))
    if not made or not numbered:
        raise ValueError("A study needs at least one patient and one strategy.")
    if len({each.name for each in made}) < len(made):
        raise ValueError(
            "Two strategies have the same name. Rename one with "
            'dataclasses.replace(strategy, name="…").'
        )
    tasks = [(each, *patient, list(channel_names), fs) for each in made for patient in numbered]
    with parallel.reporting(progress, len(tasks), "Examining") as advance:
        # A user's own code may count on running in this process.
        built_in = all(each.recipe for each in made)
        exams = parallel.gather(executor, _examined, tasks, advance, spread=built_in)
    numbers = dict.fromkeys(["true", "behavioural", "threshold", "low", "high"], float)
    return pandas.DataFrame([row for rows in exams for row in rows]).astype(numbers)


def summary(
    table: pandas.DataFrame, by: str | Sequence[str] = "strategy", against: str = "true"
) -> pandas.DataFrame:
    """Sum up a `study`.

    Parameters
    ----------
    table : DataFrame
    by : str or list of str
        The columns to group by.
    against : "true" or "behavioural"

    Returns
    -------
    DataFrame
        One row for each group. `difference`, its `spread` (the standard deviation) and Pearson's
        `r` compare the thresholds with `against` in dB, where both exist. `missed` is the share of
        tones with no threshold. `false_positives` is per silent session, with its 95 % interval.
    """
    import pandas

    def of(rows: pandas.DataFrame) -> pandas.Series:
        both = rows[np.isfinite(rows.threshold - rows[against])]
        difference = both.threshold - both[against]
        varies = len(both) > 2 and both.threshold.std() > 0 < both[against].std()
        minutes = rows.drop_duplicates([name for name in rows if name in _EXAM_KEYS]).minutes
        false, silent = rows["false"].sum(), rows.silent.sum()
        low, high = binomial_interval(false, silent)
        return pandas.Series(
            {"exams": len(minutes), "minutes": minutes.mean(), "minutes_spread": minutes.std()}
            | {"difference": difference.mean(), "spread": difference.std()}
            | {"r": both.threshold.corr(both[against]) if varies else np.nan}
            | {"missed": rows.threshold.isna().mean()}
            | {"false_positives": false / silent if silent else np.nan}
            | {"false_positives_low": float(low), "false_positives_high": float(high)}
        )

    groups = table.groupby(by if isinstance(by, str) else list(by), sort=False)
    return groups[list(table)].apply(of).astype({"exams": int})


def stored_study() -> pandas.DataFrame:
    """Return a `study` of the built-in strategies that ships with assrlab, with `hearing` added."""
    import pandas

    return pandas.read_csv(resources.DATA / "cohorts.csv")


def published(name: str = "thresholds") -> pandas.DataFrame:
    """Return one of the papers' tables.

    Parameters
    ----------
    name : "thresholds", "times" or "differences"
        In dB, in minutes, or cumulative.

    Returns
    -------
    DataFrame

    References
    ----------
    Zanotelli (2020), chapter 6. Silva, Antunes and Felix (2016).
    """
    import pandas

    if name not in _PUBLISHED:
        raise checks.unknown("table", name, _PUBLISHED)
    return pandas.read_csv(resources.DATA / f"published-{name}.csv")


# Patients of different cohorts may share a number, but hardly a number and a time.
_EXAM_KEYS = ("strategy", "patient", "hearing", "minutes")


def _examined(
    strategy: Strategy, number: int, patient: Patient, names: list[str], fs: float | None
) -> list[dict[str, Any]]:
    fs = fs or max(250.0, 50.0 * math.ceil(max(tone.modulation for tone in strategy.tones) / 20))
    exam = patient.examine(strategy, fs, names, allow_missing=True, watch=False, progress=False)
    pressed = {tone[:2]: level for tone, level in patient.press_buttons().thresholds.items()}
    rows = []
    for tone in exam.tones:
        true, result = patient.threshold(tone), exam.results[tone]
        silent = [s.detected for s in exam.sessions if s.tone == tone and s.level <= true]
        # A session that the end cut short did not detect. To drop it would favour those that did.
        last = [
            e for e in exam.log if e.tone == tone and e.event in ("playing", "present", "absent")
        ]
        cut = result.status == "undetermined" and last and last[-1].event == "playing"
        silent += [False] * bool(
            cut and last[-1].seconds < exam.seconds and (last[-1].level or 0) <= true
        )
        low, high = result.interval or (None, None)
        rows.append(
            {"strategy": strategy.name, "patient": number, "ear": tone.ear, "carrier": tone.carrier}
            | {"true": true, "behavioural": pressed.get(tone[:2]), "status": result.status}
            | {"threshold": exam.thresholds[tone], "low": low, "high": high}
            | {"minutes": exam.seconds / 60, "rejected": exam.rejected / max(exam.windows, 1)}
            | {"silent": len(silent), "false": sum(silent)}
        )
    return rows
