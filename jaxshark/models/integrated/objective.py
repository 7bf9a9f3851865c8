"""The integrated model's objective, by component, and its observations as blocks."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from jaxshark.core.equations import By, Quantities
from jaxshark.core.space import Values
from jaxshark.models.integrated import quirks
from jaxshark.models.integrated.expected import Sampler, ballpark_f
from jaxshark.models.integrated.inputs import IntegratedInputs, Points, evaluated
from jaxshark.models.integrated.population import Population, deviations, main_mean
from jaxshark.observations.compositions import CompositionFit
from jaxshark.observations.heavy_tails import PointFit
from jaxshark.observations.pooled import Origin
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float


class Fitted(NamedTuple):
    """Samples or points beside their predictions."""

    fit: CompositionFit | PointFit
    origin: Origin


def index_fit(inputs: IntegratedInputs, sampler: Sampler) -> PointFit:
    index = inputs.indices
    expected = sampler.indices(index)
    logs = jnp.log(jnp.where(index.seen, index.value, 1.0))
    degrees = index.degrees_of_freedom[:, None]
    return PointFit(logs, expected.log_value, expected.sd, degrees, True, inputs.log_sd_terms)


def sample_fits(inputs: IntegratedInputs, sampler: Sampler) -> dict[str, Fitted]:
    """Those of the kinds of data that the model has, besides its indices."""
    fits, vector = {}, sampler.stock.vector

    def add(kind: str, points: Points, expected: Array, scale: Array | float = 1.0) -> None:
        value, sd, degrees, origin = points
        fit = PointFit(value, expected, sd * scale, degrees, False, inputs.log_sd_terms)
        fits[kind] = Fitted(fit, origin)

    for kind, own in (("lengths", inputs.lengths), ("ages", inputs.ages)):
        if own is not None:
            shares = own.samples.shares(getattr(sampler, kind)(own))
            log_theta = evaluated(own.log_theta, vector)
            fits[kind] = Fitted(
                CompositionFit(own.samples, shares, log_theta, own.edges), own.origin
            )
    if (discards := inputs.discards) is not None:
        (value, sd, degrees, origin), on_log = discards.points, discards.on_log
        observed, expected = (
            jnp.where(on_log, jnp.log(jnp.where(on_log & (one > 0), one, 1.0)), one)
            for one in (value, sampler.discards(discards))
        )
        fit = PointFit(observed, expected, sd, degrees, on_log, inputs.log_sd_terms)
        fits["discards"] = Fitted(fit, origin)
    if inputs.mean_sizes is not None:
        add("mean_sizes", inputs.mean_sizes.points, sampler.mean_sizes(inputs.mean_sizes))
    if inputs.sizes_at_age is not None:
        add("sizes_at_age", inputs.sizes_at_age.points, *sampler.sizes_at_age(inputs.sizes_at_age))
    return fits


def data_terms(inputs: IntegratedInputs, stock: Population, p: Values) -> Quantities:
    """With the penalties that need the population, so that it is worked out only once."""
    fishing, index, sampler = inputs.fishing, inputs.indices, Sampler(inputs, stock)
    catch = quirks.catch_residual(fishing.catch, stock.caught(stock.per_fish.landed).T)
    initial = quirks.catch_residual(fishing.initial_catch, stock.initial_catch)
    by_year = jnp.where(index.seen, index_fit(inputs, sampler).negative_log_likelihood(), 0.0)
    terms: Quantities = {
        "catch": (fishing.catch_precision * catch**2).sum() / 2,
        "initial_catch": (fishing.initial_precision * initial**2).sum() / 2,
        By("index", "series"): by_year.sum(1) * index.weight,
    }
    sources = jnp.arange(len(inputs.shown_gears))[:, None]
    for kind, (fit, origin) in sample_fits(inputs, sampler).items():
        weighted = jnp.where(origin.weight > 0, origin.weight * fit.negative_log_likelihood(), 0.0)
        terms[By(kind, "source")] = jnp.where(
            origin.fleet[None] == sources, weighted[None], 0.0
        ).sum(1)

    # The initial regime stands for as many cohorts as the mean age of the stock.
    mean_age = 1 / stock.biology.m[0, (stock.biology.m.shape[1] - 1) // 2] - 0.5
    regime = stock.regime[0] * mean_age / p["sigma_r"]
    terms["initial_regime"] = regime**2 / 2 * inputs.recruitment.regime_weight
    if (ballpark := inputs.ballpark) is not None:
        tiny = quirks.ADDED_BEFORE_LOGS
        ratio = (ballpark.f + tiny) / (ballpark_f(ballpark, stock) + tiny)
        terms["f_ballpark"] = jnp.log(ratio) ** 2 / 2 * ballpark.weight
    return terms


def parameter_terms(
    inputs: IntegratedInputs, vector: Float[Array, "slot"], p: Values
) -> Quantities:
    recruitment, sigma = inputs.recruitment, p["sigma_r"]
    main, late = recruitment.deviation_weight @ deviations(inputs, vector) ** 2 / (2 * sigma**2)
    main += recruitment.log_sd_terms[0] * jnp.log(sigma) + recruitment.log_sd_terms[1]
    terms = {
        "recruitment": main + quirks.centring_penalty(main_mean(inputs, vector)),
        "late_recruitment": late,
        "prior_constant": jnp.asarray(inputs.prior_constant),
    }
    if (soft := inputs.soft_bounds) is not None:
        penalty = quirks.soft_bound_penalty(
            jnp.where(soft.applies, vector[2:], 0.5), soft.low, soft.high
        )
        terms["soft_bounds"] = jnp.where(soft.applies, penalty, 0.0).sum()
    return terms
