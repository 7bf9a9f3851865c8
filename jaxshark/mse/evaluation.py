"""`evaluate`: how each management procedure does, with the whole loop simulated."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from jaxshark.errors import InputError, listed, require_known
from jaxshark.findings import Finding, as_html, as_lines
from jaxshark.fitting.result import Fit
from jaxshark.fitting.tables import flagged, rounded
from jaxshark.management.ensemble import Ensemble
from jaxshark.management.settings import Interim
from jaxshark.mse.first_advice import TooFewValues, advice_now
from jaxshark.mse.gathering import Gathered
from jaxshark.mse.measures import HEADLINES, WHOLE
from jaxshark.mse.operating_models import OperatingModel, operating_models
from jaxshark.mse.preparation import Prepared
from jaxshark.mse.procedures import Procedure
from jaxshark.mse.sampling import is_survey
from jaxshark.mse.settings import BASE, EvaluationSettings
from jaxshark.mse.tuning import Tuning, search
from jaxshark.mse.world import World
from jaxshark.runtime.scope import jax_scope

NOT_CONVERGED = Finding(
    "not_converged",
    "The fit did not converge, so no procedure can be judged by it.",
    level="changes the answer",
)
# A limit that fresh draws miss by more of their Monte Carlo errors than this gets a warning.
TOLERATED_ERRORS = 3


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """The result of `evaluate` or `tune`.

    Attributes:
        procedures: each one's settings, with any tuned constants in their place.
        converged: that of the fit.

    Examples:
        >>> result = js.evaluate(fit, {"now": {"rule": "constant_catch", "catch": 600}})
        >>> result.performance().columns.tolist()
        ['procedure', 'measure', 'value', 'mc_error']
    """

    procedures: dict[str, dict[str, Any]]
    converged: bool
    warnings: list[Finding]
    _table: pd.DataFrame
    _gathered: dict[tuple[str, str], Gathered]
    _index_errors: pd.DataFrame
    _tunings: dict[str, Tuning]
    _advice: pd.DataFrame = field(default_factory=pd.DataFrame)

    def performance(self, period: str = WHOLE, trial: str = BASE) -> pd.DataFrame:
        """A row for each procedure and measure, with its `value` and its `mc_error`."""
        table = self._table
        for column, name in (("period", period), ("trial", trial)):
            require_known(name, table[column].unique().tolist(), column)
            table = table[table[column] == name].drop(columns=column)
        return flagged(table.reset_index(drop=True), self.converged)

    def table(self) -> pd.DataFrame:
        """`performance` for every trial and period, as in performance.csv."""
        return flagged(self._table, self.converged)

    def decision_table(self, period: str = WHOLE, trial: str = BASE) -> pd.DataFrame:
        """A row for each procedure, and a column for each of the main measures."""
        rows = self.performance(period, trial)
        wide = rows.pivot(index="procedure", columns="measure", values="value")
        shown = [name for name in HEADLINES if name in wide]
        wide = wide.loc[list(self.procedures), shown].rename_axis(columns=None)
        return flagged(wide, self.converged)

    def trajectory(self) -> pd.DataFrame:
        """A row for each trial, procedure and year, with means, quantiles and probabilities."""
        parts = {
            key: pd.DataFrame(results.trajectory(), pd.Index(results.years, name="year"))
            for key, results in self._gathered.items()
        }
        return flagged(pd.concat(parts, names=["trial", "procedure"]).reset_index(), self.converged)

    def futures(self, procedure: str | None = None, trial: str = BASE) -> pd.DataFrame:
        """The first 1,000 futures, year by year. One number is one future under every procedure."""
        require_known(trial, self._table["trial"].unique().tolist(), "trial")
        names = list(self.procedures) if procedure is None else [procedure]
        require_known(names[0], list(self.procedures), "procedure")
        parts = {name: self._gathered[trial, name].futures() for name in names}
        table = pd.concat(parts, names=["procedure"]).reset_index(0).reset_index(drop=True)
        return flagged(table, self.converged)

    def index_errors(self) -> pd.DataFrame:
        """Each series' mean `sd` and `rho`, its future `values`, and if it is a `catch_rate`."""
        return flagged(self._index_errors, self.converged)

    def tuned(self) -> pd.DataFrame:
        """A row for each tuned constant, with its range and the `evaluations` of its search."""
        rows = [
            (
                name,
                constant,
                value,
                *tuning.goal.constants[constant],
                tuning.feasible,
                tuning.evaluations,
            )
            for name, tuning in self._tunings.items()
            for constant, value in tuning.constants.items()
        ]
        columns = ["procedure", "constant", "value", "lower", "upper", "feasible", "evaluations"]
        return flagged(pd.DataFrame(rows, columns=columns), self.converged)

    def advice(self) -> pd.DataFrame:
        """What each procedure under the setting `apply` advises now, as `apply_rule` gives it."""
        return self._advice.copy()

    def _overview(self) -> pd.DataFrame:
        return self.decision_table().drop(columns="warning", errors="ignore").map(rounded)

    def _remarks(self) -> list[str]:
        tuned = [f"Tuned {name}: {tuning}" for name, tuning in self._tunings.items()]
        return tuned + as_lines(self.warnings)

    def __repr__(self) -> str:
        return "\n".join([self._overview().to_string(), *self._remarks()])

    def _repr_html_(self) -> str:
        return as_html(self._remarks()) + self._overview().to_html()


