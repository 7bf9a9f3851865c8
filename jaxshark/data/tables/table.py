"""One reader for every table. It remembers each cell's row, for messages."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxshark.data.cells import headings
from jaxshark.data.cells.headings import YEAR, heading_key
from jaxshark.data.cells.numerals import (
    MISSING,
    DecimalMark,
    decimal_mark,
    is_number,
    may_be_grouped,
    to_number,
    without_footnote,
)
from jaxshark.data.cells.sources import Cells, Row, Source, cells_of, is_comment
from jaxshark.data.cells.times import Time, to_times
from jaxshark.data.names import name_key
from jaxshark.data.tables import reshape
from jaxshark.data.tables.header import Found, find_table
from jaxshark.data.tables.remarks import Remarks
from jaxshark.data.tables.rows import data_rows, rows_named
from jaxshark.errors import InputError, Problems, listed

__all__ = ["YEAR", "Source", "Table", "heading_key", "read_table", "table_of"]

MOST_COLUMNS = 2_000
MOST_ROWS = 200_000  # of a table by year; sets and samples may have more
MOST_ALIKE = 3  # faults in one column that are listed one by one
_FAR = 100  # years from all the others, at which a year is taken for a slip
_REPEATABLE = (
    headings.ERROR | headings.LIMIT | headings.SD_FACTOR | {*YEAR, "time", "log", "percent"}
)


@dataclass
class Table(Remarks):
    """A table's cells as text. Reading a column adds what is wrong with it to `problems`.

    `asides` are the columns of notes, sources and units, and `units` is the row under the header.
    Of tables that stood side by side, `time_of` has the heading of each column's times, and
    `row_keys` that of each row's.
    """

    columns: dict[str, list[str]]
    rows: list[int]
    key: str
    decimal: DecimalMark
    yearly: bool = True
    asides: dict[str, list[str]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    time_of: dict[str, str] = field(default_factory=dict)
    row_keys: list[str] = field(default_factory=list)
    problems: Problems = field(default_factory=Problems)
    _faults: Counter[str] = field(default_factory=Counter)

    @classmethod
    def of_records(
        cls,
        remarks: Remarks,
        header: Sequence[str],
        records: Sequence[tuple[int, Sequence[object]]],
    ) -> Self:
        """From another program's file: each row's line there, and its values. One is its "year"."""
        columns = {name: [str(row[at]) for _, row in records] for at, name in enumerate(header)}
        lines = [line for line, _ in records]
        return cls(remarks.name, remarks.kind, columns, lines, "year", ".", notes=remarks.notes)

    def find(self, headings: Collection[str]) -> str | None:
        """The column that has one of these headings."""
        found = [column for column in self.columns if heading_key(column) in headings]
        if len(found) > 1:
            raise self.refuse(f'columns "{found[0]}" and "{found[1]}" mean the same. Keep one.')
        return found[0] if found else None

    def keep(self, kept: Bool[np.ndarray, "row"]) -> None:
        self.rows = list(itertools.compress(self.rows, kept))
        self.row_keys = list(itertools.compress(self.row_keys, kept))
        for group in (self.columns, self.asides):
            for column, cells in group.items():
                group[column] = list(itertools.compress(cells, kept))

    def complain(self, position: int, column: str, problem: str) -> None:
        """A fault that runs down a column is reported once, and not for each row."""
        if column == self.key and self.row_keys:
            column = self.row_keys[position]
        self._faults[column] += 1
        if self._faults[column] <= MOST_ALIKE:
            where = f'{self.name}, row {self.rows[position]}, column "{column}"'
            self.problems.append(f"{where}: {problem}")
        elif self._faults[column] == MOST_ALIKE + 1:
            own = [one for one in self.problems if f', column "{column}": ' in one]
            self.problems[:] = [one for one in self.problems if one not in own]
            self.problems.append(f"{own[0]} Several more rows of this column are wrong too.")

    def peek(self, column: str) -> Float[np.ndarray, "row"]:
        """The column's numbers, and NaN for every other cell, without complaint."""
        cells = self.columns[column]
        read = {cell: to_number(cell, self.decimal) for cell in set(cells)}
        for cell in [cell for cell, number in read.items() if number is None]:
            read[cell] = to_number(without_footnote(cell), self.decimal)
        return np.array([read[cell] for cell in cells], dtype=float)

    def numbers(self, column: str) -> Float[np.ndarray, "row"]:
        """The column's numbers, NaN where a cell is empty or says NA."""
        values, cells = self.peek(column), self.columns[column]
        for position in np.flatnonzero(np.isnan(values)).tolist():
            if cells[position].casefold() not in MISSING:
                problem = f'"{cells[position]}" is not a number. Correct the cell.'
                self.complain(position, column, problem)
        marked = {cell for cell in set(cells) if to_number(cell, self.decimal) is None}
        self._note_footnotes(column, [cell in marked for cell in cells] & ~np.isnan(values))
        return values

    def times(self) -> list[Time]:
        """Nothing else can be checked without them, so a fault stops here."""
        cells = self.columns[self.key]
        times = to_times(cells, self.decimal)
        for position, time in enumerate(times):
            if time is None or time.year < 0:
                problem = f'"{cells[position]}" is not a year from 0 to 9999.'
                self.complain(position, self.key, f"{problem} Correct the cell.")
        self.problems.raise_any()
        read = [time for time in times if time]
        if self.yearly:
            self._forbid_stray_years(np.array([time.year for time in read]))
        self._note_footnotes(self.key, np.array([time.form == "footnoted" for time in read]))
        for cell, time in zip(cells, read, strict=True):
            if time.form == "fishing year":
                self.note(
                    "fishing_years",
                    f"a fishing year is read as its first year: {cell} is {time.year}.",
                )
                break
        return read

    def keys(self) -> Int[np.ndarray, "row"]:
        """The whole years or ages."""
        times = self.times()
        for position, time in enumerate(times):
            if time.form == "decimal":
                problem = f'"{self.columns[self.key][position]}" is not a whole number.'
                self.complain(position, self.key, f"{problem} Correct the cell.")
        self.problems.raise_any()
        return np.array([time.year for time in times])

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

    def _note_footnotes(self, column: str, marked: Bool[np.ndarray, "row"]) -> None:
        if cells := [f'"{cell}"' for cell in itertools.compress(self.columns[column], marked)]:
            self.note(
                "footnotes",
                f'in column "{column}", {listed(cells, 3)} is read without its footnote.',
            )

    def _forbid_stray_years(self, years: Int[np.ndarray, "row"]) -> None:
        distinct = np.unique(years)
        clusters = np.split(distinct, np.flatnonzero(np.diff(distinct) > _FAR) + 1)
        main = max(clusters, key=lambda cluster: (len(cluster), -abs(cluster[0] - 2000)))
        for position in np.flatnonzero(~np.isin(years, main)).tolist():
            problem = f"{years[position]} is far from the other years, {main[0]}-{main[-1]}."
            self.complain(position, self.key, f"{problem} Correct the cell.")
        self.problems.raise_any()


