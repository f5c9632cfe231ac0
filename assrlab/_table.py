"""Results that show as a table, in a notebook and in a terminal."""

import html
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from assrlab._types import Floats

if TYPE_CHECKING:
    import pandas

_ROWS_SHOWN = 60


class Tabular(ABC):
    @abstractmethod
    def to_frame(self) -> "pandas.DataFrame":
        """Return the result as a pandas table."""

    @abstractmethod
    def _heading(self) -> str: ...

    def _by_test(self, frequencies: Floats, names: list[str], columns: str) -> "pandas.DataFrame":
        """Return these (frequency, channel) attributes with one row for each test."""
        import pandas

        tests = {
            "frequency": np.repeat(frequencies, len(names)),
            "channel": np.tile(names, len(frequencies)),
        }
        return pandas.DataFrame(
            tests | {key: getattr(self, key).ravel() for key in columns.split()}
        )

    def _readable(self) -> "pandas.DataFrame":
        return self.to_frame()

    def __repr__(self) -> str:
        table = self._readable().to_string(index=False, max_rows=_ROWS_SHOWN, na_rep="–")
        return f"{self._heading()}\n{table}"

    def _repr_html_(self) -> str:
        table = self._readable().to_html(index=False, max_rows=_ROWS_SHOWN, na_rep="–", border=0)
        return f"<p>{html.escape(self._heading())}</p>{table}"
