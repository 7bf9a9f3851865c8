"""A year of continuous fishing by several fleets, on numbers by sex and age."""

from __future__ import annotations

from typing import TYPE_CHECKING

from jaxshark.dynamics.pointwise import pointwise
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float


def mean_survival(z: Float[Array, "..."]) -> Float[Array, "..."]:
    """The year's mean numbers, as a share of those at its start."""
    return pointwise(lambda z: (1 - jnp.exp(-z)) / z)(z)


def hybrid_f(
    catch: Float[Array, "fleet"],
    numbers: Float[Array, "cell"],
    m: Float[Array, "cell"],
    dead: Float[Array, "fleet cell"],
    landed: Float[Array, "fleet cell"],
    max_f: Float[Array, ""],
    iterations: int,
    added: Float[Array, ""] | float,
) -> Float[Array, "fleet"]:
    """Each fleet's F by Stock Synthesis's hybrid method (Methot and Wetzel 2013).

    Pope's approximation is refined a fixed number of times, not to convergence, and smooth joins
    keep it below `max_f`. `dead` and `landed` are a fish's deaths and landings for a unit of F.
    `added` goes to the landings by which it divides.
    """
    available = landed @ (numbers * jnp.exp(-m / 2))
    harvest_rate = catch / jnp.where(catch > 0, available + 0.1 * catch, 1.0)
    f = -jnp.log1p(-_capped(harvest_rate, 0.95, 0.95))

    def refine(f: Float[Array, "fleet"], _: None) -> tuple[Float[Array, "fleet"], None]:
        fishing = f @ dead
        taken = (f @ landed) @ (numbers * mean_survival(m + fishing))
        z = m + fishing * (catch.sum() / (taken + added))
        needed = catch / (landed @ (numbers * mean_survival(z)) + added)
        return jnp.where(catch > 0, _capped(needed, 0.95 * max_f, max_f), needed), None

    return jax.lax.scan(refine, f, length=iterations - 1)[0]


def _capped(
    value: Float[Array, "fleet"], join: Float[Array, ""] | float, most: Float[Array, ""] | float
) -> Float[Array, "fleet"]:
    return most + jax.nn.sigmoid(30 * (join - value)) * (value - most)


def survivors(numbers: Float[Array, "sex age *draw"]) -> Float[Array, "sex age *draw"]:
    """The numbers at the end of a year, a year older. Age 0 is left empty."""
    plus_group = numbers[:, -2:-1] + numbers[:, -1:]
    return jnp.concatenate([jnp.zeros_like(plus_group), numbers[:, :-2], plus_group], axis=1)


def survivorship(z: Float[Array, "sex age"]) -> Float[Array, "sex age"]:
    """Equilibrium numbers for each fish of age 0. The last age is a plus group."""
    ages = jnp.arange(z.shape[-1])[None]
    alive = jnp.exp(-z @ (ages > ages.T).astype(z.dtype))
    return alive / jnp.where(ages == z.shape[-1] - 1, -jnp.expm1(-z), 1.0)
