"""Mortality, growth, spawning and movement, as settings and named parameters."""

from typing import Any

import numpy as np

from jaxshark.data.stock_synthesis.control_biology import SEXES, MorphLines
from jaxshark.data.stock_synthesis.options import Option
from jaxshark.models.integrated.parameters import AGEING, SEX_CHANGE
from jaxshark.stock_synthesis.support import CODES
from jaxshark.stock_synthesis.translation import Translation

_PLATOON_SHARES = {3: [0.15, 0.7, 0.15], 5: [0.031, 0.237, 0.464, 0.237, 0.031]}
SPAWNING_OUTPUT, JANUARY = -2, 0  # among the fleets of wtatage.ss
_AS_THE_YOUNG, _AS_THE_FIRST = -9998, -9999  # in place of a rate of movement


def translate_biology(translation: Translation) -> None:
    biology, data, settings = translation.control.biology, translation.data, translation.settings
    growth, spawning = _growth(translation), _spawning(translation)
    settings |= {"growth": growth, "mortality": _mortality(translation), "spawning": spawning}
    if biology.lists_weights:
        _listed_weights(translation)
    for at, morph in enumerate(biology.morphs):
        _name_morph(translation, morph, at % biology.patterns + 1)
    (cohort_growth,) = biology.lines["cohort growth"]
    if translation.lines[cohort_growth].varies:
        translation.name(cohort_growth, "cohort_growth")
    elif cohort_growth.value != 1:
        sentence = "the cohort growth parameter has no effect, as it does not vary."
        translation.note("idle_parameter", cohort_growth.place, sentence)
    shares = biology.lines["the female share"]
    for pattern, line in enumerate(shares, 1):
        if data.sexes == 1 and (line.value != shares[0].value or (pattern > 1 and line.phase >= 0)):
            translation.refuse("one sex, with a female share for each growth pattern", line.place)
        if data.sex_code != 1:
            translation.name(line, "female_share", translation.of_pattern(pattern))
    multiplied = [at for at, fleet in data.fleets.items() if fleet.has_multiplier and fleet.fishes]
    for fleet, line in zip(multiplied, biology.lines["catch multipliers"], strict=True):
        if "bycatch" not in translation.fleets[fleet]:
            translation.name(line, "catch_multiplier", translation.names[fleet])
            translation.fleets[fleet]["catch_multiplier"] = True
    _sex_change(translation)
    _movement(translation)
    _ageing_errors(translation)


def _growth(translation: Translation) -> dict[str, Any]:
    biology, decay = translation.control.biology, translation.control.biology.plus_group_decay
    curve = CODES[Option.GROWTH].meaning(biology.growth_model)
    growth: dict[str, Any] = {
        "curve": curve,
        "age_young": biology.age_young,
        "age_old": None if biology.age_old == 999 else biology.age_old,
        "plus_group_grows": decay == -999 or decay > 1e-4,
        "plus_group_z": decay if decay > 1e-4 else None,
        "plus_group_mixes": decay != -998,
        "keys_a_year": translation.data.subseasons,
        "added_sd": biology.added_sd,
        "spread": CODES[Option.SPREAD].meaning(biology.spread_pattern),
        "males": "own" if biology.offset_method == 1 else "offsets",
        "spread_old_is_offset": biology.offset_method == 3,
        "patterns": biology.patterns,
    }
    if curve == "cessation":  # Stock Synthesis puts the ages right
        growth |= {"age_young": 0.0, "age_old": None}
        if any(month != 1 for _, (_, month, _, _) in biology.settlements):
            translation.refuse("growth cessation with late settlement", Option.GROWTH)
    if biology.growth_model in (3, 4, 5):
        ages = [int(age) for age in biology.ages_of_k]
        growth |= {"curve": "von_bertalanffy", "rate_ages": ages, "rate_reaches": curve}
        least, most = curve == "older", translation.data.plus_age - (curve == "younger")
        in_order = ages == sorted(ages, reverse=curve != "older")
        if not (in_order and all(least <= age <= most for age in ages)):
            translation.refuse("ages of K that are out of order or out of reach", Option.GROWTH)
        if curve != "older" and biology.offset_method > 1 and len(biology.morphs) > 1:
            translation.refuse("K by age from the oldest down, with offsets", Option.GROWTH)
    if shares := biology.platoon_shares:
        if biology.platoon_sd_ratio < 0 or len(shares) not in _PLATOON_SHARES:
            translation.refuse(
                "an estimated ratio of the platoons' sds, or 2 or 4", Option.PLATOONS
            )
        shares = _PLATOON_SHARES.get(len(shares), shares) if shares[0] < 0 else shares
        growth["platoons"] = {"shares": shares, "sd_ratio": biology.platoon_sd_ratio}
    return growth


