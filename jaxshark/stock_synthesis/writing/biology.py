"""The stock's structure and biology, with which a control file opens; and wtatage.ss."""

import math

import numpy as np

from jaxshark.core.parameters import name_of
from jaxshark.data.stock_synthesis.options import Option
from jaxshark.models.integrated.fleet_settings import ListedAtAge
from jaxshark.models.integrated.layout import SEXES
from jaxshark.models.integrated.parameters import AGEING, SEX_CHANGE
from jaxshark.models.integrated.quirks import BETA_MARGIN
from jaxshark.stock_synthesis.support import CODES
from jaxshark.stock_synthesis.writing.lines import SYMMETRIC_BETA, Lines
from jaxshark.stock_synthesis.writing.source import Source, Text

GROUP = "MGparm"


def structure(text: Text, source: Source) -> None:
    """Up to the block patterns."""
    settings, growth = source.settings, source.settings.growth
    text.add(bool(growth.weight_at_age), note="whether wtatage.ss is read")
    text.add(growth.patterns, note="growth patterns")
    text.add(len(growth.platoons.shares) if growth.platoons else 1, note="platoons")
    if growth.platoons:
        text.add(growth.platoons.sd_ratio, note="the ratio of their sds")
        text.add(*growth.platoons.shares, note="their shares")
    if source.layout.born_late.any():
        what = "recruits that settle in the season of spawning, unless it is at the season's start"
        source.refuse("model.spawning.month", what)
    text.add(_distribution_method(source), note="the method of distributing recruits")
    text.add(1, note="unused")
    text.add(len(settings.recruitment.events), note="settlements")
    text.add(0, note="unused")
    for event in settings.recruitment.events:
        text.add(
            event.pattern, event.month, event.area, event.age, note="pattern, month, area, age"
        )
    if settings.areas > 1:
        text.add(len(settings.movement.routes) if settings.movement else 0, note="movements")
    if settings.areas > 1 and settings.movement:
        text.add(settings.movement.first_age, note="the first age that moves")
        for name, route in settings.movement.routes.items():
            where = route.season, route.pattern, route.origin, route.destination
            text.add(*where, *route.ages or (0, settings.plus_age), note=name)


def biology(text: Text, source: Source, lines: Lines, constant: float) -> None:
    """`constant` is added to the objective, by a prior on a fixed parameter."""
    settings, growth = source.settings, source.settings.growth
    _mortality(text, source, lines)
    _growth(text, source, lines)
    _spawning(text, source)
    text.add(_offset_method(source), note="the method of offsets")
    text.add(note="low, high, value, prior, its sd, its type, phase; link, deviations, blocks")
    kinds = [*settings.mortality.names * (not settings.mortality.female)]
    kinds += ["length_young", "length_old", "growth_rate"]
    kinds += [f"growth_rate_{age}" for age in _ages_of_k(source)]
    kinds += ["growth_shape"] * (growth.curve != "von_bertalanffy")
    kinds += ["spread_young", "spread_old", "weight_a", "weight_b"]
    patterns = [f"_pattern{at + 1}" * (growth.patterns > 1) for at in range(growth.patterns)]
    for sex in SEXES[: settings.sexes]:
        for pattern in patterns:
            for kind in kinds:
                names = [
                    f"{kind}{form}_{sex}{pattern}" for form in ("", "_offset", "_pattern_offset")
                ]
                names += [f"{kind}_male_offset"] * (sex == "male")
                lines.line(text, GROUP, next(filter(lines.has, names), names[0]))
            spawning = {"maturity_50": 1, "maturity_slope": -1, "fecundity_a": 1, "fecundity_b": 0}
            for kind, absent in spawning.items() if sex == "female" else ():
                lines.line(text, GROUP, kind + pattern, absent)
    for name in [*SEX_CHANGE * bool(settings.sex_change), *_share_names(source)]:
        lines.line(text, GROUP, name)
    lines.line(text, GROUP, "cohort_growth", 1.0)
    if lines.is_estimated("cohort_growth"):
        source.refuse("priors.cohort_growth", "an estimate of it")
    _add_constant(text, constant)
    for name, route in settings.movement.routes.items() if settings.movement else ():
        lines.line(text, GROUP, f"movement_young_{name}")
        lines.line(text, GROUP, f"movement_old_{name}", absent=-9998 * (not route.ages))
    _ageing_error(text, source, lines)
    for name in [name for name, fleet in source.fleets.items() if fleet.catch_multiplier]:
        lines.line(text, GROUP, f"catch_multiplier_{name}")
    for pattern in patterns:
        lines.line(text, GROUP, f"female_share{pattern}")
    lines.short_lines(text, GROUP)
    text.add(*[0] * 10, note="seasonal effects")


