"""One notebook, made ready for a reader: in their language, and with or without its code."""

from __future__ import annotations

import copy
from typing import Any

import nbformat

from assrlab._support import literals, translation

# By gettext's custom, the translation of this says who made the translation.
CREDITS = "translator-credits"


def translated(notebook: Any, language: str) -> Any:
    """Translate the prose, and add a cell that has the code's texts translated as they show."""
    if language == translation.ENGLISH or any(it.get("id") == CREDITS for it in notebook.cells):
        return notebook
    words, result = translation.load(language), copy.deepcopy(notebook)
    for cell in result.cells:
        if cell.cell_type == "markdown":
            # The catalogue knows the manual's place as the originals have it, and not the copies.
            prose = cell.source.replace("](docs/", "](../docs/")
            cell.source = literals.in_markdown(prose, words.entry)
    choose = f'from assrlab import ui\n\nui.language("{language}")'
    if first := [n for n, cell in enumerate(result.cells) if cell.cell_type == "code"]:
        result.cells.insert(first[0], nbformat.v4.new_code_cell(choose, id="language"))
    if (credits := words.entry(CREDITS)) != CREDITS:
        result.cells.append(nbformat.v4.new_markdown_cell(f"*{credits}*", id=CREDITS))
    return result


def as_page(notebook: Any, *left_out: str) -> Any:
    """Drop the cells with these tags, and print the source of those tagged `show-code`."""
    page = copy.copy(notebook)
    page.cells = []
    for cell in notebook.cells:
        tags = cell.metadata.get("tags", [])
        if "show-code" in tags:
            page.cells.append(nbformat.v4.new_markdown_cell(f"```python\n{cell.source}\n```"))
        if not set(left_out) & set(tags):
            page.cells.append(cell)
    return page
