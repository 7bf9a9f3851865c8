"""Minimise within bounds: Adam to get near, then damped Newton steps with the exact Hessian.

A coordinate whose bounds are equal is held.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from jaxshark.inference.linear_algebra import restricted, solve_positive, times
from jaxshark.inference.optimise.kernels import Point, value_and_gradient, value_at, with_hessian
from jaxshark.runtime.host import chosen, namespace, while_loop

if TYPE_CHECKING:
    from jax.typing import ArrayLike
    from jaxtyping import Array, Bool, Int

    from jaxshark.inference.optimise.kernels import Objective, Scalar, Vector

FLAT = 1e-7
LEAST_DAMPING, MOST_DAMPING = 1e-10, 1e8
# Of the curvature along a rejected step. Much less damping would only repeat that step.
SHORTER = 0.25
FEW_PARAMETERS = 8  # with which a Newton step costs little more than one of Adam's


class Stopping(NamedTuple):
    """When the gradient is flat, or when no step lowers the objective by `least_gain`."""

    max_steps: ArrayLike
    least_gain: ArrayLike = 0.0
    from_anywhere: ArrayLike = True  # or only from where the objective is finite


class _Trial(NamedTuple):
    x: Vector
    damping: Scalar
    gain: Scalar  # minus infinity until a step has lowered the objective


class Iterate(NamedTuple):
    point: Point
    trial: _Trial  # the step from it

    @classmethod
    def at(cls, start: Vector) -> Iterate:
        xp = namespace(start)
        empty = Point(start, xp.zeros(()), start, xp.diag(start), xp.array(-1))
        return cls(empty, _Trial(start, xp.array(1e-8), xp.array(xp.inf)))

    def is_gaining(self, stopping: Stopping) -> Bool[Array, ""]:
        # Next to the minimum the gain is lost in rounding, and the step must still be taken.
        gain = self.trial.gain
        return (gain > -float("inf")) & (gain >= stopping.least_gain - self.point.rounding)

    def advanced(
        self,
        objective: Objective,
        lower: Vector,
        upper: Vector,
        stopping: Stopping,
        free: Bool[Array, "parameter"],
    ) -> Iterate:
        """The Hessian covers all that are `free`, though these bounds may hold one of them."""
        x, steps, xp = self.trial.x, self.point.steps + 1, namespace(self.trial.x)
        point = Point(x, *with_hessian(objective, x, free), steps)
        slope = xp.where(point.active_set(lower, upper), 0.0, point.gradient)
        wanted = (xp.abs(slope).max() > FLAT) & (steps < stopping.max_steps)
        wanted &= xp.isfinite(point.value) | stopping.from_anywhere
        return Iterate(point, _descend(objective, point, lower, upper, self.trial.damping, wanted))


def minimise(
    objective: Objective, start: Vector, lower: Vector, upper: Vector, stopping: Stopping
) -> Point:
    """The last point reached, with its derivatives."""
    return while_loop(
        namespace(start),
        lambda last: last.is_gaining(stopping),
        lambda last: last.advanced(objective, lower, upper, stopping, lower < upper),
        Iterate.at(start),
    ).point


class _AdamPath(NamedTuple):
    steps: Int[Array, ""]
    x: Vector
    mean: Vector
    mean_square: Vector
    best: tuple[Vector, Scalar]


def approach(
    objective: Objective, start: Vector, lower: Vector, upper: Vector, steps: ArrayLike
) -> Vector:
    """The best point on Adam's path (Kingma and Ba 2015), so that a good start is never lost."""
    xp = namespace(start)
    start = xp.clip(start, lower, upper)
    if len(start) <= FEW_PARAMETERS:
        return start

    def step(path: _AdamPath) -> _AdamPath:
        value, gradient, _ = value_and_gradient(objective, path.x)
        gradient, count = xp.where(xp.isfinite(gradient), gradient, 0.0), path.steps + 1
        mean, square = (
            0.9 * path.mean + 0.1 * gradient,
            0.999 * path.mean_square + gradient**2 / 1e3,
        )
        direction = mean / (1 - 0.9**count) / (xp.sqrt(square / (1 - 0.999**count)) + 1e-8)
        x = xp.clip(path.x - 0.05 * (1 - path.steps / steps) * direction, lower, upper)
        best = chosen(xp, value < path.best[1], (path.x, value), path.best)
        return _AdamPath(count, x, mean, square, best)

    first = _AdamPath(xp.array(0), start, 0 * start, 0 * start, (start, xp.array(xp.inf)))
    return while_loop(xp, lambda path: path.steps < steps, step, first).best[0]


def _descend(
    objective: Objective,
    point: Point,
    lower: Vector,
    upper: Vector,
    damping: Scalar,
    wanted: Bool[Array, ""],
) -> _Trial:
    """Raise the damping until a step lowers the objective."""
    xp = namespace(point.x)

    def damped(state: tuple[Vector, Scalar]) -> tuple[Vector, Scalar]:
        x = bounded_step(point, lower, upper, state[1])
        return x, xp.where(xp.isnan(x).any(), state[1] * 5, state[1])

    def attempt(trial: _Trial) -> _Trial:
        # Until the Hessian is positive definite there is no step, and nothing to evaluate.
        x, damping = while_loop(
            xp,
            lambda state: wanted & xp.isnan(state[0]).any() & (state[1] < MOST_DAMPING),
            damped,
            (xp.full_like(point.x, xp.nan), trial.damping),
        )
        gain = point.value - value_at(objective, x)
        better = (gain >= -point.rounding) & xp.any(x != point.x)
        eased = xp.maximum(damping / 10, LEAST_DAMPING)
        move = x - point.x
        along = -(move * point.gradient).sum() / (move**2 * _damping_scale(point)).sum()
        raised = xp.fmax(damping * 5, SHORTER * along)
        return _Trial(x, xp.where(better, eased, raised), xp.where(better, gain, -xp.inf))

    return while_loop(
        xp,
        lambda trial: wanted & (trial.gain == -xp.inf) & (trial.damping < MOST_DAMPING),
        attempt,
        _Trial(point.x, damping, xp.array(-xp.inf)),
    )


class _ActiveSet(NamedTuple):
    x: Vector
    held: Bool[Array, "parameter"]
    passes: Int[Array, ""]
    grew: Bool[Array, ""]


def bounded_step(point: Point, lower: Vector, upper: Vector, damping: ArrayLike) -> Vector:
    """The damped Newton step; NaN if the damped Hessian is not positive definite.

    A coordinate that would cross a bound is put on it and the rest are solved again. Merely
    clipping it would throw its correlated neighbours out of a narrow valley.
    """
    xp = namespace(point.x)
    curvature = point.hessian + xp.diag(damping * _damping_scale(point))

    def solve(active: _ActiveSet) -> _ActiveSet:
        held = active.held
        moved = xp.where(held, active.x - point.x, 0.0)
        slope = xp.where(held, 0.0, point.gradient + times(curvature, moved))
        step = solve_positive(restricted(curvature, ~held), -slope[:, None])[:, 0]
        aim = xp.where(held, active.x, point.x + step)
        crossed = (aim < lower) | (aim > upper)
        return _ActiveSet(aim.clip(lower, upper), held | crossed, active.passes + 1, crossed.any())

    first = _ActiveSet(point.x, point.active_set(lower, upper), xp.array(0), xp.array(True))
    return while_loop(xp, lambda active: active.grew & (active.passes < 4), solve, first).x


def _damping_scale(point: Point) -> Vector:
    xp = namespace(point.x)
    return xp.maximum(xp.abs(xp.diag(point.hessian)), 1.0)
