"""The first part of a control file: the stock's structure and its biology."""

from dataclasses import dataclass, field
from typing import NamedTuple

from jaxshark.data.stock_synthesis.data_file import PREDATOR, DataFile
from jaxshark.data.stock_synthesis.options import Option
from jaxshark.data.stock_synthesis.parameter_lines import BIOLOGY, LineReader, ParameterLine
from jaxshark.data.stock_synthesis.words import SHORT_LINE, Row, Words

SEXES = ("female", "male")


class MorphLines(NamedTuple):
    """Those of one sex in one growth pattern."""

    sex: str
    mortality: list[ParameterLine]
    growth: list[ParameterLine]  # two lengths, K, any of its shape, and two spreads
    weight: list[ParameterLine]
    spawning: list[ParameterLine]  # two of maturity and two of fecundity, for females


@dataclass
class BiologySection:
    lists_weights: bool = False
    patterns: int = 1
    platoon_sd_ratio: float = 1.0  # estimated, if negative
    platoon_shares: list[float] = field(default_factory=list)
    distribution_method: int = 4
    settlements: list[Row] = field(default_factory=list)  # pattern, month, area and age
    first_moving_age: float = 0.0
    movements: list[Row] = field(default_factory=list)
    bounding_method: int = 1  # of parameters that vary in time
    mortality_option: int = 0
    mortality_settings: list[float] = field(default_factory=list)  # its ages, or its own option
    m_at_age: dict[str, list[list[float]]] = field(default_factory=dict)  # by sex, then pattern
    growth_model: int = 1
    age_young: float = 0.0
    age_old: float = 999.0
    plus_group_decay: float = -999.0
    ages_of_k: list[float] = field(default_factory=list)
    added_sd: float = 0.0
    spread_pattern: int = 0
    maturity_option: int = 1
    listed_maturity: list[list[float]] = field(default_factory=list)  # by pattern
    first_mature_age: float = 0.0
    fecundity_option: int = 1
    hermaphroditism: list[float] = field(default_factory=list)  # direction, season, males' weight
    offset_method: int = 1
    morphs: list[MorphLines] = field(default_factory=list)
    lines: dict[str, list[ParameterLine]] = field(default_factory=dict)  # the rest, by subject


def read_biology(words: Words, data: DataFile, reader: LineReader) -> BiologySection:
    biology = _structure(words, data)
    biology.bounding_method = reader.read_time_settings(data.years)
    m_lines, growth_lines = _mortality(words, data, biology), _growth(words, data, biology)
    _spawning(words, data, biology)
    biology.offset_method = words.whole("the method of parameter offsets", 1, 3)
    for sex in SEXES[: data.sexes]:
        counts = {"M": m_lines, "growth": growth_lines, "weight": 2}
        counts["maturity and fecundity"] = 4 * (sex == "female")
        for _ in range(biology.patterns):
            lines = [reader.read(BIOLOGY, count, f"{sex} {of}") for of, count in counts.items()]
            biology.morphs.append(MorphLines(sex, *lines))
    for subject, count in _other_line_counts(data, biology).items():
        biology.lines[subject] = reader.read(BIOLOGY, count, subject)
    reader.read_variation(BIOLOGY, reader.groups[BIOLOGY])
    effects = sum(map(bool, words.row(10, Option.SEASONAL_EFFECTS.value).values))
    words.choose(Option.SEASONAL_EFFECTS, effects)
    subject = "seasonal effects"
    biology.lines[subject] = reader.read(BIOLOGY, effects * data.seasons, subject, SHORT_LINE)
    return biology


def _structure(words: Words, data: DataFile) -> BiologySection:
    listed = words.flag(Option.EMPIRICAL_WEIGHTS)
    biology = BiologySection(listed, words.whole(Option.GROWTH_PATTERNS, 1, 50))
    if (platoons := words.whole(Option.PLATOONS, 1, 5)) > 1:
        biology.platoon_sd_ratio = words.number("the ratio of the platoons' sds")
        biology.platoon_shares = words.numbers(platoons, "the share of a platoon")
    biology.distribution_method = words.whole("the method of distributing recruits", 2, 4)
    words.number("an unused switch")
    count = words.whole(Option.SETTLEMENTS, 1, 1000)
    words.number("an unused switch")
    biology.settlements = words.rows(count, 4, "a settlement: pattern, month, area and age")
    if data.areas > 1 and (count := words.whole(Option.MOVEMENTS, 0, 10_000)):
        biology.first_moving_age = words.number("the first age that moves")
        biology.movements = words.rows(count, 6, "a definition of movement")
    return biology


