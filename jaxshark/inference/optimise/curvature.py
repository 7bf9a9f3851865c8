"""Whether a search reached a mode, and the covariance that the Hessian there gives."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.inference.linear_algebra import inverse_factor, restricted, solve_positive
from jaxshark.inference.optimise.newton import Point, active_set
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool

    from jaxshark.inference.optimise.newton import Matrix, Scalar, Vector

CONVERGED_GRADIENT = 1e-4
# Of the Hessian scaled to a unit diagonal. Rounding and a last gradient of 1e-7 stay below this.
LEAST_EIGENVALUE = 1e-10
# Keeps that scaling from blowing up a row that is nothing but rounding.
LEAST_DIAGONAL = 1e-3


class Curvature(NamedTuple):
    converged: Bool[Array, ""]
    largest_gradient: Scalar
    positive_definite: Bool[Array, ""]
    interior: Bool[Array, "parameter"]  # free, and not pressed against a bound
    covariance_factor: Matrix  # S, for which S S' is the covariance; NaN if there is none


def with_margin(hessian: Matrix, among: Bool[Array, "parameter"]) -> Matrix:
    """That block, lowered so that it is positive definite only by more than rounding."""
    margin = LEAST_EIGENVALUE * jnp.maximum(jnp.abs(jnp.diag(hessian)), LEAST_DIAGONAL)
    return restricted(hessian - jnp.diag(margin), among)


def largest_gradient(point: Point, interior: Bool[Array, "parameter"]) -> Scalar:
    return jnp.abs(jnp.where(interior, point.gradient, 0.0)).max()


def curvature_at(point: Point, lower: Vector, upper: Vector) -> Curvature:
    """With nothing at a bound, the covariance is the inverse Hessian.

    Holding a coordinate at its bound would pass off a barely active one as certain. So it gets its
    mean square distance from the bound under the quadratic approximation, and the others follow it.
    """
    interior, free = ~active_set(point.x, point.gradient, lower, upper), lower < upper
    at_bound, identity = free & ~interior, jnp.eye(len(free))
    hessian = jnp.where(free[:, None] & free[None, :], point.hessian, 0.0)
    trial = solve_positive(with_margin(hessian, interior), jnp.ones((len(free), 1)))
    positive_definite = jnp.isfinite(trial).all()

    factor = inverse_factor(restricted(hessian, interior)) * interior[None, :]
    # How the best point moves with each coordinate that is at a bound.
    tangents = identity - factor @ (factor.T @ hessian)
    along = jnp.maximum((tangents * (hessian @ tangents)).sum(axis=0), 0.0)
    reach = _root_mean_square(jnp.abs(point.gradient), along, upper - lower)
    factor = jnp.where(at_bound[None, :], tangents * reach[None, :], factor)

    steepest = largest_gradient(point, interior)
    return Curvature(
        converged=jnp.isfinite(point.value) & (steepest < CONVERGED_GRADIENT) & positive_definite,
        largest_gradient=steepest,
        positive_definite=positive_definite,
        interior=interior,
        covariance_factor=jnp.where(positive_definite, factor, jnp.nan),
    )


def _root_mean_square(slope: Vector, curvature: Vector, room: Vector) -> Vector:
    """Of t in [0, room] under exp(-slope t - curvature t^2 / 2), by Gauss-Legendre quadrature."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    faded = 60 / (slope + jnp.sqrt(slope**2 + 60 * curvature) + 1e-6)  # where it is down by 30
    t = jnp.outer((nodes + 1) / 2, jnp.minimum(room, faded))
    density = weights[:, None] * jnp.exp(-slope[None] * t - curvature[None] * t**2 / 2)
    return jnp.sqrt((density * t**2).sum(axis=0) / density.sum(axis=0))
