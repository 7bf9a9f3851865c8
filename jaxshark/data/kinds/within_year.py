"""What a model in continuous time takes from the tables: catch intervals, and each row's weight."""

import itertools

import numpy as np
import pandas as pd

from jaxshark.data.cells import headings
from jaxshark.data.columns.layout import Layout
from jaxshark.data.names import name_key
from jaxshark.errors import listed

# Of a year. Months that are written to two decimals are this far from their true times.
ROUNDING = 0.011
_SPICT_TABLES = {"c": "catch", "i": "indices", "e": "effort"}


def side_columns(layout: Layout) -> tuple[list[str], str | None]:
    """The columns of sd factors, and a catch table's durations, set apart from the values."""
    factors = [column for column in layout.numeric if _is_sd_factor(column)]
    durations = [column for column in layout.numeric if name_key(column) in ("duration", "dtc")]
    for column in factors:
        layout.leave_out(column, "is the sd factor of something that is not fitted")
    for column in durations:
        layout.leave_out(column, "is a duration")
    return factors, durations[0] if durations else None


def _is_sd_factor(column: str) -> bool:
    words = set(headings.all_words(column))
    return "stdevfac" in words or {"sd", "factor"} <= words


def sd_factors(
    layout: Layout, records: pd.DataFrame, factors: list[str], shared: bool
) -> pd.Series | None:
    """Of each record, or None if it has no column of them."""
    values = list(records["column"].unique())
    by_record = pd.Series(1.0, records.index)
    taken: dict[str, str] = {}
    for factor in factors:
        for column in _weighted_by(layout, factor, values, len(factors) == 1, shared):
            if taken.setdefault(column, factor) != factor:
                raise layout.refuse(
                    f'both "{taken[column]}" and "{factor}" look like sd factors of "{column}". '
                    'Name each "<series>_sd_factor".'
                )
            numbers = np.nan_to_num(positive_numbers(layout, factor, "sd factor"), nan=1.0)
            rows = records["column"] == column
            by_record[rows] = numbers[records["position"][rows]]
    return by_record if taken else None


def _weighted_by(
    layout: Layout, factor: str, values: list[str], alone: bool, shared: bool
) -> list[str]:
    """The values that it names, as "stdevfacI2" does "obsI2"; or else those that it follows."""
    table = layout.table
    tag = set(headings.all_words(factor.partition(" #")[0])) - headings.SD_FACTOR
    letters = tag.intersection(_SPICT_TABLES) if "stdevfac" in name_key(factor) else set()
    if any(_SPICT_TABLES[letter] != table.kind for letter in letters):
        return []
    tag -= letters
    block = [column for column in values if table.time_of.get(column) == table.time_of.get(factor)]
    named = [column for column in block if tag and tag <= set(headings.all_words(column))]
    if named:
        return [min(named, key=lambda column: len(headings.all_words(column)))]
    if not tag and (letters or (alone and not shared)):
        return block
    others = [
        column for column in table.columns if column != factor and not headings.is_error(column)
    ]
    if tag and any(
        tag <= set(headings.all_words(column)) for column in others if not _is_sd_factor(column)
    ):
        return []  # it names a column that is not fitted
    before = list(itertools.takewhile(lambda column: column != factor, table.columns))
    numeric = [column for column in before if column in others and table.has_numbers(column)]
    # At either end of a table of both, a lone one is the index's.
    at_an_end = numeric in ([], [table.key]) or factor == list(table.columns)[-1]
    if alone and not tag and at_an_end and not table.row_keys:
        return block if table.kind == "indices" else []
    if not numeric or numeric[-1] not in block:
        return block if len(block) == 1 and not shared else []
    return block if alone and not tag else numeric[-1:]


def positive_numbers(layout: Layout, column: str, role: str) -> np.ndarray:
    """NaN where a cell is empty."""
    layout.assign(column, role)
    values = layout.table.numbers(column)
    problem = "{value:g} is not above zero. Correct it, or leave the cell empty."
    layout.table.forbid(column, values <= 0, problem)
    layout.table.problems.raise_any()
    return values


def catch_by_interval(
    layout: Layout, records: pd.DataFrame, sd_factor: pd.Series | None, duration: str | None
) -> pd.DataFrame | None:
    """Each fleet's catch by `time`, `duration` and `sd_factor`; None if years say it all."""
    filled = records.dropna(subset="value")
    if not filled["decimal"].any() and sd_factor is None and duration is None:
        return None
    filled = filled.assign(
        sd_factor=1.0 if sd_factor is None else sd_factor,
        duration=np.nan
        if duration is None
        else positive_numbers(layout, duration, "duration")[filled["position"]],
    )
    by_time = filled.groupby("time")[["duration", "sd_factor"]]
    if len(differ := by_time.nunique().query("duration > 1 or sd_factor > 1").index):
        raise layout.refuse(
            f"the rows of {differ[0]:g} differ in their sd factor or duration, but their catches "
            "are added up. Give them the same."
        )
    intervals = by_time.first()
    intervals["duration"] = intervals["duration"].fillna(_usual_durations(records))
    time = intervals.index.to_numpy()
    limit = np.minimum(np.append(time[1:], np.inf), np.floor(time) + 1)
    if len(over := time[time + intervals["duration"] > limit + ROUNDING]):
        raise layout.refuse(
            f"the catch of {listed([f'{start:g}' for start in over])} lasts into the next catch's "
            "interval, or into the next year. Correct its duration."
        )
    reaches = time + intervals["duration"] > limit - ROUNDING
    intervals["duration"] = intervals["duration"].mask(
        reaches, pd.Series(limit - time, intervals.index)
    )
    catch = filled.pivot_table("value", "time", "name", aggfunc="sum", fill_value=0.0)
    return catch.set_index(pd.MultiIndex.from_frame(intervals.reset_index()))


def _usual_durations(records: pd.DataFrame) -> pd.Series:
    """The shortest step between the times of each year. A year with one row is whole, unless it
    follows a year of seasons and is the last, or that row is not at its start."""
    times = pd.Series(np.unique(records["time"]))
    year = np.floor(times)
    steps = times.groupby(year).diff().groupby(year).transform("min")
    unfinished = steps.isna() & ((times > year) | (times == times.max()))
    before = steps.fillna(1.0).shift().fillna(steps.min())
    return steps.mask(unfinished, before).fillna(1.0).set_axis(times)


def as_shares(by_interval: pd.DataFrame, read: pd.DataFrame, catch: pd.DataFrame) -> pd.DataFrame:
    """Each interval's share of its year's total. `catch` is `read` after every multiplier."""
    table = by_interval.index.to_frame(index=False)
    year = np.floor(table["time"]).astype(int)
    multiplier = (catch / read).reindex(year).replace(np.inf, np.nan).fillna(1.0)
    total = pd.Series((by_interval[list(read.columns)].to_numpy() * multiplier.to_numpy()).sum(1))
    share = (total / total.groupby(year).transform("sum")).fillna(table["duration"])
    return table.assign(share=share)[year.isin(catch.index)].reset_index(drop=True)