def _spawning(translation: Translation) -> dict[str, Any]:
    biology = translation.control.biology
    spawning: dict[str, Any] = {
        "month": translation.data.spawning_month,
        "first_age": int(biology.first_mature_age),
        "fecundity": CODES[Option.FECUNDITY].meaning(biology.fecundity_option),
    }
    if biology.lists_weights:
        return spawning
    spawning["maturity"] = CODES[Option.MATURITY].meaning(biology.maturity_option)
    if spawning["maturity"] == "output_by_year":
        translation.refuse("maturity from wtatage.ss, without its weights", Option.MATURITY)
    if biology.listed_maturity:
        spawning["values"] = _of_every_pattern(
            translation, biology.listed_maturity, Option.MATURITY
        )
    return spawning


def _of_every_pattern(translation: Translation, rows: list[list[float]], at: Option) -> list[float]:
    if any(row != rows[0] for row in rows):
        translation.refuse("listed M or maturity that differs between growth patterns", at)
    return rows[0]


def _mortality(translation: Translation) -> dict[str, Any]:
    biology = translation.control.biology
    form, stated = (
        CODES[Option.MORTALITY].meaning(biology.mortality_option),
        biology.mortality_settings,
    )
    if form.startswith("lorenzen"):
        if max(stated) > translation.data.plus_age:
            translation.refuse("Lorenzen's M from ages above the oldest", Option.MORTALITY)
        return dict(zip(("lorenzen_age", "lorenzen_last_age"), stated, strict=False))
    if form == "breakpoints":
        return {"breakpoints": stated, "steps_are_offsets": biology.offset_method == 3}
    return {"interpolated": form == "interpolated"} | {
        sex: _of_every_pattern(translation, rows, Option.MORTALITY)
        for sex, rows in biology.m_at_age.items()
    }


def _name_morph(translation: Translation, morph: MorphLines, pattern: int) -> None:
    growth, mortality, spawning = map(translation.settings.get, ("growth", "mortality", "spawning"))
    assert growth is not None and mortality is not None and spawning is not None
    of_m = [
        f"m_{at + 1}" if "breakpoints" in mortality else "m" for at in range(len(morph.mortality))
    ]
    by_age = [f"growth_rate_{age}" for age in growth.get("rate_ages", ())]
    kinds = [*of_m, "length_young", "length_old", "growth_rate", *by_age]
    kinds += ["growth_shape"] * (len(morph.growth) - 5 - len(by_age)) + [
        "spread_young",
        "spread_old",
    ]
    of_pattern = translation.of_pattern(pattern)
    label, is_male = "_".join(filter(None, (morph.sex, of_pattern))), morph.sex == "male"
    steps = [*of_m[1:], "spread_old"] if growth["spread_old_is_offset"] else []
    for kind, line in zip(kinds, morph.mortality + morph.growth, strict=True):
        is_offset = growth["males"] == "offsets" and kind not in by_age
        shares = is_male and growth["males"] == "own" and line.value == 0 and line.phase < 0
        if pattern > 1 and is_male and shares != (kind in growth.get("males_share", ())):
            translation.refuse("males that share a parameter in some growth patterns", line.place)
        if kind in steps:
            translation.name(line, f"{kind}_offset", label)
        elif is_offset and pattern > 1:
            translation.name(line, f"{kind}_pattern_offset", label)
        elif is_offset and is_male:
            translation.name(line, f"{kind}_male_offset")
        elif not shares:
            translation.name(line, kind, label)
        elif pattern == 1:
            growth.setdefault("males_share", []).append(kind)
        elif kind.startswith("spread"):
            translation.refuse("males that share a CV in a later growth pattern", line.place)
    for kind, line in zip(("weight_a", "weight_b"), morph.weight, strict=True):
        translation.name(line, kind, label)
    maturity = spawning.get("maturity", "output_at_age")
    kinds = ["maturity_50", "maturity_slope", "fecundity_a", "fecundity_b"]
    for kind, line in zip(kinds, morph.spawning, strict=False):
        if maturity.endswith("logistic") if "maturity" in kind else maturity != "output_at_age":
            translation.name(line, kind, of_pattern)


