"""The derivative of a fit's results with respect to everything that went into its model.

One reverse pass gives it for all inputs at once. At a mode it goes through the fit, as `solve`'s
derivatives do. For a posterior mean it is the covariance with the log density's own derivative.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxshark.core.problem import Problem
from jaxshark.errors import InputError
from jaxshark.fitting.around_optimum import AroundMarginalMode, AroundMode
from jaxshark.fitting.compiled import values_at_draws
from jaxshark.fitting.result import Fit
from jaxshark.inference.laplace.density import MarginalDensity
from jaxshark.inference.laplace.solution import differentiable_marginal_mode
from jaxshark.inference.solve import differentiable_mode
from jaxshark.models.base import problem_of
from jaxshark.runtime.backend import compiled

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float

    from jaxshark.core.equations import Numeric
    from jaxshark.core.space import Vector

DRAWS, DRAWS_AT_ONCE = 8192, 256


class Sensitivities(NamedTuple):
    """Of the log of each result, along a first axis."""

    leaves: Problem  # to each leaf that is a float; None in place of the others
    log_catch: Float[np.ndarray, "result *fleet year"]
    log_indices: Float[np.ndarray, "result series year"]


class _Results(eqx.Module):
    names: tuple[str, ...] = eqx.field(static=True)

    def of(self, problem: Problem, x: Vector) -> Float[Array, "result"]:
        yearly, constant = problem.results(x)
        return jnp.array(
            [yearly[name][-1] if name in yearly else constant[name] for name in self.names]
        )


@compiled
def _at_mode(
    problem: Problem,
    results: _Results,
    mode: Float[Numeric, "parameter"],
    covariance_factor: Float[Numeric, "parameter parameter"],
    interior: Bool[Numeric, "parameter"],
) -> Problem:
    def result(problem: Problem, weights: Float[Array, "result"]) -> Float[Array, ""]:
        x = differentiable_mode(problem, mode, covariance_factor, interior, jnp.array(True))
        return weights @ results.of(problem, x)

    gradient = eqx.filter_grad(result)
    return jax.lax.map(lambda weights: gradient(problem, weights), jnp.eye(len(results.names)))


@compiled
def _at_marginal_mode(
    problem: Problem,
    results: _Results,
    best: Vector,
    covariance_factor: Float[Numeric, "fixed fixed"],
    interior: Bool[Numeric, "fixed"],
) -> Problem:
    _, mode, hessian = MarginalDensity.around(problem, best)

    def result(problem: Problem, weights: Float[Array, "result"]) -> Float[Array, ""]:
        found = mode, hessian, covariance_factor, interior, jnp.array(True)
        return weights @ results.of(problem, differentiable_marginal_mode(problem, *found)[0])

    gradient = eqx.filter_grad(result)
    return jax.lax.map(lambda weights: gradient(problem, weights), jnp.eye(len(results.names)))


@compiled
def _over_draws(
    problems: tuple[Problem, Problem],
    results: _Results,
    x: Float[Numeric, "draw parameter"],
    departures: Float[Numeric, "result draw"],
) -> Problem:
    def surrogate(both: tuple[Problem, Problem], weights: Float[Array, "result"]) -> Array:
        plain, posterior = both
        values = jax.vmap(lambda x: weights @ results.of(plain, x))(x)
        return (values - weights @ departures * jax.vmap(posterior)(x)).mean()

    gradient = eqx.filter_grad(surrogate)
    both = jax.lax.map(lambda weights: gradient(problems, weights), jnp.eye(len(departures)))
    return jax.tree.map(jnp.add, *both)


@compiled
def _to_the_data(problem: Problem, gradients: Problem) -> tuple[Array, Array]:
    """The chain rule through `replace`, from the leaves to the logs of catches and indices."""

    def leaves(log_catch: Array, log_indices: Array) -> Problem:
        moved = problem.replace(
            catch=problem.catch * jnp.exp(log_catch),
            indices=jnp.nan_to_num(problem.indices) * jnp.exp(log_indices),
        )
        return eqx.filter(moved, eqx.is_inexact_array)

    unmoved = jnp.zeros_like(problem.catch), jnp.zeros_like(problem.indices)
    return jax.vmap(jax.vjp(leaves, *unmoved)[1])(gradients)


def sensitivities_of(fit: Fit, names: list[str]) -> Sensitivities:
    model, results, problem = fit.model, _Results(tuple(names)), problem_of(fit.model)
    if not fit.converged:
        raise InputError("influence: the fit did not converge, so its results have no derivatives.")
    if isinstance(fit._uncertainty, AroundMode):
        mode = fit._uncertainty.mode
        parts = [_at_mode(problem, results, mode.x, mode.covariance_factor, mode.interior)]
    elif isinstance(fit._uncertainty, AroundMarginalMode):
        best, mode = fit._uncertainty.best, fit._uncertainty.mode
        parts = [_at_marginal_mode(problem, results, best, mode.covariance_factor, mode.interior)]
    else:
        x = fit._uncertainty.draw(model, np.random.default_rng(fit.seed), DRAWS).x
        rows, values = values_at_draws(model, x)
        values = values[[rows.by_name[name] for name in names]]
        departures = values - values.mean(axis=1, keepdims=True)
        both, batches = (problem, problem_of(model, sampling=True)), DRAWS // DRAWS_AT_ONCE
        parts = [
            _over_draws(both, results, *own)
            for own in zip(np.split(x, batches), np.split(departures, batches, axis=1), strict=True)
        ]
    sizes = np.array([fit.estimates[name] or 1.0 for name in names])
    gradients = jax.tree.map(
        lambda *leaves: (np.mean(leaves, axis=0).T / sizes).T, *jax.device_get(parts)
    )
    return Sensitivities(gradients, *jax.device_get(_to_the_data(problem, gradients)))