@jax_scope()
def evaluate(
    fit: Fit | Ensemble, procedures: Mapping[str, Any] | None = None, **settings: Any
) -> Evaluation:
    """Simulate the stock, its data, the assessment, the rule and the catch, for each procedure.

    The fit, or each fit of an ensemble, stands for the truth. The settings are the keys of a
    scenario's `evaluation` section; docs/harvest-rules.md has them.

    Args:
        procedures: by name, each with a `rule` and its constants, and optionally `estimator`,
            `interval`, `lag`, `max_increase`, `max_decrease` and `max_catch`.

    Settings:
        years, simulations: the length of each future (30), and their number (1,000).
        seed, uncertainty, process_error: as for `project`.
        interim: the catches already agreed, such as {"catch": [800, 750]}.
        observation, implementation: the errors of future indices, and of the catch.
        trials: other worlds by name, such as {"poor": {"productivity": 0.7}}.
        periods: by name, such as {"first_decade": [1, 10]}.
        risk_limit: B_lim, as {"bmsy": 0.4} or {"b0": 0.2}.
        apply: the procedures to apply to the real data too.

    Returns:
        Each procedure's risks and catches. Catches are in the unit of the data.

    Examples:
        >>> procedures = {
        ...     "now": {"rule": "constant_catch", "catch": 600},
        ...     "cautious": {"rule": "hockey_stick", "target": 0.8},
        ... }
        >>> table = js.evaluate(fit, procedures, process_error={"sd": 0.1}).decision_table()
    """
    checked = EvaluationSettings.parse({"procedures": procedures, **settings}, "evaluation")
    models = operating_models(fit, checked, "evaluation")
    chosen, tunings = checked.checked_procedures("evaluation"), {}
    for name, procedure in chosen.items():
        if procedure.tune:
            tunings[name] = search(fit, checked, procedure, _key(name), name in checked.apply)
            chosen[name] = procedure.changed({**tunings[name].constants, "tune": None}, _key(name))
    result = _evaluated(models, checked, chosen, tunings)
    if not checked.apply:
        return result
    if not isinstance(fit, Fit):
        note = Finding(
            "setting_not_used",
            "evaluation.apply: a rule is applied to one fit, and not to an ensemble.",
            subject="evaluation.apply",
        )
        return replace(result, warnings=[*result.warnings, note])
    rows, warnings = {}, list(result.warnings)
    for name in checked.apply:
        try:
            rows[name] = _applied(fit, chosen[name], checked, _key(name))
        except TooFewValues as refusal:  # the evaluation itself still stands
            warnings.append(Finding("no_advice", str(refusal), subject=name))
            continue
        notes = rows[name].attrs.pop("warnings")
        warnings += [
            note.prefixed(f"Applying {name}: ") for note in notes if note not in result.warnings
        ]
    if not rows:
        return replace(result, warnings=warnings)
    advice = pd.concat(rows, names=["procedure"]).reset_index(0).reset_index(drop=True)
    return replace(result, warnings=warnings, _advice=advice)


