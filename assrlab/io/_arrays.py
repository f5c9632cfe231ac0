"""NumPy's .npy and .npz. Pickles are never loaded, because they can run code."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from assrlab._support import checks
from assrlab.io import _facts
from assrlab.recording import Recording


def read(path: Path, fs: float | None, unit: str | None) -> Recording:
    try:
        with path.open("rb") as file:
            loaded = np.load(file, allow_pickle=False)
            stored = {"data": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    except ValueError as error:
        if "pickle" not in str(error):
            raise EOFError(error) from None
        raise ValueError(
            "it holds pickled objects, which could run code, or is not a NumPy file. "
            "Save plain arrays of numbers and strings."
        ) from None
    if "data" not in stored and len(stored) != 1:
        raise ValueError(f"none of its arrays ({', '.join(stored)}) is called data.")
    data = stored.get("data", next(iter(stored.values())))
    if data.dtype.kind not in "fiu":
        raise ValueError(f"its samples are {data.dtype}, not real numbers.")
    stated = _facts.checked_unit(str(stored["unit"].item())) if "unit" in stored else None
    fs = fs or (checks.positive("fs", stored["fs"]) if "fs" in stored else None)
    _facts.require(fs=fs, unit=stated or unit)
    # No recording has ten times more channels than samples.
    samples = data.T if data.ndim == 2 and len(data) > 10 * data.shape[1] else data
    names = stored.get("channel_names", stored.get("channels"))
    return Recording(
        samples.astype(float) * _facts.scale(stated, unit),
        fs or 0,
        None if names is None else names.astype(str).ravel().tolist(),
        rates=stored.get("rates", ()),
        onsets=np.ravel(stored.get("onsets", 0)),
    )
