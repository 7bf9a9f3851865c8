"""The population from its initial equilibrium to the last year."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from jaxshark.dynamics.baranov import hybrid_f, mean_survival, survivors, survivorship
from jaxshark.dynamics.recruitment import pup_survival
from jaxshark.models.integrated import quirks
from jaxshark.models.integrated.inputs import (
    IntegratedInputs,
    IntegratedStructure,
    evaluated,
    parameter_vector,
)
from jaxshark.models.integrated.life_cycle import Biology, biology
from jaxshark.models.integrated.selection import Selection, selection, tallied
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    from jaxshark.core.space import Values


class StockRecruit(NamedTuple):
    """`compensation` is the steepness, or the survivorship curve's `z_fraction`."""

    r0: Float[Array, "*draw"]
    b0: Float[Array, "*draw"]
    compensation: Float[Array, "*draw"]
    beta: Float[Array, "*draw"]

    def recruits(
        self,
        structure: IntegratedStructure,
        spawning: Float[Array, "*draw"],
        factor: Float[Array, "*draw"],
    ) -> Float[Array, "*draw"]:
        """`factor` is the year's departure from the curve."""
        spawning = spawning + structure.added(quirks.ADDED_TO_SPAWNERS)
        if structure.curve == "beverton_holt":
            return factor * self._beverton_holt(spawning)
        return spawning * quirks.survival_below_one(factor * self._survival(spawning))

    def equilibrium(
        self, structure: IntegratedStructure, output_per_recruit: Float[Array, ""]
    ) -> tuple[Float[Array, ""], Float[Array, ""]]:
        """The recruits and spawning output that replace each other. Below 0, it collapses."""
        if structure.curve == "beverton_holt":
            h = self.compensation
            spawning = (4 * h * self.r0 * output_per_recruit - (1 - h) * self.b0) / (5 * h - 1)
            return spawning / output_per_recruit, spawning
        unfished_z = jnp.log(self.b0 / self.r0)
        lost_z, most_z = unfished_z - jnp.log(output_per_recruit), unfished_z * self.compensation
        if structure.equilibrium == "stock_synthesis":
            spawning = self.b0 * quirks.survivorship_equilibrium(lost_z, most_z, self.beta)
            return spawning * self._survival(jnp.where(spawning > 0, spawning, self.b0)), spawning
        spare = 1 - lost_z / most_z
        depletion = jnp.where(spare > 0, jnp.where(spare > 0, spare, 1.0) ** (1 / self.beta), spare)
        return self.b0 * depletion / output_per_recruit, self.b0 * depletion

    def _beverton_holt(self, spawning: Float[Array, "*draw"]) -> Float[Array, "*draw"]:
        h = self.compensation
        return 4 * h * self.r0 * spawning / ((1 - h) * self.b0 + (5 * h - 1) * spawning)

    def _survival(self, pups: Float[Array, "*draw"]) -> Float[Array, "*draw"]:
        unfished_z = jnp.log(self.b0 / self.r0)
        return pup_survival(pups / self.b0, unfished_z, self.compensation, self.beta)


class PerFish(NamedTuple):
    """What a unit of each fleet's F takes of one fish, over a year. Cells are sexes by ages."""

    dead: Float[Array, "*period fleet cell"]
    landed: Float[Array, "*period fleet cell"]  # in the unit of the fleet's catch
    dead_weight: Float[Array, "*period fleet cell"]
    landed_weight: Float[Array, "*period fleet cell"]


class Population(NamedTuple):
    vector: Float[Array, "slot"]
    added_before_logs: float
    added_to_fraction_base: float
    biology: Biology
    selection: Selection
    per_fish: PerFish
    stock_recruit: StockRecruit
    regime: Float[Array, "year+2"]
    initial_catch: Float[Array, "fleet"]
    numbers: Float[Array, "year sex age"]  # in January
    spawning: Float[Array, "year"]
    recruits: Float[Array, "year"]
    f: Float[Array, "year fleet"]
    z: Float[Array, "year sex age"]

    def caught(self, per_fish: Float[Array, "period fleet cell"]) -> Float[Array, "year fleet"]:
        mean_numbers = (self.numbers * mean_survival(self.z)).reshape(len(self.f), -1)
        if len(per_fish) == 1:
            return self.f * (mean_numbers @ per_fish[0].T)
        return self.f * (mean_numbers[:, None] * per_fish).sum(-1)


