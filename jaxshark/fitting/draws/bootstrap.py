"""The parametric bootstrap of a fit: simulate its data again, refit, and keep each estimate."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np

from jaxshark.core.equations import HasEulerStates
from jaxshark.core.problem import Problem
from jaxshark.errors import InputError
from jaxshark.findings import Finding
from jaxshark.fitting.outcome import Draws
from jaxshark.fitting.searches import search_all
from jaxshark.inference.optimise.search import Effort
from jaxshark.models.base import Model, problem_of
from jaxshark.runtime.backend import compiled, serial_blas
from jaxshark.runtime.keys import key_of, seeds_from

if TYPE_CHECKING:
    from jaxtyping import Array, Float, PyTree, UInt32

AT_ONCE = 256
MOST_FAILED = 0.05  # above this share, the refits that converge may not be typical


@compiled
def _replicates(
    problem: Problem, x: Float[np.ndarray, "parameter"], seeds: UInt32[np.ndarray, "replicate 2"]
) -> Problem:
    def replicate(seed: UInt32[Array, "2"]) -> Problem:
        for_data, for_priors = jax.random.split(key_of(seed))
        # A prior is one more observation. Left in place, it would pin every refit to its centre.
        prior = problem.space.prior
        sd = jnp.where(prior.precision > 0, prior.precision**-0.5, 0.0)
        centre = prior.centre + sd * jax.random.normal(for_priors, x.shape)
        space = problem.space._replace(prior=prior._replace(centre=centre))
        return dataclasses.replace(problem.simulate(x, for_data), space=space)

    return jax.vmap(replicate)(jnp.asarray(seeds))


@serial_blas()
def bootstrap(
    model: Model, truth: Float[np.ndarray, "parameter"], rng: np.random.Generator, refits: int
) -> Draws:
    """The modes of the refits that converge."""
    if isinstance(model, HasEulerStates):
        raise InputError(
            f'The bootstrap refits by "mode", which cannot fit {model.type_name}. Use uncertainty: '
            '"joint".'
        )
    problem, modes = problem_of(model), []
    for done in range(0, refits, AT_ONCE):
        structure: PyTree
        leaves, structure = jax.tree.flatten(_replicates(problem, truth, seeds_from(rng, AT_ONCE)))
        by_replicate = list(zip(*map(np.asarray, leaves), strict=True))[: refits - done]
        problems = [structure.unflatten(map(np.asarray, own)) for own in by_replicate]
        found = search_all(
            problems, Effort(profile=False), [truth] * len(problems), estimates=False
        )
        modes += [one.x for one in found if one.converged]
    if not modes:
        raise InputError(f'None of the {refits:,} refits converged. Use uncertainty: "joint".')
    cautions = []
    if (failed := 1 - len(modes) / refits) > MOST_FAILED:
        cautions.append(
            f"{failed:.0%} of the bootstrap's refits did not converge and are left out."
        )
    parameters = model.parameters
    if any(
        parameters.elements[at].parameter.random for at in np.flatnonzero(parameters.space.free)
    ):
        cautions.append(
            "The bootstrap simulates the observations and keeps the fitted yearly deviations, so "
            'its draws understate the uncertainty. For advice, use uncertainty: "joint".'
        )
    caution = Finding("unreliable_draws", " ".join(cautions)) if cautions else None
    return Draws(model, np.array(modes), caution)
