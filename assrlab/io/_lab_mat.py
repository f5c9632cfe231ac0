"""The NIAS lab's MATLAB files: `x` is (sample, window) or (sample, window, channel), in volts."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import scipy

from assrlab._types import Booleans, Floats, Integers
from assrlab.recording import Recording

if TYPE_CHECKING:
    import pandas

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


@dataclass(frozen=True, eq=False, kw_only=True)
class StoredResults:
    """The lab's own sequential MSC at FCz, for eleven volunteers. The last is the recording's.

    `detected` and `windows` are (protocol, frequency, volunteer). The `protocols` have the lab's
    minimum NDC, α = 5 % and no early stop; `adjusted_alpha` is stored too, but was not used here.
    """

    protocols: "pandas.DataFrame"
    frequencies: Floats
    detected: Booleans
    windows: Integers
    source: str


def read_results(path: Path, source: str) -> StoredResults:
    import pandas

    names = ["parametros", "alfa_corrigido", "Tdr", "Ttime"]
    settings, adjusted, detected, windows = map(
        scipy.io.loadmat(path, variable_names=names).get, names
    )
    # NDC is stored as the fraction at which the rate crosses its target, and row 0 is at 0 Hz.
    counts = np.ceil(settings[:, :4]).astype(int)
    protocols = pandas.DataFrame(counts, columns=["m_min", "m_step", "m_max", "ndc"])
    return StoredResults(
        protocols=protocols.assign(alpha=settings[:, 4], adjusted_alpha=adjusted.ravel()),
        frequencies=np.arange(1.0, len(detected)),
        detected=detected[1:].swapaxes(0, 1).astype(bool),
        windows=windows[1:].swapaxes(0, 1).astype(np.int16),
        source=source,
    )
