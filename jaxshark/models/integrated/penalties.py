"""The terms of the objective that are neither observations nor deviations."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.core.lookup import FIRST_PARAMETER
from jaxshark.core.parameters import Parameters
from jaxshark.dynamics.step import of_year
from jaxshark.errors import InputError
from jaxshark.models.integrated.parameters import Table
from jaxshark.models.integrated.population import Population, PopulationInputs
from jaxshark.models.integrated.quirks import ADDED_BEFORE_LOGS, BETA_MARGIN, SOFT_BOUND_WEIGHT
from jaxshark.models.integrated.structure import IntegratedStructure
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int

    from jaxshark.core.equations import Numeric
    from jaxshark.core.lookup import Slots
    from jaxshark.dynamics.harvest import Numbers


def age_groups(count: int, span: tuple[int, int], unweighted: bool) -> np.ndarray:
    each = np.eye(count)[span[0] : span[1] + 1]
    return each if unweighted else each.sum(0, keepdims=True)


def f_at_ages(
    structure: IntegratedStructure,
    january: Numbers,
    following: Numbers,
    m: Float[Array, "season morph age"],
    ages: Float[Numeric, "group age"],
) -> Float[Array, ""]:
    """What explains how many fewer of each group's ages survive than M alone leaves: its mean."""
    layout = structure.layout
    unfished = january * (layout.present[0] * jnp.exp(-jnp.tensordot(layout.durations, m, 1)))[None]
    survivors = jnp.roll((following * layout.present[:1]).sum((0, 1)), -1)
    return jnp.log(ages @ unfished.sum((0, 1)) / (ages @ survivors)).mean()


class Ballpark(NamedTuple):
    year: Int[Numeric, ""]
    ages: Float[Numeric, "group age"]
    f: Float[Numeric, ""]
    weight: Float[Numeric, ""]

    @classmethod
    def of(cls, table: Table) -> Ballpark | None:
        if (stated := table.settings.fishing.ballpark) is None:
            return None
        if stated.year not in table.years or stated.ages[1] > table.settings.plus_age - 2:
            raise InputError(
                "model.fishing.ballpark: give a year of the model, and ages at least 2 below "
                "plus_age."
            )
        return cls(
            year=np.asarray(min(stated.year, table.last_year) - table.years[0]),
            ages=age_groups(table.layout.ages, stated.ages, stated.unweighted),
            f=np.asarray(stated.f),
            weight=np.asarray(stated.weight),
        )

    def penalty(self, structure: IntegratedStructure, stock: Population) -> Float[Array, ""]:
        """In Pope's method it is on the sum of the harvest rates."""
        f = stock.f[self.year].sum()
        if not structure.is_pope:
            m = of_year(stock.biology.life.m, self.year)
            numbers = stock.in_january[self.year], stock.following[self.year]
            f = f_at_ages(structure, *numbers, m, self.ages)
        ratio = (self.f + ADDED_BEFORE_LOGS) / (f + ADDED_BEFORE_LOGS)
        return jnp.log(ratio) ** 2 / 2 * self.weight


class SoftBounds(NamedTuple):
    """A very flat symmetric beta, on each estimated parameter of selectivity."""

    applies: Bool[Numeric, "parameter"]
    low: Float[Numeric, "parameter"]
    high: Float[Numeric, "parameter"]

    @classmethod
    def of(cls, table: Table, resolved: Parameters) -> SoftBounds | None:
        if not table.settings.objective.soft_bounds:
            return None
        names = [element.parameter.name for element in resolved.elements]
        applies = np.isin(names, list(table.of_gears)) & np.asarray(resolved.space.free)
        applies &= (np.abs(resolved.bounds) < 1e50).all(0)
        low, high = np.where(applies, resolved.bounds, [[0.0], [1.0]])
        return cls(applies, low, high)

    def penalty(self, vector: Slots) -> Float[Array, ""]:
        values = jnp.where(self.applies, vector[FIRST_PARAMETER:][: len(self.applies)], 0.5)
        above, span = values - self.low, self.high - self.low
        density = (above + BETA_MARGIN) * (1 - (above - BETA_MARGIN) / span)
        return -SOFT_BOUND_WEIGHT * jnp.where(self.applies, jnp.log(4 * density / span), 0.0).sum()


def initial_regime_penalty(
    inputs: PopulationInputs, structure: IntegratedStructure, stock: Population
) -> Float[Array, ""]:
    """That regime stands for as many cohorts as the mean age of the stock."""
    year = inputs.fishing.last if structure.stock_synthesis_rules else 0  # it keeps the latest M
    recruitment, m = inputs.recruitment, of_year(stock.biology.life.m, year)[0, 0]
    regime, sigma_r = stock.vector[recruitment.regime[0]], stock.vector[recruitment.sigma_r[0]]
    mean_age = 1 / m[(len(m) - 1) // 2] - 0.5
    return (regime * mean_age / sigma_r) ** 2 / 2 * recruitment.regime_weight


def departure_penalties(inputs: PopulationInputs, stock: Population) -> dict[str, Float[Array, ""]]:
    """Of recruits whose deviations are from the unfished level, as they depart from the curve."""
    recruitment, births, vector = inputs.recruitment, stock.schedules.recruitment, stock.vector
    off_curve, before = recruitment.off_curve, len(recruitment.sigma_r) - len(stock.f)
    assert off_curve is not None and off_curve.departs is not None
    log_expected = vector[recruitment.regime[1:-1]] - recruitment.bias(vector)[before:]
    log_expected += jnp.log(births.curve.recruits(stock.spawning + births.added))
    departures = jnp.where(off_curve.departs, jnp.log(stock.recruits) - log_expected, 0.0)
    departures = jnp.concatenate([recruitment.deviations(vector)[:before], departures])
    return {
        "recruitment_departures": recruitment.squares(vector, departures)[0],
        "sum_of_departures": departures.sum() ** 2 * off_curve.sum_weight,
    }
