"""A parameter by year: blocks or a trend, then a covariate, then deviations."""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple, Self

import numpy as np
import pydantic
from pydantic import Field

from jaxshark.data.options import Period
from jaxshark.runtime.backend import jax, jnp
from jaxshark.settings import Number, Settings, Year

if TYPE_CHECKING:
    from jax.typing import ArrayLike
    from jaxtyping import Array, Bool, Float, Int

    from jaxshark.core.equations import Numeric

# By default a positive parameter is multiplied by the exponential, and any other is added to.
# "logit" adds on the logit scale of the variation's `bounds`.
Effect = Literal["add", "multiply", "logit"]


class Blocks(Settings):
    """Periods in which a parameter takes another value. Where they overlap, the last counts."""

    years: Annotated[tuple[Period, ...], Field(min_length=1)]
    effect: Literal["replace", "add", "multiply", "cumulative"] = "replace"

    @pydantic.model_validator(mode="after")
    def _distinct(self) -> Self:
        if len({first for first, _ in self.years}) < len(self.years):
            raise ValueError("two start in the same year.")
        overlap = any(one[1] >= other[0] for one, other in itertools.pairwise(self.years))
        if self.effect == "cumulative" and overlap:
            raise ValueError("cumulative blocks must follow each other, with no overlap.")
        return self


class Covariate(Settings):
    values: dict[Year, Number]
    effect: Effect | Literal["logistic"] | None = None  # the last multiplies it by 0 to 2


class YearlyDeviations(Settings):
    process: Literal["independent", "random_walk", "ar1", "mean_reverting"] = "independent"
    years: Period | None = None  # by default all, but for the first year of a random walk
    effect: Effect | None = None
    standardised: bool = False  # whether each is a standard normal, which the sd multiplies
    until: Year | None = None  # in `js.forecast`, if they go on into its years
    lasts: bool | None = None  # whether the last year's value goes on; by default, only a walk's

    @pydantic.model_validator(mode="after")
    def _reverts_if_standardised(self) -> Self:
        if self.process == "mean_reverting" and not self.standardised:
            raise ValueError("the process mean_reverting needs standardised.")
        return self

    @property
    def goes_on(self) -> bool:
        return self.process == "random_walk" if self.lasts is None else self.lasts

    @pydantic.model_validator(mode="before")
    @classmethod
    def _process_alone(cls, value: object) -> object:
        return {"process": value} if isinstance(value, str) else value


class Variation(Settings):
    blocks: Blocks | None = None
    # Its final value and midpoint are themselves, or logit offsets, or shares of their ranges.
    trend: bool | Literal["offsets", "shares"] = False
    covariate: Covariate | None = None
    deviations: YearlyDeviations | None = None
    bounds: tuple[Number, Number] | None = None

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.blocks and self.trend:
            raise ValueError("blocks and trend exclude each other. Keep one.")
        if not (self.blocks or self.is_yearly):
            raise ValueError("give blocks, trend, covariate or deviations.")
        effects = [stage.effect for stage in (self.covariate, self.deviations) if stage]
        if ("logit" in effects or isinstance(self.trend, str)) != (self.bounds is not None):
            raise ValueError("bounds go with the effect logit, and the trends offsets and shares.")
        if self.bounds and self.bounds[0] >= self.bounds[1]:
            raise ValueError("give the lower of the bounds first.")
        return self

    @property
    def trend_suffixes(self) -> tuple[str, str]:
        """Of the parameters for its final value and its midpoint."""
        ending = f"_{self.trend[:-1]}" if isinstance(self.trend, str) else ""
        return f"trend_final{ending}", f"trend_midpoint{ending}"

    @property
    def is_yearly(self) -> bool:
        return bool(self.trend or self.covariate or self.deviations)


