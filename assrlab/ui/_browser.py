"""Widgets that the browser draws, from the modules in browser/ and explorables/."""

from __future__ import annotations

import base64
import functools
import re
from pathlib import Path
from typing import Any

import anywidget

from assrlab.ui._style import css

SHARED = Path(__file__).with_name("browser")
_IMPORT = re.compile(r'(?<= from ")(?:\./|\.\./browser/)(\w+\.js)(?=";)')


class Scripted(anywidget.AnyWidget):
    """Give it all its first state at once: a change can be lost while the page loads its script."""

    _css = css()

    def __init__(self, script: Path, **traits: Any) -> None:
        self._esm = linked(script)
        super().__init__(**traits)


def linked(script: Path) -> str:
    """Return a module with the shared ones inside it, since a widget has no folder."""
    return _IMPORT.sub(lambda found: _address(found[1]), script.read_text(encoding="utf-8"))


@functools.cache
def _address(name: str) -> str:
    return (
        f"data:text/javascript;base64,{base64.b64encode(linked(SHARED / name).encode()).decode()}"
    )
