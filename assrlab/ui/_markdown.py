"""Markdown with LaTeX, as HTML that needs no script."""

from __future__ import annotations

import inspect

import mistune
from latex2mathml.converter import convert

from assrlab.ui._style import unbroken


class _WithMathML(mistune.HTMLRenderer):
    def inline_math(self, text: str) -> str:
        return str(convert(text))

    def block_math(self, text: str) -> str:
        return str(convert(text, display="block"))


_markdown = mistune.create_markdown(renderer=_WithMathML(escape=True), plugins=["math"])


def as_html(text: str) -> str:
    return str(_markdown(unbroken(inspect.cleandoc(text))))
