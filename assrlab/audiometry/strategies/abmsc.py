"""abMSC as the thesis used it: with a null and minimum NDCs simulated for independent channels.

Both come from tables that scripts/thesis_tables.py makes. For each p, M times the statistic's
quantile is a + b/M + c/M².
"""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from assrlab._support import resources
from assrlab.detection import nulls
from assrlab.detection.catalogue import resolve
from assrlab.detection.detector import Definition
from assrlab.detection.narrowband import narrowband

ALPHA = 0.05
FIRST_LOOK = 10
LENGTHS = (300, 345, 390, 435, 480)


@functools.cache
def detector(filtered: bool) -> Definition:
    base = resolve(narrowband("abmsc") if filtered else "abmsc")
    return dataclasses.replace(base, null=functools.partial(_null, filtered))


def minimum_ndc(filtered: bool, channels: int, m_max: int) -> int:
    rows = _rows("abmsc-ndc", filtered, channels)
    return next(int(row["ndc"]) for row in rows if row["m_max"] == m_max)


@functools.cache
def _null(filtered: bool, windows: int, channels: int) -> nulls.Null:
    """Interpolate ln p. Beyond the table's last quantile p stays there, as an upper bound."""
    rows = _rows("abmsc-nulls", filtered, channels)
    scaled = [row["a"] + row["b"] / windows + row["c"] / windows**2 for row in rows]
    values, log_p = np.array([0, *scaled]) / windows, np.log([1] + [row["p"] for row in rows])
    return nulls.Tail(
        lambda x: np.interp(x, values, log_p), lambda p: np.interp(-np.log(p), -log_p, values)
    )


@functools.cache
def _rows(name: str, filtered: bool, channels: int) -> list[dict[str, float]]:
    rows = [{key: float(cell) for key, cell in row.items()} for row in resources.table(name)]
    if channels > (most := max(row["channels"] for row in rows)):
        raise ValueError(
            f"The thesis's exam is calibrated for up to {most:g} channels, not {channels}."
        )
    return [row for row in rows if (row["filtered"], row["channels"]) == (filtered, channels)]
