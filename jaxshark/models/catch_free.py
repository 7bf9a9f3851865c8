"""The catch-free model (Porch and others 2006), as section 4.1.2.1 of the dusky report has it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, cast

import numpy as np
import pandas as pd
from pydantic import Field

from jaxshark.core.equations import By, Quantities
from jaxshark.core.parameters import Parameter
from jaxshark.core.priors import Prior
from jaxshark.core.space import Values
from jaxshark.core.time import Process
from jaxshark.data.names import name_key
from jaxshark.errors import InputError
from jaxshark.findings import Finding
from jaxshark.models.age_structured import checks, starts
from jaxshark.models.age_structured.equations import AgeModel
from jaxshark.models.age_structured.history import History
from jaxshark.models.age_structured.inputs import AgeInputs, RelativeEfforts
from jaxshark.models.age_structured.population import (
    population,
    process_parameters,
    with_closed_forms,
)
from jaxshark.models.age_structured.settings import AgeSettings
from jaxshark.models.gear import Gear, gears_for
from jaxshark.models.setup import MOST_YEARS, Setup
from jaxshark.observations.blocks import LognormalSeries
from jaxshark.runtime.backend import jax, jnp
from jaxshark.settings import Positive, Settings, Year

if TYPE_CHECKING:
    from jaxtyping import Array, Float


class EffortFleet(Gear):
    """What the fleet's F is in proportion to, in each period."""

    historic: Literal["effort", "constant"] = "effort"
    modern: Literal["effort", "constant", "last_historic"] = "effort"


class KnownDepletion(Settings):
    median: Positive
    cv: Positive


class CatchFreeSettings(AgeSettings):
    fleets: dict[str, EffortFleet] = Field(default_factory=dict)
    indices: dict[str, Gear] = Field(default_factory=dict)
    depletion_prior: dict[Year, KnownDepletion] = Field(default_factory=dict)


