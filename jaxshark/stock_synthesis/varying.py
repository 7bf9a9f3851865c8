"""Blocks, trends, environmental links and deviations of parameters."""

from typing import Any

import numpy as np

from jaxshark.data.stock_synthesis.options import Option
from jaxshark.models.integrated.parameters import SEX_CHANGE
from jaxshark.stock_synthesis import support
from jaxshark.stock_synthesis.translation import DEVIATIONS, NamedLine, Translation

_OF_LENGTH = ("length_young", "length_old", "growth_rate", "growth_shape", "cohort_growth")
_OF_THE_CURVE = ("log_r0", "steepness", "z_", "ricker_", "shepherd_", "breakpoint", "least_rec")
_CENTRED, _STANDARDISED = -2, -1  # as the year of an environmental value


def translate_variation(translation: Translation) -> None:
    """For after the lines that vary have their names."""
    settings, varied = translation.settings, {}
    settings["blocks"], settings["vary"] = {}, {}
    for base in [line for line in translation.every_line if line.varies]:
        variation = _variation(translation, base)
        if not base.kind:  # it changes nothing, and so nor do those by which it varies
            for line in (
                *(line for _, line in base.blocks),
                *base.trend,
                *base.link,
                *base.deviation,
            ):
                translation.name(line, None)
            continue
        if base.kind in (*SEX_CHANGE, "log_theta") or base.kind.startswith("spread_"):
            translation.refuse("change over time in a CV, in sex change or in a theta", base.place)
        if variation.keys() == {"blocks"}:
            settings["blocks"][base.name] = variation["blocks"]
        elif variation:
            settings["vary"][base.name] = variation
        varied[base] = _years_of_change(translation, variation) if variation else set()
    if (blocks := settings["blocks"].pop("cohort_growth", None)) is not None:
        settings["vary"]["cohort_growth"] = {"blocks": blocks}
    _review(translation, varied)


def _variation(translation: Translation, base: NamedLine) -> dict[str, Any]:
    variation, last_year = dict[str, Any](), translation.data.years[-1]
    link, *_, pattern, block_type = base.variation
    if base.blocks:
        effect = support.CODES[Option.BLOCK_TYPE].meaning(block_type)
        variation["blocks"] = {
            "years": [list(period) for period, _ in base.blocks],
            "effect": effect,
        }
    for (first, _), line in base.blocks:
        label = "_".join(filter(None, (base.label, str(first))))
        translation.name(line, f"{base.kind}_block", label).is_future = first > last_year
    if base.trend:
        form = variation["trend"] = support.TRENDS[int(pattern)]
        ending = f"_{form[:-1]}" if isinstance(form, str) else ""
        for suffix, line in zip(
            (f"final{ending}", f"midpoint{ending}", "sd"), base.trend, strict=True
        ):
            translation.name(line, f"{base.kind}_trend_{suffix}", base.label)
    if link < 0:
        translation.refuse("a link to the stock's own size or recruitment", base.place)
    elif link:
        form, number = divmod(int(link), 100)
        values = _covariate(translation, number)
        variation["covariate"] = {"values": values, "effect": support.LINKS[form]}
        for suffix, line in zip(("effect", "centre"), base.link[::-1], strict=False):
            translation.name(line, f"{base.kind}_{suffix}", base.label)
    if base.deviation and (deviations := _deviations(translation, base)):
        variation["deviations"] = deviations
    effects = [variation.get(stage, {}).get("effect") for stage in ("covariate", "deviations")]
    if "logit" in effects or isinstance(variation.get("trend"), str):
        variation["bounds"] = [base.low, base.high]
    return variation


def _listed(translation: Translation, number: int) -> dict[int, float]:
    rows = translation.data.sections.get("environment", [])
    return {int(year): value for _, (year, variable, value) in rows if variable == number}


def _covariate(translation: Translation, number: int) -> dict[int, float]:
    years, listed = translation.data.years, _listed(translation, number)
    years = range(years[0] - 1, years[-1] + translation.forecast.years + 1)
    values = np.array([value for year, value in listed.items() if year in years])
    mean, sd = 0.0, 1.0
    if len(values) > 1 and listed.keys() & {_CENTRED, _STANDARDISED}:
        mean = values.mean()
        if _STANDARDISED in listed:  # not quite their sd
            sd = np.sqrt(values @ values / (len(values) - 1) - mean**2)
    return {year: float((listed[year] - mean) / sd) if year in listed else 0.0 for year in years}


