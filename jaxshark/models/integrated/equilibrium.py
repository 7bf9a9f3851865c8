"""Equilibrium yield and reference points, and a year of a projection."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from jaxshark.dynamics.baranov import mean_survival, survivors, survivorship
from jaxshark.dynamics.solvers import maximise
from jaxshark.models.integrated.inputs import IntegratedInputs, IntegratedStructure
from jaxshark.models.integrated.population import Population, StockRecruit
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    from jaxshark.core.equations import Numeric


class Fishery(NamedTuple):
    """The stock under one F, which is the sum of the fleets' and is shared in fixed proportions."""

    stock_recruit: StockRecruit
    regime_factor: Float[Array, "*draw"]  # on the curve's recruits, from now on
    m: Float[Array, "sex age *draw"]
    spawning_output: Float[Array, "sex age *draw"]
    recruit: Float[Array, "sex age *draw"]
    dead: Float[Array, "sex age *draw"]
    dead_weight: Float[Array, "sex age *draw"]
    discarded_weight: Float[Array, "sex age *draw"]  # the part of that which is not landed
    exploitable_weight: Float[Array, "sex age *draw"]


class Equilibrium(NamedTuple):
    catch: Float[Array, ""]  # dead, in weight
    spawning: Float[Array, ""]
    spr: Float[Array, ""]
    exploitation_rate: Float[Array, ""]


def allocation(inputs: IntegratedInputs, stock: Population) -> Float[Array, "fleet"]:
    """Each fleet's share of F. If those years had no catch, that of the last year that had any;
    and with none at all, the fleets share equally."""
    share, fished = inputs.fishing.allocation_share, inputs.fishing.catch.any(axis=0)
    years = jnp.arange(len(share))
    latest = years == jnp.where(fished, years, -1).max()
    mean_f = jnp.where(share @ fished > 0, share, latest) @ stock.f + 1e-30
    return mean_f / mean_f.sum()


def fishery(inputs: IntegratedInputs, structure: IntegratedStructure, stock: Population) -> Fishery:
    fishing, bio, shares = inputs.fishing, stock.biology, allocation(inputs, stock)

    def combined(per_fish: Float[Array, "period fleet cell"]) -> Float[Array, "sex age"]:
        mean = jnp.einsum("p,f,pfc->c", fishing.selectivity_share, shares, per_fish)
        return mean.reshape(bio.m.shape)

    return Fishery(
        stock_recruit=stock.stock_recruit,
        regime_factor=jnp.exp(stock.regime[-1] * structure.has_yearly_regime),
        m=bio.m,
        spawning_output=bio.spawning_output,
        recruit=bio.recruit,
        dead=combined(stock.per_fish.dead),
        dead_weight=combined(stock.per_fish.dead_weight),
        discarded_weight=combined(stock.per_fish.dead_weight - stock.per_fish.landed_weight),
        exploitable_weight=bio.weight * fishing.exploited_ages[None],
    )


def equilibrium(
    structure: IntegratedStructure, fished: Fishery, f: Float[Array, ""]
) -> Equilibrium:
    z = fished.m + f * fished.dead
    numbers = fished.recruit[:, :1] * survivorship(z)
    output = (numbers * fished.spawning_output).sum()
    catch = f * (numbers * mean_survival(z) * fished.dead_weight).sum()
    curve = fished.stock_recruit
    # A regime that halves the recruits acts on the spawners as halving each one's output would.
    on_curve, spawning = curve.equilibrium(structure, fished.regime_factor * output + 1e-100)
    recruits = fished.regime_factor * on_curve
    rate = catch / (numbers * fished.exploitable_weight).sum()
    return Equilibrium(recruits * catch, spawning, output * curve.r0 / curve.b0, rate)


def f_at_msy(
    structure: IntegratedStructure, fished: Fishery, most: Float[Numeric, ""]
) -> Float[Array, ""]:
    return maximise(partial(_yield, structure), fished, jnp.asarray(most))


def _yield(
    structure: IntegratedStructure, fished: Fishery, f: Float[Array, ""]
) -> Float[Array, ""]:
    return equilibrium(structure, fished, f).catch


def fished_year(
    fished: Fishery, numbers: Float[Array, "sex age draw"], f: Float[Array, "draw"]
) -> tuple[Float[Array, "sex age draw"], Float[Array, "draw"]]:
    """Next January's numbers, before recruitment, and the year's dead catch in weight."""
    z = fished.m + jnp.asarray(f)[None, None] * fished.dead
    survival = jnp.exp(-z)
    catch = f * (numbers * (1 - survival) / z * fished.dead_weight).sum((0, 1))
    return survivors(numbers * survival), catch
