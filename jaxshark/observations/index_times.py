"""Indices taken within the year, for a model that knows its stock only at each year's start."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.data.names import by_name
from jaxshark.data.stock_data import Data
from jaxshark.errors import InputError, listed
from jaxshark.observations.index_layout import Places
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float, Int

    from jaxshark.core.equations import Numeric


class IndexTimes(NamedTuple):
    """When each cell of the indices' grid is observed."""

    year: Int[Numeric, "column"]  # its position among the model's years
    elapsed: Float[Numeric, "series column"]  # the share of that year that has passed

    def interpolated(
        self, start: Float[Array, "*series year"], end: Float[Array, "*series year"]
    ) -> Float[Array, "series column"]:
        start, end = (jnp.atleast_2d(stock)[:, self.year] for stock in (start, end))
        return start + self.elapsed * (end - start)

    def from_now_on(self, last: Int[Numeric, ""]) -> Float[Array, "series"]:
        """The share of a future year that passes before each series is observed."""
        return jnp.asarray(self.elapsed)[:, last]

    def unmodelled_variance(
        self, process_variance: Float[Array, ""], last: Int[Numeric, ""]
    ) -> Float[Array, "series column"]:
        """The process error of the year after the last has no state, so it joins the indices'."""
        return jnp.where(self.year == last, self.elapsed**2 * process_variance, 0.0)


def index_times(
    data: Data,
    years: range,
    places: Places,
    timing: float | Mapping[str, float] | None,
    notes: list[str],
) -> IndexTimes | None:
    """None if every index is of the start of a model year. `timing` is model.index_timing."""
    table, names = data.indices, data.all_series
    if not timing and "time" not in table and len(places.year) == len(years):
        return None
    by_series = isinstance(timing, Mapping)
    if isinstance(timing, Mapping):
        stated = by_name(timing, names, "model.index_timing", "series")
    else:
        stated = dict.fromkeys(names, timing or 0.0)
    elapsed, fractions = np.zeros((len(names), len(places.year))), data.index_times % 1
    for row, name in enumerate(names):
        own = (table["series"] == name).to_numpy()
        if not fractions[own].any():
            elapsed[row] = stated.get(name, 0.0)
            continue
        if name in stated and by_series:
            raise InputError(
                f'model.index_timing: "{name}" has decimal times in its table, which say when it '
                "was observed. Leave it out here."
            )
        if timing and not by_series:
            notes.append(f'model.index_timing does not apply to "{name}": it has decimal times.')
        elapsed[row] = np.median(fractions[own])  # for the years without a value
        own = own & (places.column >= 0)
        elapsed[row, places.column[own]] = fractions[own]

    after = places.year > years[-1]
    late = table["series"][(table["year"] == years[-1] + 1) & table["value"].notna()]
    if moved := [
        one for one in data.series if one in set(late) and elapsed[names.index(one), after].any()
    ]:
        notes.append(
            f"In {years[-1] + 1}, {listed(moved)} is fitted to the stock at the start of the year, "
            "because that year has no catch."
        )
    elapsed[:, after] = 1.0
    return IndexTimes(np.minimum(places.year, years[-1]) - years[0], elapsed)
