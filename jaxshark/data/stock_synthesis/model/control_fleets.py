"""The part of a control file that gives catchability, selectivity and retention."""

import math
from typing import Any

from jaxshark.data.stock_synthesis.model.data_file import DataFile
from jaxshark.data.stock_synthesis.model.parameter_lines import (
    CATCHABILITY,
    SELECTIVITY,
    Line,
    ParameterLines,
)
from jaxshark.data.stock_synthesis.model.words import Row, Words

NO_LEVEL = -999  # in place of the level at which a limb ends
DEPLETION, FIRST_SPECIAL_UNIT = 34, 30  # among the units of an index
_LINKS = {2: "mirror", 3: "power", 4: "scaled mirror", 5: "offset", 6: "offset and power"}
_LOGISTIC = ("inflection", "width")
_DOUBLE_NORMAL = ("peak", "top_logit", "ascending", "descending", "start_logit", "end_logit")
_OFFSETS = {
    "logistic": ("inflection_offset", "width_offset", "offset_height"),
    "double_normal": (
        "peak_offset",
        "ascending_offset",
        "descending_offset",
        "end_logit_offset",
        "offset_height",
    ),
}
_RETENTION = ("retention_inflection", "retention_width", "retention_logit", "retention_male_offset")
_SURVIVAL = ("discard_inflection", "discard_width", "discard_mortality", "discard_male_offset")
_LENGTH_FORMS = {0: "constant", 1: "logistic", 2: "double_normal", 24: "double_normal"}
_LENGTH_FORMS |= {5: "mirror", 11: "constant", 15: "mirror"}
_AGE_FORMS = {0: "constant", 10: "constant", 11: "constant", 12: "logistic", 15: "mirror"}
_AGE_FORMS |= {20: "double_normal"}
# Each other pattern's name and its lines: a number, and so many for each of its "special".
_OTHER_LENGTH_FORMS = {
    6: ("non-parametric", 2, 1),
    8: ("double logistic", 8, 0),
    9: ("double logistic", 6, 0),
    21: ("non-parametric", 0, 2),
    22: ("CASAL's double normal", 4, 0),
    23: ("double normal with a free end", 6, 0),
    25: ("exponential logistic", 3, 0),
    27: ("cubic spline", 3, 2),
    42: ("scaled cubic spline", 5, 2),
    43: ("scaled non-parametric", 4, 1),
}
_OTHER_AGE_FORMS = {
    13: ("double logistic", 8, 0),
    14: ("one value an age", 1, 1),
    16: ("Coleraine", 2, 0),
    17: ("random walk", 1, 1),
    18: ("double logistic", 8, 0),
    19: ("double logistic", 6, 0),
    26: ("exponential logistic", 3, 0),
    27: ("cubic spline", 3, 2),
    41: ("scaled random walk", 3, 1),
    42: ("scaled cubic spline", 5, 2),
}


def read_catchability(
    words: Words,
    data: DataFile,
    lines: ParameterLines,
    fleets: list[dict[str, Any]],
    priors_on_fixed: bool,
) -> bool:
    """Whether a depletion index asks for a first phase in which R0 alone is estimated."""
    observed = {
        int(fleet) - 1
        for _, (year, _, fleet, *_) in data.rows["indices"]
        if fleet > 0 and year in data.years
    }
    previous, r0_first = 0, False
    for line, values in list(words.rows(6, "a row of Q_setup")):
        words.line, (number, link, link_info, extra_sd, adjusted, floats) = line, values
        previous = words.as_whole(number, "the next fleet", previous + 1, len(fleets))
        fleet, name = previous - 1, data.fleets[previous - 1].name
        link, _ = words.as_option(link, "catchability link", {1: None}, _LINKS)
        if of_depletion := data.index_unit(fleet) == DEPLETION:
            if link_info == 1:
                words.refuse("a depletion index that ends the fit after its first phase")
            r0_first = link_info == 0
        used, asked_to_float, floats = fleet in observed, floats, floats and not of_depletion
        base = lines.read(CATCHABILITY, "log_q" if used and not floats else None, name)
        if of_depletion:
            if asked_to_float or base.phase >= 0:
                words.note(
                    f"{name} is an index of depletion, so its q is held at this value, as in "
                    "Stock Synthesis.",
                    base.line,
                )
            base.phase = -1
        elif floats:
            base.phase = -1
            if used and base.prior_type and priors_on_fixed:
                words.refuse("a prior on a floating q")
        lines.skip(CATCHABILITY, {3: 1, 4: 1, 5: 1, 6: 2}.get(link, 0))
        if extra_sd:
            lines.read(CATCHABILITY, "extra_sd" if used else None, name)
        floating = "float_bias_adjusted" if adjusted else "float"
        fleets[fleet]["index"] = {
            "catchability": floating if floats else "parameter",
            "extra_sd": bool(extra_sd),
        }
    lines.read_variation(CATCHABILITY)
    return r0_first