def _deviations(translation: Translation, base: NamedLine) -> dict[str, Any] | None:
    _, code, first, last, phase, *_ = map(int, base.variation)
    years, lasts = translation.data.years, code > 20
    if (kind := code - 20 * lasts) not in support.DEVIATIONS:
        translation.refuse(f"deviations of a parameter of kind {code}", base.place)
    process, effect = support.DEVIATIONS.get(kind, support.DEVIATIONS[1])
    first, last = max(first, years[0]), min(last, years[-1] + translation.forecast.years)
    if first > years[-1] or first > last:
        translation.refuse("deviations of a parameter in none of the model's years", base.place)
        return None
    if (
        lasts
        and (base.blocks or base.trend or base.link)
        and last < years[-1] + translation.forecast.years
    ):
        translation.refuse("deviations that go on, with blocks, a trend or a link", base.place)
    earlier, in_par = (
        len(translation.groups.get(DEVIATIONS, ())),
        translation.par.groups if translation.par else {},
    )
    acts = translation.estimates(phase) or any(
        in_par.get(DEVIATIONS, [])[earlier:][: last - first + 1]
    )
    acts = bool(base.kind) and (acts or str(base.kind).startswith((*_OF_LENGTH, "regime")))
    for year in range(first, last + 1):
        name = "_".join(filter(None, (f"{base.kind}_deviation", base.label, str(year))))
        line = translation.add(DEVIATIONS, base.place, name, (-10, 10), phase)
        line.is_future, line.kind = year > years[-1] or not acts, name if acts else None
    if not acts:
        return None
    sd, rho = base.deviation
    translation.name(sd, f"{base.kind}_sd", base.label)
    translation.name(rho, f"{base.kind}_rho" if process == "mean_reverting" else None, base.label)
    return {
        "process": process,
        "effect": effect,
        "years": [first, min(last, years[-1])],
        "until": last if last > years[-1] else None,
        "standardised": True,
        "lasts": lasts,
    }


def _years_of_change(translation: Translation, variation: dict[str, Any]) -> set[int]:
    """Those in which Stock Synthesis works out again what follows from it."""
    years = translation.data.years
    changes = set(range(years[0], years[-1] + 2)) if "trend" in variation else set()
    for first, last in variation.get("blocks", {}).get("years", ()):
        changes |= {first, last + 1}
    if linked := [
        year for year, value in variation.get("covariate", {}).get("values", {}).items() if value
    ]:
        changes |= set(range(linked[0], linked[-1] + 2))
    if deviations := variation.get("deviations"):
        changes |= set(range(deviations["years"][0], deviations["years"][1] + 2))
    return changes


def _review_gears(
    translation: Translation, varied: dict[NamedLine, set[int]], reweighed: set[int]
) -> None:
    """With these, Stock Synthesis fits another stock than it reports."""
    years, flagged = set(translation.data.years[1:]), dict[tuple[int, bool], set[int]]()
    for setup in translation.control.selectivity:
        lines = [*setup.curve, *setup.retention, *setup.survival, *setup.offsets]
        own = years & set[int]().union(*(varied.get(translation.lines[line], ()) for line in lines))
        flagged[setup.fleet, setup.by_age] = own
        if setup.pattern in (5, 15):  # it changes only in the years in which the other does
            others = flagged[setup.fleet, setup.by_age] = flagged.get(
                (setup.special, setup.by_age), set()
            )
            if own - others - (set() if setup.by_age else reweighed):
                what = "change over time in a fleet that mirrors selectivity, in years of its own"
                translation.refuse(what, setup.place)
        if setup.by_age and setup.discard and years & reweighed:  # it would kill nothing then
            translation.refuse("retention by age, with weights that vary", setup.place)


def _review(translation: Translation, varied: dict[NamedLine, set[int]]) -> None:
    """What varies together, where Stock Synthesis then keeps a value from another year."""
    settings, years = translation.settings, translation.data.years

    def named(*starts: str) -> list[NamedLine]:
        return [line for line in varied if str(line.kind).startswith(starts)]

    of_length, of_m = (
        named(*_OF_LENGTH),
        [line for line in varied if str(line.kind).split("_")[0] == "m"],
    )
    if of_length:
        changes = [year for line in of_length for year in varied[line] if year > years[0]]
        settings["growth"]["by_cohort_from"] = min([*changes, 9999])
        if of_m and "lorenzen_age" in settings["mortality"]:
            translation.refuse("change over time in both growth and Lorenzen's M", of_m[0].place)
        if settings["growth"]["curve"] == "cessation":
            translation.refuse("change over time in growth cessation", of_length[0].place)
    for line in of_length:
        if abs(line.variation.environmental_link) // 100 == 4:
            translation.refuse("a logistic link on growth", line.place)
    of_weight, events = (
        named("weight_", "maturity_", "fecundity_"),
        settings["recruitment"].get("settlements", ()),
    )
    if of_weight and len({(event.get("month"), event.get("age")) for event in events}) > 1:
        what = "change over time in weight, maturity or fecundity, with several times of settlement"
        translation.refuse(what, of_weight[0].place)
    reweighed = set[int]().union(*(varied[line] for line in of_length + of_weight))
    _review_gears(
        translation, varied, set(years) if translation.control.biology.lists_weights else reweighed
    )
    of_biology = of_length + of_m + of_weight + named("female_", "movement_")
    of_biology += [line for line in varied if "_log_share" in str(line.kind)]
    if (of_curve := named(*_OF_THE_CURVE)) and (
        of_biology or translation.control.biology.lists_weights
    ):
        translation.refuse(
            "change over time in both biology and the stock-recruit curve", of_curve[0].place
        )
    for line in named("catch_multiplier"):
        kept = {
            year
            for (first, last), _ in line.blocks
            for year in range(first, min(last, years[-1]) + 1)
        }
        kept |= varied[line]
        if years[0] in kept and not kept >= set(years):
            translation.refuse(
                "a catch multiplier that varies from the first year, but not to the last",
                line.place,
            )
