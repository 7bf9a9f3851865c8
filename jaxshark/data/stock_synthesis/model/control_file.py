"""The control file, as the settings and parameters of the integrated model."""

from dataclasses import dataclass, field
from typing import Any

from jaxshark.data.stock_synthesis.model.control_biology import read_biology
from jaxshark.data.stock_synthesis.model.control_fleets import read_catchability, read_selectivity
from jaxshark.data.stock_synthesis.model.data_file import DataFile
from jaxshark.data.stock_synthesis.model.parameter_lines import (
    INITIAL_F,
    RECRUITMENT,
    ParameterLines,
)
from jaxshark.data.stock_synthesis.model.run_files import Forecast, Starter
from jaxshark.data.stock_synthesis.model.words import Words

_CURVES = {3: "beverton_holt", 7: "survivorship"}
_OTHER_CURVES = {
    2: "Ricker",
    4: "none",
    5: "hockey stick",
    6: "flat-topped Beverton-Holt",
    8: "Shepherd",
    9: "Ricker power",
    10: "Beverton-Holt by alpha and beta",
}
_F_METHODS = {1: "Pope's approximation", 2: "F as parameters", 4: "by fleet"}
# Where each lambda goes: among a fleet's settings, and among the model's.
_FLEET_WEIGHTS = {
    1: ("index", "weight"),
    2: ("discards", "weight"),
    3: ("mean_sizes", "weight"),
    4: ("lengths", "weight"),
    5: ("ages", "weight"),
    7: ("mean_sizes", "at_age_weight"),
    8: (None, "catch_weight"),
    9: (None, "initial_catch_weight"),
}
_RECRUITS, _PRIORS, _BALLPARK, _REGIME = 10, 11, 17, 18


@dataclass
class DeviationLines:
    """The periods of recruitment deviations, whether or not they are estimated."""

    line: int = 0
    periods: dict[str, range] = field(default_factory=dict)
    phases: dict[str, int] = field(default_factory=dict)
    bounds: tuple[float, float] = (-5.0, 5.0)
    values: dict[int, float] = field(default_factory=dict)
    forecast_phase: int = -1  # of the forecast's own, which are no part of the model


@dataclass
class ControlFile:
    words: Words
    lines: ParameterLines
    last_phase: float
    settings: dict[str, Any] = field(default_factory=dict)
    fleets: list[dict[str, Any]] = field(default_factory=list)
    deviations: DeviationLines = field(default_factory=DeviationLines)
    adjustments: dict[tuple[int, int], float] = field(default_factory=dict)  # by factor and fleet

    def estimates(self, phase: int) -> bool:
        return 0 <= phase <= self.last_phase

    @property
    def final_phase(self) -> int:
        """In which the fit ends. The forecast's deviations may take one of their own."""
        lines, deviations = self.lines.groups.values(), self.deviations
        phases = [line.phase for group in lines for line in group]
        phases += [*deviations.phases.values(), deviations.forecast_phase]
        return max([1, *filter(self.estimates, phases)]) + (deviations.forecast_phase == 0)


def read_control_file(
    words: Words, data: DataFile, starter: Starter, forecast: Forecast
) -> ControlFile:
    lines = ParameterLines(words)
    control = ControlFile(words, lines, starter.last_phase if starter.last_phase > 0 else 1e9)
    control.fleets = [
        {"catch_unit": "numbers"} if fleet.fishes and fleet.in_numbers else {}
        for fleet in data.fleets
    ]
    control.settings = read_biology(words, data, lines)
    _stock_recruit(control)
    _deviations(control, data, forecast)
    _fishing(control, data, starter, forecast)
    r0_first = read_catchability(words, data, lines, control.fleets, starter.priors_on_fixed)
    read_selectivity(words, data, lines, control.fleets)
    if r0_first:
        _estimate_r0_first(control)
    if any(phase > control.last_phase for phase in control.deviations.phases.values()):
        words.refuse(
            "recruitment deviations in a phase after the starter's last", control.deviations.line
        )
    if words.flag("the switch for 2D autoregressive selectivity"):
        words.give_up("2D autoregressive selectivity")
    if words.flag("the switch for tag parameters") and data.has_tags:
        words.give_up("tag parameters")
    _adjustments(control, data)
    _weights(control, data, least_phases=1 + r0_first)
    control.settings["objective"]["soft_bounds"] = starter.soft_bounds
    if words.whole("the switch for more standard errors", 0, 2):
        words.numbers_until(999, "999, which ends the file")
    else:
        words.end()
    return control


