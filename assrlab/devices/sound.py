"""Tones through a sound card, with the rules that keep them safe."""

from __future__ import annotations

import threading
import time
from collections.abc import Mapping
from typing import Any, Self

from assrlab._support import checks
from assrlab.audiometry.records import describe
from assrlab.devices._synth import ENVELOPES, RAMP_SECONDS, Synth, Voice
from assrlab.devices.calibration import REFERENCE_DBFS, Calibration
from assrlab.devices.source import DeviceError
from assrlab.stimulus import LEVEL_CAP, Tone

# What a full-scale sine is taken to give with no calibration. Few earphones are louder.
_ASSUMED_FULL_SCALE = 120.0
_FADE_IN_SECONDS = 3.0
# Longer than Python's garbage collector can hold up the callback. Stop discards it.
_BUFFER_SECONDS = 0.5
_BLOCK = 1024
_UNATTENDED_SECONDS = 10.0
_REFERENCE_SECONDS = 120.0
# About a millivolt from a line output.
_LOOPBACK_PEAK = 1e-3


def sound_devices() -> list[str]:
    """Return the names of the stereo outputs, the default first. Raise DeviceError if none is."""
    return list(_outputs())


class Sound:
    """A stereo output. It is silent until `play`, and again if `check` is not called for 10 s.

    Parameters
    ----------
    device : str, optional
        One of `sound_devices()`, or a part of its name.
    calibration : Calibration, optional
    uncalibrated : bool
        Acknowledges that, with no level calibration, the true levels are unknown. They are then
        set as for very loud earphones, and the sound fades in over three seconds.
    exclusive : bool
        Forbid the system to mix or resample, under WASAPI or Core Audio.

    Attributes
    ----------
    underflows : int
        Each slips the phase of the tones.
    """

    def __init__(
        self,
        device: str | None = None,
        calibration: Calibration | None = None,
        *,
        uncalibrated: bool = False,
        exclusive: bool = False,
    ) -> None:
        self.name, described = output_named(device)
        self.calibration = calibration or Calibration(self.name)
        if self.calibration.device != self.name:
            raise ValueError(f"That calibration is for {self.calibration.device}, not {self.name}.")
        if not (self.calibration.has_levels or uncalibrated):
            raise ValueError(
                f"{self.name} has no level calibration, so nobody knows how loud it is. Calibrate "
                "it, or acknowledge that it is uncalibrated."
            )
        self._fade = 0 if self.calibration.has_levels else _FADE_IN_SECONDS
        self._synth = Synth(described["default_samplerate"], self._fade)
        self.underflows, self._failure, self._closed = 0, "", False
        self._deadline, self._lock = 0.0, threading.Lock()
        self._faded_in: float | None = None
        self._stream = _started(self.name, described, exclusive, self._fill)

    @property
    def latency(self) -> float:
        """Seconds from now until a change that is asked for now is complete in the ear."""
        fading = 0 if self._faded_in is None else max(0, self._faded_in - time.monotonic())
        return self._stream.latency + _BLOCK / self._stream.samplerate + RAMP_SECONDS + fading

    def play(
        self, levels: Mapping[Tone, float], envelope: str = "am2", clock_factor: float = 1.0
    ) -> None:
        """Ramp to these `levels` in dB SPL, each the RMS of one tone, and fade out all others.

        `envelope` is "am2", "am", "mixed" or "none". Rates are multiplied by `clock_factor`.
        A level that is refused silences everything.
        """
        try:
            peaks = self._peaks(levels, envelope, clock_factor)
        except ValueError:
            self._synth.peaks = {}
            raise
        self._set(peaks, _UNATTENDED_SECONDS)

    def check_levels(
        self, levels: Mapping[Tone, float], envelope: str = "am2", clock_factor: float = 1.0
    ) -> None:
        """Raise ValueError if `play` would refuse these `levels`, `envelope` and `clock_factor`."""
        self._peaks(levels, envelope, clock_factor)

    def play_reference(self, ear: str, carrier: float) -> None:
        """Play in one `ear` the steady `carrier` that a calibration measures, for up to 2 min."""
        self._set({Voice(ear, carrier, 0, "none"): 10 ** (REFERENCE_DBFS / 20)}, _REFERENCE_SECONDS)

    def play_loopback(self, frequency: float) -> None:
        """Play a faint sine of `frequency` Hz on the left, for a cable to the amplifier."""
        self._set({Voice("left", frequency, 0, "none"): _LOOPBACK_PEAK}, _UNATTENDED_SECONDS)

    def check(self) -> None:
        """Show that someone is still in charge, and raise DeviceError if the output has failed."""
        with self._lock:
            if not (self._failure or self._closed or self._stream.active):
                self._failure = "it stopped, and may have been unplugged"
        if self._failure or self._closed:
            raise DeviceError(
                f"The sound on {self.name} is off: {self._failure or 'it is closed'}."
            )
        self._deadline = max(self._deadline, time.monotonic() + _UNATTENDED_SECONDS)

    def close(self) -> None:
        """Fall silent at once, without playing what is buffered."""
        self._synth.peaks = {}
        with self._lock:
            if not self._closed:
                self._closed = True
                self._stream.abort()
                self._stream.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _peaks(
        self, levels: Mapping[Tone, float], envelope: str, clock_factor: float
    ) -> dict[Voice, float]:
        if envelope not in ENVELOPES:
            raise checks.unknown("envelope", envelope, ENVELOPES)
        peaks = {}
        for tone, level in levels.items():
            if checks.number("A level", level) > LEVEL_CAP:
                raise ValueError(
                    f"{level:g} dB SPL for {describe(tone)} is above the cap of {LEVEL_CAP}."
                )
            highest = tone.carrier * (1 + ENVELOPES[envelope][2] / 2) + 2 * tone.modulation
            checks.rates(highest, self._synth.rate)
            known = self.calibration.has_levels
            top = self.calibration.full_scale_of(tone) if known else _ASSUMED_FULL_SCALE
            voice = Voice(tone.ear, tone.carrier, tone.modulation * clock_factor, envelope)
            peaks[voice] = 10 ** ((level - top) / 20) / ENVELOPES[envelope][1] ** 0.5
        for ear in ("left", "right"):
            if sum(peak for voice, peak in peaks.items() if voice.ear == ear) > 1:
                raise ValueError(
                    f"At up to {max(levels.values()):g} dB SPL the {ear} ear would clip. Turn the "
                    "volume up, and calibrate again."
                )
        return peaks

    def _set(self, peaks: dict[Voice, float], patience: float) -> None:
        self.check()
        if peaks and self._faded_in is None:
            self._faded_in = time.monotonic() + self._fade
        self._deadline, self._synth.peaks = time.monotonic() + patience, peaks

    def _fill(self, block: Any, frames: int, _: object, status: Any) -> None:
        # This runs on PortAudio's thread, where an exception would reach nobody.
        try:
            self.underflows += bool(status.output_underflow)
            if self._synth.peaks and time.monotonic() > self._deadline:
                self._failure = "it was left unattended"
            if self._failure:
                self._synth.peaks = {}
            block[:] = self._synth.render(frames)
        except Exception as error:
            block.fill(0)
            self._failure = f"making the tones failed ({error})"


