"""The methods "mode", which maximises the penalised likelihood, and "laplace", which does so with
the states and deviations integrated out. Standard errors are by the delta method."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from jaxshark.errors import listed
from jaxshark.findings import Finding, not_converged, with_code
from jaxshark.fitting.around_optimum import AroundMarginalMode, AroundMode
from jaxshark.fitting.compiled import values_at
from jaxshark.fitting.identification import review_mode
from jaxshark.fitting.options import LaplaceOptions, ModeOptions
from jaxshark.fitting.other_modes import rival_findings
from jaxshark.fitting.outcome import Findings, Uncertainty, aicc
from jaxshark.fitting.searches import Searched, search_all
from jaxshark.fitting.tables import STATISTICS, Tables, labelled, rows_of
from jaxshark.inference.laplace.search import StatesFound
from jaxshark.inference.optimise.search import Effort
from jaxshark.models.base import Model, problem_of

LIMITS = [STATISTICS.index("lower"), STATISTICS.index("upper")]


def run_many(models: Sequence[Model], options: ModeOptions | LaplaceOptions) -> list[AtOptimum]:
    problems, laplace = list(map(problem_of, models)), isinstance(options, LaplaceOptions)
    searched = search_all(problems, Effort(options.max_steps), laplace=laplace)
    return [AtOptimum(*pair) for pair in zip(models, searched, strict=True)]


class AtOptimum:
    """The `Outcome` of one model's search."""

    def __init__(self, model: Model, searched: Searched) -> None:
        self._model, self._searched = model, searched

    @property
    def converged(self) -> bool:
        return self._searched.converged

    @cached_property
    def tables(self) -> Tables:
        entries, statistics = self._searched.statistics
        rows, parameters = rows_of(self._model, entries), self._model.parameters
        statistics = statistics[rows.place]
        for row in np.flatnonzero(rows.parameter >= 0) if self._searched.states else ():
            stated = parameters.chosen[rows.parameter[row]].support
            statistics[row, LIMITS] = np.clip(statistics[row, LIMITS], *stated)
        return Tables(rows, statistics)

    @property
    def findings(self) -> Findings:
        model, searched = self._model, self._searched
        mode, states = searched.mode, searched.states
        uncertainty: Uncertainty
        if states is None:
            uncertainty = AroundMode(mode, searched.profile)
            named, warnings = review_mode(
                model, mode, searched.profile, searched.estimates.open_interval
            )
            warnings += _understated_spreads(model)
        else:
            uncertainty = AroundMarginalMode(searched.x, mode)
            without_states = copy.copy(model)
            without_states.parameters = model.parameters.fixed_effects()
            named, warnings = review_mode(without_states, mode)
            # With no mode of the states, nothing else was estimated.
            warnings = [*_of_the_states(states), *(warnings if states.inner_converged else ())]
            if not (self.converged or with_code(warnings, "not_converged")):
                reason = "the objective is still falling along a nearly flat direction."
                remedy = "Give the least certain parameter a prior, or fix it."
                warnings.insert(0, not_converged(reason, remedy))
        return Findings(uncertainty, self._figures() | named, [*self._rivals(), *warnings])

    def _rivals(self) -> Iterator[Finding]:
        others = []
        for x, objective in self._searched.rivals:
            rows, values, _ = values_at(self._model, x)
            gap = objective - self._searched.mode.value
            others.append((gap, {name: values[at] for name, at in rows.by_name.items()}))
        return rival_findings(self.tables.estimates, others) if others else iter(())

    def _figures(self) -> dict[str, object]:
        model, searched = self._model, self._searched
        mode, states, terms = searched.mode, searched.states, searched.estimates.terms
        of_data = {name: float(value) for name, value in labelled(model, terms.data)}
        parts = of_data | {name: float(value) for name, value in labelled(model, terms.process)}
        parts["priors"] = float(terms.priors) + 0.0
        likelihood, of_states = sum(of_data.values()), {}
        if states is not None:
            parts["integration"] = mode.value - sum(parts.values())
            likelihood = mode.value - parts["priors"] - float(terms.added_priors)
            of_states = {
                "inner_converged": bool(states.inner_converged),
                "several_modes": bool(np.isfinite(states.rival_depth)),
                "random_effects": int(model.parameters.space.free.sum() - mode.free.sum()),
            }
        # A q or a sigma with a closed form is estimated all the same.
        estimated = int(mode.free.sum()) + sum(model.setup.closed_forms.values())
        return {
            "converged": self.converged,
            "largest_gradient": mode.largest_gradient,
            "hessian_positive_definite": mode.positive_definite,
            "newton_steps": mode.steps,
            "objective": mode.value,
            "objective_components": parts,
            "negative_log_likelihood": likelihood,
            "observations": model.setup.observations,
            "estimated_parameters": estimated,
            "aicc": aicc(likelihood, model.setup.observations, estimated),
            **of_states,
        }


def _understated_spreads(model: Model) -> Iterator[Finding]:
    if spreads := model.parameters.estimated_spreads:
        yield Finding(
            "understated_spread",
            f"The mode understates {listed(spreads)}, because it does not integrate over the "
            "yearly deviations, and so its limits are too narrow.",
            'Fit by "laplace" or "posterior", or fix the value.',
        )


def _of_the_states(states: StatesFound) -> Iterator[Finding]:
    if not states.inner_converged:
        yield not_converged(
            "the inner search found no mode of the states at any starting value.",
            "Check the fixed values and bounds, and their units, or give starts.",
        )
        return
    if not states.band_holds:
        yield not_converged(
            "the states' Hessian is not the band that the model declares, or is lost in rounding.",
            "Check its state_lag, and raise any fixed sd that is nearly zero.",
        )
    if not states.within_bounds:
        yield not_converged(
            "the mode of the states lies outside their bounds, which Laplace's approximation "
            "cannot honour.",
            'Widen those, or fit by "posterior".',
        )
    if np.isfinite(depth := float(states.rival_depth)):
        yield Finding(
            "several_modes",
            f"The states have several modes: another has a log density {abs(depth):.2g} "
            f"{'lower' if depth > 0 else 'higher'}. Laplace's approximation sees only one, so the "
            "estimates and their limits may mislead.",
            "Give the sds and the first state priors, and run jitter.",
        )
