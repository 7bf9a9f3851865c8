"""The vector that fitting methods move, with its bounds and priors, as arrays."""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from jaxshark.core.priors import BetaTerms, Density
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    import numpy as np
    from jaxtyping import Array, Bool, Float

    Vector: TypeAlias = Float[np.ndarray | Array, "parameter"]
    Flags: TypeAlias = Bool[np.ndarray | Array, "parameter"]

# Each parameter's array by its name. They are JAX's in compiled code, and NumPy's outside it.
Values: TypeAlias = dict[str, Any]
Blocks: TypeAlias = tuple[tuple[str, tuple[int, ...]], ...]


class Space(NamedTuple):
    """Positive parameters move as logarithms, and the rest as they are: their working scale.

    A fixed parameter keeps its place, with both bounds at zero, so that fixing one compiles
    nothing.
    """

    free: Flags
    on_log: Flags
    typical: Vector  # the value of a fixed parameter, and a first guess at a free one
    stated_start: Vector  # on the working scale; NaN where the user gave none
    lower: Vector  # on the working scale
    upper: Vector
    # A density over the working scale is the named one times exp(log_jacobian_slope @ x).
    log_jacobian_slope: Vector
    prior: Density
    beta: BetaTerms | None = None  # only with a beta prior, as its logarithms cost time

    def values(self, x: Vector) -> Vector:
        xp: Any = x.__array_namespace__()
        natural = xp.where(self.on_log, xp.exp(xp.where(self.on_log, x, 0.0)), x)
        return xp.where(self.free, natural, self.typical)

    def nearest(self, values: Vector) -> Vector:
        """The point nearest to these values that the bounds allow. A stated start wins."""
        xp: Any = values.__array_namespace__()
        working = xp.where(self.on_log, xp.log(xp.maximum(values, 1e-300)), values)
        working = xp.where(xp.isnan(self.stated_start), working, self.stated_start)
        return xp.where(self.free, xp.clip(working, self.lower, self.upper), 0.0)

    def log_prior(self, x: Vector) -> Vector:
        """Each parameter's log density on its own scale, with no Jacobian."""
        prior, value = self.prior, self.values(x)
        positive = jnp.where(prior.of_log | (prior.power != 0), value, 1.0)
        logarithm = jnp.where(self.on_log, x, jnp.log(positive))
        distance = jnp.where(prior.of_log, logarithm, value) - prior.centre
        normal = jnp.where(prior.precision > 0, distance, 0.0) ** 2 * prior.precision / 2
        inverse = prior.rate / jnp.where(prior.rate > 0, value, 1.0)
        density = prior.constant + prior.power * logarithm - inverse - normal
        if (beta := self.beta) is None:
            return density
        inside = jnp.where(
            (beta.low_power != 0) | (beta.high_power != 0), value, beta.low / 2 + beta.high / 2
        )
        above, below = jnp.log(inside - beta.low), jnp.log(beta.high - inside)
        return density + beta.low_power * above + beta.high_power * below

    def with_jacobian(self) -> Space:
        """The same, with priors that are densities of the working scale, as samplers need."""
        power = self.prior.power + self.log_jacobian_slope
        return self._replace(prior=self.prior._replace(power=power))


def named(values: Vector, blocks: Blocks) -> Values:
    """Cut the vector into the model's parameters."""
    xp: Any = values.__array_namespace__()
    ends = list(itertools.accumulate(math.prod(shape) for _, shape in blocks))
    parts = xp.split(values, ends[:-1])  # its gradient is one concatenation; slices' would be a sum
    return {
        name: part.reshape((*shape, *values.shape[1:]))
        for (name, shape), part in zip(blocks, parts, strict=True)
    }


def joined(values: Values, blocks: Blocks, xp: Any = jnp) -> Vector:
    """The inverse of `named`. One value may stand for a whole block."""
    return xp.concatenate(
        [xp.broadcast_to(xp.asarray(values[name], float), shape).ravel() for name, shape in blocks]
    )
