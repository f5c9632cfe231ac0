"""A stopping rule fed one window at a time."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from assrlab import _checks
from assrlab.detection.inputs import Inputs, check_independent, measure
from assrlab.recording import Recording
from assrlab.sequential.outcome import Outcome
from assrlab.sequential.rule import Rule


class Monitor:
    """Exams in progress, from `Protocol.start`. `outcome` is their state so far."""

    def __init__(
        self,
        rule: Rule,
        frequencies: ArrayLike,
        fs: float,
        channel_names: Iterable[str] | None,
        window: float,
    ) -> None:
        names = (
            [channel_names] if isinstance(channel_names, str) else list(channel_names or ["ch0"])
        )
        self._rule, self._evidence, self._window = rule, rule._evidence(len(names)), window
        self._step = _checks.positive("window", window) * _checks.positive("fs", fs)
        self._blank = Recording(np.zeros((len(names), math.floor(self._step + 1e-6))), fs, names)
        probe = self._measure(self._blank, frequencies)
        self._inputs = replace(probe, Y=probe.Y[..., :0], values=probe.values[..., :0])
        self._paths = np.full((len(rule.looks), *probe.windows.shape), np.nan)

    @property
    def outcome(self) -> Outcome:
        names = self._blank.channel_names
        return self._rule._outcome(self._paths, self._inputs, self._window, names, "")

    def feed(self, samples: ArrayLike) -> Outcome:
        """Add the next window, (channel, sample), as cut by `Recording.windows`.

        Feed a rejected or lost window as NaN, so that later ones keep their phase.
        """
        if np.shape(np.atleast_2d(samples)) != self._blank.data.shape:
            raise ValueError(
                f"A window is (channel, sample) = {self._blank.data.shape}, not "
                f"{np.shape(samples)}. It was not added, and the exam can go on."
            )
        old, looks = self._inputs, self._rule.looks
        start = math.floor(old.Y.shape[-1] * self._step + 0.5)
        new = self._measure(self._blank.replace(data=samples, onsets=[-start]), old.rates)
        Y, values = np.append(old.Y, new.Y, axis=-1), np.append(old.values, new.values, axis=-1)
        inputs = replace(old, Y=Y, values=values)
        check_independent(self._evidence.definition, inputs, self._blank.channel_names)
        for count, tests, kept in inputs.groups(looks[0]):
            if count in looks:
                look = int(np.searchsorted(looks, count))
                self._paths[look, tests] = self._evidence.of_values(kept, look, look + 1)[0]
        self._inputs = inputs
        return self.outcome

    def _measure(self, piece: Recording, rates: ArrayLike) -> Inputs:
        return measure(self._evidence.definition, piece, rates, self._window, self._rule.looks[0])
