"""The table of abundance indices: `series, year, value[, cv]`, or one column a series."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from jaxshark.data.cells import headings
from jaxshark.data.cells.headings import ErrorScale
from jaxshark.data.columns.by_values import in_constant_ratio
from jaxshark.data.columns.layout import Layout
from jaxshark.data.columns.records import name_columns, records_of
from jaxshark.data.columns.time_of_year import telling_time
from jaxshark.data.kinds.index_columns import index_columns, other_than_index
from jaxshark.data.kinds.index_errors import as_cvs
from jaxshark.data.kinds.within_year import sd_factors, side_columns
from jaxshark.data.names import name_key
from jaxshark.errors import listed

MOST_SERIES = 500
COLUMNS = ["series", "year", "value", "cv"]


def index_observations(
    layout: Layout, taken: Collection[str], scale: ErrorScale | None, zeros: list[tuple[str, int]]
) -> pd.DataFrame | None:
    """Usable observations, in order of year by series; None if it has no column of indices.

    `zeros` gains the series and year of each value of zero.
    """
    table = layout.table
    factors, _ = side_columns(layout)
    name_columns(layout, "series")
    _check_series_count(layout, len(layout.numeric) // 2)  # before each is judged; some are errors
    columns = index_columns(layout, taken)
    if not columns:
        return None
    records = records_of(layout, list(columns), "index").rename(columns={"name": "series"})
    _check_series_count(layout, records["series"].nunique())
    cvs = []
    for column, rows in records.groupby("column", sort=False):
        if error := columns[str(column)]:
            layout.errors[str(column)] = error
            cvs.append(as_cvs(layout, error, rows.assign(error=table.numbers(error)), scale))
    table.problems.raise_any()
    empty = records[records["value"] == 0]
    zeros += zip(map(str, empty["series"]), map(int, empty["year"]), strict=True)
    records["cv"] = pd.concat(cvs) if cvs else np.nan
    if (sd_factor := sd_factors(layout, records, factors, shared=bool(taken))) is not None:
        records["sd_factor"] = sd_factor
    if layout.season:
        layout.pass_over(layout.season, "the model sets the time within the year")
    usable = [
        _one_a_year(layout, str(name), rows)
        for name, given in records.groupby("series", sort=False)
        if len(rows := _usable(layout, str(name), given))
    ]
    if not usable:
        raise layout.refuse("there is no index value above zero. Check the file.")
    _note_dropped_times(layout)
    observations = pd.concat(usable, ignore_index=True)
    if not layout.stated.value:
        _caution_of_twins(layout, observations)
    optional = {"time": observations["decimal"].any(), "sd_factor": sd_factor is not None}
    return observations[[*COLUMNS, *(name for name, given in optional.items() if given)]]


def _check_series_count(layout: Layout, count: int) -> None:
    if count > MOST_SERIES:
        raise layout.refuse(
            f"it has more than the limit of {MOST_SERIES} series. Check which column names them, "
            f"and state it in {layout.setting('name')}."
        )


def _usable(layout: Layout, name: str, rows: pd.DataFrame) -> pd.DataFrame:
    table, judge_name = layout.table, layout.names and not layout.stated.name
    rows = rows.dropna(subset="value").sort_values("time", kind="stable")
    if rows.empty:
        table.note("series_left_out", f'"{name}" has no values, and is left out.')
    elif judge_name and (kind := other_than_index(name)) in ("a catch", "effort"):
        table.caution(
            "doubtful_index",
            f'"{name}" is fitted as an index, but is named like {kind}.',
            f"Choose the series with {table.setting('where')}, or confirm them with "
            f"{layout.setting('name')}.",
        )
    units = {headings.unit_of(unit) or name_key(unit): unit for unit in rows["unit"] if unit}
    if len(units) > 1:
        raise layout.refuse(
            f'"{name}" changes its unit ({listed(list(units.values()))}). Give it in one unit, or '
            f"make a series of each by naming the column of units in {layout.setting('name')}."
        )
    if len(unusable := rows[rows["value"] <= 0]):
        # Codes such as -999 repeat. Different negative values are logarithms or anomalies.
        table.note(
            "index_not_positive",
            f'"{name}" is zero or negative in {listed(list(unusable["year"]))}; '
            "left out, as an index is fitted on the log scale.",
            caution=unusable["value"].nunique() > 2,
        )
    return rows[rows["value"] > 0]


def _one_a_year(layout: Layout, name: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Regular seasons are a series each. A year that happens to have two surveys has their mean.

    Values at decimal times stay as they are.
    """
    counts = rows["year"].value_counts(sort=False)
    if counts.max() == 1 or (rows["decimal"].any() and rows["time"].is_unique):
        return rows
    if layout.season:
        layout.assign(layout.season, "season")
    if (counts > 1).mean() > 0.5 and rows["part"].value_counts().min() > 1:
        prefix = f"{name}_{headings.heading_key(layout.season)}_" if layout.season else f"{name}_"
        rows = rows.assign(series=prefix + rows["part"])
        seasons = [season for _, season in rows.groupby("series", sort=False)]
        layout.table.note(
            "series_by_season",
            f'"{name}" has several values a year, and becomes a series for each season: '
            f"{listed(list(rows['series'].unique()))}.",
        )
        return pd.concat(seasons)
    layout.table.note(
        "index_averaged",
        f'"{name}" has several values in {listed(list(counts.index[counts > 1]))}; their geometric '
        "mean is used, weighted by their CVs if they have any.",
    )
    return pd.concat([_mean(year) for _, year in rows.groupby("year")])


def _mean(rows: pd.DataFrame) -> pd.DataFrame:
    if len(rows) == 1:
        return rows
    precision = rows["cv"] ** -2.0
    weights = precision if precision.notna().all() else None
    value = np.exp(np.average(np.log(rows["value"]), weights=weights))
    return rows.head(1).assign(value=value, cv=precision.sum(min_count=1) ** -0.5)


def _caution_of_twins(layout: Layout, observations: pd.DataFrame) -> None:
    """One index in two units, or scaled to its mean, would count twice."""
    values = observations.pivot(index="time", columns="series", values="value")
    for first, second in in_constant_ratio(values):
        layout.table.caution(
            "indices_in_ratio",
            f'"{first}" and "{second}" are in a constant ratio, so they may be one index that is '
            "counted twice.",
            "If so, name one in data.series.",
        )


def _note_dropped_times(layout: Layout) -> None:
    table, season = layout.table, layout.season
    if season and season not in layout.used and len(layout.distinct(season)) > 1:
        layout.leave_out(season, "is a time within the year, which the model sets,")
    if layout.dropped_time and (column := telling_time(table, [layout.dropped_time])):
        layout.left_out.pop(column, None)
        heading = table.row_keys[0] if column == table.key and table.row_keys else column
        table.note(
            "index_time_dropped",
            f'the time within the year in column "{heading}" is dropped, so the model sets when an '
            "index is observed.",
            f"To use it, name the column in {layout.setting('time')}.",
        )
