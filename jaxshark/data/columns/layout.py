"""The role of each column of a table by year, and the rows to take.

This is what catches, indices and effort have in common. Each of their readers goes on to sort the
columns of numbers that are left.
"""

import itertools
import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from jaxtyping import Bool

from jaxshark.data.cells import headings
from jaxshark.data.cells.numerals import MISSING, is_number, to_number
from jaxshark.data.cells.times import Time, to_time, to_times
from jaxshark.data.columns.by_values import leave_out_counters_and_times
from jaxshark.data.columns.time_of_year import telling_time, year_fractions
from jaxshark.data.names import by_name, name_key
from jaxshark.data.options import Columns, Rows
from jaxshark.data.tables.rows import rows_named
from jaxshark.data.tables.side_by_side import holds_times, same_years, stack
from jaxshark.data.tables.table import Table
from jaxshark.errors import InputError, listed, suggest

_YES = frozenset({"1", "1.0", "true", "t", "yes", "y"})
_NO = frozenset({"0", "0.0", "-1", "-1.0", "false", "f", "no", "n"})
_DAYS = frozenset({"day", "week", "doy", "yday", "jday", "julian"})
_OF_A_SURVEY = frozenset({"survey", "sampling", "mean", "mid", "start", "year"})
_LABELS = headings.STOCK | headings.FLEET | headings.SERIES | headings.GROUP


@dataclass
class Layout:
    """`numeric` and `labels` are the columns of numbers and of text that have no role yet."""

    table: Table
    stated: Columns
    times: list[Time] = field(default_factory=list)
    numeric: list[str] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    season: str | None = None
    time: str | None = None  # the column that gave the times within the year, if one did
    dropped_time: str | None = None  # the one that could have
    has_other_rows: bool = False  # whether a total or a quota stood among its fleets
    errors: dict[str, str] = field(default_factory=dict)  # each index's column of them
    stock: str | None = None  # the one that its rows are of, if it says
    in_total: set[str] = field(default_factory=set)  # fleets that a stated total confirms
    roles: dict[str, str] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)
    # Why each is left out, and whether that could change the answer. Another table may use it.
    left_out: dict[str, tuple[str, bool]] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        """The columns that name each row's fleet or series."""
        return [column for column, role in self.roles.items() if role.startswith("name of")]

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

    def leave_out(self, column: str, reason: str, caution: bool = False) -> None:
        """`reason` completes the sentence "The column ... and is left out"."""
        self._settle(column, f"left out: it {reason}")
        if not all(cell.casefold() in MISSING for cell in self.table.columns[column]):
            self.left_out[column] = reason, caution

    def _settle(self, column: str, role: str) -> None:
        self.roles[column] = role
        self.numeric = [one for one in self.numeric if one != column]
        self.labels = [one for one in self.labels if one != column]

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
            blocks = {table.time_of[one] for one in columns if one in table.time_of}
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
        """Each row's fleet or series, from these columns."""
        names = map(self.table.names, columns)
        return ["_".join(parts) for parts in zip(*names, strict=True)]


def layout_of(table: Table, stated: Columns, rows: Rows, stock: str | None) -> Layout:
    stated = _with_the_tables_spelling(table, stated)
    stack(table, stated)
    layout = chosen_rows(table, rows, stock, stated)
    layout.times = table.times()
    _find_times_within_the_year(layout)
    for column in _free(layout):
        (layout.labels if _is_label(layout, column) else layout.numeric).append(column)
    for column in set(_choosing(table, rows)).intersection(layout.numeric):
        layout.assign(column, "chooses the rows")
    leave_out_counters_and_times(layout)
    _find_codes(layout)
    _note_numbers_in_asides(layout)
    return layout