def _applied(
    fit: Fit, procedure: Procedure, settings: EvaluationSettings, key: str
) -> pd.DataFrame:
    """For the first year after the interim. The fit takes the place of a shortcut."""
    if not procedure.refits:
        procedure = procedure.changed({"estimator": None, "error": None}, key)
    return advice_now(
        fit, procedure, settings.interim or Interim.parse(0), key, settings.observation
    )


def tune(
    fit: Fit | Ensemble,
    procedure: Mapping[str, Any],
    constants: Mapping[str, tuple[float, float]],
    *,
    maximize: str | None = None,
    minimize: str | None = None,
    at_most: Mapping[str, float] | None = None,
    at_least: Mapping[str, float] | None = None,
    period: str | None = None,
    **settings: Any,
) -> Evaluation:
    """Find the constants of a rule that do best within limits, by gradients through the loop.

    The result is the evaluation of the procedure "tuned", on draws that the search did not see.
    Its `tuned()` has the constants. The settings are those of `evaluate`.

    Args:
        constants: the range of each constant to tune.
        maximize, minimize: a measure. By default, mean_catch is maximised.
        at_most, at_least: limits on measures.
        period: the one that all these measures are of.

    Examples:
        >>> rule, ranges = {"rule": "hockey_stick"}, {"target": (0.2, 1.5)}
        >>> result = js.tune(fit, rule, ranges, at_most={"risk3": 0.05}, process_error={"sd": 0.1})
        >>> constants = result.tuned()
    """
    goal: dict[str, object] = {"constants": constants, "maximize": maximize, "minimize": minimize}
    goal |= {"at_most": at_most, "at_least": at_least, "period": period}
    given = procedure if isinstance(procedure, Mapping) else {"rule": procedure}
    if "procedures" in settings:
        raise InputError(
            "tune takes one procedure. For several, give each its own tune in evaluate."
        )
    return evaluate(fit, {"tuned": {**given, "tune": goal}}, **settings)


def _evaluated(
    models: list[OperatingModel],
    settings: EvaluationSettings,
    procedures: dict[str, Procedure],
    tunings: dict[str, Tuning],
) -> Evaluation:
    setup, converged = models[0].fit.model.setup, all(model.fit.converged for model in models)
    gathered = {
        (trial, name): Gathered(settings, setup.years[-1] + 1, setup.knows_its_size)
        for trial in settings.worlds
        for name in procedures
    }
    warnings, index_errors = [] if converged else [NOT_CONVERGED], []
    reads_indices = any(procedure.reads_indices for procedure in procedures.values())
    for model in models:
        for trial_name, trial in settings.worlds.items():
            ready = {
                name: model.prepared(procedure, _key(name), trial, name in settings.apply)
                for name, procedure in procedures.items()
            }
            warnings += [warning for prepared in ready.values() for warning in prepared.warnings]
            for section, world in enumerate(model.worlds(trial)):
                for name, prepared in ready.items():
                    gathered[trial_name, name].add(model, world, prepared, world.simulate(prepared))
                warnings += world.simulation.warnings
                if reads_indices and not section:
                    errors_of = _errors_of(world, next(iter(ready.values())))
                    index_errors += [(model.name, trial_name, *row) for row in errors_of]
    rows = [
        (trial, period, name, *figures)
        for (trial, name), results in gathered.items()
        for period, *figures in results.performance()
    ]
    table = pd.DataFrame(
        rows, columns=["trial", "period", "procedure", "measure", "value", "mc_error"]
    )
    errors = pd.DataFrame(
        index_errors, columns=["fit", "trial", "series", "sd", "rho", "values", "catch_rate"]
    )
    warnings += [
        *_taken_for_surveys(gathered, settings),
        *_failures(gathered),
        *_shortfalls(table),
        *_misses(table, tunings),
    ]
    if not reads_indices:
        warnings += _unused_data_settings(settings)
    return Evaluation(
        {name: procedure.as_given() for name, procedure in procedures.items()},
        converged,
        list(dict.fromkeys(warnings)),
        table,
        gathered,
        errors if len(models) > 1 else errors.drop(columns="fit"),
        tunings,
    )


