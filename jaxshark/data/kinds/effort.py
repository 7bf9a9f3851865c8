"""The effort table: one column a fleet, in any unit. With the catches, it can make an index."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from jaxshark.data.cells import headings
from jaxshark.data.columns.layout import Layout
from jaxshark.data.columns.records import name_columns, records_of, summed_by_year
from jaxshark.data.names import name_key
from jaxshark.data.tables.table import Table
from jaxshark.errors import listed


def effort_by_fleet(layout: Layout, taken: Collection[str]) -> pd.DataFrame:
    """Effort with one row for every year, in order; NaN where it is not known.

    `taken` are the columns of this file that are read as another table.
    """
    name_columns(layout, "fleet")
    if not layout.stated.value:
        layout.cede(taken)
        named = [column for column in layout.numeric if headings.is_effort(column)]
        for column in [column for column in layout.numeric if named and column not in named]:
            if taken or layout.names or headings.is_catch(column) or headings.is_index(column):
                layout.leave_out(column, "is not named as effort", caution=True)
    if not (columns := layout.keep_only(layout.stated.value or layout.numeric)):
        raise layout.refuse(f"it has no column of effort. Name it in {layout.setting('value')}.")
    return effort_of(layout, columns)


def effort_of(layout: Layout, columns: list[str]) -> pd.DataFrame:
    table = layout.table
    records = records_of(layout, columns, "effort")
    for column in columns:
        table.forbid(column, table.peek(column) < 0, "{value:g} is negative. Correct the cell.")
    table.problems.raise_any()
    filled = records.dropna(subset="value")
    if filled.duplicated(["name", "year"]).any():
        table.note("seasons_summed", "the effort within each year is summed.")
    elif filled["decimal"].any():
        raise layout.refuse("effort is by whole years, and it has times within a year. Give years.")
    if layout.season:
        layout.assign(layout.season, "season (summed)")
    return summed_by_year(records, of=records)


def forbid_gaps(table: Table, effort: pd.DataFrame) -> None:
    for fleet in effort.columns[effort.isna().any()]:
        table.problems.append(
            f'{table.name}, column "{fleet}": there is no effort for '
            f"{listed(list(effort.index[effort[fleet].isna()]))}. Give it, or 0 for no fishing."
        )
    table.problems.raise_any()


def catch_rates(layout: Layout, catch: pd.DataFrame, effort: pd.DataFrame) -> pd.DataFrame:
    """Each fleet's catch per unit of effort, as observations of an index."""
    table = layout.table
    unnamed = headings.CATCH | headings.EFFORT | headings.EFFORT_UNIT

    def fleet_of(name: str) -> tuple[str, ...]:
        bare = headings.all_words(headings.heading_key(name))
        return tuple(word for word in bare if word not in unnamed) or (name_key(name),)

    fleets = {fleet_of(fleet): fleet for fleet in catch.columns}
    series = []
    for column in effort.columns:
        fleet = fleets.get(fleet_of(column))
        if fleet is None and effort.shape[1] > 1:
            raise layout.refuse(
                f'there are no indices, so catch over effort would be one, but "{column}" is not a '
                f"fleet of the catches ({listed(list(catch.columns))}). Name it after its fleet, "
                "or give data.indices."
            )
        caught = catch[fleet] if fleet else catch.sum(axis=1)
        rate = (caught / effort[column].where(effort[column] > 0)).reindex(effort.index)
        of_all = fleet is None and catch.shape[1] > 1
        whose = "the total catch" if of_all else f'"{fleet or catch.columns[0]}"'
        name = f"{fleet}_cpue" if effort.shape[1] > 1 else "cpue"
        table.note(
            "index_from_effort",
            f'there are no indices, so {whose} over "{column}" is fitted as the index "{name}".',
            caution=of_all,
        )
        if len(lacking := rate.index[~(rate > 0) & effort[column].notna()]):
            table.note(
                "no_catch_rate",
                f'"{name}" has no value in {listed(list(lacking))}: no catch, or no effort.',
            )
        rate = rate[rate > 0]
        series.append(
            pd.DataFrame(
                {"series": name, "year": rate.index, "value": rate.to_numpy(), "cv": np.nan}
            )
        )
    return pd.concat(series, ignore_index=True)
