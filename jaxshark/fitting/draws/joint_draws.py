"""Draws of the fixed effects with their states, held against the true joint density."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, NamedTuple, Self

import jax
import numpy as np

from jaxshark.core.problem import Problem
from jaxshark.errors import InputError
from jaxshark.fitting.outcome import Draws
from jaxshark.inference.laplace.density import JointDraw, MarginalDensity
from jaxshark.inference.optimise.mode import Mode
from jaxshark.inference.sampling.approximation import Approximation
from jaxshark.inference.sampling.pareto import LARGEST_PARETO_K, pareto_smoothed
from jaxshark.inference.sampling.tally import resampled
from jaxshark.models.base import Model, problem_of
from jaxshark.runtime import devices
from jaxshark.runtime.backend import compiled, serial_blas
from jaxshark.runtime.keys import key_of, seeds_from
from jaxshark.runtime.threads import side_by_side

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, UInt32

    from jaxshark.core.space import Vector

AT_ONCE, POOL = 128, 4096
ROUNDS, ROUND_DRAWS = 3, 512
DEGREES_OF_FREEDOM = 7
LEAST_EFFECTIVE = 400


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


class _Student(NamedTuple):
    """A multivariate t distribution of the free coordinates."""

    centre: Float[np.ndarray, "fixed"]
    root: Float[np.ndarray, "fixed free"]

    def draw(self, rng: np.random.Generator, draws: int) -> tuple[np.ndarray, np.ndarray]:
        """With their log density, up to a constant."""
        size, freedom = self.root.shape[1], DEGREES_OF_FREEDOM
        unit = rng.standard_normal((draws, size)) * np.sqrt(
            freedom / rng.chisquare(freedom, (draws, 1))
        )
        log_density = -(freedom + size) / 2 * np.log1p((unit**2).sum(axis=1) / freedom)
        return self.centre + unit @ self.root.T, log_density

    def refitted(
        self, x: np.ndarray, log_weight: np.ndarray, free: Bool[np.ndarray, "fixed"]
    ) -> Self:
        """Its present shape counts as a few draws, so that one heavy draw cannot collapse it."""
        smoothed = pareto_smoothed(log_weight)
        weight = np.exp(smoothed.log_weight) / np.exp(smoothed.log_weight).sum()
        share = smoothed.effective_size / (smoothed.effective_size + 2 * free.sum())
        centre = self.centre + share * (weight @ x - self.centre)
        off, before = (x - centre)[:, free], self.root[free] @ self.root[free].T
        root = np.zeros_like(self.root)
        root[free] = np.linalg.cholesky(share * (off.T * weight) @ off + (1 - share) * before)
        return self._replace(centre=centre, root=root)


@serial_blas()
def checked_pool(model: Model, best: Vector, mode: Mode, rng: np.random.Generator) -> Draws:
    """By adaptive importance sampling, where that is reliable.

    Where it is not, the fixed effects come from their normal approximation, with a caution.
    """

    def weighed(proposal: _Student, draws: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        fixed, log_proposal = proposal.draw(rng, draws)
        inside = np.asarray(((fixed >= mode.lower) & (fixed <= mode.upper)).all(axis=1))
        drawn = with_states(model, best, np.where(inside[:, None], fixed, mode.x), rng)
        with np.errstate(invalid="ignore"):  # where the inner search failed
            log_weight = drawn.log_correction - drawn.objective - log_proposal
        possible = inside & np.isfinite(log_weight)
        return fixed, np.asarray(drawn.x), np.where(possible, log_weight, -np.inf)

    proposal = _Student(mode.x, mode.covariance_factor[:, mode.free])
    for _ in range(ROUNDS * mode.free.any()):
        fixed, _, log_weight = weighed(proposal, ROUND_DRAWS)
        if np.isfinite(log_weight).any():
            proposal = proposal.refitted(fixed, log_weight, mode.free)
    _, x, log_weight = weighed(proposal, POOL)
    why = "none is possible"
    if np.isfinite(log_weight).any():
        log_weight, pareto_k, effective = pareto_smoothed(log_weight)
        if pareto_k <= LARGEST_PARETO_K and effective >= LEAST_EFFECTIVE:
            return Draws(resampled(rng, x, log_weight, POOL))
        why = f"Pareto k is {pareto_k:.2f}, and {effective:,.0f} of {POOL:,} draws count"

    fixed = Approximation.of(mode, np.zeros_like(mode.x)).draw(rng, POOL, False)[0]
    drawn = with_states(model, best, fixed, rng)
    if not (possible := np.isfinite(drawn.objective - drawn.log_correction)).any():
        raise InputError('No draw around the mode has states that are possible. Fit by "nuts".')
    dropped = ""
    if possible.mean() < 0.995:
        dropped = f", and {1 - possible.mean():.0%} were impossible and are left out"
    return Draws(
        np.asarray(drawn.x)[possible],
        "These draws rest on a normal approximation around the mode, and it fails here: they "
        f"cannot be reweighted to the true density ({why}){dropped}. Probabilities and catch "
        'advice from them may be far off. Give vague parameters priors, or fit by "nuts".',
    )
