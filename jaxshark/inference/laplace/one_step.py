"""The Laplace objective as the observations arrive one by one, with the fixed effects held."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeAlias

import jax
import jax.numpy as jnp

from jaxshark.core.problem import Problem
from jaxshark.inference.laplace import marginal
from jaxshark.inference.laplace.joint import Joint

if TYPE_CHECKING:
    from jaxtyping import Array, Float, Int, Shaped

    from jaxshark.core.equations import By, Numeric
    from jaxshark.core.space import Vector
    from jaxshark.inference.laplace.joint import States

ByBlock: TypeAlias = "Mapping[By, Shaped[Numeric, 'series year']]"

# Of the log of an observation, for a central difference.
NUDGE = 1e-4


def objectives_so_far(
    problem: Problem, x: Vector, ranks: ByBlock, values: ByBlock, first: int
) -> tuple[Float[Array, "rank"], Float[Array, "rank"]]:
    """Compiled. The objective with the data up to each rank from `first` on, and its derivative in
    the log of the observation of that rank. NaN where the states have no mode.

    `ranks` count from 1 in each block that takes part, and are 0 where there is no observation.
    """
    fixed, mode = Joint.of(problem).split(x)
    last = jnp.stack([rank.max() for rank in ranks.values()]).max()

    def evaluate(
        number: Int[Array, ""], carried: tuple[States, Float[Array, "rank 3"]]
    ) -> tuple[States, Float[Array, "rank 3"]]:
        # From the last back, so that each search sets out from a mode that knew more.
        (start, objectives), now, side = carried, last - number // 3, number % 3
        nudged, nudge = problem, jnp.array([0.0, NUDGE, -NUDGE])[side]
        for name, rank in ranks.items():
            moved = jnp.exp(jnp.where(rank == now, nudge, 0.0)) * values[name]
            nudged = nudged._with_observed(name.quantity, moved)
        counted = {name: jnp.asarray(rank <= now) for name, rank in ranks.items()}
        joint = dataclasses.replace(Joint.of(nudged), counted=counted)
        found = marginal.inner_mode(joint, fixed, start)
        value = marginal.objective_and_hessian(joint, fixed, found.states)[0]
        objectives = objectives.at[now, side].set(jnp.where(found.converged, value, jnp.nan))
        return jnp.where(found.converged & (side == 0), found.states, start), objectives

    empty = jnp.full((sum(rank.size for rank in ranks.values()) + 1, 3), jnp.nan)
    _, objectives = jax.lax.fori_loop(0, 3 * (last - first + 1), evaluate, (mode, empty))
    return objectives[:, 0], (objectives[:, 1] - objectives[:, 2]) / (2 * NUDGE)
