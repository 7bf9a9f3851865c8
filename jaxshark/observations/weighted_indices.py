"""Lognormal indices whose catchabilities and variances may have closed forms."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from jaxshark.core.equations import By
from jaxshark.observations.blocks import Lognormal
from jaxshark.runtime.arithmetic import stored
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jax.typing import ArrayLike
    from jaxtyping import Array, Bool, Float

    from jaxshark.core.equations import Numeric, Quantities
    from jaxshark.core.space import Values

# With no floor, a short series that can be fitted exactly would have all the posterior.
LEAST_SD = 0.01


class IndexForm(NamedTuple):
    """Static options of the index likelihood."""

    additive: bool  # whether a part of the variance is known
    closed_variance: bool
    by_series: bool
    closed_q: bool
    unweighted: bool = False  # BSP's closed forms: plain means of the residuals and their squares

    @property
    def can_integrate(self) -> bool:
        return self.closed_q and not self.unweighted


class IndexFit(NamedTuple):
    negative_log_likelihood: Float[Array, "series"]
    log_q: Float[Array, "series"]
    variance: Float[Array, "series year"]


class Weights(NamedTuple):
    """A point's variance is `known` plus the estimated variance times its share of `scaling`."""

    scaling: Float[Numeric, "series year"]
    known: Float[Numeric, "series year"] | None
    same_q: Float[Numeric, "series series"] | None
    same_variance: Float[Numeric, "series series"] | None
    common: Bool[Numeric, ""]  # whether all series have one estimated variance
    integrate: Bool[Numeric, ""]  # over the closed forms, rather than maximise


