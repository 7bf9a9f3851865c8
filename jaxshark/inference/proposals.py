"""Importance functions. `draw` gives points, with draws on the last axis, and their log density."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from scipy.special import expit

from jaxshark.arithmetic import log_of_positive as log
from jaxshark.backend import jax, jnp
from jaxshark.inference.unbounded import Box, Frame

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float

    Drawn = tuple[Float[Array, "parameter draw"], Float[Array, "draw"]]

DEGREES_OF_FREEDOM = 6
KNOTS, WIDEST_LOGIT = 2049, 23.0


def _open_uniform(key: Array, shape: tuple[int, ...]) -> Float[Array, "..."]:
    return jax.random.uniform(key, shape, minval=1e-10, maxval=1 - 1e-10)


class Independent(NamedTuple):
    """Each coordinate from its own distribution, whose quantiles are tabled by their logits.

    One table serves every family, truncated or not. The density given is that of the table
    itself, so the weights stay exact.
    """

    quantiles: Float[Any, "parameter knot"]
    free: Bool[Any, "parameter"]

    @classmethod
    def of(cls, quantile_functions: Sequence[Callable[[np.ndarray], np.ndarray] | None]) -> Self:
        shares = expit(np.linspace(-WIDEST_LOGIT, WIDEST_LOGIT, KNOTS))
        table = np.array([one(shares) if one else 0 * shares for one in quantile_functions])
        return cls(table, np.array([one is not None for one in quantile_functions]))

    def draw(self, key: Array, draws: int) -> Drawn:
        u = _open_uniform(key, (len(self.free), draws))
        knots_a_logit = (KNOTS - 1) / (2 * WIDEST_LOGIT)
        place = (log(u / (1 - u)) + WIDEST_LOGIT) * knots_a_logit
        place = jnp.clip(place, 0, KNOTS - 1 - 1e-9)
        knot = place.astype(jnp.int32)
        left, right = (
            jnp.take_along_axis(self.quantiles, at, axis=1, mode="promise_in_bounds")
            for at in (knot, knot + 1)
        )
        density = u * (1 - u) / (jnp.maximum(right - left, 1e-100) * knots_a_logit)
        log_density = jnp.where(self.free[:, None], log(density), 0.0)
        return left + (place - knot) * (right - left), jnp.asarray(sum(log_density))


class StudentMixture(NamedTuple):
    """Multivariate t distributions over the unbounded coordinates of a box."""

    box: Box
    shares: Float[Any, "part"]
    centres: Float[Any, "part parameter"]
    roots: Float[Any, "part parameter parameter"]
    inverse_roots: Float[Any, "part parameter parameter"]
    log_heights: Float[Any, "part"]

    @classmethod
    def of(cls, box: Box, parts: Sequence[Frame], shares: Sequence[float]) -> Self:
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
        chi_square = -2 * log(math.prod(_open_uniform(for_scale, (nu // 2, draws))))
        t = jax.random.normal(for_normal, (len(free), draws)) * jnp.sqrt(nu / chi_square)[None]
        turn, u = _open_uniform(for_part, (draws,)), jnp.zeros_like(t)
        starts = jnp.cumsum(self.shares) - self.shares
        for start, centre, root in zip(starts, self.centres, self.roots, strict=True):
            u = jnp.where((turn >= start)[None], centre[:, None] + root @ t, u)
        distances = [
            ((inverse @ (u - centre[:, None])) ** 2).sum(axis=0)
            for centre, inverse in zip(self.centres, self.inverse_roots, strict=True)
        ]
        parts = self.log_heights[:, None] - (nu + free.sum()) / 2 * log(
            1 + jnp.stack(distances) / nu
        )
        highest = parts.max(axis=0)
        log_density = highest + log(sum(jnp.exp(parts - highest[None])))
        x, log_slopes = jax.vmap(self.box.squeezed, -1, -1)(u)
        return x, log_density - log_slopes.sum(axis=0)
