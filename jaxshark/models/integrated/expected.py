"""The value that the model expects of each observation."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from jaxshark.dynamics.baranov import mean_survival
from jaxshark.models.integrated.inputs import (
    AgeInputs,
    BallparkInputs,
    DiscardInputs,
    IndexInputs,
    IntegratedInputs,
    LengthInputs,
    MeanSizeInputs,
    SizeAtAgeInputs,
    evaluated,
)
from jaxshark.models.integrated.population import Population
from jaxshark.models.integrated.selection import own_key, tallied
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float, Int

    from jaxshark.core.equations import Numeric


class ExpectedIndices(NamedTuple):
    log_value: Float[Array, "series year"]
    sd: Float[Array, "series year"]
    log_q: Float[Array, "series year"]


class Sampler:
    """The population as samples find it."""

    def __init__(self, inputs: IntegratedInputs, stock: Population) -> None:
        self.stock, moments = stock, inputs.moments
        z = stock.z[moments.year]
        alive = jnp.exp(-z * moments.elapsed[:, None, None])
        alive = jnp.where(moments.all_year[:, None, None], mean_survival(z), alive)
        self.numbers = stock.numbers[moments.year] * alive * moments.settled[:, None]
        self.at_age = tallied(inputs.tallies_at_age, stock.selection, stock.biology)
        summed = tallied(inputs.summed_tallies, stock.selection, stock.biology)
        self._totals = jnp.einsum("msa,tsa->mt", self.numbers, summed)

    def totals(self, rows: Int[Numeric, "... 2"]) -> Float[Array, "..."]:
        return self._totals[rows[..., 0], rows[..., 1]]

    def indices(self, index: IndexInputs) -> ExpectedIndices:
        stock, tiny = self.stock, self.stock.added_before_logs
        depletion = (stock.spawning + tiny) / (stock.stock_recruit.b0 + tiny)
        in_each_unit = jnp.broadcast_arrays(
            self.totals(index.total),
            stock.f.T[index.fleet],
            stock.spawning[None],
            stock.recruits[None],
            depletion[None],
        )
        units = [index.unit[:, None] == unit for unit in range(len(in_each_unit))]
        log_stock = jnp.log(jnp.select(units, in_each_unit) + tiny)
        sd = evaluated(index.extra_sd, stock.vector)[:, None] + index.sd

        precision = jnp.where(index.seen, sd**-2, 0.0)
        log_ratio = jnp.log(jnp.where(index.seen, index.value, 1.0)) - log_stock
        weighted = (precision * log_ratio).sum(1) + index.bias_adjusted * index.seen.sum(1) / 2
        floating = weighted / jnp.where(index.seen.any(1), precision.sum(1), 1.0)
        log_q = jnp.where(
            index.floats[:, None], floating[:, None], evaluated(index.log_q, stock.vector)
        )
        return ExpectedIndices(log_stock + log_q, sd, log_q)

    def lengths(self, lengths: LengthInputs) -> Float[Array, "sample sex bin"]:
        selected = self.stock.selection
        at_age = self.numbers[lengths.moment] * selected.at_age[lengths.gear]
        by_key = at_age[:, None] * own_key(lengths.key, self.stock.biology)
        at_length = jnp.einsum("rksa,ksal->rsl", by_key, self.stock.biology.keys)
        return (at_length * selected.at_length[lengths.gear]) @ lengths.binning

    def ages(self, ages: AgeInputs) -> Float[Array, "sample sex bin"]:
        true_ages = self.numbers[ages.moment] * self.at_age[ages.tally]
        by_reader = true_ages[:, :, None] * ages.reader[:, None, :, None]
        return jnp.einsum("rsea,eab->rsb", by_reader, ages.ageing)

    def discards(self, discards: DiscardInputs) -> Float[Array, "point"]:
        origin = discards.points.origin
        f = self.stock.f[origin.year, origin.fleet]
        discarded, caught = f[None] * self.totals(discards.totals).T
        fraction = discarded / (caught + self.stock.added_to_fraction_base)
        return jnp.where(discards.is_fraction, fraction, discarded)

    def mean_sizes(self, sizes: MeanSizeInputs) -> Float[Array, "point"]:
        summed, numbers = self.totals(sizes.totals).T
        return summed / numbers

    def sizes_at_age(
        self, sizes: SizeAtAgeInputs
    ) -> tuple[Float[Array, "point"], Float[Array, "point"]]:
        """The mean and the sd of the sizes of the fish that are read as each age."""
        tiny = self.stock.added_before_logs
        fish = self.numbers[sizes.moment] * sizes.read_as
        numbers, summed, squared = (fish[None] * self.at_age[sizes.tallies]).sum((-2, -1)) + tiny
        mean = summed / numbers
        return mean, jnp.sqrt(squared / numbers - mean**2) + tiny


def ballpark_f(ballpark: BallparkInputs, stock: Population) -> Float[Array, ""]:
    """The F that explains how many fewer of these ages survived the year than M alone leaves."""
    numbers = stock.numbers[ballpark.year] * ballpark.ages[None]
    unfished = (numbers * jnp.exp(-stock.biology.m)).sum()
    return jnp.log(unfished / (numbers * jnp.exp(-stock.z[ballpark.year])).sum())
