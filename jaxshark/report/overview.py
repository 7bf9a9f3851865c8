"""What a reader sees first of each run, in the terminal and on the page alike."""

import math
import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import pandas as pd

from jaxshark.columns import Columns
from jaxshark.errors import listed
from jaxshark.findings import Finding, findings_in
from jaxshark.fitting.storage.migration import as_finding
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
_FROM_DIAGNOSTICS = (
    "converged",
    "status",
    "advice",
    "cautions",
    "checklist",
    "units",
    "procedures",
)
_RATIOS = ("depletion", "b_over_bmsy", "f_over_fmsy")
# Findings of these codes are one warning if their subjects agree. Any other must agree in full.
_WITH_FIGURES_OF_THE_RUN = frozenset(
    [
        *("not_converged", "open_scale", "decided_by_bound", "several_modes", "other_mode"),
        *("few_divergences", "short_of_target_ess", "rough_laplace", "unreliable_draws"),
        *("catch_missed", "missed_catch", "barely_replaces_itself", "f_spr_unsustainable"),
        *("stochastic_msy_negative", "stochastic_msy_in_doubt", "declines_without_limit"),
        *("capped_f", "rule_lacked_data", "failed_refits", "limit_missed"),
    ]
)
_WORDS = {True: "yes", False: "no", None: "unknown"}


@dataclass(frozen=True)
class Overview:
    """`failure` says why a run gave no result, and `out_of_date` why its result is not current."""

    name: str
    converged: bool = False
    summary: list[list[Any]] = field(default_factory=list)  # a quantity, then its statistics
    status: dict[str, Any] = field(default_factory=dict)
    advice: list[str] = field(default_factory=list)
    warnings: list[Finding] = field(default_factory=list)
    checklist: list[dict[str, str]] = field(default_factory=list)
    failure: str | None = None
    out_of_date: str | None = None
    cautions: list[str] = field(default_factory=list)  # the data's warnings that open the report
    units: dict[str, str] = field(default_factory=dict)  # the fields of `Units`
    procedures: list[str] = field(default_factory=list)  # how the harvest rules did

    def __post_init__(self) -> None:
        findings = [as_finding(saved, self.cautions) for saved in self.warnings]
        object.__setattr__(self, "warnings", findings)

    def plain(self) -> dict[str, Any]:
        """For JSON. Its keys are the constructor's."""
        return vars(self) | {"warnings": [finding.plain() for finding in self.warnings]}

    @classmethod
    def of(cls, name: str, summary: pd.DataFrame | Columns, diagnostics: dict[str, Any]) -> Self:
        columns = (summary[key].tolist() for key in ("quantity", *STATISTICS))
        rows = list(map(list, zip(*columns, strict=True)))
        stated = {key: diagnostics[key] for key in _FROM_DIAGNOSTICS if key in diagnostics}
        return cls(name, summary=rows, warnings=findings_in(diagnostics), **stated)

    @classmethod
    def failed(cls, name: str, reason: str) -> Self:
        finding = Finding("run_failed", f"This run failed: {reason}", level="changes the answer")
        return cls(name, warnings=[finding], failure=reason)

    def abridged(self) -> Self:
        """With only the status ratios of its summary, if it has any: thousands are held at once."""
        ratios = [row for row in self.summary if row[0] in _RATIOS]
        return replace(self, summary=ratios or self.summary)

    @property
    def estimates(self) -> dict[str, float]:
        return {name: math.nan if value is None else value for name, value, *_ in self.summary}

    @property
    def worst_check(self) -> str:
        results = {check["result"] for check in self.checklist}
        return next((grade for grade in ("failed", "warning", "passed") if grade in results), "-")

    @property
    def status_row(self) -> list[str]:
        if self.failure:
            return [self.name, "FAILED", *["-"] * 6]
        ratios = (self.estimates.get(name, math.nan) for name in _RATIOS)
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