def population(inputs: IntegratedInputs, structure: IntegratedStructure, p: Values) -> Population:
    vector = parameter_vector(structure, p)
    fishing, recruitment = inputs.fishing, inputs.recruitment
    bio = biology(inputs.biology, structure, p, vector)
    selected = selection(inputs.gears, vector)
    shape = bio.m.shape
    tallies = tallied(fishing.tallies, selected, bio).reshape(-1, bio.m.size)
    per_fish = PerFish(*(tallies[rows] for rows in fishing.rows))

    def per_recruit(z: Float[Array, "sex age"]) -> Float[Array, "sex age"]:
        return bio.recruit[:, :1] * survivorship(z)

    r0 = jnp.exp(p["log_r0"])
    b0 = r0 * (per_recruit(bio.m) * bio.spawning_output).sum()
    regime = evaluated(recruitment.regime, vector)
    log_factor = deviations(inputs, vector) - recruitment.bias_adjustment * p["sigma_r"] ** 2 / 2
    oldest = shape[1] - 1
    initial_factor, factor = jnp.split(jnp.exp(log_factor), [oldest])
    factor *= jnp.exp(regime[1:-1] * structure.has_yearly_regime)
    if structure.curve == "beverton_holt":
        curve = StockRecruit(r0, b0, p["steepness"], jnp.ones(()))
    else:
        curve = StockRecruit(r0, b0, p["z_fraction"], p["z_beta"])

    initial_f = evaluated(fishing.initial_f, vector)
    initial_z = bio.m + (initial_f @ per_fish.dead[0]).reshape(shape)
    initial, initial_recruits = per_recruit(initial_z), r0
    if structure.curve_sets_initial:
        output = (initial * bio.spawning_output).sum()
        initial_recruits = jnp.maximum(curve.equilibrium(structure, output)[0], 1e-8 * r0)
    initial *= initial_recruits * jnp.exp(regime[0])
    mean_numbers = (initial * mean_survival(initial_z)).ravel()
    initial_catch = initial_f * (per_fish.landed[0] @ mean_numbers)
    initial *= jnp.concatenate([jnp.ones(1), initial_factor[::-1]])[None]

    max_f, added = jnp.asarray(fishing.max_f), structure.added(quirks.ADDED_TO_LANDINGS)
    varies = len(per_fish.dead) > 1
    is_recruit = jnp.arange(shape[1]) == 0

    def one_year(
        numbers: Float[Array, "sex age"], year: tuple[Array, ...]
    ) -> tuple[Float[Array, "sex age"], tuple[Array, ...]]:
        catch, factor, *this_year = year
        dead, landed = this_year if varies else (per_fish.dead[0], per_fish.landed[0])
        spawning = (numbers * bio.spawning_output).sum()
        recruits = curve.recruits(structure, spawning, factor)
        numbers = jnp.where(is_recruit, recruits * bio.recruit, numbers)
        f = hybrid_f(
            catch, numbers.ravel(), bio.m.ravel(), dead, landed, max_f, structure.iterations, added
        )
        z = bio.m + (f @ dead).reshape(shape)
        return survivors(numbers * jnp.exp(-z)), (numbers, spawning, recruits, f, z)

    by_year: tuple[Array, ...] = (jnp.asarray(fishing.catch.T), factor)
    by_year += (per_fish.dead, per_fish.landed) if varies else ()
    _, history = jax.lax.scan(one_year, initial, by_year)
    before_logs, to_base = map(
        structure.added, (quirks.ADDED_BEFORE_LOGS, quirks.ADDED_TO_FRACTION_BASE)
    )
    before = (bio, selected, per_fish, curve, regime, initial_catch)
    return Population(vector, before_logs, to_base, *before, *history)


def deviations(inputs: IntegratedInputs, vector: Float[Array, "slot"]) -> Float[Array, "cohort"]:
    recruitment = inputs.recruitment
    return vector[recruitment.deviation] - recruitment.centred * main_mean(inputs, vector)


def main_mean(inputs: IntegratedInputs, vector: Float[Array, "slot"]) -> Float[Array, ""]:
    """The mean of the deviations that must sum to zero, before it is taken from them."""
    centred = inputs.recruitment.centred
    return centred @ vector[inputs.recruitment.deviation] / jnp.maximum(centred.sum(), 1)
