"""A virtual patient: an audiogram, and the EEG that goes with it.

Its constants are fitted to the figures of Zanotelli (2020) and of Silva and others (2016), so
agreeing with those figures proves nothing more.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

import numpy as np

from assrlab._support import checks
from assrlab._support.arrays import Complexes, Floats
from assrlab.audiometry.behavioural import HughsonWestlake
from assrlab.audiometry.exam import Exam
from assrlab.audiometry.hearing_level import CARRIERS, Scale
from assrlab.audiometry.patient.electrodes import Electrodes, Noise, Sources
from assrlab.audiometry.patient.real_noise import RealNoise
from assrlab.audiometry.patient.scalp_noise import Background, ScalpNoise
from assrlab.audiometry.strategies import catalogue
from assrlab.audiometry.strategies.strategy import Strategy
from assrlab.detection.montecarlo import checked_seed
from assrlab.recording import Recording
from assrlab.recording.channels import NIAS, known_directions
from assrlab.simulate import response_gain
from assrlab.stimulus import Tone

MONTAGE = (*NIAS, "Fp1", "F8", "O2")

# The response at FCz, 40 dB above a normal threshold.
_VOLTS_AT_80_HZ = 33e-9
_GAIN_AT_40_HZ = 3.0
_GAIN_BY_CARRIER = (0.85, 1.05, 1.15, 0.95)
# The standard deviation of the log of each tone's own gain.
_TONE_SPREAD = 0.25
# In an ear with this many dB of loss, the response grows twice as fast.
_RECRUITMENT = 70
_BACK_OF_HEAD = 0.6
_CHANNEL_PHASE_SPREAD = 0.3
# Of the logistic curve from level to the chance of pressing the button.
_SLOPE_DB = 1.5
_LAPSES = 0.01
_ZEROS = [Scale().zero(carrier) for carrier in CARRIERS]


def _saturating(above: float) -> float:
    """Return the relative size of a response so many dB `above` the threshold."""
    return float(np.tanh(above / 100) / np.tanh(40 / 100))


@dataclass(frozen=True)
class Patient:
    """A simulated listener. The same seed gives the same person, and the same EEG.

    Parameters
    ----------
    right, left : float, or four of them
        Thresholds in dB HL on insert phones, at 500, 1000, 2000 and 4000 Hz. `math.inf` is deaf.
    response, noise : float
        The size of the responses and of the background, where 1 is typical.
    growth : function
        From dB above threshold to the response's relative size, which is about 1 at 40.
    phase_slope : float
        Degrees by which the response comes earlier with each dB.
    peak : str
        The electrode with the largest response.
    spectrum : "eeg" or "white"
    waxing : float
        How much the noise waxes and wanes: the standard deviation of the log of its size.
    hum : float
        Volts of mains, at `mains` Hz.
    artifacts : float
        Blinks and jaw movements in a minute.
    background : Recording, optional
        Real EEG, in place of `spectrum`, `waxing`, `hum` and `artifacts`. `noise` scales it, and
        its channels are the patient's. It repeats as needed, each time moved by a fraction of a
        hertz, so that neither its noise nor a response of its own adds up at a rate.
    recruitment : float
        How much faster the response grows in an ear with a loss. At 1 it is twice as fast with a
        loss of 70 dB, and at 0 no faster.
    drift : float
        Parts per million by which the amplifier's clock outruns the sound card's.
    asleep_after : float
        Seconds after which the patient falls asleep, which halves the responses within a minute.
    stimulus_artefact : float
        Volts that each tone induces in the leads at 70 dB SPL, heard or not. It follows the
        pressure, has no latency, and differs from one electrode to the next.
    lines : {Hz: volts}
        Steady interference, which is there in silence too.
    """

    right: float | Sequence[float] = 0.0
    left: float | Sequence[float] = 0.0
    _: KW_ONLY
    response: float = 1.0
    noise: float = 1.0
    growth: Callable[[float], float] = _saturating
    phase_slope: float = 1.0
    peak: str = "FCz"
    spectrum: Literal["eeg", "white"] = "eeg"
    waxing: float = 0.15
    hum: float = 2e-6
    mains: float = 60.0
    artifacts: float = 3.0
    background: Recording | None = None
    recruitment: float = 1.0
    drift: float = 0.0
    asleep_after: float = math.inf
    stimulus_artefact: float = 0.0
    lines: Mapping[float, float] = field(default_factory=dict, hash=False)
    seed: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "seed", checked_seed(self.seed))
        for ear in ("right", "left"):
            object.__setattr__(self, ear, _audiogram(ear, getattr(self, ear)))
        for name in ("response", "noise", "waxing", "hum", "artifacts", "recruitment"):
            checks.non_negative(name, getattr(self, name))
        if abs(checks.number("drift", self.drift)) > 1e5:
            raise ValueError(f"drift is in parts per million, up to 100,000. It is {self.drift:g}.")
        if self.asleep_after != math.inf:
            checks.non_negative("asleep_after", self.asleep_after)
        _volts("stimulus_artefact", self.stimulus_artefact)
        if not isinstance(self.lines, Mapping):
            raise ValueError(
                f"lines maps hertz to volts, as in {{85: 300e-9}}. It is {self.lines!r}."
            )
        lines = {checks.positive("A line", f): _volts("A line", v) for f, v in self.lines.items()}
        object.__setattr__(self, "lines", lines)
        if not isinstance(self.background, Recording | None):
            raise ValueError(f"background is a Recording, not {self.background!r}.")
        if self.spectrum not in ("eeg", "white"):
            raise checks.unknown("spectrum", self.spectrum, ["eeg", "white"])

    def threshold(self, tone: Tone) -> float:
        """Return a `tone`'s true threshold in dB SPL: heard half the time, with no ASSR below."""
        return _at(tone.carrier, np.add(getattr(self, tone.ear), _ZEROS))

    def amplitude(self, tone: Tone, level: float) -> float:
        """Return the response to a `tone` at a `level` in dB SPL, in volts at `peak`."""
        if (above := level - self.threshold(tone)) <= 0:
            return 0.0
        loss = max(0, _at(tone.carrier, getattr(self, tone.ear)))
        by_rate = np.interp(tone.modulation, [48, 70], [_GAIN_AT_40_HZ, 1])
        own = np.exp(_TONE_SPREAD * self._draws(tone).standard_normal())
        size = self.response * by_rate * own * _at(tone.carrier, _GAIN_BY_CARRIER)
        return float(
            _VOLTS_AT_80_HZ
            * size
            * self.growth(above * (1 + self.recruitment * loss / _RECRUITMENT))
        )

    def connect(self, fs: float = 1000.0, channel_names: Iterable[str] = MONTAGE) -> Electrodes:
        """Return a stream of this patient's EEG, whose `read(levels, samples)` gives volts.

        Parameters
        ----------
        fs : float
            The sampling rate in Hz.
        channel_names : list of str
            Of the 10-10 system. With a `background`, the default is its channels.
        """
        fs, names = checks.positive("fs", fs), self._wearing(channel_names)
        places, topography = known_directions(names), self._topography(names)

        def response(tone: Tone, level: float) -> Complexes:
            phase = self._draws(tone, 1).uniform(0, 360) + self.phase_slope * level
            return self.amplitude(tone, level) * np.exp(1j * np.radians(phase)) * topography

        checks.rates(list(self.lines), fs)
        lines = [(self.mains, self.hum * (self.background is None) * (1 + places[:, 1] / 2))]
        lines += [(rate, volts * self._picked_up(places, 6)) for rate, volts in self.lines.items()]
        artefact = self.stimulus_artefact * self._picked_up(places, 5)
        noise: Noise
        if self.background:
            noise = RealNoise(self.background.pick(names), self.noise, fs, self._rng(4))
        else:
            kind = Background(self.noise, self.spectrum, self.waxing, self.artifacts)
            noise = ScalpNoise(kind, places, fs, self._rng(4))
        return Electrodes(
            Sources(response, artefact, lines, noise, self.drift, self.asleep_after), fs, names
        )

    def record(
        self,
        levels: Mapping[Tone, float],
        duration: float,
        fs: float = 1000.0,
        channel_names: Iterable[str] = NIAS,
    ) -> Recording:
        """Record EEG under steady tones.

        Parameters
        ----------
        levels : {Tone: dB SPL}
        duration : float
            Seconds.
        fs : float
            The sampling rate in Hz.
        channel_names : list of str
            Of the 10-10 system. With a `background`, the default is its channels.

        Returns
        -------
        Recording
        """
        electrodes = self.connect(fs, channel_names)
        data = electrodes.read(levels, round(checks.positive("duration", duration) * fs))
        rates = [tone.modulation for tone in levels]
        names, source = electrodes.channel_names, "A virtual patient"
        return Recording(data, fs, names, rates=rates, mains=self.mains, source=source)

    def examine(
        self,
        strategy: str | Strategy = catalogue.DEFAULT,
        fs: float = 250.0,
        channel_names: Iterable[str] = MONTAGE,
        **options: Any,
    ) -> Exam:
        """Run a whole exam.

        Parameters
        ----------
        strategy : a name or a Strategy
        fs : float
            The sampling rate in Hz. A low one is only quicker.
        channel_names : list of str
            Of the 10-10 system. With a `background`, the default is its channels.
        **options
            Those of `Exam`.

        Returns
        -------
        Exam
        """
        exam = Exam(strategy, fs, self._wearing(channel_names), **options)
        exam.remarks.append("The patient is simulated.")
        electrodes = self.connect(fs, exam.channel_names)
        while not exam.done:
            exam.feed(electrodes.read(exam.levels, exam.samples))
        return exam

    def press_buttons(self, **options: Any) -> HughsonWestlake:
        """Return a whole behavioural test. The `options` are those of `HughsonWestlake`."""
        test, rng = HughsonWestlake(**options), self._rng(2)
        test.remarks.append("The patient is simulated.")
        while not test.done:
            ((tone, level),) = test.levels.items()
            heard = level + rng.logistic(scale=_SLOPE_DB) > self.threshold(tone)
            test.answer(heard != (rng.random() < _LAPSES))
        return test

    def _wearing(self, names: Iterable[str]) -> list[str]:
        """A background's channels take the place of a whole default montage."""
        listed = [names] if isinstance(names, str) else list(names)
        default = tuple(listed) in (MONTAGE, NIAS)
        return self.background.channel_names if self.background and default else listed

    def _topography(self, names: list[str]) -> Complexes:
        places = known_directions(names)
        gain = response_gain(places, self.peak)
        # A field of phases over the head, so that an electrode has the same in every montage.
        waves = self._rng(3).normal(0, 2, (4, 8))
        phase = np.cos(places @ waves[:3] + waves[3]).sum(axis=1) * _CHANNEL_PHASE_SPREAD / 2
        return np.where(gain < 0, _BACK_OF_HEAD, 1) * gain * np.exp(1j * phase)

    def _picked_up(self, places: Floats, purpose: int) -> Floats:
        """Return how much of an outside field each lead catches: about 1, and 1 at `peak`."""
        waves = self._rng(purpose).normal(0, 3, (3, 8))
        return 1 + np.sin((places - known_directions([self.peak])[0]) @ waves).sum(axis=1) / 4

    def _rng(self, *purpose: int) -> np.random.Generator:
        return np.random.default_rng([*purpose, self.seed or 0])

    def _draws(self, tone: Tone, purpose: int = 0) -> np.random.Generator:
        return self._rng(1, purpose, int(tone.ear == "left"), round(tone.carrier))


def _volts(name: str, given: float) -> float:
    if (volts := checks.non_negative(name, given)) >= 0.01:
        raise ValueError(f"{name} is in volts. For {volts:g} nV, give {volts:g}e-9.")
    return volts


def _audiogram(ear: str, given: Any) -> tuple[float, ...]:
    try:
        values = np.broadcast_to(np.asarray(given, dtype=float), len(CARRIERS))
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if not (values >= -30).all():
        raise ValueError(
            f"{ear} is one threshold in dB HL, or one for each of 500, 1000, 2000 and 4000 Hz, "
            f"from −30 up, or deaf (math.inf in Python). It is {given!r}."
        )
    return tuple(values.tolist())


def _at(carrier: float, values: Any) -> float:
    if carrier in CARRIERS:
        return float(values[CARRIERS.index(carrier)])
    return float(np.interp(np.log(carrier), np.log(CARRIERS), np.minimum(values, 1e3)))