def _add_constant(text: Text, constant: float) -> None:
    """As a symmetric beta on the last line. That is negative where its bounds are very close."""
    _, _, value, _, _, _, *rest = text.pop().partition("#")[0].split()
    below, above = (1, 3) if constant > -1e-9 else (BETA_MARGIN, BETA_MARGIN)
    low, high = float(value) - below, float(value) + above
    per_sd = -math.log(4 * (below + BETA_MARGIN) * (above + BETA_MARGIN) / (below + above) ** 2)
    note = "cohort_growth. Its prior only adds the constant of jaxshark's objective"
    prior = (0, constant / per_sd, SYMMETRIC_BETA) if abs(constant) > 1e-9 else (0, 1, 0)
    text.add(low, high, value, *prior, *rest, note=note if prior[2] else "cohort_growth")


def _distribution_method(source: Source) -> int:
    recruitment = source.settings.recruitment
    if (
        len(recruitment.events)
        == recruitment.events[0].area
        == source.settings.growth.patterns
        == 1
    ):
        return 4 if source.settings.areas == 1 else 3
    return 2 if recruitment.shares == "by_factors" else 3


def _share_names(source: Source) -> list[str]:
    settings, events = source.settings, source.settings.recruitment.events
    counts = {"pattern": settings.growth.patterns, "area": settings.areas}
    counts["timing"] = len({(event.month, event.age) for event in events})
    by_method = {2: counts, 3: {"settlement": len(events)}, 4: {}}
    return [
        name_of(f"{factor}_log_share", ((factor, str(at + 1)),))
        for factor, count in by_method[_distribution_method(source)].items()
        for at in range(count)
    ]


def _mortality(text: Text, source: Source, lines: Lines) -> None:
    stated, note = source.settings.mortality, "the option of natural mortality"
    if stated.lorenzen_age is not None and any(name.startswith("m_") for name in lines.variations):
        source.refuse("model.mortality.lorenzen_age", "it with an M that varies")
    if stated.breakpoints:
        text.add(1, note=note)
        text.add(len(stated.breakpoints), *stated.breakpoints, note="breakpoints")
    elif stated.lorenzen_age is not None:
        ages = [age for age in (stated.lorenzen_age, stated.lorenzen_last_age) if age is not None]
        text.add(2 if len(ages) == 1 else 6, note=note)
        text.add(*ages, note="its reference ages")
    else:
        text.add((3 + stated.interpolated) * bool(stated.female), note=note)
    for sex in SEXES[: source.settings.sexes] if stated.female else ():
        for _ in range(source.settings.growth.patterns):
            text.add(*getattr(stated, sex) or stated.female or (), note=f"{sex} M at age")


def _ages_of_k(source: Source) -> list[int]:
    growth = source.settings.growth
    return sorted(growth.rate_ages, reverse=growth.rate_reaches != "older")


def _growth(text: Text, source: Source, lines: Lines) -> None:
    growth, ages = source.settings.growth, _ages_of_k(source)
    varied = [
        lines.parameters.elements[lines.places[name]].parameter.name for name in lines.variations
    ]
    if growth.by_cohort_from is None and any(
        name.startswith(("length_", "growth_")) for name in varied
    ):
        source.refuse("model.growth", "growth that varies, without by_cohort_from")
    if (growth.age_old or 0) > source.settings.plus_age:
        source.refuse("model.growth.age_old", "an age above plus_age")
    decay = growth.plus_group_z or (
        -999 if growth.plus_group_grows else -998 * (not growth.plus_group_mixes)
    )
    text.add(
        CODES[Option.GROWTH].code(growth.rate_reaches if ages else growth.curve), note="growth"
    )
    text.add(growth.age_young, growth.age_old or 999, note="the ages of the two lengths")
    text.add(decay, note="the decay within the plus group")
    text.add(0, note="unused")
    if ages:
        text.add(len(ages), *ages, note="ages with their own K")
    text.add(growth.added_sd, note="the sd that is added to length at age")
    text.add(CODES[Option.SPREAD].code(growth.spread), note="the pattern of its spread")


