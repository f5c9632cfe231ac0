"""The NIAS lab's MATLAB files: `x` is (sample, window) or (sample, window, channel), in volts."""

from pathlib import Path

import numpy as np
import scipy

from assrlab.recording import Recording

CHANNELS = "FCz F4 T6 P4 T4 Oz C4 T5 P3 F7 F3 T3 C3 Fz Pz Cz".split()  # noqa: SIM905


def read(path: Path) -> Recording:
    # Naming the variables steps over the figure objects in a saved workspace.
    stored = scipy.io.loadmat(path, variable_names=["x", "Fs", "freqEstim"])
    windows = np.atleast_3d(stored["x"])
    return Recording(
        windows.T.reshape(windows.shape[2], -1),
        stored["Fs"].item(),
        CHANNELS[: windows.shape[2]],
        rates=stored["freqEstim"].ravel(),
    )
