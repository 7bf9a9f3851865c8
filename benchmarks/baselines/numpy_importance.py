"""Importance sampling of the discrete Schaefer model from its priors, in well-vectorised NumPy.

Draws come in chunks that fit the cache, arrays are reused, the indices' sums are one BLAS product,
and no logarithm is taken for a stock that has died out.
"""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float

from jaxshark.inference.sampling.tally import Batch, WeightedSample


@dataclass(frozen=True)
class Problem:
    """K is log-uniform. r, initial depletion and c0 are lognormal; they follow K in that order."""

    catch: Float[np.ndarray, "year"]
    unrecorded: Bool[np.ndarray, "year"]
    log_index: Float[np.ndarray, "series year"]  # NaN where there is none; every sigma is 1
    log_medians: Float[np.ndarray, "3"]
    sds: Float[np.ndarray, "3"]
    log_bounds: Float[np.ndarray, "2 4"]


def sample(problem: Problem, rng: np.random.Generator, draws: int, chunk: int) -> WeightedSample:
    """The same tally as the product keeps. Its weights lack only a constant."""
    seen = ~np.isnan(problem.log_index)
    centred = np.nan_to_num(problem.log_index - np.nanmean(problem.log_index, axis=1)[:, None])
    rows = np.vstack([seen / np.sqrt(seen.sum(axis=1))[:, None], centred.sum(axis=0)])
    points = seen.sum(axis=0) * 1.0
    low, high = problem.log_bounds[:, :, None]
    tally = WeightedSample(4)
    stock, work = np.empty((len(problem.catch) + 1, chunk)), np.empty(chunk)
    batch = max(32_768 // chunk, 1)
    x, log_weight, log_prior = np.empty((batch, 4, chunk)), *np.empty((2, batch, chunk))
    while tally.weights.count < draws:
        for own, weight, prior in zip(x, log_weight, log_prior, strict=True):
            own[0] = rng.uniform(low[0], high[0], chunk)
            z = _truncated_normals(problem, rng, chunk)
            own[1:] = problem.log_medians[:, None] + problem.sds[:, None] * z
            per_k, (r, stock[0], c0) = np.exp(-own[0]), np.exp(own[1:])
            c0 *= per_k
            growth = 1 + r
            for year, (catch, early) in enumerate(
                zip(problem.catch, problem.unrecorded, strict=True)
            ):
                now, following = stock[year], stock[year + 1]
                np.subtract(growth, np.multiply(r, now, out=work), out=work)
                np.multiply(work, now, out=following)
                following -= c0 if early else np.multiply(per_k, catch, out=work)
                np.maximum(following, 0.0, out=following)  # a stock at zero stays there
            alive = np.flatnonzero(stock[-1])
            logs = np.log(stock[:-1].take(alive, axis=1))
            sums = rows @ logs
            explained = np.einsum("sd,sd->d", sums[:-1], sums[:-1])
            weight[:] = -np.inf
            weight[alive] = sums[-1] + (explained - points @ np.square(logs, out=logs)) / 2
            prior[:] = -np.einsum("pd,pd->d", z, z) / 2 - own.sum(axis=0)
        priority = log_weight + rng.standard_exponential(log_weight.shape)
        tally.add(log_weight.size, Batch.of(x, log_weight, log_weight + log_prior, priority))
    return tally


def _truncated_normals(
    problem: Problem, rng: np.random.Generator, draws: int
) -> Float[np.ndarray, "3 draw"]:
    """By rejection, which is quicker than inversion while the bounds cut off little."""
    limits = (problem.log_bounds[:, 1:] - problem.log_medians) / problem.sds
    z = rng.standard_normal((3, draws))
    for row, low, high in zip(z, *limits, strict=True):
        outside = np.flatnonzero((row < low) | (row > high))
        while len(outside):
            row[outside] = again = rng.standard_normal(len(outside))
            outside = outside[(again < low) | (again > high)]
    return z
