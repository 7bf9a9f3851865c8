"""Years as people write them: 1990, 1990*, 1990/91, 1990-Q3, 1990.5, or a date."""

import functools
import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import Literal, NamedTuple

from jaxshark.data.cells.numerals import (
    DecimalMark,
    is_missing,
    to_number,
    without_footnote,
)

CALENDAR = range(1700, 2200)

_YEAR = r"(?P<year>\d{4})"
_SPAN = re.compile(rf"{_YEAR} ?[/_\u2013-] ?(\d\d|\d{{4}})")
_PREFIXED = re.compile(rf"(?:x|y|yr|year|fy|f)?[ _.]?\[?{_YEAR}\]?", re.IGNORECASE)
_LETTERED = re.compile(rf"{_YEAR} ?(?:[a-z]|\([^\d()]+\)|prov\w*\.?|prel\w*\.?)", re.IGNORECASE)
_CLOCK = r"(?:[ T]\d\d?:\d\d.*)?"
_DATES = tuple(
    re.compile(pattern + _CLOCK, re.IGNORECASE)
    for pattern in (
        rf"{_YEAR}[-/.](?P<part>\d\d?[-/.]\d\d?)",
        rf"(?P<part>\d\d?[-/. ](?:\d\d?|[a-z]{{3,9}}))[-/. ]{_YEAR}",
        rf"{_YEAR}[-/ _]?(?P<part>[qm]\d\d?)",
        rf"{_YEAR}[-/](?P<part>0?[1-9]|1[0-2])",
        rf"(?P<part>q[1-4]|0?[1-9]|1[0-2]|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
        rf"[-/ ]{_YEAR}",
    )
)


class Time(NamedTuple):
    """`part` tells the times of one year apart. Of a decimal time, it is the fraction."""

    year: int
    form: Literal["year", "footnoted", "fishing year", "date", "decimal"] = "year"
    part: str = ""

    @property
    def decimal(self) -> float:
        return self.year + (float(self.part) if self.form == "decimal" else 0.0)


@functools.lru_cache(maxsize=2**16)
def to_time(cell: str, decimal: DecimalMark = ".") -> Time | None:
    """A negative year is that of a row which is switched off, as in Stock Synthesis."""
    if (number := to_number(cell, decimal)) is not None:
        if not abs(number) <= 9999:
            return None
        if number.is_integer():
            return Time(int(number))
        return Time(int(number), "decimal", f"{number % 1:.6g}")
    if (bare := without_footnote(cell)) != cell:
        time = to_time(bare, decimal)
        return time._replace(form="footnoted") if time and time.form == "year" else time
    if span := _SPAN.fullmatch(cell):
        following = int(span["year"]) + 1
        if int(span[2]) in (following, following % 100):
            return Time(following - 1, "fishing year")
    if match := _PREFIXED.fullmatch(cell):
        return Time(int(match["year"]))
    if match := _LETTERED.fullmatch(cell):
        return Time(int(match["year"]), "footnoted")
    return _date(cell)


def to_times(cells: Sequence[str], decimal: DecimalMark) -> list[Time | None]:
    """Alone, "2003-04" is a fishing year. Among months, it is April."""
    times = [to_time(cell, decimal) for cell in cells]
    if sum(time is not None and time.form == "date" for time in times) > len(times) / 2:
        return [_date(cell) or time for cell, time in zip(cells, times, strict=True)]
    return times


def calendar_year(cell: str) -> int | None:
    """The year, if the cell could be nothing but a plausible one."""
    for time in (to_time(cell, "."), to_time(cell, ",")):
        if time and time.year in CALENDAR:
            return time.year
    return None


def are_years(cells: Sequence[str]) -> bool:
    """Whether these run through the calendar, as catches near 2,000 t do not."""
    filled = [cell for cell in cells if not is_missing(cell)]
    years = [year for cell in filled if (year := calendar_year(cell))]
    if len(years) < 0.7 * len(filled) or len(set(years)) < 2:
        return False
    distinct = list(dict.fromkeys(years))
    steps = [abs(later - year) for year, later in itertools.pairwise(distinct)]
    return sum(step <= 5 for step in steps) >= 0.7 * len(steps)


def runs_through_years(cells: Sequence[str]) -> bool:
    """Whether they also keep to one step, as not even a catch that is held at 2,000 t does."""
    filled = (cell for cell in cells if not is_missing(cell))
    if not any(map(calendar_year, itertools.islice(filled, 3))) or not are_years(cells):
        return False
    years = [year for year, _ in itertools.groupby(filter(None, map(calendar_year, cells)))]
    steps = Counter(later - year for year, later in itertools.pairwise(years))
    return steps.most_common(1)[0][1] >= max(0.6 * steps.total(), 3)


def _date(cell: str) -> Time | None:
    for pattern in _DATES:
        if match := pattern.fullmatch(cell):
            return Time(int(match["year"]), "date", match["part"].lower())
    return None