class CatchFree(AgeModel):
    """An age-structured model for a stock whose catches are unknown.

    Every amount is for one unfished recruit, so only ratios and F mean anything.
    `CatchFree(data, priors=..., **settings)` takes the keys of a scenario's `model` section,
    which docs/catch-free.md lists.

    Examples:
        >>> dusky = js.read_data(
        ...     effort="../dusky2006/effort.csv",
        ...     indices="../dusky2006/indices.csv",
        ...     life_history=js.life_history(
        ...         last_age=40, maturity={"a50": 20, "a95": 25}, litter_size=7, mortality=0.08
        ...     ),
        ... )
        >>> model = js.CatchFree(dusky, first_modern_year=1974)
    """

    type_name = "catch_free"
    settings_class = CatchFreeSettings

    def prepare(self) -> Setup:
        data, settings = self.data, self.settings
        priors = {name_key(name): prior for name, prior in self.stated_priors.items()}
        table = self._effort()
        years = range(table.index[0], table.index[-1] + 1)
        fleets = gears_for(
            settings.fleets, tuple(table.columns), "model.fleets", "fleet", EffortFleet
        )
        indices = gears_for(settings.indices, data.all_series, "model.indices", "series", Gear)
        first_modern = settings.first_modern_year or years[0]
        for key, year in [
            ("first_modern_year", first_modern),
            *(("depletion_prior", year) for year in settings.depletion_prior),
        ]:
            if year not in years:
                raise InputError(
                    f"model.{key}: {year} is not a year of the model. Choose one from {years[0]} "
                    f"to {years[-1]}."
                )
        modern, effort = np.array(years) >= first_modern, table.to_numpy().T
        before, after = (
            np.array([[getattr(gear, key)] for *_, gear in fleets])
            for key in ("historic", "modern")
        )
        in_use = self.in_use(years)
        historic = np.where(before == "effort", effort, 1.0) * ~modern * in_use
        modern_in_use = modern & in_use
        follows, last = after == "last_historic", historic[:, modern.argmax() - 1, None]
        if (follows & (last == 0)).any() and modern_in_use.any():
            raise InputError(
                "model.fleets: modern: last_historic needs fishing in the year before "
                "first_modern_year. Set that year, or use effort."
            )
        recent = np.where(after == "effort", effort, np.where(follows, last, 1.0)) * modern_in_use
        deviates = priors.get("recruitment_sd", Prior(fixed=0.0)).fixed != 0
        varies = modern_in_use & deviates
        setup = population(
            data, settings, priors, years, (fleets, indices), historic + recent > 0, varies, in_use
        )
        known = pd.DataFrame(
            [one.plain() for one in settings.depletion_prior.values()],
            list(settings.depletion_prior),
            ["median", "cv"],
            float,
        )
        median, cv = known.reindex(years).to_numpy().T[:, None]
        removals = RelativeEfforts(
            historic,
            recent,
            follows,
            Process.of(recent > 0),
            LognormalSeries.of(median * in_use, cv),
        )
        inputs = cast(AgeInputs, setup.inputs)._replace(removals=removals)

        def coefficient(name: str, units: Float[np.ndarray, "fleet year"]) -> Parameter:
            most = units.max() or 1.0
            bounds = (1e-6 / most, settings.max_f / most)
            return Parameter(
                name, Prior(bounds=bounds), 0.02 / most, "fleet", exists=units.any(axis=1)
            )

        parameters = [
            *setup.parameters,
            coefficient("historic_q", historic),
            coefficient("fleet_q", recent),
            *process_parameters(inputs, "effort", 0.1**0.5, 0.5, True),
            *process_parameters(inputs, "recruitment", 0.0, 0.0, True, 0.0),
            *([Parameter.deviation("recruitment_deviation", exists=varies)] if deviates else []),
            Parameter.deviation("effort_deviation", "fleet", exists=recent > 0),
        ]
        if "depletion_cv_multiplier" in priors:
            stated = bool(removals.depletion.seen.any())
            parameters.append(
                Parameter("depletion_cv_multiplier", limits=(0.01, 100.0), exists=stated)
            )
        tables = ("effort", "indices", "life_history")
        return with_closed_forms(
            replace(
                setup, inputs=inputs, parameters=parameters, tables=tables, knows_its_size=False
            )
        )

    def _effort(self) -> pd.DataFrame:
        """The table; or, if no fleet needs one, ones from the first year to the last index."""
        data, settings = self.data, self.settings
        if (table := data.effort) is None:
            constant = [
                fleet.modern != "effort"
                and (fleet.historic != "effort" or not settings.first_modern_year)
                for fleet in settings.fleets.values()
            ]
            if not (constant and all(constant) and settings.first_year and data.series):
                raise InputError(
                    "data.effort: this model needs each fleet's effort. Add the table; or give "
                    "first_year, and fleets whose historic and modern F are constant."
                )
            last = int(data.indices["year"].max())
            table = pd.DataFrame(
                1.0, range(min(settings.first_year, last), last + 1), list(settings.fleets)
            )
        first = settings.first_year or table.index[0]
        if first not in table.index[:-1] or len(table) > MOST_YEARS:
            raise InputError(
                f"model.first_year: the model must cover 2 to {MOST_YEARS} of the years with "
                f"effort, {table.index[0]}-{table.index[-1]}, but would start in {first}."
            )
        return table.loc[first:]

    def starting_values(self, typical: Values, allowed: Callable[[Values], Values]) -> Values:
        def candidate(levels: Float[Array, "2"]) -> Values:
            early, late = typical["historic_q"] * levels[0], typical["fleet_q"] * levels[1]
            p = allowed(typical | {"historic_q": early, "fleet_q": late})
            return starts.fitting_the_indices(self.inputs, p, self.yearly(p))

        levels = [(early, late) for early in (0.1, 1.0) for late in (0.03, 0.1, 0.3, 1.0, 3.0)]
        return jax.lax.map(candidate, jnp.array(levels))

    def review(
        self, estimates: Mapping[str, float], yearly: Mapping[str, np.ndarray]
    ) -> list[Finding]:
        return checks.of_reference_points(self.setup, estimates)

    @property
    def removals(self) -> RelativeEfforts:
        return cast(RelativeEfforts, self.inputs.removals)

    def fishing(self, p: Values) -> Float[Array, "fleet year"]:
        removals, historic_q = self.removals, p["historic_q"][:, None]
        q = p["fleet_q"][:, None] * jnp.where(removals.follows_historic, historic_q, 1.0)
        return historic_q * removals.historic + q * removals.modern * jnp.exp(p["effort_deviation"])

    def other_data(self, p: Values, history: History) -> Quantities:
        known, depletion = self.removals.depletion, history.biomass / self.unfished_biomass(p)
        cv = known.relative_cv * p.get("depletion_cv_multiplier", 1.0)
        block = known.block(depletion[None], jnp.log1p(cv**2))
        return {"depletion_prior": block.negative_log_likelihood().sum()}

    def yearly(self, p: Values) -> Quantities:
        catches = ("predicted_total_catch", By("predicted_catch", "fleet"))
        return {name: series for name, series in super().yearly(p).items() if name not in catches}
