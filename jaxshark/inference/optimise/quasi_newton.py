"""Minimise within bounds by gradients alone, for an objective whose second derivatives are costly.

Each round measures the Hessian by differences of exact gradients, and takes damped BFGS steps from
it. A column costs no more that way than by automatic differentiation, and the gradient is all that
is compiled. The last Hessian is by central differences, at the point that is returned.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from jaxshark.inference.linear_algebra import cholesky, restricted, times
from jaxshark.inference.optimise.curvature import CONVERGED_GRADIENT
from jaxshark.inference.optimise.kernels import Point, value_and_gradient
from jaxshark.inference.optimise.newton import MOST_DAMPING, bounded_step
from jaxshark.runtime.backend import jax, jnp
from jaxshark.runtime.host import chosen, cond, each, namespace, while_loop

if TYPE_CHECKING:
    from jax.typing import ArrayLike
    from jaxtyping import Array, Bool, Float, Int

    from jaxshark.inference.optimise.kernels import Matrix, Objective, Scalar, Vector

    # From a point, and the best so far with its memory: the value, the gradient and a new memory.
    Evaluate: TypeAlias = Callable[[Vector, Point, Any], tuple[Scalar, Vector, Any]]

NEARBY_DAMPING, LEAST_DAMPING = 1e-4, 1e-12
LEAST_STEPS_A_ROUND, STEPS_A_COORDINATE = 40, 2
MOST_IDLE_ROUNDS = 2
ERROR_MARGIN = 1e-7  # of a Hessian by differences
# What a turn does: its probes for each free coordinate.
STEP, FORWARD, CENTRAL = 0, 1, 2


class Limits(NamedTuple):
    rounds: ArrayLike
    steps: ArrayLike = math.inf
    # Short first steps cost little, and keep weakly determined parameters out of their flat tails.
    first_damping: float = 1.0
    longest_step: float = math.inf
    flat: float = 1e-6  # a gradient at which it stops, however much is left to gain
    # Or a gain, which is half the squared distance to the minimum in standard errors.
    negligible_gain: float = 0.0
    # Of a coordinate's sd with the others held. Rounding and truncation then each cost about 1e-8.
    probe: float = 1e-4


class Nearby(NamedTuple):
    """For a rough minimum next to a known one, with some coordinates held where they start."""

    applies: Bool[Array, ""]
    held: Bool[Array, "parameter"]
    hessian: Matrix  # of the known minimum
    least_gain: Scalar


class Descent(NamedTuple):
    point: Point  # its Hessian is the approximation, and its steps are the rounds
    memory: Any  # of the evaluation there
    steps: Int[Array, ""]
    task: Int[Array, ""]
    damping: Scalar
    steps_left: Int[Array, ""]  # in this round
    round_began_at: Scalar
    idle: Int[Array, ""]  # rounds in a row that gained nothing
    finished: Bool[Array, ""]


def without_memory(objective: Objective) -> Evaluate:
    return lambda x, *_: (*value_and_gradient(objective, x)[:2], None)


def minimise_by_bfgs(
    evaluate: Evaluate,
    start: Vector,
    lower: Vector,
    upper: Vector,
    limits: Limits,
    nearby: Nearby | None = None,
    memory: Any = None,
) -> Descent:
    """A `nearby` search sets out with that Hessian, and ends with its own approximation of one."""
    xp = namespace(start)
    start, free = xp.clip(start, lower, upper), lower < upper
    rough = xp.array(False) if nearby is None else nearby.applies
    held = rough & (False if nearby is None else nearby.held)
    low, high = xp.where(held, start, lower), xp.where(held, start, upper)
    steps_a_round = xp.maximum(STEPS_A_COORDINATE * free.sum(), LEAST_STEPS_A_ROUND)
    enough_gain = xp.where(
        rough, 0.0 if nearby is None else nearby.least_gain, limits.negligible_gain
    )

    def has_arrived(point: Point, slack: float = 1.0) -> Bool[Array, ""]:
        steepest = xp.abs(xp.where(point.active_set(low, high), 0.0, point.gradient)).max()
        return (steepest <= limits.flat) | cond(
            xp,
            rough | (steepest < CONVERGED_GRADIENT / 2),
            lambda: remaining_gain(point, low, high) < slack * enough_gain,
            lambda: xp.array(False),
        )

    def is_spent(state: Descent) -> Bool[Array, ""]:
        over = (state.point.steps >= limits.rounds) | (state.steps >= limits.steps)
        return over | (state.idle >= MOST_IDLE_ROUNDS)

    def turn(state: Descent) -> Descent:
        point, stepping = state.point, state.task == STEP
        moves = stepping & xp.isfinite(point.value)  # the first step only finds the value
        x = cond(xp, moves, lambda: aim(state), lambda: point.x)
        reach = xp.minimum(xp.diag(point.hessian) ** -0.5, xp.maximum(xp.abs(x), 1.0))
        probes = _Probes.of(x, lower, upper, limits.probe * reach, state.task)
        values, gradients, memory = probes.evaluated(evaluate, point, state.memory)
        state = cond(
            xp,
            stepping,
            lambda: _after_a_step(state, x, values[0], gradients[0], memory),
            lambda: after_a_hessian(state, probes.hessian(point, values, gradients)),
        )
        return cond(xp, state.finished, lambda: state, lambda: with_next_task(state, moves))

    def aim(state: Descent) -> Vector:
        x = bounded_step(state.point, low, high, state.damping)
        share = limits.longest_step / xp.linalg.norm(x - state.point.x)
        return xp.where(share < 1, state.point.x + share * (x - state.point.x), x)

    def with_next_task(state: Descent, moved: Bool[Array, ""]) -> Descent:
        point, arrived = state.point, has_arrived(state.point)
        may_step = (state.steps_left > 0) & (state.steps < limits.steps)
        goes_on = ~arrived & may_step & (state.damping < MOST_DAMPING)
        gained = state.round_began_at - point.value > point.rounding
        state = state._replace(idle=xp.where(goes_on, state.idle, ~gained * (state.idle + 1)))
        # The first Hessian also sets the distances of the last one's probes.
        unmeasured = ~rough & ~moved & (state.task == STEP)
        last = (arrived | is_spent(state)) & ~unmeasured
        task = xp.where(goes_on, STEP, xp.where(last, CENTRAL, FORWARD))
        return state._replace(task=task, finished=rough & (task == CENTRAL))

    def after_a_hessian(state: Descent, hessian: Matrix) -> Descent:
        point = state.point._replace(hessian=hessian)
        finished = (state.task == CENTRAL) & (is_spent(state) | has_arrived(point, 100))
        begins = ~finished & (point.steps < limits.rounds)
        hessian = cond(xp, finished, lambda: hessian, lambda: _positive_definite(hessian, free))
        return state._replace(
            point=point._replace(hessian=hessian, steps=point.steps + begins),
            damping=xp.minimum(state.damping, limits.first_damping),
            steps_left=begins * steps_a_round,
            round_began_at=point.value,
            finished=finished,
        )

    zero, count = xp.zeros(()), xp.array(0)
    guess = xp.diag(1e4 / xp.maximum(xp.abs(start), 0.1) ** 2)  # it sets the first probes
    if nearby is not None:
        guess = cond(xp, rough, lambda: _positive_definite(nearby.hessian, free), lambda: guess)
    first = Descent(
        point=Point(start, zero + xp.inf, 0 * start, guess, count),
        memory=memory,
        steps=count,
        task=count + STEP,
        damping=zero + xp.where(rough, NEARBY_DAMPING, limits.first_damping),
        steps_left=rough * steps_a_round,
        round_began_at=zero + xp.inf,
        idle=count,
        finished=xp.array(False),
    )
    descent = while_loop(xp, lambda state: ~state.finished, turn, first)
    # A ridge must not pass for a minimum by the error of the differences.
    point = descent.point
    lowered = point.hessian - ERROR_MARGIN * xp.diag(xp.abs(xp.diag(point.hessian)))
    sure = xp.isfinite(cholesky(restricted(lowered, ~point.active_set(lower, upper)))).all()
    hessian = xp.where(sure | rough, point.hessian, lowered)
    return descent._replace(point=point._replace(hessian=hessian))


def remaining_gain(point: Point, lower: Vector, upper: Vector) -> Scalar:
    """By the quadratic approximation; NaN if that has no minimum."""
    return _promised(point, bounded_step(point, lower, upper, LEAST_DAMPING) - point.x)


def _promised(point: Point, move: Vector) -> Scalar:
    return -move @ (point.gradient + times(point.hessian, move) / 2)


class _Probes(NamedTuple):
    """A point itself, or points on 1 or 2 sides of it in each free coordinate, within the bounds.

    One loop evaluates any of them, so that the gradient is compiled once.
    """

    points: Float[Array, "probe parameter"]
    signs: Float[Array, "probe parameter"]
    used: Int[Array, ""]  # in compiled code, the rest are spare
    free: Bool[Array, "parameter"]

    @classmethod
    def of(
        cls, x: Vector, lower: Vector, upper: Vector, distance: Vector, sides: Int[Array, ""]
    ) -> _Probes:
        xp, free = namespace(x), lower < upper
        coordinates = xp.maximum(free.sum(), 1)
        count = xp.maximum(sides * coordinates, 1)
        number = xp.arange(count if xp is np else 2 * len(x))
        moved = xp.argsort(~free, stable=True)[number % coordinates]
        side = xp.where(number < coordinates, 1.0, -1.0) * (number < sides * coordinates)
        signs = side[:, None] * (moved[:, None] == xp.arange(len(x))[None])
        forward = xp.where(upper - x >= x - lower, distance, -distance)
        moves = xp.where(signs != 0, signs * forward[None], 0.0)
        return cls(xp.clip(x[None] + moves, lower[None], upper[None]), signs, count, free)

    def evaluated(self, evaluate: Evaluate, best: Point, memory: Any) -> tuple[Array, Array, Any]:
        """The values, the gradients, and the last one's memory."""
        xp = namespace(self.points)
        if xp is np:
            values, gradients, memories = each(lambda x: evaluate(x, best, memory), self.points)
            newest = jax.tree.map(lambda leaf: leaf[-1], memories)
            return values, xp.where(self.free[None], gradients, 0.0), newest

        def probe(
            number: Int[Array, ""], filled: tuple[Array, Array, Any]
        ) -> tuple[Array, Array, Any]:
            value, gradient, newest = evaluate(self.points[number], best, memory)
            gradient = jnp.where(self.free, gradient, 0.0)
            return filled[0].at[number].set(value), filled[1].at[number].set(gradient), newest

        empty = jnp.zeros(len(self.points)), jnp.zeros_like(self.points), memory
        return jax.lax.fori_loop(0, self.used, probe, empty)

    def hessian(
        self,
        centre: Point,
        values: Float[Array, "probe"],
        gradients: Float[Array, "probe parameter"],
    ) -> Matrix:
        """A probe that has no value is left out."""
        xp = namespace(self.points)
        sound = xp.isfinite(values)[:, None]
        changes = (self.signs * sound).T @ xp.where(sound, gradients - centre.gradient[None], 0.0)
        widths = (self.signs * sound * (self.points - centre.x[None])).sum(axis=0)
        hessian = changes / xp.where(widths == 0, 1.0, widths)[:, None]
        return xp.where(self.free[:, None] & self.free[None, :], hessian + hessian.T, 0.0) / 2


