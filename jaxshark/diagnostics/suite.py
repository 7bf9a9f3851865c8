"""Run the diagnostics that a scenario asks for, and end with the checklist."""

import importlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from jaxshark.columns import Columns
from jaxshark.diagnostics.common import Check, verdict
from jaxshark.diagnostics.compositions import composition_residuals
from jaxshark.diagnostics.one_step import are_cheap, one_step_points, tested_by_series
from jaxshark.diagnostics.residuals import residual_points, residuals_by_series
from jaxshark.diagnostics.settings import Arguments
from jaxshark.errors import InputError, listed
from jaxshark.findings import with_code
from jaxshark.fitting.result import Fit
from jaxshark.fitting.tables import flagged
from jaxshark.runtime.scope import jax_scope

ONE_STEP = "one_step_residuals"
NO_OBSERVATIONS = Check(
    "residuals",
    "warning",
    "There are no indices, so nothing tests the priors that decide this fit.",
    "Try other priors on depletion, or add an index.",
)


@jax_scope()
def checklist(fit: Fit, *tables: pd.DataFrame) -> pd.DataFrame:
    """Give a verdict on a fit, and on each of its diagnostics.

    Args:
        *tables: the results of diagnostics, such as `retrospective`.

    Returns:
        A row for each check: passed, warning or failed, the finding, and what to try next.

    Examples:
        >>> js.checklist(fit, js.residuals(fit)).iloc[:, :2]
                    check  result
        0     convergence  passed
        1          bounds  passed
        2  identification  passed
        3       residuals  passed
    """
    Arguments.checked("checklist", fit)
    if not all("check" in getattr(table, "attrs", ()) for table in tables):
        raise InputError("checklist: give it the tables of the diagnostics, as they were returned.")
    return pd.DataFrame(_checks(fit, tables))


def _checks(fit: Fit, tables: Iterable[pd.DataFrame | Columns]) -> list[dict[str, str]]:
    return [*map(vars, _of_the_fit(fit)), *(table.attrs["check"] for table in tables)]


def _of_the_fit(fit: Fit) -> list[Check]:
    figures = fit.diagnostics
    checks = [Check("convergence", "passed", f"The fit by {fit.method} converged.")]
    if not fit.converged:
        fault = (with_code(fit._findings, "not_converged") or fit._findings)[0]
        checks = [Check("convergence", "failed", fault.sentence, fault.remedy)]
    checks += [Check("reading", "passed", note) for note in fit.model.data.confirmations]
    if figures.get("inner_converged"):
        faults = {"The states have several modes.": figures["several_modes"]}
        passed = "Searches from other starts find no rival mode of them."
        checks.append(verdict("states", faults, "Give the sds priors.", passed))
    bounded = [*figures.get("at_bound", ()), *figures.get("decided_by_bound", ())]
    faults = {f"A bound decides {listed(bounded, 4)}.": bounded}
    remedy = "Widen it, or give an informative prior."
    checks.append(verdict("bounds", faults, remedy, "No bound decides an estimate."))
    if (vague := figures.get("unidentified")) is not None:
        faults = {f"The data hardly identify {listed(vague, 4)}.": vague}
        remedy, passed = "Give a prior, or rely on ratios.", "The data identify every parameter."
        checks.append(verdict("identification", faults, remedy, passed))
    return checks


def _diagnostic(key: str) -> Callable[..., pd.DataFrame]:
    """Each key is a public function's name. Only those that are asked for are imported."""
    return getattr(importlib.import_module("jaxshark"), key)


def diagnosed(
    fit: Fit, asked: Mapping[str, dict[str, Any]], progress: Callable[[str], None]
) -> tuple[Fit, dict[str, pd.DataFrame | Columns]]:
    """The fit, or one that a diagnostic adopts, with the checklist and figures; and the tables."""
    tables: dict[str, pd.DataFrame | Columns] = {}
    skipped: list[dict[str, str]] = []
    for key, arguments in asked.items():
        if key == ONE_STEP:
            continue
        progress(key.replace("_", " "))
        with _or_skipped(key, skipped):
            tables[key] = _diagnostic(key)(fit, **arguments)
            fit = tables[key].attrs.pop("fit", fit)
    if not fit.model.setup.observations:
        return _with_checklist(fit, tables, [asdict(NO_OBSERVATIONS), *skipped], {})
    points = residual_points(fit)
    tables["residuals"] = residuals_by_series(fit, points)
    ahead = None
    if fit.diagnostics.get("inner_converged") and (ONE_STEP in asked or are_cheap(fit)):
        progress("one-step-ahead residuals")
        with _or_skipped(ONE_STEP, skipped):
            ahead = one_step_points(fit)
            tables[ONE_STEP] = tested_by_series(fit, ahead)
    details: dict[str, pd.DataFrame | Columns] = {
        "residuals_by_year": flagged(points, fit.converged)
    }
    if {"lengths", "ages", "sizes"} & set(points["kind"]):
        details["composition_residuals"] = composition_residuals(fit)
    if ahead is not None:
        details[f"{ONE_STEP}_by_year"] = flagged(ahead, fit.converged)
    return _with_checklist(fit, tables, skipped, details)


@contextmanager
def _or_skipped(key: str, skipped: list[dict[str, str]]) -> Iterator[None]:
    """The fit and the other diagnostics are still worth having."""
    try:
        yield
    except InputError as error:
        skipped.append(asdict(Check(key, "failed", f"It could not be run. {error}")))


def _with_checklist(
    fit: Fit,
    judged: Mapping[str, pd.DataFrame | Columns],
    other_checks: list[dict[str, str]],
    details: Mapping[str, pd.DataFrame | Columns],
) -> tuple[Fit, dict[str, pd.DataFrame | Columns]]:
    checks = [*_checks(fit, judged.values()), *other_checks]
    figures = {
        str(name): figure
        for table in judged.values()
        for name, figure in table.attrs.items()
        if name != "check"
    }
    tables = {**judged, **details, "checklist": Columns.of_records(checks)}
    return replace(fit, diagnostics=fit.diagnostics | figures | {"checklist": checks}), tables
