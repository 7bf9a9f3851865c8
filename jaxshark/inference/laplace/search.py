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
from jaxshark.inference.optimise import trust_region
from jaxshark.inference.optimise.curvature import Curvature, curvature_at
from jaxshark.inference.optimise.newton import Point

if TYPE_CHECKING:
    from jax.typing import ArrayLike
    from jaxtyping import Array, Bool, Float, Int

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


class Start(NamedTuple):
    """Where a search sets out, such as the solution of nearly the same data. It tries no other."""

    given: Bool[ArrayLike, ""]
    x: Vector
    hessian: Float[ArrayLike, "fixed fixed"]  # NaN if it is not known

    @classmethod
    def of(cls, problem: Problem, x: Vector | None = None, hessian: Vector | None = None) -> Start:
        size = sum(
            int(np.prod(shape)) for name, shape in problem.blocks if name not in problem.random
        )
        return cls(
            np.asarray(x is not None),
            np.zeros(problem.space.free.shape) if x is None else x,
            np.full((size, size), np.nan) if hessian is None else hessian,
        )


class MarginalMode(NamedTuple):
    """`point` and `curvature` are of the fixed effects; `curvature.converged` covers the states."""

    point: Point
    curvature: Curvature
    states: StateHessian
    inner_converged: Bool[Array, ""]
    within_bounds: Bool[Array, ""]
    band_holds: Bool[Array, ""]
    rival_depth: Scalar  # the joint objective at another mode, less that at this; inf if none


def marginal_search(problem: Problem, start: Start, max_steps: int) -> MarginalMode:
    """Compiled."""
    problem = jax.tree.map(jnp.asarray, problem)
    joint = Joint.of(problem)
    lower, upper = jnp.asarray(joint.fixed_space.lower), jnp.asarray(joint.fixed_space.upper)

    def evaluate(
        fixed: Fixed, best: trust_region.Evaluation[StateHessian]
    ) -> trust_region.Evaluation[StateHessian]:
        warm = jnp.isfinite(best.value)
        change = marginal.mode_change(joint, best.x, best.memory, fixed - best.x)
        mode = marginal.inner_mode(
            joint,
            fixed,
            best.memory.states + jnp.where(warm, change, 0.0),
            jnp.where(warm, WARM_STEPS, marginal.MOST_INNER_STEPS).astype(int),
        )
        value, gradient, hessian = marginal.objective_and_gradient(joint, fixed, mode.states)
        gradient = jnp.where(lower < upper, gradient, 0.0)
        sound = mode.converged & jnp.isfinite(value) & jnp.isfinite(gradient).all()
        return trust_region.Evaluation(fixed, jnp.where(sound, value, jnp.inf), gradient, hessian)

    def attempt(
        state: tuple[Int[Array, ""], trust_region.Search[StateHessian]],
    ) -> tuple[Int[Array, ""], trust_region.Search[StateHessian]]:
        number, before = state
        given = jnp.clip(start.x, problem.space.lower, problem.space.upper)
        x = jnp.where(
            number < 0, given, _rescaled(problem, jnp.asarray(SCALES)[number]).best_start()
        )
        hessian = jnp.where(number < 0, start.hessian, jnp.nan)
        found = trust_region.minimise(
            evaluate, _unevaluated(joint, x), hessian, lower, upper, max_steps
        )
        better = found.converged | ~(found.best.value > before.best.value)
        return number + 1, jax.tree.map(lambda a, b: jnp.where(better, a, b), found, before)

    attempts = jnp.where(start.given, 0, len(SCALES) if problem.scale_position is not None else 1)
    first = -jnp.asarray(start.given, int)
    nothing = trust_region.Search.before(_unevaluated(joint, jnp.asarray(start.x)))
    _, found = jax.lax.while_loop(
        lambda state: (
            (state[0] < attempts)
            & ~state[1].converged
            & ((state[1].steps < max_steps) | (state[0] == first))
        ),
        attempt,
        (first, nothing),
    )
    fixed, value, gradient, hessian = found.best
    # Under a very tight prior, the nearest number to the optimum still has a gradient.
    rounding = ROUNDING * jnp.abs(found.hessian) @ jnp.maximum(jnp.abs(fixed), 1.0)
    gradient = jnp.where(found.converged & (jnp.abs(gradient) < rounding), 0.0, gradient)
    point = Point(fixed, value, gradient, found.hessian, found.steps)
    curvature, states = curvature_at(point, lower, upper), hessian.states.ravel()
    inside = (states >= joint.random_space.lower) & (states <= joint.random_space.upper)
    within_bounds = (inside | ~jnp.asarray(joint.random_space.free)).all()
    band_holds = ~(marginal.band_error(joint, fixed, hessian) > LARGEST_BAND_ERROR)
    converged = found.converged & curvature.converged & within_bounds & band_holds
    return MarginalMode(
        point,
        curvature._replace(converged=converged),
        hessian,
        jnp.isfinite(value),
        within_bounds,
        band_holds,
        _rival_depth(joint, fixed, hessian, jnp.isfinite(value)),
    )


def _unevaluated(joint: Joint, x: Vector) -> trust_region.Evaluation[StateHessian]:
    fixed, states = joint.split(x)
    unknown = StateHessian.identity(joint, states)
    return trust_region.Evaluation(fixed, jnp.array(jnp.inf), jnp.zeros_like(fixed), unknown)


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
