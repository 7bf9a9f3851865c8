"""Carry out checked runs one after another. One that fails does not stop the rest."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from jaxshark.batch.folder import ResultsFolder
from jaxshark.errors import InputError
from jaxshark.report.overview import Overview
from jaxshark.scenario.plan import LifeTablePlan, Plan


def run_all(
    plans: Sequence[Plan | LifeTablePlan],
    out: Path,
    report: bool,
    progress: Callable[[int, str], None],
) -> list[Overview]:
    """`progress` hears the position of the run in hand, and what is being done to it."""
    folder = ResultsFolder(out, [plan.run.name for plan in plans])
    overviews = []
    try:
        for position, plan in enumerate(plans):
            try:
                outcome = plan.carry_out(partial(progress, position))
            except Exception as error:
                kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
                overviews.append(Overview.failed(plan.run.name, f"{kind}{error}"))
                folder.withdraw(plan.run.name)
            else:
                overviews.append(folder.add(plan.run.name, outcome))
    finally:
        folder.summarise([overview for overview in overviews if overview.failure], report)
    return overviews