def _estimate_r0_first(control: ControlFile) -> None:
    """Every other phase comes one later, and may then lie beyond the last."""
    for lines in control.lines.groups.values():
        for line in lines:
            line.phase += line.phase > 0
    phases, r0 = control.deviations.phases, control.lines.groups[RECRUITMENT][0]
    phases |= {name: phase + 1 for name, phase in phases.items() if phase > 0}
    control.deviations.forecast_phase += control.deviations.forecast_phase > 0
    if r0.phase < 0:
        control.words.note(
            "a depletion index makes R0 estimated, as in Stock Synthesis. To keep it fixed, give "
            "that index a link_info of 2.",
            r0.line,
        )
    r0.phase = 1


def _stock_recruit(control: ControlFile) -> None:
    words, lines = control.words, control.lines
    code, curve = words.option("stock-recruit curve", _CURVES, _OTHER_CURVES)
    settings = control.settings["recruitment"]
    settings |= {
        "curve": curve,
        "curve_sets_initial": words.flag("the switch for initial steepness"),
    }
    words.number("an unused switch")
    shape = ("z_fraction", "z_beta") if code in (5, 7, 8, 9, 10) else ("steepness",)
    for kind in ("log_r0", *shape, "sigma_r", "regime"):
        lines.read(RECRUITMENT, kind)
    correlation = lines.read(RECRUITMENT)
    if correlation.value or control.estimates(correlation.phase):
        words.refuse("autocorrelated recruitment")
    lines.read_variation(RECRUITMENT)


def _deviations(control: ControlFile, data: DataFile, forecast: Forecast) -> None:
    words, found, years = control.words, control.deviations, data.years
    others = {3: "deviations from R0", 4: "deviations from R0, with a penalty"}
    method, _ = words.option("recruitment deviation method", dict.fromkeys((0, 1, 2)), others)
    found.line, earliest = words.line, years[0] - data.plus_age
    first = max(words.whole("the first year of the main deviations"), earliest)
    last = min(words.whole("the last year of the main deviations"), years[-1])
    if method and first > last:
        words.fail(f"the main deviations run from {first} to {last}. Give the earlier year first.")
    phases = {"main": words.whole("the phase of the main deviations"), "early": -4, "late": 0}
    early, late_weight, most = 0, 1.0, 1.0
    ramp = [years[0] - 1000.0, earliest, last, years[-1] + 1]
    if words.flag("the switch for advanced options of recruitment"):
        early = words.whole("the first year of the early deviations")
        phases["early"] = words.whole("the phase of the early deviations")
        phases["late"] = words.whole("the phase of the forecast's deviations")
        late_weight = words.number("the lambda of the late deviations", 0)
        ramp = words.numbers(4, "a year of the bias ramp")
        most = words.number("the greatest bias adjustment", -3)
        if cycle := words.whole("the period of recruitment cycles", 0, 100):
            words.refuse("recruitment cycles")
        low = words.number("the least deviation")
        found.bounds = low, words.number("the greatest deviation", low + 1e-9 if method else low)
        count = words.whole("the number of deviations to read", 0, 1000)
        words.numbers(14 * cycle, "the line of a recruitment cycle")
        for _ in range(count):
            year, value = words.row(2, "a year and its recruitment deviation").values
            found.values[int(year)] = value
    settings = control.settings["recruitment"]
    if not method:
        settings["regime_weight"], found.values = 0.0, {}
        return
    early = max(early + first * (early < 0), earliest) if early else first
    late = range(last + 1, years[-1] + 1 if forecast.years else 0)
    periods = {"early": range(early, first), "main": range(first, last + 1), "late": late}
    found.periods = {name: span for name, span in periods.items() if span}
    found.phases = {name: phases[name] for name in found.periods}
    found.forecast_phase = phases["late"] if forecast.years else -1
    held = [year for name, span in found.periods.items() if phases[name] < 0 for year in span]
    if most not in (0, -3) and set(held) & set(found.values):
        words.refuse("listed recruitment deviations that are not estimated", found.line)
    if late and forecast.recruitment_line:
        words.findings.refusals.append(
            f"the forecast file, line {forecast.recruitment_line}: recruitment that leaves the "
            "curve after the main deviations: not supported."
        )
    estimated = {
        name: [span[0], span[-1]]
        for name, span in found.periods.items()
        if control.estimates(phases[name])
    }
    settings["deviations"] = estimated | {
        "sum_to_zero": method == 1 and "main" in estimated,
        "bias_ramp": ramp if most >= 0 else None,
        "most_bias_adjustment": most if most >= 0 else float(most > -3),
        "late_weight": late_weight,
        "forecast_years": forecast.years * (most == -1 and phases["late"] >= 0),
    }