class WeightedIndices(NamedTuple):
    """The values and their weights, with what follows from them whatever the parameters."""

    value: Float[Numeric, "series year"]  # NaN where there is none
    weights: Weights
    centred: Float[Numeric, "series year"]  # the log of the index, less its series' `level`
    precision: Float[Numeric, "series year"]  # for an estimated variance of 1; zero if unseen
    level: Float[Numeric, "series"]
    points: Float[Numeric, "series"]
    total_precision: Float[Numeric, "series"]
    log_variances: Float[Numeric, "series"]  # the sum of log(1 / precision)
    integrated: Float[Numeric, "series"]  # its share of a q that is integrated out

    @classmethod
    def of(cls, values: Float[Numeric, "series year"], weights: Weights) -> Self:
        xp: Any = values.__array_namespace__()
        seen = values > 0
        points, logs = 1.0 * seen.sum(axis=1), xp.log(xp.where(seen, values, 1.0))

        def pooled(sums: Float[Numeric, "series"]) -> Float[Numeric, "series"]:
            return xp.where(weights.common, sums.sum(), _shared(weights.same_variance, sums))

        # The estimated variance is then the harmonic mean of the points' variances.
        precision = seen / weights.scaling
        mean = pooled(precision.sum(axis=1)) / xp.maximum(pooled(points), 1)
        precision = precision / xp.where(mean > 0, mean, 1.0)[:, None]
        same_q = weights.same_q
        level = _shared(same_q, logs.sum(axis=1)) / xp.maximum(_shared(same_q, points), 1)
        sharing = xp.maximum(_shared(same_q, 1.0 * (points > 0)), 1)
        return cls(
            value=xp.where(seen, values, xp.nan),
            weights=weights,
            centred=xp.where(seen, logs - level[:, None], 0.0),
            precision=precision,
            level=level,
            points=points,
            total_precision=precision.sum(axis=1),
            log_variances=-xp.log(xp.where(seen, precision, 1.0)).sum(axis=1),
            integrated=weights.integrate * (points > 0) / sharing,
        )

    @property
    def seen(self) -> Bool[Numeric, "series year"]:
        return self.precision > 0

    def with_values(self, values: Float[Array, "series year"]) -> Self:
        return self.of(values, self.weights)

    def integrating(self) -> Self:
        """The same, but with each closed form integrated over rather than maximised."""
        return self.of(self.value, self.weights._replace(integrate=np.array(True)))

    def fit(
        self,
        form: IndexForm,
        log_stock: Float[Array, "*series year"],
        log_unit: Float[Array, ""],
        p: Values,
        added_variance: Float[Array, "series year"] | None = None,
    ) -> IndexFit:
        """The indices follow exp(log_stock + log_unit), with `log_stock` near zero.

        A variance that has a closed form can have no `added_variance`.
        """
        points, weights = self.points, self.weights
        if added_variance is not None:
            known = 0.0 if weights.known is None else weights.known
            weights = weights._replace(known=added_variance + known)
        scale = jnp.asarray(p.get("observation_variance", 0.0 if form.additive else 1.0))
        if scale.ndim:
            scale = jnp.where(points > 0, _shared(weights.same_variance, scale), 1.0)
        relative = 1 / jnp.where(self.seen, self.precision, 1.0)
        precision, total, log_variances = self.precision, self.total_precision, self.log_variances
        if weights.known is not None:
            relative = jnp.where(self.seen, weights.known + relative * scale.reshape(-1, 1), 1.0)
            precision, scale = self.seen / relative, jnp.ones(())
            total, log_variances = precision.sum(axis=1), jnp.log(relative).sum(axis=1)

        residual = self.centred - jnp.atleast_2d(stored(log_stock))
        first, second = map(stored, _weighted_sums(precision, self.centred, stored(log_stock)))
        if form.closed_q and form.unweighted:
            above, below = (_shared(weights.same_q, x) for x in (self._sum(residual), points))
            offset = above / jnp.maximum(below, 1)
        elif form.closed_q:
            above, below = (_shared(weights.same_q, sums / scale) for sums in (first, total))
            offset = above / jnp.where(below > 0, below, 1.0)
        else:
            q = jnp.where(points > 0, _shared(weights.same_q, p["q"]), 1.0)
            offset = jnp.log(q) + log_unit - self.level
        squares = second - offset * (2 * first - offset * total)
        if form.closed_variance and form.unweighted:
            plain = self._sum((residual - offset[:, None]) ** 2)
            scale = _closed_variance(
                *(_shared(weights.same_variance, x) for x in (plain, self._sum(relative)))
            )
        elif form.closed_variance:
            both = squares, points - self.integrated
            scale = _closed_variance(
                *(_shared(weights.same_variance, x) if form.by_series else x.sum() for x in both)
            )
        value = _normal_sum(squares, points, scale) + log_variances / 2
        value += self._width_of_q(_shared(weights.same_q, total / scale))
        return IndexFit(value, offset + self.level - log_unit, relative * scale.reshape(-1, 1))

    def block(self, fitted: IndexFit, predicted: Float[Array, "series year"]) -> Lognormal:
        logs = jnp.log(jnp.where(self.seen, predicted, 1.0))
        return Lognormal(self.centred + self.level[:, None], logs, fitted.variance, self.seen)

    def best_q(self, stock: Float[Array, "*series year"]) -> Float[Array, "series"]:
        """The geometric mean of each series' values over the stock."""
        logs = jnp.log(jnp.maximum(jnp.atleast_2d(stock), 1e-200))
        ratio = jnp.where(self.seen, self.centred - logs, 0.0)
        return jnp.exp(self.level + ratio.sum(axis=1) / jnp.maximum(self.points, 1))

    def estimates(self, form: IndexForm, fitted: IndexFit) -> Quantities:
        """Each series' sd, from the harmonic mean of its variances, and any closed-form q."""
        precision = jnp.where(self.points > 0, (self.seen / fitted.variance).sum(axis=1), 1.0)
        derived = {By("q", "series"): jnp.exp(fitted.log_q)} if form.closed_q else {}
        return derived | {By("sigma", "series"): jnp.sqrt(jnp.maximum(self.points, 1) / precision)}

    def closed_forms(self, form: IndexForm) -> dict[str, int]:
        """What is maximised or integrated over here, in words, and how many values each is."""
        how = "an integrated" if self.weights.integrate else "a closed-form"
        used, forms = np.flatnonzero(self.points), {}

        def groups(same: Float[Numeric, "series series"] | None) -> tuple[str, int]:
            if same is None:
                return "by series", len(used)
            leaders = np.argmax(same, axis=1)
            return str(leaders.tolist()), len(set(leaders[used]))

        if form.closed_q:
            grouping, count = groups(self.weights.same_q)
            forms[f"{how} q {grouping}"] = count
        if form.closed_variance:
            by_series = groups(self.weights.same_variance)
            grouping, count = by_series if form.by_series else ("in common", 1)
            forms[f"{how} sigma {grouping}"] = count
        return forms

    def _sum(self, values: Float[Numeric, "series year"]) -> Float[Array, "series"]:
        return jnp.where(self.seen, values, 0.0).sum(axis=1)

    def _width_of_q(self, precision: Float[Array, "series"]) -> Float[Array, "series"]:
        """What integrating over log q adds to the negative log likelihood at the best q."""
        return (
            self.integrated
            * jnp.log(jnp.where(self.points > 0, precision, 1.0) / (2 * math.pi))
            / 2
        )


def _weighted_sums(
    precision: Float[Numeric, "series year"],
    centred: Float[Numeric, "series year"],
    log_stock: Float[Array, "*series year"],
) -> tuple[Float[Array, "series"], Float[Array, "series"]]:
    """Of the residuals, and of their squares."""
    if log_stock.ndim > 1:
        residual = centred - log_stock
        return (precision * residual).sum(axis=1), (precision * residual**2).sum(axis=1)
    # With one stock for all series these are products, so many draws need no array of residuals.
    weighted = precision * centred
    first = weighted.sum(axis=1) - precision @ log_stock
    constant = (weighted * centred).sum(axis=1)
    return first, constant - 2 * (weighted @ log_stock) + precision @ log_stock**2


def _closed_variance(squares: Numeric, points: ArrayLike) -> Array:
    return jnp.maximum(squares * (1 / jnp.maximum(points, 1)), LEAST_SD**2)


def _normal_sum(squares: Array, points: ArrayLike, variance: Array) -> Array:
    """The negative log density of so many normal residuals, with this sum of squares."""
    return (squares / variance + points * jnp.log(2 * math.pi * variance)) / 2


def _shared(same: Float[Numeric, "series series"] | None, values: Any) -> Any:
    """Each series' sum over its group."""
    return values if same is None else same @ values
