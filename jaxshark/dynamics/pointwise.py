"""Cheap derivatives of a long chain of element-by-element operations."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from jaxshark.runtime.arithmetic import stored
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

Result = TypeVar("Result")


def pointwise(function: Callable[..., Result], store: bool = False) -> Callable[..., Result]:
    """The same function, whose every derivative is worked out once and then only multiplied in.

    A Hessian would otherwise carry each of its hundreds of directions through the whole chain.
    `function` must act on each element of its arguments alone, and close over nothing that is
    differentiated. `store` keeps XLA from working a long chain out again for each direction.
    """

    def slopes(*point: Float[Array, "..."]) -> list[Result]:
        def along(at: int) -> Result:
            def moved(x: Float[Array, "..."]) -> Result:
                return function(*point[:at], x, *point[at + 1 :])

            return jax.jvp(moved, (point[at],), (jnp.ones_like(point[at]),))[1]

        return [along(at) for at in range(len(point))]

    @jax.custom_jvp
    def wrapped(*point: Float[Array, "..."]) -> Result:
        return jax.tree.map(stored, function(*point)) if store else function(*point)

    @wrapped.defjvp
    def _(point: tuple[Array, ...], changes: tuple[Array, ...]) -> tuple[Result, Result]:
        def total(*own: Float[Array, "..."]) -> Float[Array, "..."]:
            return functools.reduce(operator.add, map(operator.mul, own, changes))

        return wrapped(*point), jax.tree.map(total, *pointwise(slopes, store)(*point))

    return wrapped
