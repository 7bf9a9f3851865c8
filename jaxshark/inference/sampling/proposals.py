"""Importance functions. `draw` gives points, with draws on the last axis, and their log density."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from jaxshark.inference.sampling.unbounded import Box, Whitening
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float

    from jaxshark.core.equations import Numeric

    Drawn = tuple[Float[Array, "parameter draw"], Float[Array, "draw"]]

DEGREES_OF_FREEDOM = 6
# 64 knots for each halving of a tail's probability, from 2**-34 to one half.
KNOTS, _BITS_WITHIN_A_KNOT, _FIRST_KNOT = 33 * 64 + 1, 46, (1023 - 34) * 64


def _open_uniform(key: Array, shape: tuple[int, ...]) -> Float[Array, "..."]:
    return jax.random.uniform(key, shape, minval=1e-10, maxval=1 - 1e-10)


class Independent(NamedTuple):
    """Each coordinate from its own distribution, through a table of its quantiles.

    The knots lie closer together toward each tail, where a number's own bits give their place.
    One table serves every family, truncated or not. The density given is that of the table
    itself, so the weights stay exact.
    """

    quantiles: Float[Numeric, "parameter knot"]  # of the lower tail, and then of the upper
    free: Bool[Numeric, "parameter"]

    @classmethod
    def of(cls, quantile_functions: Sequence[Callable[[np.ndarray], np.ndarray] | None]) -> Self:
        tail = ((_FIRST_KNOT + np.arange(KNOTS)) << _BITS_WITHIN_A_KNOT).view(float)
        shares = np.r_[tail, 1 - tail]
        table = np.array([one(shares) if one else 0 * shares for one in quantile_functions])
        return cls(table, np.array([one is not None for one in quantile_functions]))

    def draw(self, key: Array, draws: int) -> Drawn:
        u = _open_uniform(key, (len(self.free), draws))
        tail = jnp.minimum(jnp.minimum(u, 1 - u), 0.5 - 1e-16)
        knot = jax.lax.bitcast_convert_type(tail, jnp.int64) >> _BITS_WITHIN_A_KNOT
        start, end = (
            jax.lax.bitcast_convert_type(one << _BITS_WITHIN_A_KNOT, jnp.float64)
            for one in (knot, knot + 1)
        )
        place = (knot - _FIRST_KNOT + jnp.where(u > 0.5, KNOTS, 0)).astype(jnp.int32)
        left, right = (
            jnp.take_along_axis(self.quantiles, place + end, axis=1, mode="promise_in_bounds")
            for end in (0, 1)
        )
        slope = (right - left) / (end - start)
        sizes = jnp.where(self.free[:, None], jnp.maximum(jnp.abs(slope), 1e-30), 1.0)
        fours = [math.prod(sizes[first : first + 4]) for first in range(0, len(sizes), 4)]
        return left + slope * (tail - start), -jnp.asarray(sum(map(jnp.log, fours)))


class StudentMixture(NamedTuple):
    """Multivariate t distributions over the unbounded coordinates of a box."""

    box: Box
    shares: Float[Numeric, "part"]
    centres: Float[Numeric, "part parameter"]
    roots: Float[Numeric, "part parameter parameter"]
    inverse_roots: Float[Numeric, "part parameter parameter"]
    log_heights: Float[Numeric, "part"]

    @classmethod
    def of(cls, box: Box, parts: Sequence[Whitening], shares: Sequence[float]) -> Self:
        """Each frame's covariance is that part's scale matrix."""
        free = np.asarray(box.lower < box.upper)
        block, n = np.ix_(free, free), int(free.sum())
        room = 6 if len(free) <= 16 else 2  # a fixed number, so that a refit compiles nothing
        spare = max(room - len(parts), 0)
        parts, shares = [*parts, *[parts[0]] * spare], [*shares, *[1e-300] * spare]
        inverses = np.zeros((len(parts), len(free), len(free)))
        for inverse, part in zip(inverses, parts, strict=True):
            inverse[block] = np.linalg.inv(part.root[block])
        nu = DEGREES_OF_FREEDOM
        constant = math.lgamma((nu + n) / 2) - math.lgamma(nu / 2) - n / 2 * math.log(nu * math.pi)
        volumes = np.array([np.linalg.slogdet(part.root[block])[1] for part in parts])
        share = np.array(shares) / sum(shares)
        centres, roots = map(np.array, zip(*parts, strict=True))
        return cls(box, share, centres, roots, inverses, np.log(share) + constant - volumes)

    def draw(self, key: Array, draws: int) -> Drawn:
        for_normal, for_scale, for_part = jax.random.split(key, 3)
        nu, free = DEGREES_OF_FREEDOM, self.box.lower < self.box.upper
        chi_square = -2 * jnp.log(math.prod(_open_uniform(for_scale, (nu // 2, draws))))
        t = jax.random.normal(for_normal, (len(free), draws)) * jnp.sqrt(nu / chi_square)[None]
        turn, u = _open_uniform(for_part, (draws,)), jnp.zeros_like(t)
        starts = jnp.cumsum(self.shares) - self.shares
        for start, centre, root in zip(starts, self.centres, self.roots, strict=True):
            u = jnp.where((turn >= start)[None], centre[:, None] + root @ t, u)
        distances = [
            ((inverse @ (u - centre[:, None])) ** 2).sum(axis=0)
            for centre, inverse in zip(self.centres, self.inverse_roots, strict=True)
        ]
        parts = self.log_heights[:, None] - (nu + free.sum()) / 2 * jnp.log(
            1 + jnp.stack(distances) / nu
        )
        highest = parts.max(axis=0)
        log_density = highest + jnp.log(sum(jnp.exp(parts - highest[None])))
        x, log_slopes = Box(*(side[:, None] for side in self.box)).constrain(u)
        return x, log_density - sum(log_slopes)