def read_table(
    source: Source,
    kind: str,
    key_headings: tuple[str, ...],
    decimal: DecimalMark | None,
    least_columns: int = 2,
) -> Table:
    """Read a table whose rows are keyed by a column with one of `key_headings`."""
    return table_of(cells_of(source, kind, decimal), kind, key_headings, least_columns)


def table_of(
    cells: Cells,
    kind: str,
    key_headings: tuple[str, ...],
    least_columns: int = 2,
    lines: tuple[int, int] | None = None,
) -> Table:
    remarks = Remarks(cells.name, kind)
    found = find_table(cells, key_headings, least_columns, lines)
    if found is None:
        others = " and at least one other column" if least_columns > 1 else ""
        stated = f" Name any other heading of the years in {remarks.setting('year')}."
        raise InputError(
            f"{cells.name}: found no {kind} table. It needs a header row with "
            f'"{key_headings[0]}"{others}, and rows of numbers below it.'
            + stated
            * (remarks.has_settings and key_headings == YEAR)
        )
    if len(found.header) > MOST_COLUMNS:
        raise InputError(
            f"{cells.name}: it has {len(found.header):,} columns, and the limit is "
            f"{MOST_COLUMNS:,}. Keep those of one stock."
        )
    try:
        table = _table(found, remarks, cells.decimal)
    except csv.Error as error:
        raise InputError(
            f"{cells.name}: this cannot be read as a table ({error}). Check its quotes."
        ) from None
    table.yearly = key_headings == YEAR or remarks.has_settings
    if cells.guessed_code_page:
        _note_code_page(table)
    return table


