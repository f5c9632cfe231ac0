"""How well protocols do, on simulated responses and on a recording."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Union

import numpy as np
from numpy.typing import ArrayLike

from assrlab import _channels, _checks, _parallel
from assrlab._types import Booleans
from assrlab.detection import cautions
from assrlab.detection.inputs import chosen, measure
from assrlab.recording import Recording
from assrlab.sequential import tallies
from assrlab.sequential.estimate import binomial_interval
from assrlab.sequential.outcome import PRESENT, UNDECIDED
from assrlab.sequential.protocol import Protocol
from assrlab.sequential.rule import Rule

if TYPE_CHECKING:
    import pandas

Protocols = Union[Rule, Iterable[Rule], "pandas.DataFrame"]

_FIELDS = ["m_min", "m_step", "m_max", "ndc", "alpha"]
_OPTIONS = ["detector", "early_stop", "approximate"]


def performance(
    protocols: Protocols,
    snr: ArrayLike,
    *,
    runs: int = 10_000,
    seed: int | None = 0,
    progress: _parallel.Progress = True,
) -> "pandas.DataFrame":
    """Simulate `runs` exams of each protocol at each per-window SNR. All meet the same noise.

    `protocols` is one, a list, or a table like that of `sweep`, which may also have the columns
    detector, early_stop and approximate.

    Returns
    -------
    One row for each protocol and SNR, with the probability of `detection`, the mean exam length in
    `windows`, and their standard errors. The column `protocol` is the list's or the table's index.
    """
    rules, table = _rules(protocols)
    snrs = _checks.snrs(snr).ravel()
    if snrs.size == 0:
        raise ValueError("No SNR was given. Give 0 for exams with no response.")
    found, windows, squares = (
        tallies.simulate(rules, snrs, runs, seed, progress).reshape(3, -1) / runs
    )
    return (
        table.iloc[np.repeat(np.arange(len(table)), len(snrs))]
        .reset_index(names="protocol")
        .assign(
            snr=np.tile(snrs, len(table)),
            detection=found,
            detection_error=np.sqrt(found * (1 - found) / runs),
            windows=windows,
            windows_error=np.sqrt(np.maximum(squares - windows**2, 0) / runs),
        )
    )


def areas(curves: "pandas.DataFrame") -> "pandas.DataFrame":
    """Return the areas under each protocol's curves from `performance`, over SNR in decibels.

    They are divided by the range of SNR, so `detection` is a mean probability and `windows` a mean
    length. Rows with no response are left out. Reference: Galdino and others.
    """
    curves = curves[curves.snr > 0].sort_values("snr", kind="stable")
    decibels = 10 * np.log10(curves.snr)
    within = decibels.groupby(curves.protocol)
    spans = within.shift(-1).fillna(decibels) - within.shift(1).fillna(decibels)
    total = spans.groupby(curves.protocol).transform("sum")
    if curves.empty or (total == 0).any():
        raise ValueError("An area needs each protocol's performance at two or more SNRs above 0.")
    measures = ["detection", "detection_error", "windows", "windows_error"]
    weighted = curves[measures].mul(spans / total, axis=0)
    weighted[measures[1::2]] **= 2
    sums = weighted.groupby(curves.protocol).sum()
    sums[measures[1::2]] **= 0.5
    settings = curves.drop(columns=["snr", *measures]).drop_duplicates("protocol")
    return settings.set_index("protocol").sort_index().join(sums)


def pareto_front(detection: ArrayLike, time: ArrayLike) -> Booleans:
    """Mark the protocols that no other matches in both measures and beats in one."""
    found, taken = np.asarray(detection, dtype=float), np.asarray(time, dtype=float)
    if found.ndim != 1 or found.shape != taken.shape or np.isnan([found, taken]).any():
        raise ValueError("Give detection and time as two lists of the same length, with no NaN.")
    points, which = np.unique(np.column_stack([taken, -found]), axis=0, return_inverse=True)
    best_before = np.minimum.accumulate(np.append(np.inf, points[:, 1]))[:-1]
    return (points[:, 1] < best_before)[which.ravel()]


def evaluate(
    protocols: Protocols,
    recording: Recording,
    frequencies: ArrayLike | None = None,
    empty: ArrayLike | None = None,
    channels: _channels.Channels | None = None,
    window: float = 1.0,
) -> "pandas.DataFrame":
    """Run protocols on a recording, at the stimulated `frequencies` and at `empty` ones.

    These default to the recording's `rates` and `empty_bins()`. See `performance` for `protocols`.

    Returns
    -------
    One row for each protocol. `detection` and `false_positives` are shares of the decided exams,
    each with its 95 % binomial interval (`_low`, `_high`) and its number of exams (`_exams`).
    `windows` and `seconds` are the mean length of the stimulated exams. If any is `undecided`,
    the shares lean high, since a detection can come early and an absence cannot. Intervals take
    exams as independent, which those of neighbouring channels are not.
    """
    rules, table = _rules(protocols)
    recording = chosen(recording, channels)
    rates = _checks.rates(recording.rates if frequencies is None else frequencies, recording.fs)
    if rates.size == 0:
        raise ValueError("This recording does not know its rates. Give the stimulated frequencies.")
    if empty is None:
        empty = recording.replace(rates=np.union1d(recording.rates, rates)).empty_bins(
            window=window
        )
    both = np.append(rates, _checks.rates(empty, recording.fs))
    decisions, lengths = np.empty((2, len(rules), len(both), len(recording.data)), np.int64)
    elapsed = np.empty_like(lengths)
    for numbers, looks in tallies.by_detector(rules):
        evidence = tallies.shared_evidence([rules[number] for number in numbers], looks, True)
        inputs = measure(evidence.definition, recording, both, window, looks[0])
        cautions.warn(recording, inputs, window, needed=1)
        paths, available = evidence.measured(inputs), inputs.windows
        for number in numbers:
            rows = np.searchsorted(looks, rules[number].looks)
            decisions[number], lengths[number] = rules[number]._stops(paths, rows, available)
        elapsed[numbers] = inputs.elapsed(lengths[numbers], decisions[numbers] != UNDECIDED)
    stimulated = slice(None), slice(len(rates))
    return table.assign(
        **_shares("detection", decisions[stimulated]),
        windows=lengths[stimulated].mean(axis=(1, 2)),
        seconds=window * elapsed[stimulated].mean(axis=(1, 2)),
        **_shares("false_positives", decisions[:, len(rates) :]),
        undecided=(decisions == UNDECIDED).sum(axis=(1, 2)),
    )


def _shares(name: str, decisions: Any) -> dict[str, Any]:
    events, exams = (
        (decisions == PRESENT).sum(axis=(1, 2)),
        (decisions != UNDECIDED).sum(axis=(1, 2)),
    )
    low, high = binomial_interval(events, exams)
    share = np.where(exams > 0, events / np.maximum(exams, 1), np.nan)
    return {name: share, f"{name}_low": low, f"{name}_high": high, f"{name}_exams": exams}


def _rules(protocols: Protocols) -> tuple[list[Rule], "pandas.DataFrame"]:
    """Return the rules, and a table of their settings."""
    import pandas

    if isinstance(protocols, pandas.DataFrame):
        if missing := [name for name in _FIELDS if name not in protocols]:
            raise ValueError(f"A table of protocols needs the columns {', '.join(missing)}.")
        table = protocols[[name for name in _FIELDS + _OPTIONS if name in protocols]]
        table = table if table.index.is_unique else table.reset_index(drop=True)
        rules: list[Rule] = [Protocol(**row) for row in table.to_dict("records")]
    else:
        rules = [protocols] if isinstance(protocols, Rule) else list(protocols)
        if not all(isinstance(rule, Rule) for rule in rules):
            raise TypeError("Give a Protocol, a list of them, or a table like that of sweep.")
        table = pandas.DataFrame(
            [{name: getattr(rule, name, None) for name in _FIELDS + _OPTIONS} for rule in rules]
        )
    if not rules:
        raise ValueError("No protocol was given.")
    return rules, table
