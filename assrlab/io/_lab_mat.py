"""The NIAS lab's MATLAB files: `x` is (sample, window) or (sample, window, channel), in volts."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import scipy

from assrlab._support.arrays import Booleans, Floats, Integers
from assrlab.io import _facts
from assrlab.recording import Recording
from assrlab.recording.channels import NIAS

if TYPE_CHECKING:
    import pandas


def read(path: Path, fs: float | None = None) -> Recording:
    import pymatreader

    # Naming the variables steps over the figure objects in a saved workspace.
    try:
        stored = pymatreader.read_mat(path, variable_names=["x", "Fs", "freqEstim", "eletrodos"])
    except ValueError as error:
        raise EOFError(error) from None
    if "x" not in stored or np.ndim(stored["x"]) not in (2, 3):
        raise ValueError(
            "it is not in the NIAS lab's layout, with x as (sample, window) or (sample, window, "
            "channel) in volts, and Fs. Load it yourself, and call Recording(data, fs)."
        )
    fs = fs or stored.get("Fs")
    _facts.require(fs=fs, unit="V")
    windows = np.atleast_3d(stored["x"])
    channels, listed = (
        windows.shape[2],
        [str(name).strip() for name in np.ravel(stored.get("eletrodos", []))],
    )
    usual = NIAS[:channels] if channels in (1, len(NIAS)) else None
    names = (
        ["FCz" if name == "FC" else name for name in listed] if len(listed) == channels else usual
    )
    return Recording(
        windows.T.reshape(channels, -1), fs or 0, names, rates=np.ravel(stored.get("freqEstim", ()))
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class StoredResults:
    """The lab's own sequential MSC at FCz, for eleven volunteers. The last is the recording's.

    `detected` and `windows` are (protocol, frequency, volunteer). The `protocols` have the lab's
    minimum NDC, α = 5 % and no early stop; `adjusted_alpha` is stored too, but was not used here.
    """

    protocols: pandas.DataFrame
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
