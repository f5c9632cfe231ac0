"""The 40 Hz exams of Silva, Antunes and Felix (2016)."""

from __future__ import annotations

import functools
from collections.abc import Sequence

from assrlab._support import resources
from assrlab.audiometry.strategies.searches import Listen, Steps
from assrlab.audiometry.strategies.strategy import Strategy
from assrlab.detection.catalogue import DetectorLike, resolve
from assrlab.sequential.protocol import Protocol
from assrlab.stimulus import Tone

LADDER = (15, 20, 25, 30, 40, 50)
# 1024 samples at 601.5 Hz.
_WINDOW = 1024 / 601.5
# The paper gives only the range of its rates, 35 to 48 Hz.
_TONES = tuple(
    Tone(ear, carrier, first + 3 * number)  # type: ignore[arg-type]
    for ear, first in (("right", 37), ("left", 38))
    for number, carrier in enumerate((500, 1000, 2000, 4000))
)


def silva(
    name: str, *, channels: Sequence[str] | None = None, detector: DetectorLike = "mmsc"
) -> Strategy:
    published = {carrier: row["channels"].split() for carrier, row in _settings(name).items()}
    usual = published if resolve(detector).multichannel else ["FCz"]
    return Strategy(
        name,
        functools.partial(_search, name, detector),
        tones=_TONES,
        channels=usual if channels is None else channels,
        reference="Oz",
        window=_WINDOW,
        reject=None,
        limits=(LADDER[0], LADDER[-1]),
        pace="in-turn",
        time_limit=5 * 3600,
        envelope="am",
    )


def threshold(detected: Sequence[bool]) -> float | None:
    """Coming down the ladder, forgive one missing rung. Two in a row void all responses below."""
    lowest, gap = None, 0
    for level, present in zip(LADDER[::-1], detected[::-1], strict=True):
        lowest, gap = (level, 0) if present else (lowest, gap + 1)
        if gap == 2:
            break
    return lowest


def _search(name: str, detector: DetectorLike, tone: Tone, channels: list[str]) -> Steps:
    row = _settings(name)[tone.carrier]
    first = max(len(channels) + 1, resolve(detector).windows_needed(len(channels)))
    rule = Protocol(first, 1, int(row["m_max"]), int(row["ndc"]), detector=detector)
    detected = []
    for level in LADDER:
        detected.append((yield Listen(level, rule, "The next rung of the ladder.")).detected)
    return threshold(detected)


def _settings(name: str) -> dict[float, dict[str, str]]:
    rows = resources.table("silva-2016-detectors")
    return {float(row["carrier"]): row for row in rows if row["strategy"] == name}
