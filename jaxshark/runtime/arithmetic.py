"""Elementary functions that JAX lacks, and a way to have XLA work a value out only once."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float


def exprel(x: Float[Array, "..."]) -> Float[Array, "..."]:
    """(exp(x) - 1) / x, whose value and derivatives stay exact through x = 0."""
    small = jnp.abs(x) < 0.1
    away = jnp.where(small, 1.0, x)
    series: Any = 1 / math.factorial(10)
    for power in range(9, 0, -1):
        series = series * x + 1 / math.factorial(power)
    return jnp.where(small, series, jnp.exp(away) - 1) / away


def softplus(x: Float[Array, "..."]) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
    """log(1 + exp(x)), and its slope."""
    below = x < 0
    small = jnp.exp(jnp.where(below, x, -x))
    value = jnp.where(below, 0.0, x) + jnp.where(small < 1e-8, small, jnp.log(1 + small))
    return value, jnp.where(below, small, 1.0) / (1 + small)


def stored(x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """Compiled. `x` itself, computed once, as are its derivatives.

    On a processor XLA computes a chain of cheap steps again for every element that it is broadcast
    to. It never does that to a division, and the barrier hides that this one is by 1.
    """
    return x / jax.lax.optimization_barrier(jnp.ones((), x.dtype))
