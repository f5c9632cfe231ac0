"""Panels and self-checking questions for notebooks and dashboards. See `panel` and `question`."""

from assrlab.ui._controls import button, choice, slider, steps, toggle
from assrlab.ui._panel import panel
from assrlab.ui._question import question
from assrlab.ui._real_eeg import real_eeg
from assrlab.ui._sound import sound
from assrlab.ui._style import colors

__all__ = [
    "button",
    "choice",
    "colors",
    "panel",
    "question",
    "real_eeg",
    "slider",
    "sound",
    "steps",
    "toggle",
]
