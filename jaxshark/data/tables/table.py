"""A table's columns of text, read as numbers, times or names. It keeps each cell's row."""

import itertools
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy.typing import ArrayLike

from jaxshark.data.cells.headings import heading_key
from jaxshark.data.cells.numerals import (
    DecimalMark,
    is_missing,
    to_number,
    without_footnote,
)
from jaxshark.data.cells.times import Time, to_times
from jaxshark.data.names import name_key
from jaxshark.data.tables.remarks import Remarks
from jaxshark.data.tables.rows import rows_named
from jaxshark.errors import Problems, listed

MOST_ALIKE = 3  # faults in one column that are listed one by one
_FAR = 100  # years from all the others, at which a year is taken for a slip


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

    def find(
        self, headings: Collection[str], key: Callable[[str], str] = heading_key
    ) -> str | None:
        """The column that has one of these headings."""
        matches = [column for column in self.columns if key(column) in headings]
        if len(matches) > 1:
            raise self.refuse(f'columns "{matches[0]}" and "{matches[1]}" mean the same. Keep one.')
        return matches[0] if matches else None

    def filled(self, column: str) -> list[str]:
        """The cells that are not empty and do not say NA."""
        return [cell for cell in self.columns[column] if not is_missing(cell)]

    def is_filled(self, column: str) -> list[bool]:
        return [not is_missing(cell) for cell in self.columns[column]]

    def has_numbers(self, column: str) -> bool:
        return not np.isnan(self.peek(column)).all()

    def keep(self, kept: Bool[np.ndarray, "row"]) -> None:
        self.rows = list(itertools.compress(self.rows, kept))
        self.row_keys = list(itertools.compress(self.row_keys, kept))
        for group in (self.columns, self.asides):
            for column, cells in group.items():
                group[column] = list(itertools.compress(cells, kept))

    def switch_off(self, off: Bool[np.ndarray, "row"], how: str) -> None:
        if off.all():
            raise self.refuse(f"every row is switched off by {how}. Switch some on.")
        if off.any():
            rows = list(dict.fromkeys(itertools.compress(self.rows, off)))
            self.note("switched_off", f"{rows_named(rows)} switched off by {how}, and left out.")
            self.keep(~off)

    def forbid(self, column: str, wrong: ArrayLike, problem: str) -> None:
        """Complain of each row that is `wrong`. `problem` may quote its {cell} or its {value}."""
        if positions := np.flatnonzero(wrong).tolist():
            cells, values = self.columns[column], self.peek(column)
            for at in positions:
                self.complain(at, column, problem.format(cell=cells[at], value=values[at]))

    def complain(self, position: int, column: str, problem: str) -> None:
        """A fault that runs down a column is reported once, and not for each row."""
        if column == self.key and self.row_keys:
            column = self.row_keys[position]
        self._faults[column] += 1
        if self._faults[column] <= MOST_ALIKE:
            where = f'{self.name}, row {self.rows[position]}, column "{column}"'
            self.problems.append(f"{where}: {problem}")
        elif self._faults[column] == MOST_ALIKE + 1:
            alike = [fault for fault in self.problems if f', column "{column}": ' in fault]
            self.problems[:] = [fault for fault in self.problems if fault not in alike]
            self.problems.append(f"{alike[0]} Several more rows of this column are wrong too.")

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
        wrong = np.isnan(values)
        wrong[wrong] = [not is_missing(cell) for cell in itertools.compress(cells, wrong)]
        self.forbid(column, wrong, '"{cell}" is not a number. Correct the cell.')
        marked = {cell for cell in set(cells) if to_number(cell, self.decimal) is None}
        self._note_footnotes(column, [cell in marked for cell in cells] & ~np.isnan(values))
        return values

    def times(self) -> list[Time]:
        """Nothing else can be checked without them, so a fault stops here."""
        cells = self.columns[self.key]
        times = to_times(cells, self.decimal)
        wrong = [time is None or time.year < 0 for time in times]
        self.forbid(self.key, wrong, '"{cell}" is not a year from 0 to 9999. Correct the cell.')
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
        wrong = [time.form == "decimal" for time in times]
        self.forbid(self.key, wrong, '"{cell}" is not a whole number. Correct the cell.')
        self.problems.raise_any()
        return np.array([time.year for time in times])

    def names(self, column: str) -> list[str]:
        """The column's names, each in the spelling with which it first appears."""
        spelling: dict[str, str] = {}
        cells = self.columns[column]
        empty = [not cell for cell in cells]
        self.forbid(column, empty, "the name is empty. Give it in every row.")
        spelt = {cell: spelling.setdefault(name_key(cell), cell) for cell in dict.fromkeys(cells)}
        for key, name in spelling.items():
            if (bare := key.rstrip(".,;:*?")) != key and spelling.get(bare):
                self.caution(
                    "names_alike",
                    f'"{name}" and "{spelling[bare]}" in column "{column}" are read as two names.',
                    "If they are one, spell them alike.",
                )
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