def chosen_rows(
    table: Table, rows: Rows, stock: str | None, stated: Columns | None = None
) -> Layout:
    """With the rows of one stock that are asked for and switched on, and no other column judged."""
    layout = Layout(table, stated or Columns())
    for column in (table.key, *table.time_of.values()):
        layout.assign(column, "year")
    for column in layout.stated.ignore or ():
        layout.pass_over(column, "as stated")
    chosen = _take_stated_rows(layout, rows)
    _take_one_stock(layout, [one for one in _free(layout) if one not in chosen], stock)
    _drop_switched_off(layout, [one for one in _free(layout) if one not in chosen])
    return layout


def _free(layout: Layout) -> list[str]:
    """The columns with no role yet, whether found or stated."""
    stated = layout.stated
    taken = {*(stated.value or ()), *(stated.name or ()), *(stated.error or ()), *layout.roles}
    taken |= set(filter(None, (stated.season, stated.time, layout.season)))
    return [column for column in layout.table.columns if column not in taken]


def _with_the_tables_spelling(table: Table, stated: Columns) -> Columns:
    spelt: dict[str, list[str] | str] = {}
    taken: dict[str, str] = {}
    years = {table.key}
    for role, given in stated.model_dump(exclude_none=True).items():
        where = f"{table.name}, {table.setting(role)}"
        wanted = [given] if isinstance(given, str) else given
        if not wanted and role == "value":
            raise InputError(f"{where}: it is empty. Name a column, or leave it out.")
        found = [column_named(table, name, where) for name in wanted]
        for column in [one for one in found if role != "time" or one not in years]:
            if (other := "year" if column == table.key else taken.setdefault(column, role)) != role:
                raise InputError(
                    f'{where}: "{column}" is the {other} column too. Give it one role.'
                )
        years |= set(found) if role == "year" else set()
        spelt[role] = found[0] if isinstance(given, str) else found
    return Columns.parse(spelt)


def column_named(table: Table, name: str, where: str) -> str:
    """The column of this name, which may lack the unit in brackets."""
    known = [*table.columns, *table.asides]
    short = [one for one in known if headings.heading_key(one) == name_key(name)]
    (column,) = short if len(short) == 1 else by_name({name: None}, known, where, "column")
    if column in table.asides:
        table.columns[column] = table.asides.pop(column)
    return column


def _choosing(table: Table, rows: Rows) -> list[str]:
    where = f"{table.name}, {table.setting('where')}"
    return [column_named(table, name, where) for name in rows.where or {}]


def _take_stated_rows(layout: Layout, rows: Rows) -> list[str]:
    """Returns the columns that chose them."""
    table, chosen = layout.table, _choosing(layout.table, rows)
    for column, wanted in zip(chosen, (rows.where or {}).values(), strict=True):
        _keep_matching(layout, column, wanted, f"{table.name}, {table.setting('where')}")
    if rows.years:
        first, last = rows.years
        times = to_times(table.columns[table.key], table.decimal)
        table.keep(np.array([not time or first <= time.year <= last for time in times]))
        if not table.rows:
            raise layout.refuse(f"it has no row in {table.setting('years')}. Widen them.")
    return chosen


def _keep_matching(layout: Layout, column: str, wanted: tuple[str, ...], where: str) -> None:
    table = layout.table

    def key(cell: str) -> float | str:
        number = to_number(cell, table.decimal)
        return name_key(cell) if number is None else number

    keys = [key(cell) for cell in table.columns[column]]
    for one in wanted or ("",):
        if key(one) not in keys:
            hint = suggest(one, layout.distinct(column))
            raise InputError(f'{where}: no row has "{one}" in column "{column}". {hint}')
    table.keep(np.isin(np.array(keys, dtype=object), np.array([*map(key, wanted)], dtype=object)))


def _take_one_stock(layout: Layout, free: list[str], stock: str | None) -> None:
    table = layout.table
    columns = [
        column
        for column in free
        if headings.mentions(column, headings.STOCK) and _holds_names(table, column)
    ]
    if stock and columns:
        having = [one for one in columns if name_key(stock) in map(name_key, table.columns[one])]
        _keep_matching(layout, (having or columns)[0], (stock,), f"{table.name}, data.stock")
    for column in columns:
        if len(names := layout.distinct(column)) > 1:
            parts = "the fleets" if table.kind == "catch" else "the series"
            raise layout.refuse(
                f'column "{column}" has several stocks: {listed([one or "none" for one in names])}.'
                f" Choose one with data.stock; or, if they are {parts} of one stock, name the "
                f"column in {layout.setting('name')}."
            )
        layout.stock = layout.stock or names[0]
        layout.assign(column, f"stock ({names[0]})")


