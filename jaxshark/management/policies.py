"""Policies as a simulation reads them: for each year, a catch or a multiple of some F."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.errors import InputError, listed
from jaxshark.findings import Finding
from jaxshark.fitting.result import Fit
from jaxshark.management.settings import KINDS, Futures, ProjectionSettings, Schedule

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

# The rows of a draw's table of Fs: that of the interim's and of the schedule's reference years, 1,
# F_MSY, and then the F at each share of spawners per recruit.
INTERIM_REFERENCE, REFERENCE, UNIT_F, FMSY, FIRST_SPR = range(5)
DEFAULT_MULTIPLES = (0.0, 0.5, 0.8, 1.0, 1.2, 1.5)


class Policy(NamedTuple):
    by_catch: Bool[np.ndarray, "year"]
    value: Float[np.ndarray, "year"]
    f_row: Int[np.ndarray, "year"]


def policy_for(fit: Fit, futures: Futures, schedule: Schedule, years: int) -> Policy:
    """The interim years, and then the schedule."""
    interim = min(futures.interim_years, years)
    parts = [_yearly(fit, schedule, years - interim, REFERENCE)]
    if futures.interim:
        parts.insert(0, _yearly(fit, futures.interim, interim, INTERIM_REFERENCE))
    return Policy(*map(np.concatenate, zip(*parts, strict=True)))


def reference_weights(
    fit: Fit, futures: Futures, schedule: Schedule
) -> Float[np.ndarray, "2 past"]:
    """Each model year's share in the reference F of the interim, and of the schedule."""
    years = fit.model.setup.years
    chosen = np.array(
        [
            np.isin(years, plan.reference_year or years[-1])
            for plan in (futures.interim or schedule, schedule)
        ]
    )
    return chosen / chosen.sum(axis=1, keepdims=True)


def named_schedules(
    fit: Fit, settings: ProjectionSettings
) -> tuple[dict[str, Schedule], list[Finding]]:
    """Each policy by its name, and any warnings about them."""
    setup, notes = fit.model.setup, []
    years = settings.reference_year or (setup.years[-1],)
    levels = {kind: getattr(settings, kind) or () for kind in KINDS}
    if not any(levels.values()) and not settings.schedules:
        levels["catch_multiple" if setup.recorded_catch else "f_multiple"] = DEFAULT_MULTIPLES
        if (
            not settings.reference_year
            and (fished := _years_fished(fit))
            and fished[-1] != years[0]
        ):
            years = (fished[-1],)
            notes.append(
                Finding(
                    "reference_year_moved",
                    f"Nothing was caught in {setup.years[-1]}, so the default policies are "
                    f"multiples of {years[0]}, the last year with fishing.",
                    "Set reference_year for another.",
                    level="note",
                )
            )
    names = {
        "catch": "{}",
        "f": "f_{}",
        "catch_multiple": f"{{}}x_catch_{_period(years)}",
        "f_multiple": f"{{}}x_f_{_period(years)}",
        "fmsy_multiple": "{}x_fmsy",
        "f_spr": "f_spr_{}",
    }
    constant = {
        names[kind].format(f"{value * (100 if kind == 'f_spr' else 1):.15g}"): Schedule.parse(
            {kind: value, "reference_year": years}
        )
        for kind, values in levels.items()
        for value in values
    }
    for name in settings.schedules.keys() & constant.keys():
        raise InputError(f'projection.schedules: another policy is named "{name}". Rename it.')
    schedules = constant | settings.schedules
    bases = {
        schedule.reference_year or (setup.years[-1],)
        for schedule in schedules.values()
        if schedule.kind in ("catch_multiple", "f_multiple") and any(schedule.values)
    }
    fished = _years_fished(fit) if bases else []
    if idle := sorted({year for base in bases if set(base).isdisjoint(fished) for year in base}):
        notes.append(
            Finding(
                "no_reference_catch",
                f"Nothing was caught in {listed(idle)}, so every multiple of that year's catch or "
                "F is zero.",
                "Set reference_year to a year with fishing.",
            )
        )
    return schedules, notes


def _period(years: tuple[int, ...]) -> str:
    """2019, 2017-2019 or 2015+2019."""
    if len(years) > 1 and years[-1] - years[0] == len(years) - 1:
        return f"{years[0]}-{years[-1]}"
    return "+".join(map(str, years))


def _years_fished(fit: Fit) -> list[int]:
    series = fit._trajectory
    return series["year"][(series["quantity"] == "f") & (series["estimate"] > 0)].tolist()


def _yearly(fit: Fit, schedule: Schedule, years: int, reference_row: int) -> Policy:
    setup = fit.model.setup
    value = np.array(schedule.values)[np.minimum(np.arange(years), len(schedule.values) - 1)]
    by_catch = np.full(years, schedule.by_catch)
    if schedule.kind == "f_spr":
        places = np.array([setup.spr.index(share) for share in value], int)
        return Policy(by_catch, np.ones(years), FIRST_SPR + places)
    if schedule.kind == "catch_multiple":
        reference = schedule.reference_year or setup.years[-1:]
        value = value * np.mean([_total_catch(fit, year) for year in reference])
    rows = {"f_multiple": reference_row, "fmsy_multiple": FMSY}
    return Policy(by_catch, value, np.full(years, rows.get(schedule.kind, UNIT_F)))


def _total_catch(fit: Fit, year: int) -> float:
    """As recorded; or as the model estimates it, where it is unrecorded or in mixed units."""
    if year in fit.model.setup.recorded_catch:
        return fit.model.setup.recorded_catch[year]
    series = fit.trajectory()
    predicted = series[(series["quantity"] == "predicted_total_catch") & (series["year"] == year)]
    if predicted.empty:
        raise InputError(
            f"projection.catch_multiple: {year} has no known catch. Give catch instead."
        )
    return float(predicted["estimate"].iloc[0])
