"""Marginal likelihood: the states and deviations are integrated out by Laplace's approximation."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from jaxshark.fitting.around_marginal_mode import AroundMarginalMode
from jaxshark.fitting.identification import review_mode
from jaxshark.fitting.marginal_searches import MarginalSearched, marginal_searches
from jaxshark.fitting.options import LaplaceOptions
from jaxshark.fitting.outcome import Findings, aicc
from jaxshark.fitting.tables import STATISTICS, Tables, labelled, rows_of
from jaxshark.models.base import Model, problem_of

UNCERTAINTY = AroundMarginalMode
LIMITS = [STATISTICS.index("lower"), STATISTICS.index("upper")]
STILL_FALLING = (
    "The fit did not converge: the objective is still falling along a nearly flat direction. Give "
    "the least certain parameter a prior, or fix it."
)


class AtMarginalMode:
    """The `Outcome` of one model's search."""

    def __init__(self, model: Model, searched: MarginalSearched, seed: int) -> None:
        self._model, self._searched, self._seed = model, searched, seed

    @property
    def converged(self) -> bool:
        return self._searched.converged

    @cached_property
    def tables(self) -> Tables:
        entries, statistics = self._searched.statistics
        rows, parameters = rows_of(self._model, entries), self._model.parameters
        statistics = statistics[rows.place]
        for row in np.flatnonzero(rows.parameter >= 0):
            stated = parameters.chosen[rows.parameter[row]].support
            statistics[row, LIMITS] = np.clip(statistics[row, LIMITS], *stated)
        return Tables(rows, statistics)

    @property
    def findings(self) -> Findings:
        (mode, found, estimates), model = self._searched, self._model
        without_states = copy.copy(model)
        without_states.parameters = model.parameters.fixed_effects()
        named, warnings = review_mode(without_states, mode, None, None)
        if not found.inner_converged:
            warnings = []  # nothing else was estimated
        warnings = _of_the_states(self._searched) + warnings
        if not (self.converged or any("did not converge" in one for one in warnings)):
            warnings.insert(0, STILL_FALLING)
        terms = estimates.terms
        parts = {name: float(one) for name, one in labelled(model, terms.data | terms.process)}
        parts["priors"] = float(terms.priors) + 0.0
        parts["integration"] = mode.value - sum(parts.values())
        n, k = model.setup.observations, int(mode.free.sum())
        marginal = mode.value - parts["priors"] - float(terms.added_priors)
        random_effects = int(model.parameters.space.free.sum()) - k
        k += sum(model.setup.closed_forms.values())
        figures = {
            "converged": self.converged,
            "largest_gradient": mode.largest_gradient,
            "hessian_positive_definite": mode.positive_definite,
            "newton_steps": mode.steps,
            "inner_converged": bool(found.inner_converged),
            "several_modes": bool(np.isfinite(found.rival_depth)),
            "objective": mode.value,
            "objective_components": parts,
            "negative_log_likelihood": marginal,
            "observations": n,
            "estimated_parameters": k,
            "random_effects": random_effects,
            "aicc": aicc(marginal, n, k),
            **named,
        }
        uncertainty = AroundMarginalMode(self._searched.x, mode, self._seed)
        return Findings(uncertainty, figures, warnings)


def run_many(models: Sequence[Model], options: LaplaceOptions) -> list[AtMarginalMode]:
    searched = marginal_searches(list(map(problem_of, models)), options.max_steps)
    return [AtMarginalMode(*pair, options.seed) for pair in zip(models, searched, strict=True)]


def _of_the_states(searched: MarginalSearched) -> list[str]:
    found, warnings = searched.found, []
    if not found.inner_converged:
        return [
            "The fit did not converge: the inner search found no mode of the states at any "
            "starting value. Check the fixed values and bounds, and their units, or give starts."
        ]
    if not found.band_holds:
        warnings.append(
            "The fit did not converge: the states' Hessian is not the band that the model "
            "declares, or is lost in rounding. Check its state_lag, and raise any fixed sd that is "
            "nearly zero."
        )
    if not found.within_bounds:
        warnings.append(
            "The fit did not converge: the mode of the states lies outside their bounds, which "
            'Laplace\'s approximation cannot honour. Widen those, or fit by "nuts".'
        )
    if np.isfinite(depth := float(found.rival_depth)):
        warnings.append(
            f"The states have several modes: another has a log density {abs(depth):.2g} "
            f"{'lower' if depth > 0 else 'higher'}. Laplace's approximation sees only one, so the "
            "estimates and their limits may mislead. Give the sds and the first state priors, and "
            "run jitter."
        )
    return warnings
