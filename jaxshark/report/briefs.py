"""What the page holds of a run that is not drawn in full. briefs.js lays it out when it is opened.

Matplotlib needs seconds for a run's figures, and this needs about a millisecond.
"""

import csv
import math
import re
from pathlib import Path

from jaxshark.columns import unguarded
from jaxshark.fitting.tables import STATISTICS
from jaxshark.fitting.units import Units
from jaxshark.report.blocks import PageTable
from jaxshark.report.overview import Overview

# A row's year, quantity, estimate, lower limit and upper limit.
_RATIO = re.compile(r"\n(\d+),([bf]_over_[bf]msy),([^,]*),[^,]*,([^,]*),[^,]*,([^,\r\n]*)")
_OF_A_POINT = ("year", "observed", "lower", "upper", "predicted")
Rows = list[list[float | None]]


def brief(folder: Path, run: Overview, detailed: bool) -> dict[str, object]:
    """`detailed` adds the fits to the indices, and the first decision table."""
    units, run_folder = Units(**run.units), folder / run.name
    shown: dict[str, object] = {
        "name": run.name,
        "converged": run.converged,
        "status": run.status.get("sentence"),
        "advice": run.advice,
        "checklist": run.checklist,
        "warnings": run.warnings,
        "estimates": [],
    }
    if not run.failure:  # its folder may hold an earlier result
        shown["estimates"] = _estimates(run_folder / "summary.csv", units)
        shown["ratios"] = _ratios(run_folder / "trajectory.csv")
        if detailed:
            shown["indices"] = _indices(run_folder / "residuals_by_year.csv")
            shown["decisions"] = _decisions(run_folder / "decision_table.csv", units)
    return shown


def _short(value: str | float | None) -> float | None:
    """JSON has no infinity, and a figure needs few digits."""
    try:
        number = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return None
    return float(f"{number:.6g}") if math.isfinite(number) else None


def _text(path: Path) -> str:
    return path.read_text("utf-8-sig", "replace") if path.is_file() else ""


def _records(path: Path) -> list[dict[str, str]]:
    lines = csv.reader(_text(path).splitlines(keepends=True))
    header = list(map(unguarded, next(lines, [])))
    cells = (map(unguarded, line + [""] * len(header)) for line in lines if line)
    return [dict(zip(header, line, strict=False)) for line in cells]


def _estimates(path: Path, units: Units) -> list[list[str | float | None]]:
    return [
        [name, *(_short(row.get(key)) for key in STATISTICS), units.of_quantity(name)]
        for row in _records(path)
        if (name := row.get("quantity"))
    ]


def _ratios(path: Path) -> dict[str, Rows]:
    series: dict[str, Rows] = {}
    for year, name, *statistics in _RATIO.findall(_text(path)):
        series.setdefault(name, []).append([int(year), *map(_short, statistics)])
    return series


def _indices(path: Path) -> list[tuple[str, Rows]]:
    series: dict[str, Rows] = {}
    for point in _records(path):
        if point.get("kind") == "index" and point.keys() >= {"series", *_OF_A_POINT}:
            series.setdefault(point["series"], []).append(
                [_short(point[key]) for key in _OF_A_POINT]
            )
    return list(series.items())


def _decisions(path: Path, units: Units) -> dict[str, object] | None:
    rows = _records(path)
    if not rows or not rows[0].keys() >= {"year", "policy"}:
        return None
    year = rows[0]["year"]
    columns = [name for name in rows[0] if name not in ("year", "policy", "warning")]
    cells = [
        [row["policy"], *(_short(row[name]) for name in columns)]
        for row in rows
        if row["year"] == year
    ]
    return vars(
        PageTable.of_rows(f"Decision table for {year}", "", ["policy", *columns], cells, units)
    )
