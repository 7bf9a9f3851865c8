"""A file, a workbook's sheet or a DataFrame as numbered rows of text."""

import csv
import datetime
import functools
import io
import itertools
import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import pandas as pd

from jaxshark.columns import unguarded
from jaxshark.data.cells import workbook
from jaxshark.data.cells.numerals import DecimalMark, decimal_mark
from jaxshark.data.cells.times import CALENDAR, are_years
from jaxshark.errors import InputError
from jaxshark.files import is_workbook, read_bytes, text_of

Source = str | os.PathLike[str] | pd.DataFrame
Row = tuple[int, list[str]]

_DELIMITERS = ("\t", ";", ",", "|", " ")
_EXCEL_EPOCH = datetime.datetime(1899, 12, 30)
# In any language: #N/A, #DIV/0!, #NAME?, #WERT!
_SPREADSHEET_ERROR = re.compile(r"#(N/?[AVD]|[¡¿]?[A-Z][A-Z/0]+[!?])")


def is_comment(cell: str) -> bool:
    return cell.startswith("#") and not _SPREADSHEET_ERROR.fullmatch(cell)


class Cells(NamedTuple):
    """A text file has `text`, to be split in several ways; any other source has `rows`."""

    name: str
    decimal: DecimalMark | None
    text: str | None = None
    rows: Iterable[Row] = ()
    guessed_code_page: bool = False

    def splittings(self) -> Iterator[tuple[str, Iterator[Row]]]:
        if self.text is None:
            yield "\t", iter(self.rows)
        else:
            for delimiter in _DELIMITERS:
                yield delimiter, _text_rows(self.text, delimiter)


def cells_of(source: Source, kind: str, decimal: DecimalMark | None) -> Cells:
    if isinstance(source, pd.DataFrame):
        return Cells(f"the {kind} table", decimal or ".", rows=_frame_rows(source))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{kind}: give a file's path or a DataFrame, not {type(source).__name__}.")
    path, sheet = workbook.split_sheet(os.fspath(source))
    if is_workbook(raw := read_bytes(path)):
        sheet, grid = workbook.sheet_cells(raw, path, sheet, kind)
        decimal, rows = _sheet_rows(grid, decimal)
        return Cells(f"{path}#{sheet}", decimal, rows=rows)
    text, guessed = text_of(raw, path)
    return Cells(os.fspath(source), decimal, text, guessed_code_page=guessed)


def _text_rows(text: str, delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        text = text.replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        if any(tidied := list(map(_tidy, cells))):
            yield reader.line_num, tidied


@functools.lru_cache(maxsize=2**16)  # cells repeat, and then share their memory too
def _tidy(cell: str) -> str:
    return " ".join(unguarded(cell).replace("\u200b", "").split())


def _sheet_rows(grid: pd.DataFrame, decimal: DecimalMark | None) -> tuple[DecimalMark, list[Row]]:
    """Only numbers typed as text have a decimal mark. The others are written with theirs."""
    lines = grid.to_numpy().tolist()
    typed = Counter(cell for line in lines for cell in line if isinstance(cell, str))
    mark, doubtful = decimal_mark(typed, "\t")
    mark = decimal or mark
    dates = [cell for line in lines for cell in line if isinstance(cell, datetime.datetime)]
    # 1990, typed into a cell that is formatted as a date, is the 1,990th day: 12 June 1905.
    serial = all((date - _EXCEL_EPOCH).days in CALENDAR for date in dates)

    def text(cell: object) -> str:
        if isinstance(cell, float):
            return repr(cell).replace(".", mark)
        if isinstance(cell, datetime.datetime) and serial:
            return str((cell - _EXCEL_EPOCH).days)
        return f"{cell} (as text)" if cell == doubtful and not decimal else _tidy(str(cell))

    rows = [(number, list(map(text, line))) for number, line in enumerate(lines, 1)]
    return mark, [row for row in rows if any(row[1])]


def _frame_rows(frame: pd.DataFrame) -> Iterator[Row]:
    if any(frame.index.names):
        frame = frame.reset_index(drop=frame.index.name in frame.columns)
    elif are_years([str(label) for label in frame.index[:100]]):
        frame = frame.reset_index(names="", allow_duplicates=True)

    def text(cell: object) -> str:
        missing = cell is None or cell is pd.NA or (isinstance(cell, float) and math.isnan(cell))
        return "" if missing or cell is pd.NaT else _tidy(str(cell))

    lines: Iterable[Iterable[object]] = itertools.chain(
        [frame.columns], frame.itertuples(index=False)
    )
    return ((number, list(map(text, cells))) for number, cells in enumerate(lines))
