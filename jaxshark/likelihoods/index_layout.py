"""Lay the abundance indices out by model year."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from jaxshark.data.stock_data import Data
from jaxshark.errors import InputError, listed

if TYPE_CHECKING:
    from jaxtyping import Float


def index_values(data: Data, years: range, notes: list[str]) -> Float[np.ndarray, "series year"]:
    """One row for every series, NaN where it was not observed or is not to be fitted."""
    if not data.series:
        raise InputError("data.indices: this model needs abundance indices. Add the table.")
    for name in data.series:
        observed = data.indices.loc[data.indices["series"] == name, "year"]
        outside = [year for year in observed if year not in years]
        if outside:
            notes.append(
                f'Index "{name}" is left out in {listed(outside)}, which is outside the '
                f"model's years, {years[0]}-{years[-1]}."
            )
        if len(observed) - len(outside) == 1:
            notes.append(f'Index "{name}" has one value, which says nothing about a trend.')
    values = _by_year(data, years, "value")
    if np.isnan(values).all():
        raise InputError(
            f"data.indices: no value falls in the model's years, {years[0]}-{years[-1]}. "
            "Check the years of the indices and of the catches."
        )
    return values


def index_cvs(data: Data, years: range, notes: list[str]) -> Float[np.ndarray, "series year"]:
    """The input CVs. A missing one is its series' mean or, failing that, the mean of all."""
    cvs = _by_year(data, years, "cv")
    missing = np.isnan(cvs) & ~np.isnan(_by_year(data, years, "value"))
    if np.isnan(cvs).all():
        raise InputError(
            "model.weighting: this weighting needs CVs, and the indices have none. "
            'Add a "cv" column, or choose another weighting.'
        )
    overall = np.nanmean(cvs)
    for row in np.flatnonzero(missing.any(axis=1)):
        has_any = not np.isnan(cvs[row]).all()
        cvs[row, missing[row]] = stand_in = np.nanmean(cvs[row]) if has_any else overall
        notes.append(
            f'Index "{data.all_series[row]}" has no CV in '
            f"{listed(list(np.array(years)[missing[row]]))}; the mean of "
            f"{'its other CVs' if has_any else 'the other series'}, {stand_in:.3g}, is used."
        )
    return cvs


def _by_year(data: Data, years: range, column: str) -> Float[np.ndarray, "series year"]:
    fitted = data.indices[data.indices["series"].isin(data.series)]
    wide = fitted.pivot(index="series", columns="year", values=column)
    return wide.reindex(index=list(data.all_series), columns=years).to_numpy(float, copy=True)
