"""A link that saves a table or an exam."""

from __future__ import annotations

import base64
import html
from pathlib import PurePath
from typing import Any

from IPython.display import HTML

from assrlab._support.tables import Tabular, csv_bytes
from assrlab.audiometry import Findings
from assrlab.ui._report import report


def download(table: Any, file_name: str = "results.csv") -> HTML:
    """Make a link that saves a table or an exam, for a panel to return.

    Parameters
    ----------
    table : a result, Findings or a DataFrame
    file_name : str
        It is CSV, but an exam is saved as its report under .html, and as JSON under .json.

    Returns
    -------
    HTML
    """
    kind, content = exported(table, file_name)
    address, name = (
        f"data:{kind};base64,{base64.b64encode(content).decode()}",
        html.escape(file_name),
    )
    return HTML(f'<a class="al-download" download="{name}" href="{address}">Download {name}</a>')


def exported(table: Any, file_name: str) -> tuple[str, bytes]:
    """Return the media type and the content that go with a file's name."""
    suffix = PurePath(file_name).suffix.lower()
    if isinstance(table, Findings) and suffix == ".html":
        return "text/html", report(table).encode()
    if isinstance(table, Findings) and suffix == ".json":
        return "application/json", table.to_json().encode()
    return "text/csv", csv_bytes(table.to_frame() if isinstance(table, Tabular) else table)
