"""The role of each column of a table by year, and the rows to take.

This is what catches, indices and effort have in common. Each of their readers goes on to sort the
columns of numbers that are left.
"""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from jaxtyping import Bool

from jaxshark.data import headings
from jaxshark.data.names import by_name, name_key
from jaxshark.data.numerals import MISSING, is_number, to_number
from jaxshark.data.options import Columns, Rows
from jaxshark.data.rows import rows_named
from jaxshark.data.table import Table
from jaxshark.data.times import Time, are_years, to_time, to_times
from jaxshark.errors import InputError, listed, suggest

_YES = frozenset({"1", "1.0", "true", "t", "yes", "y"})
_NO = frozenset({"0", "0.0", "-1", "-1.0", "false", "f", "no", "n"})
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
    stock: str | None = None  # the one that its rows are of, if it says
    roles: dict[str, str] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)
    # Why each is left out, and whether that could change the answer. Another table may use it.
    left_out: dict[str, tuple[str, bool]] = field(default_factory=dict)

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
        return InputError(f"{self.table.name}: {problem}")

    def setting(self, role: str) -> str:
        return self.table.setting("columns", role)

    def distinct(self, column: str) -> list[str]:
        cells = dict.fromkeys(self.table.columns[column])
        return list({name_key(cell): cell for cell in reversed(cells)}.values())[::-1]

    def frame(self, columns: list[str]) -> pd.DataFrame:
        """These columns' numbers, to judge them by."""
        return pd.DataFrame({column: self.table.peek(column) for column in columns})

    def parts_of_year(self) -> list[str]:
        """Of each row: its season, or its date within the year."""
        if self.season:
            return self.table.columns[self.season]
        return [time.part for time in self.times]

    def repeats(self, columns: list[str]) -> int:
        """How many rows have the year, the season and these cells of an earlier row."""
        cells = [map(name_key, self.table.columns[column]) for column in columns]
        years = [time.year for time in self.times]
        return len(years) - len(set(zip(years, self.parts_of_year(), *cells, strict=True)))

    def row_names(self, columns: list[str]) -> list[str]:
        """Each row's fleet or series, from these columns."""
        names = map(self.table.names, columns)
        return ["_".join(parts) for parts in zip(*names, strict=True)]


def layout_of(table: Table, stated: Columns, rows: Rows, stock: str | None) -> Layout:
    stated = _with_the_tables_spelling(table, stated)
    layout = Layout(table, stated)
    layout.assign(table.key, "year")
    for column in stated.ignore or ():
        layout.pass_over(column, "as stated")
    chosen = _take_stated_rows(layout, rows)
    reserved = {*(stated.value or ()), *(stated.name or ()), *(stated.error or ()), stated.season}

    def free() -> list[str]:
        return [one for one in table.columns if one not in layout.roles and one not in reserved]

    _take_one_stock(layout, [one for one in free() if one not in chosen], stock)
    _drop_switched_off(layout, [one for one in free() if one not in chosen])
    layout.times = table.times()
    layout.season = stated.season or _season(layout, free())
    for column in free():
        if column != layout.season:
            (layout.labels if _is_label(layout, column) else layout.numeric).append(column)
    for column in set(chosen).intersection(layout.numeric):
        layout.assign(column, "chooses the rows")
    _pass_over_counters(layout)
    _find_codes(layout)
    _note_numbers_in_asides(layout)
    return layout


def _with_the_tables_spelling(table: Table, stated: Columns) -> Columns:
    spelt: dict[str, list[str] | str] = {}
    taken: dict[str, str] = {}
    for role, given in stated.model_dump(exclude_none=True, exclude={"year"}).items():
        where = f"{table.name}, {table.setting('columns', role)}"
        wanted = [given] if isinstance(given, str) else given
        if not wanted and role == "value":
            raise InputError(f"{where}: it is empty. Name a column, or leave it out.")
        found = [_column(table, name, where) for name in wanted]
        for column in found:
            if (other := "year" if column == table.key else taken.setdefault(column, role)) != role:
                raise InputError(
                    f'{where}: "{column}" is the {other} column too. Give it one role.'
                )
        spelt[role] = found[0] if isinstance(given, str) else found
    return Columns.parse(spelt)


def _column(table: Table, name: str, where: str) -> str:
    """The column of this name, which may lack the unit in brackets."""
    known = [*table.columns, *table.asides]
    short = [one for one in known if headings.heading_key(one) == name_key(name)]
    (column,) = short if len(short) == 1 else by_name({name: None}, known, where, "column")
    if column in table.asides:
        table.columns[column] = table.asides.pop(column)
    return column


