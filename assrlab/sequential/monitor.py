"""A stopping rule fed one window of samples at a time."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from assrlab._support import checks
from assrlab._support.arrays import Booleans, Integers
from assrlab.detection.inputs import measure
from assrlab.detection.weighting import Weighting
from assrlab.recording import Recording, fourier
from assrlab.sequential.outcome import DECISIONS, UNDECIDED, Outcome
from assrlab.sequential.running import RunningTest
from assrlab.sequential.stopping import Stopping, evidence_for


class Monitor:
    """Exams in progress, one for each frequency and channel. `Rule.start` makes it.

    Parameters
    ----------
    rule : Rule
    frequencies, fs, channel_names, window, weighted
        As in `Rule.start`.
    """

    def __init__(
        self,
        rule: Stopping,
        frequencies: ArrayLike,
        fs: float,
        channel_names: Iterable[str] | None,
        window: float,
        weighted: bool = False,
    ) -> None:
        names = (
            [channel_names] if isinstance(channel_names, str) else list(channel_names or ["ch0"])
        )
        self._evidence, self._window = evidence_for([rule], len(names)), window
        self._step = checks.positive("window", window) * checks.positive("fs", fs)
        length, definition = math.floor(self._step + 1e-6), self._evidence.definition
        blank = Recording(np.zeros((len(names), length)), fs, names)
        probe = measure(definition, blank, frequencies, window, self._evidence.looks[0])
        self._rates, self._names, self._shape = (
            probe.rates,
            blank.channel_names,
            probe.windows.shape,
        )
        self._window_shape, self._fed = blank.data.shape, 0
        self._plain = fourier.Demodulator(probe.rates / fs, length)
        self._moments = definition.moments and fourier.Demodulator(
            probe.rates / fs, length, len(probe.values), *definition.moments.kind
        )
        self._weighting = weighted and Weighting(probe.rates, fs, window, definition)
        self._around = self._weighting and fourier.Demodulator(self._weighting.bins / fs, length)
        exams = np.arange(probe.windows.size)
        # Exams that have had the same windows are tested together.
        self._groups = [(exams, RunningTest(rule, self._evidence, self._names, len(exams)))]
        self._taken = np.zeros(len(exams), np.int64)

    @property
    def outcome(self) -> Outcome:
        """The state of every exam so far."""
        looks = self._evidence.looks
        decision, windows = np.zeros((2, len(self._taken)), np.int64)
        paths = np.empty((len(decision), len(looks)))
        for exams, test in self._groups:
            decision[exams], paths[exams] = test.decisions.decision, test.path.T
            undecided = decision[exams] == UNDECIDED
            windows[exams] = np.where(undecided, test.windows, looks[test.decisions.look])
        return Outcome(
            frequencies=self._rates,
            channel_names=self._names,
            decision=DECISIONS[decision].reshape(self._shape),
            windows=windows.reshape(self._shape),
            seconds=np.multiply(self._window, self._taken).reshape(self._shape),
            looks=looks,
            p_values=np.exp(-paths).reshape(*self._shape, -1),
            source="",
        )

    def feed(self, samples: ArrayLike) -> Outcome:
        """Add the next window, as cut by `Recording.windows`.

        Parameters
        ----------
        samples : array, (channel, sample)
            Volts. Feed a rejected or lost window as NaN, so that later ones keep their phase.

        Returns
        -------
        Outcome
        """
        if np.shape(np.atleast_2d(samples)) != self._window_shape:
            raise ValueError(
                f"A window is (channel, sample) = {self._window_shape}, not "
                f"{np.shape(samples)}. It was not added, and the exam can go on."
            )
        window, start = checks.samples(samples), math.floor(self._fed * self._step + 0.5)
        Y = fourier.without_rounding(self._plain(window, start), window)
        values, usable = self._moments(window, start) if self._moments else Y, abs(Y) > 0
        if self._weighting and self._around:
            around = fourier.without_rounding(self._around(window, start), window)
            values = values * self._weighting.weights(around[..., None])[..., 0]
        if joint := self._evidence.definition.multichannel:
            usable = np.asarray(usable.all(axis=1))
        else:
            values = values.reshape(*values.shape[:-2], -1)
        self._split(usable := usable.ravel())
        for exams, test in self._groups:
            waiting = exams[test.decisions.decision == UNDECIDED]
            if usable[exams[0]]:
                test.add(values.take(exams, axis=-2 if joint else -1))
            self._taken[waiting] = self._fed + 1
        self._fed += 1
        return self.outcome

    def _split(self, usable: Booleans) -> None:
        groups: list[tuple[Integers, RunningTest]] = []
        for exams, test in self._groups:
            if (some := usable[exams]).all() or not some.any():
                groups.append((exams, test))
            else:
                groups += [(exams[part], test.part(part)) for part in (some, ~some)]
        self._groups = groups
