"""The density of autocorrelated yearly deviations."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from jaxshark.observations.blocks import normal_terms
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int


class Deviations(NamedTuple):
    """The years in which an AR(1) process has a deviation. They may have gaps between them."""

    active: Bool[np.ndarray, "... year"]
    previous: Int[np.ndarray, "... year"]  # the last active year before this one, or -1

    @classmethod
    def of(cls, active: Bool[np.ndarray, "... year"]) -> Self:
        latest = np.maximum.accumulate(np.where(active, np.arange(active.shape[-1]), -1), axis=-1)
        return cls(active, np.insert(latest[..., :-1], 0, -1, axis=-1))

    def penalty(
        self, deviation: Float[Array, "... year"], variance: Float[Array, ""], rho: Float[Array, ""]
    ) -> Float[Array, "..."]:
        """`variance` is that of the innovations. The first deviation has the stationary one."""
        gap = jnp.broadcast_to(jnp.arange(deviation.shape[-1]), deviation.shape) - self.previous
        # A power below 2 has no finite second derivative at rho = 0.
        carried = jnp.where(gap == 1, rho, rho ** jnp.maximum(gap, 2.0))
        carried = jnp.where(self.previous < 0, 0.0, carried)
        before = jnp.take_along_axis(deviation, jnp.maximum(self.previous, 0), axis=-1)
        conditional = variance * (1 - carried**2) / (1 - rho**2)
        return normal_terms(deviation - carried * before, conditional, self.active).sum(axis=-1)
