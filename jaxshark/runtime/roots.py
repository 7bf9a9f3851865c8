"""Derivatives of a root that was found without them."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from jaxshark.runtime.backend import jax

if TYPE_CHECKING:
    from jaxtyping import Array, Float

ORDER = 3


def with_implicit_derivatives(
    root: Float[Array, "*shape"],
    newton_step: Callable[[Float[Array, "*shape"]], Array],
    order: int = ORDER,
) -> Float[Array, "*shape"]:
    """The root unchanged, with its derivatives up to the third, forward and reverse.

    `newton_step(x)` is the residual at x over the residual's slope at the root. Only the residual
    may carry derivatives. Each step from the root makes one more order exact. A custom derivative
    rule would not do: inside a scan, JAX drops it after the first order. It does serve for an
    `order` of 1, which then costs nothing unless a derivative is taken.
    """
    if order == 1:
        only_derivative = jax.custom_jvp(lambda step: jax.numpy.zeros_like(step))
        only_derivative.defjvps(lambda change, *_: change)
        return root - only_derivative(newton_step(root))

    def step(_: int, x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        change = newton_step(x)
        change = jax.numpy.where(jax.numpy.isfinite(change), change, 0.0)
        return x - (change - jax.lax.stop_gradient(change))

    return jax.lax.fori_loop(0, order, step, root)
