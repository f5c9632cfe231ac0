"""Files written by each version of each format. They are never made again."""

from pathlib import Path

import mne
import numpy as np
import scripted

import assrlab as al
from assrlab import devices

V1 = Path(__file__).parent / "stored" / "v1"


def test_an_exam_of_version_1():
    saved = al.open_exam(V1 / "exam")
    found, recording = saved.findings, saved.recording()
    assert (found.label, list(found.thresholds.values())) == ("Virtual, ç", [40, None])
    assert (len(found.log), saved.interruption) == (10, "")
    assert saved.replay(scripted.quick()).to_json() == found.to_json()
    assert (recording.data.shape, np.isnan(recording.data[0]).sum()) == ((2, 10_250), 11)
    other = mne.io.read_raw_bdf(V1 / "exam" / "eeg.bdf", verbose="warning").get_data()
    assert np.nanmax(abs(other - recording.data)) < 2e-9


def test_a_calibration_of_version_1():
    found = devices.Calibration.load(V1 / "calibration.json")
    assert (found.device, found.phones, found.date[:10]) == ("A card", "tdh", "2026-12-21")
    assert (found.readings["right", 500], found.readings["left", 4000]) == (60.5, 67.5)
    assert found.clock_factors == {"NIASv1": 1.000157}


def test_a_profile_of_version_1():
    layout = {"counter_bytes": 2, "samples_at": 4, "byte_order": "little", "trailing": 1}
    commands = {"sync": b"\xc0\x07", "start": b"go", "stop": b"no"}
    assert devices.Framing.load(V1 / "profile.toml") == devices.Framing(
        name="Two channels", channel_names=["FCz", "Cz"], fs=250, **layout, **commands
    )
