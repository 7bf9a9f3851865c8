"""From the files' records to settings, parameters and tables; with fishing, blocks and weights."""

from typing import Any

from jaxshark.data.names import name_key
from jaxshark.data.stock_synthesis.data_file import FISHERY, IN_NUMBERS
from jaxshark.data.stock_synthesis.options import Option
from jaxshark.data.stock_synthesis.parameter_lines import BIOLOGY, INITIAL_F, RECRUITMENT
from jaxshark.stock_synthesis.biology import translate_biology, translate_recruitment
from jaxshark.stock_synthesis.fleets import translate_catchability, translate_selectivity
from jaxshark.stock_synthesis.support import CODES
from jaxshark.stock_synthesis.tables import TidyTables
from jaxshark.stock_synthesis.translation import Translation

HIGHEST_YIELD = 2  # among the kinds of MSY
# Where each lambda goes: among a fleet's settings, and among the model's.
_FLEET_WEIGHTS = {
    1: ("index", "weight"),
    2: ("discards", "weight"),
    3: ("mean_sizes", "weight"),
    4: ("lengths", "weight"),
    5: ("ages", "weight"),
    7: ("mean_sizes", "at_age_weight"),
    8: (None, "catch_weight"),
    9: (None, "initial_catch_weight"),
}
_RECRUITS, _PRIORS, _BALLPARK, _REGIME = 10, 11, 17, 18


def translate(translation: Translation) -> None:
    """Fills it in. What is refused here depends on more than one option."""
    _fleets(translation)
    _dimensions(translation)
    _forecast(translation)
    translate_biology(translation)
    translate_recruitment(translation)
    _fishing(translation)
    r0_first = translate_catchability(translation)
    translate_selectivity(translation)
    _blocks(translation)
    for line, named in translation.lines.items():
        if line.phase >= 0 and line.low >= line.high:
            name = named.name if named.kind else "a parameter"
            line.place.fail(f"{name} is estimated, so its lower bound must be below its upper one.")
    if r0_first:
        _estimate_r0_first(translation)
    phases = translation.deviations.phases.values()
    if any(phase > 0 and not translation.estimates(phase) for phase in phases):
        translation.refuse(
            "recruitment deviations in a phase after the starter's last", Option.DEVIATION_METHOD
        )
    _adjustments(translation)
    _weights(translation, max(translation.control.last_lambda_phase, 1 + r0_first))
    translation.tables = TidyTables(translation).frames
    fleets = {translation.names[fleet]: settings for fleet, settings in translation.fleets.items()}
    translation.settings |= {"stock_synthesis_rules": True, "fleets": fleets}


def _fleets(translation: Translation) -> None:
    for number, fleet in translation.data.fleets.items():
        fleet.place.whole(fleet.area, "the fleet's area", 0, translation.data.areas)
        if fleet.type == FISHERY:
            fleet.place.whole(fleet.catch_unit, "the unit of the fleet's catch", 1, 2)
        name = fleet.name
        # In the table of catches, it heads a column beside the years.
        while name_key(name) in ("", "year", *map(name_key, translation.names.values())):
            name = f"{name}_{number}"
        if name != fleet.name:
            sentence = f'the name "{fleet.name}" is taken, so fleet {number} is called "{name}".'
            translation.note("fleet_renamed", fleet.place, sentence)
        in_numbers = fleet.fishes and fleet.catch_unit == IN_NUMBERS
        translation.names[number] = name
        translation.fleets[number] = {"catch_unit": "numbers"} if in_numbers else {}


def _dimensions(translation: Translation) -> None:
    data, places, errors = translation.data, translation.places, {}
    places[Option.LAST_YEAR].whole(
        data.years[-1], Option.LAST_YEAR, data.years[0] + 1, data.years[0] + 499
    )
    places[Option.SUBSEASONS].code(data.subseasons, Option.SUBSEASONS, range(2, 25, 2))
    places[Option.PLUS_AGE].whole(data.plus_age, Option.PLUS_AGE, 3, 300)
    for number, (place, mean, sd) in enumerate(data.ageing_errors, 1):
        if sd[0] >= 0 >= min(sd):
            translation.refuse("an ageing error with an sd of 0 or less (give 0.001)", place)
        mean = [age + 0.5 if value < 0 else value for age, value in enumerate(mean)]
        errors[f"reader_{number}"] = {"mean": mean, "sd": sd}
    translation.settings |= {
        "sexes": data.sexes,
        "plus_age": data.plus_age,
        "population_lengths": data.population_lengths,
        "length_bins": data.length_bins or None,
        "age_bins": data.age_bins or None,
        "ageing_errors": errors,
    }


