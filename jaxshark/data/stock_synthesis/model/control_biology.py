"""The first part of a control file: the stock's structure, time blocks and biology."""

from typing import Any

from jaxshark.data.stock_synthesis.model.data_file import DataFile
from jaxshark.data.stock_synthesis.model.parameter_lines import BIOLOGY, ParameterLines
from jaxshark.data.stock_synthesis.model.words import Words

_MORTALITY = dict.fromkeys((0, 2, 3, 4))
_OTHER_MORTALITY = {1: "breakpoints", 5: "linked to maturity", 6: "Lorenzen over a range of ages"}
_GROWTH = {1: "von_bertalanffy", 2: "richards", 8: "cessation"}
_SPREADS = {0: "cv_by_length", 1: "cv_by_age", 2: "sd_by_length", 3: "sd_by_age"}
_MATURITY = {
    1: "length_logistic",
    2: "age_logistic",
    3: "at_age",
    4: "output_at_age",
    6: "at_length",
}
_FECUNDITY = {
    1: "per_weight",
    2: "length_power",
    3: "weight_power",
    4: "length_linear",
    5: "weight_linear",
}


def read_biology(words: Words, data: DataFile, lines: ParameterLines) -> dict[str, Any]:
    if words.flag("the switch for empirical weight at age"):
        words.refuse("empirical weight at age (wtatage.ss)")
    if (patterns := words.whole("the number of growth patterns", 1, 50)) > 1:
        words.refuse(f"growth patterns ({patterns})")
    later_lines = _platoons(words)
    month, distribution_lines = _settlement(words, data, patterns)
    if data.areas > 1 and (moves := words.whole("the number of movements", 0, 10_000)):
        words.refuse("movement")
        words.numbers(1 + 6 * moves, "a definition of movement")
        later_lines += 2 * moves
    _time_variation(words, data, lines)
    mortality, m_lines = _mortality(words, data, patterns, (month - 1) / 12)
    growth, shape_lines = _growth(words, data, month)
    spawning = _spawning(words, data, patterns)
    if words.whole("the option of hermaphroditism", -1, 1):
        words.refuse("hermaphroditism")
        words.numbers(2, "a setting of hermaphroditism")
        distribution_lines += 3
    method = words.whole("the method of parameter offsets", 1, 3)
    growth |= {"males": "own" if method == 1 else "offsets", "spread_old_is_offset": method == 3}

    kinds = ["m"] * m_lines + ["length_young", "length_old", "growth_rate"]
    kinds += ["growth_shape"] * shape_lines + ["spread_young", "spread_old"]
    for sex in ("female", "male")[: data.sexes]:
        for _ in range(patterns):
            _sex_lines(lines, kinds, sex, growth, spawning["maturity"])
    lines.skip(BIOLOGY, distribution_lines)
    if lines.read(BIOLOGY).value != 1:
        words.note("the cohort growth parameter has no effect, as it does not vary.")
    later_lines += 7 * data.estimates_ageing_error
    lines.skip(BIOLOGY, later_lines + sum(fleet.has_multiplier for fleet in data.fleets))
    for _ in range(patterns):
        lines.read(BIOLOGY, "female_share" if data.sexes == 2 or data.halves_spawners else None)
    predators = sum(fleet.kind == 4 for fleet in data.fleets)
    lines.skip(BIOLOGY, predators * (1 + data.seasons * (data.seasons > 1)))
    lines.read_variation(BIOLOGY)
    if effects := sum(map(bool, words.row(10, "the seasonal effects on biology").values)):
        words.refuse("seasonal effects on biology")
        lines.skip(BIOLOGY, effects * data.seasons, 7)
    return {
        "growth": growth,
        "mortality": mortality,
        "spawning": spawning,
        "recruitment": {"settlement_month": month},
    }


def _platoons(words: Words) -> int:
    """How many parameter lines they add."""
    if (platoons := words.whole("the number of platoons", 1, 5)) == 1:
        return 0
    words.refuse(f"platoons ({platoons})")
    ratio = words.number("the ratio of the platoons' sds")
    words.numbers(platoons, "the share of a platoon")
    return int(ratio < 0)


def _settlement(words: Words, data: DataFile, patterns: int) -> tuple[float, int]:
    """The month, and how many lines distribute the recruits."""
    method = words.whole("the method of distributing recruits", 2, 4)
    words.number("an unused switch")
    if (count := words.whole("the number of settlement events", 1, 1000)) > 1:
        words.refuse(f"several settlement events ({count})")
    words.number("an unused switch")
    events = [
        words.row(4, "a settlement: pattern, month, area and age").values for _ in range(count)
    ]
    _, month, _, age = events[0]
    if month < 1:
        words.fail(f"expected a month of settlement of at least 1, but found {month:g}.")
    if age or month >= 13:
        words.refuse("settlement after the year of spawning")
    timings = len({event[1] for event in events})
    return month, {2: patterns + data.areas + timings, 3: count, 4: 0}[method]


