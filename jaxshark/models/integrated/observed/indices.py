"""Indices of abundance, effort or recruitment.

They keep a row for every year, seen or not, since `Problem.indices` and the results have one.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.core.table import row
from jaxshark.data.names import name_key
from jaxshark.errors import InputError, listed
from jaxshark.models.integrated.catalogue import Vulnerable
from jaxshark.models.integrated.observed.sampler import Design, Sampler
from jaxshark.models.integrated.quirks import LEAST_SD
from jaxshark.observations.cv_readings import LOG_SD
from jaxshark.observations.heavy_tails import PointFit
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int

    from jaxshark.core.equations import Numeric

INDEX_UNITS = ("selected", "f", "spawning_output", "recruits", "depletion")


class ExpectedIndices(NamedTuple):
    log_value: Float[Array, "series year"]
    sd: Float[Array, "series year"]
    log_q: Float[Array, "series year"]


class Indices(NamedTuple):
    value: Float[Numeric, "series year"]
    seen: Bool[Numeric, "series year"]
    sd: Float[Numeric, "series year"]
    total: Int[Numeric, "series year 2"]  # as `Sampler.totals` takes them
    unit: Int[Numeric, "series"]
    fleet: Int[Numeric, "series"]
    log_q: Int[Numeric, "series year"]
    extra_sd: Int[Numeric, "series year"]
    floats: Bool[Numeric, "series"]
    bias_adjusted: Bool[Numeric, "series"]
    degrees_of_freedom: Float[Numeric, "series"]  # 0 for normal errors
    weight: Float[Numeric, "series"]

    @property
    def fitted(self) -> Float[Array, "series year"]:
        return jnp.where(self.weight[:, None] > 0, self.value, jnp.nan)

    def with_values(self, values: Float[Array, "series year"]) -> Indices:
        value = jnp.where(self.weight[:, None] > 0, values, self.value)
        return self._replace(value=value, seen=value > 0)

    def expected(self, sampler: Sampler) -> ExpectedIndices:
        stock, tiny = sampler.stock, sampler.added_before_logs
        depletion = (stock.spawning + tiny) / (stock.curve.b0[0] + tiny)
        in_each_unit = jnp.broadcast_arrays(
            sampler.totals(self.total),
            stock.f.T[self.fleet],
            stock.spawning[None],
            stock.recruits[None],
            depletion[None],
        )
        units = [self.unit[:, None] == unit for unit in range(len(in_each_unit))]
        log_stock = jnp.log(jnp.select(units, in_each_unit) + tiny)
        sd = stock.vector[self.extra_sd] + self.sd

        precision = jnp.where(self.seen, sd**-2, 0.0)
        log_ratio = jnp.log(jnp.where(self.seen, self.value, 1.0)) - log_stock
        weighted = (precision * log_ratio).sum(1) + self.bias_adjusted * self.seen.sum(1) / 2
        floating = weighted / jnp.where(self.seen.any(1), precision.sum(1), 1.0)
        log_q = jnp.where(self.floats[:, None], floating[:, None], stock.vector[self.log_q])
        return ExpectedIndices(log_stock + log_q, sd, log_q)

    def fit(self, sampler: Sampler) -> PointFit:
        expected, logs = self.expected(sampler), jnp.log(jnp.where(self.seen, self.value, 1.0))
        degrees = self.degrees_of_freedom[:, None]
        return PointFit(logs, expected.log_value, expected.sd, degrees, True, sampler.log_sd_terms)


def index_rows(design: Design, fitted: Sequence[str]) -> Indices:
    catalogue, table = design.catalogue, design.tables["indices"]
    names, years = list(table["fleet"].unique()), catalogue.table.years
    stated = [design.fleets[name].index for name in names]
    place = table["fleet"].factorize()[0], table["year"].to_numpy(int) - years[0]
    value, sd = np.full((2, len(names), len(years)), np.nan)
    value[place], sd[place] = table["value"], table["cv"]
    totals = np.zeros((len(names), len(years), 2), int)
    for series, (name, index) in enumerate(zip(names, stated, strict=True)):
        bare = np.isnan(sd[series]) & (value[series] > 0)
        if bare.any() and index.added_sd <= 0 and not index.extra_sd:
            raise InputError(
                f"data.indices: {name} has no cv in {listed(list(np.array(years)[bare]))}. Give "
                f"it, or give model.fleets.{name}.index an added_sd or an extra_sd."
            )
        measure = "numbers" if index.unit == "numbers" else "weight"
        for column, year in enumerate(years):
            month = index.month.get(year) if isinstance(index.month, dict) else index.month
            time, key = catalogue.when(year, month or design.fleets[name].month)
            vulnerable = Vulnerable(catalogue.gear(name, year, "retained"), measure, key)
            totals[series, column] = time, design.summed[vulnerable]
    sd = LOG_SD.known_sd(sd) + np.array([index.added_sd for index in stated])[:, None]
    chosen = [name_key(name) in map(name_key, fitted) for name in names]
    units = [index.unit if index.unit in INDEX_UNITS else "selected" for index in stated]
    fleets = [design.fishing.index(name) if name in design.fishing else 0 for name in names]

    def slots(parameter: str) -> np.ndarray:
        rows = [row(parameter, fleet=name) for name in names]
        by_year = [[catalogue.table.slot(one, year) for year in years] for one in rows]
        return np.array(by_year, int).reshape(value.shape)

    return Indices(
        value=value,
        seen=value > 0,
        sd=np.where(sd > 0, sd, LEAST_SD),
        total=totals,
        unit=np.array([INDEX_UNITS.index(unit) for unit in units], int),
        fleet=np.array(fleets, int),
        log_q=slots("log_q"),
        extra_sd=slots("extra_sd"),
        floats=np.array([index.catchability != "parameter" for index in stated], bool),
        bias_adjusted=np.array([one.catchability == "float_bias_adjusted" for one in stated], bool),
        degrees_of_freedom=np.array([index.degrees_of_freedom or 0.0 for index in stated]),
        weight=np.array([index.weight for index in stated]) * np.array(chosen, bool),
    )
