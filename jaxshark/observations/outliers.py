"""Lognormal errors of which a share are wider, so that an outlier pulls the fit less."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from jaxshark.core.time import normal_terms
from jaxshark.observations.blocks import Lognormal
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float

    from jaxshark.core.equations import Numeric


class LognormalWithOutliers(NamedTuple):
    """Its fields, residuals and density are those of the logarithms."""

    observed: Float[Numeric, "series year"]
    predicted: Float[Numeric, "series year"]
    variance: Float[Numeric, "series year"]  # of the usual errors
    seen: Bool[Numeric, "series year"]
    share: Float[Numeric, "series year"]
    factor: Float[Numeric, "series year"]  # by which the sd of that share is larger

    @property
    def residuals(self) -> Float[Numeric, "series year"]:
        return self.observed - self.predicted

    def negative_log_likelihood(self) -> Float[Array, "series year"]:
        residuals = jnp.asarray(self.residuals)
        usual = normal_terms(residuals, self.variance, self.seen)
        wide = normal_terms(residuals, self.variance * self.factor**2, self.seen)
        # The usual density is at most `factor` times the wide one, so this cannot overflow.
        return wide - jnp.log(self.share + (1 - self.share) * jnp.exp(wide - usual))

    def draw(self, key: Array) -> Float[Array, "series year"]:
        which, errors = jax.random.split(key)
        wide = jax.random.uniform(which, self.seen.shape) < self.share
        variance = self.variance * jnp.where(wide, self.factor**2, 1.0)
        return Lognormal(self.observed, self.predicted, variance, self.seen).draw(errors)
