"""Each fleet's yearly effort, and its catch or its yield and mean weight, with their variances."""

import re

import pandas as pd

from jaxshark.data.cells.headings import heading_key
from jaxshark.data.tables.table import Table
from jaxshark.errors import listed

RECORDS = ("effort", "catch", "catch_variance", "yield", "mean_weight", "mean_weight_variance")
# Effort may name its unit, as in commercial_effort_sets.
_HEADING = re.compile(rf"(.+?)_(?:(effort)(?:_\w+)?|({'|'.join(RECORDS[1:])}))")


def records_by_year(table: Table) -> pd.DataFrame:
    """Columns named "<fleet>.<record>", with a row for every year; NaN where one is missing."""
    names: dict[str, str] = {}
    for column in table.columns:
        if match := _HEADING.fullmatch(heading_key(column)):
            name = f"{match[1]}.{match[2] or match[3]}"
            if name in names.values():
                table.problems.append(
                    f'{table.name}: column "{column}" repeats another of its fleet. Keep one.'
                )
            names[column] = name
        elif column != table.key:
            table.problems.append(
                f'{table.name}: column "{column}" is not understood. Name it after its fleet, '
                f"followed by one of {listed([f'_{record}' for record in RECORDS])}."
            )
    years = table.keys()
    table.forbid_repeats([str(year) for year in years])
    values = {}
    for column, name in names.items():
        values[name] = table.numbers(column)
        table.forbid(column, values[name] < 0, "{value:g} is negative. Correct the cell.")
    table.problems.raise_any()
    frame = pd.DataFrame(values, index=years)
    return frame.reindex(range(years.min(), years.max() + 1)).rename_axis("year")
