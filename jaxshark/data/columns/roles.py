"""What each column was taken for: as lines to read, and as settings that state it."""

from collections.abc import Collection
from pathlib import Path

from jaxshark.data.cells import headings
from jaxshark.data.columns.layout import Layout
from jaxshark.data.columns.time_of_year import year_fractions
from jaxshark.errors import listed

StatedRoles = dict[str, list[str] | str]


def described(layout: Layout) -> str:
    table = layout.table
    by_role: dict[str, list[str]] = {}
    for column in dict.fromkeys([*table.columns, *table.asides]):
        role = layout.roles.get(column, "not used").rstrip(",")
        own = [f'"{one}"' for one in layout.values if table.time_of.get(one) == column]
        if own and role == "year":
            role = f"year of {listed(own)}"
        by_role.setdefault(role, []).append(f'"{column}"')
    lines = [f"  {listed(columns, 24)}: {role}" for role, columns in by_role.items()]
    return "\n".join([f"Columns of the {table.kind} table, {Path(table.name).name}:", *lines])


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
    spare = [column for column, (_, doubtful) in layout.left_out.items() if not doubtful]
    spare += [column for column, role in layout.roles.items() if role.endswith("another table")]
    spare = [one for one in dict.fromkeys(spare) if one not in (*layout.used, *used_elsewhere)]
    roles: StatedRoles = {
        "year": years,
        # With its names stated too, a long table's totals would be taken for fleets.
        "name": [] if layout.has_other_rows else layout.names,
        "value": values,
        "error": [layout.errors[one] for one in values if one in layout.errors],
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
