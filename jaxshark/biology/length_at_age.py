"""Growth curves with estimated parameters, and the age-length key."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    Values: TypeAlias = Float[Array, "..."]


def asymptotic_size(young: Values, old: Values, k: Values, years_between: float) -> Values:
    """The asymptote of the von Bertalanffy curve through two sizes."""
    return young + (old - young) / -jnp.expm1(-k * years_between)


def von_bertalanffy(start: Values, asymptote: Values, k: Values, years: Values) -> Values:
    """The size reached from `start` after `years`. Richards's curve is this for length ** b."""
    return asymptote + (start - asymptote) * jnp.exp(-k * years)


def growth_cessation(
    birth: Values, asymptote: Values, rate: Values, decline: Values, age: Values
) -> Values:
    """Maunder et al. (2018): growth at a steady `rate`, which then falls logistically to zero."""
    scaled = (asymptote - birth) * decline / rate
    midpoint = (scaled + jnp.log(-jnp.expm1(-scaled))) / decline
    lost = jax.nn.softplus(decline * (age - midpoint)) - jax.nn.softplus(-decline * midpoint)
    return birth + rate * (age - lost / decline)


def age_length_key(
    mean: Float[Array, "*age"],
    sd: Float[Array, "*age"],
    lower_edges: Float[Array, "length"],
    normal_cdf: Callable[[Values], Values],
) -> Float[Array, "*age length"]:
    """The share of each age in each length bin. The end bins take the tails."""
    edges = jnp.expand_dims(lower_edges[1:], tuple(range(mean.ndim)))
    below = normal_cdf((edges - mean[..., None]) / sd[..., None])
    none = jnp.zeros_like(mean)[..., None]
    return jnp.concatenate([below, none + 1], -1) - jnp.concatenate([none, below], -1)


def lorenzen_mortality(length: Values, asymptote: Values, k: Values) -> Values:
    """Proportional to a year's natural mortality, if its rate is inverse to length."""
    return jnp.log1p(asymptote * jnp.expm1(k) / length)
