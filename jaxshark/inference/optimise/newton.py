"""Minimise within bounds: Adam to get near, then damped Newton steps with the exact Hessian.

A coordinate whose bounds are equal is held.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from jaxshark.inference.linear_algebra import SMALL, by_columns, restricted, solve_positive, times
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    import optax
    from jax.typing import ArrayLike
    from jaxtyping import Array, Bool, Float, Int

    Vector: TypeAlias = Float[Array, "parameter"]
    Matrix: TypeAlias = Float[Array, "parameter parameter"]
    Scalar: TypeAlias = Float[Array, ""]
    Objective: TypeAlias = Callable[[Vector], Scalar]

FLAT = 1e-7
LEAST_DAMPING, MOST_DAMPING = 1e-10, 1e8


class Point(NamedTuple):
    x: Vector
    value: Scalar
    gradient: Vector
    hessian: Matrix
    steps: Int[Array, ""]


class Stopping(NamedTuple):
    adam_steps: ArrayLike
    newton_steps: ArrayLike
    least_gain: ArrayLike = 0.0
    from_anywhere: ArrayLike = True  # or only from where the objective is finite


class _Trial(NamedTuple):
    x: Vector
    damping: Scalar
    gain: Scalar  # minus infinity until a step has lowered the objective


def active_set(
    x: Vector, gradient: Vector, lower: Vector, upper: Vector
) -> Bool[Array, "parameter"]:
    """The coordinates that are fixed, or that the gradient presses against a bound."""
    return ((x <= lower) & (gradient >= 0)) | ((x >= upper) & (gradient <= 0)) | (lower == upper)


def minimise(
    objective: Objective, start: Vector, lower: Vector, upper: Vector, stopping: Stopping
) -> Point:
    """Compiled. The last point reached, with its derivatives.

    It stops when the gradient is flat, or when no step lowers the objective by `least_gain`.
    """
    newton = Newton(objective)
    first = Iterate.at(newton.approach(start, lower, upper, stopping.adam_steps))
    return jax.lax.while_loop(
        lambda last: last.is_gaining(stopping),
        lambda last: newton.step(last, lower, upper, stopping),
        first,
    ).point


class Iterate(NamedTuple):
    point: Point
    trial: _Trial  # the step from it

    @classmethod
    def at(cls, start: Vector) -> Iterate:
        empty = Point(start, jnp.zeros(()), start, jnp.diag(start), jnp.array(-1))
        return cls(empty, _Trial(start, jnp.array(1e-8), jnp.array(jnp.inf)))

    def is_gaining(self, stopping: Stopping) -> Bool[Array, ""]:
        # Next to the minimum the gain is lost in rounding, and the step must still be taken.
        gain = self.trial.gain
        return (gain > -jnp.inf) & (gain >= stopping.least_gain - rounding(self.point))


class Newton:
    """The parts of `minimise`, for a caller with a loop of its own."""

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._value_and_gradient = jax.jit(jax.value_and_grad(objective))  # traced once

    def approach(self, start: Vector, lower: Vector, upper: Vector, steps: ArrayLike) -> Vector:
        start = jnp.clip(start, lower, upper)
        if len(start) <= SMALL:  # a Newton step then costs little more than one of Adam's
            return start
        return _adam(self._value_and_gradient, start, lower, upper, steps)

    def step(self, last: Iterate, lower: Vector, upper: Vector, stopping: Stopping) -> Iterate:
        x, steps = last.trial.x, last.point.steps + 1
        (value, gradient), change = jax.linearize(self._value_and_gradient, x)
        hessian = by_columns(lambda direction: change(direction)[1], jnp.eye(len(x)))
        point = Point(x, value, gradient, (hessian + hessian.T) / 2, steps)
        slope = jnp.where(active_set(x, gradient, lower, upper), 0.0, gradient)
        wanted = (jnp.abs(slope).max() > FLAT) & (steps < stopping.newton_steps)
        wanted &= jnp.isfinite(value) | stopping.from_anywhere
        trial = _descend(self._objective, point, lower, upper, last.trial.damping, wanted)
        return Iterate(point, trial)


class _AdamPath(NamedTuple):
    x: Vector
    moments: optax.OptState
    best: Vector
    least: Scalar


def _adam(
    value_and_gradient: Callable[[Vector], tuple[Scalar, Vector]],
    start: Vector,
    lower: Vector,
    upper: Vector,
    steps: ArrayLike,
) -> Vector:
    """The best point on Adam's path, so that a good start is never lost."""
    import optax  # only while tracing, which a second run is spared

    adam = optax.adam(lambda count: 0.05 * (1 - count / jnp.maximum(steps, 1)))

    def step(_: int, path: _AdamPath) -> _AdamPath:
        value, gradient = value_and_gradient(path.x)
        usable = jnp.where(jnp.isfinite(gradient), gradient, 0.0)
        update, moments = adam.update(usable, path.moments)
        better = value < path.least
        return _AdamPath(
            jnp.clip(path.x + update, lower, upper),
            moments,
            jnp.where(better, path.x, path.best),
            jnp.where(better, value, path.least),
        )

    first = _AdamPath(start, adam.init(start), start, jnp.array(jnp.inf))
    return jax.lax.fori_loop(0, steps, step, first).best


