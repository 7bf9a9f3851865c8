"""A year of a stock with ages: the step of its history, its equilibria and its projections.

Numbers are [area, morph, age], perhaps with draws after. A morph is a sex, and ages start at 0.
Each season brings any spawning, then movement, then deaths. At the year's end the fish grow older.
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


class Schedules(NamedTuple):
    """A year's biology, at one draw of the parameters or at many."""

    natural: Continuous | Pulsed
    spawning_output: Float[Array, "morph age *draw"]
    newborn_shares: Float[Array, "area morph *draw"]
    recruitment: Any  # AtBirth or AtYearEnd
    # The share of the year that has passed, if they spawn within it. The newborn are then the
    # next year's age 0.
    spawning_time: Draws | None = None
    # The share of the survivors that joins the other sex, which has the other half of the morphs.
    sex_change: Float[Array, "morph age *draw"] | None = None

    def output_of(self, numbers: Numbers) -> Draws:
        return (numbers * self.spawning_output[None]).sum(axis=(0, 1, 2))

    def late_spawners(self, numbers: Numbers, survivors: Numbers) -> Numbers:
        """They die at a steady rate."""
        alive = (numbers > 0) & (survivors > 0)
        survival = jnp.where(alive, survivors, 1.0) / jnp.where(alive, numbers, 1.0)
        assert self.spawning_time is not None
        return alive * numbers * survival ** self.spawning_time[None, None, None]

    def with_sex_changed(self, survivors: Numbers) -> Numbers:
        if self.sex_change is None:
            return survivors
        changing = survivors * self.sex_change[None]
        return survivors - changing + jnp.roll(changing, survivors.shape[1] // 2, axis=1)


class Seasons(NamedTuple):
    """What is the same for every draw."""

    # 1 at the season before which they spawn, or at the year's end. None is the year's start.
    spawning: Float[Any, "season+1"] | None = None
    movement: Float[Any, "season morph age origin destination"] | None = None


class Year(NamedTuple):
    numbers: Numbers  # at its start, with the newborn if they have been born
    spawners: Numbers  # at spawning
    by_season: Any  # the harvest's records


def step(
    numbers: Numbers, schedules: Schedules, harvest: Harvest, seasons: Seasons
) -> tuple[Numbers, Year]:
    """Next year's numbers, without any that are born in it, and the record of this year."""

    def newborn(spawners: Numbers) -> Float[Array, "area morph *draw"]:
        total = schedules.recruitment.newborn(schedules.output_of(spawners))
        return schedules.newborn_shares * total[None, None]

    is_late = schedules.spawning_time is not None
    at_start = (lambda numbers: numbers[:, :, 0]) if is_late else newborn
    survivors, year = through_seasons(numbers, at_start, schedules.natural, harvest, seasons)
    older = a_year_older(schedules.with_sex_changed(schedules.recruitment.at_year_end(survivors)))
    if not is_late:
        return older, year
    spawners = schedules.late_spawners(year.numbers, survivors)
    following = jnp.where(is_newborn(older), newborn(spawners)[:, :, None], older)
    return following, year._replace(spawners=spawners)


def a_year_older(survivors: Numbers) -> Numbers:
    """The last age is a plus group."""
    plus_group = survivors[:, :, -2:-1] + survivors[:, :, -1:]
    return jnp.concatenate([jnp.zeros_like(plus_group), survivors[:, :, :-2], plus_group], axis=2)


def through_seasons(
    numbers: Numbers,
    newborn: Callable[[Numbers], Float[Array, "area morph *draw"]],
    natural: Any,
    harvest: Harvest,
    seasons: Seasons,
) -> tuple[Numbers, Year]:
    """The part of `step` that is linear in the numbers, if `newborn` is."""

    def spawn(numbers: Numbers, spawners: Numbers, now: Array | bool) -> tuple[Numbers, Numbers]:
        born = jnp.where(is_newborn(numbers) & now, newborn(numbers)[:, :, None], numbers)
        return born, numbers if now is True else jnp.where(now, numbers, spawners)

    def season(state: tuple[Numbers, Numbers], given: tuple[Any, Any, Any]) -> tuple[Any, Any]:
        spawns, movement, of_harvest = given
        numbers, spawners = state if spawns is None else spawn(*state, spawns > 0)
        if movement is not None:
            numbers = jnp.einsum("maod,oma...->dma...", movement, numbers)
        numbers, record = harvest(numbers, natural, of_harvest)
        return (numbers, spawners), record

    spawning = seasons.spawning
    first = spawn(numbers, numbers, True) if spawning is None else (numbers, numbers)
    given = None if spawning is None else spawning[:-1], seasons.movement, harvest.by_season
    if len(harvest.by_season) > 1:
        state, records = jax.lax.scan(season, first, given)
    else:  # a loop of one turn would still cost a loop's overhead
        state, record = season(first, jax.tree.map(lambda leaf: leaf[0], given))
        records = jax.tree.map(lambda leaf: leaf[None], record)
    survivors, spawners = state if spawning is None else spawn(state[0], state[1], spawning[-1] > 0)
    return survivors, Year(first[0], spawners, records)


def is_newborn(numbers: Numbers) -> Array:
    return (jnp.arange(numbers.shape[2]) == 0).reshape(1, 1, -1, *[1] * (numbers.ndim - 3))


def of_year(by_year: ByYear, year: Any) -> ByYear:
    """Of arrays that have a row for each year, or one for all."""
    return jax.tree.map(lambda leaf: leaf[0 if len(leaf) == 1 else year], by_year)


def through_years(
    year: Callable[[Numbers, ByYear], tuple[Numbers, Record]], first: Numbers, by_year: ByYear
) -> tuple[Numbers, Record]:
    """A scan in which an array with one row serves every year, and so costs nothing a year."""
    leaves, structure = jax.tree.flatten(by_year)
    constants = [leaf[0] if len(leaf) == 1 else None for leaf in leaves]

    def body(numbers: Numbers, varying: list[Array | None]) -> tuple[Numbers, Record]:
        pairs = zip(constants, varying, strict=True)
        given = [constant if row is None else row for constant, row in pairs]
        return year(numbers, jax.tree.unflatten(structure, given))

    return jax.lax.scan(body, first, [None if len(leaf) == 1 else leaf for leaf in leaves])
