"""From data and settings to the arrays and parameters of the age-structured model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from jaxshark.core.parameters import Parameter
from jaxshark.core.priors import Prior
from jaxshark.core.time import Process
from jaxshark.data.names import name_key
from jaxshark.data.stock_data import Data
from jaxshark.errors import InputError
from jaxshark.findings import Finding
from jaxshark.models.age_structured.grid import with_grid
from jaxshark.models.age_structured.inputs import AgeInputs, Efforts, ExactCatches
from jaxshark.models.age_structured.population import (
    population,
    process_parameters,
    ranks,
    with_closed_forms,
)
from jaxshark.models.age_structured.settings import AgeStructuredSettings, Fleet, Index
from jaxshark.models.gear import gears_for
from jaxshark.models.setup import MOST_YEARS, Setup
from jaxshark.observations.blocks import LognormalSeries

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

# What the 2018 blacktip report draws from bivariate normals for its projections.
NORMAL_PAIRS = (("n", "f"), ("pup_survival", "r0"))


def prepare(
    data: Data,
    settings: AgeStructuredSettings,
    priors: dict[str, Prior],
    in_use: Callable[[range], np.ndarray],
) -> Setup:
    if (catch := data.catch) is None:
        raise InputError("data.catch: the age-structured model needs catches. Add the table.")
    priors = {name_key(name): prior for name, prior in priors.items()}
    years, modern = _years(catch, settings)
    fleets = gears_for(settings.fleets, tuple(catch.columns), "model.fleets", "fleet", Fleet)
    indices = gears_for(settings.indices, data.all_series, "model.indices", "series", Index)
    catches = catch.reindex(years).to_numpy(float).T
    # Before the catch records start, those fleets fish that were fishing when they did.
    fishing = np.where(np.isnan(catches), catch.to_numpy()[0, :, None], catches) > 0
    exact = settings.catches == "exact"
    sd = priors.get("recruitment_sd", Prior(fixed=0.0 if exact else 0.1))
    deviates = bool(settings.cv_multipliers.recruitment or sd.fixed != 0)
    varies = modern & in_use(years) & deviates
    setup = population(
        data, settings, priors, years, (fleets, indices), fishing, varies, in_use(years)
    )
    inputs, notes = cast(AgeInputs, setup.inputs), list(setup.notes)

    per_fish = inputs.measure[: len(fleets)].reshape(len(fleets), -1).mean(axis=1, keepdims=True)
    fish = np.nan_to_num(catches) / per_fish
    peak = fish.sum(axis=0).max()
    r0 = Parameter(
        "r0",
        Prior(bounds=(peak / 100, peak * 1000)) if peak else Prior(fixed=1.0),
        10 * peak or 1.0,
    )
    if exact:
        removals, of_fishing = _exact(catches, list(catch.columns), settings, notes, priors)
    else:
        observed = LognormalSeries.of(catches, ranks(settings, fleets))
        share = _modern_share(modern, settings.historic_effort)
        removals = Efforts(observed, Process.of(fishing & modern), share)
        of_fishing = _of_effort(inputs, removals, settings, modern)
        notes += _shared_q_notes(inputs, list(catch.columns), priors)
    inputs = inputs._replace(removals=removals, typical_r0=np.asarray(r0.typical, float))
    if "historic_f" in priors:
        first = fish[:, (fish.sum(axis=0) > 0).argmax()] + 1e-100
        inputs = inputs._replace(first_mix=first / first.sum())
        of_fishing.append(Parameter("historic_f", typical=0.005, on_log=False, limits=(0.0, 3.0)))
    of_recruitment = process_parameters(
        inputs, "recruitment", 0.0 if exact else 0.1, 0.0, True, 0.0
    )
    # Without deviations, a model with exact catches is small enough for sir.
    if deviates or not exact:
        of_recruitment.append(Parameter.deviation("recruitment_deviation", exists=varies))
    one_unit = all(gear.unit in (None, settings.catch_unit) for *_, gear in fleets)
    setup = replace(
        setup,
        inputs=inputs,
        parameters=[r0, *setup.parameters, *of_recruitment, *of_fishing],
        observations=setup.observations + (0 if exact else int((catches > 0).sum())),
        recorded_catch=dict(zip(catch.index, catch.sum(axis=1), strict=True)) if one_unit else {},
        notes=notes,
        tables=("catch", "indices", "life_history"),
        normal_pairs=NORMAL_PAIRS,
        can_die_out=exact or "historic_f" in priors,
    )
    return with_closed_forms(with_grid(setup, data, settings, (fleets, indices)))


def _years(
    catch: pd.DataFrame, settings: AgeStructuredSettings
) -> tuple[range, Bool[np.ndarray, "year"]]:
    first_catch, last = int(catch.index[0]), int(catch.index[-1])
    first = first_catch if settings.first_year is None else settings.first_year
    first_modern = first_catch if settings.first_modern_year is None else settings.first_modern_year
    if not last - MOST_YEARS < first <= first_catch:
        raise InputError(
            f"model.first_year: the model would start in {first}, but must start by the first "
            f"catch, in {first_catch}, and cover at most {MOST_YEARS} years."
        )
    if not first_catch <= first_modern <= last:
        raise InputError(
            f"model.first_modern_year: {first_modern} is not a year with catches. Choose one "
            f"from {first_catch} to {last}."
        )
    return range(first, last + 1), np.arange(first, last + 1) >= first_modern


def _modern_share(modern: Bool[np.ndarray, "year"], trend: str) -> Float[np.ndarray, "year"]:
    historic = np.arange(len(modern)) / max((~modern).sum(), 1) if trend == "linear" else 0.0
    return np.where(modern, 1.0, historic)


def _exact(
    catches: Float[np.ndarray, "fleet year"],
    fleets: list[str],
    settings: AgeStructuredSettings,
    notes: list[str],
    priors: dict[str, Prior],
) -> tuple[ExactCatches | Efforts, list[Parameter]]:
    """A fleet's historic years are those before its first catch."""
    recorded = np.nan_to_num(catches)
    length, year = (recorded > 0).argmax(axis=1)[:, None], np.arange(catches.shape[1])
    rise = year / np.maximum(length - 1, 1) if settings.historic_effort == "linear" else 1.0
    share = np.where(year < length, rise, 0.0)
    keys = {"historic_catch", *(name_key(f"historic_catch_{fleet}") for fleet in fleets)}
    if np.isnan(catches).any() and keys.isdisjoint(priors):
        notes.append(
            Finding(
                "no_historic_catch",
                "Nothing is caught before the catch records.",
                "Give historic_catch if there was.",
            )
        )
    typical = recorded.mean() or 1.0
    historic = Parameter(
        "historic_catch", Prior(fixed=0.0), typical, by="fleet", exists=share.any(axis=1)
    )
    return ExactCatches(recorded, share), [historic]


