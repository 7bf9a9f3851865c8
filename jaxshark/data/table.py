"""One reader for every table: finds the header, and remembers each cell's row for messages."""

import csv
import functools
import io
import itertools
import math
import os
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxshark.data import stock_synthesis, workbook
from jaxshark.data.names import name_key
from jaxshark.data.numerals import MISSING, DecimalMark, decimal_mark, is_number, to_number
from jaxshark.errors import InputError, Problems, listed
from jaxshark.files import is_workbook, read_bytes, text_of

Source = str | os.PathLike[str] | pd.DataFrame
Row = tuple[int, list[str]]

YEAR = ("year", "yr", "years", "ano", "anio", "annee", "jahr")
_REMARKS = frozenset({"note", "notes", "comment", "comments", "remarks", "source", "unit", "units"})
_FOOTERS = frozenset({"total", "totals", "sum", "mean", "average", "grand_total"})
MOST_PROBLEMS = 200
HEADER_WITHIN = 500  # rows
_DELIMITERS = ("\t", ";", ",", "|", " ")


def heading_key(heading: str) -> str:
    """A heading without a comment sign or a unit in brackets: "#Age (years)" is "age"."""
    return name_key(re.sub(r"[(\[].*", "", heading).lstrip("#"))


@dataclass
class Table:
    """A table's cells as text. Reading a column adds what is wrong with it to `problems`."""

    name: str
    columns: dict[str, list[str]]
    rows: list[int]
    key: str
    decimal: DecimalMark
    problems: Problems = field(default_factory=Problems)
    notes: list[str] = field(default_factory=list)

    def note(self, remark: str) -> None:
        """Notes are saved with a fit, so they name the file without its folders."""
        self.notes.append(f"{Path(self.name).name}: {remark}")

    def find(self, headings: Collection[str]) -> str | None:
        """The column that has one of these headings."""
        found = [column for column in self.columns if heading_key(column) in headings]
        if len(found) > 1:
            raise InputError(
                f'{self.name}: columns "{found[0]}" and "{found[1]}" mean the same. Keep one.'
            )
        return found[0] if found else None

    def complain(self, position: int, column: str, problem: str) -> None:
        if len(self.problems) < MOST_PROBLEMS:
            where = f'{self.name}, row {self.rows[position]}, column "{column}"'
            self.problems.append(f"{where}: {problem}")
        elif len(self.problems) == MOST_PROBLEMS:
            self.problems.append(
                f"{self.name}: more cells are wrong. Correct these, and try again."
            )

    def numbers(self, column: str) -> Float[np.ndarray, "row"]:
        """The column's numbers, NaN where a cell is empty or says NA."""
        values = np.full(len(self.rows), np.nan)
        for position, cell in enumerate(self.columns[column]):
            number = to_number(cell, self.decimal)
            if number is not None:
                values[position] = number
            elif cell.casefold() not in MISSING:
                self.complain(position, column, f'"{cell}" is not a number. Correct the cell.')
        return values

    def keys(self) -> Int[np.ndarray, "row"]:
        """The years or ages. Nothing else can be checked without them, so a fault stops here."""
        values = np.zeros(len(self.rows), dtype=int)
        for position, cell in enumerate(self.columns[self.key]):
            number = to_number(cell, self.decimal)
            if number is None or not number.is_integer() or not 0 <= number <= 9999:
                problem = f'"{cell}" is not a whole number from 0 to 9999. Correct the cell.'
                self.complain(position, self.key, problem)
            else:
                values[position] = number
        self.problems.raise_any()
        return values

    def names(self, column: str) -> list[str]:
        """The column's names, each in the spelling with which it first appears."""
        spelling: dict[str, str] = {}
        for position, cell in enumerate(self.columns[column]):
            if not cell:
                self.complain(position, column, "the name is empty. Give it in every row.")
        cells = self.columns[column]
        spelt = {cell: spelling.setdefault(name_key(cell), cell) for cell in dict.fromkeys(cells)}
        return [spelt[cell] for cell in cells]

    def forbid_repeats(self, labels: list[str]) -> None:
        first: dict[str, int] = {}
        for position, label in enumerate(labels):
            earlier = first.setdefault(label, position)
            if earlier != position:
                problem = f"{label} is also in row {self.rows[earlier]}. Keep one of the two."
                self.complain(position, self.key, problem)


