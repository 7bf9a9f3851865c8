"""The fleets' catches, and what a unit of each one's F takes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.core.lookup import ONE
from jaxshark.core.table import row
from jaxshark.data.names import by_name
from jaxshark.errors import InputError, listed
from jaxshark.findings import Finding
from jaxshark.models.integrated.catalogue import (
    Catalogue,
    Numbered,
    Vulnerable,
    VulnerableRows,
    by_period,
)
from jaxshark.models.integrated.fleet_settings import Fleet
from jaxshark.models.integrated.parameters import Table
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int

    from jaxshark.core.equations import Numeric


class PerFish(NamedTuple):
    """What a unit of each fleet's F takes of one fish, in a season. Cells are morphs by ages."""

    dead: Float[Array, "*period season fleet cell"]
    landed: Float[Array, "*period season fleet cell"]  # in the unit of the fleet's catch
    dead_weight: Float[Array, "*period season fleet cell"]
    landed_weight: Float[Array, "*period season fleet cell"]


class SteadyF(NamedTuple):
    """That of the fleets whose bycatch goes on after the data, whatever the others do."""

    applies: Bool[Numeric, "fleet"]
    stated: Float[Numeric, "fleet"]
    shares: Float[Numeric, "year 1 fleet"]  # of its own history

    def of(self, f: Float[Array, "year season fleet"]) -> Float[Array, "season fleet"]:
        return (f * self.shares).sum(0) + self.stated[None]


class FishingInputs(NamedTuple):
    last: Int[Numeric, ""]  # the position of the last year in use
    catch: Float[Numeric, "fleet year"]
    season_shares: Float[Numeric, "year season fleet"] | None
    catch_precision: Float[Numeric, "year season fleet"]  # with the fleet's weight
    initial_catch: Float[Numeric, "season fleet"]
    initial_precision: Float[Numeric, "season fleet"]
    initial_f: Int[Numeric, "season fleet"]
    max_f: Float[Numeric, ""]
    areas: Float[Numeric, "area fleet"] | None
    vulnerable: VulnerableRows
    rows: Int[Numeric, "4 period season fleet"]  # of those, for each field of `PerFish`
    selectivity_share: Float[Numeric, "period"]  # in the reference points
    biology_share: Float[Numeric, "year"]
    allocation_share: Float[Numeric, "year"]
    allocation: Float[Numeric, "season fleet"] | None
    exploited_ages: Float[Numeric, "age"]
    multiplier: Int[Numeric, "year fleet"] | None
    has_f_parameters: Bool[Numeric, "fleet"] | None
    f_parameters: Int[Numeric, "year season fleet"] | None
    is_bycatch: Bool[Numeric, "fleet"] | None
    in_catch: Float[Numeric, "fleet"] | None
    steady: SteadyF | None

    @property
    def by_season(self) -> Float[Array, "year season fleet"]:
        """The catches."""
        catch = jnp.asarray(self.catch).T[:, None]
        return catch if self.season_shares is None else catch * self.season_shares

    def managed(self, f: Float[Numeric, "... fleet"]) -> Float[Array, "... fleet"]:
        """Without the steady bycatch."""
        f = jnp.asarray(f)
        return f if self.steady is None else f * jnp.broadcast_to(~self.steady.applies, f.shape)

    def in_areas(
        self, f: Float[Array, "season fleet"], per_fish: Float[Array, "season fleet cell"]
    ) -> Float[Array, "season area cell"]:
        """What all fleets take of a fish."""
        return (f[:, None] if self.areas is None else f[:, None] * self.areas[None]) @ per_fish

    def by_fleet(
        self, exposed: Float[Array, "... season area cell"], per_fish: Array
    ) -> Float[Array, "... season fleet"]:
        """What a unit of each one's F takes."""
        in_each = jnp.einsum("...src,...sfc->...srf", exposed, per_fish)
        return (
            in_each[..., 0, :]
            if self.areas is None
            else jnp.einsum("...rf,rf->...f", in_each, self.areas)
        )

    def mix(self, f: Float[Array, "year season fleet"]) -> Float[Array, "season fleet"]:
        """The fleets' relative F in reference points and projections, which adds up to 1.

        If the years of the allocation had no catch, it is that of the last year that had any; and
        with none at all, the fleets share equally.
        """
        share, fished = self.allocation_share, self.managed(self.catch.T).any(axis=1)
        years = jnp.arange(len(share))
        latest = years == jnp.where(fished, years, -1).max()
        mean_f = jnp.tensordot(jnp.where(share @ fished > 0, share, latest), f, 1) + 1e-30
        mean_f = self.managed(mean_f if self.allocation is None else self.allocation)
        return mean_f / mean_f.sum()


