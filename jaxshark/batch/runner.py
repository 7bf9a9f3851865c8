"""Carry out the runs that are not finished, here or on workers. One that fails stops no other."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from jaxshark.batch import cluster, owned, work
from jaxshark.batch.folder import ResultsFolder, opened
from jaxshark.batch.pooling import pooled
from jaxshark.errors import InputError, suggest
from jaxshark.report.overview import Overview
from jaxshark.runtime.process import use_device
from jaxshark.scenario.plan import LifeTablePlan, Plan

Progress = Callable[[int, str, str], None]  # how many runs are done, a run, and what it is at


@dataclass(frozen=True)
class Machines:
    workers: int | None = None
    scheduler: str | None = None
    device: str | None = None


@dataclass(frozen=True)
class Batch:
    overviews: list[Overview]
    skipped: int
    kept: list[Path]


def run_all(
    plans: Sequence[Plan | LifeTablePlan],
    out: Path,
    report: bool,
    progress: Progress,
    machines: Machines,
) -> Batch:
    if machines.device and not machines.scheduler:
        use_device(machines.device)
    prints = {plan.run.name: work.fingerprint(plan, machines.device) for plan in plans}
    pools = {plan.run.pool.name: plan.run.pool for plan in plans if plan.run.pool}
    pools = {name: pool for name, pool in pools.items() if prints.keys() >= set(pool.members)}
    with opened(out, [*prints, *pools]) as folder:
        done = {name: one for name in prints if (one := folder.finished(name, prints[name]))}
        due = [plan for plan in plans if plan.run.name not in done]
        try:
            folder.drop_ensembles_of([plan.run.name for plan in due])
            with ExitStack() as stack:
                if due and (machines.workers or machines.scheduler):
                    progress(len(done), "workers", "waiting for the first result")
                    workers = machines.workers and min(machines.workers, len(due))
                    client = cluster.connected(workers, machines.scheduler, machines.device)
                    results = cluster.results(stack.enter_context(client), due, machines.device)
                else:
                    results = (
                        work.carried_out(plan, partial(progress, len(done), plan.run.name))
                        for plan in due
                    )
                for result in results:
                    folder.add(result, prints[name := result.overview.name])
                    progress(len(done), name, "failed" if result.overview.failure else "done")
                    done[name] = result.overview
            for name, pool in pools.items():
                progress(len(plans) - 1, name, "pooling the runs")
                folder.add(result := pooled(pool, plans, done, out), None, pool.members)
                done[name] = result.overview
        except BaseException:
            with suppress(OSError):  # what is finished is shown, at once
                folder.summarise(folder.overviews(), {})
            raise
        if report:
            progress(len(plans) - 1, "report", "drawing")
        _summarise(folder, folder.overviews(), report, ())
    return Batch([done[name] for name in (*prints, *pools)], len(plans) - len(due), folder.kept)


def redraw(out: Path, only: Sequence[str]) -> list[Path]:
    if "runs" not in owned.stamp_of(out):
        raise InputError(f'{out} holds no results. Give the folder that "jaxshark run" wrote to.')
    with opened(out) as folder:
        overviews = folder.overviews()
        names = [overview.name for overview in overviews]
        for name in only:
            if name not in names:
                raise InputError(f'--only: there is no run "{name}". {suggest(name, names)}')
        _summarise(folder, overviews, True, only)
    return folder.kept


def _summarise(
    folder: ResultsFolder, overviews: list[Overview], report: bool, only: Sequence[str]
) -> None:
    files = {}
    try:
        if report:
            from jaxshark.report.page import report_files  # brings matplotlib with it

            files = report_files(folder.path, overviews, only)
    finally:
        folder.summarise(overviews, files)
