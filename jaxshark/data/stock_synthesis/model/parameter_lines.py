"""The lines of a control file that each give one parameter, and how they vary in time."""

from dataclasses import dataclass, field
from typing import Any

from jaxshark.data.stock_synthesis.model.words import Words

_PRIORS = dict.fromkeys((0, 1, 2, 3, 4, 6))
_BLOCK_EFFECTS = {0: "multiply", 1: "add", 2: "replace"}
# The groups of the par file, and their places among the switches that generate lines.
BIOLOGY, RECRUITMENT, INITIAL_F, CATCHABILITY, SELECTIVITY = [
    "mgparm",
    "srparm",
    "initf",
    "qparm",
    "selparm",
]
_GENERATED = {BIOLOGY: 0, RECRUITMENT: 1, CATCHABILITY: 2, SELECTIVITY: 4}


@dataclass
class Line:
    """`kind` and `label` name the model's parameter. With no `kind`, the model does not use it."""

    line: int
    low: float
    high: float
    value: float
    prior_mean: float
    prior_sd: float
    prior_type: int
    phase: int
    kind: str | None = None
    label: str | None = None
    variation: list[float] = field(default_factory=list)

    @property
    def name(self) -> str:
        return "_".join(filter(None, (self.kind, self.label)))


class ParameterLines:
    def __init__(self, words: Words) -> None:
        self.words = words
        self.groups: dict[str, list[Line]] = {group: [] for group in (*_GENERATED, INITIAL_F)}
        self.blocks: dict[str, dict[str, Any]] = {}
        self.patterns: list[list[tuple[int, int]]] = []
        self.logit_line: int | None = None  # where blocks are asked to stay within bounds
        self.lines_are_given = [True] * 5
        self.idle_deviations: list[int] = []  # the lines whose yearly deviations are not estimated

    def read(
        self, group: str, kind: str | None = None, label: str | None = None, width: int = 14
    ) -> Line:
        name = "_".join(filter(None, (kind, label))) if kind else "a parameter"
        words = self.words
        line, values = words.row(width, f"the line of {name}")
        low, high, value, mean, sd, prior, phase, *variation = values
        code, _ = words.as_option(prior, "prior type", _PRIORS, {5: "gamma"})
        phase = words.as_whole(phase, "a phase", -1e9, 1e9, line)
        if phase >= 0 and low >= high:
            words.fail(
                f"{name} is estimated, so its lower bound must be below its upper one.", line
            )
        found = Line(line, low, high, value, mean, sd, code, phase, kind, label, variation)
        self.groups[group].append(found)
        return found

    def skip(self, group: str, count: int, width: int = 14) -> list[Line]:
        return [self.read(group, width=width) for _ in range(count)]

    def read_variation(self, group: str) -> None:
        """The short lines that follow a group, for those of its parameters that vary."""
        words, given = self.words, self.lines_are_given[_GENERATED[group]]
        for base in [line for line in self.groups[group] if line.variation]:
            link, deviation, _, _, deviation_phase, pattern, _ = base.variation
            if not given and (link or deviation or pattern):
                words.refuse("time-varying parameters whose lines are generated", base.line)
            if pattern < 0:
                words.refuse("trends in parameters", base.line)
                self.skip(group, 3 * given, 7)
            elif pattern and given:
                self._blocks(group, base)
            if link:
                words.refuse("environmental links", base.line)
                self.skip(group, (1 + (abs(link) // 100 == 4)) * given, 7)
            if deviation:
                if deviation_phase >= 0:
                    words.refuse("yearly deviations of parameters", base.line)
                self.idle_deviations.append(base.line)
                self.skip(group, 2 * given, 7)

    def _blocks(self, group: str, base: Line) -> None:
        words, (*_, pattern, code) = self.words, base.variation
        number = words.as_whole(pattern, "a block pattern", 1, len(self.patterns), base.line)
        resume, words.line = words.line, base.line
        _, effect = words.as_option(code, "block type", _BLOCK_EFFECTS, {3: "cumulative"})
        if self.logit_line:
            words.refuse("blocks on the logit scale of their bounds", self.logit_line)
        if group == BIOLOGY or (group == RECRUITMENT and base.kind != "regime"):
            words.refuse("time blocks on biology or on the stock-recruit curve")
        elif base.kind is None or base.kind == "extra_sd" or base.kind == "log_theta":
            words.refuse("time blocks on a floating q, an error's size, or a code of selectivity")
        words.line, periods = resume, self.patterns[number - 1]
        self.blocks[base.name] = {"years": [list(period) for period in periods], "effect": effect}
        for first, _ in periods:
            label = "_".join(filter(None, (base.label, str(first))))
            self.read(group, f"{base.kind}_block", label, 7)
