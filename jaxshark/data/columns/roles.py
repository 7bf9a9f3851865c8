"""The roles that catches, indices and effort have in common: times, labels, codes and remarks.

The reader of each kind goes on to sort the columns of numbers that are left.
"""

import re

from jaxshark.data.cells import headings
from jaxshark.data.cells.numerals import is_number
from jaxshark.data.columns.by_values import leave_out_counters_and_times
from jaxshark.data.columns.chosen_rows import choosing_columns, chosen_rows
from jaxshark.data.columns.layout import (
    Layout,
    are_codes,
    column_named,
    has_decimals,
    names_fleets,
)
from jaxshark.data.columns.time_of_year import find_times_within_the_year
from jaxshark.data.options import Columns, Rows
from jaxshark.data.tables.side_by_side import stack
from jaxshark.data.tables.table import Table
from jaxshark.errors import InputError, listed


def layout_of(table: Table, stated: Columns, rows: Rows, stock: str | None) -> Layout:
    stated = _with_the_tables_spelling(table, stated)
    stack(table, stated)
    layout = chosen_rows(table, rows, stock, stated)
    layout.times = table.times()
    find_times_within_the_year(layout)
    for column in layout.free():
        (layout.labels if _is_label(layout, column) else layout.numeric).append(column)
    for column in set(choosing_columns(table, rows)).intersection(layout.numeric):
        layout.assign(column, "chooses the rows")
    leave_out_counters_and_times(layout)
    _find_codes(layout)
    _note_numbers_in_asides(layout)
    return layout


def _with_the_tables_spelling(table: Table, stated: Columns) -> Columns:
    spelt: dict[str, list[str] | str] = {}
    taken: dict[str, str] = {}
    years = {table.key}
    for role, given in stated.model_dump(exclude_none=True).items():
        where = f"{table.name}, {table.setting(role)}"
        if not stated.headings(role) and role == "value":
            raise InputError(f"{where}: it is empty. Name a column, or leave it out.")
        columns = [column_named(table, name, role) for name in stated.headings(role)]
        for column in [column for column in columns if role != "time" or column not in years]:
            if (other := "year" if column == table.key else taken.setdefault(column, role)) != role:
                raise InputError(
                    f'{where}: "{column}" is the {other} column too. Give it one role.'
                )
        years |= set(columns) if role == "year" else set()
        spelt[role] = columns[0] if isinstance(given, str) else columns
    return Columns.parse(spelt)


def _is_label(layout: Layout, column: str) -> bool:
    """Text with a few numbers in it is a column of numbers with faults, which are then named."""
    table = layout.table
    cells = set(table.filled(column))
    dimension = headings.says_only(column, headings.REPLICATE | headings.QUANT)
    if dimension and len(cells) <= max(len(table.rows) / 2, 1) and not has_decimals(table, column):
        return True
    if not cells:
        return False
    numbers = sum(bool(re.match(r"[<>~(*'+\u2212-]?[.,]?\d", cell)) for cell in cells)
    if not names_fleets(column):
        return not any(map(is_number, cells)) and numbers < len(cells) / 2
    if sum(map(is_number, cells)) < len(cells) / 2:
        return True
    if sum(map(table.has_numbers, table.columns)) < 3:
        return False  # it is the only column of numbers, as in "year, survey"
    whole = not has_decimals(table, column)
    certain = headings.heading_key(column) in ("series", "fleet", "name")
    return whole and (certain or are_codes(table, column) or layout.repeats([]) > len(cells) / 2)


def _find_codes(layout: Layout) -> None:
    """Where years repeat, a column of a few whole numbers may tell the rows apart."""
    known = [*layout.labels, *(layout.stated.name or ())]
    if (repeats := layout.repeats(known)) < max(len(layout.times) / 4, 2):
        return
    for column in layout.numeric if len(layout.numeric) > 1 or layout.stated.value else ():
        if are_codes(layout.table, column) and not layout.repeats([*known, column]) > repeats / 10:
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
