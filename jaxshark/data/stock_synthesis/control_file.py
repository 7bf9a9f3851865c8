"""The control file."""

from dataclasses import dataclass, field

from jaxshark.data.stock_synthesis import control_fleets
from jaxshark.data.stock_synthesis.control_biology import BiologySection, read_biology
from jaxshark.data.stock_synthesis.data_file import DataFile
from jaxshark.data.stock_synthesis.options import Option
from jaxshark.data.stock_synthesis.parameter_lines import (
    CYCLES,
    INITIAL_F,
    RECRUITMENT,
    SELECTIVITY,
    TAGS,
    LineReader,
    ParameterLine,
)
from jaxshark.data.stock_synthesis.words import SHORT_LINE, Row, Words

_SHAPE_LINES = {2: 1, 3: 1, 4: 1, 5: 2, 6: 1, 7: 2, 8: 2, 9: 2, 10: 3}  # by stock-recruit curve
AS_THE_LAST = -1000  # as the phase of a parameter of tags. Less by n, it is as the nth
_DETAILS_FOLLOW = -9998  # in place of the -9999 that ends the fleets of F method 4


@dataclass
class StockRecruitSection:
    curve: int
    sets_initial: bool
    log_r0: ParameterLine
    shape: list[ParameterLine]
    sigma_r: ParameterLine
    regime: ParameterLine
    autocorrelation: ParameterLine


@dataclass
class DeviationSection:
    """Of recruitment. The defaults are Stock Synthesis's, for a file with no advanced options."""

    method: int
    main_years: range
    main_phase: int
    bias_ramp: list[float]
    early_start: int = 0  # if negative, so many years before the main ones
    early_phase: int = -4
    forecast_phase: int = 0
    late_weight: float = 1.0
    max_bias_adjustment: float = 1.0
    bounds: tuple[float, float] = (-5.0, 5.0)
    values: dict[int, float] = field(default_factory=dict)


@dataclass
class FishingSection:
    ballpark_f: float
    ballpark_year: int
    method: int
    max_f: float
    iterations: int = 4
    starts: list[list[float]] = field(default_factory=list)  # any fleet, a starting F, a phase
    details: list[Row] = field(default_factory=list)


@dataclass
class ControlFile:
    """`groups` has every parameter line, in the order of the par file."""

    name: str
    groups: dict[str, list[ParameterLine]]
    biology: BiologySection
    stock_recruit: StockRecruitSection
    deviations: DeviationSection
    fishing: FishingSection
    catchability: dict[int, control_fleets.CatchabilitySetup]
    selectivity: list[control_fleets.SelectivitySetup]
    thetas: list[list[ParameterLine]]
    autoregression: list[tuple[Row, list[ParameterLine]]]
    adjustments: list[Row]  # factor, fleet and value
    last_lambda_phase: int
    has_log_sd_terms: bool
    lambdas: list[Row]  # component, fleet, phase, value and method of size frequencies


def read_control_file(words: Words, data: DataFile) -> ControlFile:
    reader = LineReader(words)
    biology = read_biology(words, data, reader)
    stock_recruit = _stock_recruit(words, reader)
    deviations = _deviations(words, data, reader)
    fishing = _fishing(words)
    reader.read(INITIAL_F, len(data.initial_catches()), "an initial F", SHORT_LINE)
    catchability = control_fleets.read_catchability(words, data, reader)
    selectivity = control_fleets.read_selectivity(words, data, reader)
    thetas = control_fleets.read_thetas(data, reader)
    reader.read_variation(SELECTIVITY, reader.groups[SELECTIVITY])
    autoregression = control_fleets.read_autoregression(words, reader)
    _tags(words, data, reader)
    control = ControlFile(
        words.name,
        reader.groups,
        biology,
        stock_recruit,
        deviations,
        fishing,
        catchability,
        selectivity,
        thetas,
        autoregression,
        adjustments=list(words.listed_rows(3, "a variance adjustment")),
        last_lambda_phase=words.whole("the last phase of the lambdas", 1),
        has_log_sd_terms=words.flag("the switch sd_offset"),
        lambdas=list(words.listed_rows(5, "a lambda")),
    )
    if words.whole("the switch for more standard errors", 0, 2):
        words.numbers_until(999, "999, which ends the file")
    else:
        words.end()
    return control


