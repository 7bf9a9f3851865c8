"""A density within bounds, seen through coordinates that have none.

Each coordinate is itself inside its bounds, and bends only near them. A logit would bend it
everywhere, and with it every straight, narrow valley that it lies in.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import equinox as eqx
import numpy as np

from jaxshark.arithmetic import log, softplus
from jaxshark.backend import compiled, jax, jnp
from jaxshark.inference.mode import Mode

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    from jaxshark.inference.newton import Vector

FAR = 1e6  # stands in for no bound


class Frame(NamedTuple):
    """A centre, and a matrix S for which S S' is a covariance. Fixed coordinates have zeros."""

    centre: Float[Any, "parameter"]
    root: Float[Any, "parameter parameter"]


class Box(NamedTuple):
    lower: Float[Any, "parameter"]
    upper: Float[Any, "parameter"]
    softness: Float[Any, "parameter"]  # how far from a bound the bending starts

    def squeezed(self, u: Vector) -> tuple[Vector, Vector]:
        """Compiled. The point within the bounds, and the log of each coordinate's slope."""
        x, log_slope = _squeezed(u, *self)
        return x, jnp.where(self.lower < self.upper, log_slope, 0.0)

    def freed(self, x: Float[np.ndarray, "... parameter"]) -> Float[np.ndarray, "... parameter"]:
        """The inverse of `squeezed`."""
        lower, upper, softness = map(np.asarray, self)
        gaps = np.maximum([x - lower, upper - x], 1e-12) / softness
        below, above = np.log(-np.expm1(-gaps))
        return x + softness * (below - above)


class Unbounded(eqx.Module):
    """Calling it gives the negative log density of the unbounded coordinates.

    `objective` is a callable pytree. Its `least(x)` is None, or else a lower limit for the
    coordinate `walled` that depends on the others: below it, the density is zero. That coordinate
    is then measured from its limit, so that no path can run into the wall.
    """

    objective: Any
    box: Box
    walled: int | None = eqx.field(static=True, default=None)

    def bounded(self, u: Vector) -> tuple[Vector, Float[Array, ""]]:
        """The point within the bounds, and the log of the Jacobian."""
        x, log_slope = self.box.squeezed(u)
        if (wall := self._wall(x)) is not None:
            at, (_, upper, softness) = self.walled, self.box
            above, log_rise = _squeezed(u[at], 0.0, upper[at] - wall, softness[at])
            x, log_slope = x.at[at].set(wall + above), log_slope.at[at].set(log_rise)
        return x, log_slope.sum()

    def __call__(self, u: Vector) -> Float[Array, ""]:
        x, log_jacobian = self.bounded(u)
        value = self.objective(x) - log_jacobian
        return jnp.where(jnp.isnan(value), jnp.inf, value)

    def shift(self, x: Vector) -> Vector:
        """What is taken off each coordinate before it is measured."""
        wall = self._wall(x)
        return jnp.zeros_like(x) if wall is None else jnp.zeros_like(x).at[self.walled].set(wall)

    def _wall(self, x: Vector) -> Float[Array, ""] | None:
        if self.walled is None or (least := self.objective.least(x)) is None:
            return None
        return jnp.maximum(least, self.box.lower[self.walled])


def _squeezed(u: Any, lower: Any, upper: Any, softness: Any) -> tuple[Any, Any]:
    """u between the bounds, tending to each beyond it; and the log of the slope."""
    flipped = u - lower > upper - u  # work from the nearer bound, which keeps the digits
    inside = jnp.where(flipped, upper - u, u - lower) / softness
    width = (upper - lower) / softness
    (near, rise), (far, fall) = softplus(-inside), softplus(inside - width)
    x = u + softness * jnp.where(flipped, far - near, near - far)
    slope = jnp.where(inside > -15, 1 - rise - fall, 1.0)
    log_slope = jnp.where(inside > -15, log(jnp.maximum(slope, 1e-300)), inside)
    return jnp.minimum(jnp.maximum(x, lower), upper), log_slope


@compiled
def _shift_and_slopes(target: Unbounded, x: Vector) -> tuple[Vector, Float[Array, "n n"]]:
    return target.shift(x), jax.jacfwd(target.shift)(x)


def around(objective: Any, mode: Mode, walled: int | None = None) -> tuple[Unbounded, Frame]:
    """Coordinates that suit the curvature at the mode, and the normal approximation in them."""
    free = mode.free
    spread = mode.spread
    if not np.isfinite(spread).all():
        curvature = np.abs(np.nan_to_num(np.diag(mode.hessian), posinf=0.0, neginf=0.0))
        spread = np.diag(free / np.sqrt(curvature + 1))
    lower, upper = np.maximum(mode.lower, -FAR), np.minimum(mode.upper, FAR)
    sd = np.linalg.norm(spread, axis=1)
    # Along a flat ridge, the curvature at one point promises more room than there is.
    spread = (
        spread * (np.minimum(sd, np.minimum(1.5, (upper - lower) / 2)) / (sd + 1e-300))[:, None]
    )
    centre = mode.x
    if walled is not None:
        target = Unbounded(objective, Box(lower, upper, np.ones(len(free))), walled)
        shift, slopes = map(np.asarray, _shift_and_slopes(target, mode.x))
        centre, spread = centre - shift, spread - np.nan_to_num(slopes) @ spread
    sd = np.linalg.norm(spread, axis=1)
    softness = np.where(free, np.minimum(sd / 2, (upper - lower) / 6), 1.0)
    root = np.zeros((len(free), len(free)))
    if free.any():
        root[np.ix_(free, free)] = np.linalg.qr(spread[free].T, mode="r").T
    box = jax.device_put(Box(lower, upper, softness))
    return Unbounded(objective, box, walled), Frame(centre, root)
