"""What a reader sees first of each run, in the terminal and on the page alike."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from jaxshark.errors import listed
from jaxshark.fitting.tables import rounded

STATUS_HEADINGS = (
    "run",
    "converged",
    "depletion",
    "B/B_MSY",
    "F/F_MSY",
    "overfished",
    "overfishing",
)
_WORDS = {True: "yes", False: "no", None: "unknown"}


@dataclass(frozen=True)
class Overview:
    """`failure` says why a run gave no result."""

    name: str
    converged: bool = False
    estimates: dict[str, float] = field(default_factory=dict)
    status: dict[str, Any] = field(default_factory=dict)
    advice: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    failure: str | None = None

    @classmethod
    def failed(cls, name: str, reason: str) -> Self:
        return cls(name, warnings=[f"This run failed: {reason}"], failure=reason)

    @property
    def status_row(self) -> list[str]:
        if self.failure:
            return [self.name, "FAILED", *["-"] * 5]
        ratios = (self.estimates[name] for name in ("depletion", "b_over_bmsy", "f_over_fmsy"))
        verdicts = (_WORDS[self.status[name]] for name in ("overfished", "overfishing"))
        return [self.name, "yes" if self.converged else "NO", *map(rounded, ratios), *verdicts]


def warnings_by_runs(overviews: Sequence[Overview]) -> dict[str, list[str]]:
    """Each warning once, under a heading that names the runs which share it."""
    runs_with: dict[str, list[str]] = {}
    for overview in overviews:
        for warning in dict.fromkeys(overview.warnings):
            runs_with.setdefault(warning, []).append(overview.name)
    grouped: dict[str, list[str]] = {}
    for warning, names in sorted(runs_with.items(), key=lambda item: len(item[1]) < len(overviews)):
        heading = "every run" if len(names) == len(overviews) > 1 else listed(names, 8)
        grouped.setdefault(heading, []).append(warning)
    return grouped