def _tags(words: Words, data: DataFile, reader: LineReader) -> None:
    are_listed, groups = (
        words.flag("the switch for tag parameters"),
        data.sections.get("tag_releases"),
    )
    if not groups:
        return
    fisheries = sum(fleet.fishes for fleet in data.fleets.values())
    if are_listed:
        reader.read(TAGS, 3 * len(groups) + 2 * fisheries, "tags")
        return
    loss = (-10, 10, -7, -7, 0.001, 1)
    usual = [loss, loss, (1, 10, 2, 2, 0.001, 1), (-10, 10, 7, 7, 0.001, 1), (-4, 0, 0, 0, 2, 6)]
    for kind, values in enumerate(usual):
        for at in range(len(groups) if kind < 3 else fisheries):
            phase = AS_THE_LAST if at and kind != 1 else -4
            reader.groups[TAGS].append(ParameterLine(words.place, *values, phase))


def _stock_recruit(words: Words, reader: LineReader) -> StockRecruitSection:
    curve = words.code(Option.STOCK_RECRUIT, _SHAPE_LINES)
    sets_initial = words.flag("the switch for initial steepness")
    words.number("an unused switch")
    lines = reader.read(RECRUITMENT, 4 + _SHAPE_LINES[curve], "recruitment")
    log_r0, *shape, sigma_r, regime, autocorrelation = lines
    reader.read_variation(RECRUITMENT, [log_r0, *shape, regime])
    return StockRecruitSection(curve, sets_initial, log_r0, shape, sigma_r, regime, autocorrelation)


def _deviations(words: Words, data: DataFile, reader: LineReader) -> DeviationSection:
    method, years = words.code(Option.DEVIATION_METHOD, range(5)), data.years
    earliest = years[0] - data.plus_age
    first = max(words.whole("the first year of the main deviations"), earliest)
    last = min(words.whole("the last year of the main deviations"), years[-1])
    if method and first > last:
        words.place.fail(
            f"the main deviations run from {first} to {last}. Give the earlier year first."
        )
    phase = words.whole("the phase of the main deviations")
    ramp = [years[0] - 1000.0, earliest, last, years[-1] + 1]
    section = DeviationSection(method, range(first, last + 1), phase, ramp)
    if not words.flag("the switch for advanced options of recruitment"):
        return section
    section.early_start = words.whole("the first year of the early deviations")
    section.early_phase = words.whole("the phase of the early deviations")
    section.forecast_phase = words.whole("the phase of the forecast's deviations")
    section.late_weight = words.number("the lambda of the late deviations", 0)
    section.bias_ramp = words.numbers(4, "a year of the bias ramp")
    section.max_bias_adjustment = words.number("the greatest bias adjustment", -3)
    cycle = words.whole(Option.CYCLE, 0, 100)
    low = words.number("the least deviation")
    section.bounds = low, words.number("the greatest deviation", low + 1e-9 if method else low)
    count = words.whole("the number of deviations to read", 0, 1000)
    reader.read(CYCLES, cycle, "a recruitment cycle")
    rows = words.rows(count, 2, "a year and its recruitment deviation")
    section.values = {int(year): value for _, (year, value) in rows}
    return section


def _fishing(words: Words) -> FishingSection:
    section = FishingSection(
        ballpark_f=words.number("the ballpark F"),
        ballpark_year=words.whole(Option.BALLPARK_YEAR),
        method=words.code(Option.F_METHOD, range(1, 5)),
        max_f=words.number("the greatest F", 1e-9),
    )
    details_follow = False
    if section.method == 2:
        section.starts = [words.numbers(2, "the starting F and its phase")]
        section.details = words.rows(words.whole("the number of detailed Fs"), 6, "a detailed F")
    elif section.method == 4:
        what = "a fleet, its starting F and its phase (or -9999)"
        while (start := words.row(3, what).values)[0] >= 0:
            section.starts.append(start)
        details_follow = start[0] == _DETAILS_FOLLOW
    if section.method >= 3:
        section.iterations = words.whole("the iterations of the hybrid F", 2, 20)
    if details_follow:
        section.details = list(words.listed_rows(6, "a detailed F"))
    return section
