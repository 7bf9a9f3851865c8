"""The fleets' catches, and what a unit of each one's F takes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from jaxshark.core.table import row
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
    from jaxtyping import Array, Float, Int

    from jaxshark.core.equations import Numeric


class PerFish(NamedTuple):
    """What a unit of each fleet's F takes of one fish, over a year. Cells are sexes by ages."""

    dead: Float[Array, "*period fleet cell"]
    landed: Float[Array, "*period fleet cell"]  # in the unit of the fleet's catch
    dead_weight: Float[Array, "*period fleet cell"]
    landed_weight: Float[Array, "*period fleet cell"]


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
    selectivity_share: Float[Numeric, "period"]  # in the reference points
    allocation_share: Float[Numeric, "year"]
    exploited_ages: Float[Numeric, "age"]

    def mix(self, f: Float[Array, "year fleet"]) -> Float[Array, "period fleet"]:
        """The share of F under each selectivity, in reference points and projections.

        If the years of the allocation had no catch, it is that of the last year that had any; and
        with none at all, the fleets share equally.
        """
        share, fished = self.allocation_share, self.catch.any(axis=0)
        years = jnp.arange(len(share))
        latest = years == jnp.where(fished, years, -1).max()
        mean_f = jnp.where(share @ fished > 0, share, latest) @ f + 1e-30
        return jnp.outer(self.selectivity_share, mean_f / mean_f.sum())


def fishing_inputs(catalogue: Catalogue, names: Sequence[str], catch: np.ndarray) -> FishingInputs:
    settings, table = catalogue.settings.fishing, catalogue.table
    years, last_year = np.array(table.years), table.last_year
    fleets, vulnerable = [catalogue.fleets[name] for name in names], Numbered[Vulnerable]()

    def rows_of(name: str, year: int) -> list[int]:
        unit, key = catalogue.fleets[name].catch_unit, catalogue.key(year)
        wanted = (
            ("dead", "numbers"),
            ("retained", unit),
            ("dead", "weight"),
            ("retained", "weight"),
        )
        return [
            vulnerable[Vulnerable(catalogue.gear(name, year, part, of_catch=True), measure, key)]
            for part, measure in wanted
        ]

    def share(period: tuple[int, int] | None, key: str) -> np.ndarray:
        """In a peel, a period that ends too late moves back."""
        first, last = period or (years[-1], years[-1])
        if first < years[0] or last > years[-1]:
            raise InputError(f"model.fishing.{key}: give years within {years[0]}-{years[-1]}.")
        back = max(last - last_year, 0)
        inside = (years >= first - back) & (years <= last - back)
        return inside / inside.sum()

    rows = by_period(np.array([[rows_of(name, year) for name in names] for year in table.years]))
    selectivity = share(settings.selectivity_years, "selectivity_years")
    sds = [pd.Series(fleet.catch_sd).sort_index() for fleet in fleets]
    sd = [
        steps.to_numpy()[(steps.index.searchsorted(years, side="right") - 1).clip(0)]
        for steps in sds
    ]
    return FishingInputs(
        last=np.asarray(last_year - years[0]),
        catch=catch,
        catch_precision=np.array([[fleet.catch_weight] for fleet in fleets]) / np.square(sd),
        initial_catch=np.array([fleet.initial_catch or 0.0 for fleet in fleets]),
        initial_precision=np.array(
            [f.initial_catch_weight / f.initial_catch_sd**2 for f in fleets]
        ),
        initial_f=np.array([table.slot(row("initial_f", fleet=name)) for name in names]),
        max_f=np.asarray(settings.max_f),
        vulnerable=catalogue.vulnerable(vulnerable),
        rows=rows.transpose(2, 0, 1),
        selectivity_share=selectivity if len(rows) > 1 else np.ones(1),
        allocation_share=share(settings.allocation_years, "allocation_years"),
        exploited_ages=1.0
        * (np.arange(catalogue.settings.plus_age + 1) >= settings.exploitation_age),
    )


def allocation_notes(fishing: FishingInputs, years: range) -> list[Finding]:
    fished = np.asarray(fishing.catch).any(axis=0)
    if len(fishing.catch) == 1 or not fished.any() or fishing.allocation_share @ fished:
        return []
    closed = [years[at] for at in np.flatnonzero(fishing.allocation_share)]
    sentence = (
        f"Nothing was caught in {listed(closed)}, so reference points and projections take the "
        f"fleets' shares of F from {years[np.flatnonzero(fished)[-1]]}."
    )
    remedy = "model.fishing.allocation_years chooses other years."
    return [Finding("closed_last_year", sentence, remedy, level="note")]
