"""Whether a search reached a mode, and the covariance that the Hessian there gives."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.inference.linear_algebra import inverse_factor, restricted, solve_positive
from jaxshark.inference.optimise.kernels import Point
from jaxshark.runtime.host import namespace

if TYPE_CHECKING:
    from jaxtyping import Array, Bool

    from jaxshark.inference.optimise.kernels import Matrix, Scalar, Vector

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
    xp = namespace(hessian)
    margin = LEAST_EIGENVALUE * xp.maximum(xp.abs(xp.diag(hessian)), LEAST_DIAGONAL)
    return restricted(hessian - xp.diag(margin), among)


def largest_gradient(point: Point, interior: Bool[Array, "parameter"]) -> Scalar:
    return abs(namespace(point.x).where(interior, point.gradient, 0.0)).max()


def curvature_at(point: Point, lower: Vector, upper: Vector) -> Curvature:
    """With nothing at a bound, the covariance is the inverse Hessian.

    Holding a coordinate at its bound would pass off a barely active one as certain. So it gets its
    mean square distance from the bound under the quadratic approximation, and the others follow it.
    """
    xp, interior, free = namespace(point.x), ~point.active_set(lower, upper), lower < upper
    at_bound, identity = free & ~interior, xp.eye(len(free))
    hessian = xp.where(free[:, None] & free[None, :], point.hessian, 0.0)
    trial = solve_positive(with_margin(hessian, interior), xp.ones((len(free), 1)))
    positive_definite = xp.isfinite(trial).all()

    factor = inverse_factor(restricted(hessian, interior)) * interior[None, :]
    # How the best point moves with each coordinate that is at a bound.
    tangents = identity - factor @ (factor.T @ hessian)
    along = xp.maximum((tangents * (hessian @ tangents)).sum(axis=0), 0.0)
    reach = _root_mean_square(xp.abs(point.gradient), along, upper - lower)
    factor = xp.where(at_bound[None, :], tangents * reach[None, :], factor)

    steepest = largest_gradient(point, interior)
    return Curvature(
        converged=xp.isfinite(point.value) & (steepest < CONVERGED_GRADIENT) & positive_definite,
        largest_gradient=steepest,
        positive_definite=positive_definite,
        interior=interior,
        covariance_factor=xp.where(positive_definite, factor, xp.nan),
    )


def _root_mean_square(slope: Vector, curvature: Vector, room: Vector) -> Vector:
    """Of t in [0, room] under exp(-slope t - curvature t^2 / 2), by Gauss-Legendre quadrature."""
    xp = namespace(slope)
    nodes, weights = np.polynomial.legendre.leggauss(24)
    faded = 60 / (slope + xp.sqrt(slope**2 + 60 * curvature) + 1e-6)  # where it is down by 30
    t = xp.outer((nodes + 1) / 2, xp.minimum(room, faded))
    density = weights[:, None] * xp.exp(-slope[None] * t - curvature[None] * t**2 / 2)
    return xp.sqrt((density * t**2).sum(axis=0) / density.sum(axis=0))
