"""OpenBCI's text files: `%` lines, then a packet counter, the channels in µV, and other sensors."""

from __future__ import annotations

import re

import numpy as np

from assrlab.io import _facts, _tables, _text
from assrlab.recording import Recording

_ACCELEROMETER = 3


def recognises(text: str) -> bool:
    return text.lstrip().startswith("%") and "openbci" in text[:200].casefold()


def parse(text: str, fs: float | None = None) -> Recording:
    table = _text.parse(text)
    header = "\n".join(" ".join(row) for row in table.above)
    stated = re.search(r"Sample Rate = ([\d.]+)", header)
    _facts.require(fs=fs or stated, unit="uV")
    counted = re.search(r"Number of channels = (\d+)", header)
    sensors = [values for values in table.numbers.values() if np.nanmax(abs(values)) < 1e9]
    if len(sensors) < 2 + _ACCELEROMETER * (not counted) or np.isnan(sensors[0]).any():
        raise ValueError("it begins like an OpenBCI file, but lacks the counter or the channels.")
    microvolts = np.array(
        sensors[1 : 1 + int(counted[1])] if counted else sensors[1:-_ACCELEROMETER]
    )
    # The recorder writes zeros for a channel that is switched off, and before its first packet.
    live = np.flatnonzero((microvolts != 0).mean(axis=1) > 0.01)
    if live.size == 0:
        raise ValueError("all of its channels are switched off.")
    microvolts = microvolts[live]
    microvolts[:, ~microvolts.any(axis=0)] = np.nan

    # A Ganglion counts to 200, and a Cyton with a Daisy counts in twos.
    period = 200 if "ganglion" in header.casefold() else 256
    steps = np.mod(np.diff(sensors[0]) - 1, period).astype(np.int64) + 1
    stride = max(1, int(np.median(steps)))
    position = np.append(0, np.cumsum(-(-steps // stride)))
    data = _tables.with_gaps(microvolts * 1e-6, position)
    return Recording(data, fs or float(stated[1] if stated else 0), [f"ch{row}" for row in live])
