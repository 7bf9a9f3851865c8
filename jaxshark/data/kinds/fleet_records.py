"""Each fleet's yearly effort, and its catch or its yield and mean weight, with their variances."""

import re

import numpy as np
import pandas as pd

from jaxshark.data.tables.table import Table, heading_key
from jaxshark.errors import listed

RECORDS = ("effort", "catch", "catch_variance", "yield", "mean_weight", "mean_weight_variance")
# Effort may name its unit, as in commercial_effort_sets.
_HEADING = re.compile(rf"(.+?)_(?:(effort)(?:_\w+)?|({'|'.join(RECORDS[1:])}))")


def records_by_year(table: Table) -> pd.DataFrame:
    """Columns named "<fleet>.<record>", NaN where a record is missing."""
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
    return _by_year(table, names)


def _by_year(table: Table, names: dict[str, str]) -> pd.DataFrame:
    """These columns, none of them negative, under new names and with a row for every year."""
    years = table.keys()
    table.forbid_repeats([str(year) for year in years])
    values = {}
    for column, name in names.items():
        values[name] = table.numbers(column)
        for position in np.flatnonzero(values[name] < 0):
            problem = f"{values[name][position]:g} is negative. Correct the cell."
            table.complain(int(position), column, problem)
    table.problems.raise_any()
    frame = pd.DataFrame(values, index=years)
    return frame.reindex(range(years.min(), years.max() + 1)).rename_axis("year")
