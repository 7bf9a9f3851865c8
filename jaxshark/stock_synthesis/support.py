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

    def code(self, meaning: str) -> int:
        """The first that has it."""
        return next(code for code, its in self.supported.items() if its == meaning)


CODES = {
    Option.FLEET_TYPE: Codes({1: "fishery", 2: "bycatch", 3: "survey"}, {4: "predator"}),
    Option.COMPOSITION_ERROR: Codes(
        {0: "multinomial", 1: "dirichlet_linear", 2: "dirichlet_saturating"}, {3: "Tweedie"}
    ),
    Option.MORTALITY: Codes(
        {0: "constant", 1: "breakpoints", 2: "lorenzen", 3: "at_age", 4: "interpolated"}
        | {6: "lorenzen_range"},
        {5: "linked to maturity"},
    ),
    Option.GROWTH: Codes(
        {1: "von_bertalanffy", 2: "richards", 8: "cessation", 3: "older", 4: "younger", 5: "one"},
        {},
    ),
    Option.SPREAD: Codes(
        {0: "cv_by_length", 1: "cv_by_age", 2: "sd_by_length", 3: "sd_by_age", 4: "lognormal"}, {}
    ),
    Option.MATURITY: Codes(
        {1: "length_logistic", 2: "age_logistic", 3: "at_age", 4: "output_at_age", 6: "at_length"}
        | {5: "output_by_year"},
        {},
    ),
    Option.FECUNDITY: Codes(
        {1: "per_weight", 2: "length_power", 3: "weight_power"}
        | {4: "length_linear", 5: "weight_linear"},
        {},
    ),
    Option.STOCK_RECRUIT: Codes(
        {3: "beverton_holt", 2: "ricker", 4: "none", 5: "hockey_stick", 6: "flat_topped"}
        | {7: "survivorship", 8: "shepherd", 9: "ricker_power"},
        {10: "Beverton-Holt by alpha and beta"},
    ),
    Option.CATCHABILITY_LINK: Codes(
        {1: "proportional", 0: "proportional", 2: "mirror", 3: "power", 4: "scaled_mirror"},
        {5: "offset", 6: "offset and power"},
    ),
    Option.LENGTH_PATTERN: Codes(
        {0: "constant", 1: "logistic", 24: "double_normal", 2: "double_normal", 11: "constant"}
        | {15: "mirror", 5: "mirror", 9: "double_logistic", 23: "double_normal_free_end"}
        | {25: "exponential_logistic", 27: "spline", 42: "spline"},
        dict.fromkeys((6, 21), "non-parametric")
        | {8: "double logistic with a plateau", 22: "CASAL's double normal"}
        | {43: "scaled non-parametric"},
    ),
    Option.AGE_PATTERN: Codes(
        dict.fromkeys((0, 10, 11), "constant")
        | {12: "logistic", 14: "logit_at_age", 15: "mirror", 17: "random_walk", 41: "random_walk"}
        | {19: "double_logistic", 20: "double_normal", 26: "exponential_logistic"}
        | {27: "spline", 42: "spline"},
        dict.fromkeys((13, 18), "double logistic with a plateau")
        | {16: "Coleraine", 44: "random walk by sex", 45: "one value an age, by sex"},
    ),
    Option.PRIOR: Codes(
        {0: "none", 1: "symmetric_beta", 2: "beta", 3: "lognormal", 4: "adjusted_lognormal"}
        | {6: "normal"},
        {5: "gamma"},
    ),
    Option.BLOCK_TYPE: Codes({0: "multiply", 1: "add", 2: "replace", 3: "cumulative"}, {}),
}
# These four count only for a fleet that has such data.
INDEX_UNITS = Codes(
    {0: "numbers", 1: "weight", 2: "f", 30: "spawning_output", 33: "recruits", 34: "depletion"}
    | {31: "recruitment_deviation", 32: "spawners_times_deviation"},
    {35: "parameter deviations", 36: "recruitment deviations on their own scale"},
)
INDEX_ERRORS = Codes({0: "lognormal", 1: "lognormal_mean", -1: "normal"}, {-2: "gamma"})
DISCARD_UNITS = Codes({1: "catch", 2: "fraction", 3: "numbers"}, {})
DISCARD_ERRORS = Codes({0: "normal", -1: "normal", -2: "lognormal"}, {-3: "truncated normal"})

# The parameters of each form, and one sex's offsets from them, in the order of their lines.
_DOME = ("peak", "top_logit", "ascending", "descending", "start_logit")
_LIMBS = ("peak_offset", "ascending_offset", "descending_offset")
FORM_LINES = {
    "logistic": ("inflection", "width"),
    "double_normal": (*_DOME, "end_logit"),
    "double_normal_free_end": (*_DOME, "end"),
    "double_logistic": ("rise", "rise_slope", "fall", "fall_slope"),
    "exponential_logistic": ("steepness_of_rise", "peak_share", "dome"),
}
OFFSET_LINES = {
    "logistic": ("inflection_offset", "width_offset", "offset_height"),
    "double_normal": (*_LIMBS, "end_logit_offset", "offset_height"),
}
TRENDS = {-1: "offsets", -2: True, -3: "shares"}
LINKS = {1: "multiply", 2: "add", 3: "logit", 4: "logistic"}
# The process of each kind of deviation, and its effect. One more by 20 goes on after its years.
DEVIATIONS = {
    1: ("independent", "multiply"),
    2: ("independent", "add"),
    3: ("random_walk", "add"),
    4: ("mean_reverting", "add"),
    5: ("mean_reverting", "logit"),
}
# Where each lambda goes among a fleet's settings.
FLEET_WEIGHTS = {
    1: ("index", "weight"),
    2: ("discards", "weight"),
    3: ("mean_sizes", "weight"),
    4: ("lengths", "weight"),
    5: ("ages", "weight"),
    6: ("sizes", "weight"),
    7: ("mean_sizes", "at_age_weight"),
    8: (None, "catch_weight"),
    9: (None, "initial_catch_weight"),
}

STOCK_WEIGHTS = {"recruitment": 10, "priors": 11, "deviations": 12, "crash": 13}
STOCK_WEIGHTS |= {"tag_fleets_weight": 15, "tag_weight": 16, "ballpark": 17, "regime": 18}

# Which values are refused, and under what name. `bool` refuses all but 0.
_REFUSED: dict[Option, tuple[Callable[[float], bool], str]] = {
    Option.RETROSPECTIVE: (
        bool,
        "a retrospective year (set it to 0, and use diagnostics.retrospective)",
    ),
    Option.MORPH_COMPOSITIONS: (bool, "morph compositions"),
    Option.SELECTIVITY_DATA: (bool, "priors on selectivity in the data file"),
    Option.MSY: (lambda kind: kind == 5, "maximum economic yield"),
    Option.SEASONAL_EFFECTS: (bool, "seasonal effects on biology"),
    Option.CYCLE: (bool, "recruitment cycles"),
    Option.AGE_DISCARDS: (
        lambda code: code < 0 or code == 4,
        "retention by age that is dome-shaped or mirrored",
    ),
    Option.AUTOREGRESSIVE_SELECTIVITY: (bool, "2D autoregressive selectivity"),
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
