"""ICES's rule for catch advice from a production model: a hockey stick, and a low percentile."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy.special import ndtri

from jaxshark.core.equations import Forecasts
from jaxshark.core.problem import Problem
from jaxshark.errors import InputError
from jaxshark.fitting.around_optimum import AroundMarginalMode
from jaxshark.fitting.marginal_estimates import fixed_directions
from jaxshark.fitting.result import Fit
from jaxshark.fitting.tables import flagged, rounded
from jaxshark.inference.laplace.density import MarginalDensity
from jaxshark.management.reservations import qualified, reservations
from jaxshark.management.settings import IcesSettings
from jaxshark.models.base import problem_of
from jaxshark.runtime.backend import compiled
from jaxshark.runtime.scope import jax_scope

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    from jaxshark.core.equations import Numeric
    from jaxshark.core.space import Vector

DRAWS = 4000


class Percentiles(NamedTuple):
    """Of the advice year. The ratios are at its start, before F changes."""

    b_over_bmsy: float
    f_over_fmsy: float
    catch: float


def _logs(
    problem: Problem, x: Vector, shocks: Float[Numeric, "year shock"], change: float
) -> Float[Array, "3"]:
    assert isinstance(problem.model, Forecasts)
    return jnp.log(jnp.stack(problem.model.forecast(problem.values(x), shocks, change)))


@compiled
def _by_the_delta_method(
    problem: Problem,
    x: Vector,
    factor: Float[np.ndarray, "fixed fixed"],
    calm: Float[np.ndarray, "year shock"],
    change: float,
) -> tuple[Float[Array, "3"], Float[Array, "3"]]:
    """The logs and their sds, from the fixed effects, the states and the errors to come."""
    density = MarginalDensity.around(problem, x)
    logs, pull_back = jax.vjp(lambda x, shocks: _logs(problem, x, shocks, change), x, calm)
    directions = fixed_directions(density, factor)

    def sd(unit: Float[Array, "3"]) -> Float[Array, ""]:
        by_x, by_shocks = pull_back(unit)
        by_states = density.hessian.whiten(density.joint, density.joint.split(by_x)[1])
        return jnp.linalg.norm(jnp.concatenate([directions @ by_x, by_states, by_shocks.ravel()]))

    return logs, jax.lax.map(sd, jnp.eye(3))


@compiled
def _of_each_draw(
    problem: Problem,
    x: Float[np.ndarray, "draw parameter"],
    shocks: Float[np.ndarray, "draw year shock"],
    change: float,
) -> Float[Array, "draw 3"]:
    return jax.vmap(_logs, (None, 0, 0, None))(problem, x, shocks, change)


@jax_scope()
def ices_advice(fit: Fit, **settings: Any) -> pd.DataFrame:
    """The catch that ICES's rule advises for one year, from a fit of `ContinuousProduction`.

    F carries on as it was until that year. It then changes to `target` times F_MSY, less in
    proportion to the biomass below the trigger. The advice is a percentile of the catch that
    follows. The settings are the keys of a scenario's `ices_advice` section.

    Settings:
        year: by default, the first after the data.
        trigger (0.5), limit (0.3): as B / B_MSY. Below the limit the advice is zero.
        ramp_from (0): the B / B_MSY at which the line below the trigger meets an F of zero.
        target (1): as F / F_MSY.
        catch_percentile (35): of the predicted catch, which becomes the advice.
        b_percentile (50), f_percentile (50): of the B / B_MSY and F / F_MSY that the rule reads.

    Returns:
        One row: the `year`, `b_over_bmsy` and `f_over_fmsy` at its start, `target_f_over_fmsy`,
        `median_catch` and the advised `catch`. `attrs["sentence"]` has it in words.

    Examples:
        >>> priors = {"n": js.fixed(2), "r": js.lognormal(median=0.25, sd=0.5)}
        >>> spict = js.fit(js.ContinuousProduction(data, priors=priors))
        >>> js.ices_advice(spict, catch_percentile=15)["year"].item()
        2020
    """
    if not isinstance(fit, Fit):
        raise InputError(f"ices_advice needs the result of fit or load, not {type(fit).__name__}.")
    rule = IcesSettings.parse(settings, "ices_advice")
    rule.check_against(fit.model, "ices_advice")
    if not fit._uncertainty.usable:
        raise InputError(
            "ices_advice: the fit did not converge and has no standard errors, so there is no "
            "percentile to take. Its warnings say what to change."
        )
    last = fit.model.setup.years[-1]
    year = rule.year or last + 1
    forecast = _forecaster(fit, year - last)
    now = forecast(1.0, Percentiles(rule.b_percentile, rule.f_percentile, 50))
    ramp = min(max((now.b_over_bmsy - rule.ramp_from) / (rule.trigger - rule.ramp_from), 0.0), 1.0)
    target = rule.target * ramp * (now.b_over_bmsy >= rule.limit)
    median, catch = (
        forecast(target / now.f_over_fmsy, Percentiles(50, 50, percentile)).catch if target else 0.0
        for percentile in (50, rule.catch_percentile)
    )
    if not math.isfinite(catch + now.b_over_bmsy + now.f_over_fmsy):
        raise InputError(
            f"ices_advice: the forecast to {year} is not finite. Choose a nearer year."
        )
    row = {"year": year, "b_over_bmsy": now.b_over_bmsy, "f_over_fmsy": now.f_over_fmsy}
    row |= {"target_f_over_fmsy": target, "median_catch": median, "catch": catch}
    table = flagged(pd.DataFrame([row]), fit.converged)
    reason = f"percentile {rule.catch_percentile:g} of the catch at {rounded(target)} F_MSY"
    amount = " ".join(filter(None, [rounded(catch), fit.model.data.unit]))
    doubts = reservations(fit)
    if fit.model.review(fit.estimates, fit._tables.yearly):
        doubts.append("the reference points are in doubt")
    table.attrs["sentence"] = qualified(
        f"ICES's rule advises a catch of {amount} for {year}: B/B_MSY is "
        f"{rounded(now.b_over_bmsy)} at its start, and that is "
        f"{reason if target else 'too low for any fishing'}",
        doubts,
    )
    return table


def _forecaster(fit: Fit, years: int) -> Callable[[float, Percentiles], Percentiles]:
    """It takes the factor by which F changes, and which percentiles to give."""
    problem, known, model = problem_of(fit.model), fit._uncertainty, fit.model
    assert isinstance(model, Forecasts)
    shape = (years, model.shocks_a_year)
    if isinstance(known, AroundMarginalMode):
        at_mode = problem, known.best, known.mode.covariance_factor, np.zeros(shape)

        def by_normal(change: float, wanted: Percentiles) -> Percentiles:
            logs, sds = map(np.asarray, _by_the_delta_method(*at_mode, float(change)))
            return Percentiles(*np.exp(logs + ndtri(np.divide(wanted, 100)) * sds).tolist())

        return by_normal
    rng = np.random.default_rng(fit.seed)
    draws = problem, known.draw(model, rng, DRAWS).x, rng.standard_normal((DRAWS, *shape))

    def by_draws(change: float, wanted: Percentiles) -> Percentiles:
        logs = np.nan_to_num(np.asarray(_of_each_draw(*draws, float(change))), nan=-np.inf)
        return Percentiles(*np.exp(list(map(np.percentile, logs.T, wanted))).tolist())

    return by_draws
