"""What a model in continuous time takes from the tables: catch intervals, and each row's weight."""

import numpy as np
import pandas as pd

from jaxshark.data.layout import Layout
from jaxshark.data.names import name_key
from jaxshark.errors import listed

SD_FACTOR = ("sd_factor", "stdevfac", "stdevfacc", "stdevfaci")
DURATION = ("duration", "dtc")
# Of a year. Months that are written to two decimals are this far from their true times.
ROUNDING = 0.011


def side_column(layout: Layout, keys: tuple[str, ...], role: str) -> np.ndarray | None:
    """Each row's positive number in the column of such a heading; NaN where it is empty."""
    column = next((one for one in layout.numeric if name_key(one) in keys), None)
    if column is None:
        return None
    layout.assign(column, role)
    values = layout.table.numbers(column)
    for position in np.flatnonzero(values <= 0).tolist():
        problem = f"{values[position]:g} is not above zero. Correct it, or leave the cell empty."
        layout.table.complain(position, column, problem)
    return values


def catch_by_interval(
    layout: Layout, records: pd.DataFrame, sd_factor: np.ndarray | None, duration: np.ndarray | None
) -> pd.DataFrame | None:
    """Each fleet's catch by `time`, `duration` and `sd_factor`; None if years say it all."""
    filled = records.dropna(subset="value")
    if not filled["decimal"].any() and sd_factor is None and duration is None:
        return None
    rows = filled["position"].to_numpy()
    filled = filled.assign(
        sd_factor=1.0 if sd_factor is None else np.nan_to_num(sd_factor[rows], nan=1.0),
        duration=np.nan if duration is None else duration[rows],
    )
    by_time = filled.groupby("time")[["duration", "sd_factor"]]
    if len(differ := by_time.nunique().query("duration > 1 or sd_factor > 1").index):
        raise layout.refuse(
            f"the rows of {differ[0]:g} differ in their sd factor or duration, but their catches "
            "are added up. Give them the same."
        )
    own = by_time.first()
    own["duration"] = own["duration"].fillna(_usual_durations(records))
    time = own.index.to_numpy()
    limit = np.minimum(np.append(time[1:], np.inf), np.floor(time) + 1)
    if len(over := time[time + own["duration"] > limit + ROUNDING]):
        raise layout.refuse(
            f"the catch of {listed([f'{one:g}' for one in over])} lasts into the next catch's "
            "interval, or into the next year. Correct its duration."
        )
    reaches = time + own["duration"] > limit - ROUNDING
    own["duration"] = own["duration"].mask(reaches, pd.Series(limit - time, own.index))
    catch = filled.pivot_table("value", "time", "name", aggfunc="sum", fill_value=0.0)
    return catch.set_index(pd.MultiIndex.from_frame(own.reset_index()))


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
