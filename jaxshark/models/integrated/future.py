"""The stock after the data, as reference points and projections take it, and its samples."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from jaxshark.dynamics.fishery import Equilibrium, Fishery
from jaxshark.dynamics.harvest import Continuous, Pulsed, mean_survival
from jaxshark.dynamics.solvers import maximise
from jaxshark.dynamics.step import AtBirth, Year, of_year
from jaxshark.models.integrated.inputs import IntegratedInputs
from jaxshark.models.integrated.life_cycle import Life
from jaxshark.models.integrated.observed.sampler import Sampler, share_alive
from jaxshark.models.integrated.population import (
    ONE_SEASON,
    Population,
    PopulationInputs,
    schedules_of,
)
from jaxshark.models.integrated.structure import IntegratedStructure
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int

    from jaxshark.core.equations import Numeric
    from jaxshark.dynamics.harvest import Numbers
    from jaxshark.dynamics.recruitment import Draws


class January(NamedTuple):
    """Before the year's recruits are added."""

    numbers: Numbers
    deviation_factor: Draws


def future_life(inputs: PopulationInputs, past: Population) -> Life:
    """Its mean over the years that reference points and projections take, as one period."""

    def mean(by_period: Array) -> Array:
        return (
            by_period
            if len(by_period) == 1
            else jnp.tensordot(inputs.fishing.biology_share[None], by_period, 1)
        )

    return jax.tree.map(mean, past.biology.life)


class Yield(NamedTuple):
    """In weight, from each fish that is exposed."""

    per_f: Float[Array, "morph age *draw"]
    steady: Float[Array, "morph age *draw"] | None  # as bycatch, whatever the F

    def of(self, exposed: Float[Array, "morph age *draw"], f: Draws) -> Draws:
        managed = f * (exposed * self.per_f).sum((0, 1))
        return managed if self.steady is None else managed + (exposed * self.steady).sum((0, 1))


class Stock(NamedTuple):
    """Under the last year's regime. Its F is the sum of the fleets', but for steady bycatch."""

    fishery: Fishery
    dead: Yield
    discarded: Yield  # the part of that which is not landed

    @classmethod
    def of(
        cls, inputs: PopulationInputs, structure: IntegratedStructure, past: Population
    ) -> Stock:
        fishing, per_fish = inputs.fishing, past.future_per_fish
        mix, steady = fishing.mix(past.f), None
        if fishing.steady:
            steady = jnp.outer(fishing.selectivity_share, fishing.steady.of(past.f))

        def taken(f: Float[Array, "period fleet"], by_fleet: Array) -> Array:
            return jnp.tensordot(f, by_fleet, 2).reshape(past.z.shape[1:])

        def in_weight(by_fleet: Array) -> Yield:
            counted = (
                by_fleet if fishing.in_catch is None else by_fleet * fishing.in_catch[None, :, None]
            )
            return Yield(taken(mix, counted), None if steady is None else taken(steady, counted))

        life = future_life(inputs, past)
        if steady is not None:
            life = life._replace(m=life.m + taken(steady, per_fish.dead)[None])
        regime = past.vector[inputs.recruitment.regime[-1]] * structure.has_yearly_regime
        last = of_year(past.schedules.recruitment, fishing.last)
        schedules = of_year(schedules_of(life, inputs.biology, structure, past.vector), 0)
        schedules = schedules._replace(recruitment=AtBirth(last.curve, jnp.exp(regime), last.added))
        return cls(
            Fishery(schedules, taken(mix, per_fish.dead)[None, None]),
            in_weight(per_fish.dead_weight),
            in_weight(per_fish.dead_weight - per_fish.landed_weight),
        )

    def with_recruitment(self, **fields: object) -> Stock:
        schedules = self.fishery.schedules
        schedules = schedules._replace(recruitment=schedules.recruitment._replace(**fields))
        return self._replace(fishery=self.fishery._replace(schedules=schedules))

    def year(self, state: January, f: Draws) -> tuple[Numbers, Year]:
        factor = self.fishery.schedules.recruitment.factor * state.deviation_factor
        return self.with_recruitment(factor=factor).fishery.year(state.numbers, f, ONE_SEASON)

    def equilibrium(self, f: Float[Array, ""]) -> tuple[Equilibrium, Float[Array, ""]]:
        """With its dead catch in weight."""
        settled = self.fishery.equilibrium(f, ONE_SEASON)
        return settled, self.dead.of(settled.exposed, f)

    def unfished(
        self, inputs: PopulationInputs, structure: IntegratedStructure, past: Population
    ) -> Equilibrium:
        """With no bycatch either."""
        schedules = schedules_of(future_life(inputs, past), inputs.biology, structure, past.vector)
        schedules = self.fishery.schedules._replace(natural=of_year(schedules.natural, 0))
        return self.fishery._replace(schedules=schedules).equilibrium(jnp.zeros(()), ONE_SEASON)

    def f_at_msy(self, max_f: Float[Numeric, ""]) -> Float[Array, ""]:
        return maximise(lambda stock, f: stock.equilibrium(f)[1], self, jnp.asarray(max_f))


