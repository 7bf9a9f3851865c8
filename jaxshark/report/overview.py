"""What a reader sees first of each run, in the terminal and on the page alike."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import pandas as pd

from jaxshark.errors import listed
from jaxshark.fitting.tables import STATISTICS, rounded

STATUS_HEADINGS = (
    "run",
    "converged",
    "depletion",
    "B/B_MSY",
    "F/F_MSY",
    "overfished",
    "overfishing",
    "checklist",
)
_SAID = ("converged", "status", "advice", "warnings", "checklist")
_WORDS = {True: "yes", False: "no", None: "unknown"}


@dataclass(frozen=True)
class Overview:
    """`failure` says why a run gave no result."""

    name: str
    converged: bool = False
    summary: list[list[Any]] = field(default_factory=list)  # a quantity, then its statistics
    status: dict[str, Any] = field(default_factory=dict)
    advice: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    checklist: list[dict[str, str]] = field(default_factory=list)
    failure: str | None = None

    @classmethod
    def of(cls, name: str, summary: pd.DataFrame, diagnostics: dict[str, Any]) -> Self:
        rows = summary[["quantity", *STATISTICS]].to_numpy().tolist()
        said = {key: diagnostics[key] for key in _SAID if key in diagnostics}
        return cls(name, summary=rows, **said)

    @classmethod
    def failed(cls, name: str, reason: str) -> Self:
        return cls(name, warnings=[f"This run failed: {reason}"], failure=reason)

    @property
    def estimates(self) -> dict[str, float]:
        return {name: math.nan if value is None else value for name, value, *_ in self.summary}

    @property
    def worst_check(self) -> str:
        results = {check["result"] for check in self.checklist}
        return next((one for one in ("failed", "warning", "passed") if one in results), "-")

    @property
    def status_row(self) -> list[str]:
        if self.failure:
            return [self.name, "FAILED", *["-"] * 6]
        names = ("depletion", "b_over_bmsy", "f_over_fmsy")
        ratios = (self.estimates.get(name, math.nan) for name in names)
        verdicts = (
            _WORDS[self.status[name]] if self.status else "-"
            for name in ("overfished", "overfishing")
        )
        return [
            self.name,
            "yes" if self.converged else "NO",
            *map(rounded, ratios),
            *verdicts,
            self.worst_check,
        ]


def warnings_by_runs(overviews: Sequence[Overview]) -> dict[str, list[str]]:
    """Each warning once, under a heading that names the runs which share it.

    Warnings that differ only in their figures are shown once, with those of the first run.
    """
    alike: dict[str, dict[str, str]] = {}
    for overview in overviews:
        seen: Counter[str] = Counter()
        for warning in dict.fromkeys(overview.warnings):
            shape = re.sub(r"\b\d[\d,.]*", "#", warning)
            seen[shape] += 1
            alike.setdefault(f"{shape} {seen[shape]}", {})[overview.name] = warning
    grouped: dict[str, list[str]] = {}
    for by_run in sorted(alike.values(), key=len, reverse=True):
        (name, warning), *_ = by_run.items()
        heading = "every run" if len(by_run) == len(overviews) > 1 else listed(list(by_run), 8)
        whose = f" (Figures of {name}.)" if len(set(by_run.values())) > 1 else ""
        grouped.setdefault(heading, []).append(warning + whose)
    return grouped