class Change(NamedTuple):
    """It is added to a value, or its exponential multiplies it."""

    amount: Float[Array, "*row year"]
    multiplies: Bool[ArrayLike, "*#row #year"]
    # Where it is added on a logit scale, and that scale's bounds.
    logit: tuple[Bool[Numeric, "*row year"], Float[Numeric, "2 *row 1"]] | None = None

    def applied_to(self, value: Float[ArrayLike, "*#row #year"]) -> Float[Array, "*row year"]:
        exponent = jnp.where(self.multiplies, self.amount, 0.0)
        changed = value * jnp.exp(exponent) + (self.amount - exponent)
        if self.logit is None:
            return changed
        applies, (low, high) = self.logit
        inside = jnp.where(applies, value, (low + high) / 2)
        return jnp.where(applies, shifted_logit(inside, self.amount, low, high), changed)


def shifted_logit(value: Array, shift: Array, low: ArrayLike, high: ArrayLike) -> Array:
    logit = jnp.log((value - low + 1e-7) / (high - value + 1e-7))
    return jnp.subtract(high, low) * jax.nn.sigmoid(logit + shift) + low


class Trend(NamedTuple):
    """From the base value in the first year to `final` in the last, along a normal ogive."""

    final: Float[Array, "*row #year"]
    midpoint: Float[Array, "*row #year"]
    sd: Float[Array, "*row #year"]
    years: Float[Numeric, "*#row year"]

    def applied_to(self, base: Float[ArrayLike, "*#row #year"]) -> Float[Array, "*row year"]:
        ogive = jax.scipy.special.ndtr((self.years - self.midpoint) / self.sd)
        first, last = ogive[..., :1], ogive[..., -1:]
        return (ogive - first) / (last - first) * (self.final - base) + base


def vary(
    base: Float[ArrayLike, "*#row #year"],
    *,
    blocks: Change | None = None,
    trend: Trend | None = None,
    covariate: Change | None = None,
    deviations: Change | None = None,
    walks: Bool[ArrayLike, "*#row 1"] = False,
) -> Float[Array, "*row year"]:
    """Compiled. The deviations of a row that `walks` are its steps, and so add up."""
    if deviations is not None:
        path = jnp.where(walks, jnp.cumsum(deviations.amount, axis=-1), deviations.amount)
        deviations = deviations._replace(amount=path)
    value = jnp.asarray(base)
    for stage in (trend, blocks, covariate, deviations):
        value = value if stage is None else stage.applied_to(value)
    return value


class Process(NamedTuple):
    """The years in which an AR(1) process has a deviation. They may have gaps between them.

    Independent deviations, and the steps of a random walk, are one with no autocorrelation.
    """

    active: Bool[np.ndarray, "... year"]
    previous: Int[np.ndarray, "... year"]  # the last active year before this one, or -1

    @classmethod
    def of(cls, active: Bool[np.ndarray, "... year"]) -> Self:
        latest = np.maximum.accumulate(np.where(active, np.arange(active.shape[-1]), -1), axis=-1)
        return cls(active, np.insert(latest[..., :-1], 0, -1, axis=-1))

    def penalty(
        self,
        deviation: Float[Array, "... year"],
        variance: Float[Array, "... #year"],
        rho: Float[Array, "... #year"] | None = None,
    ) -> Float[Array, "..."]:
        """`variance` is that of the innovations. The first deviation has the stationary one."""
        if rho is not None:
            gap = jnp.broadcast_to(jnp.arange(deviation.shape[-1]), deviation.shape) - self.previous
            # A power below 2 has no finite second derivative at rho = 0.
            carried = jnp.where(gap == 1, rho, rho ** jnp.maximum(gap, 2.0))
            carried = jnp.where(self.previous < 0, 0.0, carried)
            before = jnp.take_along_axis(deviation, jnp.maximum(self.previous, 0), axis=-1)
            deviation = deviation - carried * before
            variance = variance * (1 - carried**2) / (1 - rho**2)
        return normal_terms(deviation, variance, self.active).sum(axis=-1)


def normal_terms(residual: Float[Array, "..."], variance: ArrayLike, counted: ArrayLike) -> Array:
    """The negative log density of each residual, and zero for those that are not counted."""
    variance = jnp.where(counted, variance, 1.0)
    return jnp.where(counted, (residual**2 / variance + jnp.log(2 * math.pi * variance)) / 2, 0.0)
