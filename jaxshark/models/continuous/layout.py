"""Lay catches and indices out on the grid of times."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from jaxshark.data.stock_data import Data
from jaxshark.errors import InputError
from jaxshark.findings import Finding
from jaxshark.models.continuous.settings import ContinuousSettings
from jaxshark.models.setup import MOST_YEARS

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

    from jaxshark.core.equations import Numeric

ROUNDING = 1e-4  # of a year: a time this near to another is the same
SNAP = 0.06  # of a step: a month that is written to two decimals still starts at its own step


class Points(NamedTuple):
    """Observations in the order of their table. A `value` of NaN is not fitted."""

    row: Int[np.ndarray, "point"]
    time: Float[np.ndarray, "point"]
    duration: Float[np.ndarray, "point"]
    value: Float[np.ndarray, "point"]
    sd_factor: Float[np.ndarray, "point"]

    @property
    def year(self) -> Int[np.ndarray, "point"]:
        return np.floor(self.time + ROUNDING).astype(int)

    def by_year(self, values: np.ndarray, years: range, empty: float) -> np.ndarray:
        grid = np.full((self.row.max() + 1, len(years)), empty)
        inside = (self.year >= years[0]) & (self.year <= years[-1])
        grid[self.row[inside], self.year[inside] - years[0]] = values[inside]
        return grid


class Series(NamedTuple):
    """A row for each series, and one more for each further value that it has within a year."""

    value: Float[Numeric, "row year"]  # NaN where there is none
    log_value: Float[Numeric, "row year"]
    sd_factor: Float[Numeric, "row year"]
    known_at: Float[Numeric, "row year"]  # in years since the first observation
    robust: Bool[Numeric, "row"]

    @classmethod
    def of(cls, points: Points, years: range, start: float, robust: np.ndarray) -> Self:
        value = points.by_year(points.value, years, np.nan)
        # A catch is known at the end of its interval, just before an index of that time.
        known = points.time + np.maximum(points.duration - ROUNDING, 0) - start
        factor, known_at = points.by_year(points.sd_factor, years, 1.0), np.arange(len(years)) + 0.0
        known_at = np.where(np.isnan(value), known_at, points.by_year(known, years, 0.0))
        return cls(value, value, factor, known_at, robust).with_values(value)

    @property
    def seen(self) -> Bool[Numeric, "row year"]:
        return self.value > 0

    def with_values(self, values: Float[Numeric, "row year"]) -> Self:
        xp = values.__array_namespace__()
        log_value = xp.log(xp.where(values > 0, values, 1.0))
        return self._replace(value=xp.where(values > 0, values, xp.nan), log_value=log_value)


class Grid(NamedTuple):
    """Equal steps that pass through the first observation and cover whole years, and one more."""

    years: range
    steps: int
    start: float  # the time of the first observation

    @classmethod
    def over(cls, catch: Points, indices: Points, fitted: np.ndarray, steps: int) -> Self:
        times = np.concatenate([catch.time[catch.value > 0], indices.time[fitted]])
        years = np.concatenate([catch.year, indices.year[fitted]])
        first, last = math.floor(times.min() + ROUNDING), int(years.max())
        if not 2 <= last + 1 - first <= MOST_YEARS:
            raise InputError(
                f"data: the catches and indices run from {first} to {last}, but must cover 2 to "
                f"{MOST_YEARS} years. Check their years."
            )
        return cls(range(first, last + 1), steps, float(times.min()))

    @property
    def size(self) -> int:
        return len(self.years) * self.steps + 1

    @property
    def first(self) -> int:
        """The position of the first observation."""
        return math.floor((self.start - self.years[0] + ROUNDING) * self.steps)

    def position(self, time: Float[np.ndarray, "..."]) -> Float[np.ndarray, "..."]:
        return self.first + (time - self.start) * self.steps

    def nearest(self, time: Float[np.ndarray, "..."]) -> Int[np.ndarray, "..."]:
        """The earlier of two that are as near."""
        return np.ceil(self.position(time) - 0.5 - 1e-9).astype(int)

    def intervals(self, catch: Points) -> Bool[np.ndarray, "row year step"]:
        """The steps of each catch's interval."""
        if not catch.row.any() and (catch.duration == 1).all():
            return np.ones((1, len(self.years), self.steps), bool)
        begin, end = (
            catch.by_year(np.ceil(self.position(time) - SNAP), self.years, 0.0)[..., None]
            for time in (catch.time, catch.time + catch.duration)
        )
        position = np.arange(self.size - 1).reshape(1, -1, self.steps)
        within = (position >= begin) & (position < end)
        times = catch.by_year(catch.time, self.years, np.nan)
        if len(empty := times[~within.any(axis=2) & ~np.isnan(times)]):
            raise InputError(
                f"model.steps: with {self.steps} a year, no step falls within the catch interval "
                f"that starts at {empty.min():g}. Give at least "
                f"{math.ceil(1 / catch.duration.min() - 0.01)}."
            )
        return within