def read_table(
    source: Source,
    kind: str,
    key_headings: tuple[str, ...],
    decimal: DecimalMark | None,
    least_columns: int = 2,
) -> Table:
    """Read a table whose rows are keyed by a column with one of `key_headings`."""
    layouts: Iterator[tuple[str, Iterator[Row]]]
    guessed = False
    if isinstance(source, pd.DataFrame):
        name, decimal = f"the {kind} table", decimal or "."
        layouts = iter([(",", _frame_rows(source))])
    elif not isinstance(source, str | os.PathLike):
        raise InputError(f"{kind}: give a file's path or a DataFrame, not {type(source).__name__}.")
    else:
        name, (path, sheet) = os.fspath(source), workbook.split_sheet(os.fspath(source))
        if is_workbook(raw := read_bytes(path)):
            sheet, grid = workbook.sheet_cells(raw, path, sheet, kind)
            name, (decimal, cell_rows) = f"{path}#{sheet}", _sheet_rows(grid, decimal)
            layouts = iter([("\t", iter(cell_rows))])
        else:
            text, guessed = text_of(raw, path)
            if kind in ("catch", "indices") and stock_synthesis.is_data_file(text):
                header, body, notes = stock_synthesis.section(text, name, kind)
                table = _table(name, header, 0, body, ",", ".")
                for note in notes:
                    table.note(note)
                return table
            layouts = ((delimiter, _text_rows(text, delimiter)) for delimiter in _DELIMITERS)
        del raw
    found = None
    for delimiter, later in layouts:
        try:
            rows = list(itertools.islice(later, HEADER_WITHIN))
        except csv.Error:
            continue
        for position, (_, header) in enumerate(rows):
            keyed = [at for at, cell in enumerate(header) if heading_key(cell) in key_headings]
            below = [cells for _, cells in rows[position + 1 :]] if keyed else []
            if len(header) >= least_columns and _starts_table(below, keyed, key_headings):
                if found is None or len(header) > 1:
                    found = (
                        header,
                        keyed[0],
                        itertools.chain(rows[position + 1 :], later),
                        delimiter,
                    )
                break
        if found and len(found[0]) > 1:  # one column may be several, under another delimiter
            break
    if found is None:
        others = " and at least one other column" if least_columns > 1 else ""
        raise InputError(
            f"{name}: found no {kind} table. It needs a header row with "
            f'"{key_headings[0]}"{others}, and rows of numbers below it.'
        )
    try:
        table = _table(name, *found, decimal)
    except csv.Error as error:
        raise InputError(
            f"{name}: this cannot be read as a table ({error}). Check its quotes."
        ) from None
    if guessed:
        _note_code_page(table)
    return table


def _note_code_page(table: Table) -> None:
    texts = [text for name, cells in table.columns.items() for text in (name, *cells)]
    names = [text for text in texts if text != table.key and not is_number(text)]
    if foreign := [name for name in dict.fromkeys(names) if not name.isascii()]:
        table.note(
            f"it is not UTF-8, and was read as Western European. If {listed(foreign, 3)} should "
            "read otherwise, save the file as UTF-8."
        )


def _starts_table(below: list[list[str]], keyed: list[int], key_headings: tuple[str, ...]) -> bool:
    """Whether numbers come before another header, as they do not below a title."""
    for cells in below:
        if len(cells) > keyed[0] and any(map(is_number, cells)) and not cells[0].startswith("#"):
            return True
        if len(cells) > 1 and any(heading_key(cell) in key_headings for cell in cells):
            return False
    return False


