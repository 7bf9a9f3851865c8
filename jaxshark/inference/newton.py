"""Minimise within bounds: Adam to get near, then damped Newton steps with the exact Hessian.

The whole search is one compiled function. A coordinate whose bounds are equal is held.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from jaxshark.runtime.backend import compiled, jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int

    Vector: TypeAlias = Float[Array, "parameter"]
    Matrix: TypeAlias = Float[Array, "parameter parameter"]
    Objective: TypeAlias = Callable[[Vector], Float[Array, ""]]

FLAT = 1e-7
LEAST_DAMPING, MOST_DAMPING = 1e-10, 1e8
# Few enough directions for their arrays to stay in cache, and memory to grow only with the model.
COLUMNS_AT_ONCE = 24


class Point(NamedTuple):
    x: Vector
    value: Float[Array, ""]
    gradient: Vector
    hessian: Matrix
    steps: Int[Array, ""]


def pressed(x: Any, gradient: Any, lower: Any, upper: Any) -> Bool[Array, "parameter"]:
    """The coordinates that the gradient presses against a bound."""
    return ((x <= lower) & (gradient >= 0)) | ((x >= upper) & (gradient <= 0)) | (lower == upper)


def by_columns(linear: Callable[[Vector], Any], size: int) -> Any:
    """A linear map's value at every unit vector, along a new first axis, a few at a time."""
    batches = -(-size // COLUMNS_AT_ONCE)
    width = -(-size // batches)
    directions = jnp.eye(batches * width, size).reshape(batches, width, size)
    columns = jax.lax.map(jax.vmap(linear), directions)
    return jax.tree.map(lambda one: one.reshape(batches * width, *one.shape[2:])[:size], columns)


@compiled
def minimise(
    objective: Objective,
    start: Float[Any, "parameter"],
    lower: Float[Any, "parameter"],
    upper: Float[Any, "parameter"],
    adam_steps: int,
    newton_steps: int,
    least_gain: float,
) -> Point:
    """The last point reached, with its derivatives. `objective` must be a pytree.

    It stops when the gradient is flat, or when no step lowers the objective by `least_gain`.
    """
    value_and_gradient = jax.jit(jax.value_and_grad(objective))  # traced once for all its uses

    def derivatives(x: Vector, steps: Int[Array, ""]) -> Point:
        (value, gradient), change = jax.linearize(value_and_gradient, x)
        hessian = by_columns(lambda direction: change(direction)[1], len(x))
        return Point(x, value, gradient, (hessian + hessian.T) / 2, steps)

    def iterate(state: tuple[Point, Vector, Any, Any]) -> tuple[Point, Vector, Any, Any]:
        last, x, damping, _ = state
        point = derivatives(x, last.steps + 1)
        slope = jnp.where(pressed(x, point.gradient, lower, upper), 0.0, point.gradient)
        wanted = (jnp.abs(slope).max() > FLAT) & (point.steps < newton_steps)
        x, damping, gain = _descend(objective, point, lower, upper, damping, wanted)
        # Next to the minimum the gain is lost in rounding, and the step must still be taken.
        return point, x, damping, (gain > -jnp.inf) & (gain >= least_gain - _rounding(point))

    near = _adam(value_and_gradient, jnp.clip(start, lower, upper), lower, upper, adam_steps)
    empty = Point(near, jnp.zeros(()), near, jnp.diag(near), jnp.array(-1))
    first = (empty, near, jnp.array(1e-8), jnp.array(True))
    return jax.lax.while_loop(lambda state: state[3], iterate, first)[0]


def _adam(
    value_and_gradient: Callable[[Vector], tuple[Float[Array, ""], Vector]],
    start: Vector,
    lower: Vector,
    upper: Vector,
    steps: int,
) -> Vector:
    """The best point on Adam's path, so that a good start is never lost."""
    import optax  # only while tracing, which a second run is spared

    adam = optax.adam(lambda count: 0.05 * (1 - count / jnp.maximum(steps, 1)))

    def step(_: int, state: tuple[Any, ...]) -> tuple[Any, ...]:
        x, moments, best, least = state
        value, gradient = value_and_gradient(x)
        update, moments = adam.update(jnp.where(jnp.isfinite(gradient), gradient, 0.0), moments)
        following = jnp.clip(x + update, lower, upper)
        better = value < least
        return following, moments, jnp.where(better, x, best), jnp.where(better, value, least)

    return jax.lax.fori_loop(0, steps, step, (start, adam.init(start), start, jnp.inf))[2]


def _rounding(point: Point) -> Float[Array, ""]:
    return 1e-12 * (1 + jnp.abs(point.value))


def _descend(
    objective: Objective,
    point: Point,
    lower: Vector,
    upper: Vector,
    damping: Float[Array, ""],
    wanted: Bool[Array, ""],
) -> tuple[Vector, Float[Array, ""], Float[Array, ""]]:
    """Raise the damping until a step lowers the objective: the new point, damping and gain."""

    def attempt(state: tuple[Vector, Any, Any]) -> tuple[Vector, Any, Any]:
        _, damping, _ = state
        x = _bounded_step(point, lower, upper, damping)
        gain = point.value - objective(x)
        better = (gain >= -_rounding(point)) & jnp.any(x != point.x)
        damping = jnp.where(better, jnp.maximum(damping / 10, LEAST_DAMPING), damping * 5)
        return x, damping, jnp.where(better, gain, -jnp.inf)

    return jax.lax.while_loop(
        lambda state: wanted & (state[2] == -jnp.inf) & (state[1] < MOST_DAMPING),
        attempt,
        (point.x, damping, jnp.array(-jnp.inf)),
    )


def _bounded_step(point: Point, lower: Vector, upper: Vector, damping: Float[Array, ""]) -> Vector:
    """The damped Newton step; NaN if the damped Hessian is not positive definite.

    A coordinate that would cross a bound is put on it and the rest are solved again. Merely
    clipping it would throw its correlated neighbours out of a narrow valley.
    """
    scale = jnp.maximum(jnp.abs(jnp.diag(point.hessian)), 1.0)
    curvature = point.hessian + jnp.diag(damping * scale)

    def solve(state: tuple[Vector, Any, Any, Any]) -> tuple[Vector, Any, Any, Any]:
        x, held, passes, _ = state
        moved = jnp.where(held, x - point.x, 0.0)
        reduced = jnp.where(held[:, None] | held[None, :], jnp.eye(len(x)), curvature)
        slope = jnp.where(held, 0.0, point.gradient + curvature @ moved)
        step = jax.scipy.linalg.cho_solve(jax.scipy.linalg.cho_factor(reduced), -slope)
        aim = jnp.where(held, x, point.x + step)
        crossed = (aim < lower) | (aim > upper)
        return jnp.clip(aim, lower, upper), held | crossed, passes + 1, crossed.any()

    start = (point.x, pressed(point.x, point.gradient, lower, upper), 0, jnp.array(True))
    return jax.lax.while_loop(lambda state: state[3] & (state[2] < 4), solve, start)[0]
