"""Process error for a biomass model: each year's depletion is a parameter (Meyer and Millar)."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from jaxshark.core.equations import Outlook, Quantities
from jaxshark.core.parameters import Parameter
from jaxshark.core.priors import inverse_gamma
from jaxshark.core.space import Values
from jaxshark.core.time import normal_terms
from jaxshark.models.biomass.base import BiomassModel, History
from jaxshark.models.one_stock import StockInputs, StockSettings
from jaxshark.models.setup import Setup
from jaxshark.observations.weighting import WeightingName
from jaxshark.runtime.backend import jax, jnp
from jaxshark.settings import Positive

if TYPE_CHECKING:
    from jaxtyping import Array, Float


class StateSpaceSettings(StockSettings):
    weighting: WeightingName = "series_sigma"
    integrate_q: bool = False
    process_sd_before_indices: Positive | None = None


class StateSpaceModel(BiomassModel):
    default_method = "nuts"
    variance_prior = inverse_gamma(shape=1.708603, scale=0.008613854)  # sd 0.05 to 0.15 at 80%

    def prepare(self) -> Setup:
        setup = super().prepare()
        inputs = cast(StockInputs, setup.inputs)
        before_indices = np.arange(len(setup.years)) < inputs.indices.seen.any(axis=0).argmax()
        fixed = before_indices * (self.settings.process_sd_before_indices or 0.0) ** 2
        process = [
            Parameter(
                "process_variance",
                inverse_gamma(shape=3.785518, scale=0.010223),  # sd 0.04 to 0.08 at 80%
                typical=0.003,
                limits=(1e-10, np.inf),
                spreads_a_process=True,
            ),
            Parameter("depletion", yearly=True, absent=1.0, random=True),
        ]
        sampled = cast(StockInputs, setup.sampling_inputs)
        return replace(
            setup,
            inputs=inputs._replace(fixed_process_variance=fixed),
            sampling_inputs=sampled._replace(fixed_process_variance=fixed),
            parameters=[*setup.parameters, *process],
        )

    @property
    def state_lag(self) -> int | None:
        return None if self.closed_form_parameters else self.lag + 1

    def along_a_path(self, p: Values) -> Values:
        """A logistic stock under these catches. It need only be near the model's own."""

        def year(now: Float[Array, ""], catch: Float[Array, ""]) -> tuple[Array, Array]:
            return jnp.maximum(now + p.get("r", 0.2) * now * (1 - now) - catch, 0.1), now

        catch = self.inputs.removals.catch(p) / p["k"]
        return p | {"depletion": jax.lax.scan(year, p["initial_depletion"], catch)[1]}

    def history(self, p: Values) -> History:
        depletion, catch = p["depletion"], self.inputs.removals.catch(p) * (1 / p["k"])
        following = self.expected(self.growth(p), depletion, self.lagged(p, depletion), catch)
        return History(depletion, following, catch / depletion)

    def process_penalty(self, p: Values) -> Quantities:
        fixed = self.inputs.fixed_process_variance
        assert fixed is not None
        variance = jnp.where(fixed > 0, fixed, p["process_variance"])
        in_use = jnp.arange(len(fixed)) <= self.last
        penalty = normal_terms(self._deviations(p), variance, in_use).sum()
        return super().process_penalty(p) | {"process_deviation": penalty}

    def yearly(self, p: Values) -> Quantities:
        return super().yearly(p) | {"process_deviation": self._deviations(p)}

    def outlook(self, p: Values) -> Outlook:
        sd, last = jnp.sqrt(p["process_variance"]), self._deviations(p)[-1]
        return super().outlook(p)._replace(process_sd=sd, last_deviation=last)

    def _deviations(self, p: Values) -> Float[Array, "year"]:
        expected = [p["initial_depletion"][None], self.history(p).following[:-1]]
        return jnp.log(p["depletion"] / jnp.concatenate(expected))