class Survey(NamedTuple):
    """Each series as in its last year with a value."""

    q: Float[Array, "series"]
    unit: Int[Array, "series"]
    per_fish: Float[Array, "series morph age"]
    elapsed: Float[Array, "series"]
    all_year: Bool[Array, "series"]
    b0: Float[Array, ""]
    power: Float[Array, "series"]
    of_deviations: Bool[Array, "series"]
    bias: Float[Array, ""]  # by which a projection lowers each deviation's factor

    @classmethod
    def of(cls, inputs: IntegratedInputs, sampler: Sampler) -> Survey:
        index, times = inputs.indices, inputs.sampling.times
        rows, years = jnp.arange(len(index.seen)), jnp.arange(index.seen.shape[1])
        last = jnp.where(index.seen, years[None], 0).max(axis=1)
        time, vulnerable = jnp.asarray(index.total)[rows, last].T
        settled, elapsed, all_year = (
            jnp.asarray(column)[time] for column in (times.settled, times.elapsed, times.all_year)
        )
        q = jnp.exp(index.expected(sampler).log_q[rows, last])
        per_fish, b0 = sampler.summed[vulnerable] * settled, sampler.stock.curve.b0[0]
        vector, recruitment = sampler.stock.vector, inputs.population.recruitment
        power = 1 + (0 * q if index.power is None else vector[index.power])
        of_deviations = (
            jnp.zeros(len(q), bool)
            if index.of_deviations is None
            else jnp.asarray(index.of_deviations)
        )
        bias = jnp.exp(-(recruitment.process_sd(vector, inputs.population.fishing.last) ** 2) / 2)
        unit = jnp.asarray(index.unit)
        return cls(q, unit, per_fish, elapsed, all_year, b0, power, of_deviations, bias)

    def expected(self, stock: Stock, state: January, f: Float[Array, ""]) -> Float[Array, "series"]:
        """An index of effort is NaN, since it says nothing of abundance."""
        schedules, (following, year) = stock.fishery.schedules, stock.year(state, f)
        natural, fished = schedules.natural, f * stock.fishery.pattern[0]
        if isinstance(natural, Continuous):
            z = natural.m + fished
        else:
            z = -jnp.log(natural.before * (1 - fished) * natural.after)
        exposed = natural.before if isinstance(natural, Pulsed) else mean_survival(z)
        alive = share_alive(z, exposed, self.elapsed, self.all_year)
        selected = (year.numbers * alive * self.per_fish).sum((1, 2))
        spawning = schedules.output_of(year.spawners)
        born = year.numbers if schedules.spawning_time is None else following
        recruits = born[..., 0].sum() / schedules.newborn_shares.sum()
        in_each_unit = [selected, jnp.full((), jnp.nan), spawning, recruits, spawning / self.b0]
        units = [self.unit == unit for unit in range(len(in_each_unit))]
        deviation = jnp.where(self.of_deviations, state.deviation_factor / self.bias, 1.0)
        return self.q * (jnp.select(units, in_each_unit, 1.0) * deviation) ** self.power


def _killed(inputs: PopulationInputs, past: Population) -> tuple[Array, Array]:
    """What each fleet kills in each period: [period, fleet, morph] at each length, and each age."""
    fishing = inputs.fishing
    gear = jnp.asarray(fishing.vulnerable.gear)[fishing.rows[0]]
    return past.selection.at_length[gear], past.selection.at_age[gear]


def caught_lengths(inputs: PopulationInputs, past: Population) -> Float[Array, "year length"]:
    (at_length, at_age), key = _killed(inputs, past), past.biology.life.key
    f = inputs.fishing.managed(past.f)
    exposed = (past.numbers * past.exposed())[:, None] * at_age * f[..., None, None]
    key = jnp.broadcast_to(key, (len(exposed), *key.shape[1:]))
    return (jnp.einsum("yfsa,ysal->yfsl", exposed, key) * at_length).sum((1, 2))


def length_sums_per_fish(
    inputs: PopulationInputs, past: Population, weights: Float[Array, "sum length"]
) -> Float[Array, "sum morph age"]:
    """Under the fleets' shares and selectivities of the projections."""
    (at_length, at_age), mix = _killed(inputs, past), inputs.fishing.mix(past.f)
    killed = jnp.einsum("pfsa,pfsl->sal", at_age * mix[..., None, None], at_length)
    key = future_life(inputs, past).key[0]
    return jnp.einsum("sal,kl->ksa", killed * key, weights)
