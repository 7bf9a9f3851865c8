"""Blocks of observations beside their predictions. Each gives its density, residuals and a draw."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple, Self

from jaxshark.core.time import normal_terms
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float

    from jaxshark.core.equations import Numeric


class Normal(NamedTuple):
    observed: Float[Numeric, "series year"]
    predicted: Float[Numeric, "series year"]
    variance: Float[Numeric, "series year"]
    seen: Bool[Numeric, "series year"]

    @property
    def residuals(self) -> Float[Numeric, "series year"]:
        return self.observed - self.predicted

    def negative_log_likelihood(self) -> Float[Array, "series year"]:
        return normal_terms(jnp.asarray(self.residuals), self.variance, self.seen)

    def draw(self, key: Array) -> Float[Array, "series year"]:
        errors = jnp.sqrt(self.variance) * jax.random.normal(key, self.seen.shape)
        return jnp.where(self.seen, self.predicted + errors, jnp.nan)


class Lognormal(Normal):
    """Its fields, residuals and density are those of the logarithms."""

    def draw(self, key: Array) -> Float[Array, "series year"]:
        logs = jnp.where(self.seen, super().draw(key), 0.0)  # exp(NaN) would spoil a gradient
        return jnp.where(self.seen, jnp.exp(logs), jnp.nan)


class LognormalSeries(NamedTuple):
    """Data by year. A point's CV is its `relative_cv` times the CV of its kind of data."""

    value: Float[Numeric, "series year"]  # NaN where there is none
    log_value: Float[Numeric, "series year"]
    seen: Bool[Numeric, "series year"]
    relative_cv: Float[Numeric, "series year"]

    @classmethod
    def of(cls, values: Float[Numeric, "series year"], relative_cv: Float[Numeric, "..."]) -> Self:
        """Only values above zero are seen."""
        xp: Any = values.__array_namespace__()
        seen = values > 0
        return cls(
            xp.where(seen, values, xp.nan),
            xp.log(xp.where(seen, values, 1.0)),
            seen,
            xp.broadcast_to(xp.where(relative_cv > 0, relative_cv, 1.0), values.shape),
        )

    def with_values(self, values: Float[Array, "series year"]) -> Self:
        return self.of(values, self.relative_cv)

    def block(
        self, predicted: Float[Array, "series year"], variance: Float[Array, "series year"]
    ) -> Lognormal:
        logs = jnp.log(jnp.where(self.seen, predicted, 1.0))
        return Lognormal(self.log_value, logs, variance, self.seen)

    def log_ratio(self, predicted: Float[Numeric, "series year"]) -> Float[Numeric, "series year"]:
        """The log of observed over predicted, and zero where nothing was seen."""
        xp: Any = predicted.__array_namespace__()
        return self.log_value - xp.log(xp.where(self.seen, xp.maximum(predicted, 1e-200), 1.0))

    def mean(self, values: Float[Numeric, "series year"]) -> Float[Array, "series"]:
        """Each series' mean over the years in which it was seen."""
        return jnp.where(self.seen, values, 0.0).sum(axis=1) / jnp.maximum(self.seen.sum(axis=1), 1)
