"""Softplus transform of bounded coordinates to unbounded ones: the identity away from the bounds.

A logit would curve the whole range, and with it every straight, narrow valley of the density.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import equinox as eqx
import numpy as np

from jaxshark.inference.optimise.mode import Mode
from jaxshark.runtime.arithmetic import softplus
from jaxshark.runtime.backend import compiled, jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float

    from jaxshark.core.equations import Numeric
    from jaxshark.inference.optimise.kernels import Vector

FAR = 1e6  # stands in for no bound
WIDEST = 1.5  # sd of a logarithm, or of a coordinate with nothing to tell its unit


class Whitening(NamedTuple):
    """A centre, and a matrix S for which S S' is a covariance. Fixed coordinates have zeros."""

    centre: Float[Numeric, "parameter"]
    root: Float[Numeric, "parameter parameter"]


class Box(NamedTuple):
    lower: Float[Numeric, "parameter"]
    upper: Float[Numeric, "parameter"]
    softness: Float[Numeric, "parameter"]  # within this distance of a bound, the transform curves

    def constrain(self, u: Vector) -> tuple[Vector, Vector]:
        """Compiled. The point within the bounds, and the log of each coordinate's slope."""
        x, log_slope = _constrained(u, *self)
        return x, jnp.where(self.lower < self.upper, log_slope, 0.0)

    def unconstrain(
        self, x: Float[np.ndarray, "... parameter"]
    ) -> Float[np.ndarray, "... parameter"]:
        """The inverse of `constrain`."""
        lower, upper, softness = map(np.asarray, self)
        gaps = np.maximum([x - lower, upper - x], 1e-12) / softness
        below, above = np.log(-np.expm1(-gaps))
        return x + softness * (below - above)


class Unbounded(eqx.Module):
    """Calling it gives the negative log density of the unbounded coordinates.

    `objective` is a callable pytree. For a `walled` coordinate, `objective.least(x, walled)` is a
    lower limit that depends on the others, and below which the density is zero. It is measured from
    there, so no path runs into the wall. Any `followers` are measured from a ridge, along which
    they fall by as much as `objective.ridge(x)` rises. That depends on none of them.
    """

    objective: Any
    box: Box
    walled: int | None = eqx.field(static=True, default=None)
    followers: Bool[Numeric, "parameter"] | None = None

    def bounded(self, u: Vector) -> tuple[Vector, Float[Array, ""]]:
        """The point within the bounds, and the log of the Jacobian."""
        x, log_slope = self.box.constrain(u)
        if (at := self.walled) is not None:
            wall, (_, upper, softness) = self.wall(x), self.box
            above, log_rise = _constrained(u[at], 0.0, upper[at] - wall, softness[at])
            x, log_slope = x.at[at].set(wall + above), log_slope.at[at].set(log_rise)
        if self.followers is not None:
            moved, log_rise = self.box.constrain(u - self.objective.ridge(x))
            x = jnp.where(self.followers, moved, x)
            log_slope = jnp.where(self.followers, log_rise, log_slope)
        return x, log_slope.sum()

    def __call__(self, u: Vector) -> Float[Array, ""]:
        x, log_jacobian = self.bounded(u)
        value = self.objective(x) - log_jacobian
        return jnp.where(jnp.isnan(value), jnp.inf, value)

    def wall(self, x: Vector) -> Float[Array, ""]:
        return jnp.maximum(self.objective.least(x, self.walled), self.box.lower[self.walled])

    def origins(self, x: Vector) -> Vector:
        """What each coordinate is measured from."""
        origins = jnp.zeros_like(x)
        if self.followers is not None:
            origins = jnp.where(self.followers, -self.objective.ridge(x), 0.0)
        return origins if self.walled is None else origins.at[self.walled].set(self.wall(x))


