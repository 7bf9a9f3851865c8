"""Minimise within bounds, from gradients alone: a trust region with BFGS updates.

The Hessian at the start and at the end comes from differences of the exact gradient. Steps and
differences share one call of the objective, so that it is compiled once.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

import numpy as np

from jaxshark.inference.linear_algebra import restricted
from jaxshark.inference.optimise.curvature import CONVERGED_GRADIENT
from jaxshark.inference.optimise.newton import active_set
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int

    from jaxshark.inference.optimise.newton import Matrix, Vector

Memory = TypeVar("Memory")

# Of the squared Newton decrement, which is the squared distance to the minimum in standard errors.
TOLERANCE = 1e-11
CONVERGED_DECREMENT = 1e-7
DIFFERENCE = 3e-4
FIRST_RADIUS, LARGEST_RADIUS, LEAST_RADIUS = 0.5, 2.0, 1e-9
MOST_HESSIANS, STEPS_PER_HESSIAN = 8, 60
START, FORWARD_DIFFERENCES, STEP, CENTRAL_DIFFERENCES, DONE = range(5)


class Evaluation(NamedTuple, Generic[Memory]):
    """`value` is infinite where there is none. `memory` helps to evaluate a point nearby."""

    x: Vector
    value: Float[Array, ""]
    gradient: Vector
    memory: Memory


class Search(NamedTuple, Generic[Memory]):
    best: Evaluation[Memory]
    hessian: Matrix
    radius: Float[Array, ""]
    task: Int[Array, ""]
    steps: Int[Array, ""]
    hessians: Int[Array, ""]
    converged: Bool[Array, ""]

    @classmethod
    def before(cls, start: Evaluation[Memory]) -> Search[Memory]:
        zero, identity = jnp.array(0), jnp.eye(len(start.x))
        return cls(start, identity, jnp.array(FIRST_RADIUS), zero + START, zero, zero, zero > 0)


def minimise(
    evaluate: Callable[[Vector, Evaluation[Memory]], Evaluation[Memory]],
    start: Evaluation[Memory],
    hessian: Matrix,
    lower: Vector,
    upper: Vector,
    most_steps: Int[Array, ""] | int,
) -> Search[Memory]:
    """`evaluate(x, best)` also gets the best point so far. `start` has an infinite value.

    `hessian` is a positive definite guess at the Hessian, or NaN.
    """
    size, free = len(lower), lower < upper
    order = jnp.argsort(~free, stable=True)

    def iterate(search: Search[Memory]) -> Search[Memory]:
        best, task = search.best, search.task
        sides = jnp.select([task == FORWARD_DIFFERENCES, task == CENTRAL_DIFFERENCES], [1, 2], 0)
        aim = jnp.where(task == STEP, _trust_region_step(search, lower, upper), best.x)

        def visit(
            number: Int[Array, ""], found: tuple[Evaluation[Memory], Matrix, Matrix]
        ) -> tuple[Evaluation[Memory], Matrix, Matrix]:
            _, rises, runs = found
            side, place = jnp.divmod(number, jnp.maximum(free.sum(), 1))
            moved = jnp.arange(size) == order[place]
            crossing = (sides == 1) & (aim + DIFFERENCE > upper)
            shift = jnp.where((side == 1) | crossing, -DIFFERENCE, DIFFERENCE) * moved * (sides > 0)
            point = evaluate(jnp.clip(aim + shift, lower, upper), best)
            sign = jnp.where(moved & jnp.isfinite(point.value), jnp.sign(shift), 0.0)
            rise = jnp.where(jnp.isfinite(point.value), point.gradient - best.gradient, 0.0)
            return point, rises + jnp.outer(sign, rise), runs + sign * (point.x - best.x)

        empty = (best, jnp.zeros((size, size)), jnp.zeros(size))
        point, rises, runs = jax.lax.fori_loop(0, jnp.maximum(sides * free.sum(), 1), visit, empty)
        differences = jnp.where(free[:, None] & free[None, :], rises / runs[:, None], jnp.eye(size))
        return jax.lax.switch(
            jnp.select([task == START, task == STEP], [0, 1], 2),
            [
                lambda: _after_start(search, point, most_steps),
                lambda: _after_step(search, point, lower, upper, most_steps),
                lambda: _after_differences(search, differences, lower, upper, most_steps),
            ],
        )

    first = Search.before(start)._replace(hessian=hessian)
    return jax.lax.while_loop(lambda search: search.task != DONE, iterate, first)


def decrement(point: Evaluation[Memory], hessian: Matrix, lower: Vector, upper: Vector) -> Array:
    """The squared Newton decrement; NaN if the Hessian is not positive definite."""
    held = active_set(point.x, point.gradient, lower, upper)
    gradient = jnp.where(held, 0.0, point.gradient)
    factor = jnp.linalg.cholesky(restricted(hessian, ~held))
    return jnp.sum(jax.scipy.linalg.solve_triangular(factor, gradient, lower=True) ** 2)


def _is_flat(point: Evaluation[Memory], lower: Vector, upper: Vector) -> Bool[Array, ""]:
    held = active_set(point.x, point.gradient, lower, upper)
    return (held | (jnp.abs(point.gradient) < CONVERGED_GRADIENT)).all()


def _after_start(
    search: Search[Memory], point: Evaluation[Memory], most_steps: Int[Array, ""] | int
) -> Search[Memory]:
    task = jnp.where(jnp.isfinite(search.hessian).all(), STEP, FORWARD_DIFFERENCES)
    task = jnp.where(most_steps > 0, task, CENTRAL_DIFFERENCES)
    return search._replace(best=point, task=jnp.where(jnp.isfinite(point.value), task, DONE))


def _after_differences(
    search: Search[Memory],
    differences: Matrix,
    lower: Vector,
    upper: Vector,
    most_steps: Int[Array, ""] | int,
) -> Search[Memory]:
    hessian = (differences + differences.T) / 2
    distance = decrement(search.best, hessian, lower, upper)
    arrived = (distance < 100 * TOLERANCE) & _is_flat(search.best, lower, upper)
    spent = (search.steps >= most_steps) | (search.hessians >= MOST_HESSIANS)
    done = (search.task == CENTRAL_DIFFERENCES) & (arrived | spent)
    curvatures, directions = jnp.linalg.eigh(jnp.nan_to_num(hessian))
    positive = (directions * jnp.maximum(jnp.abs(curvatures), 1e-8)[None, :]) @ directions.T
    return search._replace(
        hessian=jnp.where(done, hessian, positive),
        radius=jnp.maximum(search.radius, FIRST_RADIUS / 5),
        task=jnp.where(done, DONE, STEP),
        hessians=search.hessians + 1,
        converged=done & (distance < CONVERGED_DECREMENT),
    )


def _after_step(
    search: Search[Memory],
    point: Evaluation[Memory],
    lower: Vector,
    upper: Vector,
    most_steps: Int[Array, ""] | int,
) -> Search[Memory]:
    best, hessian = search.best, search.hessian
    step, rise = point.x - best.x, point.gradient - best.gradient
    length, finite = jnp.linalg.norm(step), jnp.isfinite(point.value)
    expected = -(best.gradient @ step + step @ hessian @ step / 2)
    # Near the minimum the gradients measure a gain that is lost in the objective's rounding.
    gain = best.value - point.value
    tiny = (expected < 1e-6) & (jnp.abs(gain) < 1e-5)
    gain = jnp.where(tiny, -(best.gradient + rise / 2) @ step, gain)
    ratio = jnp.where(finite & (expected > 0), gain / expected, -1.0)
    radius = jnp.select(
        [ratio < 0.1, ratio > 0.6],
        [length / 3, jnp.clip(2 * length, search.radius, LARGEST_RADIUS)],
        search.radius,
    )
    hessian = jnp.where(finite & (ratio > -5), _bfgs_update(hessian, step, rise), hessian)
    best = jax.tree.map(lambda new, old: jnp.where(ratio > 0, new, old), point, best)
    steps = search.steps + 1
    finished = (
        (~(decrement(best, hessian, lower, upper) > TOLERANCE) & _is_flat(best, lower, upper))
        | ~(radius > LEAST_RADIUS)
        | (steps >= most_steps)
        | (steps % STEPS_PER_HESSIAN == 0)
    )
    task = jnp.where(finished, CENTRAL_DIFFERENCES, STEP)
    return search._replace(best=best, hessian=hessian, radius=radius, task=task, steps=steps)


def _bfgs_update(hessian: Matrix, step: Vector, rise: Vector) -> Matrix:
    """With Powell's damping, which keeps it positive definite."""
    modelled = hessian @ step
    curvature, found = step @ modelled, step @ rise
    share = jnp.where(found < 0.2 * curvature, 0.8 * curvature / (curvature - found), 1.0)
    rise = share * rise + (1 - share) * modelled
    update = jnp.outer(rise, rise) / (step @ rise) - jnp.outer(modelled, modelled) / curvature
    return jnp.where(curvature > 0, hessian + update, hessian)