def _holds_names(table: Table, column: str) -> bool:
    cells = set(table.columns[column])
    if not any(is_number(cell) for cell in cells):
        return any(cell.casefold() not in MISSING for cell in cells)
    return headings.says_only(column, _LABELS) and _are_codes(table, column)


def _has_decimals(table: Table, column: str) -> bool:
    return bool((table.peek(column) % 1 > 0).any())


def _are_codes(table: Table, column: str) -> bool:
    values = table.peek(column)
    return bool((values % 1 == 0).all()) and len(set(values)) <= max(len(values) / 2, 1)


def _drop_switched_off(layout: Layout, free: list[str]) -> None:
    """By a column such as "use", or by a negative year or fleet, as Stock Synthesis has it."""
    table = layout.table

    def drop(off: Bool[np.ndarray, "row"], how: str) -> None:
        if off.all():
            raise layout.refuse(f"every row is switched off by {how}. Switch some on.")
        if off.any():
            numbers = list(dict.fromkeys(np.array(table.rows)[off].tolist()))
            table.note(
                "switched_off", f"{rows_named(numbers)} switched off by {how}, and left out."
            )
            table.keep(~off)

    times = [to_time(cell, table.decimal) for cell in table.columns[table.key]]
    if table.kind == "catch" and any(
        time and time.year == -999 and any(table.peek(one)[at] for one in free if _is_catch(one))
        for at, time in enumerate(times)
    ):
        table.caution(
            "equilibrium_catch",
            "its equilibrium catch (year -999) is left out.",
            "The stock was fished before the first year, so give a prior for its depletion then.",
        )
    drop(np.array([bool(time and time.year <= -999) for time in times]), "a negative year")
    for column in [*free, *(layout.stated.name or ())]:
        cells = [cell.casefold() for cell in table.columns[column]]
        on, off = (
            headings.mentions(column, one) for one in (headings.SWITCH_ON, headings.SWITCH_OFF)
        )
        if column in free and (on or off) and set(cells) <= _YES | _NO | MISSING:
            if on and not MISSING.isdisjoint(cells) and not MISSING.issuperset(cells):
                raise layout.refuse(
                    f'column "{column}" switches rows on and off, but is empty in some. Fill it '
                    f"in, or choose the rows with {table.setting('where')}."
                )
            drop(np.isin(cells, list(_YES if off else _NO)), f'column "{column}"')
            layout.assign(column, "switches rows on and off")
        elif _names_fleets(column) and len(free) > 1 and _are_codes(table, column):
            drop(table.peek(column) < 0, f'a negative number in column "{column}"')


def _is_catch(column: str) -> bool:
    return headings.is_catch(column) and not headings.is_error(column)


def _names_fleets(column: str) -> bool:
    return headings.says_only(column, _LABELS) and not headings.is_numbered(column)


