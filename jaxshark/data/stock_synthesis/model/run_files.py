"""The starter and forecast files."""

from dataclasses import dataclass

from jaxshark.data.stock_synthesis.model.words import Words

VERSION = 3.3
SUM_OF_F = 3  # among the units in which F is reported


@dataclass(frozen=True)
class Starter:
    data_file: tuple[int, str]  # with the line that names it
    control_file: tuple[int, str]
    starts_from_par: bool
    priors_on_fixed: bool
    soft_bounds: bool
    last_phase: int
    summary_age: int
    f_unit: int
    f_ages: tuple[int, int] | None
    key_tolerance: float  # of the age-length key, which only earlier versions use


def read_starter(words: Words) -> Starter:
    names = []
    for kind in ("data", "control"):
        name = words.word(f"the name of the {kind} file")
        names.append((words.line, name))
    for line, _ in names:
        if len(parts := words.words_of(line)) > 1 and not words.next_is_number():
            words.fail(
                f'"{" ".join(parts)}" has a space, which ends a file\'s name in Stock Synthesis. '
                "Rename the file, or put # before a comment.",
                line,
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
    if words.whole("the retrospective year"):
        words.refuse("a retrospective year (set it to 0, and use diagnostics.retrospective)")
    summary_age = words.whole("the first age of summary biomass", 0, 300)
    words.numbers(3, "a basis for reporting depletion or SPR")
    f_unit = words.whole("the unit in which F is reported", 0, 5)
    f_ages = None
    if f_unit >= 4:
        f_ages = (words.whole("the first age of F", 0, 300), words.whole("its last age", 0, 300))
    words.number("the basis for reporting F")
    if (detail := words.number("the detail of MCMC output")) == 999:
        words.give_up("a file of version 3.24 (convert it with ss_trans)")
    rest = [] if detail == VERSION else words.numbers_until(VERSION, "3.30, which ends the file")
    if len(rest) > 3:
        words.fail("expected 3.30 sooner. A number is spare above this line.")
    data, control = names
    return Starter(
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


@dataclass(frozen=True)
class Forecast:
    """What the fit and its reference points need of the file."""

    selectivity_years: tuple[int, int]
    allocation_years: tuple[int, int]
    years: int  # with none, there are no late deviations either
    msy_is_highest_yield: bool = False
    has_implementation_error: bool = False
    recruitment_line: int | None = None  # where recruits after the main years leave the curve


def read_forecast(words: Words, years: range) -> Forecast:
    def period(what: str) -> tuple[int, int]:
        ends = [words.whole(f"the {end} year {what}") for end in ("first", "last")]
        first, last = (
            years[0] if end == -999 else min(max(end + years[-1] * (end <= 0), years[0]), years[-1])
            for end in ends
        )
        if first > last:
            words.fail(f"the years {what} run backwards, from {first} to {last}. Swap them.")
        return first, last

    benchmarks = words.whole("the switch for benchmarks", 0, 3)
    kind = words.whole("the kind of MSY", 0, 5)
    if kind == 5:
        words.give_up("maximum economic yield")
    highest = kind == 2
    if benchmarks and not highest:
        words.note("Stock Synthesis reports a proxy as MSY. Here MSY is the highest yield.")
    words.numbers(2 + (benchmarks == 3), "a target of SPR or biomass")
    period("of biology for benchmarks")
    selectivity = period("of selectivity for benchmarks")
    allocation = period("of relative F for benchmarks")
    words.numbers(4, "a year of recruitment for benchmarks")
    as_forecast = words.whole("the basis of relative F", 0, 2) == 2
    forecast = words.whole("the kind of forecast", -1, 5)
    if forecast <= 0:  # nothing more need be there
        last_year = (years[-1], years[-1])
        return Forecast(
            selectivity, last_year if as_forecast else allocation, int(forecast == 0), highest
        )

    words.note("its forecast is not run. Give a projection in a scenario, or use js.project.")
    count = max(words.whole("the number of forecast years"), 1)
    words.number("the F of the forecast")
    forecast_allocation = (years[-1], years[-1])
    if words.number("a year of selectivity for the forecast, or -12345") == -12345:
        for line, (factor, _, *ends) in words.rows(4, "a row of years to average"):
            if factor == 11:
                first, last = sorted(
                    years[0] if end == -999 else end + years[-1] * (end <= 0) for end in ends
                )
                forecast_allocation = (
                    words.as_whole(first, "a year", years[0], years[-1], line),
                    words.as_whole(last, "a year", years[0], years[-1], line),
                )
    else:
        words.number("a year of selectivity for the forecast")
        forecast_allocation = period("of relative F for the forecast")
        words.numbers(3, "a setting of forecast recruitment or selectivity")
    words.numbers(2, "a setting of the control rule")
    if words.number("the cutoff of the control rule") < 0:
        words.number("the protection level")
    if words.number("the buffer of the control rule") < 0:
        list(words.rows(2, "a year and its buffer"))
    words.numbers(2, "a setting of the forecast's loops")
    basis, multiplier = (
        words.whole("the basis of recruitment", -1, 5),
        words.number("its multiplier"),
    )
    off_curve = words.line if basis > 1 or (basis == 1 and multiplier != 1) else None
    error_sd = words.numbers(6, "a setting of the forecast's caps, errors or rebuilding")[2]
    if words.whole("the basis of the fleets' relative F", 0, 2) == 2 and as_forecast:
        words.refuse("benchmarks at a listed relative F")
    words.numbers_until(999, "999, which ends the file")
    allocation = forecast_allocation if as_forecast else allocation
    return Forecast(selectivity, allocation, count, highest, error_sd > 0, off_curve)
