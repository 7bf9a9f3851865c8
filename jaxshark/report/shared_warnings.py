"""Each warning of a batch once, with the runs that share it, and the gravest first."""

import functools
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from jaxshark.errors import listed, without_figures
from jaxshark.report.overview import Overview


class Shared(NamedTuple):
    runs: str  # as a phrase
    text: str


def shared_warnings(overviews: Sequence[Overview]) -> list[Shared]:
    """Warnings that differ only in their figures are given once, with those of the first run."""
    shape_of = functools.cache(without_figures)
    alike: dict[tuple[str, int], dict[str, str]] = {}
    rank: dict[tuple[str, int], tuple[bool, bool, bool, int]] = {}
    for run in overviews:
        seen: Counter[str] = Counter()
        # A run lists its note, then the warnings of its fit, its data and its projection.
        for position, warning in enumerate(dict.fromkeys(run.warnings)):
            seen[shape := shape_of(warning)] += 1
            alike.setdefault(key := (shape, seen[shape]), {})[run.name] = warning
            unsound = not run.converged and (bool(run.failure) or "not converge" in warning)
            own = (not unsound, warning not in run.cautions, position > 1, position)
            rank[key] = min(rank.get(key, own), own)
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
