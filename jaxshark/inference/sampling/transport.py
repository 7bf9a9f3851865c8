"""A triangular transport map, under which a hierarchical density is nearly a unit normal.

A few leading coordinates, such as a stock's size and the spread of its deviations, each go through
a monotone spline. The rest are normal given those, with a mean that follows their ridges and a
covariance that follows their funnels. Arrays are NumPy's or JAX's, with draws on the first axis.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from jaxshark.inference.sampling.unbounded import Box
from jaxshark.runtime.host import namespace

if TYPE_CHECKING:
    from jaxtyping import Float, Int

    from jaxshark.core.equations import Numeric

    Leads: TypeAlias = Float[Any, "draw lead"]
    Rest: TypeAlias = Float[Any, "draw rest"]
    Points: TypeAlias = Float[Any, "draw coordinate"]

KNOTS, KNOT_WIDTH = np.array([-2.0, -1.2, -0.4, 0.4, 1.2, 2.0]), 0.3  # in normal scores
_SCORES = np.linspace(-12, 12, 2401)


def spline_basis(scores: Float[Any, "..."]) -> Float[Any, "... piece"]:
    """Each rises at a slope of 1 between two knots. Their slopes sum to 1 everywhere."""
    xp, scores = namespace(scores), scores[..., None]
    knots = KNOTS.reshape((1,) * (scores.ndim - 1) + (-1,))
    beyond = KNOT_WIDTH * xp.logaddexp(0.0, (scores - knots) / KNOT_WIDTH)
    return xp.concatenate([scores, beyond], -1) - xp.concatenate([beyond, 0 * scores], -1)


class Marginals(NamedTuple):
    """The leading coordinates: a Gaussian copula."""

    root: Float[Numeric, "lead lead"]  # of the correlation of their normal scores
    centre: Float[Numeric, "lead"]
    slopes: Float[Numeric, "lead piece"]
    box: Box
    origin: Float[Numeric, "lead"]  # the mean and sd of their values within the bounds
    unit: Float[Numeric, "lead"]

    def unbounded(self, scores: Leads) -> Leads:
        return self.centre[None] + (spline_basis(scores) * self.slopes[None]).sum(-1)

    def log_slopes(self, scores: Leads) -> Leads:
        xp = namespace(scores)
        passed = (1 + xp.tanh((scores[..., None] - KNOTS[None, None]) / (2 * KNOT_WIDTH))) / 2
        return xp.log(self.slopes[None, :, 0] + (passed * xp.diff(self.slopes)[None]).sum(-1))

    def scores(self, u: Leads) -> Leads:
        """The inverse of `unbounded`, to the accuracy that a warm-up needs."""
        table = self.unbounded(np.tile(_SCORES[:, None], len(self.centre)))
        columns = [np.interp(u[:, at], table[:, at], _SCORES) for at in range(u.shape[1])]
        return np.reshape(columns, u.shape[::-1]).T

    def offsets(self, u: Leads) -> Leads:
        """Of their values within the bounds, from the origin."""
        xp, (lower, upper, softness) = namespace(u), (side[None] for side in self.box)
        below, above = (xp.logaddexp(0.0, gap / softness) for gap in (lower - u, u - upper))
        return u + softness * (below - above) - self.origin[None]

    def features(self, scores: Leads, offsets: Leads) -> Float[Any, "draw feature"]:
        """1, the offsets, the scores, and then what bends a ridge. Catches act through the
        reciprocal of the stock's size, whose logarithm is the first lead."""
        xp, standard = namespace(scores), offsets / self.unit[None]
        reciprocal = xp.exp(xp.minimum(-offsets / xp.maximum(self.unit, 1.0)[None], 20.0))
        ones = xp.ones((len(scores), 1))
        products = standard[:, :, None] * xp.concatenate([standard, reciprocal[:, :1]], 1)[:, None]
        curved = [reciprocal, xp.tanh(standard), products.reshape(len(scores), -1)]
        return xp.concatenate([ones, standard, scores, *curved], 1)