def _key(name: str) -> str:
    return f"evaluation.procedures.{name}"


def _errors_of(world: World, prepared: Prepared) -> Iterator[tuple[str, float, float, int, bool]]:
    errors = world.index_errors
    for at in np.flatnonzero(world.record.continuing):
        yield (
            world.record.series[at],
            float(errors.sd[:, at].mean()),
            float(errors.rho[:, at].mean()),
            int(prepared.sampled.indices[:, at].sum()),
            bool(world.record.catch_rates[at]),
        )


def _taken_for_surveys(
    gathered: dict[tuple[str, str], Gathered], settings: EvaluationSettings
) -> Iterator[Finding]:
    """Where it matters, and neither the name nor a setting says so."""
    names = {
        series: None
        for (trial, _), results in gathered.items()
        if (settings.worlds[trial].observation or settings.observation).catch_rates is None
        for series in results.observed_while_closed
        if not is_survey(series)
    }
    if names:
        yield (
            Finding(
                "taken_for_survey",
                f"The index {listed(list(names))} is taken for a survey, and goes on while the "
                "fishery is closed.",
                "List those that would stop, or none, under observation.catch_rates.",
            )
        )


def _failures(gathered: dict[tuple[str, str], Gathered]) -> Iterator[Finding]:
    for (trial, name), results in gathered.items():
        where = "" if trial == BASE else f" in the trial {trial}"
        if results.without_data and (trial == BASE or not gathered[BASE, name].without_data):
            yield (
                Finding(
                    "rule_lacked_data",
                    f"Under {name}{where}, {results.without_data:,} of {results.decisions:,} "
                    "decisions lacked the values of the index that the rule needs. The last advice "
                    "then stood.",
                    subject=name,
                )
            )
        if results.failures:
            yield (
                Finding(
                    "failed_refits",
                    f"Under {name}{where}, {results.failures:,} of {results.refits:,} refits did "
                    "not converge. The last advice then stood.",
                    subject=name,
                )
            )


def _shortfalls(table: pd.DataFrame) -> Iterator[Finding]:
    capped = table[(table["measure"] == "p_capped") & (table["value"] > 0)]
    if len(capped):
        yield (
            Finding(
                "capped_f",
                f"Under {listed(capped['procedure'].unique().tolist())}, some futures cannot "
                "give the catch asked of them. They are kept, with F capped; p_capped gives the "
                "share of years.",
            )
        )


def _misses(table: pd.DataFrame, tunings: dict[str, Tuning]) -> Iterator[Finding]:
    """Of what tuning aimed at."""
    for name, tuning in tunings.items():
        yield from tuning.warnings
        goal = tuning.goal
        rows = table.set_index(["trial", "period", "procedure", "measure"])
        for sign, limits in ((1, goal.at_most), (-1, goal.at_least)):
            for measure, limit in limits.items():
                value, error = rows.loc[BASE, goal.period or WHOLE, name, measure]  # type: ignore[index]
                if tuning.feasible and sign * (value - limit) > TOLERATED_ERRORS * error:
                    yield (
                        Finding(
                            "limit_missed",
                            f"On fresh draws, {name} has a {measure} of {rounded(value)}, which "
                            f"misses {limit:g} by more than Monte Carlo error.",
                            "Tune with more simulations.",
                            name,
                        )
                    )


def _unused_data_settings(settings: EvaluationSettings) -> list[Finding]:
    trials = settings.trials.values()
    if settings.observation == type(settings.observation)() and not any(
        trial.catchability_drift or trial.observation for trial in trials
    ):
        return []
    return [
        Finding(
            "setting_not_used",
            "No procedure reads an index, so observation and catchability_drift change nothing.",
            subject="evaluation.observation",
        )
    ]
