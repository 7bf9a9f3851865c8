"""Every number that a fit reports as one vector, and its standard errors and limits at a mode."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxshark.core.equations import HasCostlyHessian, Scale
from jaxshark.core.problem import STATUS_RATIOS, Problem, Terms
from jaxshark.inference.linear_algebra import COLUMNS_AT_ONCE, by_columns, by_nonzero_columns, times
from jaxshark.inference.optimise.kernels import value_and_gradient
from jaxshark.inference.optimise.search import Optimum
from jaxshark.runtime.host import cond, each, kernel, namespace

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


@kernel
def with_jacobian(
    problem: Problem, x: Vector, directions: Float[Numeric, "parameter direction"]
) -> tuple[Reported, Float[Array, "row direction"]]:
    """The reported numbers, and their derivatives along each column."""
    at_x, change = jax.linearize(lambda x: reported(problem, x), x)
    columns: Callable[..., Array] = by_columns
    if problem.is_costly:
        # The integrated model's arrays are the largest.
        at_once = COLUMNS_AT_ONCE // (3 if isinstance(problem.model, HasCostlyHessian) else 1)
        columns = functools.partial(by_nonzero_columns, at_once=at_once)
    return at_x, columns(lambda direction: change(direction).values, directions.T).T


def reported_at(problem: Problem, x: Vector) -> Reported:
    """On the host, by the kernel that a fit has compiled already."""
    if namespace(x) is np:
        return with_jacobian(problem, x, np.zeros((len(x), len(x))))[0]
    return reported(problem, x)


def terms_at(problem: Problem, x: Vector) -> Terms:
    return value_and_gradient(problem, x)[2] if namespace(x) is np else problem.terms(x)


class Estimates(NamedTuple):
    statistics: Reported  # the estimate, sd, lower limit, median and upper limit of each row
    terms: Terms
    # The scale's profile interval, on the working scale, if it is wide or a bound closes it.
    open_interval: Float[Array, "2"]  # or else NaN


@np.errstate(all="ignore")
def estimates_at(problem: Problem, optimum: Optimum) -> Estimates:
    """By the delta method, with confidence limits that are symmetric on each quantity's scale."""
    x, factor, xp = optimum.point.x, optimum.curvature.covariance_factor, namespace(optimum.point.x)
    space = jax.tree.map(xp.asarray, problem.space)
    at_mode, deviations = with_jacobian(problem, x, factor)
    estimate = xp.asarray(at_mode.values)
    link = Link.of(at_mode.entries, space.on_log, estimate)
    sd = xp.sqrt((deviations**2).sum(axis=1))
    sd = xp.where(optimum.curvature.positive_definite, sd, xp.nan)
    reach, interval = xp.stack([Z_95 * sd * link.slope] * 2), xp.full(2, xp.nan)

    if (scale := problem.scale_position) is not None:
        ends = optimum.profile.interval(scale, optimum.point.value + HALF_CHI_SQUARE_95)
        bounds = xp.stack([space.lower[scale], space.upper[scale]])
        scale_sd = xp.linalg.norm(factor[scale])
        is_log = space.on_log[scale] | problem.model.scale_is_log
        size = xp.where(is_log, 1.0, xp.maximum(xp.abs(x[scale]), 1.0))
        is_open = (xp.isfinite(optimum.profile.value).sum() > 1) & (
            (scale_sd > POOR_CV * size) | xp.isclose(ends[:, scale], bounds).any()
        )

        def by_the_profile() -> tuple[Array, Array]:
            """Limits that were symmetric in the scale would reach sizes that the data or the bounds
            rule out. Its share of each limit comes from the ends of its profile interval."""
            along = factor[scale] / scale_sd
            others = deviations - times(deviations, along)[:, None] * along[None]
            across = Z_95**2 * (others**2).sum(axis=1) * link.slope**2
            moved = each(lambda end: link.distance_to(reported_at(problem, end).values), ends)
            furthest = xp.stack([moved.min(axis=0, initial=0.0), moved.max(axis=0, initial=0.0)])
            return xp.sqrt(across[None] + furthest**2), ends[:, scale]

        reach, interval = cond(xp, is_open, by_the_profile, lambda: (reach, interval))

    lower, upper = link.limit(-reach[0], space), link.limit(reach[1], space)
    statistics = xp.stack([estimate, sd, lower, estimate, upper], axis=1)
    return Estimates(Reported(statistics, at_mode.entries), terms_at(problem, x), interval)


class Link(NamedTuple):
    """From the estimates to their own scales. One outside its scale's range stays linear."""

    estimate: Float[Array, "row"]
    on_log: Bool[Array, "row"]  # true on the logit scale too
    on_logit: Bool[Array, "row"]

    @classmethod
    def of(
        cls, entries: tuple[Entry, ...], on_log: Bool[Numeric, "parameter"], estimate: Array
    ) -> Link:
        xp = namespace(estimate)
        scales = np.repeat([e.scale for e in entries], [math.prod(e.shape) for e in entries])
        positive = xp.concatenate([scales != "linear", on_log]) & (estimate > 0)
        shares = np.pad(scales == "logit", (0, len(on_log)))
        return cls(estimate, positive, positive & shares & (estimate < 1))

    @property
    def slope(self) -> Float[Array, "row"]:
        xp = namespace(self.estimate)
        rest = xp.where(self.on_logit, 1 - self.estimate, 1.0)
        return 1 / xp.where(self.on_log, self.estimate * rest, 1.0)

    def distance_to(self, values: Float[Numeric, "row"]) -> Float[Array, "row"]:
        xp = namespace(self.estimate)
        odds = xp.where(self.on_logit, (1 - self.estimate) / xp.maximum(1 - values, 1e-16), 1.0)
        ratio = xp.maximum(values / self.estimate * odds, 1e-100)
        return xp.where(self.on_log, xp.log(ratio), values - self.estimate)

    def limit(self, distance: Float[Array, "row"], space: Space) -> Float[Array, "row"]:
        """The parameters, which are the last rows, stay within their bounds."""
        xp = namespace(self.estimate)
        unbounded = xp.full(len(self.estimate) - len(space.free), xp.inf)
        least = xp.concatenate([-unbounded, space.values(space.lower)])
        most = xp.concatenate([unbounded, space.values(space.upper)])
        return xp.clip(self.moved_by(distance), least, most)

    def moved_by(self, distance: Float[Array, "row"]) -> Float[Array, "row"]:
        xp = namespace(self.estimate)
        scaled = self.estimate * xp.exp(xp.minimum(distance, 200))
        scaled /= xp.where(self.on_logit, 1 - self.estimate + scaled, 1.0)
        return xp.where(self.on_log, scaled, self.estimate + distance)
