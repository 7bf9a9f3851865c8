"""Single observations with normal or Student t errors: discards, and mean sizes."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from jaxshark.data.stock_data import Data
from jaxshark.errors import InputError
from jaxshark.models.integrated.catalogue import Vulnerable
from jaxshark.models.integrated.classes import bin_of
from jaxshark.models.integrated.observed.ageing import Readers
from jaxshark.models.integrated.observed.sampler import Design, Members, Record, Sampler
from jaxshark.models.integrated.quirks import ADDED_TO_FRACTION_BASE
from jaxshark.observations.heavy_tails import PointFit
from jaxshark.observations.pooled import Origin
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int

    from jaxshark.core.equations import Numeric


class Points(NamedTuple):
    value: Float[Numeric, "point"]
    sd: Float[Numeric, "point"]
    degrees_of_freedom: Float[Numeric, "point"]
    origin: Origin

    def fit(self, sampler: Sampler, expected: Float[Array, "point"]) -> PointFit:
        value, sd, degrees, _ = self
        return PointFit(value, expected, sd, degrees, False, sampler.log_sd_terms)

    def with_values(self, values: Float[Array, "point"]) -> Points:
        return self._replace(value=values)


class Discards(NamedTuple):
    rows: Points
    totals: Int[Numeric, "member 2 2"]  # of the discards, and of the whole catch
    f: Int[Numeric, "3 member"]  # its year, season and fleet
    is_fraction: Bool[Numeric, "member"]
    on_log: Bool[Numeric, "point"]
    members: Members | None
    idle: Bool[Numeric, "member"] | None  # with no catch, for which Stock Synthesis expects -1

    @classmethod
    def of(cls, design: Design) -> Discards | None:
        if (table := design.tables.get("discards")) is None:
            return None
        records: list[Record] = list(table.itertuples())
        totals, idle, catalogue = [], [], design.catalogue
        origin = design.origin(records, lambda fleet: fleet.discards.weight)
        stated = [design.fleets[record.fleet].discards for record in records]
        years, members = design.members("discards", records)
        of_years = design.origin(years, lambda fleet: fleet.discards.weight)
        seasons = [catalogue.season(record.fleet, design.month(record)) for record in years]
        for record, season, fleet, year in zip(years, seasons, *of_years[:2], strict=True):
            settings = design.fleets[record.fleet].discards
            where = f"data.discards: {record.fleet} in {record.year}"
            in_use = record.year <= catalogue.table.last_year
            is_idle = fleet >= len(design.fishing) or not design.catch[year, season, fleet]
            idle.append(
                is_idle and design.settings.stock_synthesis_rules and settings.error == "normal"
            )
            if is_idle and not idle[-1] and (in_use or fleet >= len(design.fishing)):
                raise InputError(f"{where} has no catch, and so no discards. Remove the row.")
            if settings.error == "lognormal" and record.value <= 0:
                raise InputError(
                    f"{where} is 0, which a lognormal error cannot be. Remove the row."
                )
            unit = (
                "numbers" if settings.unit == "numbers" else design.fleets[record.fleet].catch_unit
            )
            gears = [design.gear("discards", record, part) for part in ("discarded", "all")]
            when = record.year, season
            time, key = catalogue.whole_catch(record.fleet, *when), catalogue.mid_key(*when)
            taken = [catalogue.measured(record.fleet, gear, unit, key, *when) for gear in gears]
            totals.append([(time, design.summed[vulnerable]) for vulnerable in taken])
        degrees = np.array([settings.degrees_of_freedom or 0.0 for settings in stated])
        return cls(
            rows=Points(table["value"].to_numpy(), table["sd"].to_numpy(), degrees, origin),
            totals=np.array(totals),
            f=np.array(
                [of_years.year, seasons, np.minimum(of_years.fleet, len(design.fishing) - 1)]
            ),
            is_fraction=np.array(
                [design.fleets[one.fleet].discards.unit == "fraction" for one in years]
            ),
            members=members,
            idle=np.array(idle) if any(idle) else None,
            on_log=np.array([settings.error == "lognormal" for settings in stated]),
        )

    def fit(self, sampler: Sampler) -> PointFit:
        def on_its_scale(x: Float[Numeric, "point"]) -> Float[Array, "point"]:
            return jnp.where(self.on_log, jnp.log(jnp.where(self.on_log & (x > 0), x, 1.0)), x)

        f = sampler.stock.f[self.f[0], self.f[1], self.f[2]]
        discarded, caught = f[None] * sampler.totals(self.totals).T
        fraction = discarded / (caught + sampler.structure.added(ADDED_TO_FRACTION_BASE))
        expected = jnp.where(self.is_fraction, fraction, discarded)
        if self.idle is not None:
            expected = jnp.where(self.idle, -1.0, expected)
        if self.members:
            expected = self.members.means(expected, len(self.on_log))
        fit = self.rows.fit(sampler, on_its_scale(expected))
        return fit._replace(observed=on_its_scale(fit.observed), on_log=self.on_log)

    def redrawn(self, data: Data, values: np.ndarray) -> Data:
        assert data.discards is not None
        return replace(data, discards=data.discards.assign(value=values))


class MeanSizes(NamedTuple):
    rows: Points
    totals: Int[Numeric, "point 2 2"]  # of the sizes, and of the numbers

    @classmethod
    def of(cls, design: Design) -> MeanSizes | None:
        if (table := _sizes(design, by_age=False)) is None:
            return None
        records: list[Record] = list(table.itertuples())
        totals = []
        for record in records:
            (time, key), gear = design.when(record), design.gear("mean_sizes", record)
            measures = design.catalogue.sampled(record.measure), "numbers"
            summed = [Vulnerable(gear, measure, key) for measure in measures]
            totals.append([(time, design.summed[vulnerable]) for vulnerable in summed])
        value, sd = table["value"].to_numpy(), (table["cv"] * table["value"]).to_numpy()
        degrees = [design.fleets[record.fleet].mean_sizes.degrees_of_freedom for record in records]
        origin = design.origin(records, lambda fleet: fleet.mean_sizes.weight)
        return cls(Points(value, sd, np.array(degrees), origin), np.array(totals))

    def fit(self, sampler: Sampler) -> PointFit:
        summed, numbers = sampler.totals(self.totals).T
        return self.rows.fit(sampler, summed / numbers)

    def redrawn(self, data: Data, values: np.ndarray) -> Data:
        return _with_sizes(data, values, by_age=False)


class SizesAtAge(NamedTuple):
    rows: Points  # its sd is a multiple of that of the sizes
    time: Int[Numeric, "point"]
    vulnerable: Int[Numeric, "3 point"]  # numbers, sizes and squared sizes
    morphs: Float[Numeric, "point morph 1"]
    read_as: Int[Numeric, "2 point"]  # its reader, and its bin
    readers: Readers

    @classmethod
    def of(cls, design: Design) -> SizesAtAge | None:
        if (table := _sizes(design, by_age=True)) is None:
            return None
        records: list[Record] = list(table.itertuples())
        edges, times, vulnerable, morphs = design.bins["ages"], [], [], []
        readers, chosen = Readers.of(design, "mean_sizes", records, edges)
        design.check_sexes("mean_sizes", table)
        for record in records:
            (time, key), gear = design.when(record), design.gear("mean_sizes", record)
            measures = (
                "numbers",
                design.catalogue.sampled(record.measure),
                f"{record.measure}_squared",
            )
            times.append(time)
            vulnerable.append([design.at_age[Vulnerable(gear, name, key)] for name in measures])
            morphs.append(
                [[1.0 * (record.sex in (sex, "unsexed"))] for sex in design.catalogue.sexes]
            )
        origin = design.origin(records, lambda fleet: fleet.mean_sizes.at_age_weight)
        sd = table["sample_size"].to_numpy() ** -0.5
        rows = Points(table["value"].to_numpy(), sd, np.zeros(len(records)), origin)
        read_as = np.array([chosen, bin_of(table["age"], edges)])
        return cls(
            rows, np.array(times), np.array(vulnerable).T, np.array(morphs), read_as, readers
        )

    def fit(self, sampler: Sampler) -> PointFit:
        read = self.readers.matrices(sampler.stock.vector)[self.read_as[0], :, self.read_as[1]]
        tiny, fish = (
            sampler.added_before_logs,
            sampler.numbers[self.time] * self.morphs * read[:, None],
        )
        numbers, summed, squared = (fish[None] * sampler.at_age[self.vulnerable]).sum((2, 3)) + tiny
        fit = self.rows.fit(sampler, mean := summed / numbers)
        return fit._replace(sd=fit.sd * (jnp.sqrt(squared / numbers - mean**2) + tiny))

    def redrawn(self, data: Data, values: np.ndarray) -> Data:
        return _with_sizes(data, values, by_age=True)


def _sizes(design: Design, by_age: bool) -> pd.DataFrame | None:
    if (table := design.tables.get("mean_sizes")) is None:
        return None
    return chosen if len(chosen := table[table["age"].notna() == by_age]) else None


def _with_sizes(data: Data, values: np.ndarray, by_age: bool) -> Data:
    """The sd stays what it was."""
    sizes = data.mean_sizes
    assert sizes is not None
    value = sizes["value"].to_numpy(copy=True)
    value[sizes["age"].notna() == by_age] = values
    cv = sizes["cv"] * sizes["value"] / value
    return replace(data, mean_sizes=sizes.assign(value=value, cv=cv))