def output_named(device: str | None) -> tuple[str, dict[str, Any]]:
    outputs = _outputs()
    matches = [device] if device in outputs else [n for n in outputs if (device or "") in n]
    if not matches or (device and len(matches) > 1):
        raise DeviceError(
            f"{len(matches) or 'No'} sound outputs match {device!r}. Choose from: "
            f"{'; '.join(outputs)}."
        )
    return str(matches[0]), outputs[str(matches[0])]


def _outputs() -> dict[str, dict[str, Any]]:
    sounddevice = _sounddevice()
    found = [each for each in sounddevice.query_devices() if each["max_output_channels"] >= 2]
    if not found:
        raise DeviceError("This computer has no stereo sound output.")
    found.sort(key=lambda each: each["index"] != sounddevice.default.device[1])
    apis = [api["name"] for api in sounddevice.query_hostapis()]
    return {f"{each['name']}, {apis[each['hostapi']]}": each for each in found}


def _started(name: str, described: dict[str, Any], exclusive: bool, fill: Any) -> Any:
    sounddevice, settings = _sounddevice(), None
    if exclusive and name.endswith("WASAPI"):
        settings = sounddevice.WasapiSettings(exclusive=True)
    elif exclusive and name.endswith("Core Audio"):
        settings = sounddevice.CoreAudioSettings(fail_if_conversion_required=True)
    elif exclusive:
        raise ValueError(
            "Exclusive mode is for WASAPI and Core Audio. On Linux, choose a hw device."
        )
    try:
        stream = sounddevice.OutputStream(
            samplerate=described["default_samplerate"],
            blocksize=_BLOCK,
            device=described["index"],
            channels=2,
            dtype="float32",
            latency=_BUFFER_SECONDS,
            extra_settings=settings,
            callback=fill,
        )
        stream.start()
    except sounddevice.PortAudioError as error:
        raise DeviceError(f"Cannot open {name}: {error}") from None
    return stream


def _sounddevice() -> Any:
    try:
        import sounddevice
    except OSError:
        raise DeviceError(
            "There is no sound, because PortAudio is not installed. On Debian or Ubuntu, install "
            "libportaudio2."
        ) from None
    return sounddevice
