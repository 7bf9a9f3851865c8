"""A production model's path through its catches, with derivatives that are cheap to any order.

Differentiating the loop over years would carry every direction through all of each year's
arithmetic. Here the loop runs once, for values alone. Each year's slopes are then found side by
side, and only a product and a sum remain in a loop. All are shares of the carrying capacity.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from jaxshark.dynamics.biomass import GONE, after_catch
from jaxshark.dynamics.production import (
    HIGHEST_CONTINUOUS_F,
    Production,
    continuous_f,
    continuous_year,
)
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    Yearly: TypeAlias = Float[Array, "year"]
    Arguments: TypeAlias = tuple[Production, Float[Array, ""], Yearly]


class Path(NamedTuple):
    following: Yearly  # the depletion at the end of each year
    f: Yearly


def discrete_step(
    growth: Production, depletion: Float[Array, "..."], catch: Float[Array, "..."]
) -> Path:
    return Path(after_catch(depletion, growth.surplus(depletion), catch), catch / depletion)


def continuous_step(
    growth: Production, depletion: Float[Array, "..."], catch: Float[Array, "..."]
) -> Path:
    f = continuous_f(growth.rate, depletion, catch)
    following = continuous_year(growth.rate, depletion, f)[0]
    return Path(jnp.where(f < HIGHEST_CONTINUOUS_F, jnp.maximum(following, GONE), GONE), f)


def path(growth: Production, first: Float[Array, ""], catch: Yearly, continuous: bool) -> Path:
    return _path(continuous)(growth, first, catch)


def at_start(first: Float[Array, ""], following: Yearly) -> Yearly:
    return jnp.concatenate([first[None], following[:-1]])


@functools.cache
def _path(continuous: bool) -> Callable[[Production, Array, Array], Path]:
    @jax.custom_jvp
    @jax.jit
    def followed(growth: Production, first: Float[Array, ""], catch: Yearly) -> Path:
        def year(depletion: Float[Array, ""], catch: Float[Array, ""]) -> tuple[Array, Path]:
            step = (continuous_step if continuous else discrete_step)(growth, depletion, catch)
            return step.following, step

        return jax.lax.scan(year, first, catch)[1]

    @followed.defjvp
    def _(values: Arguments, changes: Arguments) -> tuple[Path, Path]:
        (growth, first, catch), found = values, followed(*values)
        depletion = at_start(first, found.following)
        if continuous:
            by_stock, direct = _continuous_slopes(growth.rate, depletion, found, changes)
        else:
            ones = jnp.ones_like(depletion)
            _, by_stock = jax.jvp(lambda p: discrete_step(growth, p, catch), (depletion,), (ones,))
            _, direct = jax.jvp(
                lambda growth, catch: discrete_step(growth, depletion, catch),
                values[::2],
                changes[::2],
            )
        change = _carried(changes[1], by_stock.following, direct.following)
        return found, Path(*(a * change + b for a, b in zip(by_stock, direct, strict=True)))

    return followed


def _continuous_slopes(
    r: Float[Array, ""], depletion: Yearly, found: Path, changes: Arguments
) -> tuple[Path, Path]:
    """Each year's slope in its own stock, and its change with that stock held. F moves so that
    it still takes the catch."""
    one, point = jnp.ones_like(depletion), (r + 0 * depletion, depletion, found.f)

    def slopes(at: int) -> tuple[Yearly, Yearly]:
        def year(value: Yearly) -> tuple[Yearly, Yearly]:
            return continuous_year(*point[:at], value, *point[at + 1 :])

        return jax.jvp(year, (point[at],), (one,))[1]

    (stock_by_r, catch_by_r), (stock_by_p, catch_by_p), (stock_by_f, catch_by_f) = map(
        slopes, range(3)
    )
    taken, alive = found.f < HIGHEST_CONTINUOUS_F, found.following > GONE
    f_by_catch = taken / jnp.where(taken, catch_by_f, 1.0)
    f_by_p, f_by_r = -catch_by_p * f_by_catch, -catch_by_r * f_by_catch
    change_of_r, change_of_catch = changes[0].rate, changes[2]
    change_of_f = f_by_r * change_of_r + f_by_catch * change_of_catch
    return (
        Path(alive * (stock_by_p + stock_by_f * f_by_p), f_by_p),
        Path((alive * stock_by_r) * change_of_r + (alive * stock_by_f) * change_of_f, change_of_f),
    )


def _carried(first: Float[Array, ""], slopes: Yearly, additions: Yearly) -> Yearly:
    """The change in each year's stock, as earlier changes carry forward."""

    def year(change: Float[Array, ""], own: tuple[Array, Array]) -> tuple[Array, Array]:
        return own[0] * change + own[1], change

    return jax.lax.scan(year, first, (slopes, additions))[1]
