"""Draws from a multivariate normal within a box."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from jaxshark.inference.optimise.mode import inverse

if TYPE_CHECKING:
    from jaxtyping import Float, Int

# A bound further from the mean than this many standard deviations is met by clipping.
FAR = 4.5
MOST_SWEEPS = 40


def truncated_normal(
    rng: np.random.Generator,
    mean: Float[np.ndarray, "n draw"],
    covariance: Float[np.ndarray, "n n"],
    lower: Float[np.ndarray, "n"],
    upper: Float[np.ndarray, "n"],
) -> Float[np.ndarray, "n draw"]:
    """One draw for each column of `mean`.

    Rejection fails where dozens of bounds each cut off half the draws. So coordinates near a
    bound are drawn one by one, each given those before it, and Gibbs sweeps then bring in the
    bounds of those after it. The other coordinates are normal given these.
    """
    drawn = _one_by_one(rng, mean, covariance, lower, upper)
    near, z = len(drawn.low), drawn.z
    if near > 1:
        corner = drawn.root[:near, :near]
        swept = _gibbs(rng, corner @ z[:near], corner, drawn.low, drawn.high)
        z[:near] = np.linalg.inv(corner) @ swept
    return drawn.within(lower, upper)


class _Sequential(NamedTuple):
    """The coordinates in `order`, those near a bound first; they are `centre + root @ z`."""

    order: Int[np.ndarray, "n"]
    centre: Float[np.ndarray, "n draw"]
    root: Float[np.ndarray, "n n"]
    z: Float[np.ndarray, "n draw"]
    low: Float[np.ndarray, "near draw"]  # the bounds, less the centre
    high: Float[np.ndarray, "near draw"]

    def within(
        self, lower: Float[np.ndarray, "n"], upper: Float[np.ndarray, "n"]
    ) -> Float[np.ndarray, "n draw"]:
        x = np.empty_like(self.z)
        x[self.order] = self.centre + self.root @ self.z
        return np.clip(x, lower[:, None], upper[:, None], out=x)


def _one_by_one(
    rng: np.random.Generator,
    mean: Float[np.ndarray, "n draw"],
    covariance: Float[np.ndarray, "n n"],
    lower: Float[np.ndarray, "n"],
    upper: Float[np.ndarray, "n"],
) -> _Sequential:
    sd = np.sqrt(np.diag(covariance))
    room = np.minimum(mean.min(axis=1) - lower, upper - mean.max(axis=1)) / sd
    order = np.argsort(room)
    near = int((room < FAR).sum())
    centre = mean[order]
    correlation = (covariance / np.outer(sd, sd))[np.ix_(order, order)]
    root = np.linalg.cholesky(correlation) * sd[order, None]
    low = lower[order[:near], None] - centre[:near]
    high = upper[order[:near], None] - centre[:near]
    z = np.empty_like(centre)
    for i in range(near):
        shift = root[i, :i] @ z[:i]
        z[i] = _standard(rng, (low[i] - shift) / root[i, i], (high[i] - shift) / root[i, i])
    rng.standard_normal(out=z[near:])
    return _Sequential(order, centre, root, z, low, high)


def _lower_tail(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Mirrored into the lower tail, the log of the distribution function keeps its precision."""
    sign = np.where(low > 0, -1.0, 1.0)
    log_low, log_high = (log_ndtr(side) for side in np.sort([sign * low, sign * high], axis=0))
    return sign, log_low, log_high


def _gibbs(
    rng: np.random.Generator,
    x: Float[np.ndarray, "n draw"],
    root: Float[np.ndarray, "n n"],
    low: Float[np.ndarray, "n draw"],
    high: Float[np.ndarray, "n draw"],
) -> Float[np.ndarray, "n draw"]:
    precision = inverse(root @ root.T)
    # The more the others explain of a coordinate, the less one sweep moves it.
    inflation = np.diag(precision) * (root**2).sum(axis=1)
    sweeps = np.minimum(np.round(15 * (inflation - 1)), MOST_SWEEPS)
    for sweep in range(int(sweeps.max())):
        for i in np.flatnonzero(sweeps > sweep):
            sd = precision[i, i] ** -0.5
            centre = x[i] - precision[i] @ x * sd**2
            x[i] = centre + sd * _standard(rng, (low[i] - centre) / sd, (high[i] - centre) / sd)
    return x


def _standard(
    rng: np.random.Generator, low: Float[np.ndarray, "draw"], high: Float[np.ndarray, "draw"]
) -> Float[np.ndarray, "draw"]:
    """Standard normal draws between limits: one plain try, then inversion where that fails."""
    z = rng.standard_normal(len(low))
    outside = (z < low) | (z > high)
    sign, log_low, log_high = _lower_tail(low[outside], high[outside])
    share = rng.random(len(sign))
    z[outside] = sign * ndtri_exp(log_high + np.log1p(share * np.expm1(log_low - log_high)))
    return z
