"""Higher derivatives by central differences of an exact gradient, where AD's compile too slowly."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float, PyTree

# Shares of a direction that is about a standard error long. They balance truncation and rounding.
FIRST_STEP, SECOND_STEP = 1e-3, 0.02


def first_differences(
    function: Callable[[Array], Float[Array, "*result"]],
    point: Float[Array, "*shape"],
    directions: Float[Array, "direction *shape"],
) -> Float[Array, "direction *result"]:
    """The derivative along each direction."""
    moves = FIRST_STEP * jnp.concatenate([directions, -directions])
    ahead, behind = jnp.split(jax.lax.map(function, point[None] + moves), 2)
    return (ahead - behind) / (2 * FIRST_STEP)


def value_and_laplacian(
    function: Callable[[Array], PyTree],
    point: Float[Array, "*shape"],
    directions: Float[Array, "direction *shape"],
) -> tuple[PyTree, PyTree]:
    """The value, and the sum of the second derivatives along the directions."""
    moves = SECOND_STEP * jnp.concatenate([jnp.zeros_like(point)[None], directions, -directions])
    values = jax.lax.map(function, point[None] + moves)
    return (
        jax.tree.map(lambda each: each[0], values),
        jax.tree.map(lambda each: (each - each[:1]).sum(axis=0) / SECOND_STEP**2, values),
    )
