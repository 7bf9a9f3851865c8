"""What follows from survival and fecundity at age. The first axis is age, from age 1."""

from __future__ import annotations

from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    import numpy as np
    from jaxtyping import Array, Float

    AtAge: TypeAlias = Float[np.ndarray | Array, "age"]
    Scalar: TypeAlias = float | Float[np.ndarray | Array, ""]

# At alpha = 1 a stock only replaces itself: it has no yield, and its equilibrium is undefined.
LEAST_ALPHA = 1.01


def survivorship(survival: AtAge) -> AtAge:
    """The share of recruits that reach each age."""
    xp: ModuleType = survival.__array_namespace__()
    return xp.cumprod(xp.concatenate([xp.ones(1), survival[:-1]]))


def numbers_per_recruit(survival: AtAge) -> AtAge:
    """Equilibrium numbers at age from one recruit a year; the last age is a plus group."""
    xp: ModuleType = survival.__array_namespace__()
    reached = survivorship(survival)
    return xp.concatenate([reached[:-1], reached[-1:] / (1 - survival[-1])])


def births_per_recruit(m: AtAge, pups: AtAge, spawning_time: Scalar) -> Any:
    """An unfished recruit's pups in its life, born at this share of each year."""
    xp: ModuleType = m.__array_namespace__()
    return (numbers_per_recruit(xp.exp(-m)) * xp.exp(-m * spawning_time) * pups).sum()


def generation_time(ages: AtAge, births: AtAge) -> Any:
    """The mean age of a cohort's parents, given its births at each age."""
    return (ages * births).sum() / births.sum()
