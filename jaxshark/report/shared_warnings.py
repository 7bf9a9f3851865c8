"""Each warning of a batch once, with the runs that share it, and the gravest first."""

import functools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from jaxshark.errors import listed
from jaxshark.report.overview import Overview


class Shared(NamedTuple):
    runs: str  # as a phrase
    text: str


def shared_warnings(overviews: Sequence[Overview]) -> list[Shared]:
    """Warnings that differ only in their figures are given once, with those of the first run."""
    alike: dict[tuple[str, str, int], dict[str, str]] = {}
    rank: dict[tuple[str, str, int], tuple[bool, bool, bool, int]] = {}
    for run in overviews:
        seen: Counter[str] = Counter()
        # A run lists its note, then the warnings of its fit, its data and its projection.
        for position, finding in enumerate(dict.fromkeys(run.warnings)):
            seen[shape := _without_figures(finding)] += 1
            alike.setdefault(key := (finding.code, shape, seen[shape]), {})[run.name] = finding
            unsound = bool(run.failure) or finding.code == "not_converged"
            place = (not unsound, finding.level != "changes the answer", position > 1, position)
            rank[key] = min(rank.get(key, place), place)
    shared = []
    for key in sorted(alike, key=lambda key: (*rank[key][:3], -len(alike[key]), rank[key][3])):
        by_run = alike[key]
        name, warning = next(iter(by_run.items()))
        runs = "every run" if len(by_run) == len(overviews) > 1 else listed(list(by_run), 8)
        whose = f" (Figures of {name}.)" if len(set(by_run.values())) > 1 else ""
        shared.append(Shared(runs, warning + whose))
    return shared


def by_runs(warnings: Sequence[Shared]) -> dict[str, list[str]]:
    grouped: dict[str, list[str]] = {}
    for runs, text in warnings:
        grouped.setdefault(runs, []).append(text)
    return grouped


@functools.lru_cache(maxsize=1024)
def _without_figures(text: str) -> str:
    """A code and a subject are not enough: one run's upper bound must not pass for another's lower.

    A digit within a name, as in "ll2", is no figure.
    """
    return re.sub(r"\b\d[\d,.]*", "#", text)
