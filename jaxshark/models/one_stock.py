"""The setup of a model with one stock, one catch a year, and indices of that stock."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Sequence
from typing import TYPE_CHECKING, Annotated, NamedTuple

import numpy as np
from pydantic import Field

from jaxshark.core.parameters import Parameter
from jaxshark.core.priors import Prior
from jaxshark.data.names import name_key
from jaxshark.data.stock_data import Data
from jaxshark.likelihoods.weighted_indices import IndexForm, WeightedIndices
from jaxshark.likelihoods.weighting import IndexSettings, weighted_indices
from jaxshark.models.removals import Removals, removals_of
from jaxshark.models.setup import Setup
from jaxshark.settings import NonNegative, Number, Year

if TYPE_CHECKING:
    from collections.abc import Callable

    from jaxtyping import Array, Float

    from jaxshark.core.equations import Numeric


class StockSettings(IndexSettings):
    first_year: Year | None = None
    catch_cv: NonNegative = 0.0
    msst_over_bmsy: Annotated[Number, Field(gt=0, le=1)] = 1.0


class StockInputs(NamedTuple):
    removals: Removals
    indices: WeightedIndices
    msst_over_bmsy: Float[Numeric, ""]
    fixed_process_variance: Float[Numeric, "year"] | None = None  # zero where it is estimated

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
) -> Setup:
    """`declare` gives the model's own parameters, from the highest catch."""
    notes: list[str] = []
    years, removals, of_catch = removals_of(data, settings.first_year, settings.catch_cv, notes)
    stated, series = list(map(name_key, priors)), data.all_series
    indices, form, of_indices = weighted_indices(
        data, years, settings, stated, variance_prior, notes
    )
    parameters = [*declare(float(removals.recorded.max())), *of_catch]
    if assumed := [
        f"{one.name} ({one.default})"
        for one in parameters
        if one.default.family and one.name not in stated and np.any(one.exists)
    ]:
        notes.append(
            f"Default priors stand in for {'; '.join(assumed)}. They are not knowledge of this "
            "stock: give your own before the result is used."
        )
    inputs = StockInputs(removals, indices, np.asarray(settings.msst_over_bmsy))
    sampled = indices.integrating() if settings.integrate_q and form.can_integrate else indices
    recorded = zip(years, removals.recorded.tolist(), removals.unrecorded, strict=True)
    return Setup(
        years=years,
        inputs=inputs,
        structure=StockStructure(form, options),
        parameters=[*parameters, *of_indices],
        observations=int(indices.points.sum()),
        labels={"series": series},
        unused={"series": [series[at] for at in np.flatnonzero(indices.points == 0)]},
        recorded_catch={year: catch for year, catch, missing in recorded if not missing},
        notes=notes,
        sampling_inputs=inputs._replace(indices=sampled),
        closed_forms=sampled.closed_forms(form),
    )
