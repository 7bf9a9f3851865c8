"""From data and settings to the arrays and parameters of the age-structured model."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from jaxshark.biology.growth import von_bertalanffy, weight_at_length
from jaxshark.biology.life_table import numbers_per_recruit
from jaxshark.data.names import name_key
from jaxshark.data.stock_data import Data
from jaxshark.dynamics.calendar import MONTHS, Calendar, calendar_for
from jaxshark.errors import InputError
from jaxshark.models.age_structured.settings import AgeStructuredSettings
from jaxshark.models.base import MOST_YEARS, Setup
from jaxshark.models.parameters import Parameter
from jaxshark.models.parts.gear import Curve, Gear, flat_selectivity_note, gears_for, selectivities
from jaxshark.models.parts.indices import index_cvs, index_values
from jaxshark.models.parts.likelihood import Deviations, Observations
from jaxshark.models.priors import Prior

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

# At alpha = 1 a stock only replaces itself: it has no yield, and its equilibrium is undefined.
LEAST_ALPHA = 1.01


class Structure(NamedTuple):
    calendar: Calendar
    curves: tuple[Curve, ...]


class Inputs(NamedTuple):
    m: Float[np.ndarray, "age"]
    pups: Float[np.ndarray, "age"]  # maturity times fecundity
    births: Float[np.ndarray, "age"]  # of one unfished recruit, in its lifetime
    weight: Float[np.ndarray, "age"]  # ones if unknown, so that F_MSY maximises numbers
    catch_measure: Float[np.ndarray, "age"]  # what a fish adds to MSY or to a projected catch
    measure: Float[np.ndarray, "gear age"]  # ... and to a fleet's catch or to an index
    selectivity: Float[np.ndarray, "gear age"]  # fleets, then indices
    fleet_months: Float[np.ndarray, "fleet regime"]
    index_months: Float[np.ndarray, "series stretch"]
    fishing: Bool[np.ndarray, "fleet year"]
    modern_share: Float[np.ndarray, "year"]  # 0 gives the historic effort, 1 the modern
    last_fished: Int[np.ndarray, ""]  # a year's position, or -1
    catch: Observations
    indices: Observations
    effort: Deviations
    recruitment: Deviations
    cv_multipliers: dict[str, Float[np.ndarray, ""]]  # zero where <source>_sd holds instead
    max_f: Float[np.ndarray, ""]


def prepare(data: Data, settings: AgeStructuredSettings, priors: dict[str, Prior]) -> Setup:
    catch, biology = _tables(data)
    priors = {name_key(name): prior for name, prior in priors.items()}
    notes: list[str] = []
    years, modern = _years(catch, settings)
    fleets = gears_for(settings.fleets, tuple(catch.columns), "model.fleets", "fleet")
    indices = gears_for(settings.indices, data.all_series, "model.indices", "series")
    in_use = fleets + [one for one in indices if one[1] in data.series]
    notes += flat_selectivity_note([name for _, name, gear in in_use if not gear.selectivity])
    ages = biology.index.to_numpy(float)
    curves = selectivities(fleets + indices, ages, lambda name: name_key(name) in priors)
    calendar = calendar_for(
        [gear.season for *_, gear in fleets],
        [gear.season for *_, gear in indices],
        settings.spawning_month,
    )

    def ranks(gears: list[tuple[str, str, Gear]]) -> Float[np.ndarray, "gear 1"]:
        return np.array(
            [[gear.rank if settings.weighting == "rank" else 1.0] for *_, gear in gears]
        )

    catches = catch.reindex(years).to_numpy(float).T
    # Before the catch records start, those fleets fish that were fishing when they did.
    fishing = np.where(np.isnan(catches), catch.to_numpy()[0, :, None], catches) > 0
    last_fished = max(np.flatnonzero(fishing.any(axis=0)), default=-1)
    if last_fished < len(years) - 1:
        pattern = f"as in {years[last_fished]}" if last_fished >= 0 else "with equal F"
        notes.append(
            f"Nothing was caught in {years[-1]}, so reference points and projections take the "
            f"fleets to fish {pattern}."
        )
    index_cv = index_cvs(data, years, notes) if settings.weighting == "cv" else ranks(indices)

    m, pups = biology["m"].to_numpy(), (biology["maturity"] * biology["fecundity"]).to_numpy()
    to_spawning = np.exp(-m * settings.spawning_month / MONTHS)
    weight, measure = _weight(biology, settings, notes)
    recruitment_sd = priors.get("recruitment_sd", Prior())
    recruitment_varies = settings.cv_multipliers.recruitment or recruitment_sd.fixed != 0
    inputs = Inputs(
        m=m,
        pups=pups,
        births=numbers_per_recruit(np.exp(-m)) * to_spawning * pups,
        weight=weight,
        catch_measure=measure("model.catch_unit", settings.catch_unit),
        measure=np.array(
            [measure(f"{key}.unit", gear.unit or settings.catch_unit) for key, _, gear in fleets]
            + [measure(f"{key}.unit", gear.unit or "numbers") for key, _, gear in indices]
        ),
        selectivity=curves.table,
        fleet_months=np.array([calendar.share_by_regime(gear.season) for *_, gear in fleets]),
        index_months=np.array([calendar.share_by_stretch(gear.season) for *_, gear in indices]),
        fishing=fishing,
        modern_share=_modern_share(modern, settings.historic_effort),
        last_fished=np.asarray(last_fished),
        catch=Observations.of(catches, ranks(fleets)),
        indices=Observations.of(index_values(data, years, notes), index_cv),
        effort=Deviations.of(fishing & modern),
        recruitment=Deviations.of(modern & bool(recruitment_varies)),
        cv_multipliers={name: np.asarray(value or 0.0) for name, value in settings.cv_multipliers},
        max_f=np.asarray(settings.max_f),
    )
    if m.mean() > 0.5:
        notes.append(
            f"Mean M is {m.mean():.2f}, so MSST = (1 - M) SSF_MSY is under half of SSF_MSY, the "
            "least that US guidelines allow. Judge the stock by b_over_bmsy too."
        )
    one_unit = all(gear.unit in (None, settings.catch_unit) for *_, gear in fleets)
    return Setup(
        years=years,
        inputs=inputs,
        structure=Structure(calendar, curves.estimated),
        parameters=[*_parameters(inputs, settings, modern), *curves.parameters],
        observations=int(inputs.catch.seen.sum() + inputs.indices.seen.sum()),
        labels={"fleet": tuple(catch.columns), "series": data.all_series},
        unused={"series": np.array(data.all_series)[~inputs.indices.seen.any(axis=1)].tolist()},
        recorded_catch=dict(zip(catch.index, catch.sum(axis=1), strict=True)) if one_unit else {},
        notes=notes,
    )


def _tables(data: Data) -> tuple[pd.DataFrame, pd.DataFrame]:
    if data.catch is None:
        raise InputError("data.catch: the age-structured model needs catches. Add the table.")
    if not data.series:
        raise InputError("data.indices: the age-structured model needs indices. Add the table.")
    if data.life_history is None:
        raise InputError(
            "data.life_history: the age-structured model needs a table with the columns age, m, "
            "maturity and fecundity. Add it."
        )
    if (first_age := data.life_history.index[0]) != 1:
        raise InputError(
            f"data.life_history: the first age is {first_age}, but recruits enter at age 1. Start "
            "the table there; survival through age 0 is the parameter pup_survival."
        )
    return data.catch, data.life_history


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


def _weight(
    biology: pd.DataFrame, settings: AgeStructuredSettings, notes: list[str]
) -> tuple[Float[np.ndarray, "age"], Callable[[str, str], Float[np.ndarray, "age"]]]:
    """Weight at age, and a function that gives what one fish counts for in a unit."""
    ones = np.ones(len(biology))
    weight = biology["weight"].to_numpy() if "weight" in biology else None
    if growth := settings.growth:
        if weight is not None:
            raise InputError("model.growth: the life history has weights too. Keep one of the two.")
        length = von_bertalanffy(biology.index.to_numpy(float), growth.linf, growth.k, growth.t0)
        weight = weight_at_length(length, growth.weight_a, growth.weight_b)
    if weight is None:
        notes.append("No weight at age is given, so F_MSY maximises the catch in numbers.")

    def measure(key: str, unit: str) -> Float[np.ndarray, "age"]:
        if unit == "numbers":
            return ones
        if weight is None:
            raise InputError(
                f'{key}: this needs weight at age. Add a "weight" column to the life history, or '
                "give model.growth."
            )
        return weight

    return ones if weight is None else weight, measure


def _parameters(
    inputs: Inputs, settings: AgeStructuredSettings, modern: Bool[np.ndarray, "year"]
) -> list[Parameter]:
    births = inputs.births.sum()
    if births <= LEAST_ALPHA:
        raise InputError(
            f"data.life_history: an unfished recruit has {births:.3g} pups in its life, so the "
            "stock cannot replace itself even if every pup survives. Check m, maturity and "
            "fecundity."
        )
    fleets = len(inputs.fishing)
    catch = np.exp(inputs.catch.log_value) * inputs.catch.seen
    peak = (catch / inputs.measure[:fleets].mean(axis=1, keepdims=True)).sum(axis=0).max()
    fished = inputs.fishing.any(axis=1)
    linear = settings.historic_effort == "linear"
    # A trend that starts from no effort could not explain a catch in its first year.
    from_nothing = linear and not inputs.catch.seen[:, 0].any()

    def sd(source: str, value: float, least: float, exists: bool | np.bool) -> Parameter:
        exists = bool(exists and not inputs.cv_multipliers[source])
        return Parameter(
            f"{source}_sd",
            Prior(fixed=value),
            value,
            limits=(least, 10),
            exists=exists,
            spreads_a_process=source != "catch",
        )

    def rho(source: str, value: float, exists: bool | np.bool) -> Parameter:
        limits = (-0.999, 0.999)
        name = f"{source}_rho"
        return Parameter(
            name, Prior(fixed=value), value, on_log=False, limits=limits, exists=exists
        )

    return [
        Parameter(
            "r0",
            Prior(bounds=(peak / 100, peak * 1000)) if peak else Prior(fixed=1.0),
            typical=10 * peak or 1.0,
        ),
        Parameter(
            "pup_survival",
            Prior(uniform=(LEAST_ALPHA / births, 1.0)),
            typical=min(3 / births, (LEAST_ALPHA / births + 1) / 2),
            limits=(LEAST_ALPHA / births, 1.0),
            why_limited=" for a stock of this life history to replace itself",
        ),
        Parameter("cv", Prior(bounds=(0.001, 10.0)), typical=0.2, limits=(1e-6, np.inf)),
        Parameter(
            "q", by="series", exists=inputs.indices.seen.any(axis=1), limits=(1e-100, np.inf)
        ),
        Parameter("fleet_q", typical=0.01, by="fleet", exists=fished, limits=(1e-100, np.inf)),
        Parameter("effort", Prior(fixed=1.0), by="fleet", exists=fished, limits=(1e-100, np.inf)),
        Parameter(
            "historic_effort",
            Prior(fixed=0.0) if from_nothing else Prior(),
            by="fleet",
            on_log=False,
            exists=(inputs.fishing & ~modern).any(axis=1),
        ),
        sd("catch", 0.05, 1e-4, fished.any()),
        sd("effort", 1.0, 1e-4, fished.any()),
        rho("effort", 0.5, fished.any()),
        sd("recruitment", 0.1, 0.0, True),
        rho("recruitment", 0.0, True),
        Parameter.deviation("recruitment_deviation", exists=inputs.recruitment.active),
        Parameter.deviation("effort_deviation", "fleet", exists=inputs.effort.active),
    ]
