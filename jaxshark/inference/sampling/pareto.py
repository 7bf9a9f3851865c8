"""Pareto-smoothed importance sampling (Vehtari and others 2024).

ArviZ has the same, but takes seconds to import; the tests hold this against it.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from jaxtyping import Float

LARGEST_PARETO_K = 0.7
# Weights that vary by less have no tail to speak of, whatever its shape.
LEAST_CV = 0.1


class Smoothed(NamedTuple):
    log_weight: Float[np.ndarray, "draw"]
    pareto_k: float
    effective_size: float


def tail_length(draws: int) -> int:
    return math.ceil(min(draws / 5, 3 * math.sqrt(draws)))


def pareto_fit(largest: Float[np.ndarray, "tail"]) -> tuple[float, float]:
    """The shape and scale of sorted weights' excess over the first of them.

    It is Zhang and Stephens' (2009) estimate, with the shape shrunk a little toward 0.5.
    """
    if len(largest) < 6 or largest[len(largest) // 4] == largest[0]:
        return math.inf, math.nan
    excess = largest[1:] - largest[0]
    n, points = len(excess), 30 + int(math.sqrt(len(excess)))
    quartile = max(excess[int(n / 4 + 0.5) - 1], 1e-100)
    rates = 1 / excess[-1] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile)
    shapes = np.array([np.log1p(-rate * excess).mean() for rate in rates])
    profile = n * (np.log(-rates / shapes) - shapes - 1)
    rate = np.average(rates, weights=np.exp(profile - profile.max()))
    shape = np.log1p(-rate * excess).mean()
    return float((n * shape + 5) / (n + 10)), float(-shape / rate)


def pareto_smoothed(log_weight: Float[np.ndarray, "draw"]) -> Smoothed:
    """The largest weights give way to the quantiles of the distribution fitted to them."""
    weight = np.exp(log_weight - log_weight.max())
    shape = 0.0
    if weight.std() > LEAST_CV * weight.mean():
        tail = np.argsort(weight)[-tail_length(len(weight)) - 1 :]
        shape, scale = pareto_fit(weight[tail])
        if shape < 10:
            shares = (np.arange(len(tail) - 1) + 0.5) / (len(tail) - 1)
            excess = scale * np.expm1(-shape * np.log1p(-shares)) / shape
            weight[tail[1:]] = np.minimum(weight[tail[0]] + excess, 1.0)
    with np.errstate(divide="ignore"):
        return Smoothed(np.log(weight), shape, float(weight.sum() ** 2 / (weight @ weight)))
