"""Indices of abundance, effort or recruitment.

They keep a row for every year, seen or not, since `Problem.indices` and the results have one.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.core.priors import BetaTerms, Density, Prior
from jaxshark.core.table import row
from jaxshark.data.names import by_name, name_key
from jaxshark.errors import InputError, listed
from jaxshark.models.integrated.fleet_settings import Fleet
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


class SharedQ(NamedTuple):
    pooled: Float[Numeric, "series series"]  # 1 where they are parts of one index
    mirrored: Float[Numeric, "series series"]  # 1 where the first takes the second's q


class Errors(NamedTuple):
    """Of those that are not lognormal about the median."""

    of_mean: Bool[Numeric, "series 1"]
    is_normal: Bool[Numeric, "series 1"]


class Indices(NamedTuple):
    value: Float[Numeric, "series year"]
    seen: Bool[Numeric, "series year"]
    sd: Float[Numeric, "series year"]
    total: Int[Numeric, "series year 2"]  # as `Sampler.totals` takes them
    unit: Int[Numeric, "series"]
    f: Int[Numeric, "2 series year"]  # the season and the fleet, for an index of F
    log_q: Int[Numeric, "series year"]
    extra_sd: Int[Numeric, "series year"]
    floats: Bool[Numeric, "series"]
    bias_adjusted: Bool[Numeric, "series"]
    degrees_of_freedom: Float[Numeric, "series"]  # 0 for normal errors
    weight: Float[Numeric, "series"]
    power: Int[Numeric, "series"] | None
    of_deviations: Bool[Numeric, "series"] | None
    floating_priors: FloatingPriors | None
    areas: Float[Numeric, "series area"] | None  # whose spawners count
    before_spawning: Bool[Numeric, "series year"] | None  # and so of the year before's
    shared_q: SharedQ | None
    errors: Errors | None
    super_periods: Float[Numeric, "series year year"] | None  # each year's weight in each one's

    @property
    def fitted(self) -> Float[Array, "series year"]:
        return jnp.where(self.weight[:, None] > 0, self.value, jnp.nan)

    def with_values(self, values: Float[Array, "series year"]) -> Indices:
        value = jnp.where(self.weight[:, None] > 0, values, self.value)
        return self._replace(value=value, seen=value > 0)

    def expected(self, sampler: Sampler) -> ExpectedIndices:
        stock, tiny = sampler.stock, sampler.added_before_logs
        spawning, recruits = stock.spawning[None], stock.recruits[None]
        if self.areas is not None:
            spawning = jnp.matmul(self.areas, stock.spawning_by_area.T)
        if self.before_spawning is not None:
            spawning, recruits = (
                jnp.where(self.before_spawning, jnp.roll(series, 1, 1).at[:, 0].set(first), series)
                for series, first in zip((spawning, recruits), stock.initial, strict=True)
            )
        in_each_unit = jnp.broadcast_arrays(
            sampler.totals(self.total),
            stock.f[np.arange(len(stock.f))[None], self.f[0], self.f[1]],
            spawning,
            recruits,
            (spawning + tiny) / (stock.virgin.b0 + tiny),
        )
        units = [self.unit[:, None] == unit for unit in range(len(in_each_unit))]
        indexed = jnp.select(units, in_each_unit, 1.0)
        if self.of_deviations is not None:
            indexed *= jnp.exp(self.of_deviations[:, None] * stock.deviations[None])
        if self.power is not None:
            power, some = 1 + stock.vector[self.power][:, None], indexed > 0
            indexed = some * jnp.where(some, indexed, 1.0) ** power
        log_stock = jnp.log(indexed + jnp.where(self.floats[:, None] & (indexed > 0), 0.0, tiny))
        sd = stock.vector[self.extra_sd] + self.sd
        if self.super_periods is not None:
            log_stock = jnp.einsum("iyz,iz->iy", self.super_periods, log_stock)

        precision = jnp.where(self.seen, sd**-2, 0.0)
        log_ratio = jnp.log(jnp.where(self.seen, self.value, 1.0)) - log_stock
        weighted = (precision * log_ratio).sum(1) + self.bias_adjusted * self.seen.sum(1) / 2
        total, log_q = precision.sum(1), stock.vector[self.log_q]
        if self.shared_q:
            pooled = jnp.asarray(self.shared_q.pooled)
            weighted, total = pooled @ weighted, pooled @ total
        if self.errors:
            log_q = jnp.where(
                self.errors.is_normal, jnp.log(jnp.where(self.errors.is_normal, log_q, 1.0)), log_q
            )
        floating = weighted / jnp.where(total > 0, total, 1.0)
        log_q = jnp.where(self.floats[:, None], floating[:, None], log_q)
        if self.shared_q:
            log_q += self.shared_q.mirrored @ log_q
        return ExpectedIndices(log_stock + log_q, sd, log_q)

    def fit(self, sampler: Sampler, expected: ExpectedIndices | None = None) -> PointFit:
        predicted, sd, _ = expected or self.expected(sampler)
        value, degrees = jnp.where(self.seen, self.value, 1.0), self.degrees_of_freedom[:, None]
        if self.errors is None:
            return PointFit(jnp.log(value), predicted, sd, degrees, True, sampler.log_sd_terms)
        of_mean, is_normal = self.errors
        predicted = jnp.where(is_normal, jnp.exp(predicted), predicted - of_mean * sd**2 / 2)
        observed = jnp.where(is_normal, value, jnp.log(value))
        return PointFit(observed, predicted, sd, degrees, ~is_normal, sampler.log_sd_terms)


def owner_of(fleets: Mapping[str, Fleet], name: str, key: str = "part_of") -> str:
    """The fleet that its index names so; or with none, itself."""
    if (other := getattr(fleets[name].index, key)) is None:
        return name
    (owner,) = by_name({other: None}, fleets, f"model.fleets.{name}.index.{key}", "fleet")
    if fleets[owner].index.part_of or getattr(fleets[owner].index, key):
        raise InputError(f"model.fleets.{name}.index.{key}: {owner} names another. Name that.")
    return owner


def index_rows(design: Design, fitted: Sequence[str]) -> Indices:
    catalogue, table, layout = design.catalogue, design.tables["indices"], design.catalogue.layout
    names, years = list(table["fleet"].unique()), catalogue.table.years
    owners = [owner_of(design.fleets, name) for name in names]
    mirrored = [owner_of(design.fleets, name, "q_mirror") for name in owners]
    if missing := [name for name in (*owners, *mirrored) if name not in names]:
        raise InputError(
            f"model.fleets: part_of or q_mirror names {missing[0]}, which has no index."
        )
    stated = [design.fleets[name].index for name in owners]
    place = table["fleet"].factorize()[0], table["year"].to_numpy(int) - years[0]
    value, sd = np.full((2, len(names), len(years)), np.nan)
    value[place], sd[place] = table["value"], table["cv"]
    totals, f = np.zeros((len(names), len(years), 2), int), np.zeros((2, *value.shape), int)
    for series, (name, owner, index) in enumerate(zip(names, owners, stated, strict=True)):
        bare = np.isnan(sd[series]) & (value[series] > 0)
        if bare.any() and index.added_sd <= 0 and not index.extra_sd:
            raise InputError(
                f"data.indices: {name} has no cv in {listed(list(np.array(years)[bare]))}. Give "
                f"it, or give model.fleets.{owner}.index an added_sd or an extra_sd."
            )
        measure = "numbers" if index.unit == "numbers" else catalogue.sampled("weight")
        months = design.fleets[name].index.month
        usual = design.fleets[owner].month
        if isinstance(months, dict) and len(layout.starts) > 1:
            usual = usual or next(iter(months.values()), None)
        for column, year in enumerate(years):
            month = (months.get(year) if isinstance(months, dict) else months) or usual
            (time, key), season = catalogue.when(owner, year, month), catalogue.season(owner, month)
            gear = catalogue.gear(owner, year, "retained")
            vulnerable = catalogue.measured(owner, gear, measure, key, year, season)
            totals[series, column] = time, design.summed[vulnerable]
            f[:, series, column] = (
                season,
                design.fishing.index(owner) if owner in design.fishing else 0,
            )
    is_normal = np.array([[index.error == "normal"] for index in stated], bool).reshape(-1, 1)
    of_mean = np.array([[index.error == "lognormal_mean"] for index in stated], bool)
    sd = LOG_SD.known_sd(sd) * np.where(is_normal, np.nan_to_num(value), 1.0)
    sd += np.array([index.added_sd for index in stated])[:, None]
    chosen = [name_key(name) in map(name_key, fitted) for name in names]
    units = [OF_DEVIATIONS.get(index.unit, index.unit) for index in stated]
    units = [unit if unit in INDEX_UNITS else "selected" for unit in units]
    of_deviations = np.array([index.unit in OF_DEVIATIONS for index in stated], bool)
    own = [design.fleets[name].index for name in names]
    priors = {at: index.log_q_prior for at, index in enumerate(own) if index.log_q_prior}
    numbers = [  # a deviation is the whole stock's
        None if index.unit in OF_DEVIATIONS else design.fleets[name].area
        for name, index in zip(owners, stated, strict=True)
    ]
    areas = [np.eye(layout.areas)[area - 1] if area else np.ones(layout.areas) for area in numbers]
    before_spawning = f[0] < layout.season_of(layout.spawning)
    takes = (
        np.equal.outer(mirrored, names) & np.not_equal(mirrored, owners)[:, None] if names else None
    )
    shared = owners != names or mirrored != owners

    def slots(parameter: str) -> np.ndarray:
        rows = [row(parameter, fleet=name) for name in owners]
        by_year = [[catalogue.table.slot(one, year) for year in years] for one in rows]
        return np.array(by_year, int).reshape(value.shape)

    return Indices(
        value=value,
        seen=value > 0,
        sd=np.where(sd > 0, sd, LEAST_SD),
        total=totals,
        unit=np.array([INDEX_UNITS.index(unit) for unit in units], int),
        f=f,
        log_q=np.where(is_normal, slots("q"), slots("log_q")),
        extra_sd=slots("extra_sd"),
        floats=np.array(
            [one.catchability != "parameter" and not one.q_mirror for one in stated], bool
        ),
        bias_adjusted=np.array([one.catchability == "float_bias_adjusted" for one in stated], bool),
        degrees_of_freedom=np.array([index.degrees_of_freedom or 0.0 for index in stated]),
        weight=np.array([index.weight for index in stated]) * np.array(chosen, bool),
        power=slots("q_power")[:, 0] if any(index.power for index in stated) else None,
        of_deviations=of_deviations if of_deviations.any() else None,
        floating_priors=FloatingPriors.of(priors, (value > 0).any(1) & chosen) if priors else None,
        areas=np.reshape(areas, (-1, layout.areas)) if layout.areas > 1 else None,
        before_spawning=before_spawning if before_spawning.any() else None,
        shared_q=SharedQ(1.0 * np.equal.outer(owners, owners), np.array(takes, float))
        if shared
        else None,
        errors=Errors(of_mean, is_normal) if of_mean.any() or is_normal.any() else None,
        super_periods=_super_periods(design, names, value > 0),
    )


def _super_periods(design: Design, names: list[str], seen: np.ndarray) -> np.ndarray | None:
    """An observation stands for the weighted mean of their logarithms."""
    years = design.catalogue.table.years
    rows = [_Seen(names[series], years[at]) for series, at in zip(*np.nonzero(seen), strict=True)]
    of_members, members = design.members("index", rows)
    if members is None:
        return None
    weights = np.eye(len(years)) * ~seen[..., None]
    for (name, year), at, weight in zip(of_members, *members, strict=True):
        weights[names.index(name), rows[at].year - years[0], year - years[0]] = weight
    return weights


class _Seen(NamedTuple):
    fleet: str
    year: int
