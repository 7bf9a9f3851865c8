"""The ensemble that a scenario asks for, made from its runs' saved fits."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from jaxshark.errors import InputError
from jaxshark.report.overview import Overview
from jaxshark.scenario.plan import LifeTablePlan, Plan
from jaxshark.scenario.runs import Pool

TABLES = ("summary", "kobe", "weights", "decision_table")


def pooled(
    pool: Pool, plans: Sequence[Plan | LifeTablePlan], out: Path
) -> tuple[Overview, dict[str, pd.DataFrame]]:
    """Every run is projected as the first one is, so that their policies match."""
    from jaxshark.advice.ensemble import ensemble  # brings JAX with it
    from jaxshark.fitting.api import load

    members = [plan for plan in plans if plan.run.name in pool.members and isinstance(plan, Plan)]
    if len(members) < len(pool.members):
        raise InputError("ensemble: a life table cannot be pooled. List the others under runs.")
    whole = ensemble({name: load(out / name) for name in pool.members}, pool.weights)
    weights = pd.DataFrame({"run": list(whole.weights), "weight": list(whole.weights.values())})
    summary, kobe, warnings = whole.summary(), whole.kobe(), []
    tables = {"summary": summary, "kobe": kobe, "weights": weights}
    if projection := members[0].projection:
        try:
            tables["decision_table"] = whole.decision_table(**projection.plain()).reset_index()
        except InputError as error:
            warnings.append(f"There is no pooled decision table. {error}")
    estimates = dict(zip(summary["quantity"], summary["estimate"], strict=True))
    return Overview(pool.name, True, estimates, whole.status(), warnings=warnings), tables
