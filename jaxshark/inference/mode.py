"""The mode of a density, whether it was reached, and the curvature there."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from jaxshark.inference.newton import minimise, pressed

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

    from jaxshark.inference.newton import Objective

CONVERGED_GRADIENT = 1e-4
# Of the Hessian scaled to a unit diagonal. Rounding and a last gradient of 1e-7 stay below this.
LEAST_EIGENVALUE = 1e-10
ADAM_STEPS = 40


@dataclass(frozen=True)
class Mode:
    """Where a search ended. A coordinate with equal bounds is fixed."""

    x: Float[np.ndarray, "parameter"]
    value: float
    gradient: Float[np.ndarray, "parameter"]
    hessian: Float[np.ndarray, "parameter parameter"]
    lower: Float[np.ndarray, "parameter"]
    upper: Float[np.ndarray, "parameter"]
    steps: int

    @property
    def free(self) -> Bool[np.ndarray, "parameter"]:
        return self.lower < self.upper

    @cached_property
    def interior(self) -> Bool[np.ndarray, "parameter"]:
        """Free, and not pressed against a bound."""
        return ~np.asarray(pressed(self.x, self.gradient, self.lower, self.upper))

    @property
    def largest_gradient(self) -> float:
        return float(np.abs(self.gradient[self.interior]).max(initial=0.0))

    @cached_property
    def undetermined(self) -> Bool[np.ndarray, "parameter"]:
        """The coordinates along which the Hessian is flat or bends down."""
        return flat_coordinates(self.hessian, self.interior)

    @property
    def positive_definite(self) -> bool:
        return not self.undetermined.any()

    @property
    def converged(self) -> bool:
        flat = np.isfinite(self.value) and self.largest_gradient < CONVERGED_GRADIENT
        return bool(flat and self.positive_definite)

    @cached_property
    def spread(self) -> Float[np.ndarray, "parameter factor"]:
        """A matrix S for which S S' is the covariance; NaN if there is none.

        With nothing at a bound, that is the inverse Hessian. Holding a coordinate at its bound
        would pass off a barely pressed one as certain. So it gets its mean square distance from
        the bound under the quadratic approximation, and the others follow it.
        """
        if not self.positive_definite:
            return np.full((len(self.x), 1), np.nan)
        inside, at_bound = self.interior, np.flatnonzero(self.free & ~self.interior)
        covariance = inverse(self.hessian[np.ix_(inside, inside)])
        spread = np.zeros((len(self.x), self.free.sum()))
        spread[inside, : inside.sum()] = np.linalg.cholesky(covariance)
        for column, at in enumerate(at_bound.tolist(), start=inside.sum()):
            tangent = self.tangent(at, covariance)
            curvature, room = tangent @ self.hessian @ tangent, self.upper[at] - self.lower[at]
            spread[:, column] = tangent * _reach(abs(self.gradient[at]), max(curvature, 0.0), room)
        return spread

    def tangent(
        self, coordinate: int, covariance: Float[np.ndarray, "n n"] | None = None
    ) -> Float[np.ndarray, "parameter"]:
        """How the best point moves with one coordinate. `covariance` is that of the other
        interior ones, if it is already known."""
        others = self.interior & (np.arange(len(self.x)) != coordinate)
        if covariance is None:
            covariance = inverse(self.hessian[np.ix_(others, others)])
        tangent = np.zeros_like(self.x)
        tangent[coordinate] = 1.0
        tangent[others] = -covariance @ self.hessian[others, coordinate]
        return tangent


def _reach(slope: float, curvature: float, room: float) -> float:
    """The root mean square of t in [0, room] under exp(-slope t - curvature t^2 / 2)."""
    faded = 60 / (slope + np.sqrt(slope**2 + 60 * curvature) + 1e-6)  # where it is down by 30
    t = (np.arange(1000) + 0.5) / 1000 * min(room, faded)
    return float(np.sqrt(np.average(t**2, weights=np.exp(-slope * t - curvature * t**2 / 2))))


def inverse(matrix: Float[np.ndarray, "n n"]) -> Float[np.ndarray, "n n"]:
    """Of a positive definite matrix, whose rows may differ widely in size."""
    scale = np.outer(*[np.diag(matrix) ** -0.5] * 2)
    inverted = np.linalg.inv(matrix * scale) * scale
    return (inverted + inverted.T) / 2


def flat_coordinates(
    hessian: Float[np.ndarray, "parameter parameter"], among: Bool[np.ndarray, "parameter"]
) -> Bool[np.ndarray, "parameter"]:
    block = hessian[np.ix_(among, among)]
    if not np.isfinite(block).all():
        return among
    # The floor keeps the scaling from blowing up a row that is nothing but rounding.
    scale = np.maximum(np.abs(np.diag(block)), 1e-3) ** -0.5
    scaled = block * np.outer(scale, scale)
    flat = np.zeros_like(among)
    with suppress(np.linalg.LinAlgError):  # the usual answer, at a fraction of the cost
        np.linalg.cholesky(scaled - LEAST_EIGENVALUE * np.eye(len(scaled)))
        return flat
    eigenvalues, directions = np.linalg.eigh(scaled)
    moved = np.abs(directions[:, eigenvalues < LEAST_EIGENVALUE]) * scale[:, None]
    flat[among] = (moved > 0.1 * moved.max(axis=0, initial=0.0)).any(axis=1)
    return flat


def find_mode(
    objective: Objective,
    start: Float[np.ndarray, "parameter"],
    lower: Float[np.ndarray, "parameter"],
    upper: Float[np.ndarray, "parameter"],
    *,
    max_steps: int,
    adam_steps: int = ADAM_STEPS,
    least_gain: float = 0.0,
) -> Mode:
    """Minimise `objective`, a negative log density that is a callable pytree."""
    point = minimise(objective, start, lower, upper, adam_steps, max_steps, least_gain)
    x, value, gradient, hessian, steps = map(np.array, point)
    return Mode(x, float(value), gradient, hessian, lower, upper, int(steps))
