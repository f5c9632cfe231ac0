"""Counts over many simulated exams, in bounded memory. Integers add up the same in any order."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from assrlab._support import parallel
from assrlab._support.arrays import Floats, Integers
from assrlab.detection.catalogue import resolve
from assrlab.detection.montecarlo import Simulation, Stream, check_size, checked_seed
from assrlab.sequential.evidence import Evidence
from assrlab.sequential.outcome import PRESENT
from assrlab.sequential.stopping import Stopping, evidence_for, looks_of

# √(−ln p) is kept in 16 bits, which resolves α to 0.03 % of itself and reaches 10⁻¹².
_SCALE = 12_288
_BIN_BITS = 5
_BINS = 2 ** (16 - _BIN_BITS)
_KEPT_BYTES = 500e6


def by_detector(rules: Sequence[Stopping]) -> Iterator[tuple[list[int], Integers]]:
    """Yield the numbers of the rules that can share their evidence, and all of their looks."""
    groups: dict[object, list[int]] = {}
    for number, rule in enumerate(rules):
        groups.setdefault((rule.detector, rule.approximate, rule.channels), []).append(number)
    for numbers in groups.values():
        yield numbers, np.unique(np.concatenate([looks_of(rules[number]) for number in numbers]))


def simulate(
    rules: Sequence[Stopping],
    snrs: Floats,
    runs: int,
    seed: int | None,
    progress: parallel.Progress,
) -> Integers:
    """Return detections, windows and squared windows, each summed over exams: (3, rule, snr).

    All rules meet the same noise, which makes their differences surer than their levels.
    """
    seed = checked_seed(seed)
    totals = np.zeros((3, len(rules), len(snrs)), np.int64)
    for numbers, looks in by_detector(rules):
        group = [rules[number] for number in numbers]
        check_size(resolve(group[0].detector), looks, runs, group[0].channels or 1)
        evidence = evidence_for(group, None, progress)
        trials = [evidence.simulation(snr, runs, seed, Stream.TRIAL) for snr in snrs]
        work = _block_counter(group, evidence, trials)
        blocks = [(column, block) for column in range(len(snrs)) for block in trials[0].blocks]
        with parallel.reporting(progress, len(blocks), "Simulating exams") as advance:
            for (column, _), counts in zip(blocks, parallel.imap(work, blocks), strict=True):
                totals[:, numbers, column] += counts
                advance()
    return totals


def paths(
    rule: Stopping, snr: float, runs: int, seed: int | None, progress: parallel.Progress
) -> Floats:
    """Return the evidence of simulated exams, (look, run), for fitting boundaries to it."""
    evidence = evidence_for([rule], None, progress)
    if evidence.rotates:
        raise ValueError(
            f"The tests of {evidence.definition.name} depend on one another in a way that changes "
            "with the channels' correlation, so no boundaries fit all recordings. Use mmsc."
        )
    trials = evidence.simulation(snr, runs, checked_seed(seed), Stream.CALIBRATION)
    if 4 * runs * len(evidence.looks) > _KEPT_BYTES:
        most = int(_KEPT_BYTES / 4 / len(evidence.looks))
        raise ValueError(f"That is past the size limit. Use at most {most:,} runs, or fewer looks.")

    def of_block(block: int) -> Floats:
        return evidence.of(trials.statistics(block)).astype(np.float32)

    with parallel.reporting(progress, len(trials.blocks), "Simulating exams") as advance:
        blocks = []
        for block in parallel.imap(of_block, trials.blocks):
            blocks.append(block)
            advance()
    return np.hstack(blocks)


def _block_counter(
    rules: Sequence[Stopping], evidence: Evidence, trials: Sequence[Simulation]
) -> Callable[[tuple[int, int]], Integers]:
    rows = [np.searchsorted(evidence.looks, looks_of(rule)) for rule in rules]

    def count(task: tuple[int, int]) -> Integers:
        paths = np.ascontiguousarray(evidence.of(trials[task[0]].statistics(task[1])))
        counts = np.empty((3, len(rules)), np.int64)
        for number, (rule, own_rows) in enumerate(zip(rules, rows, strict=True)):
            decision, look = rule.decide_all(paths, own_rows)
            windows = evidence.looks[own_rows[look]]
            counts[:, number] = (
                np.count_nonzero(decision == PRESENT),
                windows.sum(),
                windows @ windows,
            )
        return counts

    return count


class NullExams:
    """Exams with no response, under many schedules that end on the same look.

    A schedule is a step, in rows of `evidence.looks`, and a number of tests. Detections that need
    not be consecutive take only the schedule of all rows.
    """

    def __init__(
        self,
        evidence: Evidence,
        steps: Integers,
        tests: Integers,
        runs: int,
        seed: int | None,
        progress: parallel.Progress,
        consecutive: bool = True,
    ) -> None:
        self._consecutive = consecutive
        self._evidence, self._steps, self.tests, self._progress = evidence, steps, tests, progress
        self._trials = evidence.simulation(0, runs, checked_seed(seed), Stream.CALIBRATION)
        self.runs = int(runs)
        # What does not fit is simulated again for the second pass, from the same seeds.
        self._room = len(self._trials.blocks) * _KEPT_BYTES / (2 * len(evidence.looks) * runs)
        self._kept: dict[int, Any] = {}

    def rates_by_ndc(self, alpha: float) -> Floats:
        """Return the false-positive rate at this α for NDC = 1, 2, …: (schedule, ndc)."""
        from assrlab.sequential._kernels import count_streaks

        threshold, width = round(np.sqrt(-np.log(alpha)) * _SCALE), int(self.tests.max()) + 1
        total = np.zeros((len(self.tests), width), np.int32)

        def count(levels: Any) -> Any:
            return count_streaks(levels, self._steps, self.tests, threshold, width)

        for counts in self._each_block(count, "Finding NDC", keep=True):
            total += counts
        return total[:, 1:] / self.runs

    def alphas(self, ndc: Integers, rates: Sequence[float]) -> Floats:
        """Return the α at which each schedule has each false-positive rate: (schedule, rate)."""
        wanted, edges = np.multiply(rates, self.runs), np.arange(_BINS, -1, -1)
        found = [np.interp(wanted, np.append(0, row[::-1]), edges) for row in self._at_least(ndc)]
        return np.exp(-((np.array(found) * 2**_BIN_BITS / _SCALE) ** 2))

    def p_values(self, ndc: int, alphas: Floats) -> Floats:
        """Return the first schedule's false-positive rate at each α, never rounded to zero."""
        with np.errstate(divide="ignore"):
            position = np.sqrt(-np.log(alphas)) * _SCALE / 2**_BIN_BITS
        beyond = np.interp(position, np.arange(_BINS), self._at_least(np.array([ndc]))[0])
        return (1 + beyond) / (1 + self.runs)

    def _at_least(self, ndc: Integers) -> Integers:
        """An exam detects at every level up to that of its best streak, so this serves all α."""
        from assrlab.sequential._kernels import add_to_histograms, best_streaks

        histograms = np.zeros((len(self.tests), _BINS), np.int32)

        def streaks(levels: Any) -> Any:
            return best_streaks(levels, self._steps, self.tests, ndc)

        for best in self._each_block(streaks, "Adjusting α", keep=False):
            add_to_histograms(best, _BIN_BITS, histograms)
        return histograms[:, ::-1].cumsum(axis=1)[:, ::-1]

    def levels(self, block: int) -> Any:
        from assrlab.sequential._kernels import quantise

        paths = self._evidence.of(self._trials.statistics(block))
        return quantise(np.ascontiguousarray(paths), float(_SCALE))

    def _each_block(self, work: Callable[[Any], Any], label: str, keep: bool) -> Iterator[Any]:
        def on_block(block: int) -> Any:
            levels = self._kept.pop(block) if block in self._kept else self.levels(block)
            if keep and block < self._room:
                self._kept[block] = levels
            # Sorting puts an exam's significant tests in a row.
            return work(levels if self._consecutive else np.sort(levels, axis=0))

        with parallel.reporting(self._progress, len(self._trials.blocks), label) as advance:
            for result in parallel.imap(on_block, self._trials.blocks):
                yield result
                advance()
