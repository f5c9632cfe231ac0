"""Amplifiers, sound, and the exam that runs on them. Tested against `Emulator`, not on NIASv1."""

from assrlab.devices.button_test import ButtonTest
from assrlab.devices.calibration import Calibration
from assrlab.devices.emulator import Emulator
from assrlab.devices.framing import Framing
from assrlab.devices.inference import infer_framing
from assrlab.devices.live import LiveExam
from assrlab.devices.lsl import LslSource, lsl_streams
from assrlab.devices.measurements import (
    amplifier_noise,
    clock_factor,
    measure_clock,
    signal_quality,
)
from assrlab.devices.serial_source import SerialSource, capture, ports
from assrlab.devices.sound import Sound, sound_devices
from assrlab.devices.source import DeviceError, Source

__all__ = [
    "ButtonTest",
    "Calibration",
    "DeviceError",
    "Emulator",
    "Framing",
    "LiveExam",
    "LslSource",
    "SerialSource",
    "Sound",
    "Source",
    "amplifier_noise",
    "capture",
    "clock_factor",
    "infer_framing",
    "lsl_streams",
    "measure_clock",
    "ports",
    "signal_quality",
    "sound_devices",
]
