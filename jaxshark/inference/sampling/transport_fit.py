"""Fit a transport map: first to the curvature at a mode, and then to a warm-up's draws.

The gradient at each draw is used too. For a normal density the two give the mean and covariance
exactly as soon as there are more draws than dimensions, however badly the chains have mixed.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import ndtri

from jaxshark.inference.sampling.transport import (
    KNOTS,
    Conditional,
    Marginals,
    Transport,
    spline_basis,
)
from jaxshark.inference.sampling.unbounded import FAR, Box, Unbounded, Whitening

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

    from jaxshark.inference.sampling.transport import Leads, Points, Rest

    Square = Float[np.ndarray, "rest rest"]

ROUNDED_UP_TO = 16
DRAWS_FOR_ONE = 3  # a warm-up's draws are taken to be worth so much less than independent ones
RIDGE = 1e-5


class Hierarchy(NamedTuple):
    """What a model declares. The scale and the spreads lead.

    `precision_slope(u, spread)` is the derivative of the Hessian in that parameter, at the
    unbounded point `u`; and the highest rate at which it can stretch an sd.
    """

    scale: int | None
    spreads: tuple[int, ...]
    precision_slope: Callable[[np.ndarray, int], tuple[np.ndarray, float]]

    @property
    def leads(self) -> list[int]:
        return [*([] if self.scale is None else [self.scale]), *self.spreads]


def first_transport(
    target: Unbounded, normal: Whitening, hierarchy: Hierarchy, held: Bool[np.ndarray, "parameter"]
) -> Transport:
    """That of the normal approximation, with the funnels of the Hessian there."""
    box, leads = Box(*map(np.asarray, target.box)), hierarchy.leads
    free = np.flatnonzero(box.lower < box.upper)
    order = np.array([*leads, *np.setdiff1d(free, leads)], int)
    count, k = len(order), len(leads)
    size = max(min(-(-count // ROUNDED_UP_TO) * ROUNDED_UP_TO, len(held)), k + 1)
    coordinate = np.full(len(held), size)
    coordinate[order] = np.arange(count)
    moving = np.pad(~held[order], (0, size - count))

    root = np.eye(size)
    root[:count, :count] = _triangular(np.asarray(normal.root)[order])
    centre, sd = np.pad(normal.centre[order], (0, size - count)), np.linalg.norm(root, axis=1)
    lower, upper, softness = (np.asarray(side)[leads] for side in box)
    walled = np.array(leads) == target.walled  # it is not measured from its bounds
    lower[walled], upper[walled] = -FAR, FAR
    slopes = np.tile(sd[:k, None], len(KNOTS) + 1)
    bounds, correlation = Box(lower, upper, softness), root[:k, :k] / sd[:k, None]
    marginals = Marginals(correlation, centre[:k], slopes, bounds, np.zeros(k), sd[:k])
    marginals = marginals._replace(origin=marginals.offsets(centre[None, :k])[0])
    means = np.zeros((marginals.features(*np.zeros((2, 1, k))).shape[1], size - k))
    means[0] = centre[k:]
    means[1 + k : 1 + 2 * k] = np.linalg.solve(correlation.T, root[k:, :k].T) * moving[k:]

    rest = _root_among(root[k:, k:], np.linalg.inv(root[k:, k:]), moving[k:], sd[k:])
    unknown = Conditional(*np.zeros((4, 0)))
    parameter = np.pad(order, (0, size - count))
    transport = Transport(marginals, means, unknown, 1.0 * moving, parameter, coordinate)
    return transport._replace(conditional=_with_funnels(transport, rest, centre, hierarchy))


def refitted(
    old: Transport,
    white: Points,
    white_gradient: Points,
    hierarchy: Hierarchy,
    moving: Bool[np.ndarray, "coordinate"],
) -> Transport:
    """From draws and the gradients of their negative log density, in the old coordinates."""
    k, points, old_offsets = old.leads, old.forward(white)[0], old.offsets(white)
    marginals = _marginals(old.marginals, points[:, :k])
    offsets, rest = marginals.offsets(points[:, :k]), points[:, k:]
    features = marginals.features(marginals.scores(points[:, :k]), offsets)
    regression = _Regression(features, k)

    residuals = rest - features @ regression.coefficients(rest)
    of_draws = _covariance_root(old.conditional.whitened(old_offsets, residuals))
    pulls = white_gradient[:, k:] * old.moving[k:]
    of_gradients = _covariance_root(pulls - features @ regression.coefficients(pulls))
    gradient = old.conditional.coloured_gradient(old_offsets, white_gradient[:, k:])
    origin = (marginals.origin - old.marginals.origin)[None]
    spread = old.conditional.coloured(origin, of_draws.T).T
    steepness = old.conditional.coloured_gradient(origin, of_gradients.T)
    if (released := moving[k:] & (old.moving[k:] == 0)).any():
        pulls = (gradient - gradient.mean(axis=0)) * moving[k:] / np.sqrt(len(rest))
        steepness = np.vstack(
            [
                pulls,
                0.2 * steepness * ~released,
                np.diag(0.2 / rest.std(axis=0).clip(1e-12) * released),
            ]
        )
    root = _root_among(spread, steepness, moving[k:], rest.std(axis=0))

    new = old._replace(marginals=marginals, moving=1.0 * moving)
    conditional = _with_funnels(new, root, points.mean(axis=0), hierarchy)
    # A Newton step from each draw: the gradient has a mean of zero, and cancels most of the noise.
    white_step = conditional.white_gradient(offsets, gradient * moving[k:])
    centres = rest - conditional.coloured(offsets, white_step)
    middle, at_origin = centres.mean(axis=0), np.zeros((1, k))
    whitened = conditional.whitened(at_origin, (centres - middle) * moving[k:])
    means = conditional.coloured(at_origin, regression.coefficients(whitened, shrunk=True))
    means[0] += middle
    return new._replace(means=means, conditional=conditional)


def _marginals(old: Marginals, u: Leads) -> Marginals:
    """Each spline matches the quantiles, and is kept near a line where the draws are few."""
    draws, k = u.shape
    basis = spline_basis(ndtri((np.arange(draws) + 0.5) / draws))
    design = np.hstack([np.ones((draws, 1)), basis])
    bends = np.sqrt(DRAWS_FOR_ONE) * np.diff(np.eye(design.shape[1])[1:], axis=0)
    targets = np.vstack([np.sort(u, axis=0), np.zeros((len(bends), k))])
    slopes = np.linalg.lstsq(np.vstack([design, bends]), targets)[0][1:].T
    sd = np.maximum(u.std(axis=0), old.slopes.mean(axis=1) / 10)  # the chains may not have moved
    slopes = np.maximum(slopes, sd[:, None] / 6)
    values = old.offsets(u) + old.origin
    marginals = old._replace(
        centre=u.mean(axis=0) - slopes @ basis.mean(axis=0),
        slopes=slopes,
        origin=values.mean(axis=0),
        unit=np.maximum(values.std(axis=0), old.unit / 10),
    )
    scores = marginals.scores(u)
    covariance = scores.T @ scores + 5 * DRAWS_FOR_ONE * old.root @ old.root.T
    sds = np.sqrt(np.diag(covariance))
    return marginals._replace(root=np.linalg.cholesky(covariance / np.outer(sds, sds)))


class _Regression:
    """Least squares on a constant and the leads' offsets, and then on the other features."""

    def __init__(self, features: Float[np.ndarray, "draw feature"], leads: int) -> None:
        self._linear, curved = np.split(features, [1 + leads], axis=1)
        self._on_linear = np.linalg.pinv(self._linear, rcond=1e-3)
        self._overlap = self._on_linear @ curved
        self._curved = curved - self._linear @ self._overlap
        gram, sizes = self._curved.T @ self._curved, curved.var(axis=0) + 1e-30
        ridge = np.diag(RIDGE * len(features) * sizes)
        self._on_curved = np.linalg.solve(gram + ridge, self._curved.T)
        self._freedom = (self._on_curved * self._curved.T).sum()

    def coefficients(self, values: Rest, shrunk: bool = False) -> Float[np.ndarray, "feature rest"]:
        """Where `shrunk`, each direction of bend counts only as far as it exceeds the noise."""
        linear, curved = self._on_linear @ values, self._on_curved @ values
        if shrunk and curved.size:
            bend = self._curved @ curved
            sd = (values - self._linear @ linear - bend).std(axis=0) + 1e-12
            _, sizes, axes = np.linalg.svd(
                np.linalg.qr(self._curved, mode="r") @ curved / sd, False
            )
            noise = np.sqrt(values.shape[1]) + np.sqrt(self._freedom)  # its highest singular value
            kept = np.maximum(1 - DRAWS_FOR_ONE * (noise / (sizes + 1e-100)) ** 2, 0.0)
            curved = (curved / sd) @ (axes.T * kept) @ axes * sd
        return np.vstack([linear - self._overlap @ curved, curved])


