"""Carry out the runs that are not finished, here or on workers. One that fails stops no other."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path

from jaxshark.batch import cluster, owned, work
from jaxshark.batch.chunks import chunks_of
from jaxshark.batch.folder import REPORT, ResultsFolder, opened
from jaxshark.batch.pooling import pooled
from jaxshark.batch.provenance import Provenance, inputs_digest, paths_to, pool_digest
from jaxshark.errors import InputError, require_known
from jaxshark.report.overview import Contents, Overview
from jaxshark.report.template import placeholder_page
from jaxshark.runtime import placement
from jaxshark.runtime.scope import jax_scope
from jaxshark.scenario.plan import LifeTablePlan, Plan
from jaxshark.scenario.runs import Pool, Run

Progress = Callable[[int, str, str], None]  # how many runs are done, a run, and what it is at


@dataclass(frozen=True)
class Machines:
    workers: int | None = None
    scheduler: str | None = None
    device: str | None = None

    @property
    def has_workers(self) -> bool:
        return bool(self.workers or self.scheduler)

    def here(self) -> AbstractContextManager[object]:
        """Where this process computes. With workers, it leaves every card to them."""
        device = "cpu" if self.has_workers else self.device
        return placement.as_asked(device) if device else nullcontext()


@dataclass(frozen=True)
class BatchResult:
    """`overviews` are of this command's runs, and `contents` is of the whole folder."""

    overviews: list[Overview]
    contents: Contents
    skipped: int
    kept: list[Path]
    ensembles: Sequence[str] = ()  # their names among the overviews


def run_all(
    plans: Sequence[Plan | LifeTablePlan],
    runs: Sequence[Run],
    out: Path,
    report: bool,
    progress: Progress,
    machines: Machines,
) -> BatchResult:
    """`runs` are all that the scenarios have, and `plans` those that are asked for."""
    asked = {plan.run.name: plan for plan in plans}
    pools = {
        pool.name: pool
        for pool in {run.pool.name: run.pool for run in runs if run.pool}.values()
        if asked.keys() >= set(pool.members)
    }
    origins = _origins(plans, pools, out)
    fingerprints = {name: work.fingerprint(asked[name], origins[name].inputs) for name in asked}
    with machines.here(), opened(out, list(origins)) as folder:
        done = {
            name: _verdict(overview)
            for name, fingerprint in fingerprints.items()
            if (overview := folder.finished(name, fingerprint, origins[name], machines.device))
        }
        due = [plan for plan in plans if plan.run.name not in done]
        fingerprints |= {name: origins[name].inputs for name in pools}
        folder.review(besides=origins)
        wanted = {name: fingerprints[name] for name in origins if name not in done}
        folder.begin(_order(runs, origins, folder), wanted, asked=origins)

        def at(name: str, doing: str) -> None:
            progress(min(len(done), len(plans) - 1), name, doing)

        try:
            folder.drop_ensembles_of([plan.run.name for plan in due])
            _summarise_without_figures(folder, report)  # so that a kill leaves nothing untrue
            with ExitStack() as stack:
                for result in _results(due, machines, at, stack):
                    name = result.overview.name
                    folder.add(result, fingerprints[name], origins[name])
                    at(name, "failed" if result.overview.failure else "done")
                    done[name] = _verdict(result.overview)
            for name, pool in pools.items():
                at(name, "pooling the runs")
                result = pooled(pool, plans, done, out)
                folder.add(result, fingerprints[name], origins[name], pool.members)
                done[name] = result.overview
            contents, page = folder.contents(), {}
            if report:
                at("report", "drawing")
                page = _report(folder, contents, ())
            folder.summarise(contents, page)
        except BaseException:
            with suppress(OSError):  # what is finished is shown, at once
                _summarise_without_figures(folder, report)
            raise
    done |= {overview.name: overview for overview in contents.current}
    overviews = [done[name] for name in origins]
    return BatchResult(overviews, contents, len(plans) - len(due), folder.kept, list(pools))


def _verdict(overview: Overview) -> Overview:
    """The rest is read from the folder at the end, and would otherwise be in memory twice."""
    return Overview(overview.name, overview.converged, failure=overview.failure)


def redraw(out: Path, only: Sequence[str]) -> tuple[Contents, list[Path]]:
    """What the folder holds, and where any file of the user's was moved."""
    if "runs" not in owned.stamp_of(out):
        raise InputError(f'{out} holds no results. Give the folder that "jaxshark run" wrote to.')
    with opened(out) as folder:
        folder.review()
        contents = folder.contents()
        names = [run.name for run in (*contents.current, *contents.out_of_date)]
        for name in only:
            require_known(name, names, "run", "--only")
        if contents.out_of_date or contents.unfinished:
            _summarise_without_figures(folder, report=True)  # the old page may lead with one
        folder.summarise(contents, _report(folder, contents, only))
    return contents, folder.kept


def _origins(
    plans: Sequence[Plan | LifeTablePlan], pools: Mapping[str, Pool], out: Path
) -> dict[str, Provenance]:
    runs = {plan.run.name: plan.run for plan in plans}
    paths = {file: paths_to(file, out) for file in {run.file for run in runs.values()}}
    origins = {
        name: Provenance.of(plan.run, name, inputs_digest(plan), paths[plan.run.file])
        for name, plan in zip(runs, plans, strict=True)
    }
    for name, pool in pools.items():
        inputs = pool_digest(pool, [origins[member].inputs for member in pool.members])
        first = runs[pool.members[0]]
        origins[name] = Provenance.of(first, name, inputs, paths[first.file])
    return origins


def _order(
    runs: Sequence[Run], asked: Mapping[str, Provenance], folder: ResultsFolder
) -> list[str]:
    """The scenarios' own order. A run that --only leaves out leads only if its --set agrees."""

    def agrees(run: Run) -> bool:
        origin = folder.origin(run.name)
        return origin is not None and tuple(origin.changes) == run.changes

    return [*(run.name for run in runs if run.name in asked or agrees(run)), *asked]


def _results(
    due: Sequence[Plan | LifeTablePlan],
    machines: Machines,
    progress: work.Progress,
    stack: ExitStack,
) -> Iterator[work.Result]:
    """Any workers last as long as `stack`."""
    if not due:
        return iter(())
    if not machines.has_workers:
        stack.enter_context(jax_scope())
        chunks = chunks_of(due, accelerated=placement.platform() != "cpu")
        here = (result for chunk in chunks for result in work.results_of(chunk, progress))
        return stack.enter_context(closing(here))
    progress("workers", "waiting for the first result")
    workers = machines.workers and min(machines.workers, len(due))
    client = stack.enter_context(cluster.connected(workers, machines.scheduler, machines.device))
    return cluster.results(client, due, machines.device)


def _report(folder: ResultsFolder, contents: Contents, only: Sequence[str]) -> dict[str, bytes]:
    from jaxshark.report.page import report_files  # brings matplotlib with it

    return report_files(folder.path, contents, only)


def _summarise_without_figures(folder: ResultsFolder, report: bool) -> None:
    contents = folder.contents()
    folder.summarise(contents, {REPORT: placeholder_page(folder.path, contents)} if report else {})
