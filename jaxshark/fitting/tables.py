"""Give every reported number its name and year, and lay the numbers out as tables."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxshark.errors import InputError
from jaxshark.models.base import Model, Quantities

if TYPE_CHECKING:
    from jaxtyping import Float

STATISTICS = ["estimate", "sd", "lower", "median", "upper"]
NO_YEAR = -1


def labelled(model: Model, quantities: Quantities) -> Iterator[tuple[str, Any]]:
    """Spell out keys such as f_{fleet}, and leave out the labels that are not in use."""
    for key, values in quantities.items():
        if not (match := re.fullmatch(r"(.*)\{(\w+)\}", key)):
            yield key, values
            continue
        stem, axis = match.groups()
        for label, row in zip(model.setup.labels[axis], np.asarray(values), strict=True):
            if label not in model.setup.unused.get(axis, ()):
                yield stem + label, row


def stacked(
    model: Model, quantities: tuple[Quantities, Quantities], parameters: Float[np.ndarray, "..."]
) -> tuple[pd.DataFrame, Float[np.ndarray, "row ..."]]:
    """One row for every number: a table of quantity, year and parameter, and the values.

    Axes after a quantity's own, such as draws or a gradient's, are kept. `parameter` is the
    position in the parameter vector, or -1 for a derived quantity.
    """
    yearly, constant = quantities
    rows, values = [], []
    for name, series in labelled(model, yearly):
        rows += [(name, year, -1) for year in model.setup.years]
        values.append(np.asarray(series))
    for name, value in labelled(model, constant):
        rows.append((name, NO_YEAR, -1))
        values.append(np.asarray(value)[None])
    kept = [
        at
        for at, element in enumerate(model.parameters.elements)
        if element.exists and element.parameter.name not in yearly  # a state is a series already
    ]
    for at in kept:
        element = model.parameters.elements[at]
        rows.append((element.quantity, NO_YEAR if element.year is None else element.year, at))
    for (name, _), count in Counter(row[:2] for row in rows).items():
        if count > 1:
            raise InputError(f'Two results would be named "{name}". Rename that fleet or series.')
    index = pd.DataFrame(rows, columns=["quantity", "year", "parameter"])
    return index, np.concatenate([*values, parameters[kept]])


def summary_and_trajectory(model: Model, table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The summary has what is constant, and the stock's series in the last year."""
    constant = table["year"] == NO_YEAR
    of_the_stock = (table["parameter"] < 0) & ~table["quantity"].str.startswith("predicted_")
    last = of_the_stock & (table["year"] == model.setup.years[-1])
    return (
        table.loc[constant | last, ["quantity", *STATISTICS]].reset_index(drop=True),
        table.loc[~constant, ["year", "quantity", *STATISTICS]].reset_index(drop=True),
    )


def flagged(table: pd.DataFrame, converged: bool) -> pd.DataFrame:
    """A copy that, if the fit did not converge, says so in every row."""
    return table.copy() if converged else table.assign(warning="the fit did not converge")


def rounded(value: float) -> str:
    """Three significant digits, with thousands grouped, for sentences and printed tables."""
    if not np.isfinite(value):
        return "-"
    short = float(f"{value:.3g}")
    return f"{short:,.0f}" if 1000 <= abs(short) < 1e12 else f"{short:.3g}"


def row_positions(rows: pd.DataFrame) -> dict[str, int]:
    """Each row of `stacked` by name. A yearly one is "b_1990", and "b" alone is the last."""
    dated = rows["quantity"].where(
        rows["year"] < 0, rows["quantity"] + "_" + rows["year"].astype(str)
    )
    return {name: at for names in (rows["quantity"], dated) for at, name in enumerate(names)}