def _covariance_root(white: Rest) -> Square:
    """Drawn toward the identity, which keeps the old map where the draws say nothing."""
    draws, size = white.shape
    weight = 3 + size / 10
    return np.linalg.cholesky((white.T @ white + weight * np.eye(size)) / (draws + weight))


def _root_among(
    spread: Float[np.ndarray, "rest _"],
    steepness: Float[np.ndarray, "_ rest"],
    moving: Bool[np.ndarray, "rest"],
    sd: Float[np.ndarray, "rest"],
) -> Square:
    """Of the geometric mean of the covariance, spread spread', and the inverse of the gradients',
    steepness' steepness. A coordinate that is not moving keeps its own sd, and no correlation."""
    root = np.diag(np.where(sd > 0, sd, 1.0))
    if moving.any():
        lower = _triangular(spread[moving])
        white = steepness[:, moving] @ lower
        values, vectors = np.linalg.eigh(white.T @ white)
        scales = np.maximum(values, 1e-12 * values[-1]) ** -0.25
        root[np.ix_(moving, moving)] = lower @ (vectors * scales) @ vectors.T
    return root


def _with_funnels(
    transport: Transport, root: Square, point: Float[np.ndarray, "coordinate"], hierarchy: Hierarchy
) -> Conditional:
    """Each layer's axes diagonalise the precision and its derivative in that spread together."""
    k, size = transport.leads, len(root)
    moving = np.asarray(transport.moving[k:]) > 0
    among, parameters = np.ix_(moving, moving), np.asarray(transport.parameter[k:])[moving]
    matrices, rates, before = [], [], root
    for spread in hierarchy.spreads:
        slope, most = hierarchy.precision_slope(transport.by_parameter(point[None])[0], spread)
        white = root[among].T @ slope[np.ix_(parameters, parameters)] @ root[among]
        axes, rate = np.eye(size), np.zeros(size)
        values, axes[among] = np.linalg.eigh(np.nan_to_num(white, posinf=0.0, neginf=0.0))
        rate[moving] = np.clip(-values / 2, 0.0, most)
        matrices.append(before @ axes)
        rates.append(rate)
        before = axes.T
    layers = np.array(matrices or [root])
    governs = np.eye(k)[:, k - len(rates) :] if rates else np.zeros((k, 1))
    return Conditional(layers, np.linalg.inv(layers), np.array(rates or [np.zeros(size)]), governs)


def _triangular(factor: Float[np.ndarray, "n _"]) -> Float[np.ndarray, "n n"]:
    """The Cholesky factor of factor factor', without squaring its condition number."""
    lower = np.transpose(np.linalg.qr(factor.T, mode="r"))
    return lower * np.where(np.diag(lower) < 0, -1.0, 1.0)
