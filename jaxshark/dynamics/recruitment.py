"""Stock-recruit curves through the unfished point, `r0` recruits from a spawning output of `b0`.

Each gives its `recruits`, times a year's departure from it, and its `equilibrium`: the recruits and
spawning output that replace each other, which are negative where the stock collapses.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple, Self, TypeAlias

from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    Draws: TypeAlias = Float[Array, "*draw"]

# The hockey stick's corner is rounded, so that it has derivatives. At this sharpness the curve is
# at most 1.4% below the two straight lines.
HOCKEY_STICK_SHARPNESS = 50.0


def beverton_holt(relative_spawners: Draws, alpha: Draws) -> Draws:
    """Recruits as a share of unfished recruits; alpha is the maximum lifetime reproductive rate."""
    return alpha * relative_spawners / (1 + (alpha - 1) * relative_spawners)


def scaled_steepness(steepness: Draws, factor: Draws) -> Draws:
    """The steepness at which alpha - 1, the surplus of a spawner, is multiplied by `factor`."""
    surplus = factor * (5 * steepness - 1)
    return (1 - steepness + surplus) / (5 * (1 - steepness) + surplus)


class BevertonHolt(NamedTuple):
    r0: Draws
    b0: Draws
    steepness: Draws

    @classmethod
    def of_alpha(cls, r0: Draws, b0: Draws, alpha: Draws) -> Self:
        return cls(r0, b0, alpha / (alpha + 4))

    @property
    def alpha(self) -> Draws:
        return 4 * self.steepness / (1 - self.steepness)

    def recruits(self, spawning: Draws, factor: Draws | float = 1.0) -> Draws:
        h = self.steepness
        return factor * (4 * h * self.r0 * spawning / ((1 - h) * self.b0 + (5 * h - 1) * spawning))

    def equilibrium(self, output_per_recruit: Draws) -> tuple[Draws, Draws]:
        h = self.steepness
        spawning = (4 * h * self.r0 * output_per_recruit - (1 - h) * self.b0) / (5 * h - 1)
        return spawning / output_per_recruit, spawning

    def more_productive(self, factor: Draws) -> Self:
        return self._replace(steepness=scaled_steepness(self.steepness, factor))


class HockeyStick(NamedTuple):
    """alpha s / (1 + (alpha^n - 1) s^n)^(1 / n), for relative spawners s and a sharpness n.

    It is Beverton and Holt's curve at n = 1, and tends to min(alpha s, 1) as n grows.
    """

    r0: Draws
    b0: Draws
    alpha: Draws
    sharpness: Draws

    def recruits(self, spawning: Draws, factor: Draws | float = 1.0) -> Draws:
        linear = self.alpha * jnp.maximum(spawning / self.b0, 1e-100)
        crowding = self.sharpness * jnp.log(linear) + self._log_share_kept(self.alpha)
        return factor * self.r0 * linear * jnp.exp(-jnp.logaddexp(0.0, crowding) / self.sharpness)

    def equilibrium(self, output_per_recruit: Draws) -> tuple[Draws, Draws]:
        spr = output_per_recruit * self.r0 / self.b0
        sustained = self.alpha * spr > 1
        kept = self._log_share_kept(jnp.where(sustained, self.alpha * spr, 2.0))
        depletion = spr * jnp.exp((kept - self._log_share_kept(self.alpha)) / self.sharpness)
        depletion = jnp.where(sustained, depletion, (self.alpha * spr - 1) / (self.alpha - 1))
        return self.b0 * depletion / output_per_recruit, self.b0 * depletion

    def _log_share_kept(self, rate: Draws) -> Draws:
        """log(1 - rate^-n), which does not overflow as rate^n would."""
        return jnp.log(-jnp.expm1(-self.sharpness * jnp.log(rate)))


class Survivorship(NamedTuple):
    """Taylor et al. (2013): the mortality of pups falls by `z_fraction` as they become few."""

    r0: Draws
    b0: Draws
    z_fraction: Draws
    z_beta: Draws

    @property
    def unfished_z(self) -> Draws:
        return jnp.log(self.b0 / self.r0)

    def survival(self, pups: Draws) -> Draws:
        relief = self.z_fraction * (1 - (pups / self.b0) ** self.z_beta)
        return jnp.exp(-self.unfished_z * (1 - relief))

    def recruits(self, spawning: Draws, factor: Draws | float = 1.0) -> Draws:
        survival = factor * self.survival(spawning)
        return spawning * (1 + jax.nn.sigmoid(100 * (1 - survival)) * (survival - 1))  # at most 1

    def equilibrium(self, output_per_recruit: Draws) -> tuple[Draws, Draws]:
        lost_z = self.unfished_z - jnp.log(output_per_recruit)
        spare = 1 - lost_z / (self.unfished_z * self.z_fraction)
        root = jnp.where(spare > 0, spare, 1.0) ** (1 / self.z_beta)
        spawning = self.b0 * jnp.where(spare > 0, root, spare)
        return spawning / output_per_recruit, spawning

    def more_productive(self, factor: Draws) -> Self:
        return self._replace(z_fraction=jnp.minimum(self.z_fraction * factor, 1.0))


class Ricker(NamedTuple):
    """At low numbers, a spawner gives exp(`ricker_beta`) times its unfished recruits."""

    r0: Draws
    b0: Draws
    ricker_beta: Draws

    def recruits(self, spawning: Draws, factor: Draws | float = 1.0) -> Draws:
        depletion = spawning / self.b0
        return factor * self.r0 * depletion * jnp.exp(self.ricker_beta * (1 - depletion))

    def equilibrium(self, output_per_recruit: Draws) -> tuple[Draws, Draws]:
        spr = output_per_recruit * self.r0 / self.b0
        spawning = self.b0 * (1 + jnp.log(spr) / self.ricker_beta)
        return spawning / output_per_recruit, spawning

    def more_productive(self, factor: Draws) -> Self:
        return self._replace(ricker_beta=jnp.log1p(factor * jnp.expm1(self.ricker_beta)))


class RickerPower(NamedTuple):
    """Ricker's curve with a power of 1 - depletion. Above `b0` it stays at `r0`."""

    r0: Draws
    b0: Draws
    steepness: Draws
    ricker_power: Draws

    @property
    def log_alpha(self) -> Draws:
        return jnp.log(5 * self.steepness) / 0.8**self.ricker_power

    def recruits(self, spawning: Draws, factor: Draws | float = 1.0) -> Draws:
        lost = jnp.maximum(1 - spawning / self.b0, 1e-12)
        return factor * self.r0 * (1 - lost) * jnp.exp(self.log_alpha * lost**self.ricker_power)

    def equilibrium(self, output_per_recruit: Draws) -> tuple[Draws, Draws]:
        spr = output_per_recruit * self.r0 / self.b0
        lost = jnp.where(spr < 1, -jnp.log(spr) / self.log_alpha, 1.0) ** (1 / self.ricker_power)
        spawning = self.b0 * jnp.where(spr < 1, 1 - lost, spr)
        return spawning / output_per_recruit, spawning

    def more_productive(self, factor: Draws) -> Self:
        log_alpha = jnp.log1p(factor * jnp.expm1(self.log_alpha))
        return self._replace(steepness=jnp.exp(log_alpha * 0.8**self.ricker_power) / 5)


