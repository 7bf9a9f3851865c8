"""Which of Stock Synthesis's options the integrated model has, and its name for each."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from jaxshark.data.stock_synthesis.options import Option
from jaxshark.data.stock_synthesis.words import Choice, Place
from jaxshark.errors import Problems


class Codes(NamedTuple):
    """`supported` has the model's setting for each code, and `refused` what each is called."""

    supported: Mapping[int, str]
    refused: Mapping[int, str]

    def meaning(self, code: float) -> str:
        """A refused code is read as the first, so that the options after it can be named too."""
        return self.supported.get(int(code), next(iter(self.supported.values())))


CODES = {
    Option.FLEET_TYPE: Codes({1: "fishery", 3: "survey"}, {2: "bycatch only", 4: "predator"}),
    Option.COMPOSITION_ERROR: Codes(
        {0: "multinomial", 1: "dirichlet_linear", 2: "dirichlet_saturating"}, {3: "Tweedie"}
    ),
    Option.MORTALITY: Codes(
        {0: "constant", 2: "lorenzen", 3: "at_age", 4: "interpolated"},
        {1: "breakpoints", 5: "linked to maturity", 6: "Lorenzen over a range of ages"},
    ),
    Option.GROWTH: Codes(
        {1: "von_bertalanffy", 2: "richards", 8: "cessation"}, dict.fromkeys((3, 4, 5), "K by age")
    ),
    Option.SPREAD: Codes(
        {0: "cv_by_length", 1: "cv_by_age", 2: "sd_by_length", 3: "sd_by_age"}, {4: "lognormal"}
    ),
    Option.MATURITY: Codes(
        {1: "length_logistic", 2: "age_logistic", 3: "at_age", 4: "output_at_age", 6: "at_length"},
        {5: "from wtatage.ss"},
    ),
    Option.FECUNDITY: Codes(
        {1: "per_weight", 2: "length_power", 3: "weight_power"}
        | {4: "length_linear", 5: "weight_linear"},
        {},
    ),
    Option.STOCK_RECRUIT: Codes(
        {3: "beverton_holt", 7: "survivorship"},
        {2: "Ricker", 4: "none", 5: "hockey stick", 6: "flat-topped Beverton-Holt", 8: "Shepherd"}
        | {9: "Ricker power", 10: "Beverton-Holt by alpha and beta"},
    ),
    Option.DEVIATION_METHOD: Codes(
        {0: "none", 1: "sum_to_zero", 2: "free"},
        {3: "deviations from R0", 4: "deviations from R0, with a penalty"},
    ),
    Option.F_METHOD: Codes(
        {3: "hybrid"}, {1: "Pope's approximation", 2: "F as parameters", 4: "by fleet"}
    ),
    Option.CATCHABILITY_LINK: Codes(
        {1: "proportional"},
        {0: "none", 2: "mirror", 3: "power", 4: "scaled mirror", 5: "offset"}
        | {6: "offset and power"},
    ),
    Option.LENGTH_PATTERN: Codes(
        {0: "constant", 1: "logistic", 2: "double_normal", 5: "mirror", 11: "constant"}
        | {15: "mirror", 24: "double_normal"},
        dict.fromkeys((6, 21), "non-parametric")
        | dict.fromkeys((8, 9), "double logistic")
        | {22: "CASAL's double normal", 23: "double normal with a free end"}
        | {25: "exponential logistic", 27: "cubic spline", 42: "scaled cubic spline"}
        | {43: "scaled non-parametric"},
    ),
    Option.AGE_PATTERN: Codes(
        dict.fromkeys((0, 10, 11), "constant")
        | {12: "logistic", 15: "mirror", 20: "double_normal"},
        dict.fromkeys((13, 18, 19), "double logistic")
        | {14: "one value an age", 16: "Coleraine", 17: "random walk", 26: "exponential logistic"}
        | {27: "cubic spline", 41: "scaled random walk", 42: "scaled cubic spline"}
        | {44: "random walk by sex", 45: "one value an age, by sex"},
    ),
    Option.PRIOR: Codes(
        {0: "none", 1: "symmetric_beta", 2: "beta", 3: "lognormal", 4: "adjusted_lognormal"}
        | {6: "normal"},
        {5: "gamma"},
    ),
    Option.BLOCK_TYPE: Codes({0: "multiply", 1: "add", 2: "replace"}, {3: "cumulative"}),
}
# These four count only for a fleet that has such data.
INDEX_UNITS = Codes(
    {0: "numbers", 1: "weight", 2: "f", 30: "spawning_output", 33: "recruits", 34: "depletion"},
    {31: "exp of recruitment deviations", 32: "spawners times deviations"}
    | {35: "parameter deviations", 36: "recruitment deviations"},
)
INDEX_ERRORS = Codes(
    {0: "lognormal"}, {-2: "gamma", -1: "normal", 1: "lognormal with bias correction"}
)
DISCARD_UNITS = Codes({1: "catch", 2: "fraction", 3: "numbers"}, {})
DISCARD_ERRORS = Codes({0: "normal", -1: "normal", -2: "lognormal"}, {-3: "truncated normal"})