def _take_stated_rows(layout: Layout, rows: Rows) -> list[str]:
    """Returns the columns that chose them."""
    table, chosen = layout.table, []
    for name, wanted in (rows.where or {}).items():
        where = f"{table.name}, {table.setting('rows', 'where')}"
        chosen.append(column := _column(table, name, where))
        _keep_matching(layout, column, wanted, where)
    if rows.years:
        first, last = rows.years
        times = to_times(table.columns[table.key], table.decimal)
        table.keep(np.array([not time or first <= time.year <= last for time in times]))
        if not table.rows:
            raise layout.refuse(f"it has no row in {table.setting('rows', 'years')}. Widen them.")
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
            table.note(f"{rows_named(numbers)} switched off by {how}, and left out.")
            table.keep(~off)

    times = [to_time(cell, table.decimal) for cell in table.columns[table.key]]
    if table.kind == "catch" and any(
        time and time.year == -999 and any(table.peek(one)[at] for one in free if _is_catch(one))
        for at, time in enumerate(times)
    ):
        table.caution(
            "its equilibrium catch (year -999) is left out. The stock was fished before the first "
            "year, so give a prior for its depletion then."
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
                    f"in, or choose the rows with {table.setting('rows', 'where')}."
                )
            drop(np.isin(cells, list(_YES if off else _NO)), f'column "{column}"')
            layout.assign(column, "switches rows on and off")
        elif _names_fleets(column) and len(free) > 1 and _are_codes(table, column):
            drop(table.peek(column) < 0, f'a negative number in column "{column}"')


def _is_catch(column: str) -> bool:
    return headings.is_catch(column) and not headings.is_error(column)


def _names_fleets(column: str) -> bool:
    return headings.says_only(column, _LABELS) and not headings.is_numbered(column)


def _season(layout: Layout, free: list[str]) -> str | None:
    """The finest column of times within the year."""
    table = layout.table

    def is_season(column: str) -> bool:
        if not headings.says_only(column, headings.SEASON) or headings.is_numbered(column):
            return False
        values = table.peek(column)
        most = 366 if headings.mentions(column, frozenset({"day", "week"})) else 13
        return not (np.abs(values) > most).any() and len(free) > 1

    seasons = sorted(filter(is_season, free), key=lambda one: len(layout.distinct(one)))
    for column in seasons[:-1]:
        layout.leave_out(column, "is a time within the year")
    return seasons[-1] if seasons else None


def _is_label(layout: Layout, column: str) -> bool:
    """Text with a few numbers in it is a column of numbers with faults, which are then named."""
    table = layout.table
    cells = [cell for cell in set(table.columns[column]) if cell.casefold() not in MISSING]
    if not cells:
        return False
    numbers = sum(bool(re.match(r"[<>~(*'+\u2212-]?[.,]?\d", cell)) for cell in cells)
    if not _names_fleets(column):
        return not any(map(is_number, cells)) and numbers < len(cells) / 2
    if sum(map(is_number, cells)) < len(cells) / 2:
        return True
    if sum(not np.isnan(table.peek(one)).all() for one in table.columns) < 3:
        return False  # it is the only column of numbers, as in "year, survey"
    whole = not (table.peek(column) % 1 > 0).any()
    certain = headings.heading_key(column) in ("series", "fleet", "name")
    return whole and (certain or _are_codes(table, column) or layout.repeats([]) > len(cells) / 2)


def _pass_over_counters(layout: Layout) -> None:
    """Row numbers, and further columns of years."""
    table = layout.table
    for column in layout.numeric:
        values = table.peek(column)
        if len(layout.numeric) == 1 and not layout.stated.value:
            return
        if headings.mentions(column, headings.TIME) and are_years(table.columns[column]):
            layout.leave_out(column, "is another column of times")
            continue
        named = headings.says_only(column, headings.ROW_NUMBER) or not headings.words(column)
        steps = np.diff(np.sort(values))
        if not len(steps) or not (values % 1 == 0).all():
            continue
        in_order = (np.abs(np.diff(values)) == 1).all()
        counts = (steps == 1).all() and (in_order or values.min() <= 1)
        # R's row numbers have gaps where rows were removed. Effort may be a plain ramp.
        thinned = headings.heading_key(column) in ("x", "id", "row") and (np.diff(values) > 0).all()
        ramp = counts and len(values) >= 8 and table.kind != "effort" and not _is_catch(column)
        if named and counts and values.min() <= 1:
            layout.leave_out(column, "numbers the rows")
        elif thinned or ramp:
            layout.leave_out(column, "numbers the rows", caution=True)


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
                f'column "{column}" is taken for remarks, so its number in row {listed(rows, 3)} '
                "is not used. Check that no cell has slipped into it."
            )
