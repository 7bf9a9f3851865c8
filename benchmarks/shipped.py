"""The shipped scenarios and their published results, for benchmarks and tests."""

import functools
from pathlib import Path
from typing import Any

import pandas as pd

import jaxshark as js
from jaxshark.fitting.tables import rounded
from jaxshark.scenario.plan import Plan, plans_for
from jaxshark.scenario.runs import read_runs

ROOT = Path(__file__).resolve().parent.parent


def path(scenario: str) -> Path:
    """`scenario` is like "lcs2002/sandbar"."""
    return ROOT / "scenarios" / f"{scenario}.yaml"


def plan(scenario: str, run: str = "base", *changes: str) -> Plan:
    """`changes` are as for --set."""
    (planned,) = plans_for(read_runs([path(scenario)], changes, [run]))
    assert isinstance(planned, Plan)
    return planned


@functools.cache
def _fitted(scenario: str, run: str, *changes: str) -> Any:
    (planned,) = plans_for(read_runs([path(scenario)], changes, [run]))
    if isinstance(planned, Plan):
        return js.fit(planned.model, planned.method, **planned.options)
    return js.life_table(**planned.settings)


def fitted(scenario: str, run: str = "base", *changes: str) -> Any:
    """The run's Fit or LifeTable, made once."""
    return _fitted(scenario, run, *changes)


@functools.cache
def published(report: str) -> pd.DataFrame:
    table = pd.read_csv(ROOT / "benchmarks" / "published" / f"{report}.csv", dtype={"table": str})
    return table if "stock" in table else table.assign(stock="blacktip")


def figures(report: str, run: str, stock: str | None = None) -> dict[str, float]:
    """A run's printed estimates, without its projections. Of a series, the last year's."""
    rows = published(report)
    rows = rows[(rows["run"] == run) & rows["policy"].isna()]
    rows = rows if stock is None else rows[rows["stock"] == stock]
    rows = rows.sort_values(["year", "table"], ascending=[True, False], na_position="first")
    return dict(zip(rows["quantity"], rows["value"], strict=True))


def beside(printed: float | None, ours: float | None) -> str:
    """One cell of a table: "published / ours"."""
    return " / ".join("-" if one is None else rounded(one) for one in (printed, ours))


def verdict(fit: js.Fit) -> str:
    return "yes" if fit.converged else "NO"
