"""The forecast file and the starter's bases of reporting, as the settings of `js.forecast`."""

import itertools
from typing import Any

import numpy as np

from jaxshark.data.stock_synthesis.options import Option
from jaxshark.data.stock_synthesis.run_files import RELATIVE_F, SELECTIVITY
from jaxshark.errors import InputError
from jaxshark.models.integrated.forecast_settings import Forecast
from jaxshark.stock_synthesis.fishing import f_ages, listed_relative_f
from jaxshark.stock_synthesis.translation import ERRORS, LATE, MAIN, Translation

MSY_KINDS = {2: "highest_yield", 1: "spr_target", 3: "biomass_target", 4: "f_of_one"}
F_UNITS = {1: "biomass", 2: "numbers", 3: "sum", 4: "ages", 5: "ages_unweighted"}
TARGETS = {1: "spr_target", 2: "msy", 3: "biomass_target"}
FORECAST_F = TARGETS | {4: "recent"}
F_BASES = TARGETS | {0: "none"}
SPR_BASES = TARGETS | {4: "one", 5: "none", 0: "none"}
DEPLETION_BASES = {
    1: "unfished",
    2: "msy",
    3: "first_year",
    4: "last_year",
    5: "dynamic",
    6: "curve",
}
ANCHORS = {2: "unfished", 1: "virgin", 3: "msy"}
CATCH_BASES = {2: "dead_weight", 3: "landed_weight", 5: "dead", 6: "landed"}
FIXED_BASES = {2: "dead", 3: "landed", 99: "f"}
MORTALITY, SETTLEMENT = 1, 4  # among the factors that a forecast may average
RULES = {1: ("catch", "f"), 2: ("f", "f"), 3: ("catch", "catch"), 4: ("f", "catch")}


def add_implementation_errors(translation: Translation) -> None:
    forecast, last = translation.forecast, translation.data.years[-1]
    phase = translation.control.deviations.forecast_phase
    for year in (
        range(last + 1, last + forecast.years + 1) if forecast.implementation_sd > 0 else ()
    ):
        line = translation.add(
            ERRORS, translation.places[Option.FORECAST], str(year), (-1, 1), phase
        )
        line.is_future = True


def forecast_settings(translation: Translation) -> dict[str, Any]:
    """For after the lines have their values. What is wrong here stops only `js.forecast`."""
    lacking = [*translation.lacking]
    try:
        settings = _benchmarks(translation)
        if translation.forecast.years:
            settings |= _years(translation, lacking)
        Forecast.parse(settings, "its forecast")
    except InputError as error:
        settings, lacking = {"benchmarks": None}, [*lacking, *error.problems]
    return settings | {"lacking": lacking}


def _benchmarks(translation: Translation) -> dict[str, Any]:
    file, starter = translation.forecast, translation.starter
    wanted = file.benchmarks or file.kind in TARGETS
    benchmarks = dict(zip(("spr_target", "biomass_target", "limit"), file.targets, strict=False))
    reporting: dict[str, Any] = {
        "f_unit": F_UNITS[max(starter.f_unit, 1)],
        "f_ages": f_ages(translation) if starter.f_ages else None,
        "depletion_share": starter.depletion_share if starter.depletion_basis else 1.0,
    }
    for key, code, meanings, plain in (
        ("f_basis", starter.f_basis, F_BASES, "none"),
        ("spr_basis", starter.spr_basis, SPR_BASES, "none"),
        ("depletion_basis", starter.depletion_basis or 1, DEPLETION_BASES, "unfished"),
    ):
        reporting[key] = meanings[int(code)] if code in meanings else plain
        if not wanted and reporting[key] in (*TARGETS.values(), "curve"):
            reporting[key] = plain
        if code not in meanings:
            reporting["left_out"] = [*reporting.get("left_out", ()), key]
    if not wanted:
        return {"benchmarks": None, "reporting": reporting}
    return {
        "reporting": reporting,
        "benchmarks": benchmarks
        | {
            "f01": file.benchmarks == 2,
            "msy": MSY_KINDS.get(file.msy_kind, "spr_target"),
            "keeps_curve": starter.keeps_curve,
            "settlement_years": list(file.benchmark_years[3]),
        },
    }


