"""Positive definite systems in compiled code. Results are NaN where the matrix is not one."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float

# Up to this size, elimination written out in arrays beats a call of LAPACK for each matrix.
SMALL = 8
# Few enough directions for their arrays to stay in cache, and memory to grow only with the model.
COLUMNS_AT_ONCE = 24

Result = TypeVar("Result")


def restricted(matrix: Float[Array, "n n"], among: Bool[Array, "n"]) -> Float[Array, "n n"]:
    """The block of these coordinates, with the identity for the rest, so that shapes stay fixed."""
    return jnp.where(among[:, None] & among[None, :], matrix, jnp.eye(len(among)))


def times(matrix: Float[Array, "m n"], vector: Float[Array, "n"]) -> Float[Array, "m"]:
    """As a sum, which XLA fuses with its neighbours even under `vmap`."""
    return (matrix * vector[None, :]).sum(axis=1)


def solve_positive(matrix: Float[Array, "n n"], right: Float[Array, "n k"]) -> Float[Array, "n k"]:
    n = len(matrix)
    if n > SMALL:
        return jax.scipy.linalg.cho_solve(jax.scipy.linalg.cho_factor(matrix), right)
    rows = jnp.concatenate([matrix, right], axis=1)
    for at in range(n):  # Gauss-Jordan
        pivot_row = rows[at] / jnp.where(rows[at, at] > 0, rows[at, at], jnp.nan)
        others = rows - rows[:, at, None] * pivot_row[None, :]
        rows = jnp.where((jnp.arange(n) == at)[:, None], pivot_row[None, :], others)
    return rows[:, n:]


def inverse_factor(matrix: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """A matrix S for which S S' is the inverse."""
    lower = jnp.linalg.cholesky(matrix)
    return jax.scipy.linalg.solve_triangular(lower, jnp.eye(len(matrix)), lower=True).T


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
) -> Float[Array, "direction m"]:
    """As `by_columns`, with no work for a direction that is zero, and no reverse derivative."""
    count, width = len(directions), COLUMNS_AT_ONCE // 3
    wanted = (directions != 0).any(axis=1)
    order = jnp.pad(jnp.argsort(~wanted), (0, width), mode="edge")

    def batch(number: Array, columns: Float[Array, "direction m"]) -> Float[Array, "direction m"]:
        chosen = jax.lax.dynamic_slice_in_dim(order, number * width, width)
        return columns.at[chosen].set(jax.vmap(linear)(directions[chosen]))

    empty = jnp.zeros((count, *jax.eval_shape(linear, directions[0]).shape))
    return jax.lax.fori_loop(0, -(-wanted.sum() // width), batch, empty)
