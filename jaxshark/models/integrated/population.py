"""The population from its initial equilibrium to the last year."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from jaxshark.core.lookup import Lookup
from jaxshark.dynamics.fishery import Fishery
from jaxshark.dynamics.harvest import Continuous, Hybrid, mean_survival
from jaxshark.dynamics.recruitment import StockRecruit
from jaxshark.dynamics.step import AtBirth, Schedules, Seasons, of_year, step, through_years
from jaxshark.models.integrated import quirks
from jaxshark.models.integrated.catalogue import Gears
from jaxshark.models.integrated.fishing import FishingInputs, PerFish
from jaxshark.models.integrated.life_cycle import Biology, BiologyInputs, biology
from jaxshark.models.integrated.recruitment import RecruitmentInputs
from jaxshark.models.integrated.selection import Selection
from jaxshark.models.integrated.structure import IntegratedStructure
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    from jaxshark.core.lookup import Slots
    from jaxshark.core.space import Values
    from jaxshark.dynamics.harvest import Numbers

ONE_SEASON = Seasons()


class PopulationInputs(NamedTuple):
    lookup: Lookup
    biology: BiologyInputs
    gears: Gears
    fishing: FishingInputs
    recruitment: RecruitmentInputs


class Population(NamedTuple):
    """In one area, with a morph for each sex."""

    vector: Slots
    biology: Biology
    selection: Selection
    per_fish: PerFish
    schedules: Schedules  # by period
    initial_catch: Float[Array, "fleet"]
    numbers: Float[Array, "year sex age"]  # in January
    spawning: Float[Array, "year"]
    f: Float[Array, "year fleet"]
    z: Float[Array, "year sex age"]

    @property
    def curve(self) -> StockRecruit:
        return self.schedules.recruitment.curve

    @property
    def recruits(self) -> Float[Array, "year"]:
        return self.numbers[..., 0].sum(1) / self.biology.life.newborn.sum(1)

    def caught(self, per_fish: Float[Array, "period fleet cell"]) -> Float[Array, "year fleet"]:
        mean_numbers = (self.numbers * mean_survival(self.z)).reshape(len(self.f), -1)
        if len(per_fish) == 1:
            return self.f * (mean_numbers @ per_fish[0].T)
        return self.f * (mean_numbers[:, None] * per_fish).sum(-1)


def population(inputs: PopulationInputs, structure: IntegratedStructure, p: Values) -> Population:
    fishing, recruitment = inputs.fishing, inputs.recruitment
    vector = inputs.lookup.vector(p, structure.parameters)
    of_growth = inputs.lookup.vector(p, structure.parameters, only=structure.of_growth)
    bio = biology(inputs.biology, structure, vector, of_growth)
    selected, life = Selection.of(inputs.gears, vector), bio.life
    vulnerable = selected.per_fish(fishing.vulnerable, bio).reshape(-1, life.m[0].size)
    per_fish = PerFish(*(vulnerable[rows] for rows in fishing.rows))

    # The curve needs the output of an unfished recruit, which itself needs no curve.
    schedules = Schedules(
        Continuous(life.m[:, None]), life.spawning_output, life.newborn[:, None], None
    )
    initial_f = vector[fishing.initial_f]
    pattern = (initial_f @ per_fish.dead[0]).reshape(1, 1, *life.m.shape[1:])
    unfished, initial = (
        Fishery(of_year(schedules, 0), killed).cohort(jnp.ones(()), ONE_SEASON)
        for killed in (jnp.zeros_like(pattern), pattern)
    )
    curve = recruitment.curve_by_period(structure, vector, unfished.output)
    regime = vector[recruitment.regime]
    initial_factor, factor = jnp.split(recruitment.factors(vector), [life.m.shape[-1] - 1])
    factor *= jnp.exp(regime[1:-1] * structure.has_yearly_regime)
    added = jnp.full(1, structure.added(quirks.ADDED_TO_SPAWNERS))
    schedules = schedules._replace(recruitment=AtBirth(curve, factor, added))

    recruits = curve.r0[0]
    if structure.curve_sets_initial:
        recruits = jnp.maximum(of_year(curve, 0).equilibrium(initial.output)[0], 1e-8 * recruits)
    recruits *= jnp.exp(regime[0])
    initial_catch = recruits * initial_f * (per_fish.landed[0] @ initial.exposed.ravel())
    by_age = recruits * jnp.concatenate([jnp.ones(1), initial_factor[::-1]])

    def one_year(
        numbers: Numbers, given: tuple[Schedules, Array, Array, Array]
    ) -> tuple[Numbers, tuple[Array, ...]]:
        schedules, catch, dead, landed = given
        added = structure.added(quirks.ADDED_TO_LANDINGS)
        harvest = Hybrid(catch[None], dead, landed, max_f, structure.iterations, added)
        following, year = step(numbers, schedules, harvest, ONE_SEASON)
        f, z = year.by_season
        return following, (year.numbers[0], schedules.output_of(year.spawners), f[0], z[0, 0])

    max_f = jnp.asarray(fishing.max_f)
    by_year = schedules, jnp.asarray(fishing.catch.T), per_fish.dead, per_fish.landed
    _, history = through_years(one_year, initial.numbers * by_age[None, None], by_year)
    return Population(vector, bio, selected, per_fish, schedules, initial_catch, *history)
