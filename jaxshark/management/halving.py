"""The posterior again, with the bound or default prior that decides the stock's size halved."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.core.priors import Prior
from jaxshark.data.names import name_key
from jaxshark.errors import InputError
from jaxshark.fitting.draws.posterior import Posterior
from jaxshark.fitting.draws.sample import Sample
from jaxshark.fitting.result import Fit
from jaxshark.fitting.tables import rounded
from jaxshark.inference.sampling.tally import resampled
from jaxshark.models.base import Model

if TYPE_CHECKING:
    from jaxtyping import Float

LOG_2 = math.log(2)
# A default prior decides if halving it moves the stock's size by so much, on the log scale.
DECISIVE_SHIFT = 0.1
# If reweighting leaves a lower share of the draws, the posterior is sampled again.
LEAST_EFFICIENCY = 0.1


class _Change(NamedTuple):
    words: str  # that can follow "With"
    prior: Prior
    weight: Float[np.ndarray, "draw"]  # the new prior over the old; zero if it reaches further


def halved(fit: Fit) -> tuple[str, Fit] | None:
    """The change in words, and a fit with its draws. None where the data decide."""
    posterior = fit._posterior()
    model, x = posterior.model, posterior.sample.flat
    if (at := model.scale_position) is None or not posterior.diagnostics["converged"]:
        return None
    name, log_size = model.parameters.names[at], x[:, at]
    by_bound = name in posterior.diagnostics["decided_by_bound"]
    if not (by_bound or fit.diagnostics.get("scale_has_default_prior")):
        return None
    change: _Change | None
    if model.parameters.chosen[at].lognormal and not by_bound:
        change = _of_median(model, at, log_size)
    else:
        room = (
            model.parameters.upper[at] - log_size.max(),
            log_size.min() - model.parameters.lower[at],
        )
        change = _of_bound(model, at, log_size, upper=bool(room[0] < room[1]) or not by_bound)
    if change is None:
        return None
    others = {key: prior for key, prior in model.stated_priors.items() if name_key(key) != name}
    other, weight = model.with_data(model.data, others | {name: change.prior}), change.weight
    if weight.sum() ** 2 > LEAST_EFFICIENCY * len(x) * (weight**2).sum():
        if not by_bound and log_size.mean() - np.average(log_size, weights=weight) < DECISIVE_SHIFT:
            return None
        rng, kept = np.random.default_rng(fit.seed), weight > 0
        draws = resampled(rng, x[kept], np.log(weight[kept]), len(x))
        sample = Sample(draws[None], draws[0])
    else:
        try:
            again = Posterior.of(other, fit.seed)
        except InputError:  # so small a stock cannot have given the catches
            return None
        if not again.diagnostics["converged"]:
            return None
        sample = again.sample
    return change.words, replace(fit, model=other, _uncertainty=sample)


def _of_median(model: Model, at: int, log_size: Float[np.ndarray, "draw"]) -> _Change:
    prior, name = model.parameters.chosen[at], model.parameters.names[at]
    centre, precision = prior.density.centre, prior.density.precision
    median = math.exp(centre) / 2
    new = Prior.parse(prior.plain() | {"lognormal": {"median": median, "sd": precision**-0.5}})
    words = f"the default prior of {name} halved, to a median of {rounded(median)}"
    return _Change(words, new, np.exp(-precision * LOG_2 * (log_size - log_size.mean())))


def _of_bound(
    model: Model, at: int, log_size: Float[np.ndarray, "draw"], upper: bool
) -> _Change | None:
    parameters = model.parameters
    prior, name, bounds = (
        parameters.chosen[at],
        parameters.names[at],
        parameters.bounds[:, at].tolist(),
    )
    bounds[upper] = bounds[upper] - LOG_2 if model.scale_is_log else bounds[upper] / 2
    if bounds[0] >= bounds[1]:
        return None
    key = prior.family if prior.uniform or prior.loguniform else "bounds"
    new = prior.model_copy(update={"bounds": None, "start": None, str(key): tuple(bounds)})
    how = "lowered by log 2" if model.scale_is_log else "halved"
    words = f"the {('lower', 'upper')[upper]} bound on {name} {how}, to {rounded(bounds[upper])}"
    return _Change(words, new, 1.0 * upper * (log_size <= parameters.upper[at] - LOG_2))