def share_of_years(table: Table, period: tuple[int, int] | None, key: str) -> np.ndarray:
    """By default all is in the last. In a peel, a period that ends too late moves back."""
    years = np.array(table.years)
    first, last = period or (years[-1], years[-1])
    if first < years[0] or last > years[-1]:
        raise InputError(f"model.{key}: give years within {years[0]}-{years[-1]}.")
    back = max(last - table.last_year, 0)
    inside = (years >= first - back) & (years <= last - back)
    return inside / inside.sum()


def for_each_season(value: float | Sequence[float], seasons: int, key: str) -> np.ndarray:
    if np.size(value) not in (1, seasons):
        raise InputError(f"model.{key}: give one value for each of the {seasons} seasons.")
    return np.broadcast_to(np.array(value, float), seasons)


def relative_f(
    stated: Mapping[str, float | Sequence[float]], names: Sequence[str], seasons: int, key: str
) -> Float[np.ndarray, "season fleet"]:
    spelt = by_name(stated, names, f"model.{key}", "fleet")
    return np.array([for_each_season(spelt.get(n, 0.0), seasons, f"{key}.{n}") for n in names]).T


def by_year(
    rows: Mapping[int, float | Sequence[float]], years: range, seasons: int, key: str
) -> Float[np.ndarray, "year season"]:
    values = np.array([for_each_season(rows[year], seasons, key) for year in sorted(rows)])
    return values[(np.searchsorted(sorted(rows), years, side="right") - 1).clip(0)]


def season_shares(
    fleets: Mapping[str, Fleet], catch: np.ndarray, years: range, durations: np.ndarray
) -> Float[np.ndarray, "year season fleet"]:
    """By default, each season's share of the year."""
    by_fleet = []
    for (name, fleet), caught in zip(fleets.items(), catch, strict=False):
        key, stated = f"fleets.{name}.season_shares", fleet.season_shares or {0: tuple(durations)}
        shares = by_year(stated, years, len(durations), key)
        total = shares.sum(1, keepdims=True)
        if len(lost := np.flatnonzero((caught > 0) & (total[:, 0] == 0))):
            raise InputError(
                f"model.{key}: the catch of {years[lost[0]]} has no season. Give it one."
            )
        by_fleet.append(shares / np.where(total > 0, total, 1.0))
    return np.stack(by_fleet, axis=-1)


