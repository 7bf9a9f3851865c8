"""Positive definite systems, whose results are NaN where the matrix is not one; and Jacobians."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from jaxshark.runtime.backend import jax, jnp
from jaxshark.runtime.host import namespace

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float

# Few enough directions for their arrays to stay in cache, and memory to grow only with the model.
COLUMNS_AT_ONCE = 24

Result = TypeVar("Result")


def restricted(matrix: Float[Array, "n n"], among: Bool[Array, "n"]) -> Float[Array, "n n"]:
    """The block of these coordinates, with the identity for the rest, so that shapes stay fixed."""
    xp = namespace(matrix)
    return xp.where(among[:, None] & among[None, :], matrix, xp.eye(len(among)))


def times(matrix: Float[Array, "m n"], vector: Float[Array, "n"]) -> Float[Array, "m"]:
    """In compiled code a sum, which XLA fuses with its neighbours even under `vmap`."""
    return matrix @ vector if namespace(vector) is np else (matrix * vector[None, :]).sum(axis=1)


def cholesky(matrix: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """The lower factor."""
    if namespace(matrix) is not np:
        return jnp.linalg.cholesky(matrix)
    try:
        return np.linalg.cholesky(matrix)  # type: ignore[return-value]
    except np.linalg.LinAlgError:
        return matrix * np.nan


def solve_positive(matrix: Float[Array, "n n"], right: Float[Array, "n k"]) -> Float[Array, "n k"]:
    return _linalg(matrix).cho_solve((cholesky(matrix), True), right, check_finite=False)


def inverse_factor(matrix: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """A matrix S for which S S' is the inverse."""
    solve, identity = _linalg(matrix).solve_triangular, namespace(matrix).eye(len(matrix))
    return solve(cholesky(matrix), identity, lower=True, check_finite=False).T


def _linalg(matrix: Float[Array, "n n"]) -> Any:
    return importlib.import_module(
        "scipy.linalg" if namespace(matrix) is np else "jax.scipy.linalg"
    )


def by_columns(
    linear: Callable[[Float[Array, "n"]], Result], directions: Float[Array, "direction n"]
) -> Result:
    """A linear map's value in each direction, along a new first axis, a few at a time."""
    count = len(directions)
    batches = -(-count // COLUMNS_AT_ONCE)
    if batches == 1:
        return jax.vmap(linear)(directions)
    width = -(-count // batches)
    padded = jnp.pad(directions, ((0, batches * width - count), (0, 0)))
    columns = jax.lax.map(jax.vmap(linear), padded.reshape(batches, width, -1))
    return jax.tree.map(lambda one: one.reshape(batches * width, *one.shape[2:])[:count], columns)


def by_nonzero_columns(
    linear: Callable[[Float[Array, "n"]], Float[Array, "m"]],
    directions: Float[Array, "direction n"],
    at_once: int = COLUMNS_AT_ONCE,
) -> Float[Array, "direction m"]:
    """As `by_columns`, with no work for a direction that is zero, and no reverse derivative."""
    count, width = len(directions), min(len(directions), at_once)
    wanted = (directions != 0).any(axis=1)
    order = jnp.pad(jnp.argsort(~wanted), (0, width), mode="edge")

    def batch(number: Array, columns: Float[Array, "direction m"]) -> Float[Array, "direction m"]:
        chosen = jax.lax.dynamic_slice_in_dim(order, number * width, width)
        return columns.at[chosen].set(jax.vmap(linear)(directions[chosen]))

    empty = jnp.zeros((count, *jax.eval_shape(linear, directions[0]).shape))
    return jax.lax.fori_loop(0, -(-wanted.sum() // width), batch, empty)
