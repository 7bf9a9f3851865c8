"""The mode of a density, whether it was reached, and the curvature there."""

from __future__ import annotations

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
ADAM_STEPS = 100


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
    def covariance(self) -> Float[np.ndarray, "parameter parameter"]:
        """The inverse Hessian, with coordinates at a bound held there; NaN if there is none."""
        if not self.positive_definite:
            return np.full_like(self.hessian, np.nan)
        covariance = np.zeros_like(self.hessian)
        inside = np.ix_(self.interior, self.interior)
        covariance[inside] = inverse(self.hessian[inside])
        return covariance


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
    eigenvalues, directions = np.linalg.eigh(block * np.outer(scale, scale))
    moved = np.abs(directions[:, eigenvalues < LEAST_EIGENVALUE]) * scale[:, None]
    flat = np.zeros_like(among)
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
    tolerance: float = 1e-7,
) -> Mode:
    """Minimise `objective`, a negative log density that is a callable pytree."""
    point = minimise(objective, start, lower, upper, adam_steps, max_steps, tolerance)
    x, value, gradient, hessian, steps = map(np.array, point)
    return Mode(x, float(value), gradient, hessian, lower, upper, int(steps))
