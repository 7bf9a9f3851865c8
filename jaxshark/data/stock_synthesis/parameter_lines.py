"""The lines of a control file that each give one parameter, and how they vary in time."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from jaxshark.data.stock_synthesis.options import Option
from jaxshark.data.stock_synthesis.words import LONG_LINE, SHORT_LINE, Place, Words

# The groups of the par file, and their places among the switches that generate lines.
BIOLOGY, RECRUITMENT, CATCHABILITY, SELECTIVITY = "mgparm", "srparm", "qparm", "selparm"
INITIAL_F, CYCLES, TAGS = "initf", "recdevcycleparm", "tgparm"
NORMAL = 6  # among the types of prior
_SWITCHES = {BIOLOGY: 0, RECRUITMENT: 1, CATCHABILITY: 2, SELECTIVITY: 4}
_TO_GENERATE = -12345  # as the lower bound of a short line, where the switch is 2
Generated = tuple[float, float, float, float, float, int, int]  # a short line


class Variation(NamedTuple):
    """The second half of a long line."""

    environmental_link: float = 0
    deviation_link: float = 0
    first_deviation: float = 0
    last_deviation: float = 0
    deviation_phase: float = 0
    block_pattern: float = 0  # a trend, if negative
    block_type: float = 0


@dataclass(eq=False)
class ParameterLine:
    """The last four fields have the short lines that belong to its `variation`."""

    place: Place
    low: float
    high: float
    value: float
    prior_mean: float
    prior_sd: float
    prior_type: int
    phase: int
    variation: Variation = field(default_factory=Variation)
    blocks: list[tuple[tuple[int, int], "ParameterLine"]] = field(default_factory=list)
    trend: list["ParameterLine"] = field(default_factory=list)
    link: list["ParameterLine"] = field(default_factory=list)
    deviation: list["ParameterLine"] = field(default_factory=list)


class LineReader:
    """Keeps each group's lines in the order of the par file."""

    def __init__(self, words: Words) -> None:
        self.words = words
        names = (*_SWITCHES, INITIAL_F, CYCLES, TAGS)
        self.groups: dict[str, list[ParameterLine]] = {group: [] for group in names}
        self._patterns: list[list[tuple[int, int]]] = []
        self._switches: list[int] = []
        self._years = range(0)

    def read_time_settings(self, years: range) -> int:
        """Returns the method of bounding."""
        words, what, self._years = self.words, "the number of blocks in a pattern", years
        count = words.whole("the number of block patterns", 0, 1000)
        for blocks in [words.whole(what, 0, 500) for _ in range(count)]:
            periods = []
            for _ in range(blocks):
                first = words.whole("the first year of a block", -1, 9999)
                last = words.whole("the last year of a block", -2, 9999)
                first = years[0] if first < years[0] - 1 else first
                periods.append((first, {-1: years[-1], -2: 9999}.get(last, last)))
            self._patterns.append(periods)
        method = words.whole(Option.BOUNDING, 1, 3)
        self._switches = [words.whole(str(Option.GENERATED_LINES), 0, 2) for _ in range(5)]
        return method

    def read(self, group: str, count: int, of: str, width: int = LONG_LINE) -> list[ParameterLine]:
        lines = []
        for place, values in self.words.rows(count, width, f"a parameter line of {of}"):
            low, high, value, mean, sd, prior, phase, *rest = values
            prior = max(int(prior), 0)  # Stock Synthesis drops a fraction, and takes 0 for less
            self.words.choose(Option.PRIOR, prior, place)
            phase = place.whole(phase, "a phase")
            variation = Variation(*rest)
            lines.append(ParameterLine(place, low, high, value, mean, sd, prior, phase, variation))
        self.groups[group] += lines
        return lines

    def read_variation(self, group: str, bases: list[ParameterLine]) -> None:
        """The short lines that follow a group, for those of the `bases` that vary."""
        for base in list(bases):
            link, deviation, _, _, _, pattern, block_type = base.variation
            if pattern > 0:
                number = base.place.whole(pattern, Option.BLOCK_PATTERN, 1, len(self._patterns))
                self.words.choose(Option.BLOCK_TYPE, block_type, base.place)
                periods = self._patterns[number - 1]
                lines = self._short(group, base, "a block", [_of_a_block(base)] * len(periods))
                base.blocks = list(zip(periods, lines, strict=True))
            elif pattern < 0:
                base.place.code(pattern, "the form of a trend", (-3, -2, -1))
                base.trend = self._short(group, base, "a trend", _of_a_trend(base, self._years))
            if link:
                form = base.place.code(abs(link) // 100, "the form of a link", range(1, 5))
                reach = {3: 1.8, 4: 0.9}.get(form, 10)
                usual = [_normal(-reach, reach, float(form < 4), 0.5)] * (1 + (form == 4))
                base.link = self._short(group, base, "a link", usual)
                if form == 4:  # Stock Synthesis reads the second line over the first
                    first, second = base.link
                    vars(first).update(vars(second) | {"place": first.place})
            if deviation > 0:
                usual = [_normal(0.0001, 2, 0.5, 0.5, -5), _normal(-0.99, 0.99, 0, 0.5, -6)]
                base.deviation = self._short(group, base, "deviations", usual)

    def _short(
        self, group: str, base: ParameterLine, of: str, usual: list[Generated]
    ) -> list[ParameterLine]:
        """Stock Synthesis generates the `usual` ones where the file asks it to."""
        switch, lines = self._switches[_SWITCHES[group]], []
        for generated in usual:
            read = self.read(group, bool(switch), f"{of} for line {base.place.line}", SHORT_LINE)
            if not read or (switch == 2 and read[0].low == _TO_GENERATE):
                if math.isnan(generated[0]):
                    base.place.fail("blocks that multiply it need a value and bounds above 0.")
                del self.groups[group][len(self.groups[group]) - len(read) :]
                self.groups[group] += (read := [ParameterLine(base.place, *generated)])
            lines += read
        return lines


def _normal(low: float, high: float, mean: float, sd: float, phase: int = 4) -> Generated:
    return low, high, mean, mean, sd, NORMAL, phase


def _like(base: ParameterLine) -> Generated:
    return (
        base.low,
        base.high,
        base.value,
        base.prior_mean,
        base.prior_sd,
        base.prior_type,
        base.phase,
    )


def _of_a_block(base: ParameterLine) -> Generated:
    low, high = base.low - base.value, base.high - base.value
    if base.variation.block_type == 2:
        return _like(base)
    if base.variation.block_type == 0:
        low = high = math.nan
        if min(base.low, base.high, base.value) > 0:
            low, high = math.log(base.low / base.value), math.log(base.high / base.value)
    return _normal(low, high, 0, (high - low) / 4)


def _of_a_trend(base: ParameterLine, years: range) -> list[Generated]:
    first, last, span = years[0], years[-1], base.high - base.low
    share = (base.value - base.low) / span if span else 0.5
    ends = {
        -1: [_normal(-4, 4, 0, 0.5)] * 2,
        -2: [_like(base), _normal(first, last, (first + last) / 2, 0.5)],
        -3: [_normal(0.0001, 0.999, share, 0.5), _normal(0.0001, 0.999, 0.5, 0.5)],
    }
    return [*ends[int(base.variation.block_pattern)], _normal(1, 20, 3, 3)]
