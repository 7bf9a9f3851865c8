"""Maximise the Laplace approximation in the fixed effects, and check the states' mode there."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxshark.core.problem import Problem
from jaxshark.inference.laplace import marginal
from jaxshark.inference.laplace.joint import Joint
from jaxshark.inference.laplace.state_hessian import StateHessian
from jaxshark.inference.optimise.kernels import Point
from jaxshark.inference.optimise.quasi_newton import Limits, minimise_by_bfgs, remaining_gain
from jaxshark.inference.optimise.search import Optimum, unprofiled
from jaxshark.runtime.host import chosen

if TYPE_CHECKING:
    from jax.typing import ArrayLike
    from jaxtyping import Array, Bool, Int

    from jaxshark.core.space import Vector
    from jaxshark.inference.laplace.joint import Fixed, Scalar, States

# From a neighbour's mode, more steps than this mean that the outer step was too long.
WARM_STEPS = 30
# The stock's typical scale is multiplied by each in turn, until a search converges.
SCALES = (1.0, 5.0, 0.4)
# Other searches for the states' mode start from a draw with so many times their spread.
DISPLACEMENT = 3.0
# A mode is another if a state differs by this much. It matters unless it is so much shallower.
DISTINCT, DEPTH = 0.01, 5.0
LARGEST_BAND_ERROR = 1e-3
ROUNDING = 4 * np.finfo(float).eps
# A variance that tends to zero has a flat gradient long before it has nothing left to gain. And the
# gradient has the inner search's error, so its differences are over longer distances.
LIMITS = Limits(
    rounds=8, first_damping=0.02, longest_step=1.0, flat=0.0, negligible_gain=5e-12, probe=1e-3
)
CONVERGED_GAIN = 5e-8


class StatesFound(NamedTuple):
    x: Vector  # the fixed effects, with the states at their mode
    hessian: StateHessian
    inner_converged: Bool[Array, ""]
    within_bounds: Bool[Array, ""]
    band_holds: Bool[Array, ""]
    rival_depth: Scalar  # the joint objective at another mode, less that at this; inf if none


class _Attempt(NamedTuple):
    number: Int[Array, ""]
    point: Point
    states: StateHessian
    converged: Bool[Array, ""]


def marginal_search(problem: Problem, start: Vector, max_steps: ArrayLike) -> Optimum:
    """Compiled. The result is of the fixed effects, and `converged` covers its `states` too.

    With a `start` of NaN it sets out from the model's own, at each of several scales if need be.
    """
    problem = jax.tree.map(jnp.asarray, problem)
    joint, is_given = Joint.of(problem), ~jnp.isnan(start).all()
    lower, upper = jnp.asarray(joint.fixed_space.lower), jnp.asarray(joint.fixed_space.upper)
    limits = LIMITS._replace(steps=max_steps)

    def evaluate(
        fixed: Fixed, best: Point, near: StateHessian
    ) -> tuple[Scalar, Fixed, StateHessian]:
        warm = jnp.isfinite(best.value)
        change = marginal.mode_change(joint, best.x, near, fixed - best.x)
        mode = marginal.inner_mode(
            joint,
            fixed,
            near.states + jnp.where(warm, change, 0.0),
            jnp.where(warm, WARM_STEPS, marginal.MOST_INNER_STEPS).astype(int),
        )
        value, gradient, hessian = marginal.objective_and_gradient(joint, fixed, mode.states)
        gradient = jnp.where(lower < upper, gradient, 0.0)
        sound = mode.converged & jnp.isfinite(value) & jnp.isfinite(gradient).all()
        return jnp.where(sound, value, jnp.inf), gradient, hessian

    def attempt(before: _Attempt) -> _Attempt:
        scaled = _rescaled(problem, jnp.asarray(SCALES)[before.number]).best_start()
        x = jnp.where(is_given, jnp.clip(start, problem.space.lower, problem.space.upper), scaled)
        fixed, states = joint.split(x)
        unknown = StateHessian.identity(joint, states)
        descent = minimise_by_bfgs(evaluate, fixed, lower, upper, limits, memory=unknown)
        point = descent.point._replace(steps=descent.steps)
        converged = jnp.isfinite(point.value) & (
            remaining_gain(point, lower, upper) < CONVERGED_GAIN
        )
        latest = _Attempt(before.number, point, descent.memory, converged)
        better = converged | ~(point.value > before.point.value)
        return chosen(jnp, better, latest, before)._replace(number=before.number + 1)

    def unfinished(last: _Attempt) -> Bool[Array, ""]:
        scale = problem.scale_position
        is_stated = scale is None or ~jnp.isnan(problem.space.stated_start[scale])
        attempts = jnp.where(is_given | is_stated, 1, len(SCALES))
        may_retry = (last.number < attempts) & ~last.converged & (last.point.steps < max_steps)
        return (last.number == 0) | may_retry

    (fixed, states), count = joint.split(jnp.zeros_like(start)), jnp.array(0)
    nowhere = Point(fixed, jnp.array(jnp.inf), fixed, jnp.diag(fixed), count)
    first = _Attempt(count, nowhere, StateHessian.identity(joint, states), jnp.array(False))
    _, point, hessian, converged = jax.lax.while_loop(unfinished, attempt, first)

    # Under a very tight prior, the nearest number to the optimum still has a gradient.
    rounding = ROUNDING * jnp.abs(point.hessian) @ jnp.maximum(jnp.abs(point.x), 1.0)
    gradient = jnp.where(converged & (jnp.abs(point.gradient) < rounding), 0.0, point.gradient)
    optimum = unprofiled(point._replace(gradient=gradient), lower, upper)
    space, states, has_mode = joint.random_space, hessian.states.ravel(), jnp.isfinite(point.value)
    found = StatesFound(
        x=joint.joined(point.x, hessian.states),
        hessian=hessian,
        inner_converged=has_mode,
        within_bounds=(((states >= space.lower) & (states <= space.upper)) | ~space.free).all(),
        band_holds=~(marginal.band_error(joint, point.x, hessian) > LARGEST_BAND_ERROR),
        rival_depth=_rival_depth(joint, point.x, hessian, has_mode),
    )
    converged &= optimum.curvature.converged & found.within_bounds & found.band_holds
    return optimum._replace(curvature=optimum.curvature._replace(converged=converged), states=found)


def _rescaled(problem: Problem, factor: Scalar) -> Problem:
    if (at := problem.scale_position) is None:
        return problem
    space = problem.space
    scale, factor = jnp.asarray(space.typical).at[at], jnp.where(space.free[at], factor, 1.0)
    typical = scale.add(jnp.log(factor)) if problem.model.scale_is_log else scale.multiply(factor)
    return Problem(problem.model, space._replace(typical=typical), problem.blocks, problem.random)


def _rival_depth(
    joint: Joint, fixed: Fixed, hessian: StateHessian, wanted: Bool[Array, ""]
) -> Scalar:
    """Search again from the model's own start, and from far on each side of the mode."""
    mode, own = hessian.states, joint.split(joint.problem.best_start())[1]
    white = jnp.sign(jnp.sin(jnp.arange(mode.size) ** 2 + 1.0))
    displacement = DISPLACEMENT * hessian.colour(joint, white)
    starts = jnp.stack([own, mode + displacement, mode - displacement])

    def depth(start: States) -> Scalar:
        rival = marginal.inner_mode(
            joint, fixed, start, wanted.astype(int) * marginal.MOST_INNER_STEPS
        )
        gap = joint(fixed, rival.states) - joint(fixed, mode)
        distinct = jnp.abs(rival.states - mode).max() > DISTINCT
        return jnp.where(rival.converged & distinct & (gap < DEPTH), gap, jnp.inf)

    return jax.lax.map(depth, starts).min()
