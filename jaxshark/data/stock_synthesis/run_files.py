"""The starter and forecast files."""

from dataclasses import dataclass
from typing import NamedTuple

from jaxshark.data.stock_synthesis.options import Option
from jaxshark.data.stock_synthesis.words import Place, Words, as_number

VERSION = 3.3
ECONOMIC_YIELD = 5  # among the kinds of MSY
_AS_A_LIST, _RELATIVE_F = -12345, 11  # the forecast's years to average, and a row of that list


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
    words.numbers(3, "a basis for reporting depletion or SPR")
    f_unit = words.whole("the unit in which F is reported", 0, 5)
    f_ages = None
    if f_unit >= 4:
        f_ages = (words.whole("the first age of F", 0, 300), words.whole("its last age", 0, 300))
    words.number("the basis for reporting F")
    if (detail := words.number("the detail of MCMC output")) == 999:
        words.place.fail(
            "a file of version 3.24 (convert it with ss_trans): not supported. What follows it is "
            "not checked."
        )
    rest = [] if detail == VERSION else words.numbers_until(VERSION, "3.30, which ends the file")
    if len(rest) > 3:
        words.place.fail("expected 3.30 sooner. A number is spare above this line.")
    return StarterFile(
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
    )


@dataclass
class ForecastFile:
    """Periods are a first and a last calendar year. The caps and catches are not kept."""

    selectivity_years: tuple[int, int]  # for benchmarks
    relative_f_years: tuple[int, int]  # for benchmarks
    forecast_relative_f_years: tuple[int, int]
    benchmarks: int = 0
    msy_kind: int = 0
    benchmarks_follow_forecast: bool = False  # in their relative F
    kind: int = 0
    years: int = 1  # with none, there are no late deviations either
    recruitment_basis: int = 0
    recruitment_multiplier: float = 1.0
    implementation_sd: float = 0.0
    lists_relative_f: bool = False


def read_forecast(words: Words, years: range) -> ForecastFile:
    def calendar_year(code: float) -> float:
        return years[0] if code == -999 else code + years[-1] * (code <= 0)

    def period(what: str) -> tuple[int, int]:
        ends = [words.whole(f"the {end} year {what}") for end in ("first", "last")]
        first, last = (min(max(int(calendar_year(end)), years[0]), years[-1]) for end in ends)
        if first > last:
            words.place.fail(f"the years {what} run backwards, from {first} to {last}. Swap them.")
        return first, last

    benchmarks = words.whole("the switch for benchmarks", 0, 3)
    if (msy_kind := words.whole(Option.MSY, 0, 5)) == ECONOMIC_YIELD:
        words.number("the unit of economic yield")
        list(words.listed_rows(4, "a fleet's cost, price and switch"))
    words.numbers(2 + (benchmarks == 3), "a target of SPR or biomass")
    period("of biology for benchmarks")
    selectivity = period("of selectivity for benchmarks")
    relative_f = period("of relative F for benchmarks")
    forecast = ForecastFile(selectivity, relative_f, (years[-1], years[-1]), benchmarks, msy_kind)
    words.numbers(4, "a year of recruitment for benchmarks")
    forecast.benchmarks_follow_forecast = words.whole("the basis of relative F", 0, 2) == 2
    forecast.kind = words.whole(Option.FORECAST, -1, 5)
    if forecast.kind <= 0:  # nothing more need be there
        forecast.years = int(forecast.kind == 0)
        return forecast

    forecast.years = max(words.whole("the number of forecast years"), 1)
    words.number("the F of the forecast")
    if words.number(f"a year of selectivity for the forecast, or {_AS_A_LIST}") == _AS_A_LIST:
        for place, (factor, _, *ends) in words.listed_rows(4, "a row of years to average"):
            if factor == _RELATIVE_F:
                first, last = sorted(
                    place.whole(calendar_year(end), "a year", years[0], years[-1]) for end in ends
                )
                forecast.forecast_relative_f_years = first, last
    else:
        words.number("a year of selectivity for the forecast")
        forecast.forecast_relative_f_years = period("of relative F for the forecast")
        words.numbers(3, "a setting of forecast recruitment or selectivity")
    words.numbers(2, "a setting of the control rule")
    if words.number("the cutoff of the control rule") < 0:
        words.number("the protection level")
    if words.number("the buffer of the control rule") < 0:
        list(words.listed_rows(2, "a year and its buffer"))
    words.numbers(2, "a setting of the forecast's loops")
    forecast.recruitment_basis = words.whole("the basis of recruitment", -1, 5)
    forecast.recruitment_multiplier = words.number(Option.FORECAST_RECRUITS)
    what = "a setting of the forecast's caps, errors or rebuilding"
    forecast.implementation_sd = words.numbers(6, what)[2]
    forecast.lists_relative_f = words.whole(Option.RELATIVE_F, 0, 2) == 2
    words.numbers_until(999, "999, which ends the file")
    return forecast
