"""Chains for a model with fine states, which are too many and too tightly bound for a sampler.

The chains move the fixed effects under Laplace's approximation. Each draw then gets its states,
and their importance weights say how far the approximation is from the true density.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from jaxshark.core.problem import Problem
from jaxshark.errors import InputError
from jaxshark.findings import Finding
from jaxshark.fitting.draws.joint_draws import with_states
from jaxshark.fitting.searches import search_all
from jaxshark.inference.laplace.density import MarginalDensity
from jaxshark.inference.optimise.search import Effort
from jaxshark.inference.sampling.pareto import LARGEST_PARETO_K, pareto_smoothed
from jaxshark.models.base import Model, problem_of
from jaxshark.runtime.backend import compiled

if TYPE_CHECKING:
    from jaxtyping import Float

    from jaxshark.core.space import Vector

LEAST_EFFICIENCY = 0.2


@compiled
def _density(problem: Problem, x: Vector) -> MarginalDensity:
    return MarginalDensity.around(problem, x)


class MarginalPosterior:
    def __init__(self, model: Model) -> None:
        problem = problem_of(model, sampling=True)
        (searched,) = search_all([problem], Effort(), estimates=False, laplace=True)
        if not (searched.states and searched.states.inner_converged):
            raise InputError(
                "The states have no mode at any starting value. Check the fixed values and "
                "bounds, and their units."
            )
        self._model, self._best = model, searched.x
        self.density, self.mode = _density(problem, searched.x), searched.mode

    def completed(
        self, fixed: Float[np.ndarray, "chain draw fixed"], seed: int
    ) -> tuple[Float[np.ndarray, "chain draw parameter"], list[Finding]]:
        """The draws with their states, and any warning."""
        rng = np.random.default_rng(seed).spawn(1)[0]
        drawn = with_states(self._model, self._best, fixed.reshape(-1, fixed.shape[-1]), rng)
        _, pareto_k, effective = pareto_smoothed(np.nan_to_num(drawn.log_correction, nan=-np.inf))
        warnings = []
        if not (pareto_k <= LARGEST_PARETO_K and effective >= LEAST_EFFICIENCY * len(drawn.x)):
            warnings.append(
                Finding(
                    "rough_laplace",
                    "The chains integrate the states out by Laplace's approximation, which is "
                    f"rough here: against the true density Pareto k is {pareto_k:.2f}, and "
                    f"{effective:,.0f} of {len(drawn.x):,} draws count.",
                    "Take the tails of the posterior with care.",
                )
            )
        return np.reshape(drawn.x, (*fixed.shape[:2], -1)), warnings
