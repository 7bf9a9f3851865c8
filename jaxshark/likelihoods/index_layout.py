"""Lay the abundance indices out by model year."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.data.stock_data import Data
from jaxshark.errors import InputError, listed

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int


def index_values(data: Data, years: range, notes: list[str]) -> Float[np.ndarray, "series year"]:
    """One row for every series, NaN where it was not observed or is not to be fitted."""
    if not data.series:
        raise InputError("data.indices: this model needs abundance indices. Add the table.")
    columns = _columns(data)
    _forbid_several_a_year(data)
    for name in data.series:
        observed = columns.year[columns.row == columns.names.index(name)].tolist()
        outside = [year for year in observed if year not in years]
        if outside:
            notes.append(
                f'Index "{name}" is left out in {listed(outside)}, which is outside the '
                f"model's years, {years[0]}-{years[-1]}."
            )
        if len(observed) - len(outside) == 1:
            notes.append(f'Index "{name}" has one value, which says nothing about a trend.')
    values = _by_year(columns, years, "value")
    if np.isnan(values).all():
        raise InputError(
            f"data.indices: no value falls in the model's years, {years[0]}-{years[-1]}. "
            "Check the years of the indices and of the catches."
        )
    return values


def _forbid_several_a_year(data: Data) -> None:
    if "time" not in data.indices:
        return
    fitted = data.indices[data.indices["series"].isin(data.series)]
    for name, year in fitted.loc[fitted.duplicated(["series", "year"]), ["series", "year"]].values:
        raise InputError(
            f'data.indices: "{name}" has several values in {year}, and this model takes one a '
            "year. Give each season's values a series name of their own, or use the model "
            "continuous_production."
        )


def index_cvs(data: Data, years: range, notes: list[str]) -> Float[np.ndarray, "series year"]:
    """The input CVs. A missing one is its series' mean or, failing that, the mean of all.

    Years without a value get one too, for any that `Problem.replace` puts there.
    """
    columns = _columns(data)
    cvs = _by_year(columns, years, "cv")
    missing = np.isnan(cvs) & ~np.isnan(_by_year(columns, years, "value"))
    if np.isnan(cvs).all():
        raise InputError(
            "model.weighting: this weighting needs CVs, and the indices have none. "
            'Add a "cv" column, or choose another weighting.'
        )
    overall = np.nanmean(cvs)
    for row, own in enumerate(cvs):
        has_any = not np.isnan(own).all()
        own[np.isnan(own)] = stand_in = np.nanmean(own) if has_any else overall
        if not missing[row].any():
            continue
        notes.append(
            f'Index "{data.all_series[row]}" has no CV in '
            f"{listed(list(np.array(years)[missing[row]]))}; the mean of "
            f"{'its other CVs' if has_any else 'the other series'}, {stand_in:.3g}, is used."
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


def _by_year(columns: _Columns, years: range, column: str) -> Float[np.ndarray, "series year"]:
    kept = columns.fitted & (columns.year >= years[0]) & (columns.year <= years[-1])
    grid = np.full((len(columns.names), len(years)), np.nan)
    grid[columns.row[kept], columns.year[kept] - years[0]] = getattr(columns, column)[kept]
    return grid
