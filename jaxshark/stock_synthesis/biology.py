"""Mortality, growth, spawning and recruitment, as settings and named parameters."""

from typing import Any

from jaxshark.data.stock_synthesis.control_biology import BiologySection, MorphLines
from jaxshark.data.stock_synthesis.options import Option
from jaxshark.stock_synthesis.support import CODES
from jaxshark.stock_synthesis.translation import Translation


def translate_biology(translation: Translation) -> None:
    biology, data = translation.control.biology, translation.data
    place, (_, month, _, age) = biology.settlements[0]
    if month < 1:
        place.fail(f"expected a month of settlement of at least 1, but found {month:g}.")
    if age or month >= 13:
        translation.refuse("settlement after the year of spawning", place)
    growth = {
        "curve": CODES[Option.GROWTH].meaning(biology.growth_model),
        "age_young": biology.age_young,
        "age_old": None if biology.age_old == 999 else biology.age_old,
        "plus_group_grows": biology.plus_group_decay == -999,
        "keys_a_year": data.subseasons,
        "added_sd": biology.added_sd,
        "spread": CODES[Option.SPREAD].meaning(biology.spread_pattern),
        "males": "own" if biology.offset_method == 1 else "offsets",
        "spread_old_is_offset": biology.offset_method == 3,
    }
    if growth["curve"] == "cessation" and (biology.age_young or growth["age_old"] or month != 1):
        translation.refuse(
            "growth cessation with ages other than 0 and 999, or late settlement", Option.AGE_OLD
        )
    spawning: dict[str, Any] = {
        "maturity": CODES[Option.MATURITY].meaning(biology.maturity_option),
        "first_age": int(biology.first_mature_age),
        "fecundity": CODES[Option.FECUNDITY].meaning(biology.fecundity_option),
    }
    if biology.listed_maturity:
        spawning["values"] = biology.listed_maturity[0]
    for morph in biology.morphs:
        _name_morph(translation, morph, growth, spawning["maturity"])
    (cohort_growth,) = biology.lines["cohort growth"]
    if cohort_growth.value != 1:
        sentence = "the cohort growth parameter has no effect, as it does not vary."
        translation.note("idle_parameter", cohort_growth.place, sentence)
    if data.sex_code != 1:
        translation.name(biology.lines["the female share"][0], "female_share")
    translation.settings |= {
        "growth": growth,
        "mortality": _mortality(biology, (month - 1) / 12),
        "spawning": spawning,
        "recruitment": {"settlement_month": month},
    }


def _mortality(biology: BiologySection, settlement: float) -> dict[str, Any]:
    form = CODES[Option.MORTALITY].meaning(biology.mortality_option)
    if form == "lorenzen":
        return {"lorenzen_age": biology.mortality_settings[0]}
    settings = {}
    for sex, (m, *_) in biology.m_at_age.items():
        if form == "interpolated":  # the values are for ages since settlement
            following = [*m[1:], m[-1]]
            m = [now - settlement * (then - now) for now, then in zip(m, following, strict=True)]
        settings[sex] = [round(value, 14) for value in m]
    return settings


def _name_morph(
    translation: Translation, morph: MorphLines, growth: dict[str, Any], maturity: str
) -> None:
    kinds = ["m"] * len(morph.mortality) + ["length_young", "length_old", "growth_rate"]
    kinds += ["growth_shape"] * (len(morph.growth) - 5) + ["spread_young", "spread_old"]
    for kind, line in zip(kinds, morph.mortality + morph.growth, strict=True):
        if kind == "spread_old" and growth["spread_old_is_offset"]:
            translation.name(line, "spread_old_offset", morph.sex)
        elif morph.sex == "male" and growth["males"] == "offsets":
            translation.name(line, f"{kind}_male_offset")
        elif morph.sex == "male" and line.value == 0 and line.phase < 0:
            growth.setdefault("males_share", []).append(kind)
        else:
            translation.name(line, kind, morph.sex)
    for kind, line in zip(("weight_a", "weight_b"), morph.weight, strict=True):
        translation.name(line, kind, morph.sex)
    if maturity.endswith("logistic"):
        for kind, line in zip(("maturity_50", "maturity_slope"), morph.spawning, strict=False):
            translation.name(line, kind)
    if maturity != "output_at_age":
        for kind, line in zip(("fecundity_a", "fecundity_b"), morph.spawning[2:], strict=False):
            translation.name(line, kind)


def translate_recruitment(translation: Translation) -> None:
    section, settings = translation.control.stock_recruit, translation.settings["recruitment"]
    curve = CODES[Option.STOCK_RECRUIT].meaning(section.curve)
    settings |= {"curve": curve, "curve_sets_initial": section.sets_initial}
    shape = ("z_fraction", "z_beta") if curve == "survivorship" else ("steepness",)
    kinds = ("log_r0", "sigma_r", "regime", *shape)
    lines = (section.log_r0, section.sigma_r, section.regime, *section.shape)
    for kind, line in zip(kinds, lines, strict=False):
        translation.name(line, kind)
    if section.autocorrelation.value or translation.estimates(section.autocorrelation.phase):
        translation.refuse("autocorrelated recruitment", section.autocorrelation.place)
    if translation.control.deviations.method:
        settings["deviations"] = _deviations(translation)
    else:
        settings["regime_weight"] = 0.0


def _deviations(translation: Translation) -> dict[str, Any]:
    section, forecast, data = translation.control.deviations, translation.forecast, translation.data
    main, early, max_bias = section.main_years, section.early_start, section.max_bias_adjustment
    early = max(early + main[0] * (early < 0), data.years[0] - data.plus_age) if early else main[0]
    late = range(main[-1] + 1, data.years[-1] + 1 if forecast.years else 0)
    periods, held = translation.deviations, set[int]()
    for name, years, phase in (
        ("early", range(early, main[0]), section.early_phase),
        ("main", main, section.main_phase),
        ("late", late, section.forecast_phase),
    ):
        if years:
            periods.years[name], periods.phases[name] = years, phase
            held.update(years if phase < 0 else ())
    periods.values = dict(section.values)
    periods.forecast_phase = section.forecast_phase if forecast.years else -1
    if max_bias not in (0, -3) and held & set(section.values):
        translation.refuse(
            "listed recruitment deviations that are not estimated", Option.DEVIATION_METHOD
        )
    basis = forecast.recruitment_basis
    if late and (basis > 1 or (basis == 1 and forecast.recruitment_multiplier != 1)):
        translation.refuse(
            "recruitment that leaves the curve after the main deviations", Option.FORECAST_RECRUITS
        )
    estimated = {
        name: [years[0], years[-1]]
        for name, years in periods.years.items()
        if translation.estimates(periods.phases[name])
    }
    return estimated | {
        "sum_to_zero": section.method == 1 and "main" in estimated,
        "bias_ramp": section.bias_ramp if max_bias >= 0 else None,
        "most_bias_adjustment": max_bias if max_bias >= 0 else float(max_bias > -3),
        "late_weight": section.late_weight,
        "forecast_years": forecast.years * (max_bias == -1 and section.forecast_phase >= 0),
    }