def _text_rows(text: str, delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        text = text.replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        if any(tidied := list(map(_tidy, cells))):
            yield reader.line_num, tidied


@functools.lru_cache(maxsize=2**16)  # cells repeat, and then share their memory too
def _tidy(cell: str) -> str:
    return " ".join(cell.replace("\u200b", "").split())


def _sheet_rows(grid: pd.DataFrame, decimal: DecimalMark | None) -> tuple[DecimalMark, list[Row]]:
    """Only numbers typed as text have a decimal mark. The others are written with theirs."""
    lines = grid.to_numpy().tolist()
    typed = Counter(cell for line in lines for cell in line if isinstance(cell, str))
    mark, doubtful = decimal_mark(typed, "\t")
    mark = decimal or mark

    def text(cell: object) -> str:
        if isinstance(cell, float):
            return repr(cell).replace(".", mark)
        return f"{cell} (as text)" if cell == doubtful and not decimal else _tidy(str(cell))

    rows = [(number, list(map(text, line))) for number, line in enumerate(lines, 1)]
    return mark, [row for row in rows if any(row[1])]


def _frame_rows(frame: pd.DataFrame) -> Iterator[Row]:
    if any(frame.index.names):
        frame = frame.reset_index(drop=frame.index.name in frame.columns)

    def text(cell: object) -> str:
        missing = cell is None or cell is pd.NA or (isinstance(cell, float) and math.isnan(cell))
        return "" if missing else _tidy(str(cell))

    lines: Iterable[Iterable[object]] = itertools.chain(
        [frame.columns], frame.itertuples(index=False)
    )
    return ((number, list(map(text, cells))) for number, cells in enumerate(lines))


def _table(
    name: str,
    header: list[str],
    key: int,
    rows: Iterable[Row],
    delimiter: str,
    decimal: DecimalMark | None,
) -> Table:
    while not header[-1]:
        header = header[:-1]
    body = [row for row in rows if _holds_data(row[1], header, key)]
    problems = Problems()
    if not body:
        problems.append(f"{name}: there are no rows of data below the header. Add them.")
    for number, cells in body:
        if len(cells) == len(header) and cells[-1][:1] not in ("", "#"):
            continue
        width = max(at for at, cell in enumerate(cells) if cell and not cell.startswith("#")) + 1
        if width > len(header) or (delimiter == " " and width < len(header)):
            problems.append(
                f"{name}, row {number}: {width} cells under {len(header)} headings. Give every "
                "column a heading and a value, and put quotes around a number with a comma in it."
            )
    columns: dict[str, list[str]] = {}
    for at, heading in enumerate(header):
        column = [cells[at] if at < len(cells) else "" for _, cells in body]
        if not heading or heading.startswith("Unnamed: "):
            if at > key and any(column):  # before the key, it is R's or pandas' row numbers
                problems.append(f"{name}: column {at + 1} has no heading. Name it or remove it.")
        elif name_key(heading) in map(name_key, columns):
            problems.append(f'{name}: two columns are named "{heading}". Rename or remove one.')
        elif heading_key(heading) not in _REMARKS:
            columns[heading] = column
    if decimal is None:
        counted = Counter(itertools.chain.from_iterable(columns.values()))
        decimal, doubtful = decimal_mark(counted, delimiter)
        if doubtful:
            problems.append(
                f'{name}: "{doubtful}" could have decimals or grouped thousands. Name the decimal '
                'mark with the data setting decimal: "." or decimal: ",".'
            )
    problems.raise_any()
    return Table(name, columns, [number for number, _ in body], header[key], decimal)


def _holds_data(cells: list[str], header: list[str], key: int) -> bool:
    """False for comments, notes, a row of units, a repeated header and a row of totals."""
    if not any(cells) or cells[0].startswith("#") or cells[: len(header)] == header:
        return False
    if key < len(cells) and is_number(cells[key]):
        return True
    label = name_key(next(cell for cell in cells if cell)).rstrip(":")
    prose = label.startswith(("source", "note", "*"))
    return any(map(is_number, cells)) and label not in _FOOTERS and not prose
