"""A table with the role of each of its columns, as the readers settle them."""

import itertools
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxshark.data.cells import headings
from jaxshark.data.cells.times import Time
from jaxshark.data.names import by_name, name_key
from jaxshark.data.options import Columns
from jaxshark.data.tables.table import Table
from jaxshark.errors import InputError

LABELS = headings.STOCK | headings.FLEET | headings.SERIES | headings.GROUP


class LeftOut(NamedTuple):
    """`reason` completes the sentence "The column ... and is left out"."""

    reason: str
    caution: bool  # whether it could change the answer
    role: str  # the key of data.columns that would have it used


@dataclass
class Layout:
    """`numeric` and `labels` are the columns of numbers and of text that have no role yet."""

    table: Table
    stated: Columns
    times: list[Time] = field(default_factory=list)
    numeric: list[str] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    names: list[str] = field(default_factory=list)  # the columns that name each fleet or series
    season: str | None = None
    time: str | None = None  # the column that gave the times within the year, if one did
    dropped_time: str | None = None  # the one that could have
    has_other_rows: bool = False  # whether a total or a quota stood among its fleets
    errors: dict[str, str] = field(default_factory=dict)  # each index's column of them
    stock: str | None = None  # the one that its rows are of, if it says
    in_total: set[str] = field(default_factory=set)  # fleets that a stated total confirms
    roles: dict[str, str] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)
    left_out: dict[str, LeftOut] = field(default_factory=dict)  # though another table may use it
    totals: set[str] = field(default_factory=set)  # the columns that sum others
    elsewhere: list[str] = field(default_factory=list)  # those that another table has taken

    @property
    def values(self) -> list[str]:
        """The columns that were read as data."""
        data = ("catch", "index", "effort")
        return [column for column in self.table.columns if self.roles.get(column) in data]

    def assign(self, column: str, role: str) -> None:
        self._settle(column, role)
        self.used.add(column)

    def pass_over(self, column: str, reason: str) -> None:
        """For a column that holds no data."""
        self._settle(column, f"not used: {reason}")

    def leave_out(self, column: str, reason: str, caution: bool = False, role: str = "") -> None:
        self._settle(column, f"left out: it {reason}")
        if self.table.filled(column):
            role = role or ("error" if headings.is_error(column) else "value")
            self.left_out[column] = LeftOut(reason, caution, role)

    def keep_only(self, columns: Collection[str]) -> list[str]:
        """Leave out the other columns of numbers, since these are stated as the values."""
        for column in self.numeric:
            if column not in columns:
                self.leave_out(column, f"is not in {self.setting('value')}")
        return list(columns)

    def cede(self, taken: Collection[str]) -> None:
        """Pass over the columns that another table of this file has read."""
        self.elsewhere = [column for column in self.numeric if column in taken]
        for column in self.elsewhere:
            self.pass_over(column, "it belongs to another table")

    def free(self) -> list[str]:
        """The columns with no role yet, whether found or stated."""
        stated = self.stated.headings("value", "name", "error", "season", "time")
        taken = {*stated, *self.roles, self.season}
        return [column for column in self.table.columns if column not in taken]

    def _settle(self, column: str, role: str) -> None:
        self.roles[column] = role
        self.numeric = [other for other in self.numeric if other != column]
        self.labels = [other for other in self.labels if other != column]

    def refuse(self, problem: str) -> InputError:
        return self.table.refuse(problem)

    def setting(self, role: str) -> str:
        return self.table.setting(role)

    def distinct(self, column: str) -> list[str]:
        cells = dict.fromkeys(self.table.columns[column])
        return list({name_key(cell): cell for cell in reversed(cells)}.values())[::-1]

    def frame(self, columns: list[str]) -> pd.DataFrame:
        """These columns' numbers, to judge them by."""
        return pd.DataFrame({column: self.table.peek(column) for column in columns})

    def keep_rows_of(self, columns: list[str]) -> None:
        """Of tables that stood side by side, keep those that have these columns."""
        table = self.table
        if table.row_keys:
            blocks = {table.time_of[column] for column in columns if column in table.time_of}
            for other in {table.key, *table.row_keys} - blocks:
                self.roles[other] = "not used: the times of other columns"
            kept = np.isin(table.row_keys, list(blocks or table.row_keys))
            self.times = list(itertools.compress(self.times, kept))
            table.keep(kept)

    def parts_of_year(self) -> list[str]:
        """Of each row: its season, or its date within the year."""
        if self.season:
            return self.table.columns[self.season]
        return [time.part for time in self.times]

    def repeats(self, columns: list[str]) -> int:
        """How many rows have the year, the season and these cells of an earlier row."""
        cells = [list(map(name_key, self.table.columns[column])) for column in columns]
        cells += [self.table.row_keys] if self.table.row_keys else []
        years = [time.year for time in self.times]
        return len(years) - len(set(zip(years, self.parts_of_year(), *cells, strict=True)))

    def row_names(self, columns: list[str]) -> list[str]:
        """Each row's fleet or series, from these columns. With no columns, each is empty."""
        names = zip(*map(self.table.names, columns), strict=True)
        return list(map("_".join, names)) or [""] * len(self.table.rows)


def column_named(table: Table, name: str, key: str) -> str:
    """The column that the setting `key` names. The name may lack the unit in brackets."""
    where = f"{table.name}, {table.setting(key)}"
    known = [*table.columns, *table.asides]
    short = [column for column in known if headings.heading_key(column) == name_key(name)]
    (column,) = short if len(short) == 1 else by_name({name: None}, known, where, "column")
    if column in table.asides:
        table.columns[column] = table.asides.pop(column)
    return column


def has_decimals(table: Table, column: str) -> bool:
    return bool((table.peek(column) % 1 > 0).any())


def are_codes(table: Table, column: str) -> bool:
    values = table.peek(column)
    return bool((values % 1 == 0).all()) and len(set(values)) <= max(len(values) / 2, 1)


def names_fleets(column: str) -> bool:
    return headings.says_only(column, LABELS) and not headings.is_numbered(column)
