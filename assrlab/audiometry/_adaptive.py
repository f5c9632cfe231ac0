"""The adaptive exam: play whatever will most narrow each threshold, and read it off the growth."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from assrlab import _checks, _fourier
from assrlab._types import Complexes, Floats
from assrlab.audiometry._beamformer import Beamformer
from assrlab.audiometry._conductor import Setting, Status
from assrlab.audiometry._posterior import Posterior
from assrlab.audiometry.findings import Result, Session
from assrlab.audiometry.search import Strategy
from assrlab.stimulus import Tone

_START, _TOP, _STEP = 60, 70, 5
# Windows between decisions. A change of level costs a live exam one or two.
_BLOCK = 20
# Levels change only for this much more gain.
_WORTH_A_CHANGE = 1.1
_LOOK_AHEAD = 60
# A tone is given up once a threshold this far below the top level has become this unlikely.
_CLEARLY_AUDIBLE_DB, _UNLIKELY = 20, 0.02
_EMPTY_BINS_BEYOND = 10


def adaptive(
    *,
    minutes: float = 12,
    width: float = 12,
    masking_limit: float = 20,
    alpha: float = 0.1,
    channels: Sequence[str] | None = None,
) -> Strategy:
    plan: Any = _Plan(
        60 * _checks.positive("minutes", minutes),
        _checks.positive("width", width),
        _checks.non_negative("masking_limit", masking_limit),
        _checks.probability("alpha", alpha),
    )
    return Strategy(
        "adaptive", plan, channels=channels, limits=(0, _TOP), time_limit=3 * plan.seconds
    )


@dataclass(frozen=True)
class _Plan:
    """It stands in for a search, because the tones share what they learn."""

    seconds: float
    width: float
    masking_limit: float
    alpha: float
    forgives_flat_channels = True

    def conductor(self, setting: Setting) -> "_Conductor":
        return _Conductor(self, setting)


class _Conductor:
    def __init__(self, plan: _Plan, setting: Setting) -> None:
        self._plan, self._findings, self._tones = plan, setting.findings, setting.findings.tones
        low, top = setting.strategy.limits
        self._ladder = np.arange(top, low - 1e-9, -_STEP)[::-1]
        rates = np.array([tone.modulation for tone in self._tones])
        empty = _empty_bins([tone.modulation for tone in setting.strategy.tones], setting)
        self._measure = _fourier.Demodulator(np.append(rates, empty) / setting.fs, setting.samples)
        self._beamformer = Beamformer(setting.montage.names, len(rates), len(self._ladder))
        self._posterior = Posterior(len(rates), self._ladder)
        self._left = math.ceil(plan.seconds * setting.fs / setting.samples)
        self._block: list[tuple[Complexes, list[int]]] = []
        self._windows = np.zeros(len(rates), int)
        self._detected: set[Tone] = set()
        self._rungs: dict[Tone, int] = {}
        for tone in self._tones:
            self._play(tone, int(abs(self._ladder - _START).argmin()), "The start.")

    @property
    def levels(self) -> dict[Tone, float]:
        return {tone: float(self._ladder[rung]) for tone, rung in self._rungs.items()}

    def status(self, tone: Tone) -> Status:
        number = self._tones.index(tone)
        evidence = max(float(self._posterior.log_factor[number]), 0)
        return Status(int(self._windows[number]), evidence, -math.log(self._plan.alpha))

    def feed(self, window: Floats, start: int, heard: Collection[Tone]) -> None:
        rungs = [self._rungs[tone] if tone in heard else -1 for tone in self._tones]
        self._block.append((self._measure(window, start), rungs))
        self._windows += np.greater_equal(rungs, 0)
        self._left -= 1
        if len(self._block) == _BLOCK or not self._left:
            self._learn()
            for tone in list(self._rungs):
                self._judge(tone)
            for ear in ("right", "left"):
                self._choose([tone for tone in self._rungs if tone.ear == ear])

    def restart(self) -> None:
        """Only the phases are lost. The window of the slip is in the open block, which goes."""
        self._left += len(self._block)
        self._block.clear()
        self._beamformer.forget_phases(self._posterior.power)
        self._posterior.forget_phases()

    def _learn(self) -> None:
        values, rungs = (np.array(each) for each in zip(*self._block, strict=True))
        self._block.clear()
        self._beamformer.add(*np.split(values, [len(self._tones)], axis=1), rungs)
        self._posterior.update(*self._beamformer.filtered(self._posterior.power))

    def _judge(self, tone: Tone) -> None:
        number, posterior, top = self._tones.index(tone), self._posterior, self._ladder[-1]
        log_factor = posterior.log_factor[number]
        if tone not in self._detected and log_factor > -math.log(self._plan.alpha):
            self._detected.add(tone)
            self._decide(
                tone, True, f"A response is over {1 / self._plan.alpha:g} times likelier than none."
            )
            self._findings._note(tone, "playing", self.levels[tone], "Now to place the threshold.")
        low, middle, high = posterior.quantiles(number, [0.05, 0.5, 0.95]).round().tolist()
        found = tone in self._detected and log_factor > 0
        audible = posterior.belief[number] @ (posterior.thresholds < top - _CLEARLY_AUDIBLE_DB)
        if found and (high - low <= self._plan.width or not self._left):
            why = f"Estimated from the response's growth: {low:g} to {high:g} dB SPL, at 90 %."
            self._finish(tone, Result("threshold", middle + 0.0, why, (low + 0.0, high + 0.0)))
        elif not found and (not self._left or audible * posterior.responds[number] < _UNLIKELY):
            self._finish(tone, self._without_a_response(tone))

    def _without_a_response(self, tone: Tone) -> Result:
        played = (e.level for e in self._findings.log if e.tone == tone and e.event == "playing")
        loudest = max(level for level in played if level is not None)
        if tone in self._detected:
            return Result("no response", loudest, "The evidence for a response did not last.")
        self._decide(tone, False, "The evidence did not reach its boundary.")
        return Result("no response", loudest, f"None up to {loudest:g} dB SPL.")

    def _choose(self, tones: list[Tone]) -> None:
        """Give one ear the span of levels, no wider than the masking limit, that gains most."""
        if not tones:
            return
        numbers = [self._tones.index(tone) for tone in tones]
        gains = self._posterior.gains(_LOOK_AHEAD)[numbers]
        for row, tone in enumerate(tones):
            if tone not in self._detected:
                # Until there is a response, louder is better.
                gains[row] = 2 * gains[row].max() * np.linspace(0.1, 1, len(self._ladder)) ** 4
        span = min(int(self._plan.masking_limit // _STEP) + 1, len(self._ladder))
        within = np.lib.stride_tricks.sliding_window_view(gains, span, axis=1)
        first = int(within.max(axis=2).sum(axis=0).argmax())
        best, now = first + within[:, first].argmax(axis=1), [self._rungs[tone] for tone in tones]
        rows = np.arange(len(tones))
        if gains[rows, best].sum() > _WORTH_A_CHANGE * gains[rows, now].sum():
            for tone, rung in zip(tones, best.tolist(), strict=True):
                if rung != self._rungs[tone]:
                    self._play(tone, rung, "This level should tell most about the threshold.")

    def _play(self, tone: Tone, rung: int, reason: str) -> None:
        self._rungs[tone] = rung
        self._findings._note(tone, "playing", self.levels[tone], reason)

    def _decide(self, tone: Tone, detected: bool, reason: str) -> None:
        windows, seconds = int(self._windows[self._tones.index(tone)]), self._findings.seconds
        self._findings._decided(
            Session(tone, self.levels[tone], detected, windows, 0.0, seconds), reason
        )

    def _finish(self, tone: Tone, result: Result) -> None:
        del self._rungs[tone]
        self._findings._finish(tone, result)


def _empty_bins(rates: list[float], setting: Setting) -> Floats:
    """Return frequencies among and around the rates, clear of them and of either mains."""
    width = setting.fs / setting.samples
    steps = np.arange(
        -_EMPTY_BINS_BEYOND, (max(rates) - min(rates)) / width + _EMPTY_BINS_BEYOND + 1
    )
    bins = min(rates) + width * steps
    mains = [hertz * harmonic for hertz in (50, 60) for harmonic in range(1, 11)]
    clear = (abs(bins[:, None] - rates).min(axis=1) > 0.95 * width) & (
        abs(bins[:, None] - mains).min(axis=1) > 1.5 * width
    )
    bins = bins[clear & (bins > 2 * width) & (bins < setting.fs / 2 - width)]
    if len(bins) * _BLOCK < 3 * len(setting.montage.names):
        raise ValueError(
            "adaptive learns the noise from bins with no stimulus, "
            f"and {len(bins)} are too few for "
            f"{len(setting.montage.names)} channels. Use fewer channels or longer windows."
        )
    return bins
