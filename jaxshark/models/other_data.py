"""Data for fitting a model again. Every row keeps its place, so that the model keeps its shape."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxshark.data.stock_data import Data
from jaxshark.models.setup import Setup
from jaxshark.observations.index_layout import annual_places

if TYPE_CHECKING:
    from jaxtyping import Float


def without(data: Data, rows: np.ndarray | pd.Series) -> Data:
    """Without the values in these rows of the indices."""
    return replace(data, indices=data.indices.assign(value=data.indices["value"].mask(rows)))


def by_fleet(records: pd.DataFrame) -> pd.DataFrame:
    """`Data.fleet_records` with its columns labelled by fleet and record.

    Its headings, "<fleet>.<record>", are a released format, which saved fits hold too. They are
    read here and nowhere else.
    """
    labels = [tuple(heading.rsplit(".", 1)) for heading in records.columns]
    return records.set_axis(pd.MultiIndex.from_tuples(labels, names=["fleet", "record"]), axis=1)


def until(data: Data, year: int) -> Data:
    """Later years have no fishing and no observations."""

    def emptied(table: pd.DataFrame | None) -> pd.DataFrame | None:
        if table is None:
            return None
        table = table.copy()
        table.loc[table.index > year] = 0.0
        return table

    records = emptied(data.fleet_records)
    if records is not None:
        efforts = by_fleet(records).columns.get_level_values("record") == "effort"
        records.loc[records.index > year, ~efforts] = np.nan
    return replace(
        without(data, data.indices["year"] >= year + 1),
        catch=emptied(data.catch),
        effort=emptied(data.effort),
        fleet_records=records,
    )


def with_observed(
    data: Data, setup: Setup, observed: Mapping[str, Float[np.ndarray, "series year"]]
) -> Data:
    """With these indices and catches, by model year, where they are not NaN."""
    years = setup.years
    if (grid := observed.get("index_by_series")) is not None:
        table = data.indices
        row = table["series"].factorize()[0]
        column = (setup.index_places or annual_places(data, years)).column
        values = np.where(column >= 0, grid[row, column], np.nan)
        values = np.where(np.isnan(values), table["value"], values)
        data = replace(data, indices=table.assign(value=values))
    if (grid := observed.get("catch_by_fleet")) is not None and data.catch is not None:
        catch = pd.DataFrame(grid.T, years, data.catch.columns)
        data = replace(data, catch=catch.reindex(data.catch.index).fillna(data.catch))
    return data
