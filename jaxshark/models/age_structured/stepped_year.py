"""The model's year as `dynamics.step`: for sexes, areas, fishable pups, steps or exact catches."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from jaxshark.core.equations import By
from jaxshark.dynamics.fishery import Fishery
from jaxshark.dynamics.harvest import LARGEST_EXACT_PULSE, InTurn, Pulsed, Pulses, fish_in_turn
from jaxshark.dynamics.step import AtYearEnd, Schedules, Seasons, Year, step, through_years
from jaxshark.models.age_structured.history import Biology, History
from jaxshark.models.age_structured.inputs import AgeInputs, ExactCatches, Grid
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    from jaxshark.core.equations import Quantities
    from jaxshark.dynamics.harvest import Numbers

    Draws = Float[Array, "*draw"]


class SteppedYear(NamedTuple):
    """Its numbers are by area, sex and age. Age 0 is empty until the year's pups are born."""

    inputs: AgeInputs
    grid: Grid

    @property
    def seasons(self) -> Seasons:
        return Seasons(self.grid.born, self.grid.movement)

    def history(
        self,
        biology: Biology,
        first: Numbers,
        fishing: Float[Array, "fleet year"],
        recruitment_factor: Float[Array, "year"],
        m_multiplier: Float[Array, "year"] | None,
    ) -> History:
        """`fishing` is each fleet's catch if catches are exact, or else its F."""
        inputs, grid, fleets = self.inputs, self.grid, len(fishing)
        schedules, selected = self._schedules(biology), self._selected(biology)[:fleets]
        exact = isinstance(inputs.removals, ExactCatches)
        measures = (
            jnp.asarray(inputs.measure)[:fleets, None],
            jnp.asarray(inputs.catch_measure)[None],
            self.counted(biology)[fleets:],
        )

        def year(expected: Numbers, given: tuple[Array, Array, Pulsed]) -> tuple[Numbers, Year]:
            wanted, factor, natural = given
            harvest = InTurn(grid.fleet_steps * wanted[None], exact, selected, *measures)
            numbers = self.with_recruits_times(expected, factor)
            return step(numbers, schedules._replace(natural=natural), harvest, self.seasons)

        walked = jnp.ones(1) if m_multiplier is None else m_multiplier
        natural = jax.vmap(lambda one: self._natural(biology._replace(m_multiplier=one)))(walked)
        following, years = through_years(year, first, (fishing.T, recruitment_factor, natural))
        pulses: Pulses = years.by_season
        fleet_f = pulses.f.sum(axis=1)
        return History(
            numbers=years.numbers.sum(axis=(1, 2))[:, 1:],
            biomass=jnp.einsum("yrsa,sa->y", years.numbers, inputs.weight),
            following=following,
            spawners=jax.vmap(schedules.output_of)(years.spawners),
            fleet_f=fleet_f.T,
            f=jnp.tensordot(fleet_f, selected, 1).max(axis=(1, 2, 3)),
            catch=fishing if exact else pulses.catch.sum(axis=1).T,
            total_catch=pulses.total_catch.sum(axis=1),
            indexed=(pulses.indexed * grid.index_steps[None]).sum(axis=1).T,
            survived=pulses.f.max() <= LARGEST_EXACT_PULSE if exact else jnp.array(True),
            by_sex_and_area=_by_sex_and_area(years.numbers),
        )

    def counted(self, biology: Biology) -> Float[Array, "gear area sex age"]:
        """What one fish adds to each gear's sample."""
        return self._selected(biology) * self.inputs.measure[:, None]

    def indexed(
        self,
        counted: Float[Array, "series area sex age"],
        fishery: Fishery,
        numbers: Numbers,
        f: Draws,
    ) -> Float[Array, "series"]:
        """As `History.indexed`, for one year of a projection."""
        exposed = fishery.year(numbers, f, self.seasons)[1].by_season
        return jnp.einsum("irsa,trsa,ti->i", counted, exposed, self.grid.index_steps)

    def unfished(self, biology: Biology) -> Numbers:
        nothing = jnp.zeros((len(self.grid.fleet_steps), *self._selected(biology).shape[1:]))
        unfished = Fishery(self._schedules(biology), nothing)
        return unfished.equilibrium(jnp.zeros(()), self.seasons).numbers

    def biomass(self, numbers: Numbers) -> Float[Array, ""]:
        return (numbers * self.inputs.weight[None]).sum()

    def at_age(self, numbers: Numbers) -> Float[Array, "age"]:
        return numbers.sum(axis=(0, 1))[1:]

    def fishery(self, biology: Biology, fleet_f: Float[Array, "fleet"]) -> Fishery:
        """The fleets as one, in these proportions."""
        f_at_age = fleet_f[:, None, None, None] * self._selected(biology)[: len(fleet_f)]
        taken = fish_in_turn(jnp.einsum("tg,grsa->gtrsa", self.grid.fleet_steps, f_at_age))[0]
        return Fishery(self._schedules(biology), sum(taken) / f_at_age.sum(axis=0).max())

    def catch_polynomial(
        self, fishery: Fishery, max_f: Float[Array, ""]
    ) -> Float[Array, "fish power"]:
        return fishery.catch_polynomial(jnp.asarray(self.inputs.catch_measure), max_f, self.seasons)

    def catch_coefficients(
        self, polynomial: Float[Array, "fish power *draw"], numbers: Numbers
    ) -> Float[Array, "power *draw"]:
        return (polynomial * numbers.reshape(-1, 1, *numbers.shape[3:])).sum(axis=0)

    def with_recruits_times(self, numbers: Numbers, factor: Draws) -> Numbers:
        return numbers.at[:, :, 1].multiply(factor[None, None])

    def _schedules(self, biology: Biology) -> Schedules:
        shares = jnp.asarray(self.grid.pup_shares)
        # Fecundity is per fish of a stock with as many females as there are at birth.
        pups = jnp.zeros(self.grid.m.shape).at[0, 1:].set(self.inputs.pups / shares[:, 0].sum())
        return Schedules(self._natural(biology), pups, shares, AtYearEnd(biology.curve))

    def _natural(self, biology: Biology) -> Pulsed:
        grid, estimated = self.grid, biology.estimated_m
        m = grid.m if estimated is None else jnp.where(grid.m > 0, estimated, 0.0)
        m = m[None] * biology.m_multiplier / len(grid.fleet_steps)
        return Pulsed(jnp.exp(-m * grid.before_pulse), jnp.exp(-m * (1 - grid.before_pulse)))

    def _selected(self, biology: Biology) -> Float[Array, "gear area sex age"]:
        missing = self.grid.m.shape[1] - biology.selectivity.shape[1]
        from_age_0 = jnp.pad(biology.selectivity, ((0, 0), (missing, 0)))
        return self.grid.reach[..., None] * from_age_0[:, None, None]


def _by_sex_and_area(numbers: Float[Array, "year area sex age"]) -> Quantities:
    _, areas, sexes, _ = numbers.shape
    by_sex, by_area = numbers.sum(axis=(1, 3)).T, numbers.sum(axis=(2, 3)).T
    more = {"n_female": by_sex[0], "n_male": by_sex[-1]} if sexes > 1 else {}
    return more | ({By("n", "area"): by_area} if areas > 1 else {})
