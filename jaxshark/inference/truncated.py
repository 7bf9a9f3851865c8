"""Draws from a multivariate normal within a box."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from jaxshark.inference.mode import inverse

if TYPE_CHECKING:
    from jaxtyping import Float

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
    sd = np.sqrt(np.diag(covariance))
    room = np.minimum(mean.min(axis=1) - lower, upper - mean.max(axis=1)) / sd
    order = np.argsort(room)
    near = int((room < FAR).sum())
    centre = mean[order]
    root = (
        np.linalg.cholesky((covariance / np.outer(sd, sd))[np.ix_(order, order)]) * sd[order, None]
    )
    low = lower[order[:near], None] - centre[:near]
    high = upper[order[:near], None] - centre[:near]

    z = np.empty_like(centre)
    for i in range(near):
        shift = root[i, :i] @ z[:i]
        z[i] = _standard(rng, (low[i] - shift) / root[i, i], (high[i] - shift) / root[i, i])
    if near > 1:
        corner = root[:near, :near]
        z[:near] = np.linalg.inv(corner) @ _gibbs(rng, corner @ z[:near], corner, low, high)
    rng.standard_normal(out=z[near:])
    centre += root @ z
    z[order] = centre
    return np.clip(z, lower[:, None], upper[:, None], out=z)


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
    low, high = low[outside], high[outside]
    # Mirrored into the lower tail, the log of the distribution function keeps its precision.
    sign = np.where(low > 0, -1.0, 1.0)
    log_low, log_high = (log_ndtr(side) for side in np.sort([sign * low, sign * high], axis=0))
    share = rng.random(len(low))
    z[outside] = sign * ndtri_exp(log_high + np.log1p(share * np.expm1(log_low - log_high)))
    return z
