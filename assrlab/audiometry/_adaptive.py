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
# Levels change only if the tones that move gain this share more.
_WORTH_A_CHANGE = 0.2
_LOOK_AHEAD = 60
# Bayes factors. Below the first a tone stays loud, and above the second it has a response.
_LIKELY, _SURE = 6, 20
# A tone is given up once a threshold this far below the top level has become this unlikely.
_CLEARLY_AUDIBLE_DB, _UNLIKELY = 10, 0.02
# Shares of the time allowed. A tone with no response keeps the exam going for the first, and keeps
# its ear at the top level for the second.
_PATIENCE, _AT_THE_TOP = 0.6, 0.4
_EMPTY_BINS_BEYOND = 10


def adaptive(
    *,
    minutes: float = 15,
    width: float = 25,
    masking_limit: float = 20,
    odds: float = 2,
    channels: Sequence[str] | None = None,
) -> Strategy:
    if _checks.number("odds", odds) <= 1:
        raise ValueError(f"odds is a Bayes factor above 1, and it is {odds:g}.")
    plan: Any = _Plan(
        60 * _checks.positive("minutes", minutes),
        _checks.positive("width", width),
        _checks.non_negative("masking_limit", masking_limit),
        odds,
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
    odds: float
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
        self._left = self._allowed = math.ceil(plan.seconds * setting.fs / setting.samples)
        self._block: list[tuple[Complexes, list[int]]] = []
        self._heard = np.zeros((len(rates), len(self._ladder)), int)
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
        return Status(
            int(self._heard[number].sum()), evidence, math.log(max(_SURE, self._plan.odds))
        )

    def feed(self, window: Floats, start: int, heard: Collection[Tone]) -> None:
        rungs = [self._rungs[tone] if tone in heard else -1 for tone in self._tones]
        self._block.append((self._measure(window, start), rungs))
        self._heard += np.equal.outer(rungs, np.arange(len(self._ladder)))
        self._left -= 1
        if len(self._block) == _BLOCK or not self._left:
            self._learn()
            for tone in list(self._rungs):
                self._detect(tone)
            self._conclude()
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
        responses, empty = np.split(values, [len(self._tones)], axis=1)
        self._beamformer.add(responses, empty, rungs)
        self._posterior.update(*self._beamformer.filtered(self._posterior.power))

    def _detect(self, tone: Tone) -> None:
        _, evidence, boundary = self.status(tone)
        if tone not in self._detected and evidence > boundary:
            self._detected.add(tone)
            self._decide(tone, True)
            self._findings._note(tone, "playing", self.levels[tone], "Now to place the threshold.")

    def _conclude(self) -> None:
        """The exam ends on the mean width, so that no tone holds up the others."""
        posterior, width = self._posterior, self._plan.width
        numbers = {tone: self._tones.index(tone) for tone in self._rungs}
        found = {
            tone: (posterior.quantiles(number, [0.05, 0.5, 0.95]).round() + 0.0).tolist()
            for tone, number in numbers.items()
            if posterior.log_factor[number] > math.log(self._plan.odds)
        }
        self._findings._provisional[self._findings.seconds] = {
            tone: (low, high) for tone, (low, _, high) in found.items() if tone in self._detected
        }
        narrow = sum(high - low for low, _, high in found.values()) <= width * len(found)
        waited = self._detected >= numbers.keys() or self._left <= (1 - _PATIENCE) * self._allowed
        over = not self._left or (narrow and waited)
        clear = posterior.thresholds < self._ladder[-1] - _CLEARLY_AUDIBLE_DB
        hopeless = posterior.belief @ clear * posterior.responds < _UNLIKELY
        hopeless &= self._heard[:, -1] >= _LOOK_AHEAD
        for tone, number in numbers.items():
            if tone not in found and (over or hopeless[number]):
                self._finish(tone, self._without_a_response(tone))
            elif tone in found and (over or np.ptp(found[tone]) <= width / 2):
                self._finish(tone, self._with_a_response(tone, *found[tone]))

    def _with_a_response(self, tone: Tone, low: float, middle: float, high: float) -> Result:
        if tone not in self._detected:
            self._decide(tone, True)
        middle, high = np.maximum([middle, high], self._ladder[0]).tolist()
        why = f"Estimated from the response's growth: {low:g} to {high:g} dB SPL, at 90 %."
        return Result("threshold", middle, why, (low, high))

    def _without_a_response(self, tone: Tone) -> Result:
        tried = self._ladder[self._heard[self._tones.index(tone)] >= _LOOK_AHEAD]
        if not len(tried):
            return Result("undetermined", None, "It was heard too briefly to show an absence.")
        loudest = float(tried[-1])
        if tone in self._detected:
            return Result("no response", loudest, "The evidence for a response did not last.")
        self._decide(tone, False)
        return Result("no response", loudest, f"None up to {loudest:g} dB SPL.")

    def _choose(self, tones: list[Tone]) -> None:
        """Give one ear the span of levels, no wider than the masking limit, that gains most."""
        if not tones:
            return
        numbers = [self._tones.index(tone) for tone in tones]
        gains = self._posterior.gains(_LOOK_AHEAD)[numbers]
        for row, tone in enumerate(tones):
            if self.status(tone).evidence < math.log(_LIKELY):
                # Until there is a response, louder is better.
                owed = self._heard[numbers[row], -1] < _AT_THE_TOP * self._allowed
                worth = 1e4 if owed else 2 * gains[row].max()
                gains[row] = worth * np.linspace(0.1, 1, len(self._ladder)) ** 4
        span = min(int(self._plan.masking_limit // _STEP) + 1, len(self._ladder))
        within = np.lib.stride_tricks.sliding_window_view(gains, span, axis=1)
        first = int(within.max(axis=2).sum(axis=0).argmax())
        best, now = first + within[:, first].argmax(axis=1), [self._rungs[tone] for tone in tones]
        rows = np.arange(len(tones))
        kept = np.where(best == now, 0, gains[rows, now])
        if (gains[rows, best] - gains[rows, now]).sum() > _WORTH_A_CHANGE * kept.sum():
            for tone, rung in zip(tones, best.tolist(), strict=True):
                if rung != self._rungs[tone]:
                    self._play(tone, rung, "This level should tell most about the threshold.")

    def _play(self, tone: Tone, rung: int, reason: str) -> None:
        self._rungs[tone] = rung
        self._findings._note(tone, "playing", self.levels[tone], reason)

    def _decide(self, tone: Tone, detected: bool) -> None:
        """The evidence is of all levels together, so it is credited to the loudest."""
        number = self._tones.index(tone)
        log_factor = self._posterior.log_factor[number]
        loudest = max(self._ladder[self._heard[number] > 0].tolist(), default=self.levels[tone])
        reason = f"The Bayes factor for a response is {math.exp(min(log_factor, 700)):.2g}."
        windows, seconds = self.status(tone).windows, self._findings.seconds
        self._findings._decided(
            Session(tone, float(loudest), detected, windows, 0.0, seconds), reason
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
