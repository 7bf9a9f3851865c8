"""One run as calls of the public interface: checked first without JAX, and then carried out."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxshark.diagnostics.settings import DiagnosticSettings
from jaxshark.errors import InputError, Problems, listed
from jaxshark.findings import Finding, recorded
from jaxshark.fitting.options import options_for
from jaxshark.management.settings import AdviceSettings, Futures, IcesSettings, ProjectionSettings
from jaxshark.models.base import Model
from jaxshark.models.registry import model_class
from jaxshark.mse.settings import EvaluationSettings
from jaxshark.preparation.life_table import LifeTable, checked_life_table, life_table
from jaxshark.runtime.progress import heard_by
from jaxshark.scenario.inputs import InputCache
from jaxshark.scenario.runs import Run
from jaxshark.scenario.schema import FORMAT_VERSION, Sections

if TYPE_CHECKING:
    import pandas as pd

    from jaxshark.columns import Columns
    from jaxshark.fitting.result import Fit
    from jaxshark.management.catch_advice import Advice
    from jaxshark.management.ensemble import Ensemble
    from jaxshark.management.projection import Projection

    Tables = dict[str, pd.DataFrame | Columns]


@dataclass(frozen=True)
class RunOutcome:
    """The fit's warnings include the run's note and those of its projection."""

    result: Fit | LifeTable
    projection: Projection | None = None
    advice: Advice | None = None
    tables: Tables = field(default_factory=dict)  # by their keys


@dataclass(frozen=True)
class LifeTablePlan:
    run: Run
    settings: dict[str, Any]

    def carry_out(self, progress: Callable[[str], None]) -> RunOutcome:
        progress("simulating life tables")
        table = life_table(**self.settings)
        return RunOutcome(replace(table, warnings=[*self.run.notes, *table.warnings]))


@dataclass(frozen=True)
class Plan:
    run: Run
    model: Model
    method: str
    options: dict[str, Any]
    projection: ProjectionSettings | None
    advice: AdviceSettings | None
    diagnostics: dict[str, dict[str, Any]]
    notes: list[Finding]
    ices_advice: IcesSettings | None = None
    evaluation: EvaluationSettings | None = None

    @property
    def shared_options(self) -> dict[str, Any] | None:
        """What runs must agree in to be fitted together. The samplers take one run at a time."""
        if self.method == "mode":  # its search has no random numbers
            return self.options | {"seed": 0}
        return self.options if self.method == "laplace" else None

    def carry_out(self, progress: Callable[[str], None], together: Fit | None = None) -> RunOutcome:
        """`together` is its fit with the `shared_options`, if it has one."""
        # Imported here, since they bring JAX with them.
        from jaxshark.diagnostics.suite import diagnosed
        from jaxshark.fitting.api import fit

        def sampling(doing: str, share: float) -> None:
            progress(f"sampling the posterior; {doing} ({share:.0%})")

        with heard_by(sampling):
            if together is None:
                progress("fitting")
                together = fit(self.model, self.method, **self.options)
            seeded = replace(together, seed=self.options["seed"])
            fitted, tables = diagnosed(seeded, self.diagnostics, progress)
            scenario = {"version": FORMAT_VERSION, **self.run.sections}
            return self._advised(progress, replace(fitted, scenario=scenario), tables)

    def _advised(self, progress: Callable[[str], None], fitted: Fit, tables: Tables) -> RunOutcome:
        """All that follows the fit."""
        projection = advice = None
        warnings = [*self.notes, *fitted._findings]
        by_ices: list[str] = []
        by_rules: list[str] = []
        try:
            if self.run.pool and fitted.converged:  # so that it is saved for the ensemble
                fitted._posterior()
            if self.ices_advice:
                from jaxshark.management.ices_rule import ices_advice

                tables["ices_advice"] = ices_advice(fitted, **self.ices_advice.plain())
                by_ices = [tables["ices_advice"].attrs["sentence"]]
            if self.projection:
                from jaxshark.management.projection import project

                progress("projecting")
                projection = project(fitted, **self.projection.plain())
                warnings += projection.warnings
            if self.advice:
                from jaxshark.management.catch_advice import advise

                progress("solving for advice")
                advice = advise(fitted, **self.advice.plain())
            if self.evaluation:
                progress("evaluating harvest rules")
                of_rules, by_rules, cautions = evaluated(fitted, self.evaluation)
                tables |= of_rules
                warnings += cautions
        except InputError as error:
            if fitted.converged:
                raise
            warnings.append(Finding("not_projected", f"Nothing is projected. {error}"))
        outcome = {
            **recorded(warnings),
            "advice": by_ices + (advice._after_status_of(fitted) if advice else []),
            "cautions": list(map(str, self.model.data.cautions)),
        }
        if by_rules:
            outcome["procedures"] = by_rules
        fitted = replace(fitted, diagnostics=fitted.diagnostics | outcome)
        return RunOutcome(fitted, projection, advice, tables)


def evaluated(
    truth: Fit | Ensemble, settings: EvaluationSettings
) -> tuple[dict[str, pd.DataFrame], list[str], list[Finding]]:
    """The evaluation's tables by the stems of their files, its headlines, and its warnings."""
    from jaxshark.mse.evaluation import evaluate  # brings JAX with it
    from jaxshark.mse.result_files import lines_of, tables_of

    evaluation = evaluate(truth, **dict(settings))
    return tables_of(evaluation), lines_of(evaluation, truth), evaluation.warnings