def read_selectivity(
    words: Words, data: DataFile, lines: ParameterLines, fleets: list[dict[str, Any]]
) -> None:
    what = "a fleet's selectivity: pattern, discard, male and special"
    rows = [words.row(4, what) for _ in range(2 * len(fleets))]
    for place, row in enumerate(rows):
        by_age, fleet = divmod(place, len(fleets))
        _Curve(words, data, lines, fleet, row, bool(by_age)).read(fleets[fleet])
    for fleet, settings in enumerate(fleets):
        if data.index_unit(fleet) >= FIRST_SPECIAL_UNIT and "selectivity" in settings:
            _sample_every_length(words, data, fleet, settings, rows[fleet].line)
        mirrored = fleet
        while (code := int(rows[mirrored].values[1])) < 0:
            mirrored = -code - 1
        if mirrored != fleet and code == 2:
            settings["retention"]["mirrors_survival"] = False
            words.note(
                "a fleet that mirrors another's retention kills all that it discards, as in Stock "
                "Synthesis, which looks like a fault there. Give it lines of its own if some live.",
                rows[fleet].line,
            )
    sampled = [
        controls.get("theta")
        for kind, by_fleet in data.compositions.items()
        for number, controls in enumerate(by_fleet, 1)
        if any(row.values[2] == number and row.values[0] in data.years for row in data.rows[kind])
    ]
    for label in map(str, range(1, data.thetas + 1)):
        lines.read(SELECTIVITY, "log_theta" if label in sampled else None, label)
    lines.read_variation(SELECTIVITY)


def _sample_every_length(
    words: Words, data: DataFile, fleet: int, settings: dict[str, Any], line: int
) -> None:
    """The samples of a fleet whose index has a special unit take no length selectivity."""
    kinds = ("lengths", "ages", "discards", "mean_sizes", "sizes_at_age")
    if any(row.values[2] == fleet + 1 for kind in kinds for row in data.rows.get(kind, [])):
        settings["samples_every_length"] = True
        words.note(
            f"the index of {data.fleets[fleet].name} has a unit of 30 or more, so its samples take "
            "no length selectivity, as in Stock Synthesis.",
            line,
        )


def _asymptote_as_logit(words: Words, line: Line) -> None:
    """A retention's asymptote with no negative bound is a proportion, as in version 3.24."""

    def logit(share: float) -> float:
        if not line.low < share < line.high:
            return -10.0 if share <= line.low else 10.0
        return math.log(share / (1 - share)) if share < 1 else 999.0

    line.value, line.prior_mean = logit(line.value), logit(line.prior_mean)
    line.low, line.high = -10.0, 10.0
    words.note(
        "the retention's asymptote has no negative bound, so it is read as a proportion and "
        "estimated as a logit, as in Stock Synthesis.",
        line.line,
    )


