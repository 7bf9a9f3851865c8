"""The population from its initial equilibrium to the last year."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from jaxshark.core.lookup import Lookup
from jaxshark.dynamics.fishery import Fishery
from jaxshark.dynamics.harvest import Continuous, Hybrid, Pope, Pulsed, mean_survival
from jaxshark.dynamics.recruitment import StockRecruit
from jaxshark.dynamics.step import AtBirth, Schedules, Seasons, of_year, step, through_years
from jaxshark.models.integrated import quirks
from jaxshark.models.integrated.catalogue import Gears
from jaxshark.models.integrated.fishing import FishingInputs, PerFish
from jaxshark.models.integrated.life_cycle import Biology, BiologyInputs, Life, biology
from jaxshark.models.integrated.recruitment import RecruitmentInputs
from jaxshark.models.integrated.selection import Selection
from jaxshark.models.integrated.structure import IntegratedStructure
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float, Int

    from jaxshark.core.equations import Numeric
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
    """In one area."""

    vector: Slots
    biology: Biology
    selection: Selection
    per_fish: PerFish
    future_per_fish: PerFish  # with any listed weights as reference points take them
    schedules: Schedules  # by period
    initial_catch: Float[Array, "fleet"]
    deviations: Float[Array, "year"]  # of recruitment
    numbers: Float[Array, "year morph age"]  # in January
    following: Float[Array, "year morph age"]  # in the next January, before any are born
    spawning: Float[Array, "year"]
    f: Float[Array, "year fleet"]
    z: Float[Array, "year morph age"]
    cut: Float[Array, "year"] | None = None  # the squares by which Pope's harvest rates were cut

    @property
    def curve(self) -> StockRecruit:
        return self.schedules.recruitment.curve

    @property
    def recruits(self) -> Float[Array, "year"]:
        """By the year in which they were spawned."""
        numbers = self.numbers if self.schedules.spawning_time is None else self.following
        return numbers[..., 0].sum(1) / self.biology.life.newborn.sum(1)

    def exposed(self, years: Int[Numeric, "time"] | slice = slice(None)) -> Array:
        """The share of January's fish on which fishing acts."""
        if isinstance(natural := self.schedules.natural, Pulsed):
            return jnp.broadcast_to(natural.before[:, 0], self.z.shape)[years]
        return mean_survival(self.z[years])

    def caught(self, per_fish: Float[Array, "period fleet cell"]) -> Float[Array, "year fleet"]:
        mean_numbers = (self.numbers * self.exposed()).reshape(len(self.f), -1)
        if len(per_fish) == 1:
            return self.f * (mean_numbers @ per_fish[0].T)
        return self.f * (mean_numbers[:, None] * per_fish).sum(-1)

    def recorded(self, fishing: FishingInputs) -> Float[Array, "year fleet"]:
        """The landings, as the table of catches should have them."""
        landed = self.caught(self.per_fish.landed)
        return landed if fishing.multiplier is None else landed * self.vector[fishing.multiplier]


def schedules_of(
    life: Life, inputs: BiologyInputs, structure: IntegratedStructure, vector: Slots
) -> Schedules:
    """By period, as `life` is, and with no recruitment."""
    m, change = life.m[:, None], inputs.sex_change
    return Schedules(
        Pulsed(*[jnp.exp(-m / 2)] * 2) if structure.is_pope else Continuous(m),
        life.spawning_output,
        life.newborn[:, None],
        None,
        None if inputs.spawning_time is None else jnp.asarray(inputs.spawning_time),
        change and change.shares(vector)[None],
    )


