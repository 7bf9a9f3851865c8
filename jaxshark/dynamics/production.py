"""Surplus production. A stock and its catch are shares of the carrying capacity."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from jaxshark.runtime.arithmetic import exprel
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    Share = Float[Array, "..."]

# A stock that needs more than this to give its catch in continuous time counts as fished out.
HIGHEST_CONTINUOUS_F = 3.0


class Production(NamedTuple):
    """Growth is rate P (1 - P^theta) / theta: Schaefer's at a theta of 1, and Fox's at 0."""

    rate: Float[Array, "*draw"]
    theta: Float[Array, "*draw"] | None  # None is 1, without the cost of a power

    def surplus(self, depletion: Float[Array, "..."]) -> Float[Array, "..."]:
        if self.theta is None:
            return self.rate * depletion * (1 - depletion)
        logarithm = jnp.log(depletion)
        return -self.rate * depletion * logarithm * exprel(self.theta * logarithm)

    @property
    def fmsy(self) -> Float[Array, "*draw"]:
        return self.rate / (2.0 if self.theta is None else 1 + self.theta)


def theta_for(bmsy_over_k: Float[Array, ""]) -> Float[Array, ""]:
    """The theta at which production peaks there: (1 + theta)^(-1 / theta) = bmsy_over_k."""
    # With s = log(1 + theta), log(exprel(s)) is convex, so Newton's steps fall to its root.
    target = -jnp.log(-jnp.log(bmsy_over_k))

    def newton(_: int, s: Float[Array, ""]) -> Float[Array, ""]:
        value, slope = jax.jvp(lambda s: jnp.log(exprel(s)), (s,), (jnp.ones_like(s),))
        return s - (value - target) / slope

    return jnp.expm1(jax.lax.fori_loop(0, 6, newton, 2 * target))


def continuous_year(
    r: Float[Array, "..."], depletion: Float[Array, "..."], f: Float[Array, "..."]
) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
    """Next year's stock and this year's catch, as logistic growth and F act together (Prager)."""
    growth = exprel(r - f)
    crowding = 1 + r * depletion * growth
    return depletion * (1 + (r - f) * growth) / crowding, f * jnp.log(crowding) / r


def continuous_f(
    r: Float[Array, "..."], depletion: Float[Array, "..."], catch: Float[Array, "..."]
) -> Float[Array, "..."]:
    """The F that takes this catch, or `HIGHEST_CONTINUOUS_F` if that does not."""
    return _continuous_f()(r, depletion, catch)


@functools.cache
def _continuous_f() -> Callable[..., Float[Array, "..."]]:
    def catch_and_slope(r: Share, depletion: Share, f: Share) -> tuple[Share, Share]:
        return jax.jvp(lambda f: continuous_year(r, depletion, f)[1], (f,), (jnp.ones_like(f),))

    @jax.custom_jvp
    def solve(r: Share, depletion: Share, catch: Share) -> Share:
        rate = catch / (depletion * jnp.maximum(1 + r * (1 - depletion) / 2, 0.5))
        f = jnp.clip(rate / jnp.maximum(1 - rate / 2, 0.1), 0.0, HIGHEST_CONTINUOUS_F)
        for _ in range(3):  # to rounding error, for an r up to 1 and an F up to 2
            f = _halley_step(r, depletion, catch, f)
        return f

    @solve.defjvp
    def _(primals: tuple[Share, ...], changes: tuple[Share, ...]) -> tuple[Share, Share]:
        (r, depletion, _), f = primals, solve(*primals)
        taken = jax.jvp(lambda r, p: continuous_year(r, p, f)[1], (r, depletion), changes[:2])[1]
        change = (changes[2] - taken) / catch_and_slope(r, depletion, f)[1]
        return f, jnp.where(f < HIGHEST_CONTINUOUS_F, change, 0.0)

    return solve


def _halley_step(r: Share, depletion: Share, catch: Share, f: Share) -> Share:
    """The catch is F times the year's mean stock, whose two derivatives in F are written out."""
    net, small = r - f, jnp.abs(r - f) < 0.01
    growth, per_net = exprel(net), 1 / jnp.where(small, 1.0, net)
    exponential, crowding = 1 + net * growth, 1 + r * depletion * growth
    first = jnp.where(small, 1 / 2 + net * (1 / 3 + net / 8), (exponential - growth) * per_net)
    second = jnp.where(small, 1 / 3 + net / 4, (exponential - 2 * first) * per_net)
    mean, share = jnp.log(crowding) / r, depletion / crowding
    fall = share * first
    slope = jnp.maximum(mean - f * fall, 1e-6 * mean)
    bend = f * (share * second - r * fall**2) - 2 * fall
    missing = catch - f * mean
    step = missing * slope / jnp.maximum(slope**2 + missing * bend / 2, slope**2 / 10)
    return jnp.clip(f + step, 0.0, HIGHEST_CONTINUOUS_F)
