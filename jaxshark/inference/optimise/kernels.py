"""All that a search asks of an objective, which is any callable pytree."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from jaxshark.inference.linear_algebra import COLUMNS_AT_ONCE, by_columns, by_nonzero_columns
from jaxshark.runtime.backend import jax, jnp
from jaxshark.runtime.host import each, kernel, namespace, threads

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int

    Vector: TypeAlias = Float[Array, "parameter"]
    Matrix: TypeAlias = Float[Array, "parameter parameter"]
    Scalar: TypeAlias = Float[Array, ""]
    Objective: TypeAlias = Callable[[Vector], Scalar]


class Point(NamedTuple):
    x: Vector
    value: Scalar
    gradient: Vector
    hessian: Matrix
    steps: Int[Array, ""]

    @property
    def rounding(self) -> Scalar:
        """Of its value."""
        return 1e-12 * (1 + abs(self.value))

    def active_set(self, lower: Vector, upper: Vector) -> Bool[Array, "parameter"]:
        return active_set(self.x, self.gradient, lower, upper)


def active_set(x: Any, gradient: Any, lower: Any, upper: Any) -> Any:
    """The coordinates that are fixed, or that the gradient presses against a bound."""
    return ((x <= lower) & (gradient >= 0)) | ((x >= upper) & (gradient <= 0)) | (lower == upper)


@kernel
def value_and_gradient(objective: Objective, x: Vector) -> tuple[Scalar, Vector, Any]:
    """And the value's terms, if the objective has a method `with_terms`."""
    with_terms = getattr(objective, "with_terms", lambda x: (objective(x), None))
    (value, terms), gradient = jax.value_and_grad(with_terms, has_aux=True)(x)
    return value, gradient, terms


def value_at(objective: Objective, x: Vector) -> Scalar:
    """On the host, the gradient costs less than compiling the objective again would."""
    return value_and_gradient(objective, x)[0] if namespace(x) is np else objective(x)


@kernel
def hessian_rows(
    objective: Objective, x: Vector, wanted: Bool[Array, "parameter"]
) -> tuple[Scalar, Vector, Matrix]:
    """With the value and the gradient. Rows that are not `wanted` cost nothing, and are zero."""
    (value, gradient), change = jax.linearize(jax.value_and_grad(objective), x)
    return value, gradient, by_nonzero_columns(lambda row: change(row)[1], jnp.diag(1.0 * wanted))


def with_hessian(
    objective: Objective, x: Vector, free: Bool[Array, "parameter"]
) -> tuple[Scalar, Vector, Matrix]:
    """Of the free coordinates, at least."""
    if namespace(x) is np:
        batch = (np.cumsum(free) - 1) // COLUMNS_AT_ONCE
        ways = int(np.clip(batch.max() + 1, 1, threads()))
        shares = free & (batch % ways == np.arange(ways)[:, None])
        values, gradients, rows = each(lambda share: hessian_rows(objective, x, share), shares)
        value, gradient, hessian = values[0], gradients[0], np.where(free, rows.sum(axis=0), 0.0)
    else:  # under `vmap`, skipping rows would make every run wait for a loop
        (value, gradient), change = jax.linearize(jax.value_and_grad(objective), x)
        hessian = by_columns(lambda direction: change(direction)[1], jnp.eye(len(x)))
    return value, gradient, (hessian + hessian.T) / 2
