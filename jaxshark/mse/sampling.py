"""When data will be collected: a survey at its own frequency, and a fishery's while it is open."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from jaxshark.data.cells.headings import all_words
from jaxshark.mse.rules import RECENT_YEARS

if TYPE_CHECKING:
    from jaxtyping import Bool

CATCH_RATE_WORDS = {"cpue", "lpue", "npue", "wpue", "commercial", "logbook", "observer", "fishery"}
LONGEST_CYCLE = 3  # of gaps, as in two years on and one off


def is_survey(name: str) -> bool:
    return not {"survey", "surveys", "research", "independent"}.isdisjoint(all_words(name))


def fleet_of(series: str, fleets: Sequence[str]) -> str | None:
    """The fleet that a series is named after, as "longline_cpue" is after "Longline"."""
    words = set(all_words(series))
    named = [fleet for fleet in fleets if set() < set(all_words(fleet)) <= words]
    return max(named, key=len, default=None)


def is_catch_rate(series: str, fleets: Sequence[str]) -> bool:
    by_word = not CATCH_RATE_WORDS.isdisjoint(all_words(series))
    return (by_word or fleet_of(series, fleets) is not None) and not is_survey(series)


def usual_gaps(observed: Bool[np.ndarray, "year"]) -> list[int]:
    """The years from each value to the next: the cycle of the latest gaps, or else their median."""
    gaps = np.diff(np.flatnonzero(observed))[-2 * LONGEST_CYCLE :].tolist() or [1]
    for length in range(1, len(gaps) // 2 + 1):
        if gaps[length:] == gaps[:-length]:
            return gaps[-length:]
    return [int(np.quantile(gaps[-RECENT_YEARS:], 0.5, method="higher"))]


def future_years(
    observed: Bool[np.ndarray, "year"], past: int, years: int, interval: int | None, resumes: bool
) -> Bool[np.ndarray, "future_year"]:
    """Which of the years after the first `past` have a value. Some may have been observed already.

    A series that is long overdue has ended, unless it `resumes` or is given an `interval`.
    """
    gaps = [interval] if interval else usual_gaps(observed)
    last = np.flatnonzero(observed).max(initial=-1)
    has_ended = past - 1 - last >= max(RECENT_YEARS, *gaps) and not (resumes or interval)
    planned = [] if has_ended else last + np.cumsum(np.resize(gaps, past + years))
    return np.isin(past + np.arange(years), [*np.flatnonzero(observed), *planned])
