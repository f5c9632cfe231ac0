"""Widgets and figures in the reader's language."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import Formatter

from assrlab._support import translation
from assrlab._support.translation import ENGLISH, current, said

# What the browser shows of a widget. Its options and its value stay as the code knows them.
_SHOWN = ("description", "placeholder", "tooltip", "titles", "_options_labels")


def language(name: str) -> None:
    """Show the panels, explorables, questions and reports made from now on in another language.

    The course's own texts are translated. The library's errors stay as they are, and so do yours,
    but for the decimal mark of a bare number.

    Parameters
    ----------
    name : "en" or "pt-BR"
    """
    translation.use(name)


def translate_widget(widget: Any) -> None:
    """Translate its labels and its children's, now and whenever they change."""
    # Two panels may share a control, and the names of electrodes are the user's.
    if current().language == ENGLISH or getattr(widget, "keeps_its_words", False):
        return
    widget.keeps_its_words = True
    for name in filter(widget.has_trait, _SHOWN):
        _follow(widget, name)
    for child in getattr(widget, "children", ()):
        translate_widget(child)


def _follow(widget: Any, name: str) -> None:
    ours: Any = None

    def translate(_: object = None) -> None:
        nonlocal ours
        if (words := getattr(widget, name)) and words != ours:
            ours = said(words) if isinstance(words, str) else tuple(map(said, words))
            widget.set_trait(name, ours)

    translate()
    widget.observe(translate, name)


def translate_figure(figure: Figure) -> None:
    if current().language == ENGLISH:
        return
    for text in _texts(figure):
        text.set_text(said(text.get_text()))
    for ax in figure.axes:
        for axis in (ax.xaxis, ax.yaxis):
            if not isinstance(axis.get_major_formatter(), _Translated):
                axis.set_major_formatter(_Translated(axis.get_major_formatter()))


def _texts(figure: Figure) -> Iterator[Any]:
    """Yield all but the ticks' labels, which are made afresh as they are drawn."""
    waiting: list[Any] = [figure]
    while waiting:
        artist = waiting.pop()
        if hasattr(artist, "get_major_formatter"):
            yield artist.label
        elif hasattr(artist, "set_text"):
            yield artist
        else:
            waiting += artist.get_children()


class _Translated(Formatter):
    def __init__(self, english: Formatter) -> None:
        self._english = english

    def __call__(self, x: float, pos: int | None = None) -> str:
        return current().value(self._english(x, pos))

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        return list(map(current().value, self._english.format_ticks(list(values))))

    def get_offset(self) -> str:
        return said(self._english.get_offset())
