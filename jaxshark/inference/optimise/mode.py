"""A search's result outside compiled code, with what the sentences about it and its draws need."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np

from jaxshark.inference.optimise.curvature import (
    CONVERGED_GRADIENT,
    LEAST_DIAGONAL,
    LEAST_EIGENVALUE,
    curvature_at,
)
from jaxshark.inference.optimise.kernels import Point, active_set
from jaxshark.inference.optimise.search import Effort, Optimum, search
from jaxshark.runtime.backend import jax

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

    from jaxshark.inference.optimise.kernels import Objective, Vector


@dataclass(frozen=True)
class Quadratic:
    """An objective's expansion about a point. A coordinate with equal bounds is fixed."""

    x: Float[np.ndarray, "parameter"]
    value: float
    gradient: Float[np.ndarray, "parameter"]
    hessian: Float[np.ndarray, "parameter parameter"]
    lower: Float[np.ndarray, "parameter"]
    upper: Float[np.ndarray, "parameter"]

    @property
    def free(self) -> Bool[np.ndarray, "parameter"]:
        return self.lower < self.upper

    @cached_property
    def interior(self) -> Bool[np.ndarray, "parameter"]:
        """Free, and not pressed against a bound."""
        return ~np.asarray(active_set(self.x, self.gradient, self.lower, self.upper))


@dataclass(frozen=True)
class Mode(Quadratic):
    """Where a search ended. `covariance_factor` is that of `Curvature`."""

    steps: int
    covariance_factor: Float[np.ndarray, "parameter parameter"]

    @classmethod
    def of(
        cls,
        found: Optimum,
        lower: Float[np.ndarray, "parameter"],
        upper: Float[np.ndarray, "parameter"],
    ) -> Self:
        x, value, gradient, hessian, steps = map(np.array, found.point)
        factor = np.array(found.curvature.covariance_factor)
        return cls(x, float(value), gradient, hessian, lower, upper, int(steps), factor)

    @classmethod
    def with_covariance(cls, at: Quadratic, steps: int) -> Self:
        *point, lower, upper = cast(
            Any, (at.x, at.value, at.gradient, at.hessian, steps, at.lower, at.upper)
        )
        with np.errstate(all="ignore"):
            factor = np.array(curvature_at(Point(*point), lower, upper).covariance_factor)
        return cls(at.x, at.value, at.gradient, at.hessian, at.lower, at.upper, steps, factor)

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {f"mode_{one.name}": getattr(self, one.name) for one in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> Self:
        def saved(kind: type[Quadratic]) -> list[Any]:
            return [arrays[f"mode_{one.name}"][()] for one in fields(kind)]

        if "mode_covariance_factor" in arrays:
            return cls(*saved(Mode))
        # The first release did not save it.
        return cls.with_covariance(Quadratic(*saved(Quadratic)), int(arrays["mode_steps"]))

    @property
    def largest_gradient(self) -> float:
        return float(np.abs(self.gradient[self.interior]).max(initial=0.0))

    @property
    def positive_definite(self) -> bool:
        return not np.isnan(self.covariance_factor).all()

    @property
    def has_covariance(self) -> bool:
        return bool(np.isfinite(self.value) and self.positive_definite)

    @property
    def converged(self) -> bool:
        flat = np.isfinite(self.value) and self.largest_gradient < CONVERGED_GRADIENT
        return bool(flat and self.positive_definite)

    @property
    def sd(self) -> Float[np.ndarray, "parameter"]:
        return np.linalg.norm(self.covariance_factor, axis=1)

    @cached_property
    def undetermined(self) -> Bool[np.ndarray, "parameter"]:
        """The coordinates along which the Hessian is flat or bends down."""
        if self.positive_definite:
            return np.zeros_like(self.interior)
        return flat_coordinates(self.hessian, self.interior)

    def tangent(self, coordinate: int) -> Float[np.ndarray, "parameter"]:
        """How the best point moves with one coordinate."""
        others = self.interior & (np.arange(len(self.x)) != coordinate)
        covariance = inverse(self.hessian[np.ix_(others, others)])
        tangent = np.zeros_like(self.x)
        tangent[coordinate] = 1.0
        tangent[others] = -covariance @ self.hessian[others, coordinate]
        return tangent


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
    scale = np.maximum(np.abs(np.diag(block)), LEAST_DIAGONAL) ** -0.5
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
    effort: Effort,
    by_bfgs: bool = False,
) -> Mode:
    """From the host, minimise any negative log density that is a callable pytree."""
    x, low, high = (cast("Vector", np.asarray(given)) for given in (start, lower, upper))
    found = search(jax.device_put(objective), x, low, high, effort, by_bfgs=by_bfgs)
    return Mode.of(found, lower, upper)