def _forecast(translation: Translation) -> None:
    forecast, places = translation.forecast, translation.places
    if forecast.benchmarks and forecast.msy_kind != HIGHEST_YIELD:
        sentence = "Stock Synthesis reports a proxy as MSY. Here MSY is the highest yield."
        translation.note("msy_proxy", places[Option.MSY], sentence)
    if forecast.kind > 0:
        remedy = "Give a projection in a scenario, or use js.project."
        translation.note(
            "forecast_not_run", places[Option.FORECAST], "its forecast is not run.", remedy
        )
    if forecast.lists_relative_f and forecast.benchmarks_follow_forecast:
        translation.refuse("benchmarks at a listed relative F", Option.RELATIVE_F)


def _fishing(translation: Translation) -> None:
    data, starter, forecast = translation.data, translation.starter, translation.forecast
    section, follows = translation.control.fishing, forecast.benchmarks_follow_forecast
    allocation = forecast.forecast_relative_f_years if follows else forecast.relative_f_years
    settings: dict[str, Any] = {
        "selectivity_years": list(forecast.selectivity_years),
        "allocation_years": list(allocation),
        "exploitation_age": min(starter.summary_age, data.plus_age),
        "max_f": section.max_f,
        "iterations": section.iterations,
    }
    if section.ballpark_year >= data.years[0]:
        ages = [min(age, data.plus_age - 2) for age in starter.f_ages or [data.plus_age // 2] * 2]
        year = min(section.ballpark_year, data.years[-1])
        settings["ballpark"] = {"year": year, "f": section.ballpark_f, "ages": ages}
        if starter.f_unit == 5 and ages[0] != ages[1]:
            option = "a ballpark F that is an unweighted mean over ages"
            translation.refuse(option, Option.BALLPARK_YEAR)
    initial = zip(translation.group(INITIAL_F), data.initial_catches().items(), strict=True)
    for line, ((_, fleet), (catch, sd)) in initial:
        line.kind, line.label = "initial_f", translation.names[fleet]
        translation.fleets[fleet] |= {"initial_catch": catch, "initial_catch_sd": sd}
    translation.settings["fishing"] = settings


def _blocks(translation: Translation) -> None:
    blocks = translation.settings["blocks"] = {}
    for group in translation.control.groups:
        for base in [line for line in translation.group(group) if line.variation.block_pattern > 0]:
            if translation.control.biology.bounding_method == 2:
                translation.refuse("blocks on the logit scale of their bounds", Option.BOUNDING)
            if group != BIOLOGY and base.kind in (None, "sigma_r", "extra_sd", "log_theta"):
                option = "time blocks on a floating q, an error's size, or a code of selectivity"
                translation.refuse(option, base.place)
            blocks[base.name] = {
                "years": [list(period) for period, _ in base.blocks],
                "effect": CODES[Option.BLOCK_TYPE].meaning(base.variation.block_type),
            }
            for (first, _), line in base.blocks:
                label = "_".join(filter(None, (base.label, str(first))))
                translation.name(line, f"{base.kind}_block", label)


def _estimate_r0_first(translation: Translation) -> None:
    """Every other phase comes one later, and may then lie beyond the last."""
    deviations, r0 = translation.deviations, translation.group(RECRUITMENT)[0]
    for line in translation.lines.values():
        line.phase += line.phase > 0
    deviations.phases = {name: phase + (phase > 0) for name, phase in deviations.phases.items()}
    deviations.forecast_phase += deviations.forecast_phase > 0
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
        elif factor in (4, 5):
            kind = "lengths" if factor == 4 else "ages"
            settings.setdefault(kind, {})["sample_size_multiplier"] = value


def _final_phase(translation: Translation) -> int:
    """In which the fit ends. The forecast's deviations may take one of their own."""
    deviations = translation.deviations
    phases = [line.phase for line in translation.lines.values()]
    phases += [*deviations.phases.values(), deviations.forecast_phase]
    return max([1, *filter(translation.estimates, phases)]) + (deviations.forecast_phase == 0)


def _weights(translation: Translation, last_phase: int) -> None:
    control, settings, weights = translation.control, translation.settings, {}
    settings["objective"] = {
        "log_sd_terms": control.has_log_sd_terms,
        "soft_bounds": translation.starter.soft_bounds,
    }
    last_phase = min(last_phase, _final_phase(translation))
    for place, (code, number, phase, value, _) in control.lambdas:
        component = place.whole(code, "a component of the likelihood", 1, 18)
        fleet = translation.data.fleet_number(number, place) if component in _FLEET_WEIGHTS else 0
        if value < 0:
            place.fail(f"expected a lambda of at least 0, but found {value:g}.")
        if phase > last_phase:
            sentence = "this lambda's phase is after the last, so it has no effect."
            translation.note("idle_lambda", place, sentence)
        else:
            weights[component, fleet] = place, value
    for (component, fleet), (place, value) in weights.items():
        if component in _FLEET_WEIGHTS:
            (section, key), of_fleet = _FLEET_WEIGHTS[component], translation.fleets[fleet]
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
        elif component == _PRIORS and value != 1:
            translation.refuse("a lambda on the priors", place)
