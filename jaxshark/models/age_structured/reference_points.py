"""F_MSY, and F at shares of spawners per recruit, for one pattern of fishing."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeAlias

from jaxshark.dynamics.fishery import Equilibrium
from jaxshark.dynamics.recruitment import BevertonHolt, HockeyStick
from jaxshark.dynamics.solvers import maximise, solve_concave
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    from jaxshark.models.age_structured.monthly_year import MonthlyYear
    from jaxshark.models.age_structured.stepped_year import SteppedYear

    Year: TypeAlias = MonthlyYear | SteppedYear
    Scalar: TypeAlias = Float[Array, ""]

AnyFishery: TypeAlias = Any  # a Fishery or a MonthlyFishery, whichever the model's `year` makes
HOCKEY_STICK_STEPS = 30


def f_at_msy(year: Year, fishery: AnyFishery, max_f: Scalar) -> Scalar:
    def yield_in_weight(held: tuple[AnyFishery, Array], f: Scalar) -> Scalar:
        fishery, weight = held
        return (fishery.equilibrium(f, year.seasons).catch_at_age * weight).sum()

    held = fishery, jnp.asarray(year.inputs.weight)
    if isinstance(fishery.curve, HockeyStick):
        return maximise(yield_in_weight, held, max_f, HOCKEY_STICK_STEPS)
    return maximise(yield_in_weight, held, max_f)


def f_at_spr(year: Year, fishery: AnyFishery, max_f: Scalar) -> Float[Array, "share"]:
    """The F that leaves each of `inputs.spr` of the unfished spawners per recruit, or `max_f`."""
    unfished = fishery.equilibrium(jnp.zeros(()), year.seasons).spr

    def lost(f: Scalar) -> Scalar:  # rises from zero, and is concave
        return 1 - fishery.equilibrium(f, year.seasons).spr / unfished

    shares = jnp.asarray(year.inputs.spr)
    return jax.vmap(lambda share: solve_concave(lost, 1 - share, max_f))(shares)


def at_unfished_recruitment(year: Year, fishery: AnyFishery, f: Scalar) -> Equilibrium:
    """The equilibrium on which a proxy rests: one that needs no stock-recruit curve."""
    flat = BevertonHolt(fishery.curve.r0, fishery.curve.b0, steepness=jnp.ones(()))
    return fishery.with_curve(flat).equilibrium(f, year.seasons)
