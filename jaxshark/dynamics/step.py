"""A year of a stock with ages: the step of its history, its equilibria and its projections.

Numbers are [area, morph, age], perhaps with draws after. A morph is a sex, or a part of one, with
the females' first. Ages start at 0. Each season brings any spawning, then movement, then deaths; or
under a `Calendar`, deaths and then movement. At the year's end the fish grow older.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from jaxshark.dynamics.harvest import Continuous, Harvest, Pulsed
from jaxshark.dynamics.recruitment import StockRecruit
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    from jaxshark.dynamics.harvest import Numbers
    from jaxshark.dynamics.recruitment import Draws

ByYear = TypeVar("ByYear")
Record = TypeVar("Record")
State = TypeVar("State")


class AtBirth(NamedTuple):
    """The curve decides how many fish of age 0 there are."""

    curve: StockRecruit
    factor: Draws  # the year's departure from the curve
    added: Draws  # to the spawning output
    on_curve: Draws | None = None  # where it is false, the curve is taken at its unfished point

    def newborn(self, spawning: Draws) -> Draws:
        if self.on_curve is not None:
            spawning = jnp.where(self.on_curve, spawning, self.curve.b0 - self.added)
        return self.curve.recruits(spawning + self.added, self.factor)

    def at_year_end(self, survivors: Numbers) -> Numbers:
        return survivors

    def equilibrium(self, output: Draws, escaped: Draws) -> tuple[Draws, Draws, Draws]:
        """From a newborn fish's lifetime output, and the share that lives to the year's end: the
        newborn, how many of them each older cohort amounts to, and the spawning output."""
        # A factor that halves the recruits acts on the spawners as halving their output would.
        on_curve, spawning = self.curve.equilibrium(self.factor * output + 1e-100)
        return self.factor * on_curve, self.factor * on_curve, spawning


class AtYearEnd(NamedTuple):
    """Spawning output is pups, which can be caught. The curve decides how many of those that
    escape reach age 1, and so stands for their natural deaths."""

    curve: StockRecruit

    def newborn(self, spawning: Draws) -> Draws:
        return spawning

    def at_year_end(self, survivors: Numbers) -> Numbers:
        escaped = survivors[:, :, 0].sum(axis=(0, 1)) + 1e-100
        share = self.curve.recruits(escaped) / escaped
        return jnp.where(is_newborn(survivors), survivors * share[None, None, None], survivors)

    def equilibrium(self, output: Draws, escaped: Draws) -> tuple[Draws, Draws, Draws]:
        cohort = self.curve.equilibrium(output)[0] / escaped
        return cohort * output, cohort, cohort * output


class BySeason(NamedTuple):
    present: Float[Array, "*season morph age *draw"] | None  # 0 while they wait to settle
    # The share of the survivors that joins the other sex, which has the other half of the morphs.
    sex_change: Float[Array, "*season morph age *draw"] | None
    movement: Float[Array, "*season origin destination morph age *draw"] | None

    def after_deaths(self, numbers: Numbers, survivors: Numbers) -> Numbers:
        """Nothing kills those that wait."""
        if self.present is not None:
            survivors = jnp.where(self.present[None] > 0, survivors, numbers)
        if self.sex_change is not None:
            changing = survivors * self.sex_change[None]
            survivors += jnp.roll(changing, survivors.shape[1] // 2, axis=1) - changing
        return survivors if self.movement is None else (survivors[:, None] * self.movement).sum(0)


class Calendar(NamedTuple):
    """With one, natural mortality has a first axis for the seasons too."""

    by_season: BySeason
    # The share of its season that has passed, if they spawn within one.
    spawning_time: Draws | None = None
    next_year: Float[Array, "morph *draw"] | None = None  # 1 if its newborn are next year's age 0


class Schedules(NamedTuple):
    """A year's biology, at one draw of the parameters or at many."""

    natural: Continuous | Pulsed
    spawning_output: Float[Array, "morph age *draw"]
    newborn_shares: Float[Array, "area morph *draw"]
    recruitment: Any  # AtBirth or AtYearEnd
    calendar: Calendar | None = None

    def output_of(self, numbers: Numbers) -> Draws:
        return (numbers * self.spawning_output[None]).sum(axis=(0, 1, 2))

    def newborn(self, spawners: Numbers) -> Float[Array, "area morph *draw"]:
        return self.newborn_shares * self.recruitment.newborn(self.output_of(spawners))[None, None]


class Seasons(NamedTuple):
    """What is the same for every draw."""

    # 1 at the season in which they spawn, or at the year's end. None is the year's start.
    spawning: Float[Any, "season+1"] | None = None
    movement: Float[Any, "season morph age origin destination"] | None = None
    # If given, equilibria follow the plus group for twice as many years again, and then close it
    # with the yearly rate of mortality in the last season, which has this length.
    closing_season: float | None = None


