"""Benchmarks, status and the forecast, under the labels of Stock Synthesis's summary."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from jaxshark.core.equations import By, Quantities
from jaxshark.core.lookup import ZERO
from jaxshark.core.space import Values
from jaxshark.dynamics.harvest import joined_to_cap
from jaxshark.dynamics.step import of_year
from jaxshark.models.integrated.fishing import PerFish
from jaxshark.models.integrated.forecast.benchmarks import (
    Benchmarks,
    benchmarks,
    relative_f,
    reported_f,
)
from jaxshark.models.integrated.forecast.plan import ForecastPlan, Plan
from jaxshark.models.integrated.forecast.years import (
    TOKEN_F,
    ForecastYear,
    Policy,
    forecast_years,
)
from jaxshark.models.integrated.future import mean_gears, mean_over, per_fish_under
from jaxshark.models.integrated.life_cycle import Life
from jaxshark.models.integrated.population import (
    Population,
    PopulationInputs,
    fishery_of,
    population,
    schedules_of,
)
from jaxshark.models.integrated.structure import IntegratedStructure
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float


def results(
    plan: Plan, inputs: PopulationInputs, structure: IntegratedStructure, p: Values
) -> tuple[Quantities, Quantities]:
    """Compiled. The benchmarks, and series that end in the last year of the extended model."""
    ahead, structure = plan.forecast, structure.as_reported
    count, fishing = len(inputs.fishing.biology_share), inputs.fishing
    known = count - (len(ahead.by_year.year) if ahead else 0)
    if ahead:
        p = _with_persistence(ahead, inputs, structure, p)
    past = population(inputs, structure, p)
    b0, none = past.virgin.b0, jnp.full(3, jnp.nan)
    targets = Benchmarks(
        {"SSB_unfished": b0, "Recr_unfished": past.virgin.r0}, b0, b0, b0, none, none, none
    )
    if plan.benchmarks:
        targets = benchmarks(plan, inputs, structure, past, known - 1)

    life, series = past.biology.life, dict[str, "Array"]()
    catches = [past.caught(fishing, past.per_fish[at]).sum((1, 2)) for at in (2, 0)]
    spawning, recruits, f, dead = past.spawning, past.recruits, past.f, jnp.stack(catches, axis=1)
    january, following, killed, weight = (
        past.in_january,
        past.following,
        past.per_fish.dead,
        life.weight,
    )
    if ahead:
        life, per_fish, years = _forecast(ahead, targets, inputs, structure, past)

        def joined(history: Array, future: Array) -> Array:
            history = jnp.broadcast_to(history, (count, *future.shape[1:]))
            return jnp.concatenate([history[:known], future])

        counts = (
            jnp.ones(f.shape[-1]) if fishing.in_catch is None else jnp.asarray(fishing.in_catch)
        )
        totals = years.catch.sum(2) @ counts
        series = {
            "OFLCatch": years.ofl @ counts,
            "ForeCatch": totals[:, 2],
            "ForeCatchret": totals[:, 3],
        }
        series[By("ForeCatch", "fleet")] = years.catch[:, 2].sum(1).T
        spawning, recruits = joined(spawning, years.spawning), joined(recruits, years.recruits)
        f, dead = joined(f, years.f), joined(dead, totals[:, np.array([2, 0])])
        january, following = joined(january, years.january), joined(following, years.following)
        killed = joined(killed, per_fish.dead)
        if len(weight) > 1 and structure.stock_synthesis_rules:  # it weighs them as a year before
            first = known - 1 if inputs.biology.listed_weight is not None else count - 1
            weight = joined(weight, weight[np.r_[first, known : count - 1]])

    in_equilibrium = schedules_of(life, inputs, structure, past.vector)

    def status(year: Array) -> tuple[Array, Array]:
        def output(f: Array) -> Array:
            fishery = fishery_of(of_year(in_equilibrium, year), fishing, f, of_year(killed, year))
            return fishery.cohort(jnp.ones(()), structure.layout.seasons).output

        fished, unfished = jax.vmap(output)(jnp.stack([f[year], 0 * f[year]]))
        own = of_year(life._replace(weight=weight), year)
        numbers = january[year], following[year]
        return fished / unfished, reported_f(
            plan, fishing, structure, f[year], dead[year], *numbers, own
        )

    spr, reported = jax.lax.map(status, jnp.arange(count))
    dynamic = b0 if plan.dynamic is None else _had_it_not_been_fished(inputs, structure, p)
    bases = b0, targets.bmsy, spawning[0], spawning[known - 1], dynamic, targets.of_curve
    of_f, of_spr, of_depletion = plan.bases
    return targets.quantities, {
        "SSB": spawning,
        "Recr": recruits,
        "SPRratio": jnp.stack([*((1 - spr) / (1 - at) for at in targets.spr), 1 - spr, spr])[
            of_spr
        ],
        "F": reported / jnp.append(1.0, targets.f)[of_f],
        "Bratio": spawning
        / plan.depletion_share
        / jnp.stack(jnp.broadcast_arrays(*bases))[of_depletion],
        **series,
    }


def _with_persistence(
    plan: ForecastPlan, inputs: PopulationInputs, structure: IntegratedStructure, p: Values
) -> Values:
    """The forecast's deviations of recruitment are given as innovations."""
    recruitment, ahead = inputs.recruitment, len(plan.by_year.year)
    if recruitment.log_sd_terms.autocorrelation is None:
        return p
    vector = inputs.lookup.vector(p, structure.parameters)
    rho, deviations = recruitment.rho(vector) * plan.persistence, recruitment.deviations(vector)

    def onward(last: Array, innovation: Array) -> tuple[Array, Array]:
        return (rho * last + innovation,) * 2

    future = jax.lax.scan(onward, deviations[-ahead - 1], deviations[-ahead:])[1]
    return p | {"recruitment_deviation": p["recruitment_deviation"].at[-ahead:].set(future)}


