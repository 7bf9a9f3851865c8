"""Lognormal observations and autocorrelated deviations."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from jaxshark.models.base import Compared
from jaxshark.runtime.arithmetic import log
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int


def normal_penalty(
    residual: Float[Array, "... year"],
    variance: Float[Any, "..."],
    counted: Bool[Any, "..."],
) -> Float[Array, "..."]:
    """The negative log density of the counted residuals, summed over years."""
    variance = jnp.where(counted, variance, 1.0)
    terms = (residual**2 / variance + log(2 * math.pi * variance)) / 2
    return jnp.where(counted, terms, 0.0).sum(axis=-1)


class Observations(NamedTuple):
    """Series by year. A point's CV is its `relative_cv` times the CV of its kind of data."""

    log_value: Float[np.ndarray, "series year"]
    seen: Bool[np.ndarray, "series year"]
    relative_cv: Float[np.ndarray, "series year"]

    @classmethod
    def of(
        cls, values: Float[np.ndarray, "series year"], relative_cv: Float[np.ndarray, "series year"]
    ) -> Self:
        """Only values above zero are seen."""
        seen = np.nan_to_num(values) > 0
        return cls(np.log(np.where(seen, values, 1.0)), seen, np.where(seen, relative_cv, 1.0))

    def misfit(
        self, predicted: Float[Array, "series year"], variance: Float[Array, "series year"]
    ) -> Float[Array, "series"]:
        residual = self.log_value - log(jnp.where(self.seen, predicted, 1.0))
        return normal_penalty(residual, variance, self.seen)

    def compared(
        self, predicted: Float[Array, "series year"], variance: Float[Array, "series year"]
    ) -> Compared:
        return Compared(self.log_value, log(predicted), variance, self.seen)

    def log_ratio(
        self, predicted: Float[np.ndarray, "series year"]
    ) -> Float[np.ndarray, "series year"]:
        """The log of observed over predicted, and zero where nothing was seen. For host code."""
        return self.log_value - np.log(np.where(self.seen, np.maximum(predicted, 1e-200), 1.0))

    def mean(self, values: Float[np.ndarray, "series year"]) -> Float[np.ndarray, "series"]:
        """Each series' mean over the years in which it was seen. For host code."""
        return np.where(self.seen, values, 0.0).sum(axis=1) / np.maximum(self.seen.sum(axis=1), 1)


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
        spread = variance * (1 - carried**2) / (1 - rho**2)
        return normal_penalty(deviation - carried * before, spread, self.active)
