"""Chains for a model with fine states, which are too many and too tightly bound for a sampler.

The chains move the fixed effects under Laplace's approximation. Each draw then gets its states,
and their importance weights say how far the approximation is from the true density.
"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from jaxshark.core.problem import Problem
from jaxshark.findings import Finding
from jaxshark.inference.laplace.density import JointDraw, MarginalDensity
from jaxshark.inference.sampling.pareto import LARGEST_PARETO_K, pareto_smoothed
from jaxshark.models.base import Model, problem_of
from jaxshark.runtime import devices
from jaxshark.runtime.backend import compiled, jax
from jaxshark.runtime.keys import key_of, seeds_from
from jaxshark.runtime.threads import side_by_side

if TYPE_CHECKING:
    from jaxtyping import Array, Float, UInt32

    from jaxshark.core.space import Vector

AT_ONCE = 128
LEAST_EFFICIENCY = 0.2


@compiled
def _density(problem: Problem, x: Vector) -> MarginalDensity:
    return MarginalDensity.around(problem, x)


@compiled
def _draws(
    problem: Problem,
    best: Vector,
    fixed: Float[np.ndarray, "draw fixed"],
    seeds: UInt32[np.ndarray, "draw 2"],
) -> JointDraw:
    density = MarginalDensity.around(problem, best)

    def draw(own: tuple[Float[Array, "fixed"], UInt32[Array, "2"]]) -> JointDraw:
        return density.draw(own[0], key_of(own[1]))

    return jax.lax.map(draw, (fixed, seeds))


def with_states(
    model: Model, best: Vector, fixed: Float[np.ndarray, "draw fixed"], rng: np.random.Generator
) -> JointDraw:
    """NumPy's arrays, with the draws along their first axis."""
    problem, count = problem_of(model, sampling=True), -(-len(fixed) // AT_ONCE)
    chunks = np.resize(fixed, (count, AT_ONCE, fixed.shape[1]))

    def work(chunk: np.ndarray, seeds: np.ndarray) -> JointDraw:
        return jax.device_get(_draws(problem, best, chunk, seeds))

    first, *rest = (partial(work, chunk, seeds_from(rng, AT_ONCE)) for chunk in chunks)
    parts = [first(), *side_by_side(rest, len(devices.for_lone_fits()))]
    return jax.tree.map(lambda *pieces: np.concatenate(pieces)[: len(fixed)], *parts)


class MarginalPosterior:
    def __init__(self, model: Model, best: Vector) -> None:
        self._model, self._best = model, best
        self.density = _density(problem_of(model, sampling=True), best)

    def completed(
        self, fixed: Float[np.ndarray, "chain draw fixed"], rng: np.random.Generator
    ) -> tuple[Float[np.ndarray, "chain draw parameter"], Float[np.ndarray, "chain draw"]]:
        """The draws with their states, and their log importance weights."""
        drawn = with_states(self._model, self._best, fixed.reshape(-1, fixed.shape[-1]), rng)
        shape = fixed.shape[:2]
        return np.reshape(drawn.x, (*shape, -1)), np.reshape(drawn.log_correction, shape)


def rough_laplace(log_correction: Float[np.ndarray, "chain draw"]) -> list[Finding]:
    if not log_correction.any():
        return []
    _, pareto_k, effective = pareto_smoothed(np.nan_to_num(log_correction.ravel(), nan=-np.inf))
    if pareto_k <= LARGEST_PARETO_K and effective >= LEAST_EFFICIENCY * log_correction.size:
        return []
    sentence = (
        "The chains integrate the states out by Laplace's approximation, which is rough here: "
        f"against the true density Pareto k is {pareto_k:.2f}, and {effective:,.0f} of "
        f"{log_correction.size:,} draws count."
    )
    return [Finding("rough_laplace", sentence, "Take the tails of the posterior with care.")]
