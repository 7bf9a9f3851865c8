"""The catch table: one row a year and one column a fleet, or `year, fleet, catch`."""

import re

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxshark.data.table import Table, heading_key
from jaxshark.errors import InputError, listed

_FLEET = ("fleet", "gear", "fishery")
_TOTAL = re.compile(r"(^|_)(totals?|sum)(_|$)|^all(_fleets)?$")
_NOT_CATCH = re.compile(r"(^|_)(cv|se|sd|cpue|index|effort)(_|$)")


def catch_by_fleet(table: Table) -> pd.DataFrame:
    """Catches with one row for every year, in order, and one column a fleet."""
    years = table.keys()
    fleet = table.find(_FLEET) if len(table.columns) > 2 else None
    columns = [column for column in table.columns if column not in (table.key, fleet)]
    if not columns or (fleet and len(columns) > 1):
        raise InputError(
            f'{table.name}: give "year" and one column a fleet, or "year", "fleet" and "catch".'
        )
    for column in columns:
        if _NOT_CATCH.search(heading_key(column)):
            table.problems.append(
                f'{table.name}: column "{column}" does not look like a catch, but every column '
                "would count as a fleet. Remove it, or rename it if it is one."
            )
    values = {column: _catches(table, column) for column in columns}
    if fleet:
        fleets = table.names(fleet)
        table.forbid_repeats(
            [f"{year} of {name}" for year, name in zip(years, fleets, strict=True)]
        )
        table.problems.raise_any()
        long = pd.Series(values[columns[0]], index=[years, fleets])
        catch = long.unstack()[list(dict.fromkeys(fleets))]
    else:
        table.forbid_repeats([str(year) for year in years])
        table.problems.raise_any()
        catch = pd.DataFrame(values, index=years)
    catch = catch.reindex(range(years.min(), years.max() + 1)).rename_axis("year")
    return _without_gaps(table, _without_total(table, catch))


def _catches(table: Table, column: str) -> Float[np.ndarray, "row"]:
    values = table.numbers(column)
    for position in np.flatnonzero(values < 0):
        problem = f"a catch of {values[position]:g} is negative. Give the catch, or 0 for none."
        table.complain(int(position), column, problem)
    return values


def _without_total(table: Table, catch: pd.DataFrame) -> pd.DataFrame:
    """Drop a column that sums the others, which would count every fish twice."""
    for column in catch.columns:
        others = catch.drop(columns=column)
        if others.empty or not _TOTAL.search(heading_key(column)):
            continue
        total = catch[column].dropna()
        differs = ~np.isclose(total, others.sum(axis=1)[total.index], rtol=0.01)
        if not differs.any():
            table.note(f'column "{column}" sums the others and is left out.')
            return others
        table.problems.append(
            f'{table.name}: column "{column}" is not the sum of the others in '
            f"{listed(list(total.index[differs]))}. Remove it if it is a total, or rename it if "
            "it is a fleet."
        )
    return catch


def _without_gaps(table: Table, catch: pd.DataFrame) -> pd.DataFrame:
    missing = catch.index[catch.isna().all(axis=1)]
    if len(missing):
        table.problems.append(
            f'{table.name}, column "{table.key}": there is no catch for {listed(list(missing))}. '
            "Give every year a row, with 0 if nothing was caught."
        )
    table.problems.raise_any()
    for fleet in catch.columns[catch.isna().any()]:
        years = list(catch.index[catch[fleet].isna()])
        table.note(f'"{fleet}" is empty in {listed(years)}; read as no catch.')
    return catch.fillna(0.0)