class Conditional(NamedTuple):
    """The root of the rest's covariance: a layer for each spread, which stretches the directions
    that it governs. With no spread there is one layer, whose rates are zero."""

    matrices: Float[Numeric, "layer rest rest"]
    inverses: Float[Numeric, "layer rest rest"]
    rates: Float[Numeric, "layer rest"]  # of the logarithm of each direction's sd
    governs: Float[Numeric, "lead layer"]  # 1 at each layer's spread

    def log_factors(self, offsets: Leads) -> Float[Any, "layer draw rest"]:
        return (offsets @ self.governs).T[:, :, None] * self.rates[:, None]

    def _layers(self, offsets: Leads, matrices: Numeric) -> list[tuple[Any, Any]]:
        factors = namespace(offsets).exp(self.log_factors(offsets))
        return list(zip(matrices, factors, strict=True))

    def coloured(self, offsets: Leads, white: Rest) -> Rest:
        for matrix, factor in reversed(self._layers(offsets, self.matrices)):
            white = (white * factor) @ matrix.T
        return white

    def whitened(self, offsets: Leads, change: Rest) -> Rest:
        for inverse, factor in self._layers(offsets, self.inverses):
            change = change @ inverse.T / factor
        return change

    def white_gradient(self, offsets: Leads, gradient: Rest) -> Rest:
        for matrix, factor in self._layers(offsets, self.matrices):
            gradient = gradient @ matrix * factor
        return gradient

    def coloured_gradient(self, offsets: Leads, gradient: Rest) -> Rest:
        for inverse, factor in reversed(self._layers(offsets, self.inverses)):
            gradient = (gradient / factor) @ inverse
        return gradient


class Transport(NamedTuple):
    """From white coordinates, the leads first, to the unbounded ones of `Unbounded`.

    Fixed parameters have no coordinate. Spare ones round the count up, so that fixing a parameter
    seldom compiles anything. They are not `moving`, and nor are those that other moves serve.
    """

    marginals: Marginals
    means: Float[Numeric, "feature rest"]
    conditional: Conditional
    moving: Float[Numeric, "coordinate"]  # the inverse mass matrix: 1 or 0
    parameter: Int[Numeric, "coordinate"]  # of each coordinate
    coordinate: Int[Numeric, "parameter"]  # of each parameter; one past the last if it is fixed

    @property
    def leads(self) -> int:
        return len(self.marginals.centre)

    def offsets(self, white: Points) -> Leads:
        marginals = self.marginals
        return marginals.offsets(marginals.unbounded(white[:, : self.leads] @ marginals.root.T))

    def forward(self, white: Points) -> tuple[Points, Float[Any, "draw"]]:
        """With the logarithm of the Jacobian, up to a constant."""
        marginals, conditional = self.marginals, self.conditional
        scores = white[:, : self.leads] @ marginals.root.T
        offsets = marginals.offsets(leads := marginals.unbounded(scores))
        rest = marginals.features(scores, offsets) @ self.means
        rest += conditional.coloured(offsets, white[:, self.leads :])
        stretch = offsets @ conditional.governs @ conditional.rates.sum(1)
        points = namespace(white).concatenate([leads, rest], 1)
        return points, marginals.log_slopes(scores).sum(1) + stretch

    def inverse(self, points: Points) -> Points:
        """On the host."""
        marginals = self.marginals
        scores = marginals.scores(points[:, : self.leads])
        offsets = marginals.offsets(marginals.unbounded(scores))
        change = points[:, self.leads :] - marginals.features(scores, offsets) @ self.means
        leads = np.linalg.solve(marginals.root, scores.T).T
        return np.hstack([leads, self.conditional.whitened(offsets, change)])

    def by_parameter(self, points: Points) -> Float[Any, "draw parameter"]:
        xp = namespace(points)
        return xp.concatenate([points, xp.zeros((len(points), 1))], 1)[:, self.coordinate]
