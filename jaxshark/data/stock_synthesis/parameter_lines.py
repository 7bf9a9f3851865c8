"""The lines of a control file that each give one parameter, and how they vary in time."""

from dataclasses import dataclass, field
from typing import NamedTuple

from jaxshark.data.stock_synthesis.options import Option
from jaxshark.data.stock_synthesis.words import LONG_LINE, SHORT_LINE, Place, Words

# The groups of the par file, and their places among the switches that generate lines.
BIOLOGY, RECRUITMENT, CATCHABILITY, SELECTIVITY = "mgparm", "srparm", "qparm", "selparm"
INITIAL_F, CYCLES, TAGS = "initf", "recdevcycleparm", "tgparm"
_SWITCHES = {BIOLOGY: 0, RECRUITMENT: 1, CATCHABILITY: 2, SELECTIVITY: 4}
_TO_GENERATE = -12345  # as the lower bound of a short line, where the switch is 2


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
    variation: Variation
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

    def read_time_settings(self, years: range) -> int:
        """Returns the method of bounding."""
        words, what = self.words, "the number of blocks in a pattern"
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
            link, deviation, _, _, phase, pattern, block_type = base.variation
            self.words.choose(Option.BLOCK_PATTERN, pattern, base.place)
            self.words.choose(Option.ENVIRONMENTAL_LINK, link, base.place)
            if deviation:
                self.words.choose(Option.DEVIATION_PHASE, phase, base.place)
            if pattern > 0:
                number = base.place.whole(pattern, Option.BLOCK_PATTERN, 1, len(self._patterns))
                self.words.choose(Option.BLOCK_TYPE, block_type, base.place)
                periods = self._patterns[number - 1]
                lines = self._short(group, base, len(periods), "a block")
                base.blocks = list(zip(periods, lines, strict=False))
            base.trend = self._short(group, base, 3 * (pattern < 0), "a trend")
            base.link = self._short(group, base, bool(link) + (abs(link) // 100 == 4), "a link")
            base.deviation = self._short(group, base, 2 * bool(deviation), "deviations")

    def _short(self, group: str, base: ParameterLine, count: int, of: str) -> list[ParameterLine]:
        switch, of = self._switches[_SWITCHES[group]], f"{of} for line {base.place.line}"
        lines = self.read(group, count if switch else 0, of, SHORT_LINE)
        if len(lines) < count or (switch == 2 and any(line.low == _TO_GENERATE for line in lines)):
            self.words.choose(Option.GENERATED_LINES, switch, base.place)
        return lines