def _time_variation(words: Words, data: DataFile, lines: ParameterLines) -> None:
    count = words.whole("the number of block patterns", 0, 1000)
    for blocks in [words.whole("the number of blocks in a pattern", 0, 500) for _ in range(count)]:
        periods = []
        for _ in range(blocks):
            first = words.whole("the first year of a block", -1, 9999)
            last = words.whole("the last year of a block", -2, 9999)
            first = data.years[0] if first < data.years[0] - 1 else first
            periods.append((first, {-1: data.years[-1], -2: 9999}.get(last, last)))
        lines.patterns.append(periods)
    if words.whole("the method of bounding time-varying parameters", 1, 3) == 2:
        lines.logit_line = words.line
    lines.lines_are_given = [
        bool(words.whole("a switch for generating parameter lines", 0, 2)) for _ in range(5)
    ]


def _mortality(
    words: Words, data: DataFile, patterns: int, settlement: float
) -> tuple[dict[str, Any], int]:
    """The settings, and how many parameter lines each sex has."""
    code, _ = words.option("natural mortality option", _MORTALITY, _OTHER_MORTALITY)
    if code == 1:
        count = words.whole("the number of breakpoints", 1, 300)
        words.numbers(count, "the age of a breakpoint")
        return {}, count
    if code == 2:
        return {"lorenzen_age": words.whole("the reference age of M", 0, data.plus_age)}, 1
    if code == 5:
        return {}, 4 + 2 * (words.whole("the option of M linked to maturity", 1, 3) == 3)
    if code == 6:
        words.numbers(2, "a reference age of M")
    if code in (0, 6):
        return {}, 1
    settings = {}
    for sex in ("female", "male")[: data.sexes]:
        for _ in range(patterns):
            m = words.numbers(data.plus_age + 1, f"the M of a {sex} at each age", 1e-9)
        if code == 4:  # the values are for ages since settlement
            following = [*m[1:], m[-1]]
            m = [now - settlement * (then - now) for now, then in zip(m, following, strict=True)]
        settings[sex] = [round(value, 14) for value in m]
    return settings, 0


def _growth(words: Words, data: DataFile, month: float) -> tuple[dict[str, Any], int]:
    """The settings, and how many lines follow that of the growth rate."""
    code, curve = words.option("growth model", _GROWTH, dict.fromkeys((3, 4, 5), "K by age"))
    young = words.number("the age of the first length", 0, data.plus_age - 1)
    old = words.number("the age of the second length", young + 1e-9)
    if code == 8 and (young or old != 999 or month != 1):
        words.refuse("growth cessation with ages other than 0 and 999, or late settlement")
    decay = words.number("the decay within the plus group")
    if decay not in (-999, -998, -997):
        words.refuse("a stated decay within the plus group (use -999 or -998)")
    words.number("an unused switch")
    shape_lines = int(code in (2, 8))
    if code in (3, 4, 5):
        shape_lines = words.whole("the number of ages with their own K", 0, 300)
        words.numbers(shape_lines, "an age with its own K")
    settings = {
        "curve": curve,
        "age_young": young,
        "age_old": None if old == 999 else old,
        "plus_group_grows": decay == -999,
        "keys_a_year": data.subseasons,
        "added_sd": words.number("the sd that is added to length at age", 0),
        "spread": words.option("growth CV pattern", _SPREADS, {4: "lognormal"})[1],
    }
    return settings, shape_lines


def _spawning(words: Words, data: DataFile, patterns: int) -> dict[str, Any]:
    code, maturity = words.option("maturity option", _MATURITY, {5: "from wtatage.ss"})
    settings: dict[str, Any] = {"maturity": maturity}
    if code in (3, 4, 6):
        count = len(data.population_lengths) if code == 6 else data.plus_age + 1
        for _ in range(patterns):
            settings["values"] = words.numbers(count, "a listed maturity or fecundity", 0)
    settings["first_age"] = int(words.number("the first mature age", 0, data.plus_age))
    settings["fecundity"] = words.option("fecundity option", _FECUNDITY, {})[1]
    return settings


def _sex_lines(
    lines: ParameterLines, kinds: list[str], sex: str, growth: dict[str, Any], maturity: str
) -> None:
    for kind in kinds:
        if kind == "spread_old" and growth["spread_old_is_offset"]:
            lines.read(BIOLOGY, "spread_old_offset", sex)
        elif sex == "male" and growth["males"] == "offsets":
            lines.read(BIOLOGY, f"{kind}_male_offset")
        else:
            line = lines.read(BIOLOGY, kind, sex)
            if sex == "male" and line.value == 0 and line.phase < 0:
                line.kind = None
                growth.setdefault("males_share", []).append(kind)
    lines.read(BIOLOGY, "weight_a", sex)
    lines.read(BIOLOGY, "weight_b", sex)
    if sex == "female":
        for kind in ("maturity_50", "maturity_slope"):
            lines.read(BIOLOGY, kind if maturity.endswith("logistic") else None)
        for kind in ("fecundity_a", "fecundity_b"):
            lines.read(BIOLOGY, None if maturity == "output_at_age" else kind)
