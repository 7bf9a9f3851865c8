"""Many draws as sections, simulated one after another, so that memory does not grow with them.

A figure is the mean of the sections' own. That is exact for means and probabilities. A quantile,
or a level solved from one, has the Monte Carlo error of all the draws, and a bias of about one rank
of a section.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from jaxtyping import Float

from jaxshark.errors import InputError
from jaxshark.fitting.result import Fit
from jaxshark.management.settings import Futures
from jaxshark.management.simulation import Simulation

MOST_DRAWS = 10_000

Result = TypeVar("Result")


class _Latest(threading.local):
    """A projection and the advice that follows it share their simulation."""

    def __init__(self) -> None:
        self.kept: dict[tuple[Fit, Futures, int], Simulation] = {}


_latest = _Latest()


class SectionedSimulation:
    def __init__(self, fit: Fit, settings: Futures, key: str) -> None:
        if not isinstance(fit, Fit):
            raise InputError(
                f"{key}: this needs the result of fit or load, not {type(fit).__name__}."
            )
        settings.check_against(fit.model, key)
        settings.check_method(fit.method, key)
        self.fit, self.first_year = fit, fit.model.setup.years[-1] + 1
        self._futures = Futures(**{name: getattr(settings, name) for name in Futures.model_fields})
        count = math.ceil(settings.draws / MOST_DRAWS)
        self._sizes = [(settings.draws + section) // count for section in range(count)]

    def __len__(self) -> int:
        return len(self._sizes)

    def simulation(self, section: int = 0) -> Simulation:
        key = self.fit, self._futures.model_copy(update={"draws": self._sizes[section]}), section
        if (simulation := _latest.kept.get(key)) is None:
            _latest.kept.clear()  # first, or two would be in memory
            simulation = _latest.kept[key] = Simulation(*key)
        return simulation

    def each(self, figure: Callable[[Simulation], Result]) -> list[Result]:
        return [figure(self.simulation(section)) for section in range(len(self._sizes))]

    def mean(self, figures: Callable[[Simulation], Any]) -> Float[np.ndarray, "..."]:
        return self.pooled(self.each(figures))

    def pooled(self, figures: Any) -> Float[np.ndarray, "..."]:
        """The mean over the first axis, which is sections."""
        by_section = np.asarray(figures, float)
        return (
            by_section[0]
            if len(by_section) == 1
            else np.average(by_section, axis=0, weights=self._sizes)
        )

    def levels(self, solve: Callable[[Simulation], Any]) -> list[Any]:
        """`mean` for solved levels, which are NaN if not even 0 will do, and infinite if any will.

        Either stands only if it is most sections' answer, with a tie going to the lower level.
        """
        by_section = np.array(self.each(solve), float)
        none, unlimited = np.isnan(by_section), np.isinf(by_section)
        finite = np.where(none | unlimited, 0.0, by_section)
        level = self.pooled(np.where(unlimited, finite.max(axis=0), finite))
        level = np.where(unlimited.mean(axis=0) > 0.5, np.inf, level)
        return np.where(none.mean(axis=0) >= 0.5, np.nan, level).tolist()