def _trust_region_step(search: Search[Memory], lower: Vector, upper: Vector) -> Vector:
    """A coordinate that would cross a bound is put on it, and the rest are solved again."""
    x, gradient, hessian = search.best.x, search.best.gradient, search.hessian
    dampings = np.concatenate([[0.0], np.geomspace(1e-6, 1e14, 160)])

    def solve(
        state: tuple[Vector, Bool[Array, "parameter"], Bool[Array, ""]],
    ) -> tuple[Vector, Bool[Array, "parameter"], Bool[Array, ""]]:
        aim, held, _ = state
        slope = jnp.where(held, 0.0, gradient + hessian @ jnp.where(held, aim - x, 0.0))
        curvatures, directions = jnp.linalg.eigh(restricted(hessian, ~held))
        steps = -(slope @ directions)[None, :] / (jnp.abs(curvatures)[None, :] + dampings[:, None])
        too_long = ~(jnp.linalg.norm(steps, axis=1) <= search.radius)
        step = directions @ steps[jnp.minimum(too_long.sum(), len(dampings) - 1)]
        aim = jnp.where(held, aim, x + step)
        crossed = (aim < lower) | (aim > upper)
        return jnp.clip(aim, lower, upper), held | crossed, crossed.any()

    first = (x, active_set(x, gradient, lower, upper), jnp.array(True))
    return jax.lax.while_loop(lambda state: state[2], solve, first)[0]
