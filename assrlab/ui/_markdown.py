"""Markdown with LaTeX, as HTML that needs no script."""

from __future__ import annotations

import inspect
import re

import mistune
from latex2mathml.converter import convert

from assrlab._support.translation import said
from assrlab.ui._style import unbroken


class WithMathML(mistune.HTMLRenderer):
    def inline_math(self, text: str) -> str:
        return _mathml(text, "inline")

    def block_math(self, text: str) -> str:
        return _mathml(text, "block")


def _mathml(latex: str, display: str) -> str:
    # A decimal comma is part of its number, and a browser would put a space after it.
    comma = r"</mn><mrow><mo>&#x0002C;</mo></mrow><mn>"
    return re.sub(comma, ",", str(convert(latex, display=display)))


_markdown = mistune.create_markdown(renderer=WithMathML(escape=True), plugins=["math"])


def as_html(text: str) -> str:
    return str(_markdown(unbroken(said(inspect.cleandoc(text)))))
