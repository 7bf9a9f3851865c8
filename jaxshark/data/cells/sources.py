"""A file, a workbook's sheet or a DataFrame as rows of text, numbered as in an editor."""

import csv
import datetime
import functools
import io
import itertools
import math
import os
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from jaxshark.columns import unguarded
from jaxshark.data.cells.numerals import DecimalMark, decimal_mark
from jaxshark.data.cells.times import CALENDAR, are_years
from jaxshark.data.names import name_key
from jaxshark.errors import InputError, listed, suggest
from jaxshark.files import MOST_BYTES, is_workbook, read_bytes, text_of

Source = str | os.PathLike[str] | pd.DataFrame
Row = tuple[int, list[str]]

_DELIMITERS = ("\t", ";", ",", "|", " ")
_EXCEL_EPOCH = datetime.datetime(1899, 12, 30)
# In any language: #N/A, #DIV/0!, #NAME?, #WERT!
_SPREADSHEET_ERROR = re.compile(r"#(N/?[AVD]|[¡¿]?[A-Z][A-Z/0]+[!?])")
_SUFFIXES = (".xlsx", ".xlsm", ".xls")
_ALSO = {"indices": ("index", "cpue"), "catch": ("catches",), "life history": ("biology",)}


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
    path, sheet = _split_sheet(os.fspath(source))
    if is_workbook(raw := read_bytes(path)):
        sheet, grid = _sheet_cells(raw, path, sheet, kind)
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


def _split_sheet(source: str) -> tuple[Path, str | None]:
    """The file and the sheet of "stock.xlsx#catch"."""
    for at, letter in enumerate(source):
        if letter == "#" and source[:at].lower().endswith(_SUFFIXES):
            return Path(source[:at]), source[at + 1 :]
    return Path(source), None


def _sheet_cells(raw: bytes, path: Path, sheet: str | None, kind: str) -> tuple[str, pd.DataFrame]:
    """The sheet's name and cells. By default it is the only one, or the one named for `kind`."""
    try:
        if zipfile.is_zipfile(io.BytesIO(raw)):
            members = zipfile.ZipFile(io.BytesIO(raw)).infolist()
            if sum(member.file_size for member in members) > MOST_BYTES:
                raise ValueError(f"it unpacks to over {MOST_BYTES / 1e6:g} MB")
        with warnings.catch_warnings(action="ignore"):  # of styles, which we do not read
            sheets = pd.read_excel(
                io.BytesIO(raw), None, header=None, dtype=object, na_filter=False
            )
    except Exception as error:  # each of the libraries below pandas has errors of its own
        raise InputError(
            f"{path}: this cannot be read as an Excel workbook ({error}). Save the sheet as CSV."
        ) from None
    filled = {name: cells for name, cells in sheets.items() if not cells.empty}
    wanted = {name_key(name) for name in ([sheet] if sheet else [kind, *_ALSO.get(kind, ())])}
    names = [
        name for name in filled if name_key(name) in wanted or (len(filled) == 1 and not sheet)
    ]
    if sheet and not names:
        raise InputError(f'{path}: there is no sheet "{sheet}" with data. {suggest(sheet, filled)}')
    if len(names) != 1:
        raise InputError(
            f"{path}: which sheet has the {kind} table? Name one of those with data "
            f"({listed(list(filled)) or 'there are none'}) as in {path.name}#Sheet1."
        )
    # pandas gives NaN for an error such as #REF!, and "" for an empty cell.
    return names[0], filled[names[0]].where(filled[names[0]].notna(), "an Excel error")
