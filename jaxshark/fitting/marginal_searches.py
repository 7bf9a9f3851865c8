"""Search for the marginal modes of many problems, a core for each."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import jax
import numpy as np

from jaxshark.core.problem import Problem
from jaxshark.fitting.marginal_estimates import MarginalEstimates, marginal_estimates
from jaxshark.fitting.reported import Entry
from jaxshark.inference.laplace.density import MarginalDensity
from jaxshark.inference.laplace.joint import Joint, is_random
from jaxshark.inference.laplace.search import MarginalMode, Start, marginal_search
from jaxshark.inference.optimise.mode import Mode
from jaxshark.runtime import devices
from jaxshark.runtime.backend import compiled
from jaxshark.runtime.threads import side_by_side

if TYPE_CHECKING:
    from jaxtyping import Float


@compiled
def _fitted(
    problem: Problem, start: Start, max_steps: int
) -> tuple[MarginalMode, MarginalEstimates]:
    found = marginal_search(problem, start, max_steps)
    density = MarginalDensity(Joint.of(problem), found.point.x, found.states)
    return found, marginal_estimates(density, found.curvature.covariance_factor)


class MarginalSearched(NamedTuple):
    """`mode` is of the fixed effects alone, and `estimates.x` has the states too."""

    mode: Mode
    found: MarginalMode
    estimates: MarginalEstimates

    @property
    def converged(self) -> bool:
        return bool(self.found.curvature.converged)

    @property
    def x(self) -> Float[np.ndarray, "parameter"]:
        return np.asarray(self.estimates.x)

    @property
    def statistics(self) -> tuple[tuple[Entry, ...], Float[np.ndarray, "row 5"]]:
        every = self.estimates.statistics
        return every.entries, np.asarray(every.values)


def marginal_searches(
    problems: Sequence[Problem], max_steps: int, starts: Sequence[Start] | None = None
) -> list[MarginalSearched]:
    """One at a time on each core. In a `vmap`, every inner search would wait for the slowest."""

    def search(problem: Problem, start: Start) -> MarginalSearched:
        found, estimates = jax.device_get(_fitted(problem, start, max_steps))
        x, value, gradient, hessian, steps = map(np.array, found.point)
        fixed, space = ~is_random(problem), problem.space
        bounds = np.asarray(space.lower)[fixed], np.asarray(space.upper)[fixed]
        factor = np.array(found.curvature.covariance_factor)
        mode = Mode(x, float(value), gradient, hessian, *bounds, int(steps), factor)
        return MarginalSearched(mode, found, estimates)

    works = [
        partial(search, problem, Start.of(problem) if starts is None else starts[at])
        for at, problem in enumerate(problems)
    ]
    return side_by_side(works, len(devices.for_lone_fits()))