def _of_effort(
    inputs: AgeInputs,
    efforts: Efforts,
    settings: AgeStructuredSettings,
    modern: Bool[np.ndarray, "year"],
) -> list[Parameter]:
    fishing, positive = np.asarray(inputs.fishing), (1e-100, np.inf)
    fished = fishing.any(axis=1)
    # A trend that starts from no effort could not explain a catch in its first year.
    from_nothing = settings.historic_effort == "linear" and not efforts.catch.seen[:, 0].any()
    own_sd = bool(fished.any() and not inputs.cv_multipliers["catch"])
    return [
        Parameter("fleet_q", typical=0.01, by="fleet", exists=fished, limits=positive),
        Parameter("effort", Prior(fixed=1.0), by="fleet", exists=fished, limits=positive),
        Parameter(
            "historic_effort",
            Prior(fixed=0.0) if from_nothing else Prior(),
            by="fleet",
            on_log=False,
            exists=(fishing & ~modern).any(axis=1),
        ),
        Parameter("catch_sd", Prior(fixed=0.05), 0.05, limits=(1e-4, 10), exists=own_sd),
        *process_parameters(inputs, "effort", 1.0, 0.5, bool(fished.any())),
        Parameter.deviation("effort_deviation", "fleet", exists=efforts.deviations.active),
    ]


def _shared_q_notes(
    inputs: AgeInputs, fleets: list[str], priors: dict[str, Prior]
) -> list[Finding]:
    shared = (
        []
        if inputs.q_source is None
        else [fleets[at] for at in inputs.q_source if at < len(fleets)]
    )
    return [
        Finding(
            "shared_catchability",
            f'An index shares the catchability of "{fleet}", whose effort is fixed at 1, so that '
            "index must be its catch at average effort.",
            f"If it is relative, give effort_{fleet} a prior.",
            fleet,
        )
        for fleet in dict.fromkeys(shared)
        if not priors.keys() & {"effort", name_key(f"effort_{fleet}")}
    ]
