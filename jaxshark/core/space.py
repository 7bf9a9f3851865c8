"""The vector that fitting methods move, and the named values and prior density at a point in it."""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from jaxshark.core.priors import Density
from jaxshark.runtime.arithmetic import log
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    import numpy as np
    from jaxtyping import Array, Bool, Float

    Vector: TypeAlias = Float[np.ndarray | Array, "parameter"]
    Flags: TypeAlias = Bool[np.ndarray | Array, "parameter"]

Values: TypeAlias = dict[str, Any]
Blocks: TypeAlias = tuple[tuple[str, tuple[int, ...]], ...]


class Space(NamedTuple):
    """Positive parameters move as logarithms, and the rest as they are: their working scale.

    A fixed parameter keeps its place, so that fixing one compiles nothing.
    """

    free: Flags
    on_log: Flags
    held: Vector  # the value of each parameter that is not free
    prior: Density

    def values(self, x: Vector) -> Vector:
        xp: Any = x.__array_namespace__()
        natural = xp.where(self.on_log, xp.exp(xp.where(self.on_log, x, 0.0)), x)
        return xp.where(self.free, natural, self.held)

    def log_prior(self, x: Vector) -> Vector:
        """Each parameter's log density on its own scale, with no Jacobian."""
        prior, value = self.prior, self.values(x)
        positive = jnp.where(prior.power != 0, value, 1.0)
        logarithm = jnp.where(self.on_log, x, log(positive))
        distance = jnp.where(prior.of_log, logarithm, value) - prior.centre
        normal = jnp.where(prior.precision > 0, distance, 0.0) ** 2 * prior.precision / 2
        return prior.constant + prior.power * logarithm - prior.rate / positive - normal


def named(values: Vector, blocks: Blocks) -> Values:
    """Cut the vector into the model's parameters."""
    xp: Any = values.__array_namespace__()
    ends = list(itertools.accumulate(math.prod(shape) for _, shape in blocks))
    parts = xp.split(values, ends[:-1])  # its gradient is one concatenation; slices' would be a sum
    return {
        name: part.reshape((*shape, *values.shape[1:]))
        for (name, shape), part in zip(blocks, parts, strict=True)
    }
