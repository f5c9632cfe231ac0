"""Widgets that the browser draws, from the modules in browser/ and explorables/."""

from __future__ import annotations

import base64
import re
from pathlib import Path
from typing import Any

import anywidget

from assrlab._support.literals import source_of
from assrlab.ui._style import css

SHARED = Path(__file__).with_name("browser")
_IMPORT = re.compile(r'(?<= from ")(?:\./|\.\./(?:\.\./ui/)?browser/)(\w+\.js)(?=";)')


class Scripted(anywidget.AnyWidget):
    """Give it all its first state at once: a change can be lost while the page loads its script."""

    def __init__(self, script: Path, **traits: Any) -> None:
        self._esm, self._css = linked(script), css()
        super().__init__(**traits)


def linked(script: Path) -> str:
    """Return a module with the shared ones inside it, since a widget has no folder."""

    def address(found: re.Match[str]) -> str:
        shared = SHARED / found[1]
        text = linked(shared if shared.exists() else script.with_name(found[1]))
        return f"data:text/javascript;base64,{base64.b64encode(text.encode()).decode()}"

    return _IMPORT.sub(address, source_of(script))
