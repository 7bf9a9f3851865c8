"""Cheap derivatives of a long chain of element-by-element operations."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

Result = TypeVar("Result")


def pointwise(
    function: Callable[[Float[Array, "..."]], Result],
) -> Callable[[Float[Array, "..."]], Result]:
    """The same function, whose every derivative is worked out once and then only multiplied in.

    A Hessian would otherwise carry each of its hundreds of directions through the whole chain.
    `function` must act on each element alone, and close over nothing that is differentiated.
    """

    def slope(x: Float[Array, "..."]) -> Result:
        return jax.jvp(function, (x,), (jnp.ones_like(x),))[1]

    @jax.custom_jvp
    def wrapped(x: Float[Array, "..."]) -> Result:
        return function(x)

    @wrapped.defjvp
    def _(primals: tuple[Any], tangents: tuple[Any]) -> tuple[Result, Result]:
        (x,), (change,) = primals, tangents
        return wrapped(x), jax.tree.map(lambda one: one * change, pointwise(slope)(x))

    return wrapped
