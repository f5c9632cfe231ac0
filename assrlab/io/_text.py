"""From the bytes of a text file to a table of numbers, however a spreadsheet saved it."""

from __future__ import annotations

import csv
import io
import re
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from assrlab._support.arrays import Floats

_NUMBER = re.compile(r"[-+−]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")
_MISSING = {"", "nan", "na", "n/a", "#n/a", "#n/d", "null"}
_PROBED_LINES = 200
_TAIL = 20


@dataclass
class Table:
    """`above` holds the cells of the lines before the numbers, and `texts` the columns of text."""

    above: list[list[str]]
    columns: int
    numbers: dict[int, Floats]
    texts: dict[int, list[str]]
    blank_rows: int


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip()))


class _Dialect(NamedTuple):
    """What the first lines show. `first` is the line on which the numbers begin."""

    delimiter: str
    comma: bool
    first: int
    columns: int
    widest: int
    above: list[list[str]]


def parse(text: str) -> Table:
    probe = text.split("\n", _PROBED_LINES)[:_PROBED_LINES]
    dialect = _dialect(probe)
    body = text[sum(len(line) + 1 for line in probe[: dialect.first]) :].replace("−", "-")
    frame = _frame(_without_cut_row(body, dialect), dialect)
    filled = frame.notna().any(axis=1).to_numpy()
    blank_rows = int(np.sum(~filled[: np.flatnonzero(filled)[-1]]))
    table = Table(dialect.above, dialect.columns, {}, {}, blank_rows)
    for column, cells in frame[filled].items():
        if cells.dtype.kind not in "fiu":
            texts = cells.fillna("").astype(str).str.strip()
            _add_mixed(table, column, texts, dialect.comma, dialect.first)
        elif cells.notna().any():
            table.numbers[column] = cells.to_numpy(float)
    return table


def _dialect(lines: list[str]) -> _Dialect:
    delimiter = _delimiter(lines)
    rows = [_cells(line, delimiter) for line in lines]
    first, columns = _first_data_row(rows)
    above = [row for row in rows[:first] if any(row)]
    numbered = [str(n) for n in range(columns - (not rows[first][0]))]
    if rows[first][-len(numbered) :] == numbered and any("." in cell for cell in rows[first + 1]):
        first += 1  # The header that pandas gives to columns with no names.

    sample = [cell for row in rows[first:] for cell in row if is_number(cell)]
    comma = any("," in cell for cell in sample) and not any(re.search(r",.*\.", c) for c in sample)
    if comma and _could_be_thousands(sample):
        raise ValueError(
            "its commas could mark thousands or decimals, as in 1,549. Save it with no separator "
            "of thousands."
        )
    if all(re.fullmatch(r"-?\d+,\d+", line) for line in lines[first:-1] if line):
        if not above:
            raise ValueError(
                "its rows could be one decimal number or two whole ones. Add a header."
            )
        if len(above[-1]) == 1:
            return _Dialect(";", True, first, 1, 1, above)
    return _Dialect(delimiter, comma, first, columns, max(map(len, rows[first:])), above)


def _frame(body: str, dialect: _Dialect) -> Any:
    import pandas

    try:
        return pandas.read_csv(
            io.BytesIO(body.encode()),
            sep=dialect.delimiter or r"\s+",
            header=None,
            names=range(dialect.widest),
            decimal="," if dialect.comma else ".",
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
            keep_default_na=False,
            na_values=[""],
        )
    except pandas.errors.ParserError as error:
        if found := re.search(r"line (\d+), saw (\d+)", str(error)):
            line = dialect.first + int(found[1])
            raise ValueError(f"line {line} has {found[2]} cells, not {dialect.columns}.") from None
        raise


def _could_be_thousands(cells: list[str]) -> bool:
    whole = sum("," not in cell for cell in cells)
    grouped = all(re.fullmatch(r"[-+−]?(0|[1-9]\d{0,2}(,\d{3})*)", cell) for cell in cells)
    return grouped and whole > 0.02 * len(cells)


def _add_mixed(table: Table, column: int, cells: Any, comma: bool, first: int) -> None:
    """A column of labels, or one of numbers with some that the fast parser could not read."""
    import pandas

    grouped = r"[-+]?\d{1,3}(\.\d{3})+,\d*" if comma else r"[-+]?\d{1,3}(,\d{3})+\.\d*"
    plain = cells.where(~cells.str.fullmatch(grouped), cells.str.replace("." if comma else ",", ""))
    plain = plain.str.replace(re.compile(r"(?<=\d)\s(?=\d{3})"), "", regex=True)
    if comma:
        plain = plain.where(~plain.str.contains(".", regex=False), "?").str.replace(",", ".")
    values = pandas.to_numeric(plain, errors="coerce")
    wrong = values.isna() & ~cells.str.casefold().isin(_MISSING)
    # "12 µV" and "(12)" are numbers badly written, not labels.
    labels = wrong & ~cells.str.fullmatch(r"[-+(]?[\d.,]+[-)]?\s*(\S?[Vs])?")
    if 2 * labels.sum() > wrong.sum() + values.notna().sum():
        table.texts[column] = cells.tolist()
    elif wrong.any():
        row = wrong.idxmax()
        raise ValueError(
            f"line {first + row + 1}, column {column + 1} holds {cells[row][:30]!r}, which is "
            f"not a number with a decimal {'comma' if comma else 'point'}. "
            "Mend it, or write NaN if it is lost."
        )
    else:
        table.numbers[column] = values.to_numpy(float)


def _cells(line: str, delimiter: str) -> list[str]:
    cells = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        if delimiter
        else line.split()
    )
    return [cell.strip() for cell in cells]


def _delimiter(lines: list[str]) -> str:
    """Return the delimiter of the last lines, which are numbers, or "" for spaces."""
    last = [line for line in lines if line.strip(" \t;,")][-_TAIL:]
    for delimiter in "\t;|":
        if sum(delimiter in line for line in last) > len(last) / 2:
            return delimiter
    spaced = all(
        re.fullmatch(r"\s*[^\s]*[^\s,](\s+[^\s,][^\s]*[^\s,]|\s+\d)+\s*", line)
        for line in last[-3:]
    )
    return "" if spaced and all(map(is_number, last[-1].split())) else ","


def _first_data_row(rows: list[list[str]]) -> tuple[int, int]:
    """Return where the numbers begin, and how many columns they have."""

    def numeric(row: list[str]) -> bool:
        return 2 * sum(map(is_number, row)) >= max(
            1, sum(c.casefold() not in _MISSING for c in row)
        )

    data = [number for number, row in enumerate(rows) if numeric(row)]
    if len(data) < 2:
        raise ValueError("no table of numbers was found in it. It needs one row for each sample.")
    widths = [len(rows[number]) for number in data[-_TAIL:]]
    columns = max(set(widths), key=widths.count)
    # A line such as "fs;250" above the header is not a sample.
    early = rows[: data[len(data) // 2]]
    header = max((n for n, row in enumerate(early) if _is_header(row, columns)), default=-1)
    return next((n for n in data if n > header and len(rows[n]) >= columns), data[0]), columns


def _is_header(row: list[str], columns: int) -> bool:
    worded = any(cell.casefold() not in _MISSING for cell in row)
    return worded and len(row) >= columns and not any(map(is_number, row))


def _without_cut_row(body: str, dialect: _Dialect) -> str:
    kept, _, last = body.rpartition("\n")
    if not last.strip() or len(_cells(last, dialect.delimiter)) >= dialect.columns:
        return body
    warnings.warn(
        "The file is truncated: its last row is cut short, and was left out.", stacklevel=2
    )
    return kept
