"""The stock after the data, as reference points and projections take it, and its samples."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple, TypeVar

from jaxshark.dynamics.fishery import Equilibrium, Fishery
from jaxshark.dynamics.harvest import Continuous
from jaxshark.dynamics.solvers import maximise
from jaxshark.dynamics.step import AtBirth, Seasons, Year, of_year
from jaxshark.models.integrated.fishing import FishingInputs, PerFish
from jaxshark.models.integrated.inputs import IntegratedInputs
from jaxshark.models.integrated.life_cycle import Life
from jaxshark.models.integrated.observed.sampler import Sampler, share_alive
from jaxshark.models.integrated.population import (
    Population,
    PopulationInputs,
    f_spans,
    fishery_of,
    over_a_season,
    schedules_of,
)
from jaxshark.models.integrated.structure import IntegratedStructure
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int

    from jaxshark.core.equations import Numeric
    from jaxshark.dynamics.harvest import Numbers
    from jaxshark.dynamics.recruitment import Draws

Tree = TypeVar("Tree")


class January(NamedTuple):
    """Before the year's recruits are added."""

    numbers: Numbers
    deviation_factor: Draws


def mean_over(shares: Float[Numeric, "year"], by_period: Tree) -> Tree:
    """As one period."""
    return jax.tree.map(
        lambda leaf: leaf if len(leaf) == 1 else jnp.tensordot(shares[None], leaf, 1), by_period
    )


def future_life(inputs: PopulationInputs, past: Population) -> Life:
    """Its mean over the years that reference points and projections take."""
    return mean_over(inputs.fishing.biology_share, past.biology.life)


def mean_gears(
    fishing: FishingInputs, past: Population, shares: Float[Numeric, "year"]
) -> tuple[Float[Array, "2 fleet morph length"], Float[Array, "2 fleet morph age"]]:
    """What each fleet kills and what it lands, of each length and of each age."""
    gear = jnp.asarray(fishing.vulnerable.gear)[fishing.rows[:2, :, 0].swapaxes(0, 1)]
    at_length, at_age = mean_over(shares, tuple(by_gear[gear] for by_gear in past.selection))
    return at_length[0], at_age[0]


def per_fish_under(
    fishing: FishingInputs,
    structure: IntegratedStructure,
    life: Life,
    gears: tuple[Float[Array, "2 fleet morph length"], Float[Array, "2 fleet morph age"]],
    biology: Float[Numeric, "year"],
) -> PerFish:
    """It lands numbers. Any listed weights are their mean over the years of `biology`."""
    at_length, at_age = gears
    numbers, weight = (
        jnp.einsum("smal,kfml->ksfma", life.key, at_length * measure) * at_age[:, None]
        for measure in (1.0, life.weight_at_length[None, None])
    )
    if (listed := fishing.vulnerable.listed) is not None:
        rows = fishing.rows[2]
        is_listed = (jnp.asarray(fishing.vulnerable.measure)[rows[0]] == 0)[None, ..., None, None]
        weight = jnp.where(
            is_listed, numbers * mean_over(biology, jnp.asarray(listed)[rows]), weight
        )
    return PerFish(*over_a_season(structure, jnp.concatenate([numbers, weight])))


class Yield(NamedTuple):
    """In weight, from each fish that is exposed."""

    per_f: Float[Array, "season area morph age *draw"]
    steady: Float[Array, "season area morph age *draw"] | None  # as bycatch, whatever the F

    def of(self, exposed: Float[Array, "season area morph age *draw"], f: Draws) -> Draws:
        managed = f * (exposed * self.per_f).sum((0, 1, 2, 3))
        return (
            managed if self.steady is None else managed + (exposed * self.steady).sum((0, 1, 2, 3))
        )


