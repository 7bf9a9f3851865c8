"""A model's optimum by "laplace", for the diagnostics that search again from near it."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from jaxshark.core.equations import HasEulerStates
from jaxshark.fitting.around_optimum import AroundMarginalMode
from jaxshark.fitting.result import Fit
from jaxshark.fitting.searches import Searched, search_all
from jaxshark.inference.laplace.joint import is_random
from jaxshark.inference.optimise.search import MAX_STEPS, Effort
from jaxshark.models.base import problem_of

if TYPE_CHECKING:
    from jaxtyping import Float


def integrates_states(fit: Fit) -> bool:
    return fit.method == "laplace" or isinstance(fit.model, HasEulerStates)


class MarginalOptimum:
    """The fit's own; or, for a sample, that of its model. Points are of the fixed effects."""

    def __init__(self, fit: Fit) -> None:
        self._problem, self.parameters = problem_of(fit.model), fit.model.parameters.fixed_effects()
        self._fixed = np.flatnonzero(~is_random(self._problem))
        if isinstance(own := fit._uncertainty, AroundMarginalMode):
            self._x, self.mode = own.best, own.mode
        else:
            (searched,) = search_all([self._problem], Effort(), laplace=True)
            self._x, self.mode = searched.x, searched.mode

    def searches(
        self,
        starts: Sequence[Float[np.ndarray, "fixed"]],
        max_steps: int = MAX_STEPS,
        held: int | None = None,
    ) -> list[Searched]:
        """The fixed effect at `held` stays where it starts."""
        problems, full = [], []
        for start in starts:
            x, space = self._x.copy(), self._problem.space
            x[self._fixed] = start
            if held is not None:
                at = np.arange(len(x)) == self._fixed[held]
                lower, upper = (np.where(at, x, bound) for bound in (space.lower, space.upper))
                space = space._replace(lower=lower, upper=upper)
            problems.append(dataclasses.replace(self._problem, space=space))
            full.append(x)
        return search_all(problems, Effort(max_steps), full, laplace=True)
