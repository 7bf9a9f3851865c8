"""Single observations with normal errors, or Student t ones where they have degrees of freedom."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float

    from jaxshark.core.equations import Numeric


class PointFit(NamedTuple):
    """Where `on_log`, all but a draw are of the logarithms. 0 degrees of freedom means normal."""

    observed: Float[Numeric, "*point"]
    predicted: Float[Array, "*point"]
    sd: Float[Numeric, "*point"]
    degrees_of_freedom: Float[Numeric, "*#point"]
    on_log: Bool[Numeric, "*#point"] | bool
    log_sd_weight: Float[Numeric, ""]

    def negative_log_likelihood(self) -> Float[Array, "*point"]:
        """Without the constants of the density."""
        heavy = self.degrees_of_freedom > 0
        degrees = jnp.where(heavy, self.degrees_of_freedom, 1.0)
        squared = ((self.observed - self.predicted) / self.sd) ** 2
        kernel = jnp.where(heavy, (degrees + 1) * jnp.log1p(squared / degrees), squared) / 2
        return kernel + self.log_sd_weight * jnp.log(self.sd)

    def draw(self, key: Array) -> Float[Array, "*point"]:
        heavy, shape = self.degrees_of_freedom > 0, self.predicted.shape
        student = jax.random.t(key, jnp.where(heavy, self.degrees_of_freedom, 1.0), shape)
        drawn = self.predicted + self.sd * jnp.where(heavy, student, jax.random.normal(key, shape))
        return jnp.where(self.on_log, jnp.exp(jnp.where(self.on_log, drawn, 0.0)), drawn)

    def means(self) -> tuple[Array, Array, Array]:
        """The observations, their predictions and their variances."""
        return jnp.asarray(self.observed), self.predicted, jnp.asarray(self.sd**2)
