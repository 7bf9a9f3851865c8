"""How much each input moves the status, and how few observations the status rests on."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxshark.data.stock_data import Data
from jaxshark.diagnostics.common import Check, headlines, judged, status_of, without
from jaxshark.diagnostics.residuals import residuals
from jaxshark.diagnostics.settings import Influence
from jaxshark.diagnostics.slopes import slopes_of
from jaxshark.errors import InputError, listed
from jaxshark.fitting.api import fit as fit_model
from jaxshark.fitting.result import Fit
from jaxshark.runtime.backend import jax, serial_blas
from jaxshark.runtime.scope import jax_scope

NUDGE = 1e-6
FRAGILE = 3  # observations
_TABLES = {
    "catch": "catch",
    "effort": "effort",
    "fleet_records": "record",
    "life_history": "biology",
}


@jax_scope()
@serial_blas()
def influence(fit: Fit, most_removed: int = 20) -> pd.DataFrame:
    """The percent by which each result moves if one input rises by one percent, with no refit.

    The inputs are every index value, catch, effort and cell of the life history, the centre of
    every prior, and every fixed parameter. `flips_status` marks the fewest index values found,
    up to `most_removed`, without which a refit has another status.
    """
    most_removed = Influence.checked("influence", fit, most_removed=most_removed).most_removed
    names, data = headlines(fit), fit.model.data
    slopes = slopes_of(fit, names)
    rows = [
        (*label, *_effect(fit, slopes, nudged))
        for label, nudged in _nudged(data, fit.model.setup.years)
    ]
    table = pd.DataFrame(
        [*rows, *_of_priors(fit, slopes)], columns=["kind", "name", "year", *names]
    )
    table["year"] = table["year"].astype("Int64")
    removed = (
        _fewest_to_flip(fit, table, most_removed)
        if fit.model.setup.has_reference_points and data.series
        else []
    )
    table["flips_status"] = table.index.isin(removed)

    strongest = table.groupby(["kind", "name"])[names[1]].sum().abs().nlargest(3).index
    finding = (
        f"{names[1]} depends most on {listed([f'{name} ({kind})' for kind, name in strongest])}."
    )
    points = [f"{name} in {year}" for name, year in table.loc[removed, ["name", "year"]].to_numpy()]
    if points:
        finding += f" The status changes without {len(points)} index values: {listed(points)}."
    elif most_removed and fit.model.setup.has_reference_points:
        finding += f" No {most_removed} index values were found whose removal changes the status."
    fragile = 0 < len(points) <= FRAGILE
    check = Check(
        "influence",
        "warning" if fragile else "passed",
        finding,
        "Check those values, and report the status as a probability." * fragile,
    )
    return judged(table, fit, check, fewest_to_flip=len(points) or None)


def _nudged(data: Data, years: range) -> Iterator[tuple[tuple[str, str, int], Data]]:
    """The data with one value at a time a little lower, since a share may be at 1 already."""
    indices = data.indices
    for row in indices.index[indices["series"].isin(data.series) & indices["year"].isin(years)]:
        value = indices["value"] * np.where(indices.index == row, 1 - NUDGE, 1.0)
        yield (
            ("index", indices["series"][row], indices["year"][row]),
            replace(data, indices=indices.assign(value=value)),
        )
    for field, kind in _TABLES.items():
        if (table := getattr(data, field)) is not None:
            for row, column in zip(*np.nonzero(table.to_numpy() > 0), strict=True):
                changed = table.copy()
                changed.iloc[row, column] *= 1 - NUDGE
                yield (
                    (kind, table.columns[column], table.index[row]),
                    replace(data, **{field: changed}),
                )


def _effect(fit: Fit, slopes: Any, data: Data) -> np.ndarray:
    """The model's own `prepare` says how its arrays follow from the data."""
    model = object.__new__(type(fit.model))
    vars(model).update(vars(fit.model), data=data)
    trees = (slopes.inputs, fit.model.inputs, model.prepare().inputs)
    slope, before, after = (
        jax.tree.leaves(tree, is_leaf=lambda leaf: leaf is None) for tree in trees
    )
    effect = np.zeros(len(slopes.space.held))
    for own, first, second in zip(slope, before, after, strict=True):
        if own is not None and (changed := np.asarray(first != second)).any():
            effect += own[:, changed] @ np.asarray(first - second)[changed] / NUDGE
    return effect


def _of_priors(fit: Fit, slopes: Any) -> Iterator[tuple[Any, ...]]:
    parameters, by = fit.model.parameters, slopes.space
    for at, (element, prior) in enumerate(zip(parameters.elements, parameters.chosen, strict=True)):
        density = prior.density
        if element.exists and prior.fixed:
            yield "fixed", element.quantity, element.year, *by.held[:, at] * prior.fixed
        elif prior.fixed is None and prior.typical:
            moved = by.prior.centre[:, at] * (1.0 if density.of_log else density.centre)
            yield (
                "prior",
                element.quantity,
                element.year,
                *(by.prior.rate[:, at] * density.rate if density.rate else moved),
            )


def _fewest_to_flip(fit: Fit, table: pd.DataFrame, most: int) -> list[int]:
    """Removing a value is about the same as moving it to where the others predict it.

    For each ratio, the values that would move it most toward 1 go first. Refits find how many of
    them it takes, so what is reported is confirmed, though a smaller set may exist.
    """
    points = residuals(fit, by="year").query("kind == 'index'")
    weight = points["sd"] ** -2
    leverage = (weight / weight.groupby(points["series"]).transform("sum")).clip(upper=0.9)
    move = (-points["residual"] / (1 - leverage)).set_axis(
        pd.MultiIndex.from_frame(points[["series", "year"]])
    )
    own, data = table[table["kind"] == "index"], fit.model.data
    keys = pd.MultiIndex.from_frame(own[["name", "year"]].astype({"year": int}))
    every = pd.MultiIndex.from_frame(data.indices[["series", "year"]])

    def flips(rows: list[int]) -> bool:
        try:
            model = fit.model.with_data(
                without(data, every.isin(keys[rows])), fit.model.parameters.priors
            )
            again = fit_model(model, fit.method, seed=fit.seed, **fit.options)
        except InputError:
            return False
        return again.converged and status_of(again) != status_of(fit)

    fewest: list[int] = []
    for ratio, column in (("b_over_msst", "b_over_bmsy"), ("f_over_fmsy", "f_over_fmsy")):
        toward = -np.sign(fit.estimates[ratio] - 1) * own[column] * move.reindex(keys).to_numpy()
        order = list(toward[toward > 0].nlargest(len(fewest) - 1 if fewest else most).index)
        if order and flips(order):
            low, high = 0, len(order)
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (low, middle) if flips(order[:middle]) else (middle, high)
            fewest = order[:high]
    return fewest