class _Curve:
    """One fleet's selectivity over lengths, or over ages."""

    def __init__(
        self,
        words: Words,
        data: DataFile,
        lines: ParameterLines,
        fleet: int,
        row: Row,
        by_age: bool,
    ) -> None:
        self.words, self.data, self.lines, self.by_age = words, data, lines, by_age
        self.fleet, self.line = fleet, row.line
        self.pattern, self.discard, self.male, self.special = (
            words.as_whole(value, "a code of selectivity", -1000, 1000, row.line)
            for value in row.values
        )

    def read(self, fleet: dict[str, Any]) -> None:
        words, axis = self.words, "age" if self.by_age else "length"
        forms = _AGE_FORMS if self.by_age else _LENGTH_FORMS
        others = _OTHER_AGE_FORMS if self.by_age else _OTHER_LENGTH_FORMS
        settings: dict[str, Any] = {}
        if self.by_age and self.pattern > 100:
            words.refuse("a least age within the code of age selectivity", self.line)
            self.pattern %= 100
        words.line = self.line
        names = {code: other[0] for code, other in others.items()}
        _, form = words.as_option(self.pattern, f"{axis} selectivity pattern", forms, names)
        if self.pattern in others:
            _, count, each = others[self.pattern]
            every_age = self.pattern == 14 or (self.pattern in (17, 41) and not self.special)
            count += each * (self.data.plus_age if every_age else abs(self.special))
            self.lines.skip(SELECTIVITY, count)
        elif form == "mirror":
            settings["mirror"] = self._earlier_fleet(self.special)
        elif form != "constant":
            settings["form"] = form
            found = self._read(_LOGISTIC if form == "logistic" else _DOUBLE_NORMAL)
            if form == "double_normal":
                settings |= self._levels(*found[4:])
        if self.pattern in (5, 10, 11) and (span := self._range()):
            settings["range"] = span
        if retention := self._retention():
            fleet["retention"] = retention
        self._offsets(form, settings)
        if settings:
            fleet["age_selectivity" if self.by_age else "selectivity"] = settings

    def _read(self, kinds: tuple[str, ...]) -> list[Line]:
        prefix, name = "age_" * self.by_age, self.data.fleets[self.fleet].name
        return [self.lines.read(SELECTIVITY, prefix + kind, name) for kind in kinds]

    def _earlier_fleet(self, number: int) -> str:
        what = "the number of an earlier fleet, to mirror"
        return self.data.fleets[
            self.words.as_whole(number, what, 1, self.fleet, self.line) - 1
        ].name

    def _levels(self, start: Line, end: Line) -> dict[str, bool]:
        for level in (start, end):
            if level.value < NO_LEVEL - 1:
                self.words.refuse("double-normal codes below -1000", level.line)
            if level.value <= NO_LEVEL:
                level.kind = None
        levels = {"start_level": bool(start.kind), "end_level": bool(end.kind)}
        return levels | {"height_scales_end": self.pattern == 24 or not self.male}

    def _range(self) -> list[float] | None:
        """The first and last ages, or lower edges, unless they are those of the population."""
        oldest, edges = self.data.plus_age, self.data.population_lengths
        if self.pattern == 10:
            return [1, oldest]
        first, last = (int(line.value) for line in self.lines.skip(SELECTIVITY, 2))
        sizes: list[float] = list(range(oldest + 1)) if self.by_age else edges
        if not self.by_age:  # they count from 1, and 0 or less is the end
            first, last = max(first, 1) - 1, (last if last > 0 else len(edges)) - 1
        last = min(last, len(sizes) - 1)
        if not 0 <= first <= last:
            self.words.fail("expected the first and then the last bin or age that is selected.")
        return None if last - first + 1 == len(sizes) else [sizes[first], sizes[last]]

    def _retention(self) -> dict[str, Any]:
        code = self.discard
        if code > 4:
            self.words.fail(f"expected a discard option up to 4, but found {code}.", self.line)
        if code == 4 or (code and self.by_age):
            self.words.refuse("retention that is dome-shaped or by age", self.line)
        if code < 0:
            return {"mirror": self._earlier_fleet(-code)}
        if code in (0, 3):
            return {"form": "none"} if code else {}
        asymptote = self._read(_RETENTION + _SURVIVAL * (code > 1))[2]
        if asymptote.low >= 0:
            _asymptote_as_logit(self.words, asymptote)
        self.lines.skip(SELECTIVITY, 3 * (code == 4))
        return {"form": "logistic", "discards_survive": code == 2}

    def _offsets(self, form: str, settings: dict[str, Any]) -> None:
        code = self.words.as_whole(self.male, "a male option", 0, 4, self.line)
        if code in (1, 2):
            self.words.refuse("sex offsets of selectivity by a dogleg (options 1 and 2)", self.line)
            self.lines.skip(SELECTIVITY, 4)
        elif code:
            if form not in _OFFSETS or self.pattern == 12 or self.data.sexes == 1:
                self.words.line = self.line
                self.words.give_up(f"male option {code} with pattern {self.pattern} or one sex")
            settings["offset_sex"] = "male" if code == 3 else "female"
            found = self._read(_OFFSETS[form])
            if form == "double_normal" and not settings["end_level"]:
                found[3].kind = None
