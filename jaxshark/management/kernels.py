"""The compiled part of a projection, for any model.

Draws come in chunks that the devices share: arrays are [chunk, ..., draw].
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from jaxshark.core.equations import (
    SHORTFALL,
    Equations,
    HasMeasures,
    Outlook,
    ProjectsPairs,
    State,
    StepsManyDraws,
    Stock,
)
from jaxshark.core.problem import Problem
from jaxshark.core.space import Values
from jaxshark.management.policies import Policy
from jaxshark.runtime.backend import compiled, jax, jnp
from jaxshark.runtime.devices import each_chunk

if TYPE_CHECKING:
    import numpy as np
    from jaxtyping import Array, Bool, Float, PyTree

    from jaxshark.core.equations import Numeric


class ProjectionStart(NamedTuple):
    """Each draw's starting point, and what its future is compared with."""

    outlook: Outlook
    f_rows: Float[Array, "chunk row draw"]  # 1, F_MSY, and the F at each of `Setup.spr`
    reference: dict[str, Float[Array, "chunk draw"]]
    past_b: Float[Array, "chunk year draw"]
    past_f: Float[Array, "chunk year draw"]


class Path(NamedTuple):
    b: Float[Numeric, "*chunk year draw"]
    f: Float[Numeric, "*chunk year draw"]
    catch: Float[Numeric, "*chunk year draw"]
    capped: Bool[Numeric, "*chunk year draw"]
    measures: Mapping[str, Float[Numeric, "*chunk year draw"]] | None = None


def start_of(
    problem: Problem, draw: tuple[Float[Array, "parameter"], Values | None]
) -> ProjectionStart:
    x, paired = draw
    model, p = problem.model, problem.values(x)
    if paired is not None and isinstance(model, ProjectsPairs):
        outlook = model.paired_outlook(p, paired)
    else:
        outlook = model.outlook(p)
    points = model.reference_points(p)
    wanted = ("b0", "bmsy", "msst", "fmsy", "msy") if "bmsy" in points else ()
    reference = {name: points[name] for name in wanted}
    f_rows = jnp.hstack([1.0, reference.get("fmsy", 0.0), points.get("f_spr_by_spr", jnp.zeros(0))])
    last = outlook._replace(b=outlook.b[-1], f=outlook.f[-1])
    start = ProjectionStart(last, f_rows, reference, outlook.b, outlook.f)
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, float), start)


@compiled
def starts(
    problem: Problem, x: Float[Array, "chunk draw parameter"], paired: Values | None
) -> ProjectionStart:
    return each_chunk(jax.vmap(start_of, in_axes=(None, 0), out_axes=-1), problem, (x, paired))


def fish_a_year(
    model: Equations,
    policy: Policy,
    stock: Stock,
    max_f: Float[Array, "*draw"],
    f_rows: Float[Array, "row *draw"],
    state: State,
    factor: Float[Array, "*draw"],
) -> tuple[State, Path]:
    """Compiled. One year of the policy, for one draw, or for many if the model takes them."""
    by_catch, value, f_row = policy
    state = model.perturb(state, factor)
    wanted_f = value * f_rows[f_row]
    solved_f = model.f_for_catch(stock, state, jnp.full_like(max_f, value), max_f)
    f = jnp.where(by_catch, solved_f, jnp.minimum(wanted_f, max_f))
    following, b, catch = model.step(stock, state, f)
    capped = jnp.where(by_catch, catch < value * (1 - SHORTFALL), wanted_f > max_f)
    return following, Path(b, f, jnp.where(by_catch & ~capped, value, catch), capped)


@compiled
def advance(
    problem: Problem,
    policy: Policy,
    start: ProjectionStart,
    state: State,
    factors: Float[Array, "chunk year draw"],
    reference_years: Float[np.ndarray, "2 past"],
    measures: Mapping[str, None],
) -> tuple[State, Path]:
    """Follow the policy through its years: the state after them, and the path.

    `reference_years` weighs the past years' F, for the interim and for the schedule. The keys of
    `measures` are those of the model's to follow too.
    """

    def one_chunk(common: tuple[Problem, Policy, Array], chunk: PyTree) -> tuple[State, Path]:
        problem, policy, reference_years = common
        stock, max_f, f_rows, past_f, state, factors = chunk
        f_rows = jnp.concatenate([reference_years @ past_f, f_rows])

        def measured(stock: Stock, state: State, factor: Array) -> dict[str, Array]:
            assert isinstance(problem.model, HasMeasures)
            every = problem.model.measures(stock, problem.model.perturb(state, factor))
            return {name: every[name] for name in measures}

        def year(
            state: State, this_year: tuple[Policy, Float[Array, "draw"]]
        ) -> tuple[State, Path]:
            fish: Callable[..., tuple[State, Path]] = partial(
                fish_a_year, problem.model, this_year[0]
            )
            if not isinstance(problem.model, StepsManyDraws):
                fish = jax.vmap(fish, in_axes=-1, out_axes=-1)
            following, path = fish(stock, max_f, f_rows, state, this_year[1])
            if measures:
                path = path._replace(
                    measures=jax.vmap(measured, -1, -1)(stock, state, this_year[1])
                )
            return following, path

        return jax.lax.scan(year, state, (policy, factors))

    chunks = (start.outlook.stock, start.outlook.max_f, start.f_rows, start.past_f, state, factors)
    return each_chunk(one_chunk, (problem, policy, reference_years), chunks)
