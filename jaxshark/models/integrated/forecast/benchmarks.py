"""Equilibria at a target of SPR, a target of biomass or F0.1, MSY, and a limit of biomass."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.dynamics.recruitment import Ricker, StockRecruit
from jaxshark.dynamics.step import of_year
from jaxshark.models.integrated.fishing import FishingInputs, PerFish
from jaxshark.models.integrated.forecast.plan import BenchmarkPlan, Plan
from jaxshark.models.integrated.future import mean_gears, mean_over, per_fish_under
from jaxshark.models.integrated.life_cycle import Life, keys_of
from jaxshark.models.integrated.penalties import f_at_ages
from jaxshark.models.integrated.population import (
    Population,
    PopulationInputs,
    f_spans,
    fishery_of,
    schedules_of,
)
from jaxshark.models.integrated.structure import IntegratedStructure
from jaxshark.runtime.backend import jax, jnp
from jaxshark.runtime.roots import with_implicit_derivatives

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    from jaxshark.core.equations import Numeric, Quantities
    from jaxshark.dynamics.harvest import Numbers

    Scalar = Float[Array, ""]

MOST_F, BISECTIONS = 40.0, 55  # of the searches for a target
COLLAPSED = 1e-6  # the recruits and spawning output of a stock that cannot replace itself
MSY_REACH = 3.0  # times the F of the biomass target, below which Stock Synthesis seeks F_MSY


def reported_f(
    plan: Plan,
    fishing: FishingInputs,
    structure: IntegratedStructure,
    f: Float[Array, "season fleet"],
    dead: Float[Array, "2"],
    january: Numbers,
    following: Numbers,
    life: Life,
) -> Scalar:
    """In the plan's unit. `dead` is the year's catch in weight and in numbers."""
    settled = january.sum(0) * structure.layout.present[0]
    exploited = jnp.stack([settled * life.weight, settled]).sum(1) @ fishing.exploited_ages
    at_ages = f_at_ages(structure, january, following, life.m, plan.f_ages)
    units = [*(dead / exploited), (f_spans(structure) @ f).sum(), at_ages, at_ages]
    return jnp.stack(units)[plan.f_unit]


def caught(
    fishing: FishingInputs,
    f: Float[Array, "season fleet"],
    exposed: Float[Array, "season area morph age"],
    per_fish: PerFish,
) -> Float[Array, "measure season fleet"]:
    cells = exposed.reshape(*exposed.shape[:2], -1)
    return jnp.stack([f * fishing.by_fleet(cells, measure) for measure in per_fish])


class Settled(NamedTuple):
    """An equilibrium. Its catches are in weight."""

    f: Scalar  # in the plan's unit
    output_per_recruit: Scalar
    yield_per_recruit: Scalar  # without the bycatch that does not count
    recruits: Scalar
    spawning: Scalar
    dead: Scalar
    landed: Scalar
    biomass_per_recruit: Float[Array, "2"]  # of all ages, and of those that are exploited

    @property
    def counted(self) -> Scalar:
        return self.yield_per_recruit * self.recruits


class Benchmarks(NamedTuple):
    quantities: Quantities
    unfished: Scalar  # spawning output, as are the next two
    of_curve: Scalar
    bmsy: Scalar
    # At the target of SPR, MSY and the target of biomass.
    multiplier: Float[Array, "3"]  # of the fleets' relative F
    f: Float[Array, "3"]
    spr: Float[Array, "3"]


def benchmarks(
    plan: Plan,
    inputs: PopulationInputs,
    structure: IntegratedStructure,
    past: Population,
    last: int,
) -> Benchmarks:
    """`last` is the position of the last year with data."""
    fishing, stated = inputs.fishing, plan.benchmarks
    assert stated is not None
    life = _mean_life(stated, inputs, structure, past, last)
    gears = mean_gears(fishing, past, fishing.selectivity_share)
    of_mean, of_last = (
        per_fish_under(fishing, structure, its, gears, fishing.biology_share)
        for its in (of_year(life, 0), of_year(past.biology.life, last))
    )
    is_last = stated.has_last_weights[None, :, None]
    per_fish = PerFish(*(jnp.where(is_last, *pair) for pair in zip(of_last, of_mean, strict=True)))
    schedules = of_year(schedules_of(life, inputs, structure, past.vector), 0)
    life, relative = (
        of_year(life, 0),
        relative_f(fishing, past.f, fishing.allocation_share, fishing.allocation),
    )
    steady = 0.0 if fishing.steady is None else fishing.steady.of(past.f)

    least = structure.added(COLLAPSED)

    def settled(curve: StockRecruit, multiplier: Scalar, bycatch: float = 1.0) -> Settled:
        f = multiplier * relative + bycatch * steady
        fishery = fishery_of(schedules, fishing, f, per_fish.dead)
        cohort = fishery.cohort(jnp.ones(()), structure.layout.seasons)
        numbers, _, dead, landed = caught(fishing, f, cohort.exposed, per_fish).sum(1)
        totals, january = jnp.stack([dead.sum(), numbers.sum()]), cohort.numbers
        recruits, spawning = curve.equilibrium(cohort.output)
        if not isinstance(curve, Ricker):  # whose equilibrium Stock Synthesis lets turn negative
            recruits, spawning = jnp.maximum(recruits, least), jnp.maximum(spawning, least)
        at_age = (january.sum(0) * life.weight).sum(0)
        return Settled(
            reported_f(plan, fishing, structure, f, totals, january, january, life),
            cohort.output,
            dead.sum() if fishing.in_catch is None else dead @ fishing.in_catch,
            recruits,
            spawning,
            dead.sum() * recruits,
            landed.sum() * recruits,
            jnp.stack([at_age.sum(), at_age @ fishing.exploited_ages]),
        )

    virgin, curve = past.virgin, of_year(past.curve, last)
    unfished = settled(virgin, jnp.zeros(()), bycatch=0.0)
    b0 = jnp.where(stated.keeps_curve, virgin.b0, curve.r0 * unfished.output_per_recruit)
    curve = curve._replace(b0=b0)
    recruits = jnp.where(stated.follows_curve, unfished.recruits, curve.r0)
    spawning = jnp.where(stated.follows_curve, unfished.spawning, b0)

    def at(multiplier: Scalar) -> Settled:
        return settled(curve, multiplier)

    def spr(equilibrium: Settled) -> Array:
        return equilibrium.output_per_recruit / unfished.output_per_recruit

    of_target, of_limit = jnp.where(stated.of_virgin, virgin.b0, spawning)

    def excesses(multipliers: Float[Array, "2"]) -> Float[Array, "2"]:
        both = jax.vmap(at)(multipliers)
        share = 0.5 if stated.biomass_target is None else stated.biomass_target
        of_biomass = both.spawning[1] - share * of_target
        return jnp.stack([spr(both)[0] - stated.spr_target, of_biomass])

    of_spr, of_biomass = _where_zero(excesses, (2,))
    shown = of_biomass
    if stated.biomass_target is None:
        shown, of_biomass = _f01(lambda multiplier: at(multiplier).yield_per_recruit, of_spr / 10)
    reach = (of_spr + of_biomass) * 10 * curve[2] if structure.is_pope else MSY_REACH * of_biomass
    steps = 40 if structure.curve == "hockey_stick" else 19
    peak = _peak(lambda multiplier: at(multiplier).counted, of_biomass, reach, steps)
    of_msy = jnp.stack([of_spr, peak, of_biomass, 1.0])[stated.msy]
    multipliers = [of_spr, of_msy, shown]
    if (share := stated.limit) is not None:
        limit = jnp.where(share > 0, share * at(of_msy).spawning, -share * of_limit)
        multipliers.append(_where_zero(lambda multiplier: at(multiplier).spawning - limit, ()))
    each = jax.vmap(at)(jnp.stack(multipliers))

    names = "SPR", "MSY", "F01" if stated.biomass_target is None else "Btgt", "Blim"
    total, exploited = unfished.biomass_per_recruit * curve.r0
    quantities: Quantities = {"SSB_unfished": spawning, "Totbio_unfished": total}
    quantities |= {"SmryBio_unfished": exploited, "Recr_unfished": recruits}
    for name, equilibrium in zip(
        names, (of_year(each, at) for at in range(len(multipliers))), strict=False
    ):
        quantities[f"SSB_{name}"], quantities[f"annF_{name}"] = equilibrium.spawning, equilibrium.f
        quantities[f"SPR_{name}"] = spr(equilibrium)
        quantities[f"Dead_Catch_{name}"] = (
            equilibrium.counted if name == "MSY" else equilibrium.dead
        )
    quantities["Ret_Catch_MSY"], quantities["B_MSY/SSB_unfished"] = (
        each.landed[1],
        each.spawning[1] / spawning,
    )
    quantities["F_MSY/F_searched"] = jnp.where(stated.msy == 1, peak / reach, 0.0)
    taken = jnp.stack([of_spr, of_msy, of_biomass])
    return Benchmarks(quantities, spawning, b0, each.spawning[1], taken, each.f[:3], spr(each)[:3])


def relative_f(
    fishing: FishingInputs,
    f: Float[Array, "year season fleet"],
    years: Float[Numeric, "year"],
    stated: Float[Numeric, "season fleet"] | None,
) -> Float[Array, "season fleet"]:
    """It adds up to 1. With no catch in those years, the first fleet has it all."""
    fished = fishing.by_season > 0
    mean = fishing.managed(jnp.tensordot(years, f * fished, 1)) if stated is None else stated
    total, first = mean.sum(), np.eye(1, mean.size).reshape(mean.shape)
    return fishing.managed(jnp.where(total > 0, mean / jnp.where(total > 0, total, 1.0), first))


def _mean_life(
    plan: BenchmarkPlan,
    inputs: PopulationInputs,
    structure: IntegratedStructure,
    past: Population,
    last: int,
) -> Life:
    """Its keys are those of the mean lengths, and its weights at length the last year's."""
    years, life = inputs.fishing.biology_share, past.biology.life
    lengths = mean_over(years, past.biology.later_lengths)[0]
    shares, movement = mean_over(plan.settlement_share, (life.shares, life.movement))
    return mean_over(years, life)._replace(
        key=keys_of(inputs.biology, structure, *lengths)[None],
        weight_at_length=of_year(life.weight_at_length, last)[None],
        shares=shares,
        movement=movement,
    )


