"""Penalised likelihood: the mode, and standard errors by the delta method."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

from jaxshark.core.problem import Terms
from jaxshark.errors import listed
from jaxshark.fitting.around_mode import AroundMode
from jaxshark.fitting.identification import review_mode
from jaxshark.fitting.options import ModeOptions
from jaxshark.fitting.outcome import Findings, aicc
from jaxshark.fitting.searches import Searched, search_all
from jaxshark.fitting.tables import Tables, labelled, rows_of
from jaxshark.inference.optimise.mode import Mode
from jaxshark.inference.optimise.search import Effort
from jaxshark.models.base import Model, problem_of

UNCERTAINTY = AroundMode


class AtMode:
    """The `Outcome` of one model's search."""

    def __init__(self, model: Model, searched: Searched) -> None:
        self._model, self._searched = model, searched

    @property
    def converged(self) -> bool:
        return self._searched.converged

    @cached_property
    def tables(self) -> Tables:
        entries, statistics = self._searched.statistics
        rows = rows_of(self._model, entries)
        return Tables(rows, statistics[rows.place])

    @property
    def findings(self) -> Findings:
        model, mode, profile = self._model, self._searched.mode, self._searched.profile
        estimates = self._searched.estimates
        interval = estimates.scale_interval if estimates.scale_is_open else None
        named, warnings = review_mode(model, mode, profile, interval)
        if spreads := model.parameters.estimated_spreads:
            warnings.append(
                f"The mode understates {listed(spreads)}, because it does not integrate over the "
                'yearly deviations, and so its limits are too narrow. Fit by "laplace" or "nuts", '
                "or fix the value."
            )
        figures = {
            "converged": self.converged,
            "largest_gradient": mode.largest_gradient,
            "hessian_positive_definite": mode.positive_definite,
            "newton_steps": mode.steps,
            **_objective_figures(model, mode, estimates.terms),
            **named,
        }
        return Findings(AroundMode(mode, profile), figures, warnings)


def run_many(models: Sequence[Model], options: ModeOptions) -> list[AtMode]:
    searched = search_all(list(map(problem_of, models)), Effort(options.max_steps))
    return list(map(AtMode, models, searched))


def _objective_figures(model: Model, mode: Mode, terms: Terms) -> dict[str, object]:
    of_data = {name: float(value) for name, value in labelled(model, terms.data)}
    of_process = {name: float(value) for name, value in labelled(model, terms.process)}
    # A q or a sigma with a closed form is estimated all the same.
    n, k = model.setup.observations, int(mode.free.sum()) + sum(model.setup.closed_forms.values())
    return {
        "objective": mode.value,
        "objective_components": {**of_data, **of_process, "priors": float(terms.priors) + 0.0},
        "negative_log_likelihood": sum(of_data.values()),
        "observations": n,
        "estimated_parameters": k,
        "aicc": aicc(sum(of_data.values()), n, k),
    }
