"""Catches, the ways in which F is found, and tags."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from jaxshark.data.stock_synthesis.control_file import AS_THE_LAST
from jaxshark.data.stock_synthesis.data_file import BYCATCH, EQUILIBRIUM
from jaxshark.data.stock_synthesis.options import Option
from jaxshark.data.stock_synthesis.parameter_lines import INITIAL_F, TAGS
from jaxshark.data.stock_synthesis.run_files import RELATIVE_F
from jaxshark.models.integrated.parameters import LEAST_F, OF_TAG_FLEETS, OF_TAG_GROUPS
from jaxshark.stock_synthesis.translation import F_RATES, HYBRID, NamedLine, Translation

POPE, PARAMETERS, BY_FLEET = 1, 2, 4  # among the F methods
_UNCHANGED = -999  # in a row of detailed F
ByFleet = dict[int, np.ndarray]  # [year, season]


def translate_fishing(translation: Translation) -> None:
    data, starter, forecast = translation.data, translation.starter, translation.forecast
    section, (biology, selectivity, allocation, *_) = (
        translation.control.fishing,
        forecast.benchmark_years,
    )
    settings: dict[str, Any] = {
        "method": "pope" if section.method == POPE else "hybrid",
        "biology_years": list(biology),
        "selectivity_years": list(selectivity),
        "exploitation_age": min(starter.summary_age, data.plus_age),
        "max_f": section.max_f,
        "iterations": section.iterations,
    }
    if not forecast.benchmarks_follow_forecast:
        settings["allocation_years"] = list(allocation)
    elif listed := listed_relative_f(translation):
        settings["allocation"] = listed
    else:
        settings["allocation_years"] = list(forecast.means[RELATIVE_F])
    if section.ballpark_year >= data.years[0]:
        settings["ballpark"] = {
            "year": min(section.ballpark_year, data.years[-1]),
            "f": section.ballpark_f,
            "ages": f_ages(translation),
            "unweighted": starter.f_unit == 5,
        }
    translation.settings["fishing"] = settings
    _initial_catches(translation)
    _bycatch(translation)
    catch, sd = _catches(translation)
    if section.method in (PARAMETERS, BY_FLEET):
        _f_parameters(translation, catch, sd)
    for fleet, by_season in catch.items():
        if data.seasons > 1 and by_season.any():
            translation.fleets[fleet]["season_shares"] = _by_year(data.years, by_season, by_season)
            translation.fleets[fleet]["season_sds"] = _by_year(data.years, sd[fleet], by_season)
        elif by_season.any():
            changes = {
                year: row[0] for year, row in _by_year(data.years, sd[fleet], by_season).items()
            }
            translation.fleets[fleet]["catch_sd"] = (
                changes if len(changes) > 1 else changes.popitem()[1]
            )
    table = pd.DataFrame(
        {translation.names[at]: each.sum(1) for at, each in catch.items()}, data.years
    )
    translation.tables["catch"] = table.rename_axis("year").reset_index()


def f_ages(translation: Translation) -> list[int]:
    oldest = translation.data.plus_age
    return [min(age, oldest - 2) for age in translation.starter.f_ages or [oldest // 2] * 2]


def listed_relative_f(translation: Translation) -> dict[str, list[float]]:
    data, listed = translation.data, dict[str, list[float]]()
    for place, (season, fleet, value) in translation.forecast.lists.get("relative_f", ()):
        name = translation.names[data.fleet_number(fleet, place)]
        at = place.whole(season, "a season", 1, data.seasons) - 1
        listed.setdefault(name, [0.0] * data.seasons)[at] = value
    return listed


def _by_year(years: range, values: np.ndarray, catch: np.ndarray) -> dict[int, list[float]]:
    """The years with a catch, in which they change."""
    changes: dict[int, list[float]] = {}
    for at in np.flatnonzero(catch.any(1)):
        if not changes or values[at].tolist() != changes[max(changes)]:
            changes[years[at]] = values[at].tolist()
    return changes


def _initial_catches(translation: Translation) -> None:
    data = translation.data
    for line, (key, stated) in zip(
        translation.groups[INITIAL_F], data.initial_catches().items(), strict=True
    ):
        (season, fleet), settings = key, translation.fleets[key[1]]
        line.kind, line.label = "initial_f", translation.in_season(fleet, season)
        for name, value, absent in zip(
            ("initial_catch", "initial_catch_sd"), stated, (0.0, 0.01), strict=True
        ):
            if data.seasons == 1:
                settings[name] = value
            else:
                settings.setdefault(name, [absent] * data.seasons)[int(season) - 1] = value


def _bycatch(translation: Translation) -> None:
    data = translation.data
    for place, (number, counted, option, first, last, _) in data.sections["bycatch"]:
        fleet = data.fleet_number(number, place)
        if data.fleets[fleet].type != BYCATCH or translation.control.fishing.method not in (
            PARAMETERS,
            BY_FLEET,
        ):
            place.fail("expected a fleet of type 2, in a model with F method 2 or 4.")
        years = [max(int(first), data.years[0]), min(int(last), data.years[-1])]
        options: dict[int, dict[str, object]] = {2: {"f": first}, 3: {"years": years}}
        steady = options.get(int(option), {})
        translation.fleets[fleet]["bycatch"] = {"in_catch": counted != 2, **steady}


def _catches(translation: Translation) -> tuple[ByFleet, ByFleet]:
    """With their sds. A season of 0 spreads a catch evenly."""
    data, unused = translation.data, []
    shape, fisheries = (
        (len(data.years), data.seasons),
        [n for n, one in data.fleets.items() if one.fishes],
    )
    catch, sds = ({fleet: np.full(shape, absent) for fleet in fisheries} for absent in (0.0, 0.01))
    for place, year, season, fleet, (value, sd) in data.observations["catch"]:
        is_fitted = (
            fleet > 0
            and data.fleets[fleet].type != BYCATCH
            and translation.control.fishing.method != POPE
        )
        if value < 0 or fleet < 0 or (value > 0 and sd <= 0 and is_fitted):
            place.fail("expected a fleet, a catch of at least 0 and an se above 0.")
        if value and (fleet not in catch or (year not in data.years and year != EQUILIBRIUM)):
            unused.append(place)
        elif value and year != EQUILIBRIUM:
            seasons = [min(int(season), data.seasons) - 1] if season >= 1 else range(data.seasons)
            catch[fleet][year - data.years[0], seasons] += value / len(seasons)
            sds[fleet][year - data.years[0], seasons] = sd if sd > 0 else 0.01
    if unused:
        translation.note(
            "catch_left_out",
            unused[0],
            f"{len(unused)} catches of surveys, or outside the model's years, are left out, as "
            "Stock Synthesis leaves them.",
        )
    return catch, sds


def _f_parameters(translation: Translation, catch: ByFleet, sd: ByFleet) -> None:
    """Every catch has one in the par file, even where F stays hybrid."""
    data, section, place = (
        translation.data,
        translation.control.fishing,
        translation.places[Option.F_METHOD],
    )
    starts = {int(start[0]): start[1:] for start in section.starts}
    for fleet, by_season in catch.items():
        value, phase = (
            section.starts[0] if section.method == PARAMETERS else starts.get(fleet, (0.05, HYBRID))
        )
        phase = (
            1
            if data.fleets[fleet].type == BYCATCH
            else int(phase)
            if 0 != phase <= HYBRID
            else HYBRID
        )
        lines: dict[tuple[int, int], NamedLine] = {}
        for at, season in np.argwhere(by_season > 0).tolist():
            name = f"apical_f_{translation.in_season(fleet, season + 1)}_{data.years[at]}"
            lines[at, season] = translation.add(
                F_RATES, place, name, (LEAST_F, section.max_f), phase
            )
            lines[at, season].value = value
        for _, (number, year, its_season, start, its_sd, its_phase) in section.details:
            for (at, season), line in lines.items() if number == fleet else ():
                if data.years[at] == year or 0 < -year <= data.years[at]:  # in every season
                    line.phase = line.phase if its_phase == _UNCHANGED else int(its_phase)
                    line.value = start if season + 1 == its_season else line.value
                    sd[fleet][at, season] = (
                        sd[fleet][at, season] if its_sd == _UNCHANGED else its_sd
                    )
        hybrid = [
            line
            for line in lines.values()
            if line.phase >= HYBRID or (line.phase >= 0 and not translation.estimates(line.phase))
        ]
        if 0 < len(hybrid) < len(lines):
            translation.refuse("a fleet whose F is hybrid in only some years", place)
        for line in hybrid:
            line.kind, line.phase = None, HYBRID
        if len(hybrid) < len(lines) and "bycatch" not in translation.fleets[fleet]:
            translation.fleets[fleet]["estimate_f"] = True


def translate_tags(translation: Translation) -> None:
    data, names = translation.data, translation.names
    if not (releases := data.sections.get("tag_releases")):
        return
    (place, (mixing, last, *least)), lines = (
        data.sections["tag_settings"][0],
        translation.groups[TAGS],
    )
    fisheries = [number for number, fleet in data.fleets.items() if fleet.fishes]
    if fisheries[-1] != len(fisheries):
        translation.refuse("tags, with a survey listed before a fishery", place)
    groups: dict[str, dict[str, Any]] = {}
    for number, (_, (_, area, year, season, _, sex, age, count)) in enumerate(releases, 1):
        groups[str(number)] = {
            "area": area,
            "year": year,
            "season": season,
            "age": age,
            "released": count,
        }
        groups[str(number)]["sex"] = {1: "female", 2: "male"}.get(int(sex))
    tags = translation.settings["tags"] = {
        "groups": groups,
        "mixing_seasons": mixing,
        "last_season": last,
    }
    for order, kind in enumerate(OF_TAG_GROUPS):
        own = lines[order * len(groups) :][: len(groups)]
        for group, label in zip(
            groups.values(), _shared(translation, own, kind, list(groups), 0), strict=True
        ):
            group[kind] = label
    for line in lines[2 * len(groups) : 3 * len(groups)]:
        line.low, line.value = (1.001 if value < 1 else value for value in (line.low, line.value))
    fleets = [names[number] for number in fisheries]
    for order, kind in enumerate(OF_TAG_FLEETS):
        before = 3 * len(groups) + order * len(fleets)
        own = lines[before:][: len(fleets)]
        tags[kind] = dict(zip(fleets, _shared(translation, own, kind, fleets, before), strict=True))
    rows, fitted, starts = (
        [],
        defaultdict[str, float](float),
        np.cumsum([1, *translation.settings["seasons"]]),
    )
    for place, (code, year, season, fleet, count) in data.sections["tag_recaptures"]:
        name = str(place.whole(code, "a group of tags", 1, len(groups)))
        month = starts[place.whole(season, "a season", 1, data.seasons) - 1]
        since = (year - groups[name]["year"]) * data.seasons + season - groups[name]["season"]
        if year > data.years[-1]:
            translation.refuse("recaptures of tags after the last year", place)
        fitted[name] += count * (min(since, last) >= mixing)
        fleet_name = names[data.fleet_number(fleet, place)]
        rows.append(
            {"fleet": fleet_name, "year": int(year), "month": month, "group": name, "count": count}
        )
    for name in [name for name in groups if fitted[name] < sum(least)]:
        groups[name] |= {"weight": 0.0, "fleets_weight": 0.0}
    translation.tables["recaptures"] = pd.DataFrame(rows)


def _shared(
    translation: Translation, lines: list[NamedLine], kind: str, labels: list[str], before: int
) -> list[str]:
    """The label of each one's parameter. In naming another, a fleet counts those `before`."""
    chosen: list[int] = []
    for at, line in enumerate(lines):
        source = at if line.phase > AS_THE_LAST else AS_THE_LAST - line.phase - 1 - before
        source = chosen[-1] if line.phase == AS_THE_LAST and chosen else source
        if not 0 <= source < len(lines):
            translation.refuse("a parameter of tags that mirrors one of another kind", line.place)
            source = at
        chosen.append(source)
        lines[source].kind, lines[source].label = kind, labels[source]
    return [labels[source] for source in chosen]