def _where_zero(falling: Callable[[Array], Array], shape: tuple[int, ...]) -> Array:
    """By bisection, so that one which stays above zero gives MOST_F."""

    def halved(number: Array, low: Array) -> Array:
        middle = low + MOST_F * 0.5 ** (number + 1.0)
        return jnp.where(jax.lax.stop_gradient(falling(middle)) > 0, middle, low)

    root = jax.lax.fori_loop(0, BISECTIONS, halved, jnp.zeros(shape))

    def newton_step(root: Array) -> Array:
        below, here = jax.vmap(falling)(jnp.stack([root * (1 - 1e-6), root]))
        slope = jax.lax.stop_gradient((here - below) / (root * 1e-6))
        return jnp.where((slope < 0) & (root < 0.999 * MOST_F), here / slope, 0.0)

    return with_implicit_derivatives(root, newton_step, order=1)


def _around(curve: Callable[[Scalar], Scalar], x: Scalar, width: Scalar) -> tuple[Array, ...]:
    """Its values at x and at the ends of that width, with the slope and curvature from them."""
    values = jax.vmap(curve)(x + width * np.array([-0.5, 0.0, 0.5]))
    return values, (values[2] - values[0]) / width, values @ np.array([4.0, -8.0, 4.0]) / width**2


def _f01(yield_per_recruit: Callable[[Scalar], Scalar], start: Scalar) -> tuple[Scalar, Scalar]:
    """By Stock Synthesis's damped steps, which are twice Newton's and so straddle the root. It
    reports the equilibrium before the last step, and goes on with the F after it."""
    wanted = 0.1 * yield_per_recruit(jnp.asarray(1e-3)) / 1e-3

    def newton_step(f: Scalar) -> Scalar:
        _, slope, curvature = _around(yield_per_recruit, f, f / 100)
        return (slope - wanted) / jax.lax.stop_gradient(curvature)

    def damped(number: Array, f: Scalar) -> Scalar:
        return jax.lax.stop_gradient(f - 2 * (1 - 0.75**number) * newton_step(f))

    root = jax.lax.fori_loop(1, 20, damped, jax.lax.stop_gradient(start))
    moved = with_implicit_derivatives(root, newton_step, order=1)
    return moved, moved + damped(jnp.asarray(20), root) - root


