"""The effort table: one row a year and one column a fleet, in any unit."""

import numpy as np
import pandas as pd

from jaxshark.data.table import Table
from jaxshark.errors import listed


def effort_by_fleet(table: Table) -> pd.DataFrame:
    """Effort with one row for every year, in order, and one column a fleet."""
    effort = by_year(table, {column: column for column in table.columns if column != table.key})
    for fleet in effort.columns[effort.isna().any()]:
        table.problems.append(
            f'{table.name}, column "{fleet}": there is no effort for '
            f"{listed(list(effort.index[effort[fleet].isna()]))}. Give it, or 0 for no fishing."
        )
    table.problems.raise_any()
    return effort


def by_year(table: Table, names: dict[str, str]) -> pd.DataFrame:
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
