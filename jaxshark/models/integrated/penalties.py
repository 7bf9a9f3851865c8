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
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int

    from jaxshark.core.equations import Numeric
    from jaxshark.core.lookup import Slots


class Ballpark(NamedTuple):
    year: Int[Numeric, ""]
    ages: Float[Numeric, "age"]
    f: Float[Numeric, ""]
    weight: Float[Numeric, ""]

    @classmethod
    def of(cls, table: Table) -> Ballpark | None:
        if (stated := table.settings.fishing.ballpark) is None:
            return None
        if stated.year not in table.years or stated.ages[1] > table.settings.plus_age:
            raise InputError("model.fishing.ballpark: give a year and ages that the model has.")
        ages = np.arange(table.settings.plus_age + 1)
        return cls(
            year=np.asarray(min(stated.year, table.last_year) - table.years[0]),
            ages=1.0 * ((ages >= stated.ages[0]) & (ages <= stated.ages[1])),
            f=np.asarray(stated.f),
            weight=np.asarray(stated.weight),
        )

    def penalty(self, stock: Population) -> Float[Array, ""]:
        """On the F that explains how many fewer of these ages survive than M alone leaves."""
        numbers = stock.numbers[self.year] * self.ages[None]
        unfished = (numbers * jnp.exp(-of_year(stock.biology.life.m, self.year))).sum()
        f = jnp.log(unfished / (numbers * jnp.exp(-stock.z[self.year])).sum())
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


def initial_regime_penalty(inputs: PopulationInputs, stock: Population) -> Float[Array, ""]:
    """That regime stands for as many cohorts as the mean age of the stock."""
    recruitment, m = inputs.recruitment, stock.biology.life.m[0, 0]
    regime, sigma_r = stock.vector[recruitment.regime[0]], stock.vector[recruitment.sigma_r[0]]
    mean_age = 1 / m[(len(m) - 1) // 2] - 0.5
    return (regime * mean_age / sigma_r) ** 2 / 2 * recruitment.regime_weight
