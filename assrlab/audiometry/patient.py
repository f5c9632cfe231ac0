"""A virtual patient: an audiogram, and the EEG that goes with it.

Its constants are fitted to the figures of Zanotelli (2020) and of Silva and others (2016), so
agreeing with those figures proves nothing more.
"""

import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

import numpy as np

from assrlab import _channels, _checks, _fourier
from assrlab._types import Complexes, Floats
from assrlab.audiometry import catalogue
from assrlab.audiometry._real_noise import RealNoise
from assrlab.audiometry._scalp_noise import ScalpNoise
from assrlab.audiometry.behavioural import HughsonWestlake
from assrlab.audiometry.exam import Exam
from assrlab.audiometry.hearing_level import CARRIERS, Scale
from assrlab.audiometry.search import Strategy
from assrlab.detection.montecarlo import checked_seed
from assrlab.recording import Recording
from assrlab.stimulus import Tone

MONTAGE = (*_channels.NIAS, "Fp1", "F8", "O2")

# The response at FCz, 40 dB above a normal threshold.
_VOLTS_AT_80_HZ = 33e-9
_GAIN_AT_40_HZ = 3.0
_GAIN_BY_CARRIER = (0.85, 1.05, 1.15, 0.95)
# The standard deviation of the log of each tone's own gain.
_TONE_SPREAD = 0.25
# In an ear with this many dB of loss, the response grows twice as fast.
_RECRUITMENT = 70
_BACK_OF_HEAD = 0.6
_ASLEEP, _DOZING_SECONDS = 0.5, 60
_CHANNEL_PHASE_SPREAD = 0.3
# Of the logistic curve from level to the chance of pressing the button.
_SLOPE_DB = 1.5
_LAPSES = 0.01


def _saturating(above: float) -> float:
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
            _checks.non_negative(name, getattr(self, name))
        if abs(_checks.number("drift", self.drift)) > 1e5:
            raise ValueError(f"drift is in parts per million, up to 100,000. It is {self.drift:g}.")
        if self.asleep_after != math.inf:
            _checks.non_negative("asleep_after", self.asleep_after)
        _volts("stimulus_artefact", self.stimulus_artefact)
        if not isinstance(self.lines, Mapping):
            raise ValueError(
                f"lines maps hertz to volts, as in {{85: 300e-9}}. It is {self.lines!r}."
            )
        lines = {_checks.positive("A line", f): _volts("A line", v) for f, v in self.lines.items()}
        object.__setattr__(self, "lines", lines)
        if not isinstance(self.background, Recording | None):
            raise ValueError(f"background is a Recording, not {self.background!r}.")
        if self.spectrum not in ("eeg", "white"):
            raise _checks.unknown("spectrum", self.spectrum, ["eeg", "white"])

    def threshold(self, tone: Tone) -> float:
        """Return the true threshold in dB SPL: heard half of the time, and with no ASSR below."""
        zeros = [Scale().zero(carrier) for carrier in CARRIERS]
        return _at(tone.carrier, np.add(getattr(self, tone.ear), zeros))

    def amplitude(self, tone: Tone, level: float) -> float:
        """Return the response at `peak`, in volts."""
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

    def connect(self, fs: float = 1000.0, channel_names: Iterable[str] = MONTAGE) -> "Electrodes":
        """Return a stream of this patient's EEG. The names are of the 10-10 system."""
        return Electrodes(self, _checks.positive("fs", fs), self._wearing(channel_names))

    def record(
        self,
        levels: Mapping[Tone, float],
        duration: float,
        fs: float = 1000.0,
        channel_names: Iterable[str] = _channels.NIAS,
    ) -> Recording:
        """Return `duration` seconds of EEG under steady tones."""
        electrodes = self.connect(fs, channel_names)
        data = electrodes.read(levels, round(_checks.positive("duration", duration) * fs))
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
        """Run a whole exam. The options are those of `Exam`. A low `fs` is only quicker."""
        exam = Exam(strategy, fs, self._wearing(channel_names), **options)
        exam.remarks.append("The patient is simulated.")
        electrodes = self.connect(fs, exam.channel_names)
        while not exam.done:
            exam.feed(electrodes.read(exam.levels, exam.samples))
        return exam

    def press_buttons(self, **options: Any) -> HughsonWestlake:
        """Run a whole behavioural test. The options are those of `HughsonWestlake`."""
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
        default = tuple(listed) in (MONTAGE, _channels.NIAS)
        return self.background.channel_names if self.background and default else listed

    def _rng(self, *purpose: int) -> np.random.Generator:
        return np.random.default_rng([*purpose, self.seed or 0])

    def _draws(self, tone: Tone, purpose: int = 0) -> np.random.Generator:
        return self._rng(1, purpose, int(tone.ear == "left"), round(tone.carrier))


