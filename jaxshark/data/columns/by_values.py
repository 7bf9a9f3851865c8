"""Judge a column by its values, whatever its heading: some numbers are plainly no measurements."""

import re
import statistics
from collections.abc import Collection, Iterator
from typing import Literal

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxshark.data.cells import headings
from jaxshark.data.cells.numerals import to_number
from jaxshark.data.columns.layout import Layout
from jaxshark.data.columns.sums import parts_of
from jaxshark.data.tables.side_by_side import holds_times, same_years
from jaxshark.errors import listed

ByRow = Float[np.ndarray, "row"]

_FEWEST, _ENOUGH = 5, 8  # values, for an exact pattern and for a loose one
_MOST_COMPARED = 50  # columns, each with every other
_SURVEY_DAYS = 45  # within which a survey's date stays from year to year
# A date as a number is a year's count since an origin: in Excel, R, Unix time, YYYYMM, YYYYDDD and
# YYYYMMDD.
_DATE_SCALES = ((1900, 365.25), (1970, 365.25), (1970, 31_557_600), (0, 100), (0, 1e3), (0, 1e4))
_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{1,3}")
_WHEN = frozenset({"day", "doy", "date", "week", "month", "year", "time"})


def leave_out_counters_and_times(layout: Layout) -> None:
    table, years = layout.table, np.array([time.year for time in layout.times])
    for column in layout.numeric:
        values = table.peek(column)
        filled = ~np.isnan(values)
        if holds_times(table, column):
            if same_years(table, column):
                layout.pass_over(column, "it repeats the year")
            else:
                varies = len(layout.distinct(column)) > 1
                if varies and not (
                    layout.stated.year or headings.mentions(table.key, headings.TIME)
                ):
                    raise layout.refuse(
                        f'both "{table.key}" and "{column}" look like years, and they differ. Name '
                        f"the right one in {layout.setting('year')}."
                    )
                layout.leave_out(column, f'holds other years than "{table.key}"', varies, "year")
        elif len(layout.numeric) == 1 and not layout.stated.value:
            return
        elif filled.sum() < 2 or headings.is_catch(column):
            continue
        elif _are_dates(values[filled], years[filled]):
            layout.leave_out(column, "looks like dates", caution=True)
        elif (values[filled] % 1 == 0).all() and (doubt := _counts(layout, column, values[filled])):
            layout.leave_out(column, "numbers the rows", caution=doubt == "likely")
        elif _follow_the_year(values[filled], years[filled]) and table.kind != "effort":
            layout.leave_out(column, "counts the years", caution=True)


