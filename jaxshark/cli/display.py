"""What the terminal shows. Users' text is never read as markup."""

import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from jaxshark.batch.runner import Batch
from jaxshark.fitting.tables import rounded
from jaxshark.management.settings import KINDS
from jaxshark.report.overview import STATUS_HEADINGS, Contents, warnings_by_runs
from jaxshark.scenario.plan import LifeTablePlan, Plan

# Beyond these, the terminal points to the files.
MOST_ROWS, MOST_WARNING_GROUPS = 40, 20


def _console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)


@contextmanager
def progress(total: int) -> Iterator[Callable[[int, str, str], None]]:
    """A live bar in a terminal, and a line for each step in a log."""
    console = _console(stderr=True)
    columns = (
        SpinnerColumn(),
        BarColumn(20),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("starting", total=total)

        def update(position: int, name: str, doing: str) -> None:
            text = f"[{position + 1}/{total}] {name}: {doing}"
            text += (
                " (a new model is compiled first)" if position == 0 and doing == "fitting" else ""
            )
            bar.update(task, completed=position, description=text)
            if not console.is_terminal:
                console.print(text)

        yield update


def folder_notes(contents: Contents, kept: Sequence[Path]) -> None:
    for caveat in contents.caveats:
        _console().print(caveat, style="bold yellow")
    for path in kept:
        _console().print(f"A file that was changed or added by hand is kept as {path}")


def results(batch: Batch, out: Path) -> None:
    console, overviews = _console(), batch.overviews

    def item(text: str) -> None:
        width = min(console.width, 110) if console.is_terminal else 10_000
        console.print(textwrap.fill(text, width, initial_indent="  - ", subsequent_indent="    "))

    shown = overviews
    if len(overviews) > MOST_ROWS:
        shown = sorted(overviews, key=lambda overview: overview.converged)[:MOST_ROWS]
    rows = [list(STATUS_HEADINGS), *(overview.status_row for overview in shown)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    console.print()
    for row, style in zip(
        rows, ["bold", *("" if one.converged else "red" for one in shown)], strict=True
    ):
        cells = [cell.rjust(width) for cell, width in zip(row[1:], widths[1:], strict=True)]
        console.print("  ".join([set_cell_size(row[0], widths[0]), *cells]), style=style)
    if len(shown) < len(overviews):
        unsound = sum(not overview.converged for overview in overviews)
        console.print(
            f"... of {len(overviews)} runs, of which {unsound} failed or did not converge."
        )

    if (first := overviews[0]).status:
        console.print(
            f"\nStatus{' and advice' if first.advice else ''}, {first.name}:", style="bold"
        )
        for sentence in [str(first.status["sentence"]), *first.advice]:
            item(sentence)
    elif first.estimates:
        console.print(f"\nMeans, {first.name}:", style="bold")
        for name, value in first.estimates.items():
            item(f"{name}: {rounded(value)}")
    for pooled in overviews[1:]:
        if "ensemble" in pooled.name.split(".")[-1:] and pooled.status:
            console.print(f"\nStatus, {pooled.name}:", style="bold")
            item(pooled.status["sentence"])
    groups = list(warnings_by_runs(shown).items())
    for heading, warnings in groups[:MOST_WARNING_GROUPS]:
        console.print(f"\nWarnings, {heading}:", style="bold yellow")
        for warning in warnings:
            item(warning)
    if len(groups) > MOST_WARNING_GROUPS:
        console.print("\nThere are more warnings, in each run's diagnostics.json.")
    if first.checklist:
        console.print(f"\nChecklist, {first.name}:", style="bold")
        for check in first.checklist:
            item(f"{check['result']}, {check['check']}: {check['finding']} {check['next']}".strip())
    console.print(f"\nResults are in {out}")
    if batch.skipped:
        console.print(f"Finished already, and unchanged: {batch.skipped} of the runs.")
    folder_notes(batch.contents, batch.kept)


def understood(plans: Sequence[Plan | LifeTablePlan]) -> None:
    """The first run in full, and of each other run what differs from it."""
    console = _console()
    first: list[str] = []
    for plan in plans[:MOST_ROWS]:
        lines = _description(plan)
        console.print(f"Run {plan.run.name}{', where it differs' if first else ''}", style="bold")
        for line in lines:
            if line not in first:
                console.print(f"  {line}")
        console.print()
        first = first or lines
    console.print(f"No problems found in {len(plans)} run{'s' if len(plans) > 1 else ''}.")


def _description(plan: Plan | LifeTablePlan) -> list[str]:
    if isinstance(plan, LifeTablePlan):
        return ["Life table:", *(f"  {key}: {value}" for key, value in plan.settings.items())]
    data = plan.run.sections["data"]
    options = "".join(f", {key} {value}" for key, value in plan.options.items())
    lines = [
        f"Data: {', '.join(f'{key} {value}' for key, value in data.items())}",
        *(line for table in plan.model.data.roles for line in table.splitlines()),
        *repr(plan.model.data).splitlines(),
        *repr(plan.model).splitlines(),
        f"Method: {plan.method}{options}",
    ]
    if projection := plan.projection:
        policies = sum(len(getattr(projection, kind) or ()) for kind in KINDS) + len(
            projection.schedules
        )
        lines.append(
            f"Projection: {policies or 'default'} policies, {projection.years} years of which "
            f"{projection.interim_years} interim, {projection.draws:,} draws, uncertainty "
            f"{projection.uncertainty}"
        )
    if plan.diagnostics:
        lines.append(f"Diagnostics: {', '.join(plan.diagnostics)}")
    if plan.advice:
        lines.append(f"Advice: P* {plan.advice.p_star:g}")
    return lines + [f"Warning: {note}" for note in (*plan.notes, *plan.model.notes)]