def _table(found: Found, remarks: Remarks, decimal: DecimalMark | None) -> Table:
    if remarks.has_settings:
        found = found._replace(below=_within_limit(found, remarks.name))
    above = [
        number
        for number, cells in found.above
        if not is_comment(cells[0]) and sum(map(is_number, cells)) > 1
    ]
    if len(above) > 1:
        remarks.caution(
            "rows_above_header",
            f"{rows_named(above)} above the header, row {found.row}, and left out.",
        )
    if found.key is None:
        key, (header, rows) = 0, reshape.years_down(found, remarks)
    else:
        header, key, rows = found.header, found.key, list(found.below)
    full_width = len(header)
    while not header[-1] and len(header) > key + 1:
        header = header[:-1]
    body, units = data_rows(rows, header, key, remarks)
    if not body:
        raise remarks.refuse("there are no rows of data below the header. Add them.")
    _check_widths(body, header, full_width, found.delimiter, remarks.name)
    named = _named_columns(header, key, body, remarks.name)
    everything = {
        heading: [cells[at] if at < len(cells) else "" for _, cells in body]
        for at, heading in named.items()
    }
    asides = headings.REMARK | headings.UNIT
    columns = {one: cells for one, cells in everything.items() if heading_key(one) not in asides}
    return Table(
        remarks.name,
        remarks.kind,
        columns,
        [number for number, _ in body],
        named[key],
        decimal or _decimal_of(columns, found.delimiter, remarks.name),
        asides={one: cells for one, cells in everything.items() if one not in columns},
        units={named[at]: unit for at, unit in enumerate(units) if unit and at in named},
        notes=remarks.notes,
    )


def _within_limit(found: Found, name: str) -> list[Row]:
    per_row = 1 if found.key is not None else len(found.header)
    rows = list(itertools.islice(found.below, MOST_ROWS + 1))
    if len(rows) > MOST_ROWS or len(rows) * per_row > 10 * MOST_ROWS:
        raise InputError(
            f"{name}: it is over the limit of {MOST_ROWS:,} rows. Give one stock's totals by "
            'year; "jaxshark standardize" makes an index from set-by-set records.'
        )
    return rows


def _check_widths(
    body: list[Row], header: list[str], full_width: int, delimiter: str, name: str
) -> None:
    usual = max(full_width, Counter(len(cells) for _, cells in body).most_common(1)[0][0])
    wrong = []
    for number, cells in body:
        if len(cells) == len(header) and cells[-1][:1] not in ("", "#"):
            continue
        width = max(at for at, cell in enumerate(cells) if cell and not cell.startswith("#")) + 1
        # An unquoted 1,300 can spill into an empty cell beside it.
        spilt = (
            delimiter == ","
            and len(cells) > usual
            and not cells[-1]
            and re.search(r",[1-9]\d{0,2},\d{3}(\.\d+)?,", ",".join(cells))
        )
        if spilt or width > len(header) or (delimiter == " " and width < len(header)):
            wrong.append((number, len(cells) if spilt else width))
    if wrong:
        (number, width), *others = wrong
        more = f", as in {len(others)} more rows" if others else ""
        raise InputError(
            f"{name}, row {number}: {width} cells under {len(header)} headings{more}. Give every "
            "column a heading and a value, and put quotes around a number with a comma in it."
        )


def _named_columns(header: list[str], key: int, body: list[Row], name: str) -> dict[int, str]:
    """The heading at each position. A "year" or a "CV" beside each series is numbered."""
    named: dict[int, str] = {}
    seen: Counter[str] = Counter()
    problems = Problems()
    for at, heading in enumerate(header):
        if not heading or heading.startswith("Unnamed: "):
            cells = [cells[at] for _, cells in body if at < len(cells) and cells[at]]
            if at == key:
                named[at] = "year"
            elif cells and not (at < key and _are_row_names(cells)):
                problems.append(f"{name}: column {at + 1} has no heading. Name it or remove it.")
            continue
        seen[name_key(heading)] += 1
        if (count := seen[name_key(heading)]) == 1:
            named[at] = heading
        elif headings.says_only(heading, _REPEATABLE):
            named[at] = f"{heading} #{count}"
        else:
            problems.append(f'{name}: two columns are named "{heading}". Rename or remove one.')
    problems.raise_any()
    return named


def _are_row_names(cells: Sequence[str]) -> bool:
    """R's are all different; pandas' are whole numbers, which repeat where tables were joined."""
    return all(map(str.isdigit, cells)) or (
        len(set(cells)) == len(cells) and not all(map(is_number, cells))
    )


def _decimal_of(columns: dict[str, list[str]], delimiter: str, name: str) -> DecimalMark:
    counted = Counter(itertools.chain.from_iterable(columns.values()))
    decimal, doubtful = decimal_mark(counted, delimiter)
    for cells in columns.values():
        doubtful = doubtful or may_be_grouped(cells, decimal)
    if doubtful:
        raise InputError(
            f'{name}: "{doubtful}" could have decimals or grouped thousands. Name the decimal '
            'mark with the data setting decimal: "." or decimal: ",".'
        )
    return decimal


def _note_code_page(table: Table) -> None:
    texts = [text for name, cells in table.columns.items() for text in (name, *cells)]
    names = [text for text in dict.fromkeys(texts) if text != table.key and not is_number(text)]
    if foreign := [name for name in names if not name.isascii()]:
        table.note(
            "not_utf8",
            "it is not UTF-8, and was read as Western European.",
            f"If {listed(foreign, 3)} should read otherwise, save the file as UTF-8.",
        )
