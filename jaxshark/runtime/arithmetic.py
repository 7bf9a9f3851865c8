"""Elementary functions that XLA lacks, or computes one number at a time."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxshark.runtime.backend import jax, jnp
from jaxshark.runtime.placement import platform

if TYPE_CHECKING:
    from jaxtyping import Array, Float

_MANTISSA_BITS, _BIAS = 52, 1023
_BITS_OF_ONE, _BITS_OF_ROOT_HALF = _BIAS << _MANTISSA_BITS, 0x3FE6A09E667F3BCD
_BITS_OF_WHOLE = (_BIAS + _MANTISSA_BITS) << _MANTISSA_BITS  # of 2**52, whose last bit is worth 1


def log(x: Float[Any, "..."]) -> Float[Array, "..."]:
    """`jnp.log` to rounding; in float64, by a series that fills a processor's vector lanes."""
    x = jnp.asarray(x, float)
    return _log()(x) if x.dtype == np.float64 else jnp.log(x)


def log_of_positive(x: Any) -> Float[Array, "..."]:
    """`log` of what is known to be positive and finite.

    Inside a scan, JAX takes a second derivative through these steps and not by `log`'s own rule,
    so x is scaled by a product: a change to its bits would have no derivative.
    """
    if jnp.result_type(x) != np.float64:
        return jnp.log(x)
    # Most processors have no vector form of a signed shift, or of turning an integer into a float.
    cast = jax.lax.bitcast_convert_type
    biased = (cast(x, jnp.uint64) + (_BITS_OF_ONE - _BITS_OF_ROOT_HALF)) >> _MANTISSA_BITS
    near_one = x * cast((2 * _BIAS - biased) << _MANTISSA_BITS, jnp.float64)
    exponent = cast(biased | _BITS_OF_WHOLE, jnp.float64) - (2.0**_MANTISSA_BITS + _BIAS)
    s = (near_one - 1) / (near_one + 1)
    series: Any = _series()[0]
    for term in _series()[1:]:
        series = series * (s * s) + term
    return exponent * math.log(2) + s * series


@functools.cache
def _series() -> list[float]:
    """2 artanh(s) / s in powers of s^2, the highest first: Taylor's, economised by Chebyshev's."""
    span = [0, (3 - math.sqrt(8)) ** 2]
    taylor = np.polynomial.Polynomial(2 / np.arange(1, 26, 2))
    short = taylor.convert(kind=np.polynomial.Chebyshev, domain=span).truncate(7)
    return short.convert(kind=np.polynomial.Polynomial).coef[::-1].tolist()


@functools.cache
def _log() -> Callable[[Float[Array, "..."]], Float[Array, "..."]]:
    @jax.custom_jvp
    def logarithm(x: Float[Array, "..."]) -> Float[Array, "..."]:
        # Dividing by zero gives the special values. As in `stored`, it also ends XLA's fusion.
        ordinary = (x > 0) & (x < 2.0**1022)
        special = jnp.where(x == 0, -1.0, 1.0 * (x > 0))
        return jnp.where(ordinary, log_of_positive(x), special) / (1.0 * ordinary)

    logarithm.defjvps(lambda change, _, x: change / x)
    return jax.jit(logarithm)


def in_float32(function: Callable[..., Float[Array, "..."]], *arguments: Any) -> Array:
    """Compiled. Every number is rounded on the way in, and the result is float64 again."""

    def rounded(leaf: Any) -> Any:
        narrower = {"f": np.float32, "i": np.int32}.get(jnp.result_type(leaf).kind)
        return jnp.asarray(leaf, narrower)

    arguments = jax.tree.map(rounded, arguments)
    # A GPU would otherwise multiply matrices with ten bits.
    with jax.enable_x64(False), jax.default_matmul_precision("highest"):
        result = function(*arguments)
    return result.astype(float)


def over_rows(terms: Float[Any, "row draw"]) -> Float[Array, "draw"]:
    """Their sum, as a product: XLA's own sum over a first axis does not use vector lanes."""
    return jnp.ones(len(terms)) @ terms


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
    value = jnp.where(below, 0.0, x) + jnp.where(small < 1e-8, small, log(1 + small))
    return value, jnp.where(below, small, 1.0) / (1 + small)


def stored(x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """Compiled. `x` itself, computed once, as are its derivatives.

    On a processor XLA computes a chain of cheap steps again for every element that it is broadcast
    to. It never does that to a division, and the barrier hides that this one is by 1.
    """
    return x / jax.lax.optimization_barrier(jnp.ones((), x.dtype))


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """Compiled. `function(*arguments)`, computed once and in loops of its own.

    On a processor XLA copies cheap steps into every loop that uses them, and one look-up in a
    table can make a whole loop scalar. It fuses across a barrier, but not across a branch.
    """
    if platform() != "cpu":
        return function(*arguments)

    def never(*arguments: Any) -> Any:
        return jax.tree.map(jnp.zeros_like, jax.eval_shape(function, *arguments))

    return jax.lax.cond(jax.lax.optimization_barrier(True), function, never, *arguments)
