"""What each column was taken for: as lines to read, and as settings that state it."""

from collections.abc import Collection, Mapping
from pathlib import Path

from jaxshark.data.cells import headings
from jaxshark.data.columns.layout import Layout
from jaxshark.data.columns.time_of_year import year_fractions
from jaxshark.data.tables.remarks import quoted
from jaxshark.data.tables.table import Table

StatedRoles = dict[str, list[str] | str]


def described(table: Table, roles: Mapping[str, str], most: int) -> str:
    """A line for each role, with at `most` so many of its columns."""
    by_role: dict[str, list[str]] = {}
    for column, role in roles.items():
        by_role.setdefault(role, []).append(column)
    lines = [f"  {quoted(columns, most)}: {role}" for role, columns in by_role.items()]
    return "\n".join([f"Columns of the {table.kind} table, {Path(table.name).name}:", *lines])


def described_by_year(layout: Layout) -> str:
    table, roles = layout.table, {}
    for column in (*table.columns, *table.asides):
        roles[column] = layout.roles.get(column, "not used").rstrip(",")
        timed = [value for value in layout.values if table.time_of.get(value) == column]
        if timed and roles[column] == "year":
            roles[column] = f"year of {quoted(timed)}"
    return described(table, roles, 24)


def as_settings(layout: Layout, used_elsewhere: Collection[str]) -> StatedRoles:
    """The table's entry in data.columns. What was left out on a doubt keeps its warning."""
    table, values = layout.table, layout.values
    if layout.stated.value or not values:  # by the user, or by the file's format
        return {}
    years = [table.time_of.get(column, table.key) for column in values]
    if len(set(years)) == 1:
        # "year" is no guess, and may stand for a heading that the file lacks.
        plain = headings.heading_key(years[0]) in headings.YEAR and not table.row_keys
        years = [] if plain else years[:1]
    spare = [column for column, left_out in layout.left_out.items() if not left_out.caution]
    used = {*layout.used, *used_elsewhere}
    spare = [column for column in dict.fromkeys(spare + layout.elsewhere) if column not in used]
    roles: StatedRoles = {
        "year": years,
        # With its names stated too, a long table's totals would be taken for fleets.
        "name": [] if layout.has_other_rows else layout.names,
        "value": values,
        "error": [layout.errors[column] for column in values if column in layout.errors],
        "season": layout.season if layout.season and layout.season in layout.used else "",
        "time": _time(layout),
        "ignore": [*(layout.stated.ignore or ()), *spare],
    }
    return {role: columns for role, columns in roles.items() if columns}


def _time(layout: Layout) -> str:
    """An index's dates or months, if they are clear and no series has two in a year."""
    table, column = layout.table, layout.time or layout.dropped_time
    if not column or layout.stated.time or not (layout.time or table.kind == "indices"):
        return ""
    if not layout.time and (layout.repeats(layout.names) or year_fractions(table, column) is None):
        return ""
    return table.row_keys[0] if column == table.key and table.row_keys else column
