"""A production model's path through its catches, with derivatives that are cheap to any order.

Differentiating the loop over years would carry every direction through all of each year's
arithmetic. Here the loop runs once, for values alone. Each year's slopes are then found side by
side, and only a product and a sum remain in a loop. All are shares of the carrying capacity.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from jaxshark.dynamics.biomass import GONE
from jaxshark.dynamics.pointwise import pointwise
from jaxshark.dynamics.production import (
    HIGHEST_CONTINUOUS_F,
    Production,
    continuous_f,
    continuous_year,
)
from jaxshark.runtime.arithmetic import exprel
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float, PyTree

    Yearly: TypeAlias = Float[Array, "year"]
    Scalar: TypeAlias = Float[Array, ""]
    Pair: TypeAlias = tuple[Yearly, Yearly]  # of next year's stock, and of F
    Growth: TypeAlias = PyTree
    Arguments: TypeAlias = tuple[Growth, Scalar, Yearly]


class History(NamedTuple):
    """Shares of the carrying capacity, at the start of the year."""

    depletion: Yearly
    following: Yearly  # expected for the year after; `GONE` if the catch was too high
    f: Yearly


def continuous_step(
    growth: Production, depletion: Float[Array, "..."], catch: Float[Array, "..."]
) -> History:
    f = continuous_f(growth.rate, depletion, catch)
    following = continuous_year(growth.rate, depletion, f)[0]
    taken = f < HIGHEST_CONTINUOUS_F
    return History(depletion, jnp.where(taken, jnp.maximum(following, GONE), GONE), f)


def discrete(
    step: Callable[[Growth, Array, Array], History], growth: Growth, first: Scalar, catch: Yearly
) -> History:
    """`step(growth, depletion, catch)` must also take all the years at once."""

    @jax.custom_jvp
    def followed(growth: Growth, first: Scalar, catch: Yearly) -> History:
        return _followed(step, growth, first, catch)

    @followed.defjvp
    def _(values: Arguments, changes: Arguments) -> tuple[History, History]:
        (growth, _, catch), found = values, followed(*values)
        now, ones = found.depletion, jnp.ones_like(found.depletion)
        _, by_stock = jax.jvp(lambda now: step(growth, now, catch)[1:], (now,), (ones,))
        _, direct = jax.jvp(
            lambda growth, catch: step(growth, now, catch)[1:], values[::2], changes[::2]
        )
        return found, _carried(changes[1], by_stock, direct)

    return followed(growth, first, catch)


def continuous(growth: Production, first: Scalar, catch: Yearly) -> History:
    return _continuous()(growth, first, catch)


@functools.cache
def _continuous() -> Callable[[Production, Scalar, Yearly], History]:
    followed = jax.custom_jvp(jax.jit(functools.partial(_followed, continuous_step)))

    @followed.defjvp
    def _(values: Arguments, changes: Arguments) -> tuple[History, History]:
        found, slopes = followed(*values), pointwise(_continuous_slopes, store=True)
        by_stock, by_r, by_catch = slopes(values[0].rate, found.depletion, found.f)
        direct = jax.tree.map(lambda a, b: a * changes[0].rate + b * changes[2], by_r, by_catch)
        return found, _carried(changes[1], by_stock, direct)

    return followed


def _followed(
    step: Callable[[Growth, Array, Array], History], growth: Growth, first: Scalar, catch: Yearly
) -> History:
    def year(depletion: Scalar, catch: Scalar) -> tuple[Scalar, History]:
        own = step(growth, depletion, catch)
        return own.following, own

    return jax.lax.scan(year, first, catch)[1]


def _continuous_slopes(r: Float[Array, ""], depletion: Yearly, f: Yearly) -> list[Pair]:
    """Of next year's stock and of F, in this year's stock, in r and in the catch."""
    growth, growth_slope = jax.jvp(exprel, (r - f,), (jnp.ones_like(f),))
    crowding = 1 + r * depletion * growth
    share, mean = depletion / crowding, jnp.log(crowding) / r
    following = share * (1 + (r - f) * growth)
    taken = f < HIGHEST_CONTINUOUS_F
    alive = taken & (following > GONE)
    # F moves so that it still takes the catch, which is F times the mean stock.
    f_by_catch = taken / jnp.where(taken, mean - f * share * growth_slope, 1.0)
    f_by_stock = -f_by_catch * f * growth / crowding
    f_by_r = -f_by_catch * f * (share * growth_slope + (share * growth - mean) / r)
    by_f = alive * following * (r * share * growth_slope - 1)
    by_stock = alive * following / (depletion * crowding)
    by_r = -by_f - alive * following * share * growth
    return [
        (by_stock + by_f * f_by_stock, f_by_stock),
        (by_r + by_f * f_by_r, f_by_r),
        (by_f * f_by_catch, f_by_catch),
    ]


def _carried(first: Scalar, by_stock: Pair, direct: Pair) -> History:
    """The path's change, from each year's slopes in its own stock and its change with that held."""

    def year(change: Scalar, own: tuple[Scalar, Scalar]) -> tuple[Scalar, Scalar]:
        return own[0] * change + own[1], change

    change = jax.lax.scan(year, first, (by_stock[0], direct[0]))[1]
    return History(change, *(a * change + b for a, b in zip(by_stock, direct, strict=True)))
