"""An age-structured stock under one pattern of fishing: its equilibrium, and its next year.

The fleets fish as one, in fixed proportions, so that a single F describes them all.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from jaxshark.biology.life_table import numbers_per_recruit
from jaxshark.dynamics.calendar import Calendar
from jaxshark.dynamics.cohorts import StockRecruit, grow_older
from jaxshark.dynamics.harvest import Passage, pass_year
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float


class Equilibrium(NamedTuple):
    spr: Float[Array, ""]
    spawners: Float[Array, ""]
    catch_at_age: Float[Array, "*sex age"]
    numbers: Float[Array, "..."]


class Fishery(NamedTuple):
    """Draws, if any, lie along the last axis, where a processor's vector lanes reach them."""

    monthly_survival: Float[Array, "age *draw"]
    pups: Float[Array, "age *draw"]
    pattern: Float[Array, "regime age *draw"]  # the share that a month takes, per unit of F
    curve: StockRecruit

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
        spr = (per_recruit * passage.to_spawning * self.pups).sum() * self.curve.r0 / self.curve.b0
        spawners = self.curve.depletion_at(spr)
        taken = f * sum(
            exposure * self.pattern[regime]
            for exposure, regime in zip(passage.exposure, calendar.regimes, strict=True)
        )
        recruits = self.curve.r0 * spawners / spr
        numbers = recruits * per_recruit
        return Equilibrium(spr, spawners * self.curve.b0, numbers * taken, numbers)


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


def catch_at(
    coefficients: Float[Array, "power *draw"], f: Float[Array, "*draw"]
) -> Float[Array, "*draw"]:
    catch = jnp.zeros_like(f)
    for power in reversed(range(len(coefficients))):
        catch = (catch + coefficients[power]) * f
    return catch
