"""The ensemble that a scenario asks for, made from its runs' saved fits."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from jaxshark.batch.work import Result, failed
from jaxshark.errors import InputError, listed
from jaxshark.files import csv_bytes
from jaxshark.findings import Finding, recorded
from jaxshark.report.overview import Overview
from jaxshark.scenario.plan import LifeTablePlan, Plan, evaluated
from jaxshark.scenario.runs import Pool


def pooled(
    pool: Pool, plans: Sequence[Plan | LifeTablePlan], done: Mapping[str, Overview], out: Path
) -> Result:
    try:
        if lost := [name for name in pool.members if done[name].failure]:
            raise InputError(f"there is no result of {listed(lost)} to pool.")
        return _pooled(pool, plans, out)
    except Exception as error:
        return failed(pool.name, error)


def _pooled(pool: Pool, plans: Sequence[Plan | LifeTablePlan], out: Path) -> Result:
    """Every run is projected and evaluated as the first one is, so that their policies match."""
    from jaxshark.fitting.api import load
    from jaxshark.management.ensemble import ensemble  # brings JAX with it

    members = [plan for plan in plans if plan.run.name in pool.members and isinstance(plan, Plan)]
    if len(members) < len(pool.members):
        raise InputError("ensemble: a life table cannot be pooled. List the others under runs.")
    whole = ensemble({name: load(out / name) for name in pool.members}, pool.weights)
    weights = pd.DataFrame({"run": list(whole.weights), "weight": list(whole.weights.values())})
    summary, kobe, warnings = whole.summary(), whole.kobe(), []
    tables = {"summary": summary, "kobe": kobe, "weights": weights}
    by_rules: list[str] = []
    if projection := members[0].projection:
        try:
            tables["decision_table"] = whole.decision_table(**projection.plain()).reset_index()
        except InputError as error:
            warnings.append(
                Finding(
                    "not_pooled",
                    f"There is no pooled decision table. {error}",
                    subject="projection",
                )
            )
    if evaluation := members[0].evaluation:
        try:
            unapplied = evaluation.model_copy(update={"apply": ()})
            of_rules, by_rules, cautions = evaluated(whole, unapplied)
            tables |= of_rules
            warnings += cautions
        except InputError as error:
            warnings.append(
                Finding(
                    "not_pooled", f"There is no pooled evaluation. {error}", subject="evaluation"
                )
            )
    diagnostics = {"converged": True, "status": whole.status(), **recorded(warnings)}
    diagnostics["procedures"] = by_rules
    files = {f"{key}.csv": csv_bytes(table) for key, table in tables.items()}
    return Result(Overview.of(pool.name, summary, diagnostics), files)
