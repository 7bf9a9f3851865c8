"""Process error for a biomass model: each year's depletion is a parameter (Meyer and Millar)."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from jaxshark.models.base import Outlook, Quantities, Setup
from jaxshark.core.parameters import Parameter
from jaxshark.models.biomass.base import BiomassModel, BiomassSettings, History
from jaxshark.likelihoods.blocks import normal_penalty
from jaxshark.likelihoods.weighting import WeightingName
from jaxshark.core.priors import inverse_gamma
from jaxshark.core.space import Values
from jaxshark.runtime.arithmetic import log
from jaxshark.runtime.backend import jnp
from jaxshark.settings import Positive

if TYPE_CHECKING:
    from jaxtyping import Array, Float


class StateSpaceSettings(BiomassSettings):
    weighting: WeightingName = "series_sigma"
    integrate_q: bool = False
    process_sd_before_indices: Positive | None = None


class StateSpaceModel(BiomassModel):
    """Its `inputs.process` is each year's process variance where that is fixed, and else zero."""

    default_method = "nuts"
    variance_prior = inverse_gamma(shape=1.708603, scale=0.008613854)  # sd 0.05 to 0.15 at 80%

    def prepare(self) -> Setup:
        setup = super().prepare()
        indices = setup.inputs.indices
        before_indices = np.arange(len(setup.years)) < indices.year[indices.counted].min()
        fixed = before_indices * (self.settings.process_sd_before_indices or 0.0) ** 2
        process = [
            Parameter(
                "process_variance",
                inverse_gamma(shape=3.785518, scale=0.010223),  # sd 0.04 to 0.08 at 80%
                typical=0.003,
                limits=(1e-10, np.inf),
                spreads_a_process=True,
            ),
            Parameter("depletion", yearly=True),
        ]
        inputs = setup.inputs._replace(process=fixed)
        return replace(setup, inputs=inputs, parameters=[*setup.parameters, *process])

    @property
    def scale_knee(self) -> float:
        """About where catches start to move the stock by more than process error does."""
        return 5 * float(np.linalg.norm(self.inputs.removals.recorded))

    def along_a_path(self, p: Values) -> Values:
        """A logistic stock under these catches. It need only be near the model's own."""
        removals, depletion = self.inputs.removals, [float(p["initial_depletion"])]
        for catch in np.where(removals.unrecorded, p["c0"], removals.recorded)[:-1] / p["k"]:
            now = depletion[-1]
            depletion.append(max(now + (p["r"] or 0.2) * now * (1 - now) - catch, 0.1))
        return p | {"depletion": np.array(depletion)}

    def history(self, p: Values) -> History:
        depletion, catch = p["depletion"], self.inputs.removals.catch(p) * (1 / p["k"])
        following = self.expected(self.growth(p), depletion, self.lagged(p, depletion), catch)
        return History(depletion, following, catch / depletion)

    def process_penalty(self, p: Values) -> Quantities:
        fixed = self.inputs.process
        variance = jnp.where(fixed > 0, fixed, p["process_variance"])
        penalty = normal_penalty(self._deviations(p), variance, np.True_)
        return super().process_penalty(p) | {"process_deviation": penalty}

    def yearly(self, p: Values) -> Quantities:
        return super().yearly(p) | {"process_deviation": self._deviations(p)}

    def outlook(self, p: Values) -> Outlook:
        sd, last = jnp.sqrt(p["process_variance"]), self._deviations(p)[-1]
        return super().outlook(p)._replace(process_sd=sd, last_deviation=last)

    def _deviations(self, p: Values) -> Float[Array, "year"]:
        expected = [p["initial_depletion"][None], self.history(p).following[:-1]]
        return log(p["depletion"] / jnp.concatenate(expected))
