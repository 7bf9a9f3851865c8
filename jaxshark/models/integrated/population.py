"""The population from its initial equilibrium to the last year."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.core.lookup import Lookup
from jaxshark.dynamics.fishery import Cohort, Fishery
from jaxshark.dynamics.harvest import Continuous, Fleets, Hybrid, Pope, mean_survival
from jaxshark.dynamics.recruitment import StockRecruit
from jaxshark.dynamics.step import (
    AtBirth,
    BySeason,
    Calendar,
    Schedules,
    of_year,
    step,
    through_years,
)
from jaxshark.models.integrated import quirks
from jaxshark.models.integrated.catalogue import Gears
from jaxshark.models.integrated.exchange import of_settled
from jaxshark.models.integrated.fishing import FishingInputs, PerFish
from jaxshark.models.integrated.life_cycle import Biology, BiologyInputs, Life, biology
from jaxshark.models.integrated.recruitment import RecruitmentInputs
from jaxshark.models.integrated.selection import Selection
from jaxshark.models.integrated.structure import IntegratedStructure
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    from jaxshark.core.lookup import Slots
    from jaxshark.core.space import Values
    from jaxshark.dynamics.harvest import Numbers

# Where the plus group's length follows the numbers that enter it, and they follow its length, each
# pass through the years takes the last one's numbers.
EARLIER_PASSES = 4


class PopulationInputs(NamedTuple):
    lookup: Lookup
    biology: BiologyInputs
    gears: Gears
    fishing: FishingInputs
    recruitment: RecruitmentInputs


class Population(NamedTuple):
    """A place is an area in a season of a year. They run through the areas first."""

    vector: Slots
    biology: Biology
    selection: Selection
    per_fish: PerFish
    schedules: Schedules  # by period
    virgin: StockRecruit
    initial_catch: Float[Array, "season fleet"]
    initial: Float[Array, "2"]  # the spawning output and recruits before the first year
    deviations: Float[Array, "year"]  # of recruitment
    numbers: Float[Array, "place morph age"]  # at the start of the season
    exposed: Float[Array, "place morph age"]  # the share of them on which fishing acts
    z: Float[Array, "place morph age"]  # over the season
    following: Float[Array, "year area morph age"]  # in the next January, before any are born
    spawning_by_area: Float[Array, "year area"]
    f: Float[Array, "year season fleet"]  # as a yearly rate; or in Pope's method, a share
    cut: Float[Array, "year season"] | None  # the squares by which Pope's harvest rates were cut

    @property
    def curve(self) -> StockRecruit:
        return self.schedules.recruitment.curve

    @property
    def spawning(self) -> Float[Array, "year"]:
        return self.spawning_by_area.sum(1)

    @property
    def recruits(self) -> Float[Array, "year"]:
        """By the year in which they were spawned."""
        return self.schedules.recruitment.newborn(self.spawning)

    def by_season(
        self, by_place: Float[Array, "place ..."]
    ) -> Float[Array, "year season area ..."]:
        return by_place.reshape(*self.f.shape[:2], -1, *by_place.shape[1:])

    @property
    def in_january(self) -> Float[Array, "year area morph age"]:
        return self.by_season(self.numbers)[:, 0]

    def caught(
        self, fishing: FishingInputs, per_fish: Float[Array, "period season fleet cell"]
    ) -> Float[Array, "year season fleet"]:
        exposed = self.by_season((self.numbers * self.exposed).reshape(len(self.z), -1))
        if exposed.shape[1:3] != (1, 1):
            return self.f * fishing.by_fleet(exposed, per_fish)
        if len(per_fish) == 1:
            return self.f * (exposed[:, 0, 0] @ per_fish[0, 0].T)[:, None]
        return self.f * (exposed * per_fish).sum(-1)

    def recorded(self, fishing: FishingInputs) -> Float[Array, "year season fleet"]:
        """The landings, as the table of catches should have them."""
        landed, slots = self.caught(fishing, self.per_fish.landed), fishing.multiplier
        return landed if slots is None else landed * self.vector[slots][:, None]


def schedules_of(
    life: Life,
    inputs: PopulationInputs,
    structure: IntegratedStructure,
    vector: Slots,
    of_history: bool = False,
) -> Schedules:
    """By period, as `life` is, and with no recruitment. By default, as equilibria take them."""
    layout, morphs = structure.layout, np.arange(len(structure.layout.morphs))
    of_history &= structure.stock_synthesis_rules
    m = life.m[:, :, None] * layout.durations[None, :, None, None, None]
    m = m[:, 0] if layout.is_plain else m
    natural: Continuous | quirks.EasedPulse = Continuous(m)
    if structure.is_pope:
        half = jnp.exp(-m / 2)
        natural = quirks.EasedPulse(half, half, jnp.broadcast_to(inputs.fishing.max_f, m.shape))
    # So many at the start of the season leave one recruit at settlement.
    settling, newborn = layout.settling_seasons, life.shares
    if (wait := layout.each("settles") - np.array(layout.starts)[settling]).any():
        season = (
            np.full_like(settling, layout.season_of(layout.spawning)) if of_history else settling
        )
        newborn *= jnp.exp(life.m[:, season, morphs, layout.each("age")] * wait[None])[:, None]
    calendar, change = None, inputs.biology.sex_change
    if not layout.is_plain:
        by_season = BySeason(
            None if layout.present.all() else 1.0 * layout.present[None],
            change and change.shares(vector, layout, of_history)[None],
            None if life.movement is None else of_settled(life.movement, layout, of_history),
        )
        time = None if layout.spawning_time is None else np.full(1, layout.spawning_time)
        next_year = 1.0 * layout.next_year[None] if layout.next_year.any() else None
        calendar = jax.tree.map(jnp.asarray, Calendar(by_season, time, next_year))  # type: ignore[arg-type]
    return Schedules(natural, life.spawning_output, newborn, None, calendar)  # type: ignore[arg-type]


def f_spans(structure: IntegratedStructure) -> Float[np.ndarray, "season"]:
    """What each season's F is multiplied by, for its part in the year's."""
    durations = structure.layout.durations
    return np.ones_like(durations) if structure.is_pope else durations


def over_a_season(
    structure: IntegratedStructure, per_fish: Float[Array, "... season fleet morph age"]
) -> Float[Array, "... season fleet cell"]:
    """From what a gear selects to what a unit of F takes."""
    if not structure.layout.is_plain:
        exposure = structure.layout.present * f_spans(structure)[:, None, None]
        per_fish *= jnp.broadcast_to(exposure[:, None], per_fish.shape)
    return per_fish.reshape(*per_fish.shape[:-2], -1)


def fishery_of(
    schedules: Schedules, fishing: FishingInputs, f: Float[Array, "season fleet"], dead: Array
) -> Fishery:
    """In which a unit of F is those of the fleets."""
    pattern = fishing.in_areas(f, dead)
    return Fishery(schedules, pattern.reshape(*pattern.shape[:2], *schedules.spawning_output.shape))


def population(inputs: PopulationInputs, structure: IntegratedStructure, p: Values) -> Population:
    vector = inputs.lookup.vector(p, structure.parameters)
    of_growth = inputs.lookup.vector(p, structure.parameters, only=structure.of_growth)
    selected, cohorts, layout = (
        Selection.of(inputs.gears, vector),
        inputs.biology.cohorts,
        structure.layout,
    )

    def history(entering: Float[Array, "year morph"] | None) -> Population:
        bio = biology(inputs.biology, structure, vector, of_growth, entering)
        return _history(inputs, structure, vector, bio, selected)

    if cohorts is None:
        return history(None)

    def again(entering: Float[Array, "year morph"], _: None) -> tuple[Array, None]:
        """As Stock Synthesis has it: in the first area, and with seasons, a year before."""
        past, middle = history(entering), np.arange(len(layout.morphs)) - layout.each("platoon")
        year = jnp.maximum(cohorts.year - (len(layout.starts) > 1), 0)
        oldest = past.by_season(past.numbers)[year, -1, 0][:, middle, -2:] + 1e-9
        return oldest[..., 0] / oldest.sum(-1), None

    entering = jnp.full((len(cohorts.year), len(layout.morphs)), 0.2)
    if structure.growth.plus_group_mixes:
        entering = jax.lax.scan(again, entering, length=EARLIER_PASSES)[0]
    return history(entering)


def _history(
    inputs: PopulationInputs,
    structure: IntegratedStructure,
    vector: Slots,
    bio: Biology,
    selected: Selection,
) -> Population:
    fishing, recruitment, layout = inputs.fishing, inputs.recruitment, structure.layout
    vulnerable = selected.per_fish(fishing.vulnerable, bio)
    per_fish = PerFish(*(over_a_season(structure, vulnerable[rows]) for rows in fishing.rows))

    # The curve needs the output of an unfished recruit, which itself needs no curve.
    first, initial_f = (
        of_year(schedules_of(bio.life, inputs, structure, vector), 0),
        vector[fishing.initial_f],
    )
    fishery = fishery_of(first, fishing, initial_f, per_fish.dead[0])
    unfished, initial = (
        fishery._replace(pattern=killed).cohort(jnp.ones(()), layout.seasons)
        for killed in (jnp.zeros_like(fishery.pattern), fishery.pattern)
    )
    curve = recruitment.curves(structure, vector[recruitment.curve], unfished.output)
    virgin, recruits = _initial_recruits(recruitment, structure, vector, curve, unfished, initial)
    exposed = initial.exposed.reshape(*initial.exposed.shape[:2], -1)
    initial_catch = recruits * initial_f * fishing.by_fleet(exposed, per_fish.landed[0])

    initial_factor, factor = jnp.split(recruitment.factors(vector), [layout.ages - 1])
    by_age = jnp.concatenate([jnp.ones(1), initial_factor[::-1]])[None]
    if structure.stock_synthesis_rules and not layout.present[0, :, 1:].all():
        by_age = jnp.where(layout.present[0], by_age, 1.0)
    off_curve, regime = recruitment.off_curve, vector[recruitment.regime[1:-1]]
    on_curve, mean = off_curve and jnp.asarray(off_curve.on_curve), None
    factor *= jnp.exp(regime * structure.has_yearly_regime * (1 if on_curve is None else on_curve))
    if off_curve:
        factor *= off_curve.multiplier
        if (in_mean := off_curve.in_mean) is not None:  # some of its years may take it themselves
            late = jnp.asarray(off_curve.takes_mean)
            mean = late, in_mean * ~late / (1 - (in_mean * late) @ factor)
    added = jnp.full(1, structure.added(quirks.ADDED_TO_SPAWNERS))
    schedules = schedules_of(bio.life, inputs, structure, vector, of_history=True)
    schedules = schedules._replace(recruitment=AtBirth(curve, factor, added, on_curve))

    def one_year(
        state: tuple[Numbers, Array | None],
        given: tuple[Schedules, Fleets, Array | None, tuple[Array, Array] | None],
    ) -> tuple[tuple[Numbers, Array | None], tuple[Array | None, ...]]:
        (numbers, so_far), (schedules, fleets, multiplier, mean) = state, given
        births = schedules.recruitment
        if mean:
            births = births._replace(
                factor=births.factor * jnp.where(mean[0], so_far / births.curve.r0, 1.0)
            )
        harvest = _harvest(fishing, structure, fleets, multiplier)
        following, year = step(
            numbers, schedules._replace(recruitment=births), harvest, layout.seasons
        )
        spawning = (year.spawners * schedules.spawning_output[None]).sum((1, 2))
        so_far = mean and so_far + mean[1] * births.newborn(spawning.sum())
        starts = year.numbers[None] if year.starts is None else year.starts
        return (following, so_far), (
            starts,
            following,
            spawning,
            mean and births.factor,
            *year.by_season,
        )

    multiplier, f = (
        None if slots is None else vector[slots]
        for slots in (fishing.multiplier, fishing.f_parameters)
    )
    durations = None if (layout.durations == 1).all() else jnp.asarray(layout.durations)[None]
    fleets = Fleets(fishing.by_season, per_fish.dead, per_fish.landed, f, durations)
    start = initial.numbers * (recruits * by_age)[None], mean and jnp.zeros(())
    _, record = through_years(one_year, start, (schedules, fleets, multiplier, mean))
    numbers, following, spawning, taken_factor, f, z, cut = record
    if mean:
        schedules = schedules._replace(
            recruitment=schedules.recruitment._replace(factor=taken_factor)
        )
    assert z is not None and numbers is not None
    exposed = mean_survival(z)
    if structure.is_pope:
        before = schedules.natural.before  # type: ignore[union-attr]
        by_season = before.reshape(-1, len(layout.starts), 1, *z.shape[-2:])
        exposed = jnp.broadcast_to(by_season, z.shape)
    return Population(  # type: ignore[call-arg]
        vector,
        bio,
        selected,
        per_fish,
        schedules,
        virgin,
        initial_catch,
        jnp.stack([recruits * initial.output, recruits]),
        recruitment.deviations(vector)[layout.ages - 1 :],
        *(by_season.reshape(-1, *z.shape[-2:]) for by_season in (numbers, exposed, z)),
        following,
        spawning,
        f,
        cut,
    )


def _initial_recruits(
    recruitment: RecruitmentInputs,
    structure: IntegratedStructure,
    vector: Slots,
    curve: StockRecruit,
    unfished: Cohort,
    initial: Cohort,
) -> tuple[StockRecruit, Float[Array, ""]]:
    """With the curve of the unfished stock."""
    virgin = before = of_year(curve, 0)
    if recruitment.earlier_curves is not None:
        both = recruitment.curves(structure, vector[recruitment.earlier_curves], unfished.output)
        virgin, before = of_year(both, 0), of_year(both, 1)
    recruits = before.r0
    if structure.curve_sets_initial:
        on_curve = before._replace(r0=virgin.r0, b0=virgin.b0).equilibrium(initial.output)[0]
        recruits = jnp.maximum(on_curve, 1e-8 * recruits)
    return virgin, recruits * jnp.exp(vector[recruitment.regime[0]])


def _harvest(
    fishing: FishingInputs, structure: IntegratedStructure, fleets: Fleets, multiplier: Array | None
) -> Hybrid | Pope:
    max_f, areas, is_given = jax.tree.map(
        jnp.asarray, (fishing.max_f, fishing.areas, fishing.has_f_parameters)
    )
    if structure.is_pope:
        return Pope(fleets, max_f, structure.added(quirks.ADDED_TO_EXPOSED), multiplier, areas)
    added = structure.added(quirks.ADDED_TO_LANDINGS)
    return Hybrid(fleets, max_f, structure.iterations, added, multiplier, is_given, areas)
