"""A table as plain arrays, and its text as CSV.

A data frame costs more to build than a small model does to fit, so the tables that every run
writes go from arrays to text without one. With pandas, a grid of such fits takes 1.6 times as long.
"""

from __future__ import annotations

import functools
import re
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic_core import to_json

if TYPE_CHECKING:
    from collections.abc import Iterable
    from pathlib import Path

    import pandas as pd

_FORMULA, _NEEDS_QUOTES = re.compile(r"'*[=+\-@\t\r]"), re.compile(r'[,"\r\n]')


class Columns(dict[str, np.ndarray]):
    """Arrays of one length, by name. `attrs`, `copy` and `assign` are as a data frame's."""

    def __init__(self, *pairs: Any, **columns: np.ndarray) -> None:
        super().__init__(*pairs, **columns)
        self.attrs: dict[str, Any] = {}

    @classmethod
    def of(cls, table: pd.DataFrame) -> Self:
        return cls((name, _array(column)) for name, column in table.items())

    @classmethod
    def of_records(cls, records: list[dict[str, Any]]) -> Self:
        """Of at least one record, all with the same keys."""
        columns = ((name, [record[name] for record in records]) for name in records[0])
        return cls(
            (name, np.array(cells, object if isinstance(cells[0], str) else None))
            for name, cells in columns
        )

    def copy(self) -> Self:
        return type(self)(self)

    def assign(self, **constants: str) -> Self:
        rows = len(next(iter(self.values())))
        return type(self)(
            self, **{name: np.full(rows, constants[name], object) for name in constants}
        )

    def lists(self) -> dict[str, list[Any]]:
        return {name: column.tolist() for name, column in self.items()}

    def frame(self) -> pd.DataFrame:
        import pandas as pd

        table = pd.DataFrame(self)
        table.attrs.update(self.attrs)
        return table


def csv_text(table: pd.DataFrame | Columns) -> str:
    """As pandas writes it, but no text, nor any heading, can be taken for a spreadsheet formula."""
    columns: list[list[str]] = []
    spelt = {}
    for name, column in table.items():
        values = _array(column)
        # At a mode, the median is the estimate again.
        key = (values.dtype, values.tobytes()) if values.dtype.kind == "f" else len(columns)
        if key not in spelt:
            spelt[key] = _cells(values)
        columns.append([_text(str(name)), *spelt[key]])
    if len(columns) == 1:  # a reader would skip an empty line
        columns = [[cell or '""' for cell in columns[0]]]
    return "\n".join(map(",".join, zip(*columns, strict=True))) + "\n"


def unguarded(cell: str) -> str:
    """The text that was written, without the apostrophe that keeps it from being a formula."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def read_results(path: Path, text_columns: Iterable[str]) -> pd.DataFrame | None:
    """A table that `csv_text` wrote, if it is there. In `text_columns`, "01" stays text."""
    import pandas as pd

    if not path.is_file():
        return None
    types = dict.fromkeys(text_columns, str)
    table = pd.read_csv(path, dtype=types, keep_default_na=False, na_values="")
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map(lambda one: unguarded(one) if isinstance(one, str) else one)
    return table.rename(columns=unguarded)


def _array(column: pd.Series | np.ndarray) -> np.ndarray:
    if isinstance(column, np.ndarray):
        return column
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub":
        return column.to_numpy()
    return np.where(column.isna(), None, column.to_numpy(object))  # type: ignore[call-overload]


def _cells(column: np.ndarray) -> list[str]:
    if column.dtype == np.float64 and len(column):
        return _numbers(column)
    if column.dtype.kind in "iu" and len(column):
        return to_json(column.tolist()).decode()[1:-1].split(",")
    if column.dtype.kind == "O" and set(map(type, cells := column.tolist())) == {str}:
        return list(map(_text, cells))
    return [_text(cell) if isinstance(cell, str) else _other(cell) for cell in column]


def _numbers(column: np.ndarray) -> list[str]:
    """The JSON writer finds the same shortest digits as `repr`, ten times as fast."""
    numbers, size = column.tolist(), np.abs(column)
    cells = to_json(numbers).decode()[1:-1].split(",")
    # It spells exponents and NaN in another way.
    for at in np.flatnonzero(~((size >= 1e-4) & (size < 1e15)) & (size != 0)).tolist():
        cells[at] = "" if (number := numbers[at]) != number else repr(number)
    return cells


def _other(cell: object) -> str:
    if isinstance(cell, float | np.floating):
        return "" if cell != cell else str(cell)
    return "" if cell is None else _quoted(str(cell))


@functools.lru_cache(maxsize=4096)
def _text(cell: str) -> str:
    return _quoted(f"'{cell}" if _FORMULA.match(cell) else cell)


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
