"""A link that saves a table."""

import base64
import html
from typing import Any

from IPython.display import HTML

from assrlab._table import Tabular, csv_bytes


def download(table: Any, file_name: str = "results.csv") -> HTML:
    """Return a link that saves a result or a pandas table as CSV, for a panel to return."""
    content = csv_bytes(table.to_frame() if isinstance(table, Tabular) else table)
    address, name = (
        f"data:text/csv;base64,{base64.b64encode(content).decode()}",
        html.escape(file_name),
    )
    return HTML(f'<a class="al-download" download="{name}" href="{address}">Download {name}</a>')
