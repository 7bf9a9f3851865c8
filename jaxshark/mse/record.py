"""The real catches, indices and lengths that a procedure has before its first advice."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from jaxshark.data.names import by_name, name_key
from jaxshark.data.stock_data import Data
from jaxshark.errors import InputError, listed
from jaxshark.findings import Finding
from jaxshark.mse.rules import RECENT_YEARS
from jaxshark.mse.sampling import fleet_of, is_catch_rate, is_survey, usual_gaps

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

    from jaxshark.core.equations import Numeric
    from jaxshark.fitting.result import Fit

REFERENCE_YEARS = 10


class Lengths(NamedTuple):
    """The catch in each length class. A year without samples is zero."""

    classes: Float[np.ndarray, "length"]
    counts: Float[np.ndarray, "year length"]
    warnings: tuple[Finding, ...] = ()

    @classmethod
    def sampled(cls, data: Data, years: range) -> Self | None:
        """Of the fleets that have catches; failing those, of any but a survey."""
        if (table := data.lengths) is None or data.catch is None:
            return None
        names, fishing = table["fleet"].unique().tolist(), set(map(name_key, data.catch.columns))
        fished = [name for name in names if name_key(name) in fishing]
        unknown = [name for name in names if name not in fished and not is_survey(name)]
        used, warnings = fished or unknown or names, []
        if fished and (others := [name for name in unknown if name not in data.all_series]):
            warnings.append(
                Finding(
                    "lengths_left_out",
                    f"The lengths of {listed(others)} are left out, as data.catch has no such "
                    "fleet.",
                )
            )
        elif not fished and (len(used) > 1 or not unknown):
            warnings.append(
                Finding(
                    "lengths_stand_in",
                    f"The lengths of {listed(used)} stand for those of the catch, though "
                    "data.catch has no such fleet.",
                    "Name the fleets alike, and leave out any survey.",
                )
            )
        samples = table[table["fleet"].isin(used)]
        if late := sorted(set(samples["year"][samples["year"] > years[-1]])):
            warnings.append(
                Finding(
                    "late_lengths",
                    f"The lengths of {listed(late)} are left out, as later than the rest.",
                )
            )
        counts = samples.pivot_table("count", "year", "length", aggfunc="sum")
        by_year = counts.reindex(years).fillna(0.0).to_numpy(float)
        classes = counts.columns.to_numpy(float)
        return cls(classes, by_year, tuple(warnings)) if by_year.any() else None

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
    """One index from several: the geometric mean of those observed, each over its level."""

    chosen: Bool[Numeric, "series"]
    log_level: Float[Numeric, "series"]

    def of(self, indices: Float[Numeric, "*year series"]) -> Float[Numeric, "*year"]:
        """NaN in a year without any."""
        xp = indices.__array_namespace__()
        observed = self.chosen & (indices >= 0)
        positive, count = observed & (indices > 0), observed.sum(axis=-1)
        logs = xp.where(positive, xp.log(xp.where(positive, indices, 1.0)) - self.log_level, 0.0)
        mean = xp.exp(logs.sum(axis=-1) / xp.maximum(count, 1)) * (positive.sum(axis=-1) == count)
        return xp.where(count > 0, mean, xp.nan)


@dataclass(frozen=True)
class FisheryRecord:
    """Values are NaN where unknown. The indices may run past the last catch.

    `continuing` marks the series in present use, and `idle` the catch rates of a fleet that had
    stopped fishing while others went on.
    """

    years: range
    last_catch_year: int
    catch: Float[np.ndarray, "year"]
    series: tuple[str, ...]
    indices: Float[np.ndarray, "series year"]
    continuing: Bool[np.ndarray, "series"]
    catch_rates: Bool[np.ndarray, "series"]
    idle: Bool[np.ndarray, "series"]
    lengths: Lengths | None = None
    left_out: int = 0  # index values that are not the first of their year

    @classmethod
    def of_fit(cls, fit: Fit) -> Self:
        """Catches are in the unit of a projection: the fit's estimates, where none was recorded."""
        setup, data = fit.model.setup, fit.model.data
        catch = np.array([setup.recorded_catch.get(year, np.nan) for year in setup.years], float)
        if setup.knows_its_size and np.isnan(catch).any():
            series = fit._trajectory
            total = series[series["quantity"].isin(("catch", "predicted_total_catch"))]
            estimated = total.groupby("year")["estimate"].first().reindex(setup.years)
            catch = np.where(np.isnan(catch), estimated, catch)
        names, last = setup.labels["series"], setup.years[-1]
        yearly = np.array(fit.model.inputs.observed("index"), float)[:, : len(setup.years)]
        table = data.indices[data.indices["series"].isin(data.series)].dropna(subset="value")
        repeated = table.duplicated(["series", "year"])
        firsts = table[~repeated].pivot(index="series", columns="year", values="value")
        later = firsts.reindex(
            index=list(names), columns=range(last + 1, _last_index_year(data) + 1)
        )
        record = cls._of(data, setup.years, catch, names, np.hstack([yearly, later]))
        # A model may give each further value of a year a series of its own.
        return replace(record, left_out=int(repeated.sum()) * (len(names) == len(data.all_series)))

    @classmethod
    def of_data(cls, data: Data) -> Self:
        if data.catch is None:
            raise InputError("data.catch: a harvest rule needs the catches. Add the table.")
        table = data.indices[data.indices["series"].isin(data.series)].dropna(subset="value")
        first, last = int(min([*table["year"], data.catch.index[0]])), int(data.catch.index[-1])
        years, every = range(first, last + 1), range(first, max(last, _last_index_year(data)) + 1)
        catch = data.catch.sum(axis=1, min_count=1).reindex(years).to_numpy(float)
        by_year = table.groupby(["series", "year"])["value"].mean().unstack()
        indices = by_year.reindex(index=list(data.series), columns=every).to_numpy(float)
        return cls._of(data, years, catch, data.series, indices)

    @classmethod
    def _of(
        cls,
        data: Data,
        catch_years: range,
        catch: Float[np.ndarray, "catch_year"],
        series: Sequence[str],
        indices: Float[np.ndarray, "series year"],
    ) -> Self:
        years = range(catch_years[0], catch_years[0] + indices.shape[1])
        catch = np.append(catch, np.full(len(years) - len(catch), np.nan))
        fleets = [] if data.catch is None else data.catch.columns[data.catch.any()].tolist()
        catch_rates = np.array([is_catch_rate(name, fleets) for name in series], bool)
        caught = np.tile(catch, (len(series), 1))
        for row in np.flatnonzero(catch_rates).tolist():
            if data.catch is not None and (fleet := fleet_of(series[row], fleets)):
                caught[row] = data.catch[fleet].reindex(years)
        is_closed = catch_rates[:, None] & (caught == 0)
        idle = is_closed[:, catch > 0][:, -1:].any(axis=1)

        # Zeros before a series starts, or while its fishery is closed, only fill the table.
        zeros = {(name_key(name), year) for name, year in data.index_zeros}
        is_zero = [[(name_key(name), year) in zeros for year in years] for name in series]
        started = np.logical_or.accumulate(indices > 0, axis=1)
        found_none = np.reshape(is_zero, indices.shape).astype(bool) & started & ~is_closed
        indices = np.where(indices > 0, indices, np.where(found_none, 0.0, np.nan))

        last = np.where(indices > 0, np.arange(len(years)), -1).max(axis=1)
        patience = [max(RECENT_YEARS, *usual_gaps(index >= 0)) for index in indices]
        recent = (last >= 0) & (last.max(initial=0) - last < patience)
        lengths = Lengths.sampled(data, years)
        return cls(
            years,
            catch_years[-1],
            catch,
            tuple(series),
            indices,
            recent,
            catch_rates,
            idle,
            lengths,
        )

    def until(self, year: int) -> Self:
        kept = slice(year + 1 - self.years[0])
        lengths = self.lengths and self.lengths._replace(counts=self.lengths.counts[kept])
        cut = {"catch": self.catch[kept], "indices": self.indices[:, kept]}
        return replace(self, years=self.years[kept], lengths=lengths, **cut)  # type: ignore[arg-type]

    def last_year_of(self, chosen: Bool[np.ndarray, "series"]) -> int:
        """With a catch, or a value of one of these series."""
        observed = np.array(self.years)[(self.indices[chosen] >= 0).any(axis=0)]
        return int(observed.max(initial=self.last_catch_year))

    def chosen(self, names: Sequence[str], key: str) -> Bool[np.ndarray, "series"]:
        fitted = self.names(np.count_nonzero(self.indices > 0, axis=1) > 0)
        return np.isin(self.series, list(by_name(dict.fromkeys(names), fitted, key, "series")))

    def names(self, chosen: Bool[np.ndarray, "series"]) -> list[str]:
        return [self.series[row] for row in np.flatnonzero(chosen)]

    def blend(self, chosen: Bool[np.ndarray, "series"]) -> Blend:
        """One series keeps its own unit.

        Several are levelled by least squares on their last ten years, with an effect for each
        year, so that the index does not jump with the series that happen to be observed.
        """
        positive = chosen[:, None] & (self.indices > 0)
        if chosen.sum() < 2:
            return Blend(chosen, np.zeros(len(chosen)))
        place = np.arange(len(self.years))
        last = np.where(positive, place, 0).max(axis=1, keepdims=True)
        recent = positive & (place > last - REFERENCE_YEARS)
        logs = np.log(np.where(recent, self.indices, 1.0))
        means = logs.sum(axis=1) / np.maximum(recent.sum(axis=1), 1)
        residuals, shares = recent * (logs - means[:, None]), recent / recent.sum(axis=0).clip(1)
        normal = np.diag(recent.sum(axis=1)) - shares @ recent.T
        offsets = np.linalg.lstsq(normal, -shares @ residuals.sum(axis=0), rcond=1e-10)[0]
        return Blend(chosen, means + offsets)

    @property
    def last_catch(self) -> float:
        known = self.catch[np.isfinite(self.catch)]
        return float(known[-1]) if known.size else 0.0


def _last_index_year(data: Data) -> int:
    table = data.indices[data.indices["series"].isin(data.series)].dropna(subset="value")
    zeros = [year for name, year in data.index_zeros if name in data.series]
    return int(max([*table["year"], *zeros], default=0))