def _listed_weights(translation: Translation) -> None:
    """A negative year, or a fleet's last, fills those after it; a negative season, the fleets."""
    data, biology, rows = translation.data, translation.control.biology, translation.weights
    timings = {(month, age) for _, (_, month, _, age) in biology.settlements}
    if (
        biology.patterns * len(timings) > 1
        or biology.platoon_shares
        or min(data.sexes, data.seasons) > 1
    ):
        option = "wtatage.ss with growth patterns, platoons, settlements, or seasons and two sexes"
        translation.refuse(option, Option.EMPIRICAL_WEIGHTS)
        return
    first, end = data.years[0], data.years[-1] + translation.forecast.years
    shape = len(data.fleets) + 3, data.sexes, end - first + 1, data.seasons, data.plus_age + 1
    weights, filled = np.full(shape, np.nan), {row.values[5] for row in rows if row.values[0] < 0}
    last = {
        row.values[5]: abs(row.values[0])
        for row in sorted(rows, key=lambda row: abs(row.values[0]))
    }
    for _, (year, season, sex, pattern, birth, fleet, *values) in rows:
        in_range = 1 <= abs(season) <= data.seasons and 1 <= sex <= data.sexes
        if in_range and pattern == birth == 1 and SPAWNING_OUTPUT <= fleet <= len(data.fleets):
            start, own = max(int(abs(year)), first) - first, int(fleet) - SPAWNING_OUTPUT
            fills = year < 0 or (abs(year) == last[fleet] and fleet not in filled)
            fleets, years = (
                slice(own, None if season < 0 else own + 1),
                slice(start, None if fills else start + 1),
            )
            at_age = np.array(values)[np.minimum(range(data.plus_age + 1), len(values) - 1)]
            weights[fleets, int(sex) - 1, years, int(abs(season)) - 1] = at_age

    def listed(fleet: int, sexes: int = data.sexes) -> dict[str, dict[int, list[float]]]:
        own = weights[fleet - SPAWNING_OUTPUT, :sexes].reshape(sexes, shape[2], -1)
        if fleet == SPAWNING_OUTPUT:  # only its season's counts
            own = np.where(np.isnan(own).all(1, keepdims=True) & (data.seasons > 1), 0.0, own)
        if (lacking := np.isnan(own).any((0, 2)))[: len(data.years)].any() or (own < 0).any():
            translation.places[Option.EMPIRICAL_WEIGHTS].fail(
                f"wtatage.ss lacks a row of fleet {fleet} in {first + lacking.argmax()}, or has a "
                "negative weight. Give one for each year, season and sex."
            )
        if lacking.any():
            translation.lacking.append(
                f"wtatage.ss has no fleet {fleet} in {first + lacking.argmax()}"
            )
        return {
            sex: {
                first + at: row.tolist()
                for at, row in enumerate(by_year)
                if not lacking[at] and (not at or (row != by_year[at - 1]).any())
            }
            for sex, by_year in zip(SEXES, own, strict=False)
        }

    translation.settings["growth"]["weight_at_age"] = listed(JANUARY)
    translation.settings["spawning"]["output_by_year"] = listed(SPAWNING_OUTPUT, 1)
    for number, its in data.fleets.items():
        if its.fishes or data.index_forms[number].unit == 1:
            translation.fleets[number]["weight_at_age"] = listed(number)


def _sex_change(translation: Translation) -> None:
    biology = translation.control.biology
    if not biology.hermaphroditism:
        return
    direction, when, male_share = biology.hermaphroditism
    translation.settings["sex_change"] = {
        "of": "female" if direction > 0 else "male",
        "season": int(when) if when > 0 else None,
        "first_age": int(abs(when) % 1 * 10 + 1e-6),  # its first decimal
    }
    translation.settings["spawning"]["male_share"] = male_share
    for kind, line in zip(SEX_CHANGE, biology.lines["hermaphroditism"], strict=True):
        translation.name(line, kind)


def _movement(translation: Translation) -> None:
    biology, routes = translation.control.biology, {}
    lines = biology.lines["movement"]
    for (place, values), young, old in zip(biology.movements, lines[::2], lines[1::2], strict=True):
        season, pattern, origin, destination = (place.whole(n, "a number", 1) for n in values[:4])
        name = f"{origin}_to_{destination}" + f"_season{season}" * (translation.data.seasons > 1)
        name = "_".join(filter(None, (name, translation.of_pattern(pattern))))
        if name in routes or _AS_THE_FIRST in (young.value, old.value):
            translation.refuse("a movement that is defined twice, or mirrors the first", place)
        routes[name] = {
            "season": season,
            "pattern": pattern,
            "origin": origin,
            "destination": destination,
        }
        translation.name(young, "movement_young", name)
        if old.value != _AS_THE_YOUNG:
            routes[name]["ages"] = values[4:]  # type: ignore[assignment]
            translation.name(old, "movement_old", name)
    if routes:
        translation.settings["movement"] = {"routes": routes, "first_age": biology.first_moving_age}


def _ageing_errors(translation: Translation) -> None:
    errors = translation.settings["ageing_errors"] = {}
    for number, (place, mean, sd) in enumerate(translation.data.ageing_errors, 1):
        name = f"reader_{number}"
        if min(sd) >= 0:
            mean = [age + 0.5 if value < 0 else value for age, value in enumerate(mean)]
            errors[name] = {"mean": mean, "sd": sd}
            continue
        if sd[0] >= 0 or any("first_age" in error for error in errors.values()):
            translation.refuse("a negative ageing sd after age 0, or in a second error", place)
            continue
        first, *lines = translation.control.biology.lines["ageing error"]
        if first.phase >= 0 or translation.lines[first].varies:
            translation.refuse("an estimated or varying first age of ageing error", first.place)
        errors[name] = {"first_age": first.value}
        for kind, line in zip(AGEING, lines, strict=True):
            translation.name(line, kind, name)
