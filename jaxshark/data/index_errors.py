"""Standard errors in a table of their own, with a column for each series, as JABBA has them."""

import numpy as np
import pandas as pd

from jaxshark.data.names import name_key
from jaxshark.data.table import Table
from jaxshark.errors import InputError, listed


def with_errors(table: Table, observations: pd.DataFrame, of: Table) -> pd.DataFrame:
    """Columns pair by name. Those left over pair by position, if they have years in common."""
    years = table.keys()
    table.forbid_repeats([str(year) for year in years])
    if observations["cv"].notna().any():
        raise InputError(f"{table.name}: {of.name} has CVs already. Give them in one place.")
    columns = [column for column in table.columns if column != table.key]
    errors = pd.DataFrame({column: table.numbers(column) for column in columns}, index=years)
    table.problems.raise_any()
    headings = [column for column in of.columns if column != of.key]
    named = {name_key(column): column for column in columns}
    cv = pd.Series(np.nan, observations.index)
    for series in observations["series"].unique():
        rows = observations[observations["series"] == series]
        column = named.get(name_key(series))
        if column is None and len(headings) == len(columns) and series in headings:
            placed = columns[headings.index(series)]
            spare = name_key(placed) not in map(name_key, headings)
            if spare and errors[placed].reindex(rows["year"]).notna().any():
                column = placed
                table.note(f'"{column}" is taken for the errors of "{series}", by its position.')
        if column is None:
            raise InputError(
                f'{table.name}: there is no column for the series "{series}", only '
                f"{listed(columns)}. Name each column after its series."
            )
        cv[rows.index] = errors[column].reindex(rows["year"]).to_numpy()
    return observations.assign(cv=cv.where(cv > 0))
