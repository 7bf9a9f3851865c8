"""From the files' records to settings, parameters and tables; with phases and weights."""

from typing import Any

from jaxshark.data.stock_synthesis.data_file import FISHERY, IN_NUMBERS, SURVEY
from jaxshark.data.stock_synthesis.options import Option
from jaxshark.data.stock_synthesis.parameter_lines import RECRUITMENT
from jaxshark.stock_synthesis.biology import translate_biology
from jaxshark.stock_synthesis.fishing import translate_fishing, translate_tags
from jaxshark.stock_synthesis.fleets import translate_catchability, translate_selectivity
from jaxshark.stock_synthesis.forecast_file import add_implementation_errors
from jaxshark.stock_synthesis.recruitment import translate_recruitment
from jaxshark.stock_synthesis.support import FLEET_WEIGHTS, STOCK_WEIGHTS
from jaxshark.stock_synthesis.tables import TidyTables
from jaxshark.stock_synthesis.translation import DEVIATIONS, HYBRID, Translation
from jaxshark.stock_synthesis.varying import translate_variation

_RECRUITS, _PRIORS, _DEVIATIONS, _CRASH, _BALLPARK, _REGIME = (
    STOCK_WEIGHTS[key]
    for key in ("recruitment", "priors", "deviations", "crash", "ballpark", "regime")
)
_OF_TAGS = {STOCK_WEIGHTS[f"tag_{key}"]: key for key in ("fleets_weight", "weight")}


def translate(translation: Translation) -> None:
    """Fills it in. What is refused here depends on more than one option."""
    _fleets(translation)
    _dimensions(translation)
    translate_fishing(translation)
    translate_biology(translation)
    translate_recruitment(translation)
    r0_first = translate_catchability(translation)
    translate_selectivity(translation)
    translate_tags(translation)
    translate_variation(translation)
    add_implementation_errors(translation)
    for line in translation.lines.values():
        if line.phase >= 0 and line.low >= line.high:
            name = line.name if line.kind else "a parameter"
            line.place.fail(f"{name} is estimated, so its lower bound must be below its upper one.")
    if r0_first:
        _estimate_r0_first(translation)
    _adjustments(translation)
    _weights(translation, max(translation.control.last_lambda_phase, 1 + r0_first))
    translation.tables |= TidyTables(translation).frames
    fleets = {translation.names[fleet]: settings for fleet, settings in translation.fleets.items()}
    translation.settings |= {"stock_synthesis_rules": True, "fleets": fleets}


def _fleets(translation: Translation) -> None:
    areas = translation.data.areas
    for number, fleet in translation.data.fleets.items():
        area = fleet.place.whole(fleet.area, "the fleet's area", fleet.fishes and areas > 1, areas)
        if fleet.type == FISHERY:
            fleet.place.whole(fleet.catch_unit, "the unit of the fleet's catch", 1, 2)
        elif fleet.type == SURVEY and fleet.timing < 0:
            translation.refuse("a survey with a timing of -1, as Stock Synthesis does", fleet.place)
        name = translation.unique_name(fleet.name, number)
        if name != fleet.name:
            sentence = f'the name "{fleet.name}" is taken, so fleet {number} is called "{name}".'
            translation.note("fleet_renamed", fleet.place, sentence)
        settings: dict[str, Any] = {"area": area} if areas > 1 and area else {}
        if fleet.fishes and fleet.catch_unit == IN_NUMBERS:
            settings["catch_unit"] = "numbers"
        translation.names[number], translation.fleets[number] = name, settings


def _dimensions(translation: Translation) -> None:
    data, places = translation.data, translation.places
    places[Option.LAST_YEAR].whole(
        data.years[-1], Option.LAST_YEAR, data.years[0] + 1, data.years[0] + 499
    )
    places[Option.SUBSEASONS].code(data.subseasons, Option.SUBSEASONS, range(2, 25, 2))
    places[Option.PLUS_AGE].whole(data.plus_age, Option.PLUS_AGE, 3, 300)
    months, total = data.season_months, sum(data.season_months)
    if total < 11.9 and (data.seasons > 1 or data.spawning_month > 1):
        translation.refuse(
            "years of under 12 months, with seasons or late spawning", Option.SEASONS
        )
    translation.settings |= {
        "sexes": data.sexes,
        "areas": data.areas,
        "seasons": months if total < 11.9 else [12 * each / total for each in months],
        "plus_age": data.plus_age,
        "population_lengths": data.population_lengths,
        "length_bins": data.length_bins or None,
        "age_bins": data.age_bins or None,
    }