def _constrained(
    u: Array, lower: Numeric | float, upper: Numeric, softness: Numeric
) -> tuple[Array, Array]:
    """u between the bounds, tending to each beyond it; and the log of the slope."""
    flipped = u - lower > upper - u  # work from the nearer bound, which keeps the digits
    inside = jnp.where(flipped, upper - u, u - lower) / softness
    width = (upper - lower) / softness
    (near, rise), (far, fall) = softplus(-inside), softplus(inside - width)
    x = u + softness * jnp.where(flipped, far - near, near - far)
    slope = jnp.where(inside > -15, 1 - rise - fall, 1.0)
    log_slope = jnp.where(inside > -15, jnp.log(jnp.maximum(slope, 1e-300)), inside)
    return jnp.minimum(jnp.maximum(x, lower), upper), log_slope


@compiled
def bounded_points(
    target: Unbounded, u: Float[Numeric, "draw parameter"]
) -> Float[Array, "draw parameter"]:
    return jax.vmap(target.bounded)(jnp.asarray(u))[0]


@compiled
def _origins_and_slopes(target: Unbounded, x: Float[Numeric, "parameter"]) -> tuple[Vector, Array]:
    x = jnp.asarray(x)
    return target.origins(x), jax.jacfwd(target.origins)(x)


def origins_at(
    target: Unbounded, x: Float[np.ndarray, "parameter"]
) -> tuple[Float[np.ndarray, "parameter"], Float[np.ndarray, "parameter parameter"]]:
    """With their derivatives."""
    if target.walled is None and target.followers is None:
        return np.zeros(len(x)), np.zeros((len(x), len(x)))
    origins, slopes = _origins_and_slopes(target, x)
    return np.asarray(origins), np.nan_to_num(slopes)


def around(
    objective: Any,
    mode: Mode,
    on_log: Bool[Numeric, "parameter"],
    walled: int | None = None,
    followers: Bool[np.ndarray, "parameter"] | None = None,
) -> tuple[Unbounded, Whitening]:
    """Coordinates that suit the curvature at the mode, and the normal approximation in them."""
    free = mode.free
    spread = mode.covariance_factor
    if not np.isfinite(spread).all():
        curvature = np.abs(np.nan_to_num(np.diag(mode.hessian), posinf=0.0, neginf=0.0))
        spread = np.diag(free / np.sqrt(curvature + 1))
    lower, upper = np.maximum(mode.lower, -FAR), np.minimum(mode.upper, FAR)
    spread = _narrowed(spread, upper - lower, ~np.asarray(on_log) & (lower > -FAR) & (upper < FAR))
    target = Unbounded(objective, Box(lower, upper, np.ones(len(free))), walled, followers)
    origins, slopes = origins_at(target, mode.x)
    centre, spread = mode.x - origins, spread - slopes @ spread
    sd = np.linalg.norm(spread, axis=1)
    softness = np.where(free, np.minimum(sd / 2, (upper - lower) / 6), 1.0)
    root = np.zeros((len(free), len(free)))
    if free.any():
        root[np.ix_(free, free)] = np.transpose(np.linalg.qr(spread[free].T, mode="r"))
    box = jax.device_put(Box(lower, upper, softness))
    return Unbounded(objective, box, walled, followers), Whitening(centre, root)


def _narrowed(
    factor: Float[np.ndarray, "parameter parameter"],
    width: Float[np.ndarray, "parameter"],
    bounded_in_its_unit: Bool[np.ndarray, "parameter"],
) -> Float[np.ndarray, "parameter parameter"]:
    """Along a flat ridge, the curvature at one point promises more room than there is.

    An sd of 10 may be right for a length, so there the bounds count as a uniform prior's precision.
    That keeps the direction of a narrow valley, which scaling a coordinate would turn.
    """
    wide = bounded_in_its_unit & (np.linalg.norm(factor, axis=1) > WIDEST)
    if wide.any():
        added = factor[wide] * (np.sqrt(12) / width[wide, None])
        precision = np.eye(factor.shape[1]) + added.T @ added
        factor = np.linalg.solve(np.linalg.cholesky(precision), factor.T).T
    sd = np.linalg.norm(factor, axis=1)
    widest = np.minimum(np.where(wide, np.inf, WIDEST), width / 2)
    return factor * (np.minimum(sd, widest) / (sd + 1e-300))[:, None]