@dataclass(frozen=True)
class Contents:
    """A results folder's runs. `unchecked` ones count as current, but lack their scenario."""

    current: list[Overview] = field(default_factory=list)
    out_of_date: list[Overview] = field(default_factory=list)
    unfinished: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)

    @property
    def incomplete(self) -> str:
        return (
            f"These results are incomplete. The summary and the report lack "
            f"{listed(self.unfinished)}, which a command had not finished when they were written. "
            "If it has stopped, give it again, and it goes on."
        )

    @property
    def cautions(self) -> list[str]:
        """Each once, with the runs that it concerns, unless it concerns all."""
        runs_with: dict[str, list[str]] = {}
        for run in self.current:
            for caution in run.cautions:
                runs_with.setdefault(caution, []).append(run.name)
        return [
            caution if len(names) == len(self.current) else f"{caution} (In {listed(names)}.)"
            for caution, names in runs_with.items()
        ]

    @property
    def caveats(self) -> list[str]:
        """What a reader must know before any result."""
        caveats = [self.incomplete] if self.unfinished else []
        by_reason: dict[str | None, list[str]] = {}
        for run in self.out_of_date:
            by_reason.setdefault(run.out_of_date, []).append(run.name)
        caveats += [
            f"Out of date, and left out of the summary: {listed(names)} ({reason})."
            for reason, names in by_reason.items()
        ]
        if self.unchecked:
            caveats.append(
                "The scenario was not found, or an earlier version of jaxshark did not record it, "
                "so these results were not checked against its present data and settings."
            )
        return caveats


def tally(overviews: Sequence[Overview]) -> list[str]:
    """How many runs have each status, and how far their ratios range."""
    judged = [
        run for run in overviews if run.converged and run.status.get("overfished") is not None
    ]
    if len(judged) < 2:
        return []
    overfished, overfishing = (
        sum(run.status[name] for run in judged) for name in ("overfished", "overfishing")
    )
    sentences = [
        f"Of the {len(judged):,} runs that give a status, the stock is overfished in "
        f"{overfished or 'none'}, and overfishing is occurring in {overfishing or 'none'}."
    ]
    for name, label in (("b_over_bmsy", "B/B_MSY"), ("f_over_fmsy", "F/F_MSY")):
        values = [row[1] for run in judged for row in run.summary if row[0] == name]
        if values := [value for value in values if value is not None and math.isfinite(value)]:
            low, middle, high = (rounded(pick(values)) for pick in (min, statistics.median, max))
            sentences.append(f"{label} ranges from {low} to {high}, with a median of {middle}.")
    return sentences


class Shared(NamedTuple):
    runs: str  # as a phrase
    text: str


def shared_warnings(overviews: Sequence[Overview]) -> list[Shared]:
    """Each once. One whose figures vary from run to run is given with those of the first."""
    alike: dict[tuple[str, str, int], dict[str, str]] = {}
    rank: dict[tuple[str, str, int], tuple[bool, bool, bool, int]] = {}
    for run in overviews:
        seen: Counter[tuple[str, str]] = Counter()
        # A run lists its note, then the warnings of its fit, its data and its projection.
        for position, finding in enumerate(dict.fromkeys(run.warnings)):
            varies = finding.code in _WITH_FIGURES_OF_THE_RUN
            seen[kind := (finding.code, finding.subject if varies else str(finding))] += 1
            alike.setdefault(key := (*kind, seen[kind]), {})[run.name] = finding
            unsound = bool(run.failure) or finding.code == "not_converged"
            place = (not unsound, finding.level != "changes the answer", position > 1, position)
            rank[key] = min(rank.get(key, place), place)
    shared = []
    for key in sorted(alike, key=lambda key: (*rank[key][:3], -len(alike[key]), rank[key][3])):
        by_run = alike[key]
        name, warning = next(iter(by_run.items()))
        runs = "every run" if len(by_run) == len(overviews) > 1 else listed(list(by_run), 8)
        whose = (
            f" (As in {name}; the details differ by run.)" if len(set(by_run.values())) > 1 else ""
        )
        shared.append(Shared(runs, warning + whose))
    return shared


def by_runs(warnings: Sequence[Shared]) -> dict[str, list[str]]:
    grouped: dict[str, list[str]] = {}
    for runs, text in warnings:
        grouped.setdefault(runs, []).append(text)
    return grouped
