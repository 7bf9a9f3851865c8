"""The starter and forecast files."""

from dataclasses import dataclass, field
from typing import NamedTuple

from jaxshark.data.stock_synthesis.options import Option
from jaxshark.data.stock_synthesis.words import Place, Row, Words, as_number

VERSION = 3.3
ECONOMIC_YIELD = 5  # among the kinds of MSY
AS_A_LIST = -12345  # in place of the forecast's years to average
SELECTIVITY, RELATIVE_F, RECRUITS = 10, 11, 12  # among the rows of that list
Period = tuple[int, int]


class FileName(NamedTuple):
    name: str
    place: Place


@dataclass(frozen=True)
class StarterFile:
    data_file: FileName
    control_file: FileName
    starts_from_par: bool
    priors_on_fixed: bool
    soft_bounds: bool
    last_phase: int
    summary_age: int
    f_unit: int
    f_ages: tuple[int, int] | None
    key_tolerance: float  # of the age-length key, which only earlier versions use
    depletion_basis: float
    depletion_share: float
    spr_basis: float
    f_basis: float
    keeps_curve: bool  # in benchmarks, where biology varies


def read_starter(words: Words) -> StarterFile:
    data, control = (
        FileName(words.word(f"the name of the {kind} file"), words.place)
        for kind in ("data", "control")
    )
    in_step = any(as_number(word) is not None for word in words.ahead(1))
    for _, place in (data, control):
        if len(parts := words.on_line(place.line)) > 1 and not in_step:
            place.fail(
                f'"{" ".join(parts)}" has a space, which ends a file\'s name in Stock Synthesis. '
                "Rename the file, or put # before a comment."
            )
    from_par = words.flag("the source of starting values")
    words.number("the detail of the display")
    if words.whole("the detail of the report", 0, 3) == 3:
        words.numbers_until(-999, "a table of the report, or -999")
    words.numbers(3, "a switch for extra output")
    priors_on_fixed = words.flag("the switch for priors on fixed parameters")
    soft_bounds = words.flag("the switch for soft bounds")
    words.number("the number of data files to write")
    last_phase = words.whole("the last phase of estimation")
    words.numbers(3, "a setting of MCMC or jitter")
    words.numbers(2, "a year for standard errors")
    words.numbers(words.whole("the number of extra years", 0, 1000), "a year for standard errors")
    words.number("the convergence criterion")
    words.whole(Option.RETROSPECTIVE)
    summary_age = words.whole("the first age of summary biomass", 0, 300)
    bases = words.numbers(3, "a basis for reporting depletion or SPR")
    f_unit = words.whole("the unit in which F is reported", 0, 5)
    f_ages = None
    if f_unit >= 4:
        f_ages = (words.whole("the first age of F", 0, 300), words.whole("its last age", 0, 300))
    bases.append(words.number("the basis for reporting F"))
    if (detail := words.number("the detail of MCMC output")) == 999:
        words.place.fail(
            "a file of version 3.24: not supported. Run ss_trans, which comes with Stock "
            "Synthesis, in a copy of the folder, and use the ss_new files that it writes."
        )
    rest = [] if detail == VERSION else words.numbers_until(VERSION, "3.30, which ends the file")
    if len(rest) > 3:
        words.place.fail("expected 3.30 sooner. A number is spare above this line.")
    return StarterFile(  # type: ignore[call-arg]
        data,
        control,
        from_par,
        priors_on_fixed,
        soft_bounds,
        last_phase,
        summary_age,
        f_unit,
        f_ages,
        rest[0] if rest else 0.0,
        *bases,  # type: ignore[arg-type]
        len(rest) == 3 and rest[2] != 0,
    )


@dataclass
class ForecastFile:
    """Periods are a first and a last calendar year. The defaults are those of no forecast."""

    benchmark_years: list[Period]  # biology, selectivity, relative F, settlement, the curve
    means: dict[int, Period]  # over which the forecast averages each factor
    benchmarks: int = 0
    msy_kind: int = 0
    targets: list[float] = field(default_factory=lambda: [0.4, 0.4])  # SPR, biomass, any limit
    benchmarks_follow_forecast: bool = False  # in their relative F
    kind: int = 0
    years: int = 1  # with none, there are no late deviations either
    f: float = 1.0
    rule: int = 0
    ramp: list[float] = field(default_factory=list)  # its top, its cutoff and any protection
    buffer: float = 1.0
    buffers: list[Row] = field(default_factory=list)
    loops: list[int] = field(default_factory=lambda: [2, 1])  # and the first with deviations
    recruitment_basis: int = 0
    recruitment_multiplier: float = 1.0
    anchor: int = 2
    caps_from: int = 0
    implementation_sd: float = 0.0
    catch_basis: int = 2
    lists: dict[str, list[Row]] = field(default_factory=dict)

    @classmethod
    def of_nothing(cls, years: range) -> "ForecastFile":
        last = years[-1], years[-1]
        return cls([last] * 5, {RELATIVE_F: last, RECRUITS: last})