class FlatTopped(BevertonHolt):
    def recruits(self, spawning: Draws, factor: Draws | float = 1.0) -> Draws:
        return super().recruits(jnp.minimum(spawning, self.b0), factor)


class Shepherd(NamedTuple):
    """`steepness` is rescaled, so that 1 is the most that `shepherd_power` allows."""

    r0: Draws
    b0: Draws
    steepness: Draws
    shepherd_power: Draws

    @property
    def alpha(self) -> Draws:
        at_a_fifth = 0.2**self.shepherd_power
        fivefold = 1 + (self.steepness - 0.2) / 0.8 * (1 / at_a_fifth - 1)
        return fivefold * (1 - at_a_fifth) / (1 - fivefold * at_a_fifth)

    def recruits(self, spawning: Draws, factor: Draws | float = 1.0) -> Draws:
        depletion, alpha = spawning / self.b0, self.alpha
        crowding = 1 + (alpha - 1) * depletion**self.shepherd_power
        return factor * self.r0 * alpha * depletion / crowding

    def equilibrium(self, output_per_recruit: Draws) -> tuple[Draws, Draws]:
        spare = (self.alpha * output_per_recruit * self.r0 / self.b0 - 1) / (self.alpha - 1)
        root = jnp.where(spare > 0, spare, 1.0) ** (1 / self.shepherd_power)
        spawning = self.b0 * jnp.where(spare > 0, root, spare)
        return spawning / output_per_recruit, spawning

    def more_productive(self, factor: Draws) -> Self:
        alpha, at_a_fifth = 1 + factor * (self.alpha - 1), 0.2**self.shepherd_power
        fivefold = alpha / (1 + (alpha - 1) * at_a_fifth)
        return self._replace(steepness=0.2 + 0.8 * (fivefold - 1) / (1 / at_a_fifth - 1))


class BrokenStick(NamedTuple):
    """A line from `least_recruits` of `r0` with no spawners, to all of it at a depletion of
    `breakpoint`, and level from there."""

    r0: Draws
    b0: Draws
    breakpoint: Draws
    least_recruits: Draws

    def recruits(self, spawning: Draws, factor: Draws | float = 1.0) -> Draws:
        depletion = spawning / self.b0
        below = jax.nn.sigmoid(1000 * (self.breakpoint - depletion))
        short = (1 - self.least_recruits) * (1 - depletion / self.breakpoint)
        return factor * self.r0 * (1 - below * short)

    def equilibrium(self, output_per_recruit: Draws) -> tuple[Draws, Draws]:
        spr = output_per_recruit * self.r0 / self.b0
        below = jax.nn.sigmoid(1000 * (self.breakpoint - spr))
        slope = (1 - self.least_recruits) / self.breakpoint
        on_line = self.least_recruits * spr / jnp.maximum(1 - slope * spr, 1e-6)
        spawning = self.b0 * (spr + below * (on_line - spr))
        return self.recruits(spawning), spawning

    def more_productive(self, factor: Draws) -> Self:
        return self._replace(breakpoint=self.breakpoint / (self.breakpoint * (1 - factor) + factor))


StockRecruit: TypeAlias = (
    BevertonHolt | HockeyStick | Survivorship | Ricker | RickerPower | Shepherd | BrokenStick
)
