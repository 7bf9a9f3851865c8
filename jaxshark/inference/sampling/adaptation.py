"""Fit a mixture of t distributions to its own weighted draws, until it stops getting better."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxshark.inference.sampling.proposals import StudentMixture
from jaxshark.inference.sampling.tally import WeightedSample, resampled
from jaxshark.inference.sampling.unbounded import Box, Whitening

if TYPE_CHECKING:
    from jaxtyping import Float

MOST_ROUNDS, PATIENCE = 12, 2
GOOD_ENOUGH = 0.5  # effective draws for each draw
WIDE_SHARE, WIDE_FACTOR = 0.1, 1.5


def adapted(
    box: Box, first: Sequence[Any], trial: Callable[[Any], WeightedSample], rng: np.random.Generator
) -> tuple[Any, int]:
    """The best importance function found from these `first` ones, and the draws that it took."""
    tallies = [trial(proposal) for proposal in first]
    spent = sum(tally.weights.count for tally in tallies)
    best, highest, idle = first[0], 0.0, 0
    for _ in range(MOST_ROUNDS):
        # Each first function has an equal say: one may have found a peak that the other missed.
        points = [_tempered(rng, tally, box) for tally in tallies if tally.possible > 100]
        if not points:
            break
        proposal = _fitted(rng, box, np.concatenate(points))
        tallies = [tally := trial(proposal)]
        spent += tally.weights.count
        efficiency = tally.weights.effective_size / tally.weights.count
        idle = 0 if efficiency > 1.15 * highest or efficiency < 0.005 else idle + 1
        if efficiency > highest:
            best, highest = proposal, efficiency
        if idle >= PATIENCE or efficiency > GOOD_ENOUGH:
            break
    return best, spent


def _tempered(
    rng: np.random.Generator, tally: WeightedSample, box: Box
) -> Float[np.ndarray, "draw free"]:
    """Unbounded draws, with weights flattened until enough of them count to fit a covariance."""
    x, log_weight = tally.sample()
    free = np.asarray(box.lower < box.upper)
    log_weight, needed = log_weight - log_weight.max(), min(25 * free.sum() + 50, len(x) / 4)
    while np.exp(log_weight).sum() ** 2 < needed * np.exp(2 * log_weight).sum():
        log_weight *= 0.8
    return box.unconstrain(resampled(rng, x, log_weight, max(3000, 100 * int(free.sum()))))[:, free]


def _fitted(
    rng: np.random.Generator, box: Box, u: Float[np.ndarray, "draw free"]
) -> StudentMixture:
    """Normal parts by expectation-maximisation, and a wide one that keeps the weights bounded."""
    free = np.asarray(box.lower < box.upper)
    n, centre = u.shape[1], u.mean(axis=0)
    covariance = np.atleast_2d(np.cov(u.T))
    root = np.linalg.cholesky(covariance + np.diag(1e-6 * np.diag(covariance) + 1e-20))
    z = np.linalg.solve(root, (u - centre).T)
    count = 5 if len(free) <= 16 else 1
    distances = ((z[:, None, :] - z[:, rng.choice(len(u), count), None]) ** 2).sum(axis=0)
    belongs = np.exp(distances.min(axis=0) - distances) + 1e-6
    for _ in range(20 if count > 1 else 1):
        belongs /= belongs.sum(axis=0)
        sizes = belongs.sum(axis=1) + 1e-9
        means = belongs @ z.T / sizes[:, None]
        off = z[None] - means[:, :, None]
        scatter = (off * belongs[:, None]) @ off.swapaxes(1, 2) + 2 * np.eye(n)
        roots = np.linalg.cholesky(scatter / (sizes[:, None, None] + 2))
        heights = np.log(sizes) - np.linalg.slogdet(roots)[1]
        log_density = heights[:, None] - ((np.linalg.inv(roots) @ off) ** 2).sum(axis=1) / 2
        belongs = np.exp(log_density - log_density.max(axis=0))

    def frame(mean: np.ndarray, own_root: np.ndarray) -> Whitening:
        whole = Whitening(np.zeros(len(free)), np.zeros((len(free), len(free))))
        whole.centre[free], whole.root[np.ix_(free, free)] = centre + root @ mean, root @ own_root
        return whole

    parts = [*map(frame, means, roots), frame(np.zeros(n), WIDE_FACTOR * np.eye(n))]
    return StudentMixture.of(box, parts, [*(1 - WIDE_SHARE) * sizes / sizes.sum(), WIDE_SHARE])
