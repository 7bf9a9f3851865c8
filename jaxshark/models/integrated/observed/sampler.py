"""What all observations share: when and with what they were taken, and the fish that they find."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from jaxshark.core.parameters import Parameters
from jaxshark.errors import InputError, listed
from jaxshark.models.integrated import quirks
from jaxshark.models.integrated.catalogue import (
    Catalogue,
    Numbered,
    SampleTimes,
    Vulnerable,
    VulnerableRows,
)
from jaxshark.models.integrated.fleet_settings import Fleet, SuperPeriods
from jaxshark.models.integrated.population import Population, f_spans
from jaxshark.models.integrated.structure import IntegratedStructure
from jaxshark.observations.pooled import Origin
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float, Int

    from jaxshark.core.equations import Numeric

Record = Any  # a row of a DataFrame, with its columns as attributes


class Sampling(NamedTuple):
    times: SampleTimes
    summed: VulnerableRows  # those of which only the sum over ages is needed
    at_age: VulnerableRows
    log_sd_terms: Float[Numeric, ""]


class Sampler:
    """Compiled. The population as samples find it."""

    def __init__(
        self, sampling: Sampling, structure: IntegratedStructure, stock: Population
    ) -> None:
        self.stock, self.structure, times = stock, structure, sampling.times
        self.log_sd_terms = sampling.log_sd_terms
        self.added_before_logs = structure.added(quirks.ADDED_BEFORE_LOGS)
        layout, numbers, exposed = structure.layout, stock.numbers, stock.exposed
        if layout.born_late.any():
            born = stock.recruits[:, None, None] * stock.schedules.newborn_shares
            numbers = jnp.where(
                layout.born_late[None, :, None], born[:, None, ..., None], stock.by_season(numbers)
            )
            numbers = numbers.reshape(stock.numbers.shape)
        exposed = exposed[times.place]
        if ((spans := f_spans(structure)) != 1).any():  # a whole season's sum, not its mean
            exposed *= jnp.asarray(spans)[times.place // layout.areas % len(spans), None, None]
        alive = share_alive(stock.z[times.place], exposed, times.elapsed, times.all_season)
        self.numbers = numbers[times.place] * alive * times.settled
        self.at_age = stock.selection.per_fish(sampling.at_age, stock.biology)
        self.summed = stock.selection.per_fish(sampling.summed, stock.biology)
        self._totals = jnp.einsum("tsa,vsa->tv", self.numbers, self.summed)

    def totals(self, rows: Int[Numeric, "... 2"]) -> Float[Array, "..."]:
        """Each pair is a sample time, and one of the `summed`."""
        return self._totals[rows[..., 0], rows[..., 1]]


def share_alive(
    z: Float[Array, "#time morph age"],
    exposed: Float[Array, "#time morph age"],
    elapsed: Float[Numeric, "time"],
    all_season: Numeric,
) -> Float[Array, "time morph age"]:
    alive = jnp.exp(-z * elapsed[:, None, None])
    return jnp.where(all_season[:, None, None], exposed, alive)


class Members(NamedTuple):
    """The years of which observations are means. Most stand for one."""

    observation: Int[Numeric, "member"]
    weight: Float[Numeric, "member"]

    def means(self, expected: Float[Array, "member ..."], count: int) -> Float[Array, "row ..."]:
        weighted = expected * self.weight.reshape(-1, *[1] * (expected.ndim - 1))
        return jnp.zeros((count, *expected.shape[1:])).at[self.observation].add(weighted)


class Design:
    """The tables, whose fleets and years have been checked, as each kind takes its rows."""

    def __init__(
        self,
        catalogue: Catalogue,
        tables: Mapping[str, pd.DataFrame],
        bins: Mapping[str, np.ndarray],
        fishing: Sequence[str],
        catch: np.ndarray,
        parameters: Parameters,
    ) -> None:
        self.parameters = parameters
        self.catalogue, self.settings, self.fleets = catalogue, catalogue.settings, catalogue.fleets
        self.tables, self.bins, self.fishing, self.catch = tables, bins, list(fishing), catch
        self.summed, self.at_age = Numbered[Vulnerable](), Numbered[Vulnerable]()

    def sampling(self) -> Sampling:
        """For after every kind has taken its rows."""
        summed, at_age = map(self.catalogue.vulnerable, (self.summed, self.at_age))
        log_sd_terms = np.asarray(float(self.settings.objective.log_sd_terms))
        return Sampling(self.catalogue.sample_times(), summed, at_age, log_sd_terms)

    def origin(self, rows: list[Record], weight_of: Callable[[Fleet], float]) -> Origin:
        names, years = list(self.fleets), np.array([row.year for row in rows])
        weights = np.array([weight_of(self.fleets[row.fleet]) for row in rows])
        return Origin(
            fleet=np.array([names.index(row.fleet) for row in rows]),
            year=years - self.catalogue.table.years[0],
            weight=weights * (years <= self.catalogue.table.last_year),
        )

    def members(self, kind: str, rows: list[Record]) -> tuple[list[Record], Members | None]:
        """Each row again for every year of its super-period. A peel keeps the years in use."""
        table, members, weights = self.catalogue.table, [], []
        stated: dict[str, SuperPeriods] = {
            name: getattr(fleet, kind).super_periods for name, fleet in self.fleets.items()
        }
        for name, periods in stated.items():
            idle = periods.keys() - {row.year for row in rows if row.fleet == name}
            outside = {year for period in periods.values() for year in period} - set(table.years)
            if wrong := idle | outside | {year for year in periods if year not in periods[year]}:
                raise InputError(
                    f"model.fleets.{name}.{kind}.super_periods: {listed(sorted(wrong))} is wrong. "
                    "Under the year of an observation, give that year and others of the model's."
                )
        if not any(stated.values()):
            return rows, None
        for at, row in enumerate(rows):
            period = stated[row.fleet].get(row.year, {row.year: 1.0})
            kept = [weight * (year <= table.last_year) for year, weight in period.items()]
            members += [(at, row._replace(year=year)) for year in period]
            kept = kept if any(kept) else list(period.values())
            weights += [weight / sum(kept) for weight in kept]
        observations, years = zip(*members, strict=True)
        return list(years), Members(np.array(observations), np.array(weights))

    def when(self, row: Record) -> tuple[int, int]:
        return self.catalogue.when(row.fleet, row.year, self.month(row))

    def month(self, row: Record) -> float | None:
        month = getattr(row, "month", math.nan)
        return self.fleets[row.fleet].month if math.isnan(month) else month

    def gear(self, kind: str, row: Record, part: str | None = None) -> int:
        part = part or row.part
        if part == "discarded" and not self.catalogue.discards(row.fleet):
            raise InputError(
                f"data.{kind}: {row.fleet} has discards, but keeps all that it catches. Give "
                f"model.fleets.{row.fleet}.retention a form."
            )
        return self.catalogue.gear(row.fleet, row.year, part)

    def check_sexes(self, kind: str, table: pd.DataFrame) -> None:
        if self.settings.sexes == 1 and (table["sex"] == "male").any():
            how = f", as data.columns.{kind}.ignore can" * (kind in ("lengths", "ages"))
            raise InputError(
                f"data.{kind}: it has males, but model.sexes is 1. Pool the sexes{how}."
            )
