"""The words in Markdown, scripts and style sheets, which are translated where they stand.

Each `in_` function takes a source and a function of one message, and returns the source with every
message replaced. Making a catalogue and applying it are then the same walk.
"""

from __future__ import annotations

import functools
import json
import re
from collections.abc import Callable
from pathlib import Path

from assrlab._support.translation import ENGLISH, FOLDER, PLACE, Translation, current

Replace = Callable[[str], str]

_BLOCK = re.compile(r"(?ms)^```.*?^```$|\S.*?(?=\n[ \t]*\n|\n```|\s*\Z)")
_NO_WORDS = re.compile(r"(?s)```.*|\$\$(?:(?!\\text).)*\$\$|</?\w+>")
# Templates do not nest, and a regular expression has its quotes in pairs.
_TOKEN = re.compile(r"""//.*|/\*(?s:.*?)\*/|'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*"|`[^`]*`""")
_VALUE = re.compile(r"\$\{((?:[^{}]|\{[^{}]*\})*)\}")
_WORDS = re.compile(r"[A-Za-z]{2},? [A-Za-z%]|%\d+ [a-z]{2}|\b[A-Z] ?[a-z]")
_CODE = re.compile(r"\bal-|[{\[]|^(Enter|Escape|Arrow\w+)$|^[.#(:]\w|^change:|^table:|px |^/")


def source_of(path: Path) -> str:
    """Return a script or a style sheet, in the reader's language if it is ours."""
    source, words = path.read_text(encoding="utf-8"), current()
    as_it_is = words.language == ENGLISH or not path.is_relative_to(FOLDER.parent)
    return source if as_it_is else _translated(source, words)


@functools.lru_cache(64)
def _translated(source: str, words: Translation) -> str:
    source = source.replace('const DECIMAL = ".";', f'const DECIMAL = "{words.decimal}";')
    return in_script(source, words.entry)


def in_markdown(source: str, replace: Replace) -> str:
    """A message is a paragraph, a heading, or a whole list or table."""
    return _BLOCK.sub(lambda it: it[0] if _NO_WORDS.fullmatch(it[0]) else replace(it[0]), source)


def in_script(source: str, replace: Replace) -> str:
    """A message is a string of two words or more, or with a capital, unless it is plainly code."""

    def literal(token: re.Match[str]) -> str:
        quote, body, values = token[0][0], token[0][1:-1], []

        def place(value: re.Match[str]) -> str:
            values.append(in_script(value[1], replace))
            return f"%{len(values)}"

        if quote not in '"`' or re.search(r"\\|[%}]\d", body):
            return token[0]
        message = _VALUE.sub(place, body) if quote == "`" else body
        bare = message.strip()
        if _WORDS.search(bare) and not _CODE.search(bare):
            message = message.replace(bare, replace(bare))
        if quote == '"':
            return json.dumps(message, ensure_ascii=False)
        # A translation is text, whatever it holds.
        text = message if message.strip() == bare else re.sub(r"[`\\$]", r"\\\g<0>", message)
        return "`" + PLACE.sub(lambda it: f"${{{values[int(it[1]) - 1]}}}", text) + "`"

    return _TOKEN.sub(literal, source)