def _peak(catch: Callable[[Scalar], Scalar], start: Scalar, reach: Scalar, steps: int) -> Scalar:
    """Stock Synthesis's search on the logit of F / `reach`. It takes so many damped Newton steps,
    and the first ten are drawn toward the mean of the points so far, weighted by their yield."""

    def on_logit(x: Scalar) -> Scalar:
        return catch(reach * jax.nn.sigmoid(x))

    def damped(number: Array, state: tuple[Scalar, Array]) -> tuple[Scalar, Array]:
        (x, sums), width, caution = state, 0.05 * 0.95 ** (number + 1.0), 0.8 ** (number + 1.0)
        values, slope, curvature = jax.lax.stop_gradient(_around(on_logit, x, width))
        weights = jnp.expm1(5e-8 * values)
        sums += jnp.stack([weights @ (x + width * np.array([-0.5, 0.0, 0.5])), weights.sum()])
        x += (1 - caution) * slope / jnp.hypot(curvature, 1.0)
        return jnp.where(number < 10, x + caution * (sums[0] / sums[1] - x), x), sums

    first = jax.lax.stop_gradient(jnp.log(start / (reach - start))), jnp.zeros(2)
    found = jax.lax.fori_loop(0, steps, damped, first)[0]

    def newton_step(x: Scalar) -> Scalar:
        _, slope, curvature = _around(on_logit, x, jnp.asarray(0.02))
        return jnp.where(curvature < 0, slope / jax.lax.stop_gradient(curvature), 0.0)

    return reach * jax.nn.sigmoid(with_implicit_derivatives(found, newton_step, order=1))
