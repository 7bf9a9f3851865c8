"""Selectivity curves. Each takes NumPy ages when fixed, and JAX ages when estimated."""

from __future__ import annotations

from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    import numpy as np
    from jaxtyping import Array, Float

    AtAge: TypeAlias = Float[np.ndarray | Array, "age"]
    Scalar: TypeAlias = float | Float[Array, ""]


def logistic(ages: AtAge, a50: Scalar, b: Scalar) -> AtAge:
    """Rises through one half at age a50, more slowly as b grows."""
    xp: ModuleType = ages.__array_namespace__()
    return xp.exp(-xp.logaddexp(0.0, (a50 - ages) / b))  # cannot overflow, however steep


def double_logistic(ages: AtAge, a50: Scalar, b: Scalar, c50: Scalar, d: Scalar) -> AtAge:
    """A dome that rises through a50 and falls through c50, before scaling to its peak."""
    return logistic(ages, a50, b) * logistic(ages, c50, -d)


def gamma(ages: AtAge, shape: Scalar, scale: Scalar) -> AtAge:
    """A dome that reaches 1 at the age shape * scale."""
    xp: ModuleType = ages.__array_namespace__()
    relative_age = xp.maximum(ages, 1e-9) / (shape * scale)
    return xp.exp(shape * (xp.log(relative_age) + 1 - relative_age))


CURVES: dict[str, Callable[..., AtAge]] = {
    "logistic": logistic,
    "double_logistic": double_logistic,
    "gamma": gamma,
}
