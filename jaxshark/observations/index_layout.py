"""Lay the abundance indices out by model year."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.data.stock_data import Data
from jaxshark.errors import InputError, listed
from jaxshark.findings import Finding

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int


class Places(NamedTuple):
    """Where the rows of the table of indices lie in a grid whose first columns are the years."""

    column: Int[np.ndarray, "point"]  # -1 for a row that has none
    year: Int[np.ndarray, "column"]


def annual_places(data: Data, years: range) -> Places:
    position = data.indices["year"].to_numpy(int) - years[0]
    inside = (position >= 0) & (position < len(years))
    return Places(np.where(inside, position, -1), np.array(years))


def extended_places(data: Data, years: range) -> Places:
    """With more columns, for a year's later values and for those of the year after the last.

    They depend on the table's rows and not on its values, so that refits keep their shape.
    """
    table, annual = data.indices, annual_places(data, years)
    year = table["year"].to_numpy(int)
    repeat = np.zeros_like(year)
    if "time" in table:
        repeat = table.groupby(["series", "year"]).cumcount().to_numpy()
    more = ((annual.column >= 0) & (repeat > 0)) | (year == years[-1] + 1)
    if not more.any():
        return annual
    added, place = np.unique(np.c_[year, repeat][more], axis=0, return_inverse=True)
    annual.column[more] = len(years) + place.ravel()
    return Places(annual.column, np.r_[annual.year, added[:, 0]])


def index_values(
    data: Data, years: range, notes: list[str], places: Places | None = None
) -> Float[np.ndarray, "series column"]:
    """One row for every series, NaN where it was not observed or is not to be fitted."""
    if not data.series:
        raise InputError("data.indices: this model needs abundance indices. Add the table.")
    if places is None:
        _forbid_several_a_year(data)
        places = annual_places(data, years)
    columns = _columns(data)
    for name in data.series:
        observed = columns.row == columns.names.index(name)
        outside = columns.year[observed & (places.column < 0)].tolist()
        if outside:
            notes.append(
                Finding(
                    "index_outside_years",
                    f'Index "{name}" is left out in {listed(outside)}, which is outside the '
                    f"model's years, {years[0]}-{years[-1]}.",
                    subject=name,
                )
            )
        if observed.sum() - len(outside) == 1:
            notes.append(single_value_note(name))
    values = _on_grid(columns, places, "value")
    if np.isnan(values).all():
        raise InputError(
            f"data.indices: no value falls in the model's years, {years[0]}-{years[-1]}. "
            "Check the years of the indices and of the catches."
        )
    return values


def single_value_note(series: str) -> Finding:
    sentence = f'Index "{series}" has one value, which says nothing about a trend.'
    return Finding("index_of_one_value", sentence, subject=series)


def _forbid_several_a_year(data: Data) -> None:
    if "time" not in data.indices:
        return
    fitted = data.indices[data.indices["series"].isin(data.series)]
    for name, year in fitted.loc[fitted.duplicated(["series", "year"]), ["series", "year"]].values:
        raise InputError(
            f'data.indices: "{name}" has several values in {year}, and this model takes one a '
            "year. Give each season's values a series name of their own, or use a production "
            "model."
        )


def index_cvs(
    data: Data, years: range, notes: list[str], places: Places | None = None
) -> Float[np.ndarray, "series column"]:
    """The input CVs. A missing one is its series' mean or, failing that, the mean of all.

    Years without a value get one too, for any that `Problem.replace` puts there.
    """
    columns, places = _columns(data), places or annual_places(data, years)
    cvs = _on_grid(columns, places, "cv")
    missing = np.isnan(cvs) & ~np.isnan(_on_grid(columns, places, "value"))
    if np.isnan(cvs).all():
        raise InputError(
            "model.weighting: this weighting needs CVs, and the indices have none. "
            'Add a "cv" column, or choose another weighting.'
        )
    overall = np.nanmean(cvs)
    for name, series, gaps in zip(data.all_series, cvs, missing, strict=True):
        has_any = not np.isnan(series).all()
        series[np.isnan(series)] = stand_in = np.nanmean(series) if has_any else overall
        if not gaps.any():
            continue
        notes.append(
            Finding(
                "missing_cv",
                f'Index "{name}" has no CV in {listed(list(np.unique(places.year[gaps])))}; the '
                f"mean of {'its other CVs' if has_any else 'the other series'}, {stand_in:.3g}, "
                "is used.",
                subject=name,
            )
        )
    return cvs


class _Columns(NamedTuple):
    """The table of indices as arrays."""

    names: tuple[str, ...]
    row: Int[np.ndarray, "point"]
    year: Int[np.ndarray, "point"]
    fitted: Bool[np.ndarray, "point"]
    value: Float[np.ndarray, "point"]
    cv: Float[np.ndarray, "point"]


def _columns(data: Data) -> _Columns:
    table = data.indices
    row, names = table["series"].factorize()
    fitted = np.isin(row, [at for at, name in enumerate(names) if name in data.series])
    values, cvs = (table[column].to_numpy(float) for column in ("value", "cv"))
    return _Columns(tuple(names), row, table["year"].to_numpy(int), fitted, values, cvs)


def _on_grid(columns: _Columns, places: Places, name: str) -> Float[np.ndarray, "series column"]:
    kept = columns.fitted & (places.column >= 0)
    grid = np.full((len(columns.names), len(places.year)), np.nan)
    grid[columns.row[kept], places.column[kept]] = getattr(columns, name)[kept]
    return grid
