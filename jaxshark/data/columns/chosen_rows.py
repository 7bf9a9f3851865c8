"""The rows to take: those that are asked for, of one stock, and switched on."""

import numpy as np

from jaxshark.data.cells import headings
from jaxshark.data.cells.numerals import MISSING, is_number, to_number
from jaxshark.data.cells.times import to_time, to_times
from jaxshark.data.columns.layout import (
    LABELS,
    Layout,
    are_codes,
    column_named,
    names_fleets,
)
from jaxshark.data.names import name_key
from jaxshark.data.options import Columns, Rows
from jaxshark.data.tables.table import Table
from jaxshark.errors import InputError, listed, suggest

_YES = frozenset({"1", "1.0", "true", "t", "yes", "y"})
_NO = frozenset({"0", "0.0", "-1", "-1.0", "false", "f", "no", "n"})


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
    _take_one_stock(layout, [column for column in layout.free() if column not in chosen], stock)
    _drop_switched_off(layout, [column for column in layout.free() if column not in chosen])
    return layout


def choosing_columns(table: Table, rows: Rows) -> list[str]:
    return [column_named(table, name, "where") for name in rows.where or {}]


def _take_stated_rows(layout: Layout, rows: Rows) -> list[str]:
    """Returns the columns that chose them."""
    table, chosen = layout.table, choosing_columns(layout.table, rows)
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
    for label in wanted or ("",):
        if key(label) not in keys:
            hint = suggest(label, layout.distinct(column))
            raise InputError(f'{where}: no row has "{label}" in column "{column}". {hint}')
    table.keep(np.isin(np.array(keys, dtype=object), np.array([*map(key, wanted)], dtype=object)))


def _take_one_stock(layout: Layout, free: list[str], stock: str | None) -> None:
    table = layout.table
    columns = [
        column
        for column in free
        if headings.mentions(column, headings.STOCK) and _holds_names(table, column)
    ]
    if stock and columns:
        having = [name for name in columns if name_key(stock) in map(name_key, table.columns[name])]
        _keep_matching(layout, (having or columns)[0], (stock,), f"{table.name}, data.stock")
    for column in columns:
        if len(names := layout.distinct(column)) > 1:
            parts = "the fleets" if table.kind == "catch" else "the series"
            raise layout.refuse(
                f'column "{column}" has several stocks: '
                f"{listed([name or 'none' for name in names])}. Choose one with data.stock; or, if "
                f"they are {parts} of one stock, name the column in {layout.setting('name')}."
            )
        layout.stock = layout.stock or names[0]
        layout.assign(column, f"stock ({names[0]})")


def _holds_names(table: Table, column: str) -> bool:
    if not any(map(is_number, cells := set(table.filled(column)))):
        return bool(cells)
    return headings.says_only(column, LABELS) and are_codes(table, column)


def _drop_switched_off(layout: Layout, free: list[str]) -> None:
    """By a column such as "use", or by a negative year or fleet, as Stock Synthesis has it."""
    table = layout.table
    times = [to_time(cell, table.decimal) for cell in table.columns[table.key]]
    equilibrium = [at for at, time in enumerate(times) if time and time.year == -999]
    catches = [column for column in free if table.kind == "catch" and _is_catch(column)]
    if any(table.peek(column)[at] for at in equilibrium for column in catches):
        table.caution(
            "equilibrium_catch",
            "its equilibrium catch (year -999) is left out.",
            "The stock was fished before the first year, so give a prior for its depletion then.",
        )
    table.switch_off(
        np.array([bool(time and time.year <= -999) for time in times]), "a negative year"
    )
    for column in [*free, *(layout.stated.name or ())]:
        cells = [cell.casefold() for cell in table.columns[column]]
        on = headings.mentions(column, headings.SWITCH_ON)
        off = headings.mentions(column, headings.SWITCH_OFF)
        if column in free and (on or off) and set(cells) <= _YES | _NO | MISSING:
            if on and not MISSING.isdisjoint(cells) and not MISSING.issuperset(cells):
                raise layout.refuse(
                    f'column "{column}" switches rows on and off, but is empty in some. Fill it '
                    f"in, or choose the rows with {table.setting('where')}."
                )
            table.switch_off(np.isin(cells, list(_YES if off else _NO)), f'column "{column}"')
            layout.assign(column, "switches rows on and off")
        elif names_fleets(column) and len(free) > 1 and are_codes(table, column):
            table.switch_off(table.peek(column) < 0, f'a negative number in column "{column}"')


def _is_catch(column: str) -> bool:
    return headings.is_catch(column) and not headings.is_error(column)