def catch_points(data: Data) -> Points:
    if data.catch is None:
        raise InputError("data.catch: this model needs catches. Add the table.")
    years, by_fleet = data.catch.index.to_numpy(float), data.catch.to_numpy(float)
    total = np.where(np.isnan(by_fleet).all(axis=1), np.nan, np.nansum(by_fleet, axis=1))
    rows = np.column_stack([years, np.ones((len(years), 3))])
    if data.catch_intervals is not None:
        stated = data.catch_intervals[["time", "duration", "sd_factor", "share"]].to_numpy(float)
        rows = np.vstack([stated, rows[~np.isin(years, np.floor(stated[:, 0] + ROUNDING))]])
    time, duration, factor, share = rows[np.argsort(rows[:, 0])].T
    year = np.floor(time + ROUNDING).astype(int)
    value = share * total[np.searchsorted(years, year)]
    if not (value > 0).any():
        raise InputError(
            "data.catch: nothing was caught, so nothing gives the stock's size. Check the table."
        )
    return Points(_earlier_in_group(year), time, duration, value, factor)


def with_catches(data: Data, points: Points, values: Float[np.ndarray, "point"]) -> Data:
    """With another catch in each interval. The fleets keep their shares of each year."""
    assert data.catch is not None
    at = np.searchsorted(data.catch.index, points.year)
    before, after = (np.bincount(at, np.nan_to_num(one)) for one in (points.value, values))
    change = np.divide(after, before, out=np.ones_like(after), where=before > 0)
    if (intervals := data.catch_intervals) is not None:
        own = np.searchsorted(points.time, intervals["time"])
        total, share = after[at[own]], intervals["share"].to_numpy(float, copy=True)
        intervals = intervals.assign(share=np.divide(values[own], total, share, where=total > 0))
    return replace(data, catch=data.catch.mul(change, axis=0), catch_intervals=intervals)


def index_points(
    data: Data, settings: ContinuousSettings, notes: list[str]
) -> tuple[Points, Bool[np.ndarray, "point"], Int[np.ndarray, "row"]]:
    """The points, which of them are of a series to be fitted, and the series of each row."""
    if not data.series:
        raise InputError("data.indices: this model needs abundance indices. Add the table.")
    series, names = data.indices["series"].factorize()
    time = data.index_times
    value, cv = (data.indices[name].to_numpy(float) for name in ("value", "cv"))
    fitted = np.array([name in data.series for name in names])[series]
    if settings.cv_is_sd_factor and (lacking := fitted & (value > 0) & np.isnan(cv)).any():
        first = lacking.argmax()
        raise InputError(
            f'model.cv_is_sd_factor: index "{names[series[first]]}" has no cv at {time[first]:g}. '
            "Give every value one, with 1 for the usual error."
        )
    if not settings.cv_is_sd_factor and not np.isnan(cv[fitted]).all():
        notes.append(
            Finding(
                "cvs_not_used",
                "The indices' CVs are not used: each series has one estimated sd.",
                "To multiply it by them, set cv_is_sd_factor.",
            )
        )
    repeat = _earlier_in_group(series * 10**5 + np.floor(time + ROUNDING).astype(int))
    rows, row = np.unique(repeat * len(names) + series, return_inverse=True)
    factor = settings.cv_reading.factor(cv)
    if "sd_factor" in data.indices:
        factor = factor * np.nan_to_num(data.indices["sd_factor"].to_numpy(float), nan=1.0)
    points = Points(row, time, 0 * time, np.where(fitted, value, np.nan), factor)
    return points, fitted, rows % len(names)


def _earlier_in_group(group: Int[np.ndarray, "point"]) -> Int[np.ndarray, "point"]:
    """How many earlier points are of the same group."""
    order = np.argsort(group, kind="stable")
    counts = np.empty_like(group)
    counts[order] = np.arange(len(group)) - np.searchsorted(group[order], group[order])
    return counts
