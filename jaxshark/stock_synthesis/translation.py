"""A translation under way: the files' records, and the settings and parameters made of them."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from jaxshark.data.names import name_key
from jaxshark.data.stock_synthesis.control_file import ControlFile
from jaxshark.data.stock_synthesis.data_file import DataFile
from jaxshark.data.stock_synthesis.options import Option
from jaxshark.data.stock_synthesis.output_files import ParFile
from jaxshark.data.stock_synthesis.parameter_lines import ParameterLine
from jaxshark.data.stock_synthesis.run_files import ForecastFile, StarterFile
from jaxshark.data.stock_synthesis.words import Place, Row
from jaxshark.findings import Finding, Level
from jaxshark.stock_synthesis.support import Refusals

# The groups of the par file that the control file has no lines for.
EARLY, MAIN, LATE = "recdevearly", "recdev", "fcastrecruitments"
F_RATES, DEVIATIONS, ERRORS = "frate", "parmdev", "fcastimplerror"
HYBRID = 99  # as the phase of an F


@dataclass(eq=False)
class NamedLine(ParameterLine):
    """A copy of a line, as the model takes it. With no `kind`, the model does not use it."""

    kind: str | None = None
    label: str | None = None
    is_future: bool = False  # and so belongs to the forecast alone

    @property
    def name(self) -> str:
        return "_".join(filter(None, (self.kind, self.label)))

    @property
    def in_model(self) -> bool:
        return bool(self.kind) and not self.is_future

    @property
    def varies(self) -> bool:
        return bool(self.blocks or self.trend or self.link or self.deviation)


@dataclass
class Translation:
    """The records stay as they were parsed. Fleets go by their numbers, which count from 1."""

    starter: StarterFile
    data: DataFile
    forecast: ForecastFile
    control: ControlFile
    places: dict[Option, Place]
    refusals: Refusals
    weights: list[Row]  # at age
    par: ParFile | None = None
    names: dict[int, str] = field(default_factory=dict)
    fleets: dict[int, dict[str, Any]] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    adjustments: dict[tuple[int, int], float] = field(default_factory=dict)  # by factor and fleet
    prior_constant: float = 0.0  # of the priors that no line keeps
    lacking: list[str] = field(default_factory=list)  # what only `js.forecast` refuses
    notes: list[Finding] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._noted: set[str] = set()
        self.lines = {
            line: NamedLine(**vars(line))
            for group in self.control.groups.values()
            for line in group
        }
        self.groups = {
            name: [self.lines[line] for line in lines]
            for name, lines in self.control.groups.items()
        }

    @property
    def every_line(self) -> list[NamedLine]:
        return [line for lines in self.groups.values() for line in lines]

    def add(
        self, group: str, place: Place, name: str, bounds: tuple[float, float], phase: int
    ) -> NamedLine:
        """One that the files imply, such as a year's deviation."""
        line = NamedLine(place, *bounds, 0.0, 0.0, 0.0, 0, phase, kind=name)
        self.groups.setdefault(group, []).append(line)
        return line

    def in_par(self, group: str, line: ParameterLine) -> float | None:
        """For a value that Stock Synthesis works out for itself."""
        values = self.par.groups.get(group, []) if self.par else []
        at = self.control.groups[group].index(line)
        return values[at] if at < len(values) else None

    def unique_name(self, name: str, number: int) -> str:
        """In the table of catches, a fleet's heads a column beside the years."""
        while name_key(name) in ("", "year", *map(name_key, self.names.values())):
            name = f"{name}_{number}"
        return name

    def of_pattern(self, pattern: int) -> str | None:
        return f"pattern{pattern}" if self.control.biology.patterns > 1 else None

    def in_season(self, fleet: int, season: float) -> str:
        return self.names[fleet] + f"_season{season:g}" * (self.data.seasons > 1)

    def name(self, line: ParameterLine, kind: str | None, label: str | None = None) -> NamedLine:
        named = self.lines[line]
        named.kind, named.label = kind, label
        return named

    def estimates(self, phase: int) -> bool:
        """A starter file that turns estimation off leaves it to the phases."""
        return 0 <= phase < HYBRID and not 0 < self.starter.last_phase < phase

    def refuse(self, option: str, where: Place | Option) -> None:
        self.refusals.add(option, self.places[where] if isinstance(where, Option) else where)

    def note(
        self, code: str, place: Place, sentence: str, remedy: str = "", level: Level = "note"
    ) -> None:
        """It is made once, where it first applies."""
        if sentence not in self._noted:
            self._noted.add(sentence)
            self.notes.append(Finding(code, f"{place}: {sentence}", remedy, place.file, level))
