"""Blocks for data that are not one value a series and year, or that carry a weight."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple, Self

from jaxshark.observations.blocks import Lognormal, Normal
from jaxshark.observations.compositions import CompositionFit
from jaxshark.observations.heavy_tails import PointFit
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int

    from jaxshark.core.equations import Numeric


class Origin(NamedTuple):
    """The fleet and year of each sample, as positions, and its weight in the objective."""

    fleet: Int[Numeric, "sample"]
    year: Int[Numeric, "sample"]
    weight: Float[Numeric, "sample"]


class Pooled(NamedTuple):
    """One residual for each fleet and year: of a composition's mean, as in Francis (2011).

    Where a year has several samples, their residuals are averaged, each by its precision.
    """

    observed: Float[Array, "series year"]
    predicted: Float[Array, "series year"]
    variance: Float[Array, "series year"]
    seen: Bool[Array, "series year"]
    terms: Float[Array, "series year"]
    on_log: Bool[Array, "series year"]
    samples: CompositionFit | PointFit | None
    origin: Origin | None = None

    @classmethod
    def of(cls, samples: CompositionFit | PointFit, origin: Origin, shape: tuple[int, int]) -> Self:
        def summed(values: Float[Array, "sample"]) -> Float[Array, "series year"]:
            counted = jnp.where(origin.weight > 0, values, 0.0)
            return jnp.zeros(shape).at[origin.fleet, origin.year].add(counted)

        observed, predicted, variance = samples.means()
        precision = summed(1 / variance)
        seen = precision > 0
        pooled = 1 / jnp.where(seen, precision, 1.0)
        observed, predicted = (summed(one / variance) * pooled for one in (observed, predicted))
        terms = summed(samples.negative_log_likelihood() * origin.weight)
        on_log = summed(jnp.asarray(getattr(samples, "on_log", False), float)) > 0
        return cls(observed, predicted, pooled, seen, terms, on_log, samples, origin)

    @classmethod
    def of_grid(
        cls, points: PointFit, seen: Bool[Numeric, "series year"], weight: Float[Numeric, "series"]
    ) -> Self:
        seen = seen & (weight > 0)[:, None]
        terms = jnp.where(seen, weight[:, None] * points.negative_log_likelihood(), 0.0)
        drawn = points._replace(predicted=jnp.where(seen, points.predicted, jnp.nan))
        return cls(
            *points.means(), jnp.asarray(seen), terms, jnp.asarray(seen & points.on_log), drawn
        )

    def series(self, row: int, years: Int[Numeric, "seen"]) -> Normal:
        kind = Lognormal if self.on_log[row].any() else Normal
        parts = self.observed, self.predicted, self.variance, self.seen
        return kind(*(part[row][years] for part in parts))

    @property
    def residuals(self) -> Float[Array, "series year"]:
        return self.observed - self.predicted

    def negative_log_likelihood(self) -> Float[Array, "series year"]:
        return self.terms

    def draw(self, key: Array) -> Float[Array, "..."]:
        """New samples, in their own shape."""
        assert self.samples is not None
        return self.samples.draw(key)