def _after_a_step(
    state: Descent, x: Vector, value: Scalar, gradient: Vector, memory: Any
) -> Descent:
    point, xp = state.point, namespace(x)
    move, gain, is_first = x - point.x, point.value - value, xp.isinf(point.value)
    promised = _promised(point, move)
    # Next to the minimum, the gradients measure a gain that is lost in the value's rounding.
    tiny = (promised < 1e-6) & (xp.abs(gain) < 1e-5)
    gain = xp.where(tiny, -move @ (point.gradient + gradient) / 2, gain)
    better = xp.isfinite(value) & xp.isfinite(gradient).all() & ((gain > 0) | is_first)
    hessian = _bfgs_update(point.hessian, move, gradient - point.gradient)
    # A step that is rejected still shows the curvature, unless it has gone far astray.
    hessian = xp.where(better | (gain > -5 * promised), hessian, point.hessian)
    reached = point._replace(x=x, value=value, gradient=gradient), memory
    point, memory = chosen(xp, better, reached, (point, state.memory))
    eased = xp.maximum(state.damping * xp.where(gain >= promised / 4, 0.3, 1.5), LEAST_DAMPING)
    damping = xp.where(better, eased, xp.maximum(5 * state.damping, 1e-6))
    return state._replace(
        point=point._replace(hessian=hessian),
        memory=memory,
        damping=xp.where(is_first, state.damping, damping),
        steps=state.steps + ~is_first,
        steps_left=state.steps_left - ~is_first,
        finished=is_first & ~better,
    )


def _positive_definite(hessian: Matrix, free: Bool[Array, "parameter"]) -> Matrix:
    """By eigenvalue modification: each one of the scaled Hessian becomes its absolute value."""
    xp = namespace(hessian)
    hessian = restricted(xp.where(xp.isfinite(hessian), hessian, 0.0), free)
    root = xp.sqrt(xp.maximum(xp.abs(xp.diag(hessian)), 1.0))
    scale = xp.outer(root, root)
    values, vectors = xp.linalg.eigh(hessian / scale)
    return (vectors * xp.maximum(xp.abs(values), 1e-10)[None, :]) @ vectors.T * scale


def _bfgs_update(hessian: Matrix, move: Vector, change: Vector) -> Matrix:
    """With Powell's damping, which keeps it positive definite."""
    xp, expected = namespace(move), times(hessian, move)
    modelled, measured = move @ expected, move @ change
    share = xp.where(measured < 0.2 * modelled, 0.8 * modelled / (modelled - measured), 1.0)
    change = share * change + (1 - share) * expected
    update = xp.outer(change, change) / (move @ change) - xp.outer(expected, expected) / modelled
    return xp.where(xp.isfinite(update).all(), hessian + update, hessian)
