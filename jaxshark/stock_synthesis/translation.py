"""A translation under way: the files' records, and the settings and parameters made of them."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from jaxshark.data.stock_synthesis.control_file import ControlFile
from jaxshark.data.stock_synthesis.data_file import DataFile
from jaxshark.data.stock_synthesis.options import Option
from jaxshark.data.stock_synthesis.parameter_lines import ParameterLine
from jaxshark.data.stock_synthesis.run_files import ForecastFile, StarterFile
from jaxshark.data.stock_synthesis.words import Place
from jaxshark.findings import Finding, Level
from jaxshark.stock_synthesis.support import Refusals


@dataclass(eq=False)
class NamedLine(ParameterLine):
    """A copy of a line, as the model takes it. With no `kind`, the model does not use it."""

    kind: str | None = None
    label: str | None = None

    @property
    def name(self) -> str:
        return "_".join(filter(None, (self.kind, self.label)))


@dataclass
class DeviationPeriods:
    """Those of recruitment, "early", "main" and "late", whether or not they are estimated."""

    years: dict[str, range] = field(default_factory=dict)
    phases: dict[str, int] = field(default_factory=dict)
    values: dict[int, float] = field(default_factory=dict)
    forecast_phase: int = -1  # of the forecast's own, which are no part of the model


@dataclass
class Translation:
    """The records stay as they were parsed. Fleets go by their numbers, which count from 1."""

    starter: StarterFile
    data: DataFile
    forecast: ForecastFile
    control: ControlFile
    places: dict[Option, Place]
    refusals: Refusals
    names: dict[int, str] = field(default_factory=dict)
    fleets: dict[int, dict[str, Any]] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    deviations: DeviationPeriods = field(default_factory=DeviationPeriods)
    adjustments: dict[tuple[int, int], float] = field(default_factory=dict)  # by factor and fleet
    notes: list[Finding] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._noted: set[str] = set()
        self.lines = {
            line: NamedLine(**vars(line))
            for group in self.control.groups.values()
            for line in group
        }

    def group(self, name: str) -> list[NamedLine]:
        return [self.lines[line] for line in self.control.groups[name]]

    def name(self, line: ParameterLine, kind: str | None, label: str | None = None) -> NamedLine:
        named = self.lines[line]
        named.kind, named.label = kind, label
        return named

    def estimates(self, phase: int) -> bool:
        """A starter file that turns estimation off leaves it to the phases."""
        return phase >= 0 and not 0 < self.starter.last_phase < phase

    def refuse(self, option: str, where: Place | Option) -> None:
        self.refusals.add(option, self.places[where] if isinstance(where, Option) else where)

    def note(
        self, code: str, place: Place, sentence: str, remedy: str = "", level: Level = "note"
    ) -> None:
        """It is made once, where it first applies."""
        if sentence not in self._noted:
            self._noted.add(sentence)
            self.notes.append(Finding(code, f"{place}: {sentence}", remedy, place.file, level))