class Stock(NamedTuple):
    """Under the last year's regime. Its F is the sum of the fleets', but for steady bycatch."""

    fishery: Fishery
    dead: Yield
    discarded: Yield  # the part of that which is not landed

    @classmethod
    def of(
        cls, inputs: PopulationInputs, structure: IntegratedStructure, past: Population
    ) -> Stock:
        fishing, per_fish = inputs.fishing, of_year(past.per_fish, 0)
        if len(past.per_fish.dead) > 1:
            life = of_year(future_life(inputs, past), 0)
            gears = mean_gears(fishing, past, fishing.selectivity_share)
            per_fish = per_fish_under(fishing, structure, life, gears, fishing.biology_share)
        mix, steady = (
            yearly_mix(fishing, structure, past),
            fishing.steady and fishing.steady.of(past.f),
        )
        regime = past.vector[inputs.recruitment.regime[-1]] * structure.has_yearly_regime
        last = of_year(past.schedules.recruitment, fishing.last)
        schedules = of_year(
            schedules_of(future_life(inputs, past), inputs, structure, past.vector), 0
        )
        schedules = schedules._replace(recruitment=AtBirth(last.curve, jnp.exp(regime), last.added))

        def taken(f: Float[Array, "season fleet"], by_fleet: Array) -> Array:
            return fishery_of(schedules, fishing, f, by_fleet).pattern

        def in_weight(by_fleet: Array) -> Yield:
            by_fleet *= 1 if fishing.in_catch is None else fishing.in_catch[None, :, None]
            return Yield(taken(mix, by_fleet), None if steady is None else taken(steady, by_fleet))

        if steady is not None:
            assert isinstance(schedules.natural, Continuous)  # Pope's method has no bycatch
            bycatch = taken(steady, per_fish.dead)
            m = schedules.natural.m + (bycatch if schedules.calendar else bycatch[0])
            schedules = schedules._replace(natural=schedules.natural._replace(m=m))
        return cls(
            Fishery(schedules, taken(mix, per_fish.dead)),
            in_weight(per_fish.dead_weight),
            in_weight(per_fish.dead_weight - per_fish.landed_weight),
        )

    def with_recruitment(self, **fields: object) -> Stock:
        schedules = self.fishery.schedules
        schedules = schedules._replace(recruitment=schedules.recruitment._replace(**fields))
        return self._replace(fishery=self.fishery._replace(schedules=schedules))

    def year(self, state: January, f: Draws, seasons: Seasons) -> tuple[Numbers, Year]:
        factor = self.fishery.schedules.recruitment.factor * state.deviation_factor
        return self.with_recruitment(factor=factor).fishery.year(state.numbers, f, seasons)

    def equilibrium(self, f: Float[Array, ""], seasons: Seasons) -> tuple[Equilibrium, Array]:
        """With its dead catch in weight."""
        settled = self.fishery.equilibrium(f, seasons)
        return settled, self.dead.of(settled.exposed, f)

    def unfished(
        self, inputs: PopulationInputs, structure: IntegratedStructure, past: Population
    ) -> Equilibrium:
        """With no bycatch either."""
        schedules = schedules_of(future_life(inputs, past), inputs, structure, past.vector)
        schedules = self.fishery.schedules._replace(natural=of_year(schedules.natural, 0))
        fishery = self.fishery._replace(schedules=schedules)
        return fishery.equilibrium(jnp.zeros(()), structure.layout.seasons)

    def f_at_msy(self, max_f: Float[Numeric, ""], seasons: Seasons) -> Float[Array, ""]:
        return maximise(lambda stock, f: stock.equilibrium(f, seasons)[1], self, jnp.asarray(max_f))


def yearly_mix(
    fishing: FishingInputs, structure: IntegratedStructure, past: Population
) -> Float[Array, "season fleet"]:
    """The fleets' F where the year's is 1."""
    mix, spans = fishing.mix(past.f), f_spans(structure)
    return mix if (spans == 1).all() else mix / (spans @ mix).sum()


