"""Dates, months, quarters and days as the share of the year that has passed."""

import calendar
import re

import numpy as np
from jaxtyping import Float

from jaxshark.data.cells import headings
from jaxshark.data.cells.numerals import MISSING
from jaxshark.data.cells.times import Time, calendar_year, to_times
from jaxshark.data.columns.layout import Layout, has_decimals
from jaxshark.data.tables.side_by_side import holds_times, same_years
from jaxshark.data.tables.table import Table

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WHOLE_YEAR = MISSING | {"all", "annual", "unique", "year", "1"}
_DAYS = frozenset({"day", "week", "doy", "yday", "jday", "julian"})
_OF_A_SURVEY = frozenset({"survey", "sampling", "mean", "mid", "start", "year"})
_PER_YEAR = {
    **dict.fromkeys(("month", "mon", "mo", "mes", "mois"), 12),
    **dict.fromkeys(("quarter", "qtr", "qt", "q", "trimestre"), 4),
    **dict.fromkeys(("day", "doy", "yday", "jday", "julian"), 366),
    "week": 53,
}


def find_times_within_the_year(layout: Layout) -> None:
    """Decimal times are used. Dates and months only tell rows apart, unless stated as `time`."""
    table, stated, free = layout.table, layout.stated, layout.free()
    finer = {
        column: {time.form for time in to_times(table.columns[column], table.decimal) if time}
        for column in free
        if holds_times(table, column) and same_years(table, column)
    }
    time = stated.time
    if not time and not stated.season and (table.kind == "indices" or layout.repeats([])):
        time = next((column for column, forms in finer.items() if "decimal" in forms), None)
    if time:
        _take_times(layout, time)

    def is_season(column: str) -> bool:
        if not headings.mentions(column, headings.SEASON) or column in finer:
            return "date" in finer.get(column, ())
        # "Survey month" has whole numbers, and a survey by day has not.
        words = headings.SEASON | (set() if has_decimals(table, column) else _OF_A_SURVEY)
        if not headings.says_only(column, words) or headings.is_numbered(column):
            return False
        most = 366 if headings.mentions(column, _DAYS) else 13
        others = len(free) > 1 or bool(stated.value)
        return not (np.abs(table.peek(column)) > most).any() and others

    seasons = [] if stated.season else list(filter(is_season, layout.free()))
    seasons.sort(key=lambda column: len(layout.distinct(column)))  # the finest is last
    layout.season = stated.season or (seasons[-1] if seasons and not time else None)
    if not time and not stated.season:
        dated = [table.key] * any(time.form == "date" for time in layout.times)
        layout.dropped_time = telling_time(table, [*dated, *finer, *seasons])
    for column in [column for column in seasons if column != layout.season]:
        if telling_time(table, [column]):
            layout.leave_out(column, "is a time within the year")
        else:
            layout.pass_over(column, "it is the whole year")


def _take_times(layout: Layout, column: str) -> None:
    table = layout.table
    keyed = column in (table.key, *table.row_keys)
    fractions = year_fractions(table, table.key if keyed else column)
    if fractions is None:
        raise layout.refuse(
            f'column "{column}" does not give a clear time within the year in every row. Write '
            'dates as 2008-07-01, or give decimal times, or a column named "month" or "quarter".'
        )
    layout.times = [
        Time(time.year, "decimal", f"{fraction:.6g}") if fraction > 0 else Time(time.year)
        for time, fraction in zip(layout.times, fractions, strict=True)
    ]
    layout.time = table.key if keyed else column
    layout.assign(column, "year and time within it" if keyed else "time of year")


def year_fractions(table: Table, column: str) -> Float[np.ndarray, "row"] | None:
    """NaN for an empty cell, and None if any other is in doubt. A period stands for its start."""
    cells, values = table.columns[column], table.peek(column)
    filled = np.array(table.is_filled(column))
    periods = next((_PER_YEAR[word] for word in headings.all_words(column) if word in _PER_YEAR), 0)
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
    first, second = sorted(readings, key=lambda reading: np.isnan(reading).sum())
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