def _spawning(text: Text, source: Source) -> None:
    stated, change = source.settings.spawning, source.settings.sex_change
    maturity = "output_by_year" if stated.output_by_year else stated.maturity
    text.add(CODES[Option.MATURITY].code(maturity), note="maturity")
    for _ in range(source.settings.growth.patterns) if stated.values else ():
        text.add(*stated.values or ())
    text.add(stated.first_age, note="the first mature age")
    text.add(CODES[Option.FECUNDITY].code(stated.fecundity), note="fecundity")
    text.add(0 if change is None else 1 if change.of == "female" else -1, note="hermaphroditism")
    if change:
        season = math.copysign((change.season or 1) + change.first_age / 10, change.season or -1)
        text.add(season, stated.male_share, note="its season and first age; the males' share")
    if (change.first_age > 9) if change else stated.male_share:
        source.refuse("model.sex_change", "a first_age above 9, or a male_share without it")


def _offset_method(source: Source) -> int:
    settings, growth = source.settings, source.settings.growth
    in_steps = {growth.spread_old_is_offset}
    if len(settings.mortality.names) > 1:
        in_steps.add(settings.mortality.steps_are_offsets)
    is_own = growth.males == "own" and settings.sexes * growth.patterns > 1
    if len(in_steps) > 1 or (is_own and True in in_steps):
        what = "these offsets: spread_old and M's steps need them both, and males that have them"
        source.refuse("model.growth", what)
    return 3 if True in in_steps else 1 if growth.males == "own" else 2


def _ageing_error(text: Text, source: Source, lines: Lines) -> None:
    errors = source.settings.ageing_errors
    estimated = [name for name, error in errors.items() if error.sd is None]
    if len(estimated) > 1:
        source.refuse("model.ageing_errors", "more than one from parameters")
    for name in estimated[:1]:
        lines.constant(text, GROUP, errors[name].first_age or 0.0, "the first age of ageing error")
        for kind in AGEING:
            variation = lines.variations.get(f"{kind}_{name}")
            if variation and not variation.blocks:
                source.refuse(f"model.vary.{kind}_{name}", "change over time in it, but by blocks")
            lines.line(text, GROUP, f"{kind}_{name}")


def listed_weights(source: Source) -> Text | None:
    settings, ages, seasons = source.settings, source.layout.ages, len(source.layout.starts)
    of_stock, output = settings.growth.weight_at_age, settings.spawning.output_by_year
    if not (of_stock and output):
        if of_stock or output or any(fleet.weight_at_age for fleet in source.fleets.values()):
            what = "some weights that are listed and some that are not: list output_by_year too"
            source.refuse("model.growth.weight_at_age", what)
        return None
    tables: dict[int, ListedAtAge] = {-2: output, -1: of_stock, 0: of_stock}
    tables |= {
        source.number(n): fleet.weight_at_age or of_stock for n, fleet in source.fleets.items()
    }
    rows = []
    for fleet, table in tables.items():
        for code, sex in enumerate(SEXES[: settings.sexes], 1):
            by_year = getattr(table, sex) or table.female
            starts = sorted(by_year)
            for at, start in enumerate(starts):  # a negative year fills those after it
                year = -max(start, source.years[0]) if at else -source.years[0]
                for season, weights in enumerate(np.resize(by_year[start], (seasons, ages)), 1):
                    rows.append(
                        [year, season, code, 1, 1, fleet, *weights * (fleet != -2 or code == 1)]
                    )
    text = Text()
    text.add(ages - 1, note="the oldest age")
    text.table(rows, 6 + ages, "year, season, sex, pattern, birth season, fleet, and each age")
    return text
