"""The stock-recruit curve, settlement and the deviations, as settings and named parameters."""

from typing import Any

from jaxshark.data.stock_synthesis.options import Option
from jaxshark.data.stock_synthesis.run_files import RECRUITS
from jaxshark.models.integrated.recruitment import CURVES
from jaxshark.stock_synthesis.support import CODES
from jaxshark.stock_synthesis.translation import EARLY, LATE, MAIN, Translation

BY_FACTORS, BY_SETTLEMENT = 2, 3  # among the methods of distributing recruits


def translate_recruitment(translation: Translation) -> None:
    section, method = translation.control.stock_recruit, translation.control.deviations.method
    curve = CODES[Option.STOCK_RECRUIT].meaning(section.curve)
    settings = translation.settings["recruitment"] = _settlement(translation)
    if curve == "none":
        curve, steepness = (
            "beverton_holt",
            translation.add("", section.log_r0.place, "steepness", (0, 1), -1),
        )
        steepness.value = 1.0
    else:
        for kind, line in zip(CURVES[curve]._fields[2:], section.shape, strict=False):
            translation.name(line, kind)
    settings |= {"curve": curve, "curve_sets_initial": section.sets_initial}
    for kind in ("log_r0", "sigma_r", "regime"):
        translation.name(getattr(section, kind), kind)
    if method:
        settings["deviations"] = _deviations(translation)
    else:
        settings["regime_weight"] = 0.0
    if late := _late(translation):
        settings["late"] = late


def _settlement(translation: Translation) -> dict[str, Any]:
    biology, data, events = translation.control.biology, translation.data, []
    method = biology.distribution_method
    for place, (pattern, month, area, age) in biology.settlements:
        if month < 1:
            place.fail(f"expected a month of settlement of at least 1, but found {month:g}.")
        if age not in (0, 1) or month >= 13:
            translation.refuse("settlement above age 1, or in a month after 12", place)
        if month < data.spawning_month and not age and biology.movements:
            translation.refuse("movement, with settlement at age 0 in the next year", place)
        pattern = place.whole(pattern, "a growth pattern", 1, biology.patterns)
        area = place.whole(area, "an area", 1, data.areas)
        events.append({"month": month, "age": int(age), "area": area, "pattern": pattern})
    if method > BY_SETTLEMENT and (len(events) > 1 or events[0]["area"] * events[0]["pattern"] > 1):
        translation.refuse(
            "several settlements, with no parameters for their shares", Option.SETTLEMENTS
        )
    lines = biology.lines["recruitment distribution"] if len(events) > 1 else []
    names = [("settlement", at) for at in range(1, len(events) + 1)]
    if method == BY_FACTORS:
        names = [("pattern", at + 1) for at in range(biology.patterns)]
        names += [("area", at + 1) for at in range(data.areas)]
        names += [("timing", at + 1) for at in range(len(lines) - len(names))]
    for line, (factor, number) in zip(lines, names, strict=False):
        if any(event.get(factor, number) == number for event in events):
            translation.name(line, f"{factor}_log_share", str(number))
    if events == [{"month": events[0]["month"], "age": 0, "area": 1, "pattern": 1}]:
        return {"settlement_month": events[0]["month"]}
    return {
        "settlements": events,
        "shares": "by_factors" if method == BY_FACTORS else "by_settlement",
    }


def _deviations(translation: Translation) -> dict[str, Any]:
    section, forecast, years = (
        translation.control.deviations,
        translation.forecast,
        translation.data.years,
    )
    main, early, max_bias = section.main_years, section.early_start, section.max_bias_adjustment
    early = (
        max(early + main[0] * (early < 0), years[0] - translation.data.plus_age)
        if early
        else main[0]
    )
    rho, place = (
        translation.control.stock_recruit.autocorrelation,
        translation.places[Option.DEVIATION_METHOD],
    )
    autocorrelated = bool(rho.value or rho.phase > 0)
    settings: dict[str, Any] = {"unadjusted": []}
    last = years[-1] + forecast.years if forecast.years else 0
    for name, group, span, phase in (
        ("early", EARLY, range(early, main[0]), section.early_phase),
        ("main", MAIN, main, section.main_phase),
        ("late", LATE, range(main[-1] + 1, last + 1), section.forecast_phase),
    ):
        past = [year for year in span if year <= years[-1]]
        in_par = translation.par.groups if translation.par else {}
        at_start = [*in_par.get(group, ()), *in_par.get(f"{group}{min(section.method, 2)}", ())]
        is_used = phase >= 0 or autocorrelated or any(at_start[: len(past)]) or section.method > 2
        is_used |= any(year in section.values for year in past)
        for year in span:
            kind = "initial_deviation" if year < years[0] else "recruitment_deviation"
            line = translation.add(group, place, f"{kind}_{year}", section.bounds, phase)
            line.value, line.is_future = section.values.get(year, 0.0), year > years[-1]
            line.kind = line.kind if is_used or line.is_future else None
        if past and is_used:
            settings[name] = [past[0], past[-1]]
            settings["unadjusted"] += [y for y in past if phase < 0 and y not in section.values]
    if autocorrelated:
        translation.name(rho, "recruitment_rho")
    if translation.control.stock_recruit.curve == 4:  # which takes no bias adjustment
        max_bias = -3
    adjusts_forecast = max_bias == -1 and section.forecast_phase >= 0
    return settings | {
        "sum_to_zero": section.method == 1 and translation.estimates(section.main_phase),
        "from_unfished": section.method > 2,
        "penalise_sum": section.method == 4,
        "autocorrelated": autocorrelated,
        "precedes_zero": autocorrelated
        and forecast.years > 0
        and not translation.estimates(section.forecast_phase),
        "bias_ramp": section.bias_ramp if max_bias >= 0 else None,
        "most_bias_adjustment": max_bias if max_bias >= 0 else float(max_bias > -3),
        "late_weight": section.late_weight,
        "forecast_years": forecast.years * adjusts_forecast,
    }


def _late(translation: Translation) -> dict[str, Any] | None:
    """The forecast file's basis of recruitment holds from the end of the main deviations."""
    forecast, section = translation.forecast, translation.control.deviations
    basis, multiplier = forecast.recruitment_basis, forecast.recruitment_multiplier
    if basis <= 0 or (basis, multiplier) == (1, 1) or translation.control.stock_recruit.curve == 7:
        return None
    after = section.main_years.stop - 1
    late = {"after": after, "multiplier": 1.0 if basis == 3 else multiplier}
    if basis in (1, 2):
        return late | {"basis": "curve" if basis == 1 else "unfished"}
    if basis == 5 or forecast.means[RECRUITS][0] > after:
        option = "forecast recruitment 5, or a mean of years after the main deviations"
        translation.refuse(option, Option.FORECAST_RECRUITS)
    return late | {"basis": "mean", "years": list(forecast.means[RECRUITS])}