def _are_dates(values: ByRow, years: ByRow) -> bool:
    """Whether each falls in the year of its row."""
    return len(set(years)) >= _FEWEST and any(
        (np.abs(origin + values / per_year - years - 0.5) < 0.51).all()
        for origin, per_year in (*_DATE_SCALES, (years // 100 * 100, 1e4))  # and YYMMDD
    )


def _follow_the_year(values: ByRow, years: ByRow) -> bool:
    """Years since an origin, or each year's decade."""
    since = np.ptp(values - years) < 1e-6
    decade = np.ptp(values) > 0 and (np.abs(values - years) < 10).all()
    return len(set(years)) >= _ENOUGH and bool(since or decade)


def _counts(layout: Layout, column: str, values: ByRow) -> Literal["surely", "likely"] | None:
    named = headings.says_only(column, headings.ROW_NUMBER) or not headings.words(column)
    steps = np.diff(values)
    from_one = values.min() in (0, 1) and (np.diff(np.sort(values)) == 1).all()
    # R's row numbers have gaps where rows were removed, and a count may restart with each series.
    thinned = headings.heading_key(column) in ("x", "id", "row") and (steps > 0).all()
    by_one = max((steps == 1).mean(), (steps == -1).mean()) >= 0.75
    ramp = (by_one or from_one) if len(values) >= _ENOUGH else from_one and by_one
    if named and from_one:
        return "surely"
    ramp = ramp and len(values) > 3 and layout.table.kind != "effort"  # which may be a plain ramp
    return "likely" if thinned or ramp else None


def leave_out_side_figures(layout: Layout, certain: Collection[str]) -> None:
    """Flags, codes, days and what is worked out from other columns. The `certain` are data."""
    if len(layout.numeric) < 2:
        return
    by_time = np.argsort([time.decimal for time in layout.times], kind="stable")
    frame = layout.frame(layout.numeric).iloc[by_time]
    owners = pd.Series(layout.row_names(layout.names))
    compared = len(layout.numeric) <= _MOST_COMPARED
    derived = _derivations(frame) if compared else {}
    for column in layout.numeric:
        if column in certain or len(layout.numeric) < 2 or frame[column].count() < 2:
            continue
        reason = _flag_code_or_day(layout, column, frame)
        if not reason and compared:
            reason = _running_total(column, frame, owners) or _derived(column, frame, derived)
        if reason:
            layout.leave_out(column, reason, caution=True)
            frame = frame.drop(columns=column)


def _flag_code_or_day(layout: Layout, column: str, frame: pd.DataFrame) -> str | None:
    values, of_indices = frame[column].dropna(), layout.table.kind == "indices"
    if (values % 1 > 0).any():
        return None
    if (values == 1).all() and len(values) < frame.count().max():
        return "holds only 1 or nothing, as a flag does,"
    *others, last = headings.all_words(column) or ("",)
    if others and last in ("id", "key", "code") and values.is_monotonic_increasing:
        return "looks like an identifier"
    if values.nunique() == 1 or len(values) < _FEWEST:
        return None
    holds = f"holds only {listed(sorted({int(value) for value in values}))}"
    if values.isin([-1, 0, 1]).all():
        if of_indices:
            raise layout.refuse(
                f'column "{column}" {holds}, and may switch rows off. Choose the rows with '
                f"{layout.setting('where')}, or name it in {layout.setting('ignore')}."
            )
        return f"{holds}, as a flag does,"
    if headings.is_index(column) or not values.between(1, 366).all():
        return None
    span = values.max() - values.min()
    named = not _WHEN.isdisjoint(headings.all_words(column)[-1:]) and span <= 2 * _SURVEY_DAYS
    # A small fleet may be as steady as a survey's date. An index is not.
    steady = len(values) >= _ENOUGH and span <= _SURVEY_DAYS and values.std() < 0.1 * values.mean()
    if named or values.min() >= 365 or (steady and of_indices):
        return "looks like days or months"
    stands_out = (frame.drop(columns=column) % 1 > 0).any().all()
    few = len(values) >= _ENOUGH and values.max() <= 12 and values.nunique() <= 4
    periods = values.is_monotonic_increasing and values.max() == values.nunique()
    return f"{holds}, as codes do," if few and (stands_out or periods or of_indices) else None


def _running_total(column: str, frame: pd.DataFrame, owners: pd.Series) -> str | None:
    """`frame` is in order of time, and `owners` has each row's fleet or series."""
    values = frame[column].dropna()
    increments = values.groupby(owners).diff()
    if (increments < 0).any() or increments.nunique() < 3:
        return None
    total = parts_of(frame.assign(**{column: increments}), column, declared=True)
    return f"is the running total of {listed(total.parts)}" if total and not total.differs else None


def _derivations(frame: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """What a spreadsheet often has beside a series."""
    logs = pd.DataFrame(np.log(frame.where(frame > 0)))
    return {
        "logarithm": logs,
        "common logarithm": logs / np.log(10),
        "previous value": frame.shift(),
        "3-year mean": frame.rolling(3).mean(),
        "5-year mean": frame.rolling(5).mean(),
        "centred 3-year mean": frame.rolling(3, center=True).mean(),
        "centred 5-year mean": frame.rolling(5, center=True).mean(),
    }


def _derived(column: str, frame: pd.DataFrame, derived: dict[str, pd.DataFrame]) -> str | None:
    values = frame[[column]].to_numpy()
    filled = values[~np.isnan(values)]
    if len(set(filled)) < _ENOUGH:
        return None
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = frame / (np.nansum(frame, axis=1, keepdims=True) - values)
    # Far closer than it moves from year to year, or two smooth series would pass for each other.
    tolerance = 0.05 * np.median(np.abs(np.diff(filled)))

    def matching(table: pd.DataFrame) -> list[str]:
        gaps = np.abs(table.to_numpy() - values)
        enough = (gaps <= tolerance).sum(axis=0) >= max(len(filled) - 4, _ENOUGH)
        return list(table.columns[enough & ~(gaps > tolerance).any(axis=0)])

    others = set(frame.columns).difference(matching(frame))
    for what, table in (derived | {"share": shares, "percentage": 100 * shares}).items():
        for other in filter(others.__contains__, matching(table)):
            return f'is the {what} of "{other}"'
    return None


def in_constant_ratio(frame: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """Pairs of columns that may be one series in two units. Each is paired with one earlier."""
    logs = frame.where(frame > 0).apply(np.log)
    varied = logs.loc[:, (logs.nunique() >= _FEWEST) & (logs.std() > 0.02)]
    by_years: dict[bytes, list[str]] = {}
    for name in varied.columns:
        by_years.setdefault(varied[name].isna().to_numpy().tobytes(), []).append(name)
    for names in by_years.values():
        values = varied[names].dropna().to_numpy()
        for at in range(1, len(names)):
            earlier = values[:, :at]
            twins = (earlier - values[:, [at]]).std(axis=0) < 0.03 * earlier.std(axis=0)
            if twins.any():
                yield names[twins.argmax()], names[at]


def caution_of_thousands(layout: Layout) -> None:
    """ "2.322" beside 850 may be 2,322. Fleets share a unit, but each index has its own."""
    table = layout.table
    owners = layout.row_names(layout.names)
    cells: dict[tuple[str, str], dict[str, float]] = {}
    for column in layout.values:
        for owner, cell in set(zip(owners, table.columns[column], strict=True)):
            if (value := to_number(cell, table.decimal)) and value > 0:
                cells.setdefault((column, owner), {})[cell] = value
    every = {text: value for of_owner in cells.values() for text, value in of_owner.items()}
    # A plain 5230 or 0.25 anywhere shows the table's habit, from which only a stray cell departs.
    plain = any(
        value >= 1000 or (value % 1 and not _GROUPED.fullmatch(cell))
        for cell, value in every.items()
    )
    pooled = table.kind == "catch" and not plain
    for of_owner in [*(cells[key] for key in sorted(cells)), *[every] * pooled]:
        if text := _perhaps_thousands(of_owner, plain):
            column = next(column for column, owner in cells if text in cells[column, owner])
            table.caution(
                "perhaps_thousands",
                f'"{text}" in column "{column}" is read as {of_owner[text]:g}, but stands beside '
                "whole numbers in the hundreds.",
                f"If it is {1000 * of_owner[text]:.0f}, remove the marks between thousands; if "
                "not, confirm the mark with data.decimal.",
            )
            return


def _perhaps_thousands(cells: dict[str, float], only_strays: bool) -> str | None:
    whole = [value for value in cells.values() if value % 1 == 0]
    marked = {text: value for text, value in cells.items() if value % 1}
    grouped = [text for text in marked if _GROUPED.fullmatch(text)]
    # Saved again as a number, 2.320 has lost its last digit.
    in_full = [text for text in grouped if text[-4:-3] in (".", ",")]
    if not whole or not in_full or len(grouped) < len(marked) or len(in_full) < 0.6 * len(marked):
        return None
    smaller = statistics.median(whole) >= max(100, 3 * statistics.median(marked.values()))
    in_line = (
        1000 * max(marked.values()) <= 10 * max(whole) and max(marked.values()) < min(whole) / 10
    )
    return min(in_full) if smaller and (in_line or not only_strays) else None
