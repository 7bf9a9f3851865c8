"""The part of a control file that gives catchability, selectivity and retention."""

from dataclasses import dataclass, field
from typing import NamedTuple

from jaxshark.data.stock_synthesis.data_file import DataFile
from jaxshark.data.stock_synthesis.options import Option
from jaxshark.data.stock_synthesis.parameter_lines import (
    CATCHABILITY,
    SELECTIVITY,
    LineReader,
    ParameterLine,
)
from jaxshark.data.stock_synthesis.words import SHORT_LINE, Place, Row, Words

_LINK_LINES = {0: 0, 1: 0, 2: 0, 3: 1, 4: 1, 5: 1, 6: 2}
_RETENTION_LINES, _SURVIVAL_LINES = {1: 4, 2: 4, 4: 7}, {2: 4, 4: 4}
_OFFSET_LINES = {1: 3, 2: 5, 24: 5, 20: 5}  # by pattern, under male options 3 and 4
_TWEEDIE = 3  # among the errors of compositions


class CatchabilitySetup(NamedTuple):
    place: Place
    link: int
    link_info: float
    is_bias_adjusted: bool
    floats: bool
    log_q: ParameterLine
    link_lines: list[ParameterLine]
    extra_sd: list[ParameterLine]


@dataclass
class SelectivitySetup:
    """One fleet's, over lengths or over ages."""

    place: Place
    fleet: int
    by_age: bool
    pattern: int
    discard: int  # if negative, the fleet whose retention it mirrors
    male: int
    special: int
    first_age: int = 0
    curve: list[ParameterLine] = field(default_factory=list)
    retention: list[ParameterLine] = field(default_factory=list)
    survival: list[ParameterLine] = field(default_factory=list)
    offsets: list[ParameterLine] = field(default_factory=list)


def read_catchability(
    words: Words, data: DataFile, reader: LineReader
) -> dict[int, CatchabilitySetup]:
    rows, setups = {}, {}
    for row in words.listed_rows(6, "a row of Q_setup"):
        rows[data.fleet_number(row.values[0], row.place)] = row
        words.choose(Option.CATCHABILITY_LINK, row.values[1], row.place)
    for fleet, (place, (_, code, link_info, extra_sd, adjusted, floats)) in sorted(rows.items()):
        link = place.code(code, Option.CATCHABILITY_LINK, _LINK_LINES)
        (log_q,), link_lines, extra_lines = (
            reader.read(CATCHABILITY, count, f"the catchability of {data.fleets[fleet].name}")
            for count in (1, _LINK_LINES[link], bool(extra_sd))
        )
        setups[fleet] = CatchabilitySetup(
            place, link, link_info, bool(adjusted), bool(floats), log_q, link_lines, extra_lines
        )
    reader.read_variation(CATCHABILITY, [setup.log_q for setup in setups.values()])
    return setups


def read_selectivity(words: Words, data: DataFile, reader: LineReader) -> list[SelectivitySetup]:
    """Every fleet's by length, and then every fleet's by age."""
    setups = [_setup(words, fleet, by_age) for by_age in (False, True) for fleet in data.fleets]
    for setup in setups:
        counts = {
            "age selectivity" if setup.by_age else "selectivity": _curve_lines(setup, data),
            "retention": _RETENTION_LINES.get(setup.discard, 0),
            "discard mortality": _SURVIVAL_LINES.get(setup.discard, 0),
            "sex offsets": _offset_lines(setup, data),
        }
        setup.curve, setup.retention, setup.survival, setup.offsets = (
            reader.read(SELECTIVITY, count, f"the {subject} of {data.fleets[setup.fleet].name}")
            for subject, count in counts.items()
        )
    return setups


def read_thetas(data: DataFile, reader: LineReader) -> list[list[ParameterLine]]:
    """The lines of each numbered error of compositions."""
    return [
        reader.read(SELECTIVITY, 1 + (data.thetas.get(number) == _TWEEDIE), "a composition's error")
        for number in range(1, max(data.thetas, default=0) + 1)
    ]


def read_autoregression(words: Words, reader: LineReader) -> list[tuple[Row, list[ParameterLine]]]:
    """Each fleet's row of 2D autoregressive selectivity, with its sigmas and any two rhos."""
    setups = []
    if words.flag(Option.AUTOREGRESSIVE_SELECTIVITY):
        what = "a fleet's 2D autoregressive selectivity"
        while (row := words.row(11, f"{what} (or -9999)")).values[0] >= 0:
            first, last, last_sigma, has_rho = map(int, row.values[3:7])
            count = min(max(last_sigma, first), last) - first + 1 + 2 * (has_rho == 1)
            setups.append((row, reader.read(SELECTIVITY, count, what, SHORT_LINE)))
    return setups


def _setup(words: Words, fleet: int, by_age: bool) -> SelectivitySetup:
    place, values = words.row(4, "a fleet's selectivity: pattern, discard, male and special")
    pattern, discard, male, special = (
        place.whole(value, "a code of selectivity") for value in values
    )
    setup = SelectivitySetup(place, fleet, by_age, pattern, discard, male, special)
    if setup.discard > 4:
        place.fail(f"expected a discard option up to 4, but found {setup.discard}.")
    if by_age and setup.pattern > 100:
        setup.first_age, setup.pattern = divmod(setup.pattern, 100)
    words.choose(Option.AGE_PATTERN if by_age else Option.LENGTH_PATTERN, setup.pattern)
    words.choose(Option.AGE_DISCARDS if by_age else Option.LENGTH_DISCARDS, setup.discard)
    words.choose(Option.MALE_SELECTIVITY, place.whole(setup.male, Option.MALE_SELECTIVITY, 0, 4))
    return setup


def _curve_lines(setup: SelectivitySetup, data: DataFile) -> int:
    points, ages = abs(setup.special), data.plus_age + 1
    counts = {0: 0, 11: 2, 15: 0, 27: 3 + 2 * points, 42: 5 + 2 * points}
    if setup.by_age:
        steps, by_sex = points + 1 if points else ages, 2 + data.sexes * (1 + points)
        counts |= {10: 0, 12: 2, 13: 8, 14: ages, 16: 2, 17: steps, 18: 8, 19: 6, 20: 6, 26: 3}
        counts |= {41: 2 + steps, 44: by_sex, 45: by_sex}
    else:
        counts |= {1: 2, 2: 6, 5: 2, 6: 2 + points, 8: 8, 9: 6, 21: 2 * points, 22: 4, 23: 6}
        counts |= {24: 6, 25: 3, 43: 4 + points}
    option = Option.AGE_PATTERN if setup.by_age else Option.LENGTH_PATTERN
    return counts[setup.place.code(setup.pattern, option, counts)]


def _offset_lines(setup: SelectivitySetup, data: DataFile) -> int:
    if setup.male < 3:
        return 4 * bool(setup.male)
    if setup.pattern not in _OFFSET_LINES or data.sexes == 1:
        setup.place.fail(
            f"male option {setup.male} needs two sexes, and length pattern 1, 2 or 24 or age "
            "pattern 20. Change the option or the pattern."
        )
    return _OFFSET_LINES[setup.pattern]
