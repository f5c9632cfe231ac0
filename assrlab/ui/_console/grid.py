"""The operator's grid of tones by levels."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import traitlets

from assrlab.audiometry import Findings
from assrlab.audiometry.records import Cell, clock, finding
from assrlab.stimulus import Tone
from assrlab.ui._browser import SHARED, Scripted

_MARKS = {"present": "✓", "absent": "✕", "seen": "●", "not seen": "○", "open": "…"}
KEY = (
    "Each cell has the amplitude ± the residual noise in nV, and the time at that level. ✓ and ✕ "
    "are a session's decision, and … is undecided. The adaptive exam decides no level by itself: "
    "● marks a response that shows there alone (p < 1 %), and ○ none. A blue rim is playing."
)


class Grid(Scripted):
    """`picked` is the column and the level of the chosen cell."""

    shown = traitlets.Dict().tag(sync=True)
    picked: Any = traitlets.List([0, 0]).tag(sync=True)

    def __init__(self) -> None:
        super().__init__(SHARED / "grid.js")

    def show(
        self,
        exam: Findings,
        cells: Mapping[Tone, Mapping[float, Cell]],
        playing: Mapping[Tone, float],
        limits: tuple[float, float],
    ) -> None:
        tens = range(10 * math.ceil(limits[0] / 10), math.floor(limits[1]) + 1, 10)
        levels = sorted({*tens, *(level for own in cells.values() for level in own)}, reverse=True)
        self.shown = {
            "tones": [
                {"name": short(t), "ear": t.ear, "finding": finding(exam.results.get(t))}
                for t in cells
            ],
            "levels": levels,
            "cells": [
                [_described(own.get(level), playing.get(t) == level) for t, own in cells.items()]
                for level in levels
            ],
        }


def short(tone: Tone) -> str:
    return f"{tone.ear[0].upper()} {tone.carrier:g}"


def _described(cell: Cell | None, playing: bool) -> dict[str, Any]:
    state = cell.state if cell else "not tested"
    text, about = _MARKS.get(state, ""), state + ", playing" * playing
    if cell and math.isfinite(cell.noise):
        size, time = f"{1e9 * cell.amplitude:.0f}±{1e9 * cell.noise:.0f}", clock(cell.seconds)
        text, about = f"{size}\n{text} {time}", f"{about}, {size} nV after {time}"
    classes = f"al-{state.replace(' ', '-')}" + " al-playing" * playing
    return {"text": text, "about": about, "classes": classes}