def fishing_inputs(
    catalogue: Catalogue, names: Sequence[str], catch: np.ndarray, shares: np.ndarray
) -> FishingInputs:
    settings, table, layout = catalogue.settings.fishing, catalogue.table, catalogue.layout
    years, seasons = table.years, range(len(layout.starts))
    fleets, vulnerable = {name: catalogue.fleets[name] for name in names}, Numbered[Vulnerable]()

    def rows_of(name: str, year: int, season: int) -> list[int]:
        key, unit = catalogue.mid_key(year, season), fleets[name].catch_unit
        dead, landed = (catalogue.gear(name, year, part, True) for part in ("dead", "retained"))
        wanted = (dead, "numbers"), (landed, unit), (dead, "weight"), (landed, "weight")
        return [vulnerable[catalogue.measured(name, *one, key, year, season)] for one in wanted]

    def slots(parameter: str, year: int | None) -> list[list[int]]:
        rows = [[row(parameter, **table.in_season(name, at)) for name in names] for at in seasons]
        return [[table.slot(one, year) for one in of_season] for of_season in rows]

    def each_season(key: str) -> Float[np.ndarray, "season fleet"]:
        return relative_f(
            {n: getattr(f, key) or 0 for n, f in fleets.items()}, names, len(seasons), key
        )

    def each(key: str) -> np.ndarray:
        return np.array([getattr(fleet, key) for fleet in fleets.values()])

    for name, fleet in fleets.items():
        if fleet.initial_catch and np.size(fleet.initial_catch) != len(seasons):
            raise InputError(f"model.fleets.{name}.initial_catch: give one for each season.")
    rows = by_period(
        np.array([[[rows_of(n, year, at) for n in names] for at in seasons] for year in years])
    )
    selectivity = share_of_years(table, settings.selectivity_years, "fishing.selectivity_years")
    allocation = None
    if settings.allocation:
        allocation = relative_f(settings.allocation, names, len(seasons), "fishing.allocation")
    by_parameters, steady = each("has_f_parameters"), _steady_f(table, fleets)
    if not np.where(steady.applies, 0, 1 if allocation is None else allocation).any():
        raise InputError("model.fleets: all F is steady bycatch. Give another fleet a share of it.")
    is_bycatch = np.array([fleet.bycatch is not None for fleet in fleets.values()])
    in_catch = [not fleet.bycatch or fleet.bycatch.in_catch for fleet in fleets.values()]
    fitted = ~is_bycatch & (settings.method != "pope")
    sd = [
        by_year(
            fleet.season_sds or fleet.catch_sd, years, len(seasons), f"fleets.{name}.season_sds"
        )
        for name, fleet in fleets.items()
    ]
    multiplier = [
        [table.slot(row("catch_multiplier", fleet=n), y, ONE) for n in names] for y in years
    ]
    areas = np.eye(layout.areas)[:, [(fleet.area or 1) - 1 for fleet in fleets.values()]]
    return FishingInputs(
        last=np.asarray(table.last_year - years[0]),
        catch=catch,
        season_shares=shares if len(seasons) > 1 else None,
        catch_precision=fitted * each("catch_weight") / np.stack(sd, axis=-1) ** 2,
        initial_catch=each_season("initial_catch"),
        initial_precision=fitted
        * each("initial_catch_weight")
        / each_season("initial_catch_sd") ** 2,
        initial_f=np.array(slots("initial_f", None)),
        max_f=np.asarray(settings.max_f),
        areas=areas if layout.areas > 1 else None,
        vulnerable=catalogue.vulnerable(vulnerable),
        rows=np.moveaxis(rows, -1, 0),
        selectivity_share=selectivity if len(rows) > 1 else np.ones(1),
        biology_share=share_of_years(table, settings.biology_years, "fishing.biology_years"),
        allocation_share=share_of_years(
            table, settings.allocation_years, "fishing.allocation_years"
        ),
        allocation=allocation,
        exploited_ages=1.0 * (np.arange(layout.ages) >= settings.exploitation_age),
        multiplier=np.array(multiplier) if each("catch_multiplier").any() else None,
        has_f_parameters=by_parameters if by_parameters.any() else None,
        f_parameters=np.array([slots("apical_f", y) for y in years])
        if by_parameters.any()
        else None,
        is_bycatch=is_bycatch if is_bycatch.any() else None,
        in_catch=None if all(in_catch) else np.array(in_catch, float),
        steady=steady if steady.applies.any() else None,
    )


def _steady_f(table: Table, fleets: Mapping[str, Fleet]) -> SteadyF:
    steady = SteadyF(
        np.zeros(len(fleets), bool),
        np.zeros(len(fleets)),
        np.zeros((len(table.years), 1, len(fleets))),
    )
    applies, stated, shares = map(np.asarray, steady)
    for at, (name, fleet) in enumerate(fleets.items()):
        if bycatch := fleet.bycatch:
            applies[at], stated[at] = bycatch.is_steady, bycatch.f or 0.0
            if bycatch.years:
                shares[:, 0, at] = share_of_years(
                    table, bycatch.years, f"fleets.{name}.bycatch.years"
                )
    return steady


def allocation_notes(fishing: FishingInputs, years: range) -> list[Finding]:
    fished = np.asarray(fishing.catch).any(axis=0)
    is_settled = len(fishing.catch) == 1 or fishing.allocation is not None
    if is_settled or not fished.any() or fishing.allocation_share @ fished:
        return []
    closed = [years[at] for at in np.flatnonzero(fishing.allocation_share)]
    sentence = (
        f"Nothing was caught in {listed(closed)}, so reference points and projections take the "
        f"fleets' shares of F from {years[np.flatnonzero(fished)[-1]]}."
    )
    remedy = "model.fishing.allocation_years chooses other years."
    return [Finding("closed_last_year", sentence, remedy, level="note")]