def _estimate_r0_first(translation: Translation) -> None:
    """Every other phase comes one later, and may then lie beyond the last."""
    r0 = translation.groups[RECRUITMENT][0]
    for line in translation.every_line:
        line.phase += 0 < line.phase < HYBRID
    if r0.phase < 0:
        translation.note(
            "r0_estimated",
            r0.place,
            "a depletion index makes R0 estimated, as in Stock Synthesis.",
            "To keep it fixed, give that index a link_info of 2.",
            "check",
        )
    r0.phase = 1


def _adjustments(translation: Translation) -> None:
    for place, (code, number, value) in translation.control.adjustments:
        factor = place.whole(code, "the kind of a variance adjustment", 1, 7)
        fleet = translation.data.fleet_number(number, place)
        if factor >= 4 and value < 0:
            place.fail(f"expected a multiplier of sample sizes, but found {value:g}.")
        translation.adjustments[factor, fleet] = value
        settings = translation.fleets[fleet]
        if factor == 1 and "index" in settings:
            settings["index"]["added_sd"] = value
        elif kind := {4: "lengths", 5: "ages", 7: "sizes"}.get(factor):
            settings.setdefault(kind, {})["sample_size_multiplier"] = value


def _final_phase(translation: Translation) -> int:
    """In which the fit ends. The forecast's deviations may take one of their own."""
    phases = [line.phase for line in translation.every_line]
    last_of_all = translation.control.deviations.forecast_phase == 0 and translation.forecast.years
    return max([1, *filter(translation.estimates, phases)]) + bool(last_of_all)


def _weights(translation: Translation, last_phase: int) -> None:
    control, settings, weights = translation.control, translation.settings, {}
    settings["objective"] = {
        "log_sd_terms": control.has_log_sd_terms,
        "soft_bounds": translation.starter.soft_bounds,
    }
    last_phase = min(last_phase, _final_phase(translation))
    for place, (code, number, phase, value, _) in control.lambdas:
        component = place.whole(code, "a component of the likelihood", 1, 18)
        fleet = int(number) * (component in _OF_TAGS)
        if component in FLEET_WEIGHTS:
            fleet = translation.data.fleet_number(number, place)
        if value < 0:
            place.fail(f"expected a lambda of at least 0, but found {value:g}.")
        if phase > last_phase:
            sentence = "this lambda's phase is after the last, so it has no effect."
            translation.note("idle_lambda", place, sentence)
        else:
            weights[component, fleet] = place, value
    for (component, fleet), (place, value) in weights.items():
        if component in FLEET_WEIGHTS:
            (section, key), of_fleet = FLEET_WEIGHTS[component], translation.fleets[fleet]
            if value != 1 and (section != "index" or section in of_fleet):
                (of_fleet.setdefault(section, {}) if section else of_fleet)[key] = value
        elif component == _RECRUITS and "deviations" in settings["recruitment"]:
            settings["recruitment"]["deviations"]["weight"] = value
            if not value:
                settings["recruitment"]["regime_weight"] = 0.0
        elif component == _REGIME:
            settings["recruitment"].setdefault("regime_weight", value)
        elif component == _BALLPARK and "ballpark" in settings["fishing"]:
            settings["fishing"]["ballpark"]["weight"] = value
        elif component == _CRASH:
            settings["objective"]["crash_weight"] = value
        elif group := component in _OF_TAGS and settings.get("tags", {}).get("groups", {}).get(
            str(fleet)
        ):
            group[_OF_TAGS[component]] = group.get(_OF_TAGS[component], 1) * value
        elif value != 1 and (
            component == _PRIORS
            or (component == _DEVIATIONS and translation.groups.get(DEVIATIONS))
        ):
            translation.refuse("a lambda on the priors, or on parameters' deviations", place)
