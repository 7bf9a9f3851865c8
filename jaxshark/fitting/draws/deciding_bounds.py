"""Find the priors, and the bounds of priors, on which a posterior's results depend."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from jaxshark.core.priors import Prior
from jaxshark.findings import Finding
from jaxshark.fitting.identification import UNMOVED
from jaxshark.fitting.tables import rounded
from jaxshark.models.base import Model

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

# The bound of a flat prior decides if moving it in by a tenth of the range changes a mean so much.
DECISIVE_CHANGE = 0.05
# Any bound decides if so much of the posterior is pressed against it.
PRESSED_SHARE = 0.3


def deciding_bounds(
    model: Model,
    x: Float[np.ndarray, "draw parameter"],
    results: Mapping[str, Float[np.ndarray, "draw"]],
) -> tuple[list[str], list[Finding]]:
    """The parameters that have such a bound, and a warning for each bound."""
    parameters = model.parameters
    names, warnings, may_vanish = [], [], parameters.may_vanish
    values = np.asarray(parameters.space.values(x))
    for at in np.flatnonzero(parameters.space.free):
        prior, element, bounds = (
            parameters.chosen[at],
            parameters.elements[at],
            parameters.bounds[:, at],
        )
        if element.year is not None:
            continue
        flat = prior.family in (None, "uniform", "loguniform")
        on_log = bool(parameters.space.on_log[at]) and not (prior.uniform or prior.normal)
        for side, near in _near_bounds(prior, bounds, on_log, values[:, at]):
            bound = (parameters.lower, parameters.upper)[side][at]
            if (may_vanish[at] and side == 0) or not _reaches(x[:, at], bound):
                continue
            share = near.mean()
            changes = {
                name: float(result[~near].mean() / result.mean() - 1) if share < 1 else 0.0
                for name, result in results.items()
            }
            moved = max(changes, key=lambda name: abs(changes[name]))
            matters = flat and share > 0.005 and abs(changes[moved]) > DECISIVE_CHANGE
            if matters or share > PRESSED_SHARE:
                effect = (
                    f", and without it the mean of {moved} would change by {changes[moved]:+.0%}"
                )
                names.append(element.name)
                warnings.append(
                    Finding(
                        "decided_by_bound",
                        f"The {('lower', 'upper')[side]} bound on {element.name}, "
                        f"{rounded(bounds[side])}, decides this result: {share:.0%} of the "
                        f"posterior lies in the {('bottom', 'top')[side]} tenth of its "
                        f"range{effect if matters else ''}.",
                        f"Give {element.name} a better prior, or show the result under other "
                        "bounds too.",
                        element.name,
                        level="changes the answer",
                    )
                )
    return list(dict.fromkeys(names)), warnings


def deciding_priors(model: Model, x: Float[np.ndarray, "draw parameter"]) -> list[str]:
    """The parameters whose posterior is about as wide as their normal or lognormal prior."""
    space = model.parameters.space
    values, of_log = np.asarray(space.values(x)), np.asarray(space.prior.of_log)
    sd = np.where(of_log, np.log(np.where(of_log, values, 1.0)), values).std(axis=0)
    unmoved = space.free & (sd * np.sqrt(space.prior.precision) > UNMOVED)
    return [model.parameters.names[at] for at in np.flatnonzero(unmoved)]


def _reaches(draws: Float[np.ndarray, "draw"], bound: float) -> bool:
    """Whether the bound cuts the draws off. They then come as near to it as to each other. On the
    working scale, a positive parameter never comes near a bound that stands for zero."""
    nearest, hundredth = np.quantile(np.abs(draws - bound), [0, 0.01])
    return bool(nearest <= (hundredth - nearest) / 2)


def _near_bounds(
    prior: Prior, bounds: Float[np.ndarray, "2"], on_log: bool, values: Float[np.ndarray, "draw"]
) -> Iterator[tuple[int, Bool[np.ndarray, "draw"]]]:
    """For each stated bound, the draws in the outer tenth of the range."""
    scale = np.log if on_log else np.asarray
    stated = np.isfinite(prior.support) & ((np.array(prior.support) > 0) | (not on_log))
    draws = scale(values)
    # An open end, or one far from every draw, must not stretch the range.
    reach = 3 * np.ptp(draws) * stated
    low, high = np.clip(scale(bounds), draws.min() - reach[0], draws.max() + reach[1])
    edges = low + (high - low) * np.array([0.1, 0.9])
    if prior.typical is not None:  # what an informative prior itself puts there is no surprise
        tails = scale(prior.quantiles(np.array([0.05, 0.95]), *bounds))
        edges = np.array([min(edges[0], tails[0]), max(edges[1], tails[1])])
    for side in np.flatnonzero(stated):
        yield int(side), draws > edges[1] if side else draws < edges[0]
