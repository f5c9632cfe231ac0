"""A real PortAudio output with no sound card, captured bit for bit: PulseAudio's null sink."""

import contextlib
import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np

RATE = 48_000
LACKING = not all(map(shutil.which, ["pulseaudio", "parec"])) and "PulseAudio is not on PATH."


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "What was awaited did not happen."
        time.sleep(0.01)
    return result


class Sink:
    def __init__(self, folder, environment):
        self._file, self.environment = folder / "heard.raw", environment

    @property
    def now(self):
        """The number of frames captured so far."""
        return self._file.stat().st_size // 8

    def heard(self, start, seconds):
        """Wait for that stretch, and return (ear, frame), with the left first."""
        frames = round(seconds * RATE)
        until(lambda: self.now >= start + frames)
        return (
            np.fromfile(self._file, "<f4", 2 * frames, offset=8 * start)
            .reshape(-1, 2)
            .T.astype(float)
        )

    def sounding(self):
        return self.heard(self.now, 0.1).any()

    def delay(self, silence):
        """Return the seconds of sound that are captured from just before `silence` is called."""
        start = self.now - RATE // 5
        silence()
        return np.flatnonzero(self.heard(start, 1.5).any(axis=0))[-1] / RATE - 1 / 5


@contextlib.contextmanager
def null_sink():
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as stack:
        folder = Path(name)
        (folder / "a.conf").write_text("pcm.!default { type pulse }\nctl.!default { type pulse }\n")
        client = {
            "PULSE_SERVER": f"unix:{name}/s",
            "ALSA_CONFIG_PATH": f"{name}/a.conf",
            "PULSE_COOKIE": f"{name}/cookie",
        }
        own = os.environ | client | {"HOME": name, "XDG_RUNTIME_DIR": name}

        def run(*command, stdout=None):
            process = stack.enter_context(
                subprocess.Popen(command, env=own, stdout=stdout, stderr=subprocess.DEVNULL)
            )
            stack.callback(process.terminate)

        options = "-n --daemonize=no --exit-idle-time=-1 --use-pid-file=no --disable-shm"
        socket = f"module-native-protocol-unix socket={name}/s auth-anonymous=1"
        sink = f"module-null-sink sink_name=t rate={RATE} channels=2 format=float32le norewinds=1"
        run("pulseaudio", *options.split(), "-L", socket, "-L", sink)
        until(
            lambda: not subprocess.run(["pactl", "info"], env=own, capture_output=True).returncode
        )
        capture = (
            f"parec -d t.monitor --format=float32le --rate={RATE} --channels=2 --latency-msec=20"
        )
        run(*capture.split(), stdout=stack.enter_context((folder / "heard.raw").open("wb")))
        stack.enter_context(mock.patch.dict(os.environ, client))
        import sounddevice

        # PortAudio lists the devices once, as it starts.
        sounddevice._terminate()
        sounddevice._initialize()
        started = Sink(folder, client)
        until(lambda: started.now)
        yield started
