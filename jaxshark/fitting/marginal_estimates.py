"""Standard errors after "laplace", which include the uncertainty of the states.

A result g has the variance D V D' + g_u H^-1 g_u'. D is its derivative in the fixed effects with
the states' mode moving too, V their covariance, g_u its derivative in the states, and H the
states' Hessian.
"""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np

from jaxshark.core.equations import HasEulerStates
from jaxshark.core.problem import Problem
from jaxshark.fitting.reported import Z_95, Estimates, Link, Reported, reported
from jaxshark.inference.laplace import banded, marginal
from jaxshark.inference.laplace.density import MarginalDensity
from jaxshark.inference.laplace.joint import Joint
from jaxshark.inference.linear_algebra import by_columns
from jaxshark.inference.optimise.search import Optimum

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    from jaxshark.core.equations import Numeric
    from jaxshark.core.space import Vector

# Years so far apart share no state, so one derivative serves for all of them.
APART = 3


def marginal_estimates(problem: Problem, optimum: Optimum) -> Estimates:
    """Compiled. States on an Euler grid have no sd."""
    density = MarginalDensity(Joint.of(problem), optimum.point.x, optimum.states.hessian)
    problem, x = density.joint.problem, optimum.states.x
    factor = optimum.curvature.covariance_factor
    at_mode, fine = reported(problem, x), isinstance(problem.model, HasEulerStates)
    variance = (deviations(density, factor, of_states=not fine).values ** 2).sum(axis=1)
    if fine:
        variance += _from_fine_states(density, at_mode)
    estimate, sd, space = jnp.asarray(at_mode.values), jnp.sqrt(variance), problem.space
    link = Link.of(at_mode.entries, space.on_log, estimate)
    # The limits of a model with fine states only guard its arithmetic, and cut no interval short.
    limit = link.moved_by if fine else functools.partial(link.limit, space=space)
    lower, upper = (limit(side * Z_95 * sd * link.slope) for side in (-1, 1))
    statistics = jnp.stack([estimate, sd, lower, estimate, upper], axis=1)
    return Estimates(Reported(statistics, at_mode.entries), problem.terms(x), jnp.full(2, jnp.nan))


def fixed_directions(
    density: MarginalDensity, factor: Float[Numeric, "fixed fixed"]
) -> Float[Array, "fixed parameter"]:
    """How all the parameters move along each column."""
    joint, fixed, hessian = density
    return jax.lax.map(
        lambda change: joint.joined(change, marginal.mode_change(joint, fixed, hessian, change)),
        jnp.asarray(factor).T,
    )


def deviations(
    density: MarginalDensity, factor: Float[Numeric, "fixed fixed"], of_states: bool
) -> Reported:
    """Compiled. A matrix S for which S S' is the covariance of the reported numbers; or only the
    columns of the fixed effects."""
    joint, fixed, hessian = density
    x = joint.joined(fixed, hessian.states)
    at_mode, change = jax.linearize(lambda x: reported(joint.problem, x), x)
    directions = fixed_directions(density, factor)
    if of_states:
        states = jax.vmap(lambda white: joint.joined(0 * fixed, hessian.colour(joint, white)))
        directions = jnp.concatenate([directions, states(jnp.eye(hessian.states.size))])
    return Reported(by_columns(lambda one: change(one).values, directions).T, at_mode.entries)


def _from_fine_states(density: MarginalDensity, at_mode: Reported) -> Float[Array, "row"]:
    """In time proportional to the years, since each year's results see only its own states."""
    joint, fixed, hessian = density
    problem: Problem = joint.problem
    sizes = [(math.prod(entry.shape), entry.yearly) for entry in at_mode.entries]
    dated, rows = sum(size for size, yearly in sizes if yearly), sum(size for size, _ in sizes)
    years, (kinds, times) = at_mode.entries[0].shape[-1], joint.shape

    def results(states: Float[Array, "kind time"]) -> Vector:
        return reported(problem, joint.joined(fixed, states)).values[:rows]

    pull_back, row = jax.vjp(results, hessian.states)[1], np.arange(rows)
    groups = dated // years * APART
    group = np.where(row < dated, row // years * APART + row % years % APART, groups + row - dated)
    weights = jnp.asarray(group)[None, :] == jnp.arange(groups + rows - dated)[:, None]
    gradients = jax.lax.map(lambda one: hessian.in_basis(joint, pull_back(1.0 * one)[0]), weights)

    def of_a_constant(gradient: Float[Array, "state"]) -> Float[Array, ""]:
        solved = banded.forward_substitution(hessian.factor, gradient)
        return (solved**2 / hessian.pivots(joint)).sum()

    steps = (times - 1) // years
    first = kinds * (np.arange(years) * steps - 1)
    place = first[:, None] + np.arange(kinds * (steps + 2))[None, :]
    by_group = gradients[:groups].reshape(-1, APART, kinds * times)
    own = by_group[:, np.arange(years)[:, None] % APART, np.maximum(place, 0)] * (place >= 0)[None]
    yearly = banded.local_variances(hessian.factor, own, first)
    constants = jax.lax.map(of_a_constant, gradients[groups:])
    return jnp.concatenate([yearly.ravel(), constants, jnp.zeros(len(at_mode.values) - rows)])
