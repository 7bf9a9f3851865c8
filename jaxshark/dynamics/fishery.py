"""A stock with ages under one pattern of fishing: its next year, and its equilibrium.

The fleets fish as one, in fixed proportions, so that a single F describes them all.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.dynamics.harvest import GivenF
from jaxshark.dynamics.recruitment import StockRecruit
from jaxshark.dynamics.step import (
    Schedules,
    Seasons,
    Year,
    is_newborn,
    of_year,
    step,
    through_seasons,
)
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    from jaxshark.dynamics.harvest import Numbers
    from jaxshark.dynamics.recruitment import Draws


class Equilibrium(NamedTuple):
    """All but `spr` are negative at an F that the stock cannot sustain."""

    spr: Float[Array, ""]
    spawners: Float[Array, ""]  # their output
    numbers: Float[Array, "... age"]  # at the start of the year
    catch_at_age: Float[Array, "*morph age"]
    exposed: Float[Array, "*season_area_morph age"]  # to fishing


class Cohort(NamedTuple):
    """The life of one newborn fish under a constant F, with no density dependence."""

    numbers: Numbers  # at the start of each age, or at birth
    output: Float[Array, ""]
    escaped: Float[Array, ""]  # the share that lives to the end of its first year
    exposed: Float[Array, "season area morph age"]


class Fishery(NamedTuple):
    schedules: Schedules
    pattern: Float[Array, "season area morph age *draw"]  # what a unit of F kills

    @property
    def curve(self) -> StockRecruit:
        return self.schedules.recruitment.curve

    def with_curve(self, curve: StockRecruit) -> Fishery:
        recruitment = self.schedules.recruitment._replace(curve=curve)
        return self._replace(schedules=self.schedules._replace(recruitment=recruitment))

    def year(self, numbers: Numbers, f: Draws, seasons: Seasons) -> tuple[Numbers, Year]:
        return step(numbers, self.schedules, GivenF(self.pattern, jnp.asarray(f)), seasons)

    def next_year(self, numbers: Numbers, f: Draws, seasons: Seasons) -> tuple[Numbers, Draws]:
        """Next year's expected numbers, and this year's spawning output."""
        following, year = self.year(numbers, f, seasons)
        return following, self.schedules.output_of(year.spawners)

    def cohort(self, f: Float[Array, ""], seasons: Seasons) -> Cohort:
        """From one year of a fish of each morph and age, from each origin: the last axis.

        An origin is an area; or where fish change sex, a sex in an area.
        """
        schedules, (areas, morphs, ages) = self.schedules, self.pattern.shape[1:]
        by_season = schedules.calendar and schedules.calendar.by_season
        sexes = 2 if by_season and by_season.sex_change is not None else 1
        origins, of_a_sex = areas * sexes, morphs // sexes
        each = jnp.broadcast_to(np.eye(origins)[:, None, None], (origins, of_a_sex, ages, origins))
        each = each.reshape(areas, morphs, ages, origins)
        given = schedules.natural, GivenF(self.pattern, f), schedules.calendar
        natural, harvest, calendar = jax.tree.map(lambda leaf: jnp.asarray(leaf)[..., None], given)
        first = each if self._starts_with_newborn(seasons) else jnp.where(is_newborn(each), 0, each)
        newborn = None if calendar else lambda _: each[:, :, 0]
        survival, year = through_seasons(first, newborn, natural, harvest, seasons, calendar)
        dying = None
        if seasons.closing_season:
            last = of_year(schedules.natural, -1), self.pattern[-1]
            dying = 1 - given[1].survival(*last, None)[..., -1] ** (1 / seasons.closing_season)
            dying = dying.reshape(origins, of_a_sex)
        by_origin = _survivorship(
            schedules.newborn_shares.reshape(origins, of_a_sex),
            survival.reshape(origins, of_a_sex, ages, origins),
            dying,
        )

        def of_the_cohort(per_fish: Float[Array, "*season area morph age origin"]) -> Array:
            numbers = jnp.tile(jnp.moveaxis(by_origin, 0, -1), (sexes, 1, 1))
            return (per_fish * jnp.broadcast_to(numbers, per_fish.shape)).sum(axis=-1)

        return Cohort(
            by_origin.reshape(areas, morphs, ages),
            schedules.output_of(of_the_cohort(year.spawners)),
            of_the_cohort(survival)[:, :, 0].sum(),
            of_the_cohort(year.by_season),
        )

    def _starts_with_newborn(self, seasons: Seasons) -> bool:
        """Under a calendar, those of an equilibrium wait from January."""
        return seasons.spawning is None or self.schedules.calendar is not None

    def equilibrium(self, f: Float[Array, ""], seasons: Seasons) -> Equilibrium:
        cohort, curve = self.cohort(f, seasons), self.curve
        newborn, older, spawning = self.schedules.recruitment.equilibrium(*cohort[1:3])
        is_age_0 = is_newborn(cohort.numbers)
        exposed = cohort.exposed * jnp.where(is_age_0, newborn, older)[None]
        return Equilibrium(
            spr=cohort.output * curve.r0 / curve.b0,
            spawners=spawning,
            numbers=cohort.numbers
            * jnp.where(is_age_0, newborn * self._starts_with_newborn(seasons), older),
            catch_at_age=f * (exposed * self.pattern).sum(axis=(0, 1)),
            exposed=exposed,
        )

    def catch_polynomial(
        self, value: Float[Array, "morph age"], max_f: Float[Array, ""], seasons: Seasons
    ) -> Float[Array, "fish power"]:
        """Under pulses, the coefficients of F, F**2, ... in the catch from a fish and its pups.

        The catch is linear in the numbers, and a polynomial with a power of F for each season. So
        its gradient at that many values of F gives the coefficients exactly.
        """

        def per_f(numbers: Numbers, f: Float[Array, ""]) -> Float[Array, ""]:
            exposed = self.year(numbers, f, seasons)[1].by_season
            return jnp.einsum("srma,ma->", exposed * self.pattern, value)

        count = len(self.pattern)
        nodes = (1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2
        values = jax.vmap(jax.grad(per_f), (None, 0))(0 * self.pattern[0], nodes * max_f)
        scaled = jnp.linalg.solve(np.vander(nodes, increasing=True), values.reshape(count, -1))
        return scaled.T / max_f ** np.arange(count)[None]


def _survivorship(
    newborn: Float[Array, "origin morph"],
    survival: Float[Array, "destination morph age origin"],
    dying: Float[Array, "origin morph"] | None,
) -> Numbers:
    """The last age is a plus group. `dying` closes it, as `Seasons.closing_season` says."""
    origins, _, ages, _ = survival.shape
    if origins == 1:  # as a product of matrices, which is quicker than a loop
        yearly, age = survival[0, :, :, 0], np.arange(ages)[None]
        reached = jnp.exp(jnp.log(jnp.maximum(yearly, 1e-300)) @ (1.0 * (age > age.T)))
        lost = 1 - yearly
        if dying is not None:
            left = yearly ** (2 * (ages - 1))
            lost = 1 / ((1 - left) / lost + left / dying.T)
        return newborn[..., None] * (reached / jnp.where(age == ages - 1, lost, 1.0))[None]

    def older(numbers: Array, survival: Float[Array, "morph area origin"]) -> tuple[Array, Array]:
        return (survival * numbers[:, None]).sum(axis=2), numbers

    by_age = jnp.transpose(survival, (2, 1, 0, 3))
    entering, younger = jax.lax.scan(older, newborn.T, by_age[:-1])
    if dying is None:
        staying = np.eye(origins)[None] - by_age[-1]
        plus_group = jnp.linalg.solve(staying, entering[..., None])[..., 0]
    else:
        stay = lambda numbers, _: older(numbers, by_age[-1])  # noqa: E731
        left, followed = jax.lax.scan(stay, entering, length=2 * (ages - 1))
        plus_group = followed.sum(0) + left / dying.T
    return jnp.concatenate([younger, plus_group[None]]).T


def catch_at(coefficients: Float[Array, "power *draw"], f: Draws) -> Draws:
    catch = jnp.zeros_like(f)
    for power in reversed(range(len(coefficients))):
        catch = (catch + coefficients[power]) * f
    return catch
