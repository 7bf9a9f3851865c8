"""The model's reading of its data and settings."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from jaxshark.core.parameters import Parameter, Parameters
from jaxshark.core.priors import Prior, lognormal
from jaxshark.data.names import by_name, name_key
from jaxshark.data.stock_data import Data
from jaxshark.errors import listed
from jaxshark.findings import Finding
from jaxshark.models.continuous.derived import (
    DEFAULT_N,
    DEFAULT_RATIO,
    EFFORT_CONSTANT,
    WIDE,
    LogPrior,
    derived_priors,
)
from jaxshark.models.continuous.layout import (
    ROUNDING,
    SNAP,
    Grid,
    Points,
    Series,
    catch_points,
    index_points,
)
from jaxshark.models.continuous.settings import ContinuousSettings
from jaxshark.models.setup import Setup
from jaxshark.observations.index_layout import single_value_note

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int

    from jaxshark.core.equations import Numeric

# A smaller sd would lose the states' Hessian in rounding.
SD_LIMITS = (1e-4, 100.0)


class ContinuousInputs(NamedTuple):
    catch: Series
    intervals: Float[Numeric, "row year step"]  # 1 for the steps of each catch
    continues: Bool[Numeric, "time"]  # whether a step is of the same interval as the one before
    indices: Series
    index_position: Int[Numeric, "row year"]
    series_of_row: Int[Numeric, "row"]
    first: Int[Numeric, ""]  # the position of the first observation
    reported: Int[Numeric, "year"]  # the position of each year's reported state
    priors: dict[str, LogPrior]
    constant: Float[Numeric, ""]
    stochastic: Bool[Numeric, ""]
    msst_over_bmsy: Float[Numeric, ""]

    def observed(self, kind: str) -> Float[Numeric, "*rows year"] | None:
        if kind == "catch":
            return self.catch.value[0] if len(self.catch.value) == 1 else self.catch.value
        return self.indices.value if kind == "index" else None

    def with_observed(self, kind: str, values: Float[Array, "*rows year"]) -> Self:
        if kind == "catch":
            return self._replace(catch=self.catch.with_values(values.reshape(-1, values.shape[-1])))
        return self._replace(indices=self.indices.with_values(values))


class ContinuousStructure(NamedTuple):
    steps: int
    robust: bool


def prepare(
    data: Data,
    settings: ContinuousSettings,
    stated: Mapping[str, Prior],
    in_use: Callable[[range], np.ndarray],
) -> Setup:
    notes: list[str] = []
    catch = catch_points(data)
    indices, fitted, series_of_row = index_points(data, settings, notes)
    grid = Grid.over(catch, indices, fitted, settings.steps)
    years, names = grid.years, data.all_series
    last_year = years[in_use(years).sum() - 1]
    catch = catch._replace(value=np.where(catch.year <= last_year, catch.value, np.nan))
    if len(zeros := catch.time[catch.value == 0]):
        notes.append(
            Finding(
                "zero_catch",
                f"The catch is zero in {listed([f'{time:g}' for time in zeros])}. An error on the "
                "log scale cannot give zero, so it counts as unknown, as in SPiCT, and F there "
                "follows the years around it.",
                "If fishing had stopped, as for a protected stock, give a small catch instead: "
                "otherwise F is overstated.",
                "data.catch",
            )
        )

    robust = by_name(
        dict.fromkeys(settings.robust or ()), [*names, "catch"], "model.robust", "series"
    )
    robust_rows = np.array([name in robust for name in names])[series_of_row]
    of_catch = Series.of(catch, years, grid.start, np.full(catch.row.max() + 1, "catch" in robust))
    of_indices = Series.of(indices, years, grid.start, robust_rows)
    rows = [
        names[series] + (f"_{count + 1}" if (count := (series_of_row[:at] == series).sum()) else "")
        for at, series in enumerate(series_of_row)
    ]
    parts = [f"part_{row + 1}" for row in range(len(of_catch.value))]
    labels = {"series": rows, "fleet": parts if len(parts) > 1 else ["total"]}
    points = np.bincount(series_of_row, of_indices.seen.sum(axis=1), len(rows))
    notes += [single_value_note(rows[at]) for at in np.flatnonzero(points == 1)]
    derived, priors = derived_priors(stated, labels, years, points > 0, settings.stabilise)

    notes += _default_priors(derived, stated, settings.stabilise)

    for_sampling = _sampling_priors(catch, stated, notes)

    intervals = grid.intervals(catch)
    together = (intervals[..., 1:] & intervals[..., :-1]).any(axis=0)
    year_starts = np.arange(len(years)) * grid.steps
    nearest = indices.by_year(grid.nearest(indices.time), years, -1)
    reported = year_starts + grid.steps - 1
    reported[last_year - years[0]] = _last_with_data(grid, catch, indices, last_year)
    inputs = ContinuousInputs(
        catch=of_catch,
        intervals=1.0 * intervals,
        continues=np.append(np.pad(together, ((0, 0), (1, 0))), False),
        indices=of_indices,
        index_position=np.where(nearest < 0, year_starts, nearest).clip(0, grid.size - 1),
        series_of_row=series_of_row,
        first=np.asarray(grid.first),
        reported=reported,
        priors=priors,
        constant=np.asarray(EFFORT_CONSTANT * settings.stabilise),
        stochastic=np.asarray(settings.reference_points == "stochastic"),
        msst_over_bmsy=np.asarray(settings.msst_over_bmsy),
    )
    totals = np.where(intervals.any(axis=2), of_catch.value, 0.0).sum(axis=0)
    totals[(intervals.sum(axis=0) == 0).sum(axis=1) > 0] = np.nan
    return Setup(
        years=years,
        inputs=inputs,
        structure=ContinuousStructure(grid.steps, bool(robust)),
        parameters=_parameters(catch, points > 0, grid.size, bool(robust)),
        derived=derived,
        sampling_priors=for_sampling,
        observations=int(of_catch.seen.sum() + of_indices.seen.sum()),
        tables=("catch", "indices", "index_times", "sd_factors"),
        labels=labels,
        unused={"series": np.array(rows)[~of_indices.seen.any(axis=1)].tolist()},
        recorded_catch={
            year: total for year, total in zip(years, totals, strict=True) if total > 0
        },
        notes=notes,
        cv_reading=settings.cv_reading,
    )


def _default_priors(derived: Parameters, stated: Mapping[str, Prior], stabilise: bool) -> list[str]:
    given = {name_key(key): prior for key, prior in stated.items()}
    shape = given.get("n", DEFAULT_N)
    if shape == Prior() and stabilise:
        shape = WIDE["n"]
    assumed = [
        f"{name} ({prior})"
        for name, prior in ({"n": shape} | derived.priors).items()
        if prior in (DEFAULT_N, DEFAULT_RATIO, *WIDE.values())
    ]
    if not assumed:
        return []
    return [
        Finding(
            "default_priors",
            f"SPiCT's default priors apply to {'; '.join(assumed)}. They are not knowledge of this "
            "stock. Those with an sd of 10 only steady the search, and SPiCT does not list them. "
            "With such vague priors the 95% limits tend to be too narrow; see the validation page.",
        )
    ]


def _sampling_priors(
    catch: Points, stated: Mapping[str, Prior], notes: list[str]
) -> dict[str, Prior]:
    """The likelihood levels off as r falls and as k grows, so flat priors leave no posterior."""
    given = {name_key(key): prior for key, prior in stated.items()}
    highest = float(np.nanmax(catch.value / catch.duration))
    defaults = {"k": lognormal(median=10 * highest, sd=1)}
    if "deterministic_msy" not in given:
        defaults["r"] = lognormal(median=0.2, sd=0.8)
    needed = {}
    for name, default in defaults.items():
        own = given.get(name, Prior())
        if own.lognormal == default.lognormal:
            notes.append(
                Finding(
                    "default_priors",
                    f"{name} has the prior that sampling gives it by default, {default}, since a "
                    "flat one leaves no proper posterior.",
                    "It is not knowledge of this stock: give your own.",
                    name,
                )
            )
        elif own.family is None and not 0 < own.support[0] < own.support[1] < math.inf:
            needed[name] = own.model_copy(update={"lognormal": default.lognormal})
    return needed


def _last_with_data(grid: Grid, catch: Points, indices: Points, year: int) -> int:
    """Within that year; or its end, if it has none."""
    ends = (catch.time + catch.duration)[(catch.year == year) & (catch.value > 0)]
    times = indices.time[(indices.year == year) & (indices.value > 0)]
    positions = [
        *np.ceil(grid.position(ends) - SNAP) - 1,
        *np.floor(grid.position(times + ROUNDING)),
    ]
    start = (year - grid.years[0]) * grid.steps
    return max(int(max(positions, default=start + grid.steps - 1)), start)


def _parameters(catch: Points, fitted: np.ndarray, times: int, robust: bool) -> list[Parameter]:
    rates = (catch.value / catch.duration)[catch.value > 0]
    k = 4 * rates.max()

    def sd(name: str, process: bool = False) -> Parameter:
        return Parameter(
            name, typical=0.2, limits=SD_LIMITS, spreads_a_process=process, prior_of_log=True
        )

    def states(name: str) -> Parameter:
        unlimited = (-math.inf, math.inf)
        return Parameter(
            name, typical=0.0, on_log=False, limits=unlimited, random=True, times=times
        )

    of_each_series = {"by": "series", "exists": fitted, "absent": 1.0, "prior_of_log": True}
    mixture = [
        Parameter("outlier_excess", typical=14.0, limits=(1e-3, 1e3), prior_of_log=True),
        Parameter("outlier_share", Prior(fixed=0.05), 0.05, limits=(1e-6, 0.5), prior_of_log=True),
    ]
    return [
        Parameter("k", typical=k, prior_of_log=True),
        Parameter("r", typical=4 * rates.mean() / k, prior_of_log=True),
        Parameter("n", DEFAULT_N, 2.0, limits=(1e-3, 1e3), prior_of_log=True),
        Parameter("q", **of_each_series),  # type: ignore[arg-type]
        sd("biomass_sd", process=True),
        sd("f_sd", process=True),
        sd("catch_sd"),
        Parameter("index_sd", typical=0.2, limits=SD_LIMITS, **of_each_series),  # type: ignore[arg-type]
        *(mixture if robust else []),
        states("log_b"),
        states("log_f"),
    ]
