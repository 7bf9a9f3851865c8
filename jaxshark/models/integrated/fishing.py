"""The fleets' catches, and what a unit of each one's F takes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from jaxshark.core.lookup import ONE, ZERO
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
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int

    from jaxshark.core.equations import Numeric


class PerFish(NamedTuple):
    """What a unit of each fleet's F takes of one fish, over a year. Cells are morphs by ages."""

    dead: Float[Array, "*period fleet cell"]
    landed: Float[Array, "*period fleet cell"]  # in the unit of the fleet's catch
    dead_weight: Float[Array, "*period fleet cell"]
    landed_weight: Float[Array, "*period fleet cell"]


class SteadyF(NamedTuple):
    """That of the fleets whose bycatch goes on after the data, whatever the others do."""

    applies: Bool[Numeric, "fleet"]
    stated: Float[Numeric, "fleet"]
    shares: Float[Numeric, "year fleet"]  # of its own history

    def of(self, f: Float[Array, "year fleet"]) -> Float[Array, "fleet"]:
        return self.stated + (self.shares * f).sum(0)


class FishingInputs(NamedTuple):
    last: Int[Numeric, ""]  # the position of the last year in use
    catch: Float[Numeric, "fleet year"]
    catch_precision: Float[Numeric, "fleet year"]  # with the fleet's weight
    initial_catch: Float[Numeric, "fleet"]
    initial_precision: Float[Numeric, "fleet"]
    initial_f: Int[Numeric, "fleet"]
    max_f: Float[Numeric, ""]
    vulnerable: VulnerableRows
    rows: Int[Numeric, "4 period fleet"]  # of those, for each field of `PerFish`
    future_rows: Int[Numeric, "4 period fleet"] | None  # with the listed weights of the future
    selectivity_share: Float[Numeric, "period"]  # in the reference points
    biology_share: Float[Numeric, "year"]
    allocation_share: Float[Numeric, "year"]
    allocation: Float[Numeric, "fleet"] | None
    exploited_ages: Float[Numeric, "age"]
    multiplier: Int[Numeric, "year fleet"] | None
    has_f_parameters: Bool[Numeric, "fleet"] | None
    f_parameters: Int[Numeric, "year fleet"] | None
    is_bycatch: Bool[Numeric, "fleet"] | None
    in_catch: Float[Numeric, "fleet"] | None
    steady: SteadyF | None

    def managed(self, f: Float[Array, "year fleet"]) -> Float[Array, "year fleet"]:
        """Without the steady bycatch."""
        return f if self.steady is None else f * ~self.steady.applies[None]

    def mix(self, f: Float[Array, "year fleet"]) -> Float[Array, "period fleet"]:
        """The share of F under each selectivity, in reference points and projections.

        If the years of the allocation had no catch, it is that of the last year that had any; and
        with none at all, the fleets share equally.
        """
        share, fished = self.allocation_share, self.managed(self.catch.T).any(axis=1)  # type: ignore[arg-type]
        years = jnp.arange(len(share))
        latest = years == jnp.where(fished, years, -1).max()
        mean_f = jnp.where(share @ fished > 0, share, latest) @ f + 1e-30
        mean_f = self.managed((mean_f if self.allocation is None else self.allocation)[None])[0]  # type: ignore[arg-type]
        return jnp.outer(self.selectivity_share, mean_f / mean_f.sum())