def read_forecast(words: Words, years: range) -> ForecastFile:
    def calendar_year(code: float) -> int:
        year = years[0] if code == -999 else int(code) + years[-1] * (code < 1)
        return min(max(int(year), years[0]), years[-1])

    def period(what: str, ends: list[float] | None = None, is_used: bool = True) -> Period:
        ends = ends or [words.number(f"the {end} year {what}") for end in ("first", "last")]
        first, last = map(calendar_year, ends)
        if first > last and is_used:
            words.place.fail(f"the years {what} run backwards, from {first} to {last}. Swap them.")
        return min(first, last), last

    forecast = ForecastFile.of_nothing(years)
    forecast.benchmarks = words.whole("the switch for benchmarks", 0, 3)
    forecast.msy_kind = words.whole(Option.MSY, 0, 5)
    if forecast.msy_kind == ECONOMIC_YIELD:
        words.number("the unit of economic yield")
        list(words.listed_rows(4, "a fleet's cost, price and switch"))
    forecast.targets = words.numbers(2 + (forecast.benchmarks == 3), "a target of SPR or biomass")
    subjects = "biology", "selectivity", "relative F", "settlement", "recruitment"
    forecast.benchmark_years = [
        period(f"of {subject} for benchmarks", is_used=at < 3)
        for at, subject in enumerate(subjects)
    ]
    forecast.benchmarks_follow_forecast = words.whole("the basis of relative F", 0, 2) != 1
    forecast.kind = words.whole(Option.FORECAST, -1, 5)
    if forecast.kind <= 0:  # nothing more need be there
        forecast.years = int(forecast.kind == 0)
        return forecast

    forecast.years = max(words.whole("the number of forecast years", most=500), 1)
    forecast.f = words.number("the F of the forecast")
    first = words.number(f"a year of selectivity for the forecast, or {AS_A_LIST}")
    if first == AS_A_LIST:
        for _, (factor, method, *ends) in words.listed_rows(4, "a row of years to average"):
            first, last = calendar_year(ends[0]), calendar_year(ends[1] * (ends[1] != -999))
            if method == 1 or factor > SELECTIVITY:
                forecast.means[int(factor)] = first, max(first, last)
    else:
        ends = [first, words.number("a year of selectivity for the forecast")]
        forecast.means[SELECTIVITY] = period("of selectivity for the forecast", ends, False)
        forecast.means[RELATIVE_F] = period("of relative F for the forecast")
        forecast.means[RECRUITS] = period("of recruitment for the forecast", is_used=False)
        if words.number("the switch for the forecast's selectivity"):
            del forecast.means[SELECTIVITY]
    _read_policy(words, forecast)
    return forecast


def _read_policy(words: Words, forecast: ForecastFile) -> None:
    forecast.rule = words.whole("the kind of control rule", 0, 4)
    forecast.ramp = words.numbers(2, "the top or the cutoff of the control rule")
    forecast.ramp += words.numbers(forecast.ramp[1] < 0, "the protection level")
    forecast.buffer = words.number("the buffer of the control rule")
    if forecast.buffer < 0:
        while (row := words.row(2, "a year and its buffer (or -9999)")).values[0] >= 0:
            forecast.buffers.append(row)
    forecast.loops = [int(loop) for loop in words.numbers(2, "a setting of the forecast's loops")]
    forecast.recruitment_basis = words.whole("the basis of recruitment", -1, 5)
    forecast.recruitment_multiplier = words.number(Option.FORECAST_RECRUITS)
    settings = words.numbers(6, "a setting of the forecast's caps, errors or rebuilding")
    forecast.anchor, forecast.caps_from = map(int, settings[:2])
    forecast.implementation_sd = settings[2]
    lists_relative_f = words.whole(Option.RELATIVE_F, 0, 2) == 2
    forecast.catch_basis = int(words.number("the basis of the forecast's catches"))

    def read(name: str, width: int, what: str) -> list[Row]:
        forecast.lists[name] = list(words.listed_rows(width, what))
        return forecast.lists[name]

    if lists_relative_f:
        read("relative_f", 3, "a season, a fleet and its relative F")
    read("fleet_caps", 2, "a fleet and its cap")
    read("area_caps", 2, "an area and its cap")
    groups = read("groups", 2, "a fleet and its allocation group")
    if count := max(
        (row.place.whole(row.values[1], "a group", 0, 500) for row in groups), default=0
    ):
        read("group_shares", 1 + count, "a year and the groups' shares")
    basis = words.number("the basis of the fixed catches")
    for row in read("fixed", 4 + (basis == -1), "a fixed catch: year, season, fleet and catch"):
        row.values.extend([basis] * (basis != -1))
    words.end()


def read_weights(words: Words) -> list[Row]:
    """Those of wtatage.ss: year, season, sex, pattern, birth season, fleet, and each age."""
    width = 7 + words.whole("the oldest age", 0, 1000)
    return list(words.listed_rows(width, "a row of weights at age"))
