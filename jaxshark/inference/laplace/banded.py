"""Symmetric band matrices: the factorisation L D L', substitution, and the band of the inverse.

Row j of a band holds the entries (j, j), (j + 1, j), ..., (j + bandwidth, j), with zeros beyond
the matrix. A factor is a band that holds D in place of the unit diagonal of L. Each function
takes time in proportion to the rows.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float, Int

    Band: TypeAlias = Float[Array, "row diagonal"]
    Vector: TypeAlias = Float[Array, "row"]
    Window: TypeAlias = Float[Array, "..."]


def factorise(band: Band) -> Band:
    """The matrix is positive definite if all of D is positive."""
    width = band.shape[1] - 1
    rows = range(width)

    def eliminate(pending: Window, column: Window) -> tuple[Window, Window]:
        column = column - pending[0]
        multipliers = column[1:] / column[0]
        update = jnp.stack([jnp.pad(multipliers[i] * column[i + 1 :], (0, i + 1)) for i in rows])
        following = jnp.pad(pending[1:], ((0, 1), (0, 0))) + update
        return following, jnp.concatenate([column[:1], multipliers])

    return jax.lax.scan(eliminate, jnp.zeros((width, width + 1)), band)[1]


def forward_substitution(factor: Band, right: Vector) -> Vector:
    """The solution of L y = right."""
    return _forward(factor, right)[1]


def _forward(factor: Band, right: Vector) -> tuple[Window, Vector]:
    """Also what these rows take from the right-hand side of those that follow."""

    def substitute(pending: Window, row: tuple[Window, Window]) -> tuple[Window, Window]:
        column, value = row
        value = value - pending[0]
        return jnp.pad(pending[1:], (0, 1)) + column[1:] * value, value

    return jax.lax.scan(substitute, jnp.zeros(factor.shape[1] - 1), (factor, right))


def back_substitution(factor: Band, right: Vector) -> Vector:
    """The solution of L' y = right."""
    width = factor.shape[1] - 1

    def substitute(later: Window, row: tuple[Window, Window]) -> tuple[Window, Window]:
        column, value = row
        value = value - sum(column[i + 1] * later[i] for i in range(width))
        return jnp.concatenate([value[None], later[:-1]]), value

    return jax.lax.scan(substitute, jnp.zeros(width), (factor, right), reverse=True)[1]


def band_of_inverse(factor: Band) -> Band:
    """By the recursion of Takahashi, Fagan and Chin (1973), from the last row up."""
    width = factor.shape[1] - 1

    def extend(later: Window, column: Window) -> tuple[Window, Window]:
        below = -sum((later[i] * column[i + 1] for i in range(width)), start=jnp.zeros(width))
        diagonal = 1 / column[0] - sum(below[i] * column[i + 1] for i in range(width))
        first = jnp.concatenate([diagonal[None], below])
        rest = jnp.concatenate([below[:-1, None], later[:-1, :-1]], axis=1)
        return jnp.concatenate([first[None, :-1], rest]), first

    return jax.lax.scan(extend, jnp.zeros((width, width)), factor, reverse=True)[1]


def local_variances(
    factor: Band, vectors: Float[Array, "series part width"], first: Int[np.ndarray, "part"]
) -> Float[Array, "series part"]:
    """g' H^-1 g for vectors g that are zero outside `width` rows, from the row `first` on.

    Substitution through those rows leaves a remainder in the next few, which meets only the band
    of the inverse. Rows beyond either end of the matrix must be zero.
    """
    width, bandwidth = vectors.shape[-1], factor.shape[1] - 1
    margin = ((width, width + bandwidth), (0, 0))
    inverse, padded = jnp.pad(band_of_inverse(factor), margin), jnp.pad(factor, margin)
    own = padded[width + first[:, None] + np.arange(width)]
    row, column = np.indices((bandwidth, bandwidth))
    after = 2 * width + first[:, None, None] + np.minimum(row, column)
    following = inverse[after, np.abs(row - column)[None]]

    def variance(rows: Band, covariance: Window, vector: Vector) -> Float[Array, ""]:
        remainder, solved = _forward(rows, vector)
        within = (solved**2 / jnp.where(rows[:, 0] == 0, 1.0, rows[:, 0])).sum()
        return within + (covariance * jnp.outer(remainder, remainder)).sum()

    return jax.vmap(jax.vmap(variance), (None, None, 0))(own, following, vectors)


def colours(rows: int, bandwidth: int) -> Float[np.ndarray, "colour row"]:
    """Sums of unit vectors so far apart that a band matrix times them shows each of its entries."""
    count = 2 * bandwidth + 1
    return (np.arange(rows) % count == np.arange(count)[:, None]).astype(float)


def from_products(products: Float[Array, "colour row"]) -> Band:
    """The band of the matrix that has these products with `colours`."""
    count, rows = products.shape
    column, offset = np.ogrid[:rows, : count // 2 + 1]
    row = column + offset
    return jnp.where(row < rows, products[column % count, np.minimum(row, rows - 1)], 0.0)
