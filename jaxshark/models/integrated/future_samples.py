"""What surveys and length samples would find in the years after the data."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from jaxshark.dynamics.baranov import mean_survival
from jaxshark.models.integrated.equilibrium import Fishery, allocation
from jaxshark.models.integrated.expected import Sampler
from jaxshark.models.integrated.inputs import IntegratedInputs
from jaxshark.models.integrated.population import Population
from jaxshark.models.integrated.selection import tallied
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int


class Survey(NamedTuple):
    """Each series as in its last year with a value."""

    q: Float[Array, "series"]
    unit: Int[Array, "series"]
    per_fish: Float[Array, "series sex age"]
    elapsed: Float[Array, "series"]
    all_year: Bool[Array, "series"]

    @classmethod
    def of(cls, inputs: IntegratedInputs, stock: Population) -> Survey:
        index, moments = inputs.indices, inputs.moments
        rows, years = jnp.arange(len(index.seen)), jnp.arange(index.seen.shape[1])
        last = jnp.where(index.seen, years[None], 0).max(axis=1)
        moment, tally = jnp.asarray(index.total)[rows, last].T
        per_fish = tallied(inputs.summed_tallies, stock.selection, stock.biology)[tally]
        settled, elapsed, all_year = (
            jnp.asarray(one)[moment] for one in (moments.settled, moments.elapsed, moments.all_year)
        )
        q = jnp.exp(Sampler(inputs, stock).indices(index).log_q[rows, last])
        return cls(q, jnp.asarray(index.unit), per_fish * settled[:, None], elapsed, all_year)

    def expected(
        self,
        fished: Fishery,
        numbers: Float[Array, "sex age"],
        recruits: Float[Array, ""],
        f: Float[Array, ""],
    ) -> Float[Array, "series"]:
        """An index of effort is NaN, since it says nothing of abundance."""
        z = (fished.m + f * fished.dead)[None]
        alive = jnp.exp(-z * self.elapsed[:, None, None])
        alive = jnp.where(self.all_year[:, None, None], mean_survival(z), alive)
        selected = (numbers[None] * alive * self.per_fish).sum((1, 2))
        spawning = (numbers * fished.spawning_output).sum()
        effort, depletion = jnp.full((), jnp.nan), spawning / fished.stock_recruit.b0
        in_each_unit = [selected, effort, spawning, recruits, depletion]
        units = [self.unit == unit for unit in range(len(in_each_unit))]
        return self.q * jnp.select(units, in_each_unit)


def _killed(inputs: IntegratedInputs, stock: Population) -> tuple[Array, Array]:
    """What each fleet kills in each period: [period, fleet, sex] at each length, and each age."""
    gear = jnp.asarray(inputs.fishing.tallies.gear)[inputs.fishing.rows[0]]
    return stock.selection.at_length[gear], stock.selection.at_age[gear]


def caught_lengths(inputs: IntegratedInputs, stock: Population) -> Float[Array, "year length"]:
    at_length, at_age = _killed(inputs, stock)
    exposed = (stock.numbers * mean_survival(stock.z))[:, None] * at_age * stock.f[..., None, None]
    return (jnp.einsum("yfsa,sal->yfsl", exposed, stock.biology.keys[0]) * at_length).sum((1, 2))


def length_sums_per_fish(
    inputs: IntegratedInputs, stock: Population, weights: Float[Array, "sum length"]
) -> Float[Array, "sum sex age"]:
    """Under the fleets' shares and selectivities of the projections."""
    at_length, at_age = _killed(inputs, stock)
    shares = jnp.outer(inputs.fishing.selectivity_share, allocation(inputs, stock))
    killed = jnp.einsum("pfsa,pfsl->sal", at_age * shares[..., None, None], at_length)
    return jnp.einsum("sal,kl->ksa", killed * stock.biology.keys[0], weights)