def _find_times_within_the_year(layout: Layout) -> None:
    """Decimal times are used. Dates and months only tell rows apart, unless stated as `time`."""
    table, stated, free = layout.table, layout.stated, _free(layout)
    finer = {
        column: {time.form for time in to_times(table.columns[column], table.decimal) if time}
        for column in free
        if holds_times(table, column) and same_years(table, column)
    }
    time = stated.time
    if not time and not stated.season and (table.kind == "indices" or layout.repeats([])):
        time = next((column for column, forms in finer.items() if "decimal" in forms), None)
    if time:
        _take_times(layout, time)

    def is_season(column: str) -> bool:
        if not headings.mentions(column, headings.SEASON) or column in finer:
            return "date" in finer.get(column, ())
        # "Survey month" has whole numbers, and a survey by day has not.
        words = headings.SEASON | (set() if _has_decimals(table, column) else _OF_A_SURVEY)
        if not headings.says_only(column, words) or headings.is_numbered(column):
            return False
        most = 366 if headings.mentions(column, _DAYS) else 13
        others = len(free) > 1 or bool(stated.value)
        return not (np.abs(table.peek(column)) > most).any() and others

    seasons = [] if stated.season else list(filter(is_season, _free(layout)))
    seasons.sort(key=lambda one: len(layout.distinct(one)))  # the finest is last
    layout.season = stated.season or (seasons[-1] if seasons and not time else None)
    if not time and not stated.season:
        dated = [table.key] * any(one.form == "date" for one in layout.times)
        layout.dropped_time = telling_time(table, [*dated, *finer, *seasons])
    for column in [one for one in seasons if one != layout.season]:
        if telling_time(table, [column]):
            layout.leave_out(column, "is a time within the year")
        else:
            layout.pass_over(column, "it is the whole year")


def _take_times(layout: Layout, column: str) -> None:
    table = layout.table
    keyed = column in (table.key, *table.row_keys)
    fractions = year_fractions(table, table.key if keyed else column)
    if fractions is None:
        raise layout.refuse(
            f'column "{column}" does not give a clear time within the year in every row. Write '
            'dates as 2008-07-01, or give decimal times, or a column named "month" or "quarter".'
        )
    layout.times = [
        Time(time.year, "decimal", f"{fraction:.6g}") if fraction > 0 else Time(time.year)
        for time, fraction in zip(layout.times, fractions, strict=True)
    ]
    layout.time = table.key if keyed else column
    layout.assign(column, "year and time within it" if keyed else "time of year")


def _is_label(layout: Layout, column: str) -> bool:
    """Text with a few numbers in it is a column of numbers with faults, which are then named."""
    table = layout.table
    cells = [cell for cell in set(table.columns[column]) if cell.casefold() not in MISSING]
    dimension = headings.says_only(column, headings.REPLICATE | headings.QUANT)
    if dimension and len(cells) <= max(len(table.rows) / 2, 1) and not _has_decimals(table, column):
        return True
    if not cells:
        return False
    numbers = sum(bool(re.match(r"[<>~(*'+\u2212-]?[.,]?\d", cell)) for cell in cells)
    if not _names_fleets(column):
        return not any(map(is_number, cells)) and numbers < len(cells) / 2
    if sum(map(is_number, cells)) < len(cells) / 2:
        return True
    if sum(not np.isnan(table.peek(one)).all() for one in table.columns) < 3:
        return False  # it is the only column of numbers, as in "year, survey"
    whole = not _has_decimals(table, column)
    certain = headings.heading_key(column) in ("series", "fleet", "name")
    return whole and (certain or _are_codes(table, column) or layout.repeats([]) > len(cells) / 2)


def _find_codes(layout: Layout) -> None:
    """Where years repeat, a column of a few whole numbers may tell the rows apart."""
    known = [*layout.labels, *(layout.stated.name or ())]
    if (repeats := layout.repeats(known)) < max(len(layout.times) / 4, 2):
        return
    for column in layout.numeric if len(layout.numeric) > 1 or layout.stated.value else ():
        if _are_codes(layout.table, column) and not layout.repeats([*known, column]) > repeats / 10:
            layout.numeric.remove(column)
            layout.labels.append(column)
            return


def _note_numbers_in_asides(layout: Layout) -> None:
    table = layout.table
    for column, cells in table.asides.items():
        layout.roles[column] = "not used: remarks"
        if headings.says_only(column, headings.UNIT):
            layout.roles[column] = "unit"
        elif rows := [row for row, cell in zip(table.rows, cells, strict=True) if is_number(cell)]:
            table.caution(
                "number_in_remarks",
                f'column "{column}" is taken for remarks, so its number in row {listed(rows, 3)} '
                "is not used.",
                "Check that no cell has slipped into it.",
            )