def _fishing(control: ControlFile, data: DataFile, starter: Starter, forecast: Forecast) -> None:
    words = control.words
    settings: dict[str, Any] = {
        "selectivity_years": list(forecast.selectivity_years),
        "allocation_years": list(forecast.allocation_years),
        "exploitation_age": min(starter.summary_age, data.plus_age),
    }
    target, year = words.number("the ballpark F"), words.whole("the year of the ballpark F")
    if year >= data.years[0]:
        ages = [min(age, data.plus_age - 2) for age in starter.f_ages or [data.plus_age // 2] * 2]
        settings["ballpark"] = {"year": min(year, data.years[-1]), "f": target, "ages": ages}
        if starter.f_unit == 5 and ages[0] != ages[1]:
            words.refuse("a ballpark F that is an unweighted mean over ages")
    method, _ = words.option("F method", {3: "hybrid"}, _F_METHODS)
    settings["max_f"] = words.number("the greatest F", 1e-9)
    if method == 2:
        words.numbers(2, "the starting F and its phase")
        words.numbers(6 * max(words.whole("the number of detailed Fs"), 0), "a detailed F")
    elif method == 4:
        list(words.rows(3, "a fleet, its starting F and its phase"))
    if method >= 3:
        settings["iterations"] = words.whole("the iterations of the hybrid F", 2, 20)
    for (fleet, _), (catch, sd) in data.initial_catches().items():
        control.lines.read(INITIAL_F, "initial_f", data.fleets[fleet].name, 7)
        control.fleets[fleet] |= {"initial_catch": catch, "initial_catch_sd": sd}
    control.settings["fishing"] = settings


def _adjustments(control: ControlFile, data: DataFile) -> None:
    words = control.words
    for line, (factor, number, value) in words.rows(3, "a variance adjustment"):
        factor = words.as_whole(factor, "the kind of a variance adjustment", 1, 7, line)
        fleet = words.as_whole(number, "a fleet's number", 1, len(data.fleets), line) - 1
        if factor >= 4 and value < 0:
            words.fail(f"expected a multiplier of sample sizes, but found {value:g}.", line)
        control.adjustments[factor, fleet] = value
    for (factor, fleet), value in control.adjustments.items():
        settings = control.fleets[fleet]
        if factor == 1 and "index" in settings:
            settings["index"]["added_sd"] = value
        elif factor in (4, 5):
            kind = "lengths" if factor == 4 else "ages"
            settings.setdefault(kind, {})["sample_size_multiplier"] = value


def _weights(control: ControlFile, data: DataFile, least_phases: int) -> None:
    words, settings = control.words, control.settings
    last_phase = max(words.whole("the last phase of the lambdas", 1), least_phases)
    settings["objective"] = {"log_sd_terms": words.flag("the switch sd_offset")}
    weights: dict[tuple[int, int], tuple[int, float]] = {}
    for line, (code, number, phase, value, _) in words.rows(5, "a lambda"):
        code = words.as_whole(code, "a component of the likelihood", 1, 18, line)
        fleet = 0
        if code in _FLEET_WEIGHTS:
            fleet = words.as_whole(number, "a fleet's number", 1, len(data.fleets), line) - 1
        if value < 0:
            words.fail(f"expected a lambda of at least 0, but found {value:g}.", line)
        if phase > min(last_phase, control.final_phase):
            words.note("this lambda's phase is after the last, so it has no effect.", line)
        else:
            weights[code, fleet] = line, value
    for (code, fleet), (line, value) in weights.items():
        if code in _FLEET_WEIGHTS:
            section, key = _FLEET_WEIGHTS[code]
            own = control.fleets[fleet]
            if value != 1 and (section != "index" or section in own):
                (own.setdefault(section, {}) if section else own)[key] = value
        elif code == _RECRUITS and "deviations" in settings["recruitment"]:
            settings["recruitment"]["deviations"]["weight"] = value
            if not value:
                settings["recruitment"]["regime_weight"] = 0.0
        elif code == _REGIME:
            settings["recruitment"].setdefault("regime_weight", value)
        elif code == _BALLPARK and "ballpark" in settings["fishing"]:
            settings["fishing"]["ballpark"]["weight"] = value
        elif code == _PRIORS and value != 1:
            words.refuse("a lambda on the priors", line)
