"""Length and weight at age."""

import numpy as np
from jaxtyping import Float


def von_bertalanffy(
    ages: Float[np.ndarray, "age"], linf: float, k: float, t0: float
) -> Float[np.ndarray, "age"]:
    """Length at age."""
    return linf * -np.expm1(-k * (ages - t0))


def weight_at_length(
    length: Float[np.ndarray, "age"], a: float, b: float
) -> Float[np.ndarray, "age"]:
    return a * length**b
