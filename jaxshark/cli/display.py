"""What the terminal shows. Users' text is never read as markup."""

import textwrap
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from rich.cells import cell_len, set_cell_size
from rich.console import Console

from jaxshark.batch.runner import BatchResult
from jaxshark.cli.progress import shown
from jaxshark.errors import listed
from jaxshark.fitting.tables import rounded
from jaxshark.report.overview import (
    STATUS_HEADINGS,
    Contents,
    Overview,
    Shared,
    by_runs,
    shared_warnings,
    tally,
)
from jaxshark.scenario.plan import LifeTablePlan, Plan

# Beyond these, the terminal points to the files.
MOST_ROWS, ROWS_OF_MANY, MOST_TABLES = 40, 10, 8
MOST_LAST_WARNINGS, MOST_LESSER_WARNINGS = 4, 30


def _console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)


def progress(total: int) -> AbstractContextManager[Callable[[int, str, str], None]]:
    return shown(total, _console(stderr=True))


def roles(plans: Sequence[Plan | LifeTablePlan]) -> None:
    """What each column was taken for, before any time is spent on a fit."""
    fits = (plan for plan in plans if isinstance(plan, Plan))
    tables = list(dict.fromkeys(table for plan in fits for table in plan.model.data.roles))
    for table in tables[:MOST_TABLES]:
        _console().print(table)
    if unshown := len(tables[MOST_TABLES:]):
        _console().print(f'"jaxshark check" shows the columns of {unshown:,} more tables.')


def folder_notes(contents: Contents, kept: Sequence[Path]) -> None:
    for caveat in contents.caveats:
        _console().print(caveat, style="bold yellow")
    for path in kept:
        _console().print(f"A file that was changed or added by hand is kept as {path}")


def results(batch: BatchResult, out: Path) -> None:
    """The details come first, so that the last screen has the status, advice and main warnings."""
    overviews, first = batch.overviews, batch.overviews[0]
    warnings = shared_warnings(overviews)
    gravest, lesser = warnings[:MOST_LAST_WARNINGS], warnings[MOST_LAST_WARNINGS:]
    _warnings("Lesser warnings", lesser[:MOST_LESSER_WARNINGS])
    if unshown := len(lesser[MOST_LESSER_WARNINGS:]):
        _console().print(f"There are {unshown:,} more warnings, in the runs' diagnostics.json.")
    checks = [
        f"{check['result']}, {check['check']}: {check['finding']} {check['next']}".strip()
        for check in first.checklist
    ]
    _items(f"Checklist, {first.name}", checks)
    _table(overviews)
    if first.status:
        title = f"Status{' and advice' if first.advice else ''}, {first.name}"
        _items(title, [first.status["sentence"], *first.advice])
    else:
        means = [f"{name}: {rounded(value)}" for name, value in first.estimates.items()]
        _items(f"Means, {first.name}", means)
    _items(f"Harvest rules, {first.name}", first.procedures)
    for pooled in overviews[1:]:
        if pooled.name in batch.ensembles and pooled.status:
            _items(f"Status, {pooled.name}", [pooled.status["sentence"]])
            _items(f"Harvest rules, {pooled.name}", pooled.procedures)
    _warnings("Warnings", gravest)
    _console().print(f"\nResults are in {out}")
    if batch.skipped:
        _console().print(f"Finished already, and unchanged: {batch.skipped} of the runs.")
    folder_notes(batch.contents, batch.kept)


def _items(title: str, items: Sequence[str], style: str = "bold") -> None:
    console = _console()
    width = min(console.width, 110) if console.is_terminal else 10_000
    if items:
        console.print(f"\n{title}:", style=style)
    for text in items:
        console.print(textwrap.fill(text, width, initial_indent="  - ", subsequent_indent="    "))


def _warnings(title: str, warnings: Sequence[Shared]) -> None:
    for runs, texts in by_runs(warnings).items():
        _items(f"{title}, {runs}", texts, "bold yellow")


def _table(overviews: Sequence[Overview]) -> None:
    console, listed = _console(), overviews
    if len(overviews) > MOST_ROWS:
        listed = sorted(overviews, key=lambda overview: overview.converged)[:ROWS_OF_MANY]
    rows = [list(STATUS_HEADINGS), *(overview.status_row for overview in listed)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    console.print()
    for row, style in zip(
        rows, ["bold", *("" if overview.converged else "red" for overview in listed)], strict=True
    ):
        cells = [cell.rjust(width) for cell, width in zip(row[1:], widths[1:], strict=True)]
        console.print("  ".join([set_cell_size(row[0], widths[0]), *cells]), style=style)
    if len(listed) < len(overviews):
        unsound = sum(not overview.converged for overview in overviews)
        console.print(
            f"... of {len(overviews):,} runs, of which {unsound:,} failed or did not converge."
        )
        _items("Over all runs", tally(overviews))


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
    data = plan.run.sections.get("data") or {"folder": plan.run.file}
    options = "".join(f", {key} {value}" for key, value in plan.options.items())
    lines = [
        f"Data: {', '.join(f'{key} {value}' for key, value in data.items())}",
        *(line for table in plan.model.data.roles for line in table.splitlines()),
        *repr(plan.model.data).splitlines(),
        *repr(plan.model).splitlines(),
        f"Method: {plan.method}{options}",
    ]
    if projection := plan.projection:
        policies = projection.stated_policies
        lines.append(
            f"Projection: {policies or 'default'} policies, {projection.years} years of which "
            f"{projection.interim_years} interim, {projection.draws:,} draws, uncertainty "
            f"{projection.uncertainty}"
        )
    if plan.diagnostics:
        lines.append(f"Diagnostics: {', '.join(plan.diagnostics)}")
    if plan.advice:
        lines.append(f"Advice: P* {plan.advice.p_star:g}")
    if evaluation := plan.evaluation:
        lines.append(
            f"Evaluation: {listed(list(evaluation.procedures))}, in {evaluation.simulations:,} "
            f"futures of {evaluation.years} years"
        )
    passed = plan.model.data.confirmations  # the model's own lines have them
    return lines + [f"Warning: {n}" for n in (*plan.notes, *plan.model.notes) if n not in passed]
