"""How much each input moves the status, and how few observations the status rests on."""

import copy
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxshark.core.problem import Problem
from jaxshark.data.stock_data import Data
from jaxshark.diagnostics.common import Check, headlines, judged, refits, status_of
from jaxshark.diagnostics.residuals import residuals
from jaxshark.diagnostics.sensitivities import Sensitivities, sensitivities_of
from jaxshark.diagnostics.settings import Influence
from jaxshark.errors import InputError, listed
from jaxshark.fitting.result import Fit
from jaxshark.models.other_data import without
from jaxshark.models.with_samples import HasSamples
from jaxshark.runtime.backend import jax, serial_blas
from jaxshark.runtime.scope import jax_scope

NUDGE = 1e-6
FRAGILE = 3  # observations
_TABLES = {
    "effort": "effort",
    "fleet_records": "record",
    "life_history": "biology",
}


@jax_scope()
@serial_blas()
def influence(fit: Fit, most_removed: int = 20) -> pd.DataFrame:
    """The percent by which each result moves if one input rises by one percent, with no refit.

    The inputs are every index value, catch, effort and cell of the life history, the weight of
    every year's samples, the centre of every prior, and every fixed parameter.
    `flips_status` marks the fewest index values found,
    up to `most_removed`, without which a refit has another status.

    Args:
        most_removed: the most index values to leave out in the search for another status.

    Returns:
        A row for each input, and a column of elasticities for each result.

    Examples:
        >>> table = js.influence(fit)
    """
    most_removed = Influence.checked("influence", fit, most_removed=most_removed).most_removed
    names, data = headlines(fit), fit.model.data
    derivatives = sensitivities_of(fit, names)
    rows = [
        *_of_indices_and_catches(fit, derivatives),
        *((*label, *_effect(fit, derivatives.leaves, nudged)) for label, nudged in _nudged(data)),
        *_of_samples(fit, derivatives.leaves),
        *_of_priors(fit, derivatives.leaves),
    ]
    table = pd.DataFrame(rows, columns=["kind", "name", "year", *names])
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
        "Check those values, and report the status as a probability." if fragile else "",
    )
    return judged(table, fit, check, fewest_to_flip=len(points) or None)


def _of_indices_and_catches(fit: Fit, derivatives: Sensitivities) -> Iterator[tuple[object, ...]]:
    data, years = fit.model.data, fit.model.setup.years
    columns = list(fit.model.setup.years_of("index_by_series"))
    fitted = data.indices["series"].isin(data.series) & data.indices["year"].isin(columns)
    for series, year in data.indices.loc[fitted, ["series", "year"]].to_numpy():
        effect = derivatives.log_indices[:, data.all_series.index(series), columns.index(year)]
        yield "index", series, year, *effect
    if data.catch is None or not derivatives.log_catch.size:
        return
    catch, by_fleet = data.catch.to_numpy(), derivatives.log_catch.ndim == 3
    for row, fleet in zip(*np.nonzero(catch > 0), strict=True):
        effect = np.zeros(len(derivatives.log_catch))
        if (year := data.catch.index[row]) in years and by_fleet:
            effect = derivatives.log_catch[:, fleet, years.index(year)]
        elif year in years:
            share = catch[row, fleet] / np.nansum(catch[row])
            effect = derivatives.log_catch[:, years.index(year)] * share
        yield "catch", data.catch.columns[fleet], year, *effect


def _of_samples(fit: Fit, gradients: Problem) -> Iterator[tuple[object, ...]]:
    """Of the weight of a fleet's samples of one kind in a year."""
    model = fit.model
    if not (isinstance(model, HasSamples) and isinstance(gradients.model, HasSamples)):
        return
    for kind, (fleet, year, weight) in model.sample_origins.items():
        effects = pd.DataFrame((gradients.model.sample_origins[kind].weight * weight).T)
        fitted = np.asarray(weight) > 0
        summed = effects[fitted].groupby([fleet[fitted], year[fitted]]).sum()
        for (source, place), effect in zip(summed.index, summed.to_numpy(), strict=True):
            yield kind, model.setup.labels["source"][source], model.setup.years[place], *effect


def _nudged(data: Data) -> Iterator[tuple[tuple[str, str, int], Data]]:
    """The other tables with one value at a time a little lower, since a share may be at 1."""
    for field, kind in _TABLES.items():
        if (table := getattr(data, field)) is not None:
            for row, column in zip(*np.nonzero(table.to_numpy() > 0), strict=True):
                changed = table.copy()
                changed.iloc[row, column] *= 1 - NUDGE
                yield (
                    (kind, table.columns[column], table.index[row]),
                    replace(data, **{field: changed}),
                )


def _effect(fit: Fit, gradients: Problem, data: Data) -> np.ndarray:
    """The model's own `prepare` says how its arrays follow from the data."""
    model = copy.copy(fit.model)
    model.data = data
    trees = (gradients.model.inputs, fit.model.inputs, model.prepare().inputs)
    gradient, before, after = (
        jax.tree.leaves(tree, is_leaf=lambda leaf: leaf is None) for tree in trees
    )
    effect = np.zeros(len(gradients.space.typical))
    for slope, first, second in zip(gradient, before, after, strict=True):
        if slope is not None and (changed := np.abs(first - second) > 0).any():
            effect += slope[:, changed] @ np.asarray(first - second)[changed] / NUDGE
    return effect


def _of_priors(fit: Fit, gradients: Problem) -> Iterator[tuple[object, ...]]:
    parameters, by = fit.model.parameters, gradients.space
    for at, (element, prior) in enumerate(zip(parameters.elements, parameters.chosen, strict=True)):
        density = prior.density
        if element.exists and prior.fixed:
            yield "fixed", element.quantity, element.year, *by.typical[:, at] * prior.fixed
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
    of_indices, data = table[table["kind"] == "index"], fit.model.data
    keys = pd.MultiIndex.from_frame(of_indices[["name", "year"]].astype({"year": int}))
    every = pd.MultiIndex.from_frame(data.indices[["series", "year"]])

    def flips(rows: list[int]) -> bool:
        try:
            (again,) = refits(fit, [fit.model.with_data(without(data, every.isin(keys[rows])))])
        except InputError:
            return False
        return again.converged and status_of(again) != status_of(fit)

    fewest: list[int] = []
    for ratio, column in (("b_over_msst", "b_over_bmsy"), ("f_over_fmsy", "f_over_fmsy")):
        toward = (
            -np.sign(fit.estimates[ratio] - 1) * of_indices[column] * move.reindex(keys).to_numpy()
        )
        order = list(toward[toward > 0].nlargest(len(fewest) - 1 if fewest else most).index)
        if order and flips(order):
            low, high = 0, len(order)
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (low, middle) if flips(order[:middle]) else (middle, high)
            fewest = order[:high]
    return fewest
