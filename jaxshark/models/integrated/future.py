"""The stock after the data, as reference points and projections take it, and its samples."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from jaxshark.dynamics.fishery import Equilibrium, Fishery
from jaxshark.dynamics.harvest import mean_survival
from jaxshark.dynamics.solvers import maximise
from jaxshark.dynamics.step import Year, of_year
from jaxshark.models.integrated.inputs import IntegratedInputs
from jaxshark.models.integrated.observed.sampler import Sampler, share_alive
from jaxshark.models.integrated.population import ONE_SEASON, Population, PopulationInputs
from jaxshark.models.integrated.structure import IntegratedStructure
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int

    from jaxshark.core.equations import Numeric
    from jaxshark.dynamics.harvest import Numbers
    from jaxshark.dynamics.recruitment import Draws


class January(NamedTuple):
    """Before the year's recruits are added."""

    numbers: Numbers
    deviation_factor: Draws


class Stock(NamedTuple):
    """Under the last year's biology and regime. Its F is the sum of the fleets'."""

    fishery: Fishery
    # Of each fish, for a unit of F.
    dead_weight: Float[Array, "sex age *draw"]
    discarded_weight: Float[Array, "sex age *draw"]  # the part of that which is not landed

    @classmethod
    def of(
        cls, inputs: PopulationInputs, structure: IntegratedStructure, past: Population
    ) -> Stock:
        mix, per_fish = inputs.fishing.mix(past.f), past.per_fish
        dead, dead_weight, landed_weight = (
            jnp.tensordot(mix, taken, 2).reshape(past.z.shape[1:])
            for taken in (per_fish.dead, per_fish.dead_weight, per_fish.landed_weight)
        )
        schedules = of_year(past.schedules, inputs.fishing.last)
        regime = past.vector[inputs.recruitment.regime[-1]] * structure.has_yearly_regime
        stock = cls(Fishery(schedules, dead[None, None]), dead_weight, dead_weight - landed_weight)
        return stock.with_recruitment(factor=jnp.exp(regime))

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
        return settled, f * (settled.exposed * self.dead_weight).sum()

    def f_at_msy(self, max_f: Float[Numeric, ""]) -> Float[Array, ""]:
        return maximise(lambda stock, f: stock.equilibrium(f)[1], self, jnp.asarray(max_f))


class Survey(NamedTuple):
    """Each series as in its last year with a value."""

    q: Float[Array, "series"]
    unit: Int[Array, "series"]
    per_fish: Float[Array, "series sex age"]
    elapsed: Float[Array, "series"]
    all_year: Bool[Array, "series"]
    b0: Float[Array, ""]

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
        per_fish, b0 = sampler.summed[vulnerable] * settled[:, None], sampler.stock.curve.b0[0]
        return cls(q, jnp.asarray(index.unit), per_fish, elapsed, all_year, b0)

    def expected(self, stock: Stock, state: January, f: Float[Array, ""]) -> Float[Array, "series"]:
        """An index of effort is NaN, since it says nothing of abundance."""
        schedules, year = stock.fishery.schedules, stock.year(state, f)[1]
        z = schedules.natural.m + f * stock.fishery.pattern[0]  # type: ignore[union-attr]
        alive = share_alive(z, self.elapsed, self.all_year)
        selected = (year.numbers * alive * self.per_fish).sum((1, 2))
        spawning = schedules.output_of(year.spawners)
        recruits = year.numbers[..., 0].sum() / schedules.newborn_shares.sum()
        in_each_unit = [selected, jnp.full((), jnp.nan), spawning, recruits, spawning / self.b0]
        units = [self.unit == unit for unit in range(len(in_each_unit))]
        return self.q * jnp.select(units, in_each_unit)


def _killed(inputs: PopulationInputs, past: Population) -> tuple[Array, Array]:
    """What each fleet kills in each period: [period, fleet, sex] at each length, and each age."""
    fishing = inputs.fishing
    gear = jnp.asarray(fishing.vulnerable.gear)[fishing.rows[0]]
    return past.selection.at_length[gear], past.selection.at_age[gear]


def caught_lengths(inputs: PopulationInputs, past: Population) -> Float[Array, "year length"]:
    (at_length, at_age), key = _killed(inputs, past), past.biology.life.key
    exposed = (past.numbers * mean_survival(past.z))[:, None] * at_age * past.f[..., None, None]
    key = jnp.broadcast_to(key, (len(exposed), *key.shape[1:]))
    return (jnp.einsum("yfsa,ysal->yfsl", exposed, key) * at_length).sum((1, 2))


def length_sums_per_fish(
    inputs: PopulationInputs, past: Population, weights: Float[Array, "sum length"]
) -> Float[Array, "sum sex age"]:
    """Under the fleets' shares and selectivities of the projections."""
    (at_length, at_age), mix = _killed(inputs, past), inputs.fishing.mix(past.f)
    killed = jnp.einsum("pfsa,pfsl->sal", at_age * mix[..., None, None], at_length)
    key = of_year(past.biology.life.key, inputs.fishing.last)
    return jnp.einsum("sal,kl->ksa", killed * key, weights)
