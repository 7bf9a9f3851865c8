"""Lognormal indices whose catchabilities and variances may have closed forms."""

from __future__ import annotations

import itertools
import math
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxshark.models.base import Compared, Quantities
from jaxshark.core.space import Values
from jaxshark.runtime.arithmetic import log
from jaxshark.runtime.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int

# With no floor, a short series that can be fitted exactly would have all the posterior.
LEAST_SD = 0.01


class Form(NamedTuple):
    """What the equations depend on."""

    additive: bool  # whether a part of the variance is known
    closed_variance: bool
    by_series: bool
    closed_q: bool
    years: tuple[tuple[int, ...], ...]  # the positions of each series' points


class Fitted(NamedTuple):
    misfit: Float[Array, "series"]
    log_q: Float[Array, "series"]
    variance: Float[Array, "point"]


class IndexErrors(NamedTuple):
    """A point's variance is `known` plus `relative` times the estimated variance."""

    series: Int[np.ndarray, "point"]
    year: Int[np.ndarray, "point"]
    counted: Bool[np.ndarray, "point"]
    centred: Float[np.ndarray, "point"]  # the log of the index, less its series' `level`
    known: Float[np.ndarray, "point"]
    relative: Float[np.ndarray, "point"]
    level: Float[np.ndarray, "series"]
    points: Float[np.ndarray, "series"]
    integrated: Float[np.ndarray, "series"]  # its share of a q that is integrated out
    same_q: Float[np.ndarray, "series series"] | None
    same_variance: Float[np.ndarray, "series series"] | None

    def fit(
        self, form: Form, log_stock: Float[Array, "*series year"], log_unit: Any, p: Values
    ) -> Fitted:
        """The indices follow exp(log_stock + log_unit), with `log_stock` near zero."""
        points = self.points
        scale: Any = p.get("observation_variance", 0.0 if form.additive else 1.0)
        if jnp.ndim(scale):
            scale = jnp.where(points > 0, _shared(self.same_variance, scale), 1.0)
        shape: Any = self.relative
        if form.additive:
            shape, scale = self.known + shape * self._at_points(scale), 1.0
        places = self.year if log_stock.ndim == 1 else (self.series, self.year)
        weight, residual = self.counted / shape, self.centred - _taken(log_stock, places)
        total, first, second = (self._by_series(weight * residual**power) for power in range(3))

        if not form.closed_q:
            q = jnp.where(points > 0, _shared(self.same_q, p["q"]), 1.0)
            offset = log(q) + log_unit - self.level
        else:
            above, below = (_shared(self.same_q, sums / scale) for sums in (first, total))
            offset = above / (below + 1e-50)
        squares = second - offset * (2 * first - offset * total)

        if form.closed_variance:
            pooled = partial(_shared, self.same_variance) if form.by_series else jnp.sum
            scale = _closed_variance(pooled(squares), pooled(points - self.integrated))
        misfit = _misfit(squares, points, scale) + self._by_series(self.counted * log(shape)) / 2
        misfit += self._width_of_q(_shared(self.same_q, total / scale))
        return Fitted(misfit, offset + self.level - log_unit, shape * self._at_points(scale))

    def misfit_of_draws(
        self, form: Form, log_stock: Float[Array, "year draw"], p: Values
    ) -> Float[Array, "draw"]:
        """The sum of `fit`'s misfits, for a `plain` form.

        The points are written out one by one, so that XLA keeps a series' sums in registers.
        """
        weight, places = self.counted / self.relative, itertools.count()
        total, freedom = self._by_series(weight), self.points - self.integrated
        weighted, per_weight = weight * self.centred, 1 / (total + 1e-50)
        first, second = self._by_series(weighted), self._by_series(weighted * self.centred)
        squares = []
        for series, years in enumerate(form.years):
            pairs = list(zip(years, places, strict=False))
            residuals = first[series] - sum(weight[at] * log_stock[year] for year, at in pairs)
            squares.append(second[series] - residuals**2 * per_weight[series])
            for year, at in pairs if form.by_series else ():
                squares[-1] += log_stock[year] * (weight[at] * log_stock[year] - 2 * weighted[at])
        if not form.by_series:  # then one term serves all the points of a year
            a, b = (jnp.zeros(len(log_stock)).at[self.year].add(one) for one in (weight, weighted))
            squares += [row * (a[year] * row - 2 * b[year]) for year, row in enumerate(log_stock)]

        scale: Any
        if form.by_series:
            own, points = jnp.zeros((len(squares), len(log_stock[0]))), freedom[:, None]
            for series, row in enumerate(squares):
                own = own.at[series].set(row)
            scale = jnp.where(points > 0, p.get("observation_variance", 1.0), 1.0)
        else:
            own, points = jnp.asarray(sum(squares))[None], freedom.sum()
            scale = p["observation_variance"][None] if "observation_variance" in p else 1.0
        scale = _closed_variance(own, points) if form.closed_variance else scale
        # Integrating over a q takes one point's variance out of the misfit.
        constant = (self.counted * log(self.relative)).sum() / 2 + (
            self._width_of_q(total) + self.integrated * math.log(2 * math.pi) / 2
        ).sum()
        return sum(_misfit(own, points, scale)) + constant

    def compared(self, fitted: Fitted, predicted: Float[Array, "series year"]) -> Compared:
        def spread(values: Any) -> Float[Array, "series year"]:
            return jnp.zeros_like(predicted).at[self.series, self.year].add(self.counted * values)

        observed = spread(self.centred + self.level[self.series])
        return Compared(observed, log(predicted), spread(fitted.variance), spread(1.0) > 0)

    def closed_forms(self, form: Form) -> set[str]:
        how = "an integrated" if self.integrated.any() else "a closed-form"
        groups = [
            same is not None and same.argmax(axis=1).tolist()
            for same in (self.same_q, self.same_variance)
        ]
        names = {f"{how} q {groups[0] or 'by series'}"} if form.closed_q else set()
        sigma = f"{how} sigma {groups[1] or 'by series' if form.by_series else 'in common'}"
        return names | ({sigma} if form.closed_variance else set())

    def integrating(self) -> IndexErrors:
        """The same, but with each closed form integrated over rather than maximised."""
        shares = np.ones_like(self.points) if self.same_q is None else self.same_q.sum(axis=1)
        return self._replace(integrated=(self.points > 0) / shares)

    def mean_log_ratio(self, predicted: Float[np.ndarray, "point"]) -> Float[np.ndarray, "series"]:
        """Of each series' values to these. For host code."""
        ratio = np.where(self.counted, self.centred - np.log(np.maximum(predicted, 1e-200)), 0.0)
        return self.level + np.bincount(self.series, ratio) / np.maximum(self.points, 1)

    def plain(self, form: Form) -> bool:
        unshared = self.same_q is None and self.same_variance is None
        return unshared and form.closed_q and not form.additive and len(self.year) <= 1000

    def figures(self, form: Form, fitted: Fitted) -> Quantities:
        """Each series' sd, from the harmonic mean of its variances, and any closed-form q."""
        precision = self._by_series(self.counted / fitted.variance)
        sigma = jnp.sqrt((self.points + 1e-50) / (precision + 1e-50))
        derived = {"q_{series}": jnp.exp(fitted.log_q)} if form.closed_q else {}
        return derived | {"sigma_{series}": sigma}

    def _width_of_q(self, precision: Float[Array, "series"]) -> Float[Array, "series"]:
        """What integrating over log q adds to the misfit at the best q."""
        return self.integrated * log(jnp.where(self.points > 0, precision, 1.0) / (2 * math.pi)) / 2

    def _by_series(self, values: Float[Any, "point"]) -> Float[Array, "series"]:
        return jax.ops.segment_sum(values, self.series, len(self.level), mode="promise_in_bounds")

    def _at_points(self, values: Any) -> Any:
        return _taken(values, self.series) if jnp.ndim(values) else values


def _closed_variance(squares: Any, points: Any) -> Any:
    return jnp.maximum(squares * (1 / jnp.maximum(points, 1)), LEAST_SD**2)


def _misfit(squares: Any, points: Any, variance: Any) -> Any:
    return (squares / variance + points * log(2 * math.pi * variance)) / 2


def _taken(values: Float[Array, "..."], places: Any) -> Float[Array, "point"]:
    return values.at[places].get(mode="promise_in_bounds")


def _shared(same: Float[np.ndarray, "series series"] | None, values: Any) -> Any:
    return values if same is None else same @ values