class Survey(NamedTuple):
    """Each series as in its last year with a value."""

    q: Float[Array, "series"]
    unit: Int[Array, "series"]
    per_fish: Float[Array, "series morph age"]
    place: Int[Array, "series"]  # among a year's seasons by areas
    elapsed: Float[Array, "series"]
    all_season: Bool[Array, "series"]
    areas: Float[Array, "series area"]  # whose spawners count
    b0: Float[Array, ""]
    power: Float[Array, "series"]
    of_deviations: Bool[Array, "series"]
    bias: Float[Array, ""]  # by which a projection lowers each deviation's factor

    @classmethod
    def of(cls, inputs: IntegratedInputs, sampler: Sampler) -> Survey:
        index, times, past = inputs.indices, inputs.sampling.times, sampler.stock
        rows, years = jnp.arange(len(index.seen)), jnp.arange(index.seen.shape[1])
        last = jnp.where(index.seen, years[None], 0).max(axis=1)
        time, vulnerable = jnp.asarray(index.total)[rows, last].T
        place, elapsed, all_season, settled = (jnp.asarray(column)[time] for column in times)
        recruitment, none = inputs.population.recruitment, jnp.zeros(len(rows))
        sd = recruitment.process_sd(past.vector, inputs.population.fishing.last)
        return cls(
            q=jnp.exp(index.expected(sampler).log_q[rows, last]),
            unit=jnp.asarray(index.unit),
            per_fish=sampler.summed[vulnerable] * settled,
            place=place % (len(past.z) // len(years)),
            elapsed=elapsed,
            all_season=all_season,
            areas=1 + none[:, None] if index.areas is None else jnp.asarray(index.areas),
            b0=past.virgin.b0,
            power=1 + (none if index.power is None else past.vector[index.power]),
            of_deviations=(
                none if index.of_deviations is None else jnp.asarray(index.of_deviations)
            )
            > 0,
            bias=jnp.exp(-(sd**2) / 2),
        )

    def expected(
        self, stock: Stock, structure: IntegratedStructure, state: January, f: Float[Array, ""]
    ) -> Float[Array, "series"]:
        """An index of effort is NaN, since it says nothing of abundance."""
        (schedules, pattern), layout = stock.fishery, structure.layout
        year = stock.year(state, f, layout.seasons)[1]
        natural = (
            schedules.natural
            if schedules.calendar
            else jax.tree.map(lambda m: m[None], schedules.natural)
        )
        survival, exposed = natural.fished(jnp.ones_like(pattern), f * pattern)
        spawning = (year.spawners * schedules.spawning_output[None]).sum((1, 2))
        recruits = schedules.recruitment._replace(
            factor=schedules.recruitment.factor * state.deviation_factor
        ).newborn(spawning.sum())
        numbers = year.numbers[None] if year.starts is None else year.starts
        if layout.born_late.any():
            born = (recruits * schedules.newborn_shares)[None, ..., None]
            numbers = jnp.where(layout.born_late[:, None], born, numbers)
        exposed *= f_spans(structure)[:, None, None, None]
        numbers, z, exposed = (
            grid.reshape(-1, *grid.shape[2:])[self.place]
            for grid in (numbers, -jnp.log(survival), exposed)
        )
        alive = share_alive(z, exposed, self.elapsed, self.all_season)
        selected, spawning = (numbers * alive * self.per_fish).sum((1, 2)), self.areas @ spawning
        in_each_unit = [selected, jnp.full((), jnp.nan), spawning, recruits, spawning / self.b0]
        units = [self.unit == unit for unit in range(len(in_each_unit))]
        deviation = jnp.where(self.of_deviations, state.deviation_factor / self.bias, 1.0)
        return self.q * (jnp.select(units, in_each_unit, 1.0) * deviation) ** self.power


def _effort(
    fishing: FishingInputs, structure: IntegratedStructure, f: Float[Array, "year season fleet"]
) -> Float[Array, "year season area fleet"]:
    """Each fleet's F over the season, where it fishes."""
    f = fishing.managed(f)[:, :, None] * f_spans(structure)[None, :, None, None]
    return f if fishing.areas is None else f * fishing.areas[None, None]


def caught_lengths(
    inputs: PopulationInputs, structure: IntegratedStructure, past: Population
) -> Float[Array, "year length"]:
    fishing, key = inputs.fishing, past.biology.life.key
    gear = jnp.asarray(fishing.vulnerable.gear)[fishing.rows[0, :, 0]]
    exposed = past.by_season(past.numbers * past.exposed) * structure.layout.present[None, :, None]
    met = jnp.einsum("ysrma,ysrf->ysfma", exposed, _effort(fishing, structure, past.f))
    key = jnp.broadcast_to(key, (len(met), *key.shape[1:]))
    killed = jnp.einsum("ysfma,ysmal->yfml", met * past.selection.at_age[gear][:, None], key)
    return (killed * past.selection.at_length[gear]).sum((1, 2))


def length_sums_per_fish(
    inputs: PopulationInputs,
    structure: IntegratedStructure,
    past: Population,
    weights: Float[Array, "sum length"],
) -> Float[Array, "sum season area morph age"]:
    """Under the fleets' shares and selectivities of the projections."""
    fishing, key = inputs.fishing, future_life(inputs, past).key[0]
    at_length, at_age = mean_gears(fishing, past, fishing.selectivity_share)
    effort = _effort(fishing, structure, yearly_mix(fishing, structure, past)[None])[0]
    killed = jnp.einsum("srf,fma,fml->srmal", effort, at_age[0], at_length[0])
    key *= structure.layout.present[..., None]
    return jnp.einsum("srmal,kl->ksrma", killed * key[:, None], weights)
