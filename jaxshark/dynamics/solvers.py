"""One-dimensional solvers that work on many draws at once."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, TypeVar

import numpy as np

from jaxshark.runtime.backend import jax, jnp
from jaxshark.runtime.roots import with_implicit_derivatives

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int

    Curve: TypeAlias = Callable[[Float[Array, "*draw"]], Float[Array, "*draw"]]

Parameters = TypeVar("Parameters")


def _with_slope(
    curve: Curve, x: Float[Array, "*draw"]
) -> tuple[Float[Array, "*draw"], Float[Array, "*draw"]]:
    return jax.jvp(curve, (x,), (jnp.ones_like(x),))


class _Newton(NamedTuple):
    x: Float[Array, "*draw"]
    before: Float[Array, "*draw"]
    slope: Float[Array, "*draw"]
    steps: Int[Array, ""]


def solve_concave(
    curve: Curve, target: Float[Array, "*draw"], most: Float[Array, "*draw"]
) -> Float[Array, "*draw"]:
    """Where a rising, concave curve through the origin reaches `target`, or `most` if it does not.

    Newton's steps from zero approach the root from below, so they need no safeguard. They stop
    when the next would be about 1e-10.
    """
    goal, limit = jax.lax.stop_gradient((target, most))

    def step(newton: _Newton) -> _Newton:
        value, slope = jax.lax.stop_gradient(_with_slope(curve, newton.x))
        slope = jnp.maximum(slope, 1e-100)
        x = jnp.clip(newton.x + (goal - value) / slope, 0.0, limit)
        return _Newton(x, newton.x, slope, newton.steps + 1)

    def moving(newton: _Newton) -> Bool[Array, ""]:
        far = (jnp.abs(newton.x - newton.before) > 1e-5).any()
        return (newton.steps < 2) | ((newton.steps < 50) & far)

    zero = jnp.zeros_like(limit, float)
    root, _, slope, _ = jax.lax.while_loop(moving, step, _Newton(zero, zero, zero, jnp.array(0)))
    reached = root < limit
    slope = jnp.where(reached, slope, jnp.inf)
    return jnp.where(
        reached, with_implicit_derivatives(root, lambda x: (curve(x) - target) / slope), most
    )


class _Bracket(NamedTuple):
    x: Float[Array, ""]
    low: Float[Array, ""]
    high: Float[Array, ""]
    curvature: Float[Array, ""]


def maximise(
    curve: Callable[[Parameters, Float[Array, ""]], Float[Array, ""]],
    parameters: Parameters,
    most: Float[Array, ""],
    steps: int = 8,
) -> Float[Array, ""]:
    """Where a smooth curve peaks on (0, most], differentiable in its parameters.

    A grid of ratios finds the highest peak, and Newton's steps within its bracket refine it. A
    peak at the edge of a cliff needs more `steps`, as the first of them are bisections.
    """
    held, limit = jax.lax.stop_gradient((parameters, most))
    ratio, points = 1.8, 24
    grid = limit * ratio ** -np.arange(points, dtype=float)
    best = grid[jnp.argmax(jax.lax.map(partial(curve, held), grid))]

    def slope(parameters: Parameters, x: Float[Array, ""]) -> Float[Array, ""]:
        return _with_slope(partial(curve, parameters), x)[1]

    def refine(_: int, bracket: _Bracket) -> _Bracket:
        x = bracket.x
        rise, curvature = _with_slope(partial(slope, held), x)
        low, high = jnp.where(rise > 0, x, bracket.low), jnp.where(rise > 0, bracket.high, x)
        newton = x - rise / curvature
        trusted = (curvature < 0) & (newton >= low * (1 - 1e-9)) & (newton <= high * (1 + 1e-9))
        return _Bracket(jnp.where(trusted, newton, (low + high) / 2), low, high, curvature)

    start = _Bracket(best, best / ratio, jnp.minimum(best * ratio, limit), jnp.zeros(()))
    found = jax.lax.fori_loop(0, steps, refine, start)
    curvature = jnp.where(found.curvature < 0, found.curvature, -jnp.inf)
    peak = with_implicit_derivatives(found.x, lambda x: slope(parameters, x) / curvature)
    return jnp.where(found.x < limit * (1 - 1e-9), peak, most)


def lowest_positive(
    curve: Callable[[Parameters, Float[Array, ""]], Float[Array, ""]],
    parameters: Parameters,
    low: Float[Array, ""],
    high: Float[Array, ""],
) -> Float[Array, ""]:
    """Where a rising curve, which may be flat below zero, turns positive; to about 1e-8.

    Grids close in from above, and a last Newton step gives the derivative in the parameters.
    """
    held, low, high = jax.lax.stop_gradient((parameters, low, high))
    points = 8

    def narrow(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        low, width = ends[0], (ends[1] - ends[0]) / (points + 1)
        values = jax.vmap(partial(curve, held))(low + width * jnp.arange(1, points + 1))
        low += width * (points - (values > 0).sum())
        return low, low + width

    low, high = jax.lax.fori_loop(0, 5, narrow, (low, high))
    slope = _with_slope(partial(curve, held), high)[1]
    near = curve(held, high) < 10 * slope * (high - low)
    return high - jnp.where(near, curve(parameters, high) / jnp.where(near, slope, 1.0), 0.0)
