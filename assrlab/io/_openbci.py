"""OpenBCI's text files: a packet counter, the channels in µV, then three accelerometer axes."""

import re

import numpy as np

from assrlab.recording import Recording

_COUNTER_PERIOD = 256


def parse(text: str) -> Recording:
    stated = re.search(r"^%\s*Sample Rate = ([\d.]+)", text, re.MULTILINE)
    if stated is None:
        raise ValueError("The header of this OpenBCI file states no sample rate.")
    rows = np.loadtxt(text.splitlines(), delimiter=",", comments="%", ndmin=2)
    counter, microvolts = rows[:, 0].astype(int), rows[:, 1:-3]
    # The recorder writes zeros for a channel that is switched off, and before its first packet.
    microvolts = microvolts[:, (microvolts != 0).mean(axis=0) > 0.01]
    microvolts[~microvolts.any(axis=1)] = np.nan
    position = np.append(0, np.cumsum((np.diff(counter) - 1) % _COUNTER_PERIOD + 1))
    data = np.full((microvolts.shape[1], position[-1] + 1), np.nan)
    data[:, position] = microvolts.T * 1e-6
    return Recording(data, float(stated[1]))