def plans_for(runs: Sequence[Run]) -> list[Plan | LifeTablePlan]:
    """Check every run, and report all problems at once, each with the runs that have it."""
    plans = []
    affected: dict[tuple[Path, str], list[str]] = {}
    inputs = InputCache()
    for run in runs:
        try:
            plans.append(plan_for(run, inputs))
        except InputError as error:
            for problem in error.problems:
                affected.setdefault((run.file, problem), []).append(run.name)
    problems = Problems()
    for (file, problem), names in affected.items():
        everywhere = len(names) == sum(run.file == file for run in runs)
        problems.append(f"{file}{'' if everywhere else f', run {listed(names, 3)}'}: {problem}")
    problems.raise_any()
    return plans


def plan_for(run: Run, inputs: InputCache) -> Plan | LifeTablePlan:
    sections = Sections.parse(run.sections)
    if sections.life_table is not None and not sections.model:
        if (
            sections.data
            or sections.priors
            or sections.projection
            or sections.advice
            or sections.ices_advice
            or sections.evaluation
        ):
            raise InputError("model: this is missing. Add it, or keep only the life_table section.")
        return LifeTablePlan(run, checked_life_table(sections.life_table))
    problems, notes = Problems(), run.notes
    model = projection = advice = ices = evaluation = None
    with problems.gathered():
        options = dict(sections.inference)
        method = options.pop("method", None)
        settings = inputs.model_settings(run.file.parent, sections.model, notes)
        if "type" not in settings:
            raise InputError("model.type: this is missing. Add it, such as type: age_structured.")
        kind = model_class(settings.pop("type"))
        method = method or kind.default_method
        with problems.gathered():
            options = options_for(method, options).plain()
        with problems.gathered():
            kind.settings_class.parse(settings, "model")  # even if the data cannot be read
        if run.data is not None and sections.data:
            raise InputError(
                "data: a Stock Synthesis folder has no such keys. Make it a scenario with "
                '"jaxshark init", and change that.'
            )
        # A model that takes the catches as uncertain also takes years without any.
        gaps = {"catch_gaps": True} if settings.get("catch_cv") and sections.data else {}
        data = run.data or inputs.data(run.file.parent, gaps | sections.data)
        if "priors" not in settings and "data" not in settings:
            model = inputs.model(
                kind, data, inputs.priors(run.file.parent, sections, notes), settings
            )
    with problems.gathered():
        if sections.projection is not None:
            projection = ProjectionSettings.parse(sections.projection, "projection")
    with problems.gathered():
        if sections.advice is not None or (
            projection and model and model.setup.has_reference_points
        ):
            inherited = projection.plain() if projection else {}
            shared = {key: inherited[key] for key in Futures.model_fields if key in inherited}
            advice = AdviceSettings.parse(shared | (sections.advice or {}), "advice")
    with problems.gathered():
        if sections.ices_advice is not None:
            ices = IcesSettings.parse(sections.ices_advice, "ices_advice")
    with problems.gathered():
        if sections.evaluation is not None:
            evaluation = EvaluationSettings.parse(sections.evaluation, "evaluation")
            evaluation.checked_procedures("evaluation")
    with problems.gathered():
        asked = DiagnosticSettings.parse(sections.diagnostics, "diagnostics")
    problems.raise_any()
    assert model is not None
    options_for(method, options).check_against(model)
    diagnostics = asked.calls(model, method)
    for name, futures in (("projection", projection), ("advice", advice), ("ices_advice", ices)):
        if futures:
            futures.check_against(model, name)
        if isinstance(futures, Futures):
            futures.check_method(method, name)
    if evaluation:
        evaluation.check_against(model, "evaluation")
    return Plan(
        run, model, method, options, projection, advice, diagnostics, notes, ices, evaluation
    )
