"""Twelve monthly pulses in closed form: `step`'s fast path, for one morph in one area.

Its ages start at 1. docs/benchmarks.md has what it gains, and the tests hold it against `step`.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from jaxshark.biology.life_table import numbers_per_recruit
from jaxshark.dynamics.calendar import MONTHS, Calendar
from jaxshark.dynamics.fishery import Equilibrium
from jaxshark.dynamics.pointwise import pointwise
from jaxshark.dynamics.recruitment import StockRecruit
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float


class Passage(NamedTuple):
    """What becomes of one fish that is alive at the start of the year."""

    exposure: list[Float[Array, "*rest"]]  # alive when fishing starts, summed over each stretch
    to_spawning: Float[Array, "*rest"]
    survival: Float[Array, "*rest"]


def pass_year(
    monthly_survival: Float[Array, "*#rest"],
    escaped: Float[Array, "regime *rest"] | Sequence[Float[Array, "*rest"]],
    calendar: Calendar,
) -> Passage:
    """The twelve monthly steps in closed form."""
    alive = [jnp.ones_like(escaped[0])]
    exposure = []
    for months, regime in zip(calendar.lengths, calendar.regimes, strict=True):
        summed, power = pointwise(partial(_geometric, terms=months))(
            monthly_survival * escaped[regime]
        )
        exposure.append(alive[-1] * monthly_survival * summed)
        alive.append(alive[-1] * power)
    return Passage(exposure, alive[calendar.stretches_before_spawning], alive[-1])


def _geometric(
    ratio: Float[Array, "*rest"], terms: int
) -> tuple[Float[Array, "*rest"], Float[Array, "*rest"]]:
    """1 + ratio + ... and ratio ** terms, by doubling: no division, so no 0 / 0 at a ratio of 1."""
    if terms == 1:
        return jnp.ones_like(ratio), ratio
    if terms % 2:
        summed, power = _geometric(ratio, terms - 1)
        return summed + power, power * ratio
    summed, power = _geometric(ratio, terms // 2)
    return summed * (1 + power), power * power


def catch_polynomial(
    monthly_survival: Float[Array, "age"], pattern: Float[Array, "regime age"], calendar: Calendar
) -> Float[Array, "power age"]:
    """The coefficients of F, F**2, ... F**12 in the year's catch from one fish of each age.

    A month takes F * pattern of the fish, so the polynomial is exact. With it, solving for the F
    that takes a catch needs one sum over ages rather than one for every iteration.
    """
    alive = jnp.zeros((MONTHS, len(monthly_survival))).at[0].set(1.0)
    caught = jnp.zeros_like(alive)
    for months, regime in zip(calendar.lengths, calendar.regimes, strict=True):
        for _ in range(months):
            alive = alive * monthly_survival[None]
            taken_per_f = alive * pattern[regime][None]
            caught = caught + taken_per_f
            alive = alive - jnp.pad(taken_per_f[:-1], ((1, 0), (0, 0)))
    return caught


def grow_older(
    survivors: Float[Array, "age *draw"], recruits: Float[Array, "*draw"]
) -> Float[Array, "age *draw"]:
    """Next year's numbers: recruits enter, and the plus group keeps its survivors."""
    if len(survivors) == 1:
        return survivors + recruits[None]
    return jnp.concatenate([recruits[None], survivors[:-2], survivors[-2:-1] + survivors[-1:]])


class MonthlyFishery(NamedTuple):
    """As `Fishery`. Any draws lie along the last axis, where vector lanes reach them."""

    monthly_survival: Float[Array, "age *draw"]
    pups: Float[Array, "age *draw"]
    pattern: Float[Array, "regime age *draw"]  # the share that a month takes, per unit of F
    curve: StockRecruit

    def with_curve(self, curve: StockRecruit) -> MonthlyFishery:
        return self._replace(curve=curve)

    def passage(self, f: Float[Array, "*draw"], calendar: Calendar) -> Passage:
        return pass_year(self.monthly_survival, 1 - self.pattern * f[None, None], calendar)

    def next_year(
        self, numbers: Float[Array, "age *draw"], f: Float[Array, "*draw"], calendar: Calendar
    ) -> tuple[Float[Array, "age *draw"], Float[Array, "*draw"]]:
        """Next year's expected numbers, and this year's spawning output."""
        passage = self.passage(f, calendar)
        spawners = sum_over_ages(numbers * passage.to_spawning * self.pups)
        return grow_older(numbers * passage.survival, self.curve.recruits(spawners)), spawners

    def equilibrium(self, f: Float[Array, ""], calendar: Calendar) -> Equilibrium:
        """Spawners, numbers and catch are negative at an F that the stock cannot sustain."""
        passage = self.passage(f, calendar)
        per_recruit = numbers_per_recruit(passage.survival)
        output = (per_recruit * passage.to_spawning * self.pups).sum()
        recruits, spawning = self.curve.equilibrium(output)
        taken = f * sum(
            exposure * self.pattern[regime]
            for exposure, regime in zip(passage.exposure, calendar.regimes, strict=True)
        )
        numbers, spr = recruits * per_recruit, output * self.curve.r0 / self.curve.b0
        return Equilibrium(spr, spawning, numbers, numbers * taken, numbers * sum(passage.exposure))


def sum_over_ages(
    values: Float[Array, "age *rest"] | list[Float[Array, "*rest"]],
) -> Float[Array, "*rest"]:
    """Written out, because XLA fuses a chain of additions but not a reduction of a leading axis."""
    return sum((values[age] for age in range(1, len(values))), start=values[0])


def catch_coefficients(
    polynomial: Float[Array, "age power *draw"], numbers: Float[Array, "age *draw"]
) -> Float[Array, "power *draw"]:
    """The whole stock's catch as a polynomial in F."""
    return sum_over_ages([polynomial[age] * numbers[age][None] for age in range(len(numbers))])
