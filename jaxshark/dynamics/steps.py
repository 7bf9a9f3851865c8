"""A year in steps, for a stock with sexes and areas whose pups can be caught.

Numbers are [sex, area, age], perhaps with more axes after. Pups enter age 0 when they are born.
Their natural deaths come at the year's end, as the density dependence of recruitment.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from jaxshark.dynamics.cohorts import StockRecruit
from jaxshark.dynamics.fishery import Equilibrium
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    Numbers: TypeAlias = Float[Array, "sex area age *rest"]


class Seasons(NamedTuple):
    """What is the same for every draw."""

    born: Float[Any, "step+1"]
    movement: Float[Any, "step sex age origin destination"] | None


class Life(NamedTuple):
    before_pulse: Float[Array, "sex 1 age *rest"]  # natural survival within one step
    after_pulse: Float[Array, "sex 1 age *rest"]
    pups: Float[Array, "sex 1 age *rest"]
    pup_shares: Float[Array, "sex area *rest"]

    def spawners(self, numbers: Numbers) -> Float[Array, "*rest"]:
        return (numbers[0] * self.pups[0]).sum(axis=(0, 1))

    def births(self, numbers: Numbers) -> Float[Array, "sex area *rest"]:
        return self.pup_shares * self.spawners(numbers)[None, None]


def pass_steps(
    life: Life,
    seasons: Seasons,
    numbers: Numbers,
    fish: Callable[[Numbers, Any], tuple[Numbers, Any]],
    by_step: Any,
    births: Callable[[Numbers], Float[Array, "sex area *rest"]],
) -> tuple[Numbers, Numbers, Any]:
    """The numbers at the year's end and at spawning, and whatever `fish` says of each step."""
    is_pup = (jnp.arange(numbers.shape[2]) == 0).reshape(1, 1, -1, *[1] * (numbers.ndim - 3))

    def spawn(numbers: Numbers, spawning: Numbers, now: Float[Array, ""]) -> tuple[Any, Any]:
        with_pups = jnp.where(is_pup & (now > 0), births(numbers)[:, :, None], numbers)
        return with_pups, jnp.where(now > 0, numbers, spawning)

    def step(carried: tuple[Numbers, Numbers], own: tuple[Any, Any, Any]) -> tuple[Any, Any]:
        born, movement, for_fishing = own
        numbers, spawning = spawn(carried[0], carried[1], born)
        if movement is not None:
            numbers = jnp.einsum("saod,soa...->sda...", movement, numbers)
        numbers, said = fish(numbers * life.before_pulse, for_fishing)
        return (numbers * life.after_pulse, spawning), said

    steps = (seasons.born[:-1], seasons.movement, by_step)
    carried, said = jax.lax.scan(step, (numbers, numbers), steps)
    return *spawn(carried[0], carried[1], seasons.born[-1]), said


def a_year_older(survivors: Numbers, curve: StockRecruit) -> Numbers:
    """The pups that escaped the fishery recruit; the last age is a plus group."""
    pups = survivors[:, :, :1]
    escaped = pups.sum(axis=(0, 1, 2)) + 1e-100
    recruits = pups * (curve.recruits(escaped) / escaped)[None, None, None]
    older = jnp.concatenate([0 * pups, recruits, survivors[:, :, 1:-1]], axis=2)
    return older.at[:, :, -1].add(survivors[:, :, -1])


class SteppedFishery(NamedTuple):
    """The fleets as one, in fixed proportions."""

    life: Life
    pattern: Float[Array, "step sex area age *draw"]  # the share that a step takes, per unit of F
    curve: StockRecruit

    def next_year(
        self, numbers: Numbers, f: Float[Array, "*draw"], seasons: Seasons
    ) -> tuple[Numbers, Float[Array, "*draw"]]:
        """Next year's expected numbers, and this year's spawning output."""
        survivors, spawning, _ = self._fished(numbers, f, seasons, self.life.births)
        return a_year_older(survivors, self.curve), self.life.spawners(spawning)

    def equilibrium(self, f: Float[Array, ""], seasons: Seasons) -> Equilibrium:
        """Spawners, numbers and catch are negative at an F that the stock cannot sustain."""
        life, curve = self.life, self.curve
        sexes, areas, ages = self.pattern.shape[1:]
        # Follow one fish of each sex and age from each area, which is the last axis.
        each = jnp.broadcast_to(jnp.eye(areas)[None, :, None], (sexes, areas, ages, areas))
        wide = jax.tree.map(lambda leaf: leaf[..., None], self)
        survival, spawning, caught = wide._fished(
            each.at[:, :, 0].set(0.0), f[None], seasons, lambda _: each[:, :, 0]
        )
        escaped = jnp.einsum("sdo,so->sd", survival[:, :, 0], life.pup_shares)

        def older(numbers: Any, survival: Float[Array, "sex area area"]) -> tuple[Any, Any]:
            return (survival * numbers[:, None]).sum(axis=2), numbers

        by_age = jnp.moveaxis(survival, 2, 0)
        oldest, younger = jax.lax.scan(older, escaped / escaped.sum(), by_age[1:-1])
        staying = jnp.eye(areas)[None] - by_age[-1]
        plus_group = (
            oldest / staying[:, 0]
            if areas == 1
            else jnp.linalg.solve(staying, oldest[..., None])[..., 0]
        )
        per_recruit = jnp.moveaxis(
            jnp.concatenate([0 * oldest[None], younger, plus_group[None]]), 0, 2
        )

        births = life.spawners(jnp.einsum("sdao,soa->sda", spawning, per_recruit))
        spr = births * escaped.sum() * curve.r0 / curve.b0
        recruits = curve.r0 * curve.depletion_at(spr) / spr
        exposed = per_recruit.at[:, :, 0].set(births * life.pup_shares)
        catch = jnp.einsum("tsdao,soa->sa", caught, exposed)
        return Equilibrium(spr, recruits * births, recruits * catch, recruits * per_recruit)

    def catch_polynomial(
        self, value: Float[Any, "sex age"], max_f: Float[Array, ""], seasons: Seasons
    ) -> Float[Array, "fish power"]:
        """The coefficients of F, F**2, ... in the year's catch from one fish and from its pups.

        The catch is linear in the numbers, and a polynomial with a power of F for each step. So
        its gradient at that many values of F gives the coefficients exactly.
        """

        def per_f(numbers: Numbers, f: Float[Array, ""]) -> Float[Array, ""]:
            caught = self._fished(numbers, f, seasons, self.life.births)[2]
            return jnp.einsum("tsra,sa->", caught, value) / f

        steps = len(self.pattern)
        nodes = (1 - np.cos(np.pi * (np.arange(steps) + 0.5) / steps)) / 2
        values = jax.vmap(jax.grad(per_f), (None, 0))(0 * self.pattern[0], nodes * max_f)
        scaled = jnp.linalg.solve(np.vander(nodes, increasing=True), values.reshape(steps, -1))
        return scaled.T / max_f ** np.arange(steps)[None]

    def _fished(
        self, numbers: Numbers, f: Float[Array, "*draw"], seasons: Seasons, births: Any
    ) -> tuple[Numbers, Numbers, Float[Array, "step sex area age *rest"]]:
        def fish(numbers: Numbers, pattern: Numbers) -> tuple[Numbers, Numbers]:
            caught = numbers * pattern * f[None, None, None]
            return numbers - caught, caught

        return pass_steps(self.life, seasons, numbers, fish, self.pattern, births)
