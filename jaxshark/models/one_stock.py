"""The setup of a model with one stock, one catch a year, and indices of that stock."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Sequence
from typing import TYPE_CHECKING, Annotated, NamedTuple

import numpy as np
from pydantic import Field

from jaxshark.core.parameters import Parameter
from jaxshark.core.priors import Prior
from jaxshark.core.space import Space
from jaxshark.data.names import name_key
from jaxshark.data.stock_data import Data
from jaxshark.findings import Finding
from jaxshark.models.removals import Removals, RemovalSettings, removals_of, unknown_years
from jaxshark.models.setup import Setup
from jaxshark.observations.index_layout import extended_places
from jaxshark.observations.index_times import IndexTimes, index_times
from jaxshark.observations.weighted_indices import IndexForm, WeightedIndices
from jaxshark.observations.weighting import WEIGHTINGS, IndexSettings, no_indices, weighted_indices
from jaxshark.settings import Number, one_or_by

if TYPE_CHECKING:
    from collections.abc import Callable

    from jaxtyping import Array, Float

    from jaxshark.core.equations import Numeric


Elapsed = Annotated[Number, Field(ge=0, le=1)]


class StockSettings(IndexSettings, RemovalSettings):
    index_timing: Annotated[Elapsed | dict[str, Elapsed], one_or_by(str, Elapsed)] | None = None
    msst_over_bmsy: Annotated[Number, Field(gt=0, le=1)] = 1.0


class StockInputs(NamedTuple):
    removals: Removals
    indices: WeightedIndices
    msst_over_bmsy: Float[Numeric, ""]
    fixed_process_variance: Float[Numeric, "year"] | None = None  # zero where it is estimated
    times: IndexTimes | None = None
    depletion_priors: Space | None = None  # where depletion is no parameter

    def observed(self, kind: str) -> Float[Numeric, "*series year"]:
        return self.removals.recorded if kind == "catch" else self.indices.value

    def with_observed(self, kind: str, values: Float[Array, "*series year"]) -> StockInputs:
        if kind == "catch":
            return self._replace(removals=self.removals.with_catch(values))
        return self._replace(indices=self.indices.with_values(values))


class StockStructure(NamedTuple):
    indices: IndexForm
    options: Hashable  # the model's own


def prepare_stock(
    data: Data,
    settings: StockSettings,
    priors: Collection[str],
    declare: Callable[[float], Sequence[Parameter]],
    options: Hashable = None,
    variance_prior: Prior | None = None,
    catch_only: bool = False,
) -> Setup:
    """`declare` gives the model's own parameters, from the highest catch."""
    notes: list[str] = []
    stated, series = list(map(name_key, priors)), data.all_series
    years, removals, of_catch = removals_of(data, settings, "catch_deviation" in stated, notes)
    places = extended_places(data, years)
    indices, form, of_indices = (
        no_indices(years)
        if catch_only
        else weighted_indices(data, years, settings, stated, variance_prior, notes, places)
    )
    times = index_times(data, years, places, settings.index_timing, notes)
    parameters = [*declare(float(removals.recorded.max())), *of_catch]
    if assumed := {
        parameter.name: f"{parameter.name} ({parameter.default})"
        for parameter in parameters
        if parameter.default.family and parameter.name not in stated and np.any(parameter.exists)
    }:
        notes.append(
            Finding(
                "default_priors",
                f"Default priors stand in for {'; '.join(assumed.values())}.",
                "They are not knowledge of this stock: give your own before the result is used.",
                ", ".join(assumed),
            )
        )
    inputs = StockInputs(removals, indices, np.asarray(settings.msst_over_bmsy), times=times)
    sampled = indices.integrating() if settings.integrate_q and form.can_integrate else indices
    unknown = removals.unrecorded | np.isin(years, unknown_years(data))
    recorded = zip(years, removals.recorded.tolist(), unknown, strict=True)
    return Setup(
        years=years,
        inputs=inputs,
        structure=StockStructure(form, options),
        parameters=[*parameters, *of_indices],
        observations=int(indices.points.sum()),
        tables=("catch", "indices", "index_times"),
        labels={"series": series},
        unused={"series": [series[at] for at in np.flatnonzero(indices.points == 0)]},
        recorded_catch={year: catch for year, catch, missing in recorded if not missing},
        notes=notes,
        sampling_inputs=inputs._replace(indices=sampled),
        closed_forms=sampled.closed_forms(form),
        index_places=places,
        cv_reading=None if catch_only else WEIGHTINGS[settings.weighting].cv,
    )
