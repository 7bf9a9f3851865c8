"""The surplus production model with observation error alone (the reports' BSP)."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, Self, cast

import pydantic

from jaxshark.core.equations import HasWall, Outlook, Quantities
from jaxshark.core.space import Values
from jaxshark.dynamics import paths
from jaxshark.dynamics.biomass import GONE
from jaxshark.dynamics.production import (
    HIGHEST_CONTINUOUS_F,
    continuous_f,
    continuous_year,
)
from jaxshark.dynamics.solvers import lowest_positive
from jaxshark.models.biomass import depletion_priors
from jaxshark.models.biomass.base import BiomassStock, Growth, History
from jaxshark.models.biomass.shapes import ProductionModel, ShapeSettings
from jaxshark.models.one_stock import StockInputs
from jaxshark.models.setup import Setup
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float


class SurplusProductionSettings(ShapeSettings):
    time: Literal["discrete", "continuous"] = "discrete"

    @pydantic.model_validator(mode="after")
    def _schaefer_if_continuous(self) -> Self:
        if self.time == "continuous" and self.shape != "schaefer":
            raise ValueError(f"the shape {self.shape} has no continuous form. Use time: discrete.")
        return self


class SurplusProduction(ProductionModel, HasWall):
    """A surplus production model with no process error; `b` is in the unit of the catches.

    `SurplusProduction(data, priors=..., **settings)` takes the keys of a scenario's `model`
    section, which docs/production.md lists.

    Examples:
        >>> js.SurplusProduction(data, priors=priors, shape="fox")
        Model surplus_production, 1990-2019: 60 observations, 2 estimated parameters
          k: lognormal(median 12000, sd 1)
          r: lognormal(median 0.25, sd 0.5), bounds [0.02, 1.2]
          initial_depletion: fixed 1
    """

    type_name = "surplus_production"
    settings_class = SurplusProductionSettings
    default_method = "sir"

    def prepare(self) -> Setup:
        setup = super().prepare()
        years = setup.years
        derived = depletion_priors.depletion_priors(self.stated_priors, years, self.in_use(years))
        if derived is None:
            return setup
        inputs, sampled = (
            cast(StockInputs, one)._replace(depletion_priors=derived.space)
            for one in (setup.inputs, setup.sampling_inputs)
        )
        return replace(setup, inputs=inputs, sampling_inputs=sampled, derived=derived)

    def process_penalty(self, p: Values) -> Quantities:
        penalties = super().process_penalty(p)
        if (priors := self.inputs.depletion_priors) is None:
            return penalties
        depletion = self.history(p).depletion
        return penalties | {"depletion_prior": depletion_priors.penalty(priors, depletion)}

    def history(self, p: Values) -> History:
        first, catch = p["initial_depletion"], self.inputs.removals.catch(p) * (1 / p["k"])
        if self.options.continuous:
            return paths.continuous(self.growth(p), first, catch)
        return paths.discrete(self._year, self.growth(p), first, catch)

    def _year(
        self, growth: Growth, depletion: Float[Array, "..."], catch: Float[Array, "..."]
    ) -> History:
        if self.options.continuous:
            return paths.continuous_step(growth, depletion, catch)
        following = self.expected(growth, depletion, depletion, catch)
        return History(depletion, following, catch / depletion)

    @property
    def wall_parameter(self) -> str:
        return "k"

    def least_value(self, p: Values) -> Float[Array, ""]:
        """The k below which the stock cannot give its catches."""

        def margin(p: Values, log_k: Float[Array, ""]) -> Float[Array, ""]:
            history = self.history(p | {"k": jnp.exp(log_k)})
            if self.options.continuous:
                return jnp.exp(-history.f.max()) - math.exp(-HIGHEST_CONTINUOUS_F) - GONE
            return history.following.min() - GONE

        catch = self.inputs.removals.catch(p)
        # With no growth at all, a stock of this size could give every catch.
        ample = 2 * catch.sum() / jnp.minimum(p["initial_depletion"], 1.0)
        return jnp.exp(lowest_positive(margin, p, jnp.log(catch.max() / 4), jnp.log(ample)))

    def outlook(self, p: Values) -> Outlook:
        outlook = super().outlook(p)
        if self.options.continuous:
            return outlook._replace(max_f=jnp.asarray(HIGHEST_CONTINUOUS_F))
        return outlook

    def step(
        self, stock: BiomassStock, state: Float[Array, "lag *draw"], f: Float[Array, "*draw"]
    ) -> tuple[Float[Array, "lag *draw"], Float[Array, "*draw"], Float[Array, "*draw"]]:
        if not self.options.continuous:
            return super().step(stock, state, f)
        following, catch = continuous_year(stock.growth.rate, state[-1], f)
        return jnp.maximum(following, GONE)[None], stock.k * state[-1], stock.k * catch

    def f_for_catch(
        self,
        stock: BiomassStock,
        state: Float[Array, "lag *draw"],
        catch: Float[Array, "draw"],
        max_f: Float[Array, "draw"],
    ) -> Float[Array, "draw"]:
        if not self.options.continuous:
            return super().f_for_catch(stock, state, catch, max_f)
        return continuous_f(stock.growth.rate, state[-1], catch / stock.k)