def _forecast(
    plan: ForecastPlan,
    targets: Benchmarks,
    inputs: PopulationInputs,
    structure: IntegratedStructure,
    past: Population,
) -> tuple[Life, PerFish, ForecastYear]:
    """With every year's biology, and what the fleets take of a fish in the years ahead."""
    fishing, life, year = inputs.fishing, past.biology.life, plan.by_year.year
    count, ahead = len(past.f), len(year)
    if plan.mortality_share is not None and len(life.m) > 1:
        life = life._replace(m=life.m.at[-ahead:].set(mean_over(plan.mortality_share, life.m)))
    schedules = schedules_of(life, inputs, structure, past.vector, of_history=True)
    schedules = schedules._replace(recruitment=past.schedules.recruitment)

    def taken(year: Array) -> PerFish:
        own = 1.0 * (jnp.arange(count) == year)
        gears = mean_gears(
            fishing, past, own if plan.selectivity_share is None else plan.selectivity_share
        )
        return per_fish_under(fishing, structure, of_year(life, year), gears, own)

    per_fish = jax.lax.map(taken, year)
    recent = fishing.managed(jnp.tensordot(plan.recent_share, past.f, 1)).sum()
    multiplier = jnp.stack([*targets.multiplier, recent, plan.stated_f])[plan.f]
    multiplier = joined_to_cap(multiplier, *[jnp.asarray(fishing.max_f)] * 2)
    relative = relative_f(fishing, past.f, plan.recent_share, plan.allocation)
    has_token = ((plan.by_year.fixed_catch >= 0) | (plan.by_year.fixed_f >= 0)).any(0)
    if fishing.is_bycatch is not None:
        has_token |= fishing.is_bycatch[None]
    relative = jnp.where(has_token & (relative == 0), TOKEN_F, relative)
    f = fishing.managed(multiplier * relative) + (
        fishing.steady.of(past.f) if fishing.steady else 0
    )
    anchors = jnp.stack([past.virgin.b0, targets.unfished, targets.bmsy])
    policy = Policy(plan, fishing, f, relative > 0, anchors[plan.rule.anchor if plan.rule else 0])
    factors = inputs.recruitment.factors(past.vector)[-ahead:]
    start = past.following[count - ahead - 1]
    return life, per_fish, forecast_years(policy, structure, schedules, per_fish, factors, start)


def _had_it_not_been_fished(
    inputs: PopulationInputs, structure: IntegratedStructure, p: Values
) -> Float[Array, "year"]:
    fishing = inputs.fishing
    fishing = fishing._replace(
        catch=0 * fishing.catch,
        initial_f=jnp.full_like(fishing.initial_f, ZERO),
        has_f_parameters=None,
        f_parameters=None,
    )
    return population(inputs._replace(fishing=fishing), structure, p).spawning