def population(inputs: PopulationInputs, structure: IntegratedStructure, p: Values) -> Population:
    fishing, recruitment = inputs.fishing, inputs.recruitment
    vector = inputs.lookup.vector(p, structure.parameters)
    of_growth = inputs.lookup.vector(p, structure.parameters, only=structure.of_growth)
    bio = biology(inputs.biology, structure, vector, of_growth)
    selected, life = Selection.of(inputs.gears, vector), bio.life
    vulnerable = selected.per_fish(fishing.vulnerable, bio).reshape(-1, life.m[0].size)
    per_fish = future = PerFish(*(vulnerable[rows] for rows in fishing.rows))
    if fishing.future_rows is not None:
        future = PerFish(*(vulnerable[rows] for rows in fishing.future_rows))

    # The curve needs the output of an unfished recruit, which itself needs no curve.
    schedules = schedules_of(life, inputs.biology, structure, vector)
    initial_f = vector[fishing.initial_f]
    pattern = (initial_f @ per_fish.dead[0]).reshape(1, 1, *life.m.shape[1:])
    unfished, initial = (
        Fishery(of_year(schedules, 0), killed).cohort(jnp.ones(()), ONE_SEASON)
        for killed in (jnp.zeros_like(pattern), pattern)
    )
    curve = recruitment.curve_by_period(structure, vector, unfished.output)
    regime, before = vector[recruitment.regime], life.m.shape[-1] - 1
    initial_factor, factor = jnp.split(recruitment.factors(vector), [before])
    on_curve = None if recruitment.on_curve is None else jnp.asarray(recruitment.on_curve)
    in_regime = structure.has_yearly_regime * (1 if on_curve is None else on_curve)
    factor *= jnp.exp(regime[1:-1] * in_regime)
    added = jnp.full(1, structure.added(quirks.ADDED_TO_SPAWNERS))
    schedules = schedules._replace(recruitment=AtBirth(curve, factor, added, on_curve))
    if change := inputs.biology.sex_change:
        schedules = schedules._replace(
            sex_change=change.shares(vector)[None] * change.in_history[None, None]
        )

    recruits = curve.r0[0]
    if structure.curve_sets_initial:
        recruits = jnp.maximum(of_year(curve, 0).equilibrium(initial.output)[0], 1e-8 * recruits)
    recruits *= jnp.exp(regime[0])
    initial_catch = recruits * initial_f * (per_fish.landed[0] @ initial.exposed.ravel())
    by_age = recruits * jnp.concatenate([jnp.ones(1), initial_factor[::-1]])

    def one_year(
        numbers: Numbers, given: tuple[Schedules, _Fished]
    ) -> tuple[Numbers, tuple[Array, ...]]:
        schedules, fished = given
        following, year = step(numbers, schedules, fished.harvest(fishing, structure), ONE_SEASON)
        f, z, *cut = (record[0] for record in year.by_season)
        return following, (
            year.numbers[0],
            following[0],
            schedules.output_of(year.spawners),
            f,
            z[0],
            *cut,
        )

    multiplier, f = (
        None if slots is None else vector[slots]
        for slots in (fishing.multiplier, fishing.f_parameters)
    )
    fished = _Fished(jnp.asarray(fishing.catch.T), per_fish.dead, per_fish.landed, multiplier, f)
    _, history = through_years(one_year, initial.numbers * by_age[None, None], (schedules, fished))
    deviations = recruitment.deviations(vector)[before:]
    return Population(
        vector, bio, selected, per_fish, future, schedules, initial_catch, deviations, *history
    )


class _Fished(NamedTuple):
    catch: Float[Array, "*year fleet"]
    dead: Float[Array, "*year fleet cell"]
    landed: Float[Array, "*year fleet cell"]
    multiplier: Float[Array, "*year fleet"] | None
    f: Float[Array, "*year fleet"] | None

    def harvest(self, fishing: FishingInputs, structure: IntegratedStructure) -> Hybrid | Pope:
        catch, dead, landed, multiplier, f = self
        max_f = jnp.asarray(fishing.max_f)
        if structure.is_pope:
            landed = landed if multiplier is None else landed * multiplier[:, None]
            return Pope(catch[None], dead, landed, max_f, structure.added(quirks.ADDED_TO_EXPOSED))
        given = None if f is None else (jnp.asarray(fishing.has_f_parameters), f)
        added = structure.added(quirks.ADDED_TO_LANDINGS)
        return Hybrid(
            catch[None], dead, landed, max_f, structure.iterations, added, multiplier, given
        )
