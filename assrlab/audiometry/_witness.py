"""Watches a strategy that runs sessions, and warns of what would fool it. It decides nothing."""

from collections.abc import Mapping

from assrlab._types import Floats
from assrlab.audiometry._conductor import Setting
from assrlab.audiometry._estimation import verdicts
from assrlab.audiometry._estimation.estimator import BLOCK, Estimate, Estimator
from assrlab.audiometry._estimation.meter import Meter, TooFewBinsError
from assrlab.audiometry.findings import Snapshot, describe
from assrlab.stimulus import Tone

# Each look reads all windows, so the looks come at this many and then at each doubling.
_FIRST_LOOK = 120
# At 90 Hz this turns a response by 60° in a session of eight minutes.
_HARMLESS_PPM = 4


class Witness:
    def __init__(self, setting: Setting) -> None:
        self._findings, self._fs = setting.findings, setting.fs
        tones, names = setting.findings.tones, setting.montage.names
        self._measure = Meter.of(tones, setting.strategy.tones, setting.fs, setting.samples)
        self._estimator: Estimator | None = Estimator(tones, names, setting.strategy.limits[1])
        try:
            self._measure.require_bins_for(len(names), BLOCK)
        except TooFewBinsError:
            self._estimator = None
        self._windows, self._next_look = 0, _FIRST_LOOK

    def feed(self, window: Floats, start: int, levels: Mapping[Tone, float]) -> None:
        if self._estimator:
            self._estimator.add(*self._measure(window, start), start / self._fs, levels)
        self._windows += 1
        if self._windows == self._next_look:
            self._next_look *= 2
            self.look()

    def restart(self) -> None:
        if self._estimator:
            self._estimator.discard_block()
            self._estimator.forget_phases()

    def look(self) -> None:
        if self._estimator and self._windows >= BLOCK and (found := self._estimator.estimate(2)):
            cautions = (*_of_the_clock(found), *verdicts.cautions(found), *self._of_noise(found))
            self._findings._update(Snapshot({}, found.drift, cautions))

    def _of_noise(self, found: Estimate) -> list[str]:
        noisy = [
            describe(tone)
            for tone, noise in zip(found.tones, found.noise, strict=True)
            if (result := self._findings.results.get(tone))
            and result.status == "no response"
            and (noise > verdicts.noise_limit(tone, found.levels))[
                found.levels == result.level
            ].all()
        ]
        sentence = "It was too noisy for a response to show, so no response means little at {}."
        return [sentence.format(", ".join(noisy))] * bool(noisy)


def _of_the_clock(found: Estimate) -> list[str]:
    drift = found.drift
    if not drift or abs(drift.ppm) - 2 * drift.error < _HARMLESS_PPM:
        return []
    return [
        f"The responses show a clock drift of {drift}. This strategy does not allow for it, so it "
        "misses responses and its thresholds are too high. Measure the clock factor, or use "
        "adaptive."
    ]
