"""The results folder: one folder a run, and a summary and a page for all the runs in it."""

import json
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from jaxshark.batch import pooling
from jaxshark.diagnostics.settings import DiagnosticSettings
from jaxshark.files import refuse_to_overwrite, write_bytes, write_csv, write_json
from jaxshark.fitting import store
from jaxshark.fitting.tables import STATISTICS
from jaxshark.report.overview import Overview
from jaxshark.report.page import page
from jaxshark.scenario.plan import Outcome
from jaxshark.scenario.runs import Pool

INDEX = ".jaxshark.json"
_TABLES = (
    "projection",
    "decision_table",
    "advice",
    "checklist",
    "residuals_by_year",
    *DiagnosticSettings.model_fields,
)
_EXTRAS = tuple(f"{name}.csv" for name in _TABLES)
_POOLED = tuple(f"{name}.csv" for name in pooling.TABLES)


class ResultsFolder:
    """Its index lists the runs whose latest attempt gave a result, and marks the folder as ours."""

    def __init__(self, path: Path, run_names: Sequence[str], pools: Sequence[str] = ()) -> None:
        refuse_to_overwrite(path, ("summary.csv", "report.html"), proof=INDEX)
        self.path = path
        try:
            index = json.loads((path / INDEX).read_bytes())
            self._runs: list[str] = index["runs"]
            self._pools: dict[str, list[str]] = index.get("ensembles", {})
        except (OSError, ValueError, KeyError):
            self._runs, self._pools = [], {}
        for name in run_names:
            if name not in self._pools:
                store.check_folder(path / name, also=_EXTRAS)
        for name in pools:
            if name not in self._pools:
                refuse_to_overwrite(path / name, _POOLED, proof=INDEX)
        path.mkdir(parents=True, exist_ok=True)
        for name, members in list(self._pools.items()):
            if {name, *members} & {*run_names, *pools}:  # it would pool older results
                for table in _POOLED:
                    (path / name / table).unlink(missing_ok=True)
                del self._pools[name]
        self._write_index()

    def add_ensemble(self, pool: Pool, tables: dict[str, pd.DataFrame]) -> None:
        self._pools[pool.name] = list(pool.members)
        self._write_index()
        (self.path / pool.name).mkdir(exist_ok=True)
        for key, table in tables.items():
            write_csv(self.path / pool.name / f"{key}.csv", table)

    def add(self, name: str, outcome: Outcome) -> Overview:
        folder = self.path / name
        for extra in _EXTRAS:  # an earlier fit's advice must never stand beside this fit
            (folder / extra).unlink(missing_ok=True)
        outcome.result.save(folder)
        if outcome.projection:
            write_csv(folder / "projection.csv", outcome.projection.table())
            write_csv(
                folder / "decision_table.csv", outcome.projection.decision_table().reset_index()
            )
        if outcome.advice:
            write_csv(folder / "advice.csv", outcome.advice.table())
        for key, table in outcome.tables.items():
            write_csv(folder / f"{key}.csv", table)
        if name not in self._runs:
            self._runs.append(name)
        self._write_index()
        saved = self._read(name)
        assert saved
        return saved[0]

    def withdraw(self, name: str) -> None:
        """Keep an earlier result of a run that has now failed out of the summary."""
        self._runs = [other for other in self._runs if other != name]
        self._write_index()

    def summarise(self, others: Sequence[Overview], report: bool) -> None:
        """Cover every run in the folder, so that running one again keeps the others' rows."""
        results = [saved for name in self._runs if (saved := self._read(name))]
        tables = [table.assign(run=one.name, converged=one.converged) for one, table in results]
        columns = ["run", "quantity", *STATISTICS, "converged"]
        summary = pd.concat(tables)[columns] if tables else pd.DataFrame(columns=columns)
        write_csv(self.path / "summary.csv", summary)
        if report:
            overviews = [*(overview for overview, _ in results), *others]
            write_bytes(self.path / "report.html", page(overviews, summary).encode())
        else:
            (self.path / "report.html").unlink(missing_ok=True)  # it would show older results

    def _write_index(self) -> None:
        write_json(self.path / INDEX, {"runs": self._runs, "ensembles": self._pools})

    def _read(self, name: str) -> tuple[Overview, pd.DataFrame] | None:
        """From the saved fit, since people open the tables in spreadsheets and save them again."""
        if (saved := store.read_summary(self.path / name)) is None:
            return None
        summary, diagnostics = saved
        overview = Overview(
            name,
            diagnostics["converged"],
            dict(zip(summary["quantity"], summary["estimate"], strict=True)),
            diagnostics.get("status", {}),
            diagnostics.get("advice", []),
            diagnostics["warnings"],
            diagnostics.get("checklist", []),
        )
        return overview, summary
