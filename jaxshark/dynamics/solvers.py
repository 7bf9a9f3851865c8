"""One-dimensional solvers that work on many draws at once."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np

from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    Curve: TypeAlias = Callable[[Float[Array, "*draw"]], Float[Array, "*draw"]]

Parameters = TypeVar("Parameters")


def _with_slope(
    curve: Curve, x: Float[Array, "*draw"]
) -> tuple[Float[Array, "*draw"], Float[Array, "*draw"]]:
    return jax.jvp(curve, (x,), (jnp.ones_like(x),))


def solve_concave(
    curve: Curve, target: Float[Array, "*draw"], most: Float[Array, "*draw"]
) -> Float[Array, "*draw"]:
    """Where a rising, concave curve through the origin reaches `target`, or `most` if it does not.

    Newton's steps from zero approach the root from below, so they need no safeguard. They stop
    when the next would be about 1e-10, so this is for projections and has no reverse derivative.
    """

    def step(state: tuple[Any, Any, int]) -> tuple[Any, Any, int]:
        x, _, count = state
        value, slope = _with_slope(curve, x)
        return jnp.clip(x + (target - value) / jnp.maximum(slope, 1e-200), 0.0, most), x, count + 1

    def moving(state: tuple[Any, Any, int]) -> Any:
        x, before, count = state
        return (count < 2) | ((count < 50) & (jnp.abs(x - before) > 1e-5).any())

    start = jnp.zeros_like(most)
    return jax.lax.while_loop(moving, step, (start, start, 0))[0]


def maximise(
    curve: Callable[[Parameters, Float[Array, ""]], Float[Array, ""]],
    parameters: Parameters,
    most: Float[Array, ""],
) -> Float[Array, ""]:
    """Where a smooth curve peaks on (0, most], differentiable in its parameters.

    A grid of ratios finds the highest peak, Newton's steps within its bracket refine it, and a
    last step gives the derivative by the implicit function theorem.
    """
    held, limit = jax.lax.stop_gradient((parameters, most))
    ratio, points = 1.8, 24
    grid = limit * ratio ** -np.arange(points, dtype=float)
    best = grid[jnp.argmax(jax.lax.map(partial(curve, held), grid))]

    def slope(parameters: Parameters, x: Float[Array, ""]) -> Float[Array, ""]:
        return _with_slope(partial(curve, parameters), x)[1]

    def refine(_: int, state: tuple[Float[Array, ""], ...]) -> tuple[Float[Array, ""], ...]:
        x, low, high, _curvature = state
        rise, curvature = _with_slope(partial(slope, held), x)
        low, high = jnp.where(rise > 0, x, low), jnp.where(rise > 0, high, x)
        newton = x - rise / curvature
        trusted = (curvature < 0) & (newton >= low * (1 - 1e-9)) & (newton <= high * (1 + 1e-9))
        return jnp.where(trusted, newton, (low + high) / 2), low, high, curvature

    start = (best, best / ratio, jnp.minimum(best * ratio, limit), jnp.zeros(()))
    peak, _, _, curvature = jax.lax.fori_loop(0, 8, refine, start)
    rise = slope(parameters, peak)
    shift = (rise - jax.lax.stop_gradient(rise)) / jnp.where(curvature < 0, curvature, -jnp.inf)
    return jnp.where(peak < limit * (1 - 1e-9), peak - shift, most)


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

    def narrow(_: int, ends: tuple[Any, Any]) -> tuple[Any, Any]:
        low, width = ends[0], (ends[1] - ends[0]) / (points + 1)
        values = jax.vmap(partial(curve, held))(low + width * jnp.arange(1, points + 1))
        low += width * (points - (values > 0).sum())
        return low, low + width

    low, high = jax.lax.fori_loop(0, 5, narrow, (low, high))
    slope = _with_slope(partial(curve, held), high)[1]
    near = curve(held, high) < 10 * slope * (high - low)
    return high - jnp.where(near, curve(parameters, high) / jnp.where(near, slope, 1.0), 0.0)
