"""Compile a projection's programs before there is a fit, by projecting from typical values."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import cast

from jaxshark.core.problem import Problem
from jaxshark.fitting.compiled import at_each_draw, observations_at
from jaxshark.fitting.result import Fit
from jaxshark.management.sections import section_sizes
from jaxshark.management.settings import Futures, Schedule
from jaxshark.management.simulation import Simulation
from jaxshark.models.base import Model, problem_of


def rehearsals(model: Model, settings: Futures, by_mode: bool) -> list[Callable[[], object]]:
    """Calls whose results mean nothing, for a model whose fit is still to come."""
    x = model.parameters.to_working(model.parameters.typical())

    def project() -> None:
        stand_in = cast(
            Fit, SimpleNamespace(model=model, seed=0, _uncertainty=SimpleNamespace(best=x))
        )
        futures = Futures(draws=section_sizes(settings.draws)[0], uncertainty="none")
        next(Simulation(stand_in, futures).blocks(Schedule.parse({"f": 0}), 1))

    around_a_mode: list[Callable[[], object]] = [
        lambda: observations_at(model, x),
        lambda: at_each_draw(Problem.__call__, problem_of(model, sampling=True), x[None]),
    ]
    return [*around_a_mode, project] if by_mode else [project]