def _years(translation: Translation, lacking: list[str]) -> dict[str, Any]:
    file, data, lists = translation.forecast, translation.data, translation.forecast.lists
    place, last = translation.places[Option.FORECAST], data.years[-1]
    section = translation.control.deviations

    def by_fleet(name: str) -> dict[str, float]:
        rows = lists.get(name, ())
        return {
            translation.names[data.fleet_number(n, at)]: value
            for at, (n, value) in rows
            if value > 0
        }

    errors, deviations = (
        translation.groups.get(ERRORS, []),
        translation.settings["recruitment"].get("deviations", {}),
    )
    if file.catch_basis not in CATCH_BASES or not 1 <= file.loops[0] <= 3:
        lacking.append(
            f"{place.file}: a catch basis of {file.catch_basis}, or {file.loops[0]} loops: not "
            "supported."
        )
    is_pope = translation.settings["fishing"].get("method") == "pope"
    starts = 1 + np.cumsum([0, *translation.settings["seasons"]])
    if is_pope and not np.isclose(starts, data.spawning_month).any():
        lacking.append(f"{place}: Pope's method with spawning within a season: not supported.")
    for line in translation.every_line:
        is_averaged = "_log_share" in line.name and SETTLEMENT in file.means
        if line.varies and (is_averaged or line.name.startswith("movement_")):
            lacking.append(
                f"{line.place}: movement or a mean of settlement that varies: not supported."
            )
    return {
        "years": file.years,
        "f": file.f if file.kind == 5 else FORECAST_F[file.kind or 4],
        "selectivity_years": file.means.get(SELECTIVITY),
        "allocation_years": file.means[RELATIVE_F],
        "allocation": listed_relative_f(translation) or None,
        "mortality_years": file.means.get(MORTALITY),
        "rule": _rule(translation),
        "loops": min(max(file.loops[0], 1), 3),
        "first_loop_with_deviations": max(file.loops[1], 1),
        "fixed": [
            {
                "year": year,
                "season": season,
                "fleet": translation.names[data.fleet_number(fleet, at)],
                "value": value,
                "basis": FIXED_BASES.get(int(basis), "f"),
            }
            for at, (year, season, fleet, value, basis) in lists.get("fixed", ())
            if last < year <= last + file.years
            and value >= 0
            and data.fleets[data.fleet_number(fleet, at)].fishes
        ],
        "catch_basis": CATCH_BASES.get(file.catch_basis, "dead_weight"),
        "caps_from": min(max(file.caps_from, 0), 9999),
        "fleet_caps": by_fleet("fleet_caps"),
        "area_caps": {int(area): cap for _, (area, cap) in lists.get("area_caps", ()) if cap > 0},
        "groups": by_fleet("groups"),
        "group_shares": {int(year): shares for _, (year, *shares) in lists.get("group_shares", ())},
        "values": _future_values(translation),
        "deviates": translation.estimates(section.forecast_phase),
        "bias_adjusted": bool(deviations.get("forecast_years")),
        "implementation_errors": {int(line.name): line.value for line in errors if line.value},
    }


def _future_values(translation: Translation) -> dict[str, float]:
    """Deviations of recruitment that persist are given as their innovations."""
    groups, values = translation.groups, {line.name: line.value for line in translation.every_line}
    future = [line for line in translation.every_line if line.is_future and line.kind]
    stated = {line.name: line.value for line in future if line.label or line.value}
    if translation.estimates(translation.control.deviations.forecast_phase):
        for before, line in itertools.pairwise([*groups.get(MAIN, ()), *groups.get(LATE, ())]):
            if line.is_future and (carried := values.get("recruitment_rho", 0.0) * before.value):
                stated[line.name] = line.value - carried
    errors = {line.name for line in groups.get(ERRORS, ())}
    return {name: value for name, value in stated.items() if name not in errors}


def _rule(translation: Translation) -> dict[str, Any] | None:
    file, last = translation.forecast, translation.data.years[-1]
    if not file.rule:
        return None
    (top, cutoff, *protection), (ramps, buffers) = file.ramp, RULES[file.rule]
    by_year = {last: 0.0} | {
        min(max(int(year), last + 1), last + file.years): value for _, (year, value) in file.buffers
    }
    return {
        "ramps": ramps,
        "buffers": buffers,
        "top": top if top >= 0 else 1.0,
        "cutoff": abs(cutoff),
        "protection": protection[0] if protection and protection[0] > 0 else None,
        "anchor": "msy" if top < 0 else ANCHORS.get(file.anchor, "unfished"),
        "buffer": file.buffer if file.buffer >= 0 else by_year,
    }