_OTHER_RETENTION = "retention that is dome-shaped or by age"
# Which values are refused, and under what name. `bool` refuses all but 0.
_REFUSED: dict[Option, tuple[Callable[[float], bool], str]] = {
    Option.RETROSPECTIVE: (
        bool,
        "a retrospective year (set it to 0, and use diagnostics.retrospective)",
    ),
    Option.SEASONS: (lambda count: count > 1, "seasons ({:g})"),
    Option.YEAR_MONTHS: (lambda months: months != 12, "a year of {:g} months"),
    Option.SPAWNING_MONTH: (lambda month: month != 1, "spawning after 1 January"),
    Option.AREAS: (lambda count: count > 1, "areas ({:g})"),
    Option.CATCH_MULTIPLIER: (bool, "catch multipliers"),
    Option.LENGTH_COMPOSITIONS: (
        lambda switch: switch == 2,
        "the list format of composition controls (switch 2)",
    ),
    Option.COMPRESSED_BINS: (bool, "forced compression of bins (CompressBins)"),
    Option.FIRST_AGEING_SD: (lambda sd: sd < 0, "ageing error from parameters"),
    Option.SIZE_FREQUENCIES: (bool, "generalised size compositions"),
    Option.TAGS: (bool, "tag data"),
    Option.MORPH_COMPOSITIONS: (bool, "morph compositions"),
    Option.SELECTIVITY_DATA: (bool, "priors on selectivity in the data file"),
    Option.MSY: (lambda kind: kind == 5, "maximum economic yield"),
    Option.EMPIRICAL_WEIGHTS: (bool, "empirical weight at age (wtatage.ss)"),
    Option.GROWTH_PATTERNS: (lambda count: count > 1, "growth patterns ({:g})"),
    Option.PLATOONS: (lambda count: count > 1, "platoons ({:g})"),
    Option.SETTLEMENTS: (lambda count: count > 1, "several settlement events ({:g})"),
    Option.MOVEMENTS: (bool, "movement"),
    Option.AGE_YOUNG: (lambda age: age < 0, "a negative age of the first length"),
    Option.PLUS_GROUP_DECAY: (
        lambda decay: decay not in (-999, -998, -997),
        "a stated decay within the plus group (use -999 or -998)",
    ),
    Option.HERMAPHRODITISM: (bool, "hermaphroditism"),
    Option.SEASONAL_EFFECTS: (bool, "seasonal effects on biology"),
    Option.CYCLE: (bool, "recruitment cycles"),
    Option.FIRST_SELECTED_AGE: (bool, "a least age within the code of age selectivity"),
    Option.LENGTH_DISCARDS: (lambda code: code == 4, _OTHER_RETENTION),
    Option.AGE_DISCARDS: (bool, _OTHER_RETENTION),
    Option.MALE_SELECTIVITY: (
        lambda code: code in (1, 2),
        "sex offsets of selectivity by a dogleg (options 1 and 2)",
    ),
    Option.AUTOREGRESSIVE_SELECTIVITY: (bool, "2D autoregressive selectivity"),
    Option.BLOCK_PATTERN: (lambda pattern: pattern < 0, "trends in parameters"),
    Option.LIFE_HISTORY_BLOCKS: (
        lambda pattern: pattern > 0,
        "time blocks on biology or on the stock-recruit curve",
    ),
    Option.ENVIRONMENTAL_LINK: (bool, "environmental links"),
    Option.DEVIATION_PHASE: (lambda phase: phase >= 0, "yearly deviations of parameters"),
    Option.GENERATED_LINES: (lambda _: True, "time-varying parameters whose lines are generated"),
}


class Refusals:
    """Each option is named once, where it first appears."""

    def __init__(self, faults: Problems) -> None:
        self._places: dict[str, Place] = {}
        self.faults = faults

    def __bool__(self) -> bool:
        return bool(self._places or self.faults)

    def add(self, option: str, place: Place) -> None:
        self._places[option] = min(place, self._places.get(option, place))

    def decode(self, what: str, code: float, place: Place, codes: Codes) -> str:
        if code in codes.refused:
            self.add(f"{what} {code:g} ({codes.refused[int(code)]})", place)
        with self.faults.gathered():
            place.code(code, what, [*codes.supported, *codes.refused])
        return codes.meaning(code)

    def review(self, choices: list[Choice]) -> None:
        """Those that are refused whatever else the files hold."""
        for option, value, place in choices:
            if option in CODES:
                self.decode(option, value, place, CODES[option])
            elif option in _REFUSED and _REFUSED[option][0](value):
                self.add(_REFUSED[option][1].format(value), place)

    def raise_any(self, files: list[str]) -> None:
        """In the order of those files and their lines, and then the faults."""
        refused = sorted(self._places.items(), key=lambda by: (files.index(by[1].file), by[1].line))
        messages = [f"{place}: {option}: not supported." for option, place in refused]
        Problems([*messages, *self.faults]).raise_any()