class Electrodes:
    """A patient's EEG as it unfolds, against a reference at the nape."""

    def __init__(self, patient: Patient, fs: float, channel_names: list[str]) -> None:
        self._patient, self._fs, self.channel_names = patient, fs, channel_names
        places = _channels.known_directions(channel_names)
        gain = (places @ _channels.known_directions([patient.peak])[0] - 0.1) / 0.9
        # A field of phases over the head, so that an electrode has the same in every montage.
        waves = patient._rng(3).normal(0, 2, (4, 8))
        phase = np.cos(places @ waves[:3] + waves[3]).sum(axis=1) * _CHANNEL_PHASE_SPREAD / 2
        self._topography = np.where(gain < 0, _BACK_OF_HEAD, 1) * gain * np.exp(1j * phase)
        lines = {rate: volts * self._picked_up(places, 6) for rate, volts in patient.lines.items()}
        _checks.rates(list(lines), fs)
        self._line_rates = (patient.mains, *lines)
        hum = patient.hum * (patient.background is None) * (1 + places[:, 1] / 2)
        self._lines = np.array([hum, *lines.values()])
        self._artefact = patient.stimulus_artefact * self._picked_up(places, 5)
        self._noise = (
            RealNoise(patient.background.pick(channel_names), patient.noise, fs, patient._rng(4))
            if patient.background
            else ScalpNoise(patient, places, fs, patient._rng(4))
        )
        self._position = 0
        self._response = functools.cache(self._response_of)
        self._waves = functools.lru_cache(4)(self._waves_of)

    def read(self, levels: Mapping[Tone, float], samples: int) -> Floats:
        """Return the next (channel, sample), in volts, with the tones at these dB SPL."""
        return self._read(levels, _checks.count("samples", samples), stretch=1.0)

    def _read(self, levels: Mapping[Tone, float], samples: int, stretch: float) -> Floats:
        """The tones' rates are `stretch` times their nominal ones, as with a wrong clock."""
        stretch /= 1 + 1e-6 * self._patient.drift
        rates = (*self._line_rates, *(stretch * tone.modulation for tone in levels))
        waves, first = self._waves(rates, samples), self._position
        turn = np.exp(2j * np.pi * (np.array(rates) / self._fs * first % 1))[:, None]
        self._position += samples

        def sampled(sizes: Complexes, skipped: int = 0) -> Floats:
            weights = np.ascontiguousarray((sizes * turn[skipped:]).T).view(float)
            return weights @ waves[2 * skipped :]

        shape = (len(levels), len(self._topography))
        responses = np.reshape([self._response(*each) for each in levels.items()], shape)
        # In phase with the envelope, which is a sine.
        artefacts = -1j * np.outer(
            [10 ** ((at - 70) / 20) for at in levels.values()], self._artefact
        )
        eeg = sampled(np.vstack([self._lines, responses + artefacts])) + self._noise.read(samples)
        if self._position > (falls := self._patient.asleep_after) * self._fs:
            seconds = np.arange(first, self._position) / self._fs
            lost = np.interp(seconds, [falls, falls + _DOZING_SECONDS], [0, 1 - _ASLEEP])
            eeg -= lost * sampled(responses, len(self._lines))
        return eeg

    def _picked_up(self, places: Floats, purpose: int) -> Floats:
        """Return how much of an outside field each lead catches: about 1, and 1 at `peak`."""
        waves = self._patient._rng(purpose).normal(0, 3, (3, 8))
        away = places - _channels.known_directions([self._patient.peak])[0]
        return 1 + np.sin(away @ waves).sum(axis=1) / 4

    def _response_of(self, tone: Tone, level: float) -> Complexes:
        _checks.rates(tone.modulation, self._fs)
        patient = self._patient
        phase = patient._draws(tone, 1).uniform(0, 360) + patient.phase_slope * level
        return patient.amplitude(tone, level) * np.exp(1j * np.radians(phase)) * self._topography

    def _waves_of(self, rates: tuple[float, ...], samples: int) -> Floats:
        """Return a cosine and a negated sine for each rate."""
        return _fourier._phasors(np.array(rates) / self._fs, samples).view(float).T.copy()


def _volts(name: str, given: float) -> float:
    if (volts := _checks.non_negative(name, given)) >= 0.01:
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