def fishing_inputs(catalogue: Catalogue, names: Sequence[str], catch: np.ndarray) -> FishingInputs:
    settings, table = catalogue.settings.fishing, catalogue.table
    years, last_year = np.array(table.years), table.last_year
    fleets, vulnerable = [catalogue.fleets[name] for name in names], Numbered[Vulnerable]()

    def rows_of(name: str, year: int, weighed: int | np.ndarray) -> list[int]:
        unit, key = catalogue.fleets[name].catch_unit, catalogue.key(year)
        wanted = (
            ("dead", "numbers"),
            ("retained", unit),
            ("dead", "weight"),
            ("retained", "weight"),
        )
        return [
            vulnerable[
                catalogue.measured(
                    name, catalogue.gear(name, year, part, True), measure, key, weighed
                )
            ]
            for part, measure in wanted
        ]

    def share(period: tuple[int, int] | None, key: str) -> np.ndarray:
        """In a peel, a period that ends too late moves back."""
        first, last = period or (years[-1], years[-1])
        if first < years[0] or last > years[-1]:
            raise InputError(f"model.{key}: give years within {years[0]}-{years[-1]}.")
        back = max(last - last_year, 0)
        inside = (years >= first - back) & (years <= last - back)
        return inside / inside.sum()

    def slots(parameter: str, absent: int = ZERO) -> np.ndarray:
        rows = [row(parameter, fleet=name) for name in names]
        return np.array([[table.slot(one, year, absent) for one in rows] for year in table.years])

    rows = by_period(
        np.array([[rows_of(name, year, year) for name in names] for year in table.years])
    )
    selectivity = share(settings.selectivity_years, "fishing.selectivity_years")
    biology, future = share(settings.biology_years, "fishing.biology_years"), None
    if any(one.listed for one in vulnerable) and len(rows) > 1:
        future = np.array(
            [[rows_of(name, year, biology) for name in names] for year in table.years]
        )
    allocation = None
    if settings.allocation:
        stated = by_name(settings.allocation, names, "model.fishing.allocation", "fleet")
        allocation = np.array([stated.get(name, 0.0) for name in names])
    by_parameters = np.array([fleet.has_f_parameters for fleet in fleets])
    bycatch = {name: fleet.bycatch for name, fleet in zip(names, fleets, strict=True)}
    is_bycatch = np.array([one is not None for one in bycatch.values()])
    steady = SteadyF(
        np.array([bool(one and one.is_steady) for one in bycatch.values()]),
        np.array([(one and one.f) or 0.0 for one in bycatch.values()]),
        np.column_stack(
            [
                share(one.years, f"fleets.{name}.bycatch.years")
                if one and one.years
                else 0.0 * years
                for name, one in bycatch.items()
            ]
        ),
    )
    if not np.where(steady.applies, 0, 1 if allocation is None else allocation).any():
        raise InputError("model.fleets: all F is steady bycatch. Give another fleet a share of it.")
    sds = [pd.Series(fleet.catch_sd).sort_index() for fleet in fleets]
    sd = [
        steps.to_numpy()[(steps.index.searchsorted(years, side="right") - 1).clip(0)]
        for steps in sds
    ]
    return FishingInputs(
        last=np.asarray(last_year - years[0]),
        catch=catch,
        catch_precision=np.array([[fleet.catch_weight] for fleet in fleets])
        / np.square(sd)
        * ~is_bycatch[:, None],
        initial_catch=np.array([fleet.initial_catch or 0.0 for fleet in fleets]),
        initial_precision=np.array([f.initial_catch_weight / f.initial_catch_sd**2 for f in fleets])
        * ~is_bycatch,
        initial_f=np.array([table.slot(row("initial_f", fleet=name)) for name in names]),
        max_f=np.asarray(settings.max_f),
        vulnerable=catalogue.vulnerable(vulnerable),
        rows=rows.transpose(2, 0, 1),
        future_rows=None if future is None else future.transpose(2, 0, 1),
        biology_share=biology,
        allocation=allocation,
        multiplier=slots("catch_multiplier", ONE)
        if any(f.catch_multiplier for f in fleets)
        else None,
        has_f_parameters=by_parameters if by_parameters.any() else None,
        f_parameters=slots("apical_f") if by_parameters.any() else None,
        is_bycatch=is_bycatch if is_bycatch.any() else None,
        in_catch=np.array([1.0 * (not one or one.in_catch) for one in bycatch.values()])
        if is_bycatch.any()
        else None,
        steady=steady if steady.applies.any() else None,
        selectivity_share=selectivity if len(rows) > 1 else np.ones(1),
        allocation_share=share(settings.allocation_years, "fishing.allocation_years"),
        exploited_ages=1.0
        * (np.arange(catalogue.settings.plus_age + 1) >= settings.exploitation_age),
    )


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