class Year(NamedTuple):
    numbers: Numbers  # at its start, with the newborn if they have been born
    spawners: Numbers  # at spawning
    by_season: Any  # the harvest's records
    starts: Float[Array, "season area morph age *draw"] | None = None  # under a calendar


def step(
    numbers: Numbers, schedules: Schedules, harvest: Harvest, seasons: Seasons
) -> tuple[Numbers, Year]:
    """Next year's numbers, without any that are born in it, and the record of this year."""
    calendar = schedules.calendar
    survivors, year = through_seasons(
        numbers, schedules.newborn, schedules.natural, harvest, seasons, calendar
    )
    older = a_year_older(schedules.recruitment.at_year_end(survivors))
    if calendar is None or calendar.next_year is None:
        return older, year
    newborn = schedules.newborn(year.spawners) * calendar.next_year[None]
    return jnp.where(is_newborn(older), newborn[:, :, None], older), year


def a_year_older(survivors: Numbers) -> Numbers:
    """The last age is a plus group."""
    plus_group = survivors[:, :, -2:-1] + survivors[:, :, -1:]
    return jnp.concatenate([jnp.zeros_like(plus_group), survivors[:, :, :-2], plus_group], axis=2)


def through_seasons(
    numbers: Numbers,
    newborn: Callable[[Numbers], Float[Array, "area morph *draw"]] | None,
    natural: Any,
    harvest: Harvest,
    seasons: Seasons,
    calendar: Calendar | None = None,
) -> tuple[Numbers, Year]:
    """The part of `step` that is linear in the numbers, if `newborn` is."""
    late = None if calendar is None else calendar.spawning_time

    def spawn(
        numbers: Numbers, spawners: Numbers, now: Array | bool, parents: Numbers | None = None
    ) -> tuple[Numbers, Numbers]:
        parents = numbers if parents is None else parents
        if newborn is not None:
            born = is_newborn(numbers) & now
            if calendar is not None and calendar.next_year is not None:
                born &= calendar.next_year[None, :, None] == 0
            numbers = jnp.where(born, newborn(parents)[:, :, None], numbers)
        return numbers, parents if now is True else jnp.where(now, parents, spawners)

    def season(state: tuple[Numbers, Numbers], given: tuple[Any, ...]) -> tuple[Any, Any]:
        spawns, movement, of_harvest, own = given
        now = True if spawns is None else spawns > 0
        numbers, spawners = state if spawns is None or late is not None else spawn(*state, now)
        if movement is not None:
            numbers = jnp.einsum("maod,oma...->dma...", movement, numbers)
        survivors, record = harvest(numbers, natural if own is None else own[0], of_harvest)
        if own is None:
            return (survivors, spawners), (record, None)
        start = numbers
        if late is not None:  # those that settle in this season die at its rate, but are not landed
            survival = harvest.survival(own[0], of_harvest, record)  # type: ignore[union-attr, arg-type]
            alive = numbers * jnp.maximum(survival, 1e-300) ** late[None, None, None]
            numbers, spawners = spawn(numbers, spawners, now, alive)
            survivors = numbers * survival
        return (own[1].after_deaths(numbers, survivors), spawners), (record, start)

    spawning = seasons.spawning
    at_start = spawning is None and late is None
    first = spawn(numbers, numbers, True) if at_start else (numbers, numbers)
    own = None if calendar is None else (natural, calendar.by_season)
    given = None if spawning is None else spawning[:-1], seasons.movement, harvest.by_season, own
    if len(jax.tree.leaves(harvest.by_season)[0]) > 1:
        state, records = jax.lax.scan(season, first, given)
    else:  # a loop of one turn would still cost a loop's overhead
        state, record = season(first, jax.tree.map(lambda leaf: leaf[0], given))
        records = jax.tree.map(lambda leaf: leaf[None], record)
    if spawning is not None and calendar is None:
        state = spawn(state[0], state[1], spawning[-1] > 0)
    return state[0], Year(first[0], state[1], *records)


def is_newborn(numbers: Numbers) -> Array:
    return (jnp.arange(numbers.shape[2]) == 0).reshape(1, 1, -1, *[1] * (numbers.ndim - 3))


def of_year(by_year: ByYear, year: Any) -> ByYear:
    """Of arrays that have a row for each year, or one for all."""
    return jax.tree.map(lambda leaf: leaf[0 if len(leaf) == 1 else year], by_year)


def through_years(
    year: Callable[[State, ByYear], tuple[State, Record]], first: State, by_year: ByYear
) -> tuple[State, Record]:
    """A scan in which an array with one row serves every year, and so costs nothing a year."""
    leaves, structure = jax.tree.flatten(by_year)
    constants = [leaf[0] if len(leaf) == 1 else None for leaf in leaves]

    def body(state: State, varying: list[Array | None]) -> tuple[State, Record]:
        pairs = zip(constants, varying, strict=True)
        given = [constant if row is None else row for constant, row in pairs]
        return year(state, jax.tree.unflatten(structure, given))

    return jax.lax.scan(body, first, [None if len(leaf) == 1 else leaf for leaf in leaves])
