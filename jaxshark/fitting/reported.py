"""Every number that a fit reports as one vector, and its standard errors and limits at a mode."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxshark.core.equations import HasCostlyHessian, Scale
from jaxshark.core.problem import STATUS_RATIOS, Problem, Terms
from jaxshark.inference.linear_algebra import by_columns, by_nonzero_columns, times
from jaxshark.inference.optimise.search import Search
from jaxshark.runtime.arithmetic import log

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float

    from jaxshark.core.equations import Numeric
    from jaxshark.core.space import Space, Vector

Z_95 = 1.959963984540054
HALF_CHI_SQUARE_95 = 1.9207
POOR_CV = 0.5  # a 95% interval that spans a factor of 7 or more
# Whatever model reports these, they are positive.
POSITIVE = frozenset(
    [
        *STATUS_RATIOS,
        *("b", "f", "f_by_fleet", "catch", "b0", "bmsy", "msst", "fmsy", "msy"),
        *("predicted_total_catch", "predicted_catch_by_fleet", "predicted_index_by_series"),
        *("q_by_series", "sigma_by_series"),
    ]
)


class Entry(NamedTuple):
    name: str
    shape: tuple[int, ...]
    yearly: bool
    scale: Scale


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Reported:
    """The `entries` laid end to end, and then the parameters. Any more axes come after."""

    values: Float[Numeric, "row ..."]
    entries: tuple[Entry, ...] = field(metadata={"static": True})


def reported(problem: Problem, x: Vector) -> Reported:
    """Compiled."""
    entries, parts = [], []
    for yearly, quantities in zip((True, False), problem.results(x), strict=True):
        for name, values in quantities.items():
            scale = problem.model.scales.get(name, "log" if name in POSITIVE else "linear")
            entries.append(Entry(name, jnp.shape(values), yearly, scale))
            parts.append(jnp.ravel(values))
    return Reported(jnp.concatenate([*parts, problem.space.values(x)]), tuple(entries))


class Estimates(NamedTuple):
    statistics: Reported  # the estimate, sd, lower limit, median and upper limit of each row
    covariance_factor: Float[Array, "row parameter"] | None  # S, for which S S' is their covariance
    terms: Terms
    scale_is_open: Bool[Array, ""]  # whether its profile interval is wide, or a bound closes it
    scale_interval: Float[Array, "2"]  # on the working scale


def estimates_at(problem: Problem, found: Search) -> Estimates:
    """Compiled. By the delta method, with limits that are symmetric on each quantity's scale."""
    x, factor, space = found.point.x, found.curvature.covariance_factor, problem.space
    at_mode, change = jax.linearize(lambda x: reported(problem, x), x)
    estimate = jnp.asarray(at_mode.values)
    columns = by_nonzero_columns if isinstance(problem.model, HasCostlyHessian) else by_columns
    deviations = columns(lambda direction: change(direction).values, factor.T).T
    link = Link.of(at_mode.entries, space.on_log, estimate)
    sd = jnp.sqrt((deviations**2).sum(axis=1))
    sd = jnp.where(found.curvature.positive_definite, sd, jnp.nan)
    reach = jnp.stack([Z_95 * sd * link.slope] * 2)

    is_open, interval = jnp.array(False), jnp.zeros(2)
    if (scale := problem.scale_position) is not None:
        ends = found.profile.interval(scale, found.point.value + HALF_CHI_SQUARE_95)
        interval, bounds = ends[:, scale], jnp.stack([space.lower[scale], space.upper[scale]])
        scale_sd = jnp.linalg.norm(factor[scale])
        is_log = space.on_log[scale] | problem.model.scale_is_log
        size = jnp.where(is_log, 1.0, jnp.maximum(jnp.abs(x[scale]), 1.0))
        is_open = (jnp.isfinite(found.profile.value).sum() > 1) & (
            (scale_sd > POOR_CV * size) | jnp.isclose(interval, bounds).any()
        )
        # Limits that were symmetric in the scale would reach sizes that the data or the bounds
        # rule out. Its share of each limit comes from the ends of its profile interval instead.
        along = factor[scale] / scale_sd
        others = deviations - times(deviations, along)[:, None] * along[None]
        across = Z_95**2 * (others**2).sum(axis=1) * link.slope**2
        moved = jax.lax.map(lambda end: link.distance_to(reported(problem, end).values), ends)
        furthest = jnp.stack([moved.min(axis=0, initial=0.0), moved.max(axis=0, initial=0.0)])
        reach = jnp.where(is_open, jnp.sqrt(across[None] + furthest**2), reach)

    lower, upper = link.limit(-reach[0], space), link.limit(reach[1], space)
    statistics = jnp.stack([estimate, sd, lower, estimate, upper], axis=1)
    return Estimates(
        Reported(statistics, at_mode.entries), deviations, problem.terms(x), is_open, interval
    )


class Link(NamedTuple):
    """From the estimates to their own scales. One outside its scale's range stays linear."""

    estimate: Float[Array, "row"]
    on_log: Bool[Array, "row"]  # true on the logit scale too
    on_logit: Bool[Array, "row"]

    @classmethod
    def of(
        cls, entries: tuple[Entry, ...], on_log: Bool[Numeric, "parameter"], estimate: Array
    ) -> Link:
        scales = np.repeat([e.scale for e in entries], [math.prod(e.shape) for e in entries])
        positive = jnp.concatenate([scales != "linear", on_log]) & (estimate > 0)
        shares = np.pad(scales == "logit", (0, len(on_log)))
        return cls(estimate, positive, positive & shares & (estimate < 1))

    @property
    def slope(self) -> Float[Array, "row"]:
        rest = jnp.where(self.on_logit, 1 - self.estimate, 1.0)
        return 1 / jnp.where(self.on_log, self.estimate * rest, 1.0)

    def distance_to(self, values: Float[Numeric, "row"]) -> Float[Array, "row"]:
        odds = jnp.where(self.on_logit, (1 - self.estimate) / jnp.maximum(1 - values, 1e-16), 1.0)
        ratio = jnp.maximum(values / self.estimate * odds, 1e-100)
        return jnp.where(self.on_log, log(ratio), values - self.estimate)

    def limit(self, distance: Float[Array, "row"], space: Space) -> Float[Array, "row"]:
        """The parameters, which are the last rows, stay within their bounds."""
        unbounded = jnp.full(len(self.estimate) - len(space.free), jnp.inf)
        least = jnp.concatenate([-unbounded, space.values(space.lower)])
        most = jnp.concatenate([unbounded, space.values(space.upper)])
        return jnp.clip(self.moved_by(distance), least, most)

    def moved_by(self, distance: Float[Array, "row"]) -> Float[Array, "row"]:
        scaled = self.estimate * jnp.exp(jnp.minimum(distance, 200))
        scaled /= jnp.where(self.on_logit, 1 - self.estimate + scaled, 1.0)
        return jnp.where(self.on_log, scaled, self.estimate + distance)
