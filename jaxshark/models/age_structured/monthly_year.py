"""A year of twelve monthly pulses in closed form, for one sex in one area."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from jaxshark.biology.life_table import numbers_per_recruit
from jaxshark.dynamics.ages import MonthlyHarvest, follow_cohorts
from jaxshark.dynamics.calendar import MONTHS, Calendar
from jaxshark.dynamics.monthly import MonthlyFishery, catch_coefficients, catch_polynomial
from jaxshark.models.age_structured.history import Biology, History
from jaxshark.models.age_structured.inputs import AgeInputs
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    Numbers = Float[Array, "age *draw"]
    Draws = Float[Array, "*draw"]


class MonthlyYear(NamedTuple):
    inputs: AgeInputs
    seasons: Calendar

    def history(
        self,
        biology: Biology,
        first: Numbers,
        fleet_f: Float[Array, "fleet year"],
        recruitment_factor: Float[Array, "year"],
        m_multiplier: Float[Array, "year"] | None,
    ) -> History:
        inputs, fleets = self.inputs, len(fleet_f)
        harvest = MonthlyHarvest.of(fleet_f, biology.selectivity[:fleets], inputs.fleet_months)
        m = biology.m if m_multiplier is None else jnp.outer(m_multiplier, biology.m)
        cohorts = follow_cohorts(
            first, m, inputs.pups, harvest, recruitment_factor, biology.curve, self.seasons
        )
        sampling = self.counted(biology)[fleets:]
        indexed = sum(
            exposed @ (sampling.T * inputs.index_months[None, :, stretch])
            for stretch, exposed in enumerate(cohorts.exposed)
        )
        return History(
            numbers=cohorts.numbers,
            biomass=cohorts.numbers @ inputs.weight,
            following=cohorts.following,
            spawners=cohorts.spawners,
            fleet_f=fleet_f,
            f=harvest.f,
            catch=jnp.stack([own @ inputs.measure[at] for at, own in enumerate(cohorts.caught)]),
            total_catch=jnp.asarray(sum(cohorts.caught)) @ inputs.catch_measure,
            indexed=jnp.transpose(indexed),
            survived=jnp.array(True),
            by_sex_and_area={},
        )

    def counted(self, biology: Biology) -> Float[Array, "gear age"]:
        """What one fish adds to each gear's sample."""
        return biology.selectivity * self.inputs.measure

    def indexed(
        self,
        counted: Float[Array, "series age"],
        fishery: MonthlyFishery,
        numbers: Numbers,
        f: Draws,
    ) -> Float[Array, "series"]:
        """As `History.indexed`, for one year of a projection."""
        exposure = jnp.stack(fishery.passage(f, self.seasons).exposure)
        return (counted * (self.inputs.index_months @ exposure)) @ numbers

    def unfished(self, biology: Biology) -> Numbers:
        return biology.curve.r0 * numbers_per_recruit(jnp.exp(-biology.m))

    def biomass(self, numbers: Numbers) -> Float[Array, ""]:
        return numbers @ self.inputs.weight

    def at_age(self, numbers: Numbers) -> Float[Array, "age"]:
        return numbers

    def fishery(self, biology: Biology, fleet_f: Float[Array, "fleet"]) -> MonthlyFishery:
        """The fleets as one, in these proportions."""
        selectivity, inputs = biology.selectivity[: len(fleet_f)], self.inputs
        harvest = MonthlyHarvest.of(fleet_f[:, None], selectivity, inputs.fleet_months)
        pattern = jnp.concatenate([sum(own) for own in harvest.taken]) / harvest.f[0]
        survival = jnp.exp(-biology.m * biology.m_multiplier / MONTHS)
        return MonthlyFishery(survival, jnp.asarray(inputs.pups), pattern, biology.curve)

    def catch_polynomial(
        self, fishery: MonthlyFishery, max_f: Float[Array, ""]
    ) -> Float[Array, "age power"]:
        per_fish = catch_polynomial(fishery.monthly_survival, fishery.pattern, self.seasons)
        return per_fish.T * self.inputs.catch_measure[:, None]

    def catch_coefficients(
        self, polynomial: Float[Array, "age power *draw"], numbers: Numbers
    ) -> Float[Array, "power *draw"]:
        return catch_coefficients(polynomial, numbers)

    def with_recruits_times(self, numbers: Numbers, factor: Draws) -> Numbers:
        return numbers.at[0].set(numbers[0] * factor)
