"""Give every reported number its name and year, and lay the numbers out as tables."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self, TypeVar

import numpy as np
import pandas as pd

from jaxshark.columns import Columns
from jaxshark.core.equations import By
from jaxshark.errors import InputError
from jaxshark.models.base import Model

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int, Shaped

    from jaxshark.fitting.reported import Entry

STATISTICS = ["estimate", "sd", "lower", "median", "upper"]
NO_YEAR = -1
NOT_CONVERGED = "the fit did not converge"
MOST_LAYOUTS = 64
# They say nothing of the stock, so the summary leaves them out.
PREDICTIONS = ("predicted_index", "predicted_catch", "predicted_total_catch")

Value = TypeVar("Value")
Table = TypeVar("Table", pd.DataFrame, Columns)


def labelled(model: Model, quantities: Mapping[str, Value]) -> Iterator[tuple[str, Value]]:
    """Spell out keys such as f_by_fleet, and leave out the labels that are not in use."""
    for key, values in quantities.items():
        if not isinstance(key, By):
            yield key, values
            continue
        for label, row in zip(model.setup.labels[key.dimension], np.asarray(values), strict=True):
            if label not in model.setup.unused.get(key.dimension, ()):
                yield f"{key.quantity}_{label}", row


@dataclass(frozen=True, eq=False)
class Rows:
    """What each reported number is. Fits of one shape with the same names share one."""

    quantity: Shaped[np.ndarray, "row"]
    year: Int[np.ndarray, "row"]  # or NO_YEAR
    parameter: Int[np.ndarray, "row"]  # its place in the parameter vector, or -1 if it is derived
    place: Int[np.ndarray, "row"]  # in `Reported.values`
    on_log: Bool[np.ndarray, "row"]  # whether it is a derived quantity that is declared positive
    is_prediction: Bool[np.ndarray, "row"]  # of an observation
    last_year: int

    @cached_property
    def in_summary(self) -> Int[np.ndarray, "fewer"]:
        """What is constant, and the stock's series in the last year."""
        last = (self.parameter < 0) & ~self.is_prediction & (self.year == self.last_year)
        return np.flatnonzero((self.year == NO_YEAR) | last)

    @cached_property
    def by_name(self) -> dict[str, int]:
        """A yearly row is "b_1990", and "b" alone is the last year's."""
        both = list(zip(self.quantity, self.year, strict=True))
        dated = {f"{name}_{year}": at for at, (name, year) in enumerate(both) if year != NO_YEAR}
        return {name: at for at, name in enumerate(self.quantity)} | dated

    @cached_property
    def series(self) -> dict[str, slice]:
        """The rows of each yearly quantity."""
        starts = np.flatnonzero(np.r_[True, self.quantity[1:] != self.quantity[:-1]])
        return {
            self.quantity[start]: slice(start, end)
            for start, end in zip(starts, [*starts[1:], len(self.year)], strict=True)
            if self.year[start] != NO_YEAR
        }


_layouts: dict[object, Rows] = {}


def rows_of(model: Model, entries: tuple[Entry, ...]) -> Rows:
    setup, parameters = model.setup, model.parameters
    names = [
        [(axis, *labels) for axis, labels in by.items()] for by in (setup.labels, setup.unused)
    ]
    key = entries, *map(tuple, names), setup.years, int(model.last), parameters.layout
    if (rows := _layouts.get(key)) is None:
        if len(_layouts) >= MOST_LAYOUTS:
            _layouts.clear()
        rows = _layouts[key] = _laid_out(model, entries)
    return rows


