"""Indices of abundance, effort or recruitment.

They keep a row for every year, seen or not, since `Problem.indices` and the results have one.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.core.priors import BetaTerms, Density, Prior
from jaxshark.core.table import row
from jaxshark.data.names import name_key
from jaxshark.errors import InputError, listed
from jaxshark.models.integrated.observed.sampler import Design, Sampler
from jaxshark.models.integrated.quirks import LEAST_SD
from jaxshark.observations.cv_readings import LOG_SD
from jaxshark.observations.heavy_tails import PointFit
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int

    from jaxshark.core.equations import Numeric

INDEX_UNITS = ("selected", "f", "spawning_output", "recruits", "depletion", "one")
# Each is one of those, times the exponential of the year's recruitment deviation.
OF_DEVIATIONS = {"recruitment_deviation": "one", "spawners_times_deviation": "spawning_output"}


class ExpectedIndices(NamedTuple):
    log_value: Float[Array, "series year"]
    sd: Float[Array, "series year"]
    log_q: Float[Array, "series year"]


class FloatingPriors(NamedTuple):
    """Normal or beta ones, on the logarithms of the catchabilities that float."""

    series: Int[Numeric, "prior"]
    density: Density
    beta: BetaTerms
    counts: Bool[Numeric, "prior"]

    @classmethod
    def of(cls, priors: Mapping[int, Prior], fitted: np.ndarray) -> FloatingPriors:
        density, beta = (
            np.array([one.density for one in priors.values()], float),
            np.array([one.beta_terms for one in priors.values()]),
        )
        series = np.array(list(priors))
        return cls(series, Density(*density.T), BetaTerms(*beta.T), fitted[series])

    def penalty(self, log_q: Float[Array, "series"]) -> Float[Array, ""]:
        x, normal, beta = log_q[self.series], self.density, self.beta
        is_beta = self.counts & ((beta.low_power != 0) | (beta.high_power != 0))
        inside = jnp.where(is_beta, x, (beta.low + beta.high) / 2)
        density = normal.constant - normal.precision * (x - normal.centre) ** 2 / 2
        density += beta.low_power * jnp.log(inside - beta.low)
        density += beta.high_power * jnp.log(beta.high - inside)
        return -jnp.where(self.counts, density, 0.0).sum()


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
    power: Int[Numeric, "series"] | None
    of_deviations: Bool[Numeric, "series"] | None
    floating_priors: FloatingPriors | None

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
        indexed = jnp.select(units, in_each_unit, 1.0)
        if self.of_deviations is not None:
            indexed *= jnp.exp(self.of_deviations[:, None] * stock.deviations[None])
        if self.power is not None:
            some = indexed > 0
            indexed = some * jnp.where(some, indexed, 1.0) ** (
                1 + stock.vector[self.power][:, None]
            )
        log_stock = jnp.log(indexed + tiny)
        sd = stock.vector[self.extra_sd] + self.sd

        precision = jnp.where(self.seen, sd**-2, 0.0)
        log_ratio = jnp.log(jnp.where(self.seen, self.value, 1.0)) - log_stock
        weighted = (precision * log_ratio).sum(1) + self.bias_adjusted * self.seen.sum(1) / 2
        floating = weighted / jnp.where(self.seen.any(1), precision.sum(1), 1.0)
        log_q = jnp.where(self.floats[:, None], floating[:, None], stock.vector[self.log_q])
        return ExpectedIndices(log_stock + log_q, sd, log_q)

    def fit(self, sampler: Sampler, expected: ExpectedIndices | None = None) -> PointFit:
        expected = expected or self.expected(sampler)
        logs = jnp.log(jnp.where(self.seen, self.value, 1.0))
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
            vulnerable = catalogue.measured(
                name, catalogue.gear(name, year, "retained"), measure, key, year
            )
            totals[series, column] = time, design.summed[vulnerable]
    sd = LOG_SD.known_sd(sd) + np.array([index.added_sd for index in stated])[:, None]
    chosen = [name_key(name) in map(name_key, fitted) for name in names]
    units = [OF_DEVIATIONS.get(index.unit, index.unit) for index in stated]
    units = [unit if unit in INDEX_UNITS else "selected" for unit in units]
    of_deviations = np.array([index.unit in OF_DEVIATIONS for index in stated], bool)
    weight = np.array([index.weight for index in stated]) * np.array(chosen, bool)
    priors = {at: index.log_q_prior for at, index in enumerate(stated) if index.log_q_prior}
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
        weight=weight,
        power=slots("q_power")[:, 0] if any(index.power for index in stated) else None,
        of_deviations=of_deviations if of_deviations.any() else None,
        floating_priors=FloatingPriors.of(priors, (value > 0).any(1) & chosen) if priors else None,
    )
