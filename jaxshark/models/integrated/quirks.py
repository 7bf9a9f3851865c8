"""Where Stock Synthesis departs from the textbook equations, so that its objective comes back.

The smooth joins of its hybrid F and of its double-normal curve are part of those methods, in
dynamics/baranov.py and biology/size_selectivity.py.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeVar

import numpy as np

from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

    from jaxshark.core.equations import Numeric

Numbers = TypeVar("Numbers", np.ndarray, "Array")

# The four that are added have units, so they make a model depend on its own. Under other rules than
# Stock Synthesis's they are multiplied by NEGLIGIBLE, and only keep a division by zero away.
NEGLIGIBLE = 1e-20
ADDED_TO_SPAWNERS = 0.1  # in the stock-recruit curve, but not in its unfished point
ADDED_TO_LANDINGS = 1e-4  # in the hybrid method
ADDED_BEFORE_LOGS = 1e-6  # to an index, to the ballpark F, and to the moments of size at age
ADDED_TO_FRACTION_BASE = 1e-7  # to the catch of which discards are a fraction
EARLIEST_SAMPLE = 1e-5  # as a share of the year
LEAST_SD = 0.001
SOFT_BOUND_WEIGHT = 0.001
CENTRING_WEIGHT = 1e4
BETA_MARGIN = 1e-4  # keeps a beta penalty finite at the bounds


def normal_cdf(x: Numbers) -> Numbers:
    """Abramowitz and Stegun's 26.2.17, good to 1e-7. The exact one moves totals by 2e-4."""
    xp = np if isinstance(x, np.ndarray) else jnp
    u = 1 / (1 + 0.2316419 * xp.where(x < 0, -x, x))
    series = 0.319381530 + u * (
        -0.356563782 + u * (1.781477937 + u * (-1.821255978 + u * 1.330274429))
    )
    tail = xp.exp(-x * x / 2) * u * series / np.sqrt(2 * np.pi)
    return xp.where(x < 0, tail, 1 - tail)


def plus_group_growth(plus_age: int) -> float:
    """How much of the way to the asymptote the plus group is, if its fish die at a rate of 0.2."""
    ages = np.arange(plus_age + 1)
    return float(np.average(ages / plus_age, weights=np.exp(-0.2 * ages)))


def survival_below_one(survival: Float[Array, "..."]) -> Float[Array, "..."]:
    return 1 + jax.nn.sigmoid(100 * (1 - survival)) * (survival - 1)


def catch_residual(
    observed: Float[Numeric, "..."], expected: Float[Array, "..."]
) -> Float[Array, "..."]:
    """The log ratio, with a tenth of the observation added to both. Zero with no catch."""
    caught = observed > 0
    return -jnp.log(
        jnp.where(caught, expected / jnp.where(caught, observed, 1.0), 1.0) / 1.1 + 1 / 11
    )


def soft_bound_penalty(
    value: Float[Array, "..."], low: Float[Numeric, "..."], high: Float[Numeric, "..."]
) -> Float[Array, "..."]:
    """A very flat symmetric beta, on each estimated parameter of selectivity."""
    above, span = value - low, high - low
    density = (above + BETA_MARGIN) * (1 - (above - BETA_MARGIN) / span)
    return -SOFT_BOUND_WEIGHT * jnp.log(4 * density / span)


def centring_penalty(mean: Float[Array, ""]) -> Float[Array, ""]:
    """ADMB's way to hold deviations that sum to zero: it subtracts their mean, and penalises it."""
    return CENTRING_WEIGHT * mean**2


def survivorship_equilibrium(
    lost_z: Float[Array, ""], most_z: Float[Array, ""], beta: Float[Array, ""]
) -> Float[Array, ""]:
    """The depletion where fishing costs `lost_z` of the `most_z` that pups can make up, as it was
    before 3.30.24.2. The curve gives (1 - lost_z / most_z) ** (1 / beta): the same at beta 1."""
    return 1 - lost_z / most_z ** (1 / beta)
