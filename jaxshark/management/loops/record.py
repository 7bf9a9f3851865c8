"""The catches, indices and lengths that a procedure has before its first advice."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from jaxshark.data.names import by_name
from jaxshark.data.stock_data import Data
from jaxshark.errors import InputError, listed
from jaxshark.management.loops.rules import RECENT_YEARS

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

    from jaxshark.core.equations import Numeric
    from jaxshark.fitting.result import Fit

REFERENCE_YEARS = 10


class Lengths(NamedTuple):
    """The catch in each length class. A year without samples is zero."""

    classes: Float[np.ndarray, "length"]
    counts: Float[np.ndarray, "year length"]

    @property
    def first_capture(self) -> float:
        """The first class that reaches half the modal count, over the latest years."""
        pooled = self.counts[self.counts.any(axis=1)][-RECENT_YEARS:].sum(axis=0)
        return float(self.classes[np.argmax(pooled >= pooled.max() / 2)])

    def means(self, least: float) -> Float[np.ndarray, "year"]:
        """Of the fish in the classes from `least` up."""
        counts = self.counts * (self.classes >= least)
        return counts @ self.classes / np.where(counts.any(axis=1), counts.sum(axis=1), np.nan)


class Blend(NamedTuple):
    """One index from several: the weighted geometric mean of each over its level."""

    weight: Float[Numeric, "series"]
    log_level: Float[Numeric, ""]

    def of(self, indices: Float[Numeric, "series"]) -> Float[Numeric, ""]:
        xp = indices.__array_namespace__()
        logs = xp.log(xp.where(self.weight > 0, indices, 1.0))
        return xp.exp(self.weight @ logs - self.log_level)


@dataclass(frozen=True)
class Record:
    """Values are NaN where unknown. `continuing` marks the series that are observed from now on."""

    years: range
    catch: Float[np.ndarray, "year"]
    series: tuple[str, ...]
    indices: Float[np.ndarray, "series year"]
    continuing: Bool[np.ndarray, "series"]
    lengths: Lengths | None = None
    left_out: int = 0  # index values that are not the first of a model year

    @classmethod
    def of_fit(cls, fit: Fit) -> Self:
        """Catches that were not recorded, or are in mixed units, are the fit's estimates."""
        setup = fit.model.setup
        catch = np.array([setup.recorded_catch.get(year, np.nan) for year in setup.years], float)
        if setup.knows_its_size and np.isnan(catch).any():
            series = fit._trajectory
            total = series[series["quantity"].isin(("catch", "predicted_total_catch"))]
            estimated = total.groupby("year")["estimate"].first().reindex(setup.years)
            catch = np.where(np.isnan(catch), estimated, catch)
        indices = np.array(fit.model.inputs.observed("index"), float)
        yearly, more = np.hsplit(indices, [len(setup.years)])
        record = cls._with_recent_series(setup.years, catch, setup.labels["series"], yearly)
        return replace(record, left_out=int((more > 0).sum()))

    @classmethod
    def of_data(cls, data: Data) -> Self:
        """Up to the last year that has a catch or an index."""
        table = data.indices[data.indices["series"].isin(data.series)].dropna(subset="value")
        known = [*table["year"], *(() if data.catch is None else data.catch.index)]
        if data.catch is None:
            raise InputError("data.catch: a harvest rule needs the catches. Add the table.")
        years = range(int(min(known)), int(max(known)) + 1)
        catch = data.catch.sum(axis=1, min_count=1).reindex(years).to_numpy(float)
        by_year = table.groupby(["series", "year"])["value"].mean().unstack()
        indices = by_year.reindex(index=list(data.series), columns=years).to_numpy(float)
        return cls._with_recent_series(years, catch, data.series, indices).with_samples(data)

    @classmethod
    def _with_recent_series(
        cls, years: range, catch: np.ndarray, series: Sequence[str], indices: np.ndarray
    ) -> Self:
        last = np.where(indices > 0, np.arange(len(years)), -len(years) - RECENT_YEARS).max(axis=1)
        recent = last > max(last.max(initial=0) - RECENT_YEARS, -1)
        return cls(years, catch, tuple(series), np.where(indices > 0, indices, np.nan), recent)

    def with_samples(self, data: Data) -> Self:
        """With the sampled lengths of the fleets that have catches, if there are any."""
        if (table := data.lengths) is None or data.catch is None:
            return self
        fished = table["fleet"].isin(data.catch.columns)
        counts = (table[fished] if fished.any() else table).pivot_table(
            "count", "year", "length", aggfunc="sum"
        )
        by_year = counts.reindex(self.years).fillna(0.0).to_numpy(float)
        lengths = Lengths(counts.columns.to_numpy(float), by_year)
        return replace(self, lengths=lengths) if by_year.any() else self

    def chosen(self, names: Sequence[str], key: str) -> Bool[np.ndarray, "series"]:
        fitted = np.array(self.series)[(self.indices > 0).any(axis=1)].tolist()
        return np.isin(self.series, list(by_name(dict.fromkeys(names), fitted, key, "series")))

    def index(
        self, names: Sequence[str] | None, key: str
    ) -> tuple[Blend, Float[np.ndarray, "year"]]:
        """How these series make one index, and its past. One series keeps its own unit.

        A gap is bridged on the log scale, and the last value stands until the record ends.
        """
        chosen = self.continuing if names is None else self.chosen(names, key)
        if ended := np.array(self.series)[chosen & ~self.continuing].tolist():
            raise InputError(
                f"{key}: {listed(ended)} is no longer observed. Choose another series, or list "
                "it under observation.series."
            )
        if not chosen.any():
            raise InputError(f"{key}: this rule needs an abundance index, and there is none.")
        at = np.arange(len(self.years))
        logs = np.array(
            [
                np.interp(at, at[own > 0], np.log(own[own > 0]), left=np.nan)
                for own in self.indices[chosen]
            ]
        )
        levels = np.nanmean(logs[:, -REFERENCE_YEARS:], axis=1) * (len(logs) > 1)
        present = np.isfinite(logs).sum(axis=0)
        mean = np.nansum(logs - levels[:, None], axis=0) / np.where(present, present, np.nan)
        return Blend(chosen / chosen.sum(), np.asarray(levels.mean())), np.exp(mean)

    @property
    def last_catch(self) -> float:
        known = self.catch[np.isfinite(self.catch)]
        return float(known[-1]) if known.size else 0.0
