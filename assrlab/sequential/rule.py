"""What all stopping rules share. A new rule supplies the abstract members."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from assrlab import _channels, _checks, _parallel
from assrlab._types import Floats, Integers
from assrlab.detection import cautions
from assrlab.detection.catalogue import DetectorLike, resolve
from assrlab.detection.inputs import Inputs, chosen, measure
from assrlab.detection.montecarlo import Stream, checked_seed
from assrlab.recording import Recording
from assrlab.sequential.estimate import Estimate
from assrlab.sequential.evidence import Evidence
from assrlab.sequential.outcome import DECISIONS, UNDECIDED, Outcome

if TYPE_CHECKING:
    from assrlab.sequential.monitor import Monitor

DEFAULT_RUNS = 100_000
_MAX_KEPT = 50_000_000


class Rule(ABC):
    detector: DetectorLike
    approximate: bool
    channels: int | None

    @property
    @abstractmethod
    def looks(self) -> Integers:
        """The numbers of windows after which it tests."""

    @abstractmethod
    def _decide(self, evidence: Floats, rows: Integers) -> tuple[Any, Any]:
        """Return each exam's decision and the number of the look that made it.

        `evidence` is (row, exam), with NaN where data has run out. Look k is in row `rows[k]`.
        """

    @abstractmethod
    def _boundary(self, look: int) -> float:
        """Return the evidence that the test at this look must pass, for a display."""

    @abstractmethod
    def _reason(self, detected: bool, look: int) -> str:
        """Say why an exam that ended at this look ended so."""

    @abstractmethod
    def _exact_false_positives(self) -> float:
        """Return the rate if the detector's p-values are those of MSC."""

    def _check(self, evidence: Evidence) -> None:  # noqa: B027
        """Raise if the rule cannot work with these nulls."""

    def false_positive_rate(
        self, *, runs: int | None = None, seed: int | None = 0, progress: _parallel.Progress = True
    ) -> Estimate:
        """Return the chance that an exam with no response ends in a detection.

        For `msc` and `rice` it is computed exactly, unless `runs` asks for a simulation. Other
        detectors are simulated, with 100,000 runs by default.
        """
        from assrlab.sequential import tallies

        if runs is None and self._is_exact():
            return Estimate.exact(self._exact_false_positives())
        runs = DEFAULT_RUNS if runs is None else runs
        detections, _, _ = tallies.simulate([self], np.zeros(1), runs, seed, progress)
        return Estimate.counted(int(detections.item()), runs)

    def run(
        self,
        recording: Recording,
        frequencies: ArrayLike,
        channels: _channels.Channels | None = None,
        window: float = 1.0,
    ) -> Outcome:
        """Run one exam for each frequency and channel. The arguments are those of `detect`.

        Only usable windows count. If they run out before the rule decides, it is "undecided".
        """
        recording = cautions.live(chosen(recording, channels), resolve(self.detector))
        evidence = self._evidence(len(recording.data))
        inputs = measure(evidence.definition, recording, frequencies, window, self.looks[0])
        cautions.warn(recording, inputs, window, needed=1)
        paths = evidence.measured(inputs)
        return self._outcome(paths, inputs, window, recording.channel_names, recording.source)

    def start(
        self,
        frequencies: ArrayLike,
        fs: float,
        channel_names: Iterable[str] | None = None,
        window: float = 1.0,
    ) -> "Monitor":
        """Begin exams that are fed one window at a time. They end as `run` would."""
        from assrlab.sequential.monitor import Monitor

        return Monitor(self, frequencies, fs, channel_names, window)

    def simulate(self, snr: float = 0.0, *, runs: int = 1000, seed: int | None = None) -> Outcome:
        """Run simulated exams with this per-window SNR. Each is one channel of the result."""
        if _checks.count("runs", runs) * len(self.looks) > _MAX_KEPT:
            raise ValueError(
                f"simulate keeps every p-value, and its size limit is {_MAX_KEPT:,} of them. "
                f"Use at most {_MAX_KEPT // len(self.looks):,} runs, or sequential.performance."
            )
        evidence, snr = self._evidence(), _checks.number("snr", _checks.snrs(snr))
        trials = evidence.simulation(snr, runs, checked_seed(seed), Stream.TRIAL)
        paths = evidence.of(np.hstack(list(_parallel.imap(trials.statistics, trials.blocks))))
        whole = np.broadcast_to(1 + 0j, (1, paths.shape[1], self.looks[-1]))
        names = [f"run {run}" for run in range(paths.shape[1])]
        inputs = Inputs(np.array([np.nan]), whole, whole)
        return self._outcome(paths[:, None], inputs, 1.0, names, "Simulated exams")

    def _is_exact(self) -> bool:
        definition = resolve(self.detector)
        return definition.like_msc and not (self.approximate and definition.approximate_null)

    def _evidence(
        self, channels: int | None = None, progress: _parallel.Progress = True
    ) -> Evidence:
        return shared_evidence([self], self.looks, channels, progress)

    def _stops(self, paths: Floats, rows: Integers, available: Integers) -> tuple[Any, Integers]:
        """Return the decisions on (row, frequency, channel), and the windows that each took."""
        flat = np.ascontiguousarray(paths.reshape(len(paths), -1))
        decision, look = (each.reshape(available.shape) for each in self._decide(flat, rows))
        return decision, np.where(decision == UNDECIDED, available, self.looks[look])

    def _outcome(
        self, paths: Floats, inputs: Inputs, window: float, names: list[str], source: str
    ) -> Outcome:
        decision, windows = self._stops(paths, np.arange(len(paths)), inputs.windows)
        return Outcome(
            frequencies=inputs.rates,
            channel_names=names,
            decision=DECISIONS[decision],
            windows=windows,
            seconds=np.multiply(window, inputs.elapsed(windows, decision != UNDECIDED)),
            looks=self.looks,
            p_values=np.exp(-np.moveaxis(paths, 0, -1)),
            source=source,
        )


def shared_evidence(
    rules: Sequence[Rule], looks: Integers, channels: int | None, progress: _parallel.Progress
) -> Evidence:
    """Return the evidence for rules with one detector, on this many channels or in simulation."""
    definition, planned = resolve(rules[0].detector), rules[0].channels
    if definition.multichannel and not (channels or planned):
        raise ValueError(f"To simulate {definition.name}, say how many channels: channels=N.")
    if definition.multichannel and channels and planned and channels != planned:
        warnings.warn(
            f"This protocol is for {planned} channels, but there are {channels}. "
            f"Calibrate it with channels={channels} to be sure of its false-positive rate.",
            stacklevel=4,
        )
    evidence = Evidence(definition, looks, rules[0].approximate, channels or planned or 1, progress)
    for rule in rules:
        rule._check(evidence)
    return evidence
