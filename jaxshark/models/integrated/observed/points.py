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
from jaxshark.models.integrated.observed.sampler import Design, Record, Sampler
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
    totals: Int[Numeric, "point 2 2"]  # of the discards, and of the whole catch
    is_fraction: Bool[Numeric, "point"]
    on_log: Bool[Numeric, "point"]

    @classmethod
    def of(cls, design: Design) -> Discards | None:
        if (table := design.tables.get("discards")) is None:
            return None
        records: list[Record] = list(table.itertuples())
        totals, catalogue = [], design.catalogue
        origin = design.origin(records, lambda fleet: fleet.discards.weight)
        stated = [design.fleets[record.fleet].discards for record in records]
        for record, settings, fleet, year in zip(records, stated, *origin[:2], strict=True):
            where = f"data.discards: {record.fleet} in {record.year}"
            in_use = record.year <= catalogue.table.last_year
            if fleet >= len(design.fishing) or (in_use and not design.catch[fleet, year]):
                raise InputError(f"{where} has no catch, and so no discards. Remove the row.")
            if settings.error == "lognormal" and record.value <= 0:
                raise InputError(
                    f"{where} is 0, which a lognormal error cannot be. Remove the row."
                )
            unit = (
                "numbers" if settings.unit == "numbers" else design.fleets[record.fleet].catch_unit
            )
            gears = [design.gear("discards", record, part) for part in ("discarded", "all")]
            time, key = catalogue.whole_catch(record.year), catalogue.key(record.year)
            totals.append([(time, design.summed[Vulnerable(gear, unit, key)]) for gear in gears])
        degrees = np.array([settings.degrees_of_freedom or 0.0 for settings in stated])
        return cls(
            rows=Points(table["value"].to_numpy(), table["sd"].to_numpy(), degrees, origin),
            totals=np.array(totals),
            is_fraction=np.array([settings.unit == "fraction" for settings in stated]),
            on_log=np.array([settings.error == "lognormal" for settings in stated]),
        )

    def fit(self, sampler: Sampler) -> PointFit:
        def on_its_scale(x: Float[Numeric, "point"]) -> Float[Array, "point"]:
            return jnp.where(self.on_log, jnp.log(jnp.where(self.on_log & (x > 0), x, 1.0)), x)

        f = sampler.stock.f[self.rows.origin.year, self.rows.origin.fleet]
        discarded, caught = f[None] * sampler.totals(self.totals).T
        fraction = discarded / (caught + sampler.structure.added(ADDED_TO_FRACTION_BASE))
        fit = self.rows.fit(sampler, on_its_scale(jnp.where(self.is_fraction, fraction, discarded)))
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
            summed = [Vulnerable(gear, measure, key) for measure in (record.measure, "numbers")]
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
    read_as: Float[Numeric, "point sex age"]

    @classmethod
    def of(cls, design: Design) -> SizesAtAge | None:
        if (table := _sizes(design, by_age=True)) is None:
            return None
        records: list[Record] = list(table.itertuples())
        edges, times, vulnerable, read_as = design.bins["ages"], [], [], []
        ageing = {name: design.ageing("mean_sizes", name, edges) for name in table["ageing_error"]}
        design.check_sexes("mean_sizes", table)
        for record, column in zip(records, bin_of(table["age"], edges), strict=True):
            (time, key), gear = design.when(record), design.gear("mean_sizes", record)
            measures = ("numbers", record.measure, f"{record.measure}_squared")
            times.append(time)
            vulnerable.append([design.at_age[Vulnerable(gear, name, key)] for name in measures])
            sexes = [record.sex in (sex, "unsexed") for sex in design.catalogue.sexes]
            read_as.append(np.outer(sexes, ageing[record.ageing_error][:, column]))
        origin = design.origin(records, lambda fleet: fleet.mean_sizes.at_age_weight)
        sd = table["sample_size"].to_numpy() ** -0.5
        rows = Points(table["value"].to_numpy(), sd, np.zeros(len(records)), origin)
        return cls(rows, np.array(times), np.array(vulnerable).T, np.array(read_as))

    def fit(self, sampler: Sampler) -> PointFit:
        tiny, fish = sampler.added_before_logs, sampler.numbers[self.time] * self.read_as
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
