"""Minimise within bounds by gradients alone, for an objective whose second derivatives are costly.

Each round measures the Hessian by differences of exact gradients, and takes damped BFGS steps from
it. A column costs no more that way than by automatic differentiation, and the gradient is all that
is compiled. The last Hessian is by central differences, at the point that is returned.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from jaxshark.inference.linear_algebra import restricted, times
from jaxshark.inference.optimise.newton import (
    MOST_DAMPING,
    Point,
    active_set,
    bounded_step,
    rounding,
)
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jax.typing import ArrayLike
    from jaxtyping import Array, Bool, Int

    from jaxshark.inference.optimise.newton import Matrix, Objective, Scalar, Vector

FLAT = 1e-6
# Short first steps cost little, and keep weakly determined parameters out of their flat tails.
FIRST_DAMPING, NEARBY_DAMPING, LEAST_DAMPING = 1.0, 1e-4, 1e-12
LEAST_STEPS_A_ROUND, STEPS_A_COORDINATE = 40, 2
MOST_IDLE_ROUNDS = 2
# Of a coordinate's sd with the others held. Rounding and truncation then each cost about 1e-8.
PROBE, ERROR_MARGIN = 1e-4, 1e-7
# What a turn does: its probes for each free coordinate.
STEP, FORWARD, CENTRAL = 0, 1, 2


class _State(NamedTuple):
    point: Point  # its Hessian is the approximation, and its steps are the rounds
    task: Int[Array, ""]
    damping: Scalar
    steps_left: Int[Array, ""]  # in this round
    round_began_at: Scalar
    idle: Int[Array, ""]  # rounds in a row that gained nothing
    finished: Bool[Array, ""]


class Nearby(NamedTuple):
    """For a rough minimum next to a known one, with some coordinates held where they start."""

    applies: Bool[Array, ""]
    held: Bool[Array, "parameter"]
    hessian: Matrix  # of the known minimum
    least_gain: Scalar


def minimise_by_bfgs(
    objective: Objective,
    start: Vector,
    lower: Vector,
    upper: Vector,
    most_rounds: ArrayLike,
    nearby: Nearby | None = None,
) -> Point:
    """Compiled. The last point reached, with its derivatives. Its `steps` are the rounds.

    A `nearby` search sets out with that Hessian, and returns its own approximation of one.
    """
    start, free = jnp.clip(start, lower, upper), lower < upper
    rough = jnp.array(False) if nearby is None else nearby.applies
    held = rough & (False if nearby is None else nearby.held)
    low, high = jnp.where(held, start, lower), jnp.where(held, start, upper)
    steps_a_round = jnp.maximum(STEPS_A_COORDINATE * free.sum(), LEAST_STEPS_A_ROUND)

    def is_near(point: Point) -> Bool[Array, ""]:
        assert nearby is not None
        move = bounded_step(point, low, high, jnp.array(LEAST_DAMPING)) - point.x
        return -move @ (point.gradient + times(point.hessian, move) / 2) < nearby.least_gain

    def turn(state: _State) -> _State:
        point, stepping = state.point, state.task == STEP
        moves = stepping & jnp.isfinite(point.value)  # the first step only finds the value
        x = jnp.where(moves, bounded_step(point, low, high, state.damping), point.x)
        reach = jnp.minimum(jnp.diag(point.hessian) ** -0.5, jnp.maximum(jnp.abs(x), 1.0))
        found = _probed(objective, x, lower, upper, PROBE * reach, state.task)
        found = found._replace(steps=point.steps)
        state = jax.lax.cond(stepping, _after_a_step, after_a_hessian, state, found)

        active = active_set(state.point.x, state.point.gradient, low, high)
        steep = jnp.abs(jnp.where(active, 0.0, state.point.gradient)).max() > FLAT
        goes_on = steep & (state.steps_left > 0) & (state.damping < MOST_DAMPING)
        gained = state.round_began_at - state.point.value > rounding(state.point)
        idle = jnp.where(goes_on, state.idle, jnp.where(gained, 0, state.idle + 1))
        last = ~steep | (idle >= MOST_IDLE_ROUNDS) | (state.point.steps >= most_rounds)
        task = jnp.where(goes_on, STEP, jnp.where(last, CENTRAL, FORWARD))
        finished = state.finished
        if nearby is not None:
            near = jax.lax.cond(rough, is_near, lambda _: rough, state.point)
            finished |= near | (rough & ((task == CENTRAL) | ~jnp.isfinite(state.point.value)))
        return state._replace(task=task, idle=idle, finished=finished)

    def after_a_hessian(state: _State, found: Point) -> _State:
        finished = (state.task == CENTRAL) | ~jnp.isfinite(found.value)
        begins = ~finished & (found.steps < most_rounds)
        hessian = jnp.where(finished, found.hessian, _bent_upward(found.hessian, free))
        return state._replace(
            point=found._replace(hessian=hessian, steps=found.steps + begins),
            damping=jnp.minimum(state.damping, FIRST_DAMPING),
            steps_left=begins * steps_a_round,
            round_began_at=found.value,
            finished=finished,
        )

    zero, count = jnp.zeros(()), jnp.array(0)
    guess = jnp.diag(1e4 / jnp.maximum(jnp.abs(start), 0.1) ** 2)  # it sets the first probes
    if nearby is not None:
        guess = jax.lax.cond(rough, lambda: _bent_upward(nearby.hessian, free), lambda: guess)
    first = _State(
        point=Point(start, zero + jnp.inf, start, guess, count),
        task=count + jnp.where(rough, STEP, FORWARD),
        damping=zero + jnp.where(rough, NEARBY_DAMPING, FIRST_DAMPING),
        steps_left=steps_a_round,
        round_began_at=zero + jnp.inf,
        idle=count,
        finished=jnp.array(False),
    )
    found = jax.lax.while_loop(lambda state: ~state.finished, turn, first).point
    # A ridge must not pass for a minimum by the error of the differences.
    lowered = found.hessian - ERROR_MARGIN * jnp.diag(jnp.abs(jnp.diag(found.hessian)))
    interior = ~active_set(found.x, found.gradient, lower, upper)
    sure = jnp.isfinite(jnp.linalg.cholesky(restricted(lowered, interior))).all()
    return found._replace(hessian=jnp.where(sure | rough, found.hessian, lowered))


def _probed(
    objective: Objective,
    x: Vector,
    lower: Vector,
    upper: Vector,
    distance: Vector,
    sides: Int[Array, ""],
) -> Point:
    """The value and gradient at x, and the Hessian from 0, 1 or 2 sides of each free coordinate.

    One loop does all three, so that the gradient is compiled once. No probe leaves the bounds.
    """
    free, n = lower < upper, len(x)
    order, count = jnp.argsort(~free), jnp.maximum(free.sum(), 1)
    forward = jnp.where(upper - x >= x - lower, distance, -distance)

    def probe(
        number: Int[Array, ""], carried: tuple[Scalar, Vector, Matrix, Vector]
    ) -> tuple[Scalar, Vector, Matrix, Vector]:
        value, gradient, changes, widths = carried
        at, side = order[(number - 1) % count], jnp.where(number > count, -1, jnp.sign(number))
        moved = jnp.clip(x.at[at].add(side * forward[at]), lower, upper)
        there, slope = jax.value_and_grad(objective)(moved)
        value, gradient = jnp.where(side, value, there), jnp.where(side, gradient, slope)
        changes = changes.at[at].add(side * (slope - gradient))
        return value, gradient, changes, widths + side * (moved - x)

    nothing = jnp.zeros(()), jnp.zeros(n), jnp.zeros((n, n)), jnp.zeros(n)
    value, gradient, changes, widths = jax.lax.fori_loop(0, 1 + sides * count, probe, nothing)
    hessian = changes / jnp.where(widths == 0, 1.0, widths)[:, None]
    hessian = jnp.where(free[:, None] & free[None, :], hessian + hessian.T, 0.0) / 2
    return Point(x, value, jnp.where(free, gradient, 0.0), hessian, jnp.array(0))


def _after_a_step(state: _State, found: Point) -> _State:
    point = state.point
    move, gain = found.x - point.x, point.value - found.value
    promised = -move @ (point.gradient + times(point.hessian, move) / 2)
    # Next to the minimum the gain is lost in rounding, and the step must still be taken.
    better = (gain >= -rounding(point)) & jnp.isfinite(found.gradient).all()
    better &= (move != 0).any() | jnp.isinf(point.value)
    as_promised = gain >= promised / 4 - rounding(point)
    found = found._replace(hessian=_updated(point.hessian, move, found.gradient - point.gradient))
    eased = jnp.maximum(state.damping * jnp.where(as_promised, 0.3, 1.5), LEAST_DAMPING)
    return state._replace(
        point=jax.tree.map(lambda new, old: jnp.where(better, new, old), found, point),
        damping=jnp.where(better, eased, jnp.maximum(5 * state.damping, 1e-6)),
        steps_left=state.steps_left - 1,
    )


def _bent_upward(hessian: Matrix, free: Bool[Array, "parameter"]) -> Matrix:
    """Positive definite: each eigenvalue of the scaled Hessian becomes its absolute value."""
    hessian = restricted(jnp.where(jnp.isfinite(hessian), hessian, 0.0), free)
    root = jnp.sqrt(jnp.maximum(jnp.abs(jnp.diag(hessian)), 1.0))
    scale = jnp.outer(root, root)
    values, vectors = jnp.linalg.eigh(hessian / scale)
    return (vectors * jnp.maximum(jnp.abs(values), 1e-10)[None, :]) @ vectors.T * scale


def _updated(hessian: Matrix, move: Vector, change: Vector) -> Matrix:
    """The BFGS update, with Powell's damping, which keeps it positive definite."""
    expected = times(hessian, move)
    bend, found = move @ expected, move @ change
    share = jnp.where(found < 0.2 * bend, 0.8 * bend / (bend - found), 1.0)
    change = share * change + (1 - share) * expected
    update = jnp.outer(change, change) / (move @ change) - jnp.outer(expected, expected) / bend
    return jnp.where(jnp.isfinite(update).all(), hessian + update, hessian)