def _mortality(words: Words, data: DataFile, biology: BiologySection) -> int:
    """Returns how many parameter lines each sex has."""
    option = biology.mortality_option = words.code(Option.MORTALITY, range(7))
    if option == 1:
        count = words.whole("the number of breakpoints", 1, 300)
        biology.mortality_settings = words.numbers(count, "the age of a breakpoint")
        return count
    if option in (3, 4):
        for sex in SEXES[: data.sexes]:
            what = f"the M of a {sex} at each age"
            biology.m_at_age[sex] = [
                words.numbers(data.plus_age + 1, what, 1e-9) for _ in range(biology.patterns)
            ]
        return 0
    if option == 5:
        biology.mortality_settings = [words.whole("the option of M linked to maturity", 1, 3)]
        return 6 if biology.mortality_settings == [3] else 4
    for _ in range({2: 1, 6: 2}.get(option, 0)):
        biology.mortality_settings.append(words.whole("the reference age of M", 0))
    return 1


def _growth(words: Words, data: DataFile, biology: BiologySection) -> int:
    """Returns how many parameter lines each sex has."""
    model = biology.growth_model = words.code(Option.GROWTH, (1, 2, 3, 4, 5, 8))
    biology.age_young = words.number(Option.AGE_YOUNG, -data.plus_age, data.plus_age - 1)
    biology.age_old = words.number(Option.AGE_OLD, biology.age_young + 1e-9)
    biology.plus_group_decay = words.number(Option.PLUS_GROUP_DECAY)
    words.number("an unused switch")
    if model in (3, 4, 5):
        count = words.whole("the number of ages with their own K", 0, 300)
        biology.ages_of_k = words.numbers(count, "an age with its own K")
    biology.added_sd = words.number("the sd that is added to length at age", 0)
    biology.spread_pattern = words.code(Option.SPREAD, range(5))
    return 5 + (model in (2, 8)) + len(biology.ages_of_k)


def _spawning(words: Words, data: DataFile, biology: BiologySection) -> None:
    option = biology.maturity_option = words.code(Option.MATURITY, range(1, 7))
    if option in (3, 4, 6):
        count = len(data.population_lengths) if option == 6 else data.plus_age + 1
        what = "a listed maturity or fecundity"
        biology.listed_maturity = [words.numbers(count, what, 0) for _ in range(biology.patterns)]
    biology.first_mature_age = words.number("the first mature age", 0, data.plus_age)
    biology.fecundity_option = words.code(Option.FECUNDITY, range(1, 6))
    if direction := words.whole(Option.HERMAPHRODITISM, -1, 1):
        biology.hermaphroditism = [direction, *words.numbers(2, "a setting of hermaphroditism")]


def _other_line_counts(data: DataFile, biology: BiologySection) -> dict[str, int]:
    """In the file's order."""
    timings = len({(month, age) for _, (_, month, _, age) in biology.settlements})
    shares = {2: biology.patterns + data.areas + timings, 3: len(biology.settlements), 4: 0}
    fleets = data.fleets.values()
    predators = sum(fleet.type == PREDATOR for fleet in fleets)
    return {
        "hermaphroditism": 3 * bool(biology.hermaphroditism),
        "recruitment distribution": shares[biology.distribution_method],
        "cohort growth": 1,
        "movement": 2 * len(biology.movements),
        "platoons": int(biology.platoon_sd_ratio < 0),
        "ageing error": 7 * any(error.sd[0] < 0 for error in data.ageing_errors),
        "catch multipliers": sum(fleet.has_multiplier and fleet.fishes for fleet in fleets),
        "the female share": biology.patterns,
        "predators": predators * (1 + data.seasons * (data.seasons > 1)),
    }
