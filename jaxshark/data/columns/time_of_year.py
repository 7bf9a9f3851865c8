"""Dates, months, quarters and days as the share of the year that has passed."""

import calendar
import re

import numpy as np
from jaxtyping import Float

from jaxshark.data.cells import headings
from jaxshark.data.cells.numerals import MISSING
from jaxshark.data.cells.times import Time, calendar_year, to_times
from jaxshark.data.tables.table import Table

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WHOLE_YEAR = MISSING | {"all", "annual", "unique", "year", "1"}
_PER_YEAR = {
    **dict.fromkeys(("month", "mon", "mo", "mes", "mois"), 12),
    **dict.fromkeys(("quarter", "qtr", "qt", "q", "trimestre"), 4),
    **dict.fromkeys(("day", "doy", "yday", "jday", "julian"), 366),
    "week": 53,
}


def year_fractions(table: Table, column: str) -> Float[np.ndarray, "row"] | None:
    """NaN for an empty cell, and None if any other is in doubt. A period stands for its start."""
    cells, values = table.columns[column], table.peek(column)
    filled = np.array([cell.casefold() not in MISSING for cell in cells])
    periods = next((_PER_YEAR[one] for one in headings.all_words(column) if one in _PER_YEAR), 0)
    if any(map(calendar_year, cells)):
        fractions = _of_times(cells, to_times(cells, table.decimal))
    elif np.isnan(values).all():
        fractions = np.array([_of_period(cell.casefold()) for cell in cells])
    elif periods and (periods < 366 or np.nanmax(values) > 31):  # not the day of a month
        fractions = (values - 1) / periods
    else:
        fractions = values
    return fractions if ((fractions >= 0) & (fractions < 1))[filled].all() else None


def telling_time(table: Table, columns: list[str]) -> str | None:
    """The last of these that says more than the year does; a clear one, if there is any."""
    telling = {}
    for column in columns:
        fractions = year_fractions(table, column)
        whole = {cell.casefold() for cell in table.columns[column]} <= _WHOLE_YEAR
        if not whole and (fractions is None or (fractions > 0).any()):
            telling[fractions is not None] = column
    return telling.get(True) or telling.get(False)


def _of_period(text: str) -> float:
    """ "q3", "jul", "m7" or "7"."""
    if text[:3] in _MONTHS:
        return _MONTHS.index(text[:3]) / 12
    match = re.fullmatch(r"([qm]?)(\d\d?)", text)
    return (int(match[2]) - 1) / (4 if match[1] == "q" else 12) if match else np.nan


def _of_times(cells: list[str], times: list[Time | None]) -> Float[np.ndarray, "row"]:
    """01/07/2008 is read as the other dates of its column must be, or else not at all."""
    readings = [
        np.array([_of_time(*pair, day_first) for pair in zip(cells, times, strict=True)])
        for day_first in (True, False)
    ]
    first, second = sorted(readings, key=lambda one: np.isnan(one).sum())
    decided = np.isnan(first).sum() < np.isnan(second).sum()
    return first if decided else np.where(first == second, first, np.nan)


def _of_time(cell: str, time: Time | None, day_first: bool) -> float:
    if time is None or time.form != "date":
        return time.decimal % 1 if time else np.nan
    month, *days = re.split(r"[-/. ]", time.part)
    if not days:
        return _of_period(month)
    day = days[0]
    if not re.match(r"\d{4}", cell) and (day_first or "." in cell or not day.isdigit()):
        month, day = day, month
    if not 0 <= (start := _of_period(month)) < 1:
        return np.nan
    length = calendar.monthrange(time.year, round(12 * start) + 1)[1]
    return start + (int(day) - 1) / length / 12 if 1 <= int(day) <= length else np.nan
