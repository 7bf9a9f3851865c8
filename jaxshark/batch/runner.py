"""Carry out checked runs one after another. One that fails does not stop the rest."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from jaxshark.batch.folder import ResultsFolder
from jaxshark.batch.pooling import pooled
from jaxshark.errors import InputError, listed
from jaxshark.report.overview import Overview
from jaxshark.scenario.plan import LifeTablePlan, Plan


def run_all(
    plans: Sequence[Plan | LifeTablePlan],
    out: Path,
    report: bool,
    progress: Callable[[int, str], None],
) -> list[Overview]:
    """`progress` hears the position of the run in hand, and what is being done to it."""
    names = [plan.run.name for plan in plans]
    pools = {plan.run.pool.name: plan.run.pool for plan in plans if plan.run.pool}
    complete = [pool for pool in pools.values() if set(pool.members) <= set(names)]
    folder = ResultsFolder(out, names, [pool.name for pool in complete])
    overviews, ensembles = [], []
    try:
        for position, plan in enumerate(plans):
            try:
                outcome = plan.carry_out(partial(progress, position))
            except Exception as error:
                overviews.append(_failed(plan.run.name, error))
                folder.withdraw(plan.run.name)
            else:
                overviews.append(folder.add(plan.run.name, outcome))
        for pool in complete:
            progress(len(plans) - 1, "pooling the runs")
            try:
                if lost := [
                    one.name for one in overviews if one.failure and one.name in pool.members
                ]:
                    raise InputError(f"there is no result of {listed(lost)} to pool.")
                overview, tables = pooled(pool, plans, out)
            except Exception as error:
                ensembles.append(_failed(pool.name, error))
            else:
                folder.add_ensemble(pool, tables)
                ensembles.append(overview)
    finally:
        folder.summarise([*(one for one in overviews if one.failure), *ensembles], report)
    return [*overviews, *ensembles]


def _failed(name: str, error: Exception) -> Overview:
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return Overview.failed(name, f"{kind}{error}")