def rounding(point: Point) -> Scalar:
    return 1e-12 * (1 + jnp.abs(point.value))


def _descend(
    objective: Objective,
    point: Point,
    lower: Vector,
    upper: Vector,
    damping: Scalar,
    wanted: Bool[Array, ""],
) -> _Trial:
    """Raise the damping until a step lowers the objective."""

    def damped(state: tuple[Vector, Scalar]) -> tuple[Vector, Scalar]:
        x = bounded_step(point, lower, upper, state[1])
        return x, jnp.where(jnp.isnan(x).any(), state[1] * 5, state[1])

    def attempt(trial: _Trial) -> _Trial:
        # Until the Hessian is positive definite there is no step, and nothing to evaluate.
        x, damping = jax.lax.while_loop(
            lambda state: wanted & jnp.isnan(state[0]).any() & (state[1] < MOST_DAMPING),
            damped,
            (jnp.full_like(point.x, jnp.nan), trial.damping),
        )
        gain = point.value - objective(x)
        better = (gain >= -rounding(point)) & jnp.any(x != point.x)
        eased = jnp.maximum(damping / 10, LEAST_DAMPING)
        return _Trial(x, jnp.where(better, eased, damping * 5), jnp.where(better, gain, -jnp.inf))

    return jax.lax.while_loop(
        lambda trial: wanted & (trial.gain == -jnp.inf) & (trial.damping < MOST_DAMPING),
        attempt,
        _Trial(point.x, damping, jnp.array(-jnp.inf)),
    )


class _ActiveSet(NamedTuple):
    x: Vector
    held: Bool[Array, "parameter"]
    passes: Int[Array, ""]
    grew: Bool[Array, ""]


def bounded_step(point: Point, lower: Vector, upper: Vector, damping: Scalar) -> Vector:
    """The damped Newton step; NaN if the damped Hessian is not positive definite.

    A coordinate that would cross a bound is put on it and the rest are solved again. Merely
    clipping it would throw its correlated neighbours out of a narrow valley.
    """
    scale = jnp.maximum(jnp.abs(jnp.diag(point.hessian)), 1.0)
    curvature = point.hessian + jnp.diag(damping * scale)

    def solve(active: _ActiveSet) -> _ActiveSet:
        held = active.held
        moved = jnp.where(held, active.x - point.x, 0.0)
        slope = jnp.where(held, 0.0, point.gradient + times(curvature, moved))
        step = solve_positive(restricted(curvature, ~held), -slope[:, None])[:, 0]
        aim = jnp.where(held, active.x, point.x + step)
        crossed = (aim < lower) | (aim > upper)
        x = jnp.clip(aim, lower, upper)
        return _ActiveSet(x, held | crossed, active.passes + 1, crossed.any())

    held = active_set(point.x, point.gradient, lower, upper)
    first = _ActiveSet(point.x, held, jnp.array(0), jnp.array(True))
    return jax.lax.while_loop(lambda active: active.grew & (active.passes < 4), solve, first).x
