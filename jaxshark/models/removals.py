"""The total catch of each year, for models that have no fleets."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.core.parameters import Parameter
from jaxshark.core.priors import lognormal
from jaxshark.core.space import Values
from jaxshark.data.stock_data import Data
from jaxshark.errors import InputError
from jaxshark.likelihoods.blocks import normal_terms
from jaxshark.models.setup import MOST_YEARS
from jaxshark.runtime.backend import jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float

    from jaxshark.core.equations import Numeric, Quantities


class Removals(NamedTuple):
    recorded: Float[Numeric, "year"]
    unrecorded: Bool[Numeric, "year"]  # these years have the catch c0
    variance: Float[Numeric, "year"]  # of the log of a recorded catch; zero if it has no error

    def with_catch(self, catch: Float[Array, "year"]) -> Removals:
        return self._replace(recorded=catch, unrecorded=self.unrecorded & (catch == 0))

    def catch(self, p: Values) -> Float[Array, "year"]:
        error = jnp.exp(p["catch_deviation"]) if "catch_deviation" in p else 1.0
        return jnp.where(self.unrecorded, p["c0"], self.recorded * error)

    def penalty(self, p: Values) -> Quantities:
        if "catch_deviation" not in p:
            return {}
        terms = normal_terms(p["catch_deviation"], self.variance, self.variance > 0)
        return {"catch_deviation": terms.sum()}


def removals_of(
    data: Data, first_year: int | None, catch_cv: float, notes: list[str]
) -> tuple[range, Removals, list[Parameter]]:
    """The model's years, their catches, and the parameters that those need."""
    if data.catch is None:
        raise InputError("data.catch: this model needs catches. Add the table.")
    total, catch_years = np.nansum(data.catch.to_numpy(float), axis=1), data.catch.index.to_numpy()
    first_catch, last = int(catch_years[0]), int(catch_years[-1])
    first = first_catch if first_year is None else first_year
    if not last - MOST_YEARS < first < last:
        raise InputError(
            f"model.first_year: the model would run from {first} to the last catch, in {last}, but "
            f"must cover 2 to {MOST_YEARS} years."
        )
    if first > first_catch:
        notes.append(f"The catches before {first}, the model's first year, are left out.")
    years = range(first, last + 1)
    recorded, kept = np.zeros(len(years)), catch_years >= first
    recorded[catch_years[kept] - first] = total[kept]
    if not recorded.any():
        raise InputError(
            f"data.catch: nothing was caught from {first} to {last}, so nothing gives the stock's "
            "size. Check the table."
        )
    unrecorded = np.array(years) < first_catch
    early = lognormal(median=recorded[recorded > 0][:5].mean(), sd=0.5)
    parameters = [Parameter("c0", early, exists=unrecorded.any())]
    if catch_cv:
        parameters.append(Parameter.deviation("catch_deviation", exists=recorded > 0))
    variance = np.log1p(np.square(catch_cv)) * (recorded > 0)
    return years, Removals(recorded, unrecorded, variance), parameters