def _laid_out(model: Model, entries: tuple[Entry, ...]) -> Rows:
    years, start = model.setup.years[: model.last + 1], 0
    rows: list[tuple[str, int, int, int, bool, bool]] = []
    for entry in entries:
        places = start + np.arange(size := math.prod(entry.shape)).reshape(entry.shape)
        start += size
        quantity = entry.name.quantity if isinstance(entry.name, By) else entry.name
        kind = entry.scale != "linear", quantity in PREDICTIONS
        for name, place in labelled(model, {entry.name: places}):
            dated = zip(years, place, strict=False) if entry.yearly else [(NO_YEAR, place)]
            rows += [(name, year, -1, int(at), *kind) for year, at in dated]
    series = {entry.name for entry in entries if entry.yearly}
    for at, element in enumerate(model.parameters.elements):
        # A state is a series already.
        if element.exists and element.parameter.name not in series and not element.parameter.times:
            year = NO_YEAR if element.year is None else element.year
            rows.append((element.quantity, year, at, start + at, False, False))
    for (name, _), count in Counter(row[:2] for row in rows).items():
        if count > 1:
            raise InputError(f'Two results would be named "{name}". Rename that fleet or series.')
    names, *others = zip(*rows, strict=True)
    year_of, parameter, place_of, on_log, predicted = map(np.array, others)
    return Rows(np.array(names, object), year_of, parameter, place_of, on_log, predicted, years[-1])


class Tables:
    """A fit's numbers. Its two data frames are made when they are first read."""

    def __init__(self, rows: Rows, statistics: Float[np.ndarray, "row 5"]) -> None:
        self.rows, self.statistics = rows, statistics

    @classmethod
    def of_frames(cls, summary: pd.DataFrame, trajectory: pd.DataFrame) -> Self:
        """As they were saved, which a later release may lay out in another way."""
        tables = cls.__new__(cls)
        tables.summary, tables.trajectory = summary, trajectory
        tables.summary_columns, tables.trajectory_columns = map(Columns.of, (summary, trajectory))
        tables.estimates = dict(zip(summary["quantity"], summary["estimate"], strict=True))
        by_quantity = trajectory.groupby("quantity", sort=False)["estimate"]
        tables.yearly = {str(name): series.to_numpy() for name, series in by_quantity}
        return tables

    @cached_property
    def estimates(self) -> dict[str, float]:
        chosen = self.rows.in_summary
        values = self.statistics[chosen, 0].tolist()
        return dict(zip(self.rows.quantity[chosen], values, strict=True))

    @cached_property
    def yearly(self) -> dict[str, Float[np.ndarray, "year"]]:
        """The estimates of each yearly quantity."""
        return {name: self.statistics[span, 0] for name, span in self.rows.series.items()}

    @cached_property
    def summary_columns(self) -> Columns:
        chosen = self.rows.in_summary
        return _columns({"quantity": self.rows.quantity[chosen]}, self.statistics[chosen])

    @cached_property
    def trajectory_columns(self) -> Columns:
        rows, chosen = self.rows, self.rows.year != NO_YEAR
        keys = {"year": rows.year[chosen], "quantity": rows.quantity[chosen]}
        return _columns(keys, self.statistics[chosen])

    @cached_property
    def summary(self) -> pd.DataFrame:
        return self.summary_columns.frame()

    @cached_property
    def trajectory(self) -> pd.DataFrame:
        return self.trajectory_columns.frame()


def _columns(keys: Mapping[str, np.ndarray], statistics: Float[np.ndarray, "row 5"]) -> Columns:
    return Columns(keys, **dict(zip(STATISTICS, statistics.T, strict=True)))


def frame(keys: Mapping[str, np.ndarray], statistics: Float[np.ndarray, "row 5"]) -> pd.DataFrame:
    return _columns(keys, statistics).frame()


def flagged(table: Table, converged: bool) -> Table:
    """A copy that, if the fit did not converge, says so in every row."""
    return table.copy() if converged else table.assign(warning=NOT_CONVERGED)


def percent(share: float, decimals: int = 0) -> str:
    """Draws cannot show that anything is certain."""
    least = 0.01 / 10**decimals
    if not (share <= least / 2 or share >= 1 - least / 2):
        return f"{share:.{decimals}%}"
    return f"<{least:.{decimals}%}" if share < 0.5 else f">{1 - least:.{decimals}%}"


def rounded(value: float) -> str:
    """Three significant digits, with thousands grouped, for sentences and printed tables."""
    if not np.isfinite(value):
        return "-"
    short = float(f"{value:.3g}")
    return f"{short:,.0f}" if 1000 <= abs(short) < 1e12 else f"{short:.3g}"
