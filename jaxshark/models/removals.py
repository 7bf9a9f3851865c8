"""The total catch of each year, for models that have no fleets."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, NamedTuple

import numpy as np

from jaxshark.core.parameters import Parameter
from jaxshark.core.priors import lognormal
from jaxshark.core.space import Values
from jaxshark.core.time import normal_terms
from jaxshark.data.stock_data import Data
from jaxshark.errors import InputError, listed
from jaxshark.findings import Finding
from jaxshark.models.setup import MOST_YEARS
from jaxshark.runtime.backend import jnp
from jaxshark.settings import NonNegative, Positive, Settings, Year, one_or_by

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float

    from jaxshark.core.equations import Numeric, Quantities


class RemovalSettings(Settings):
    first_year: Year | None = None
    catch_cv: Annotated[NonNegative | dict[Year, NonNegative], one_or_by(Year, NonNegative)] = 0.0
    unknown_catch_cv: Positive = 0.5


class Removals(NamedTuple):
    recorded: Float[Numeric, "year"]  # in a gap of the record, the median of its prior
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
    data: Data, settings: RemovalSettings, deviates: bool, notes: list[str]
) -> tuple[range, Removals, list[Parameter]]:
    """The model's years, their catches, and the parameters that those need.

    `deviates` declares the catches' deviations even if none is needed, as a peel must.
    """
    if data.catch is None:
        raise InputError("data.catch: this model needs catches. Add the table.")
    by_fleet = data.catch.to_numpy(float)
    total, catch_years = np.nansum(by_fleet, axis=1), data.catch.index.to_numpy()
    first_catch, last = int(catch_years[0]), int(catch_years[-1])
    first = first_catch if settings.first_year is None else settings.first_year
    if not last - MOST_YEARS < first < last:
        raise InputError(
            f"model.first_year: the model would run from {first} to the last catch, in {last}, but "
            f"must cover 2 to {MOST_YEARS} years."
        )
    if first > first_catch:
        notes.append(
            Finding(
                "catches_left_out",
                f"The catches before {first}, the model's first year, are left out.",
                subject="model.first_year",
            )
        )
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
    cv = _cv_by_year(settings.catch_cv, years, notes)
    if gaps := [year for year in unknown_years(data) if year in years]:
        at, known = np.array(gaps) - first, np.flatnonzero(total)
        recorded[at] = np.interp(gaps, catch_years[known], total[known])
        cv[at] = settings.unknown_catch_cv
        notes.append(
            Finding(
                "catch_estimated",
                f"The catch of {listed(gaps)} is estimated. Its prior is lognormal about a line "
                f"between the nearest catches above zero, with a CV of {cv[at[0]]:g} "
                "(model.unknown_catch_cv).",
                subject="data.catch",
            )
        )
    variance = np.log1p(cv**2) * (recorded > 0)
    if deviates or cv.any():
        parameters.append(Parameter.deviation("catch_deviation", exists=variance > 0))
    return years, Removals(recorded, unrecorded, variance), parameters


def unknown_years(data: Data) -> list[int]:
    """The gaps in the record of catches."""
    if data.catch is None:
        return []
    return data.catch.index[np.isnan(data.catch.to_numpy(float)).all(axis=1)].tolist()


def _cv_by_year(
    stated: float | Mapping[int, float], years: range, notes: list[str]
) -> Float[np.ndarray, "year"]:
    """Each CV holds from its year until the next that is given. The first also holds before."""
    if not isinstance(stated, Mapping):
        return np.full(len(years), float(stated))
    if late := [year for year in stated if year > years[-1]]:
        notes.append(
            Finding(
                "setting_not_used",
                f"model.catch_cv has no effect in {listed(late)}, after the last catch.",
                subject="model.catch_cv",
            )
        )
    starts = sorted(stated)
    latest = (np.searchsorted(starts, years, side="right") - 1).clip(0)
    return np.array([stated[year] for year in starts], float)[latest]
