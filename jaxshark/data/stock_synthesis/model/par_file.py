"""The par file: Stock Synthesis's estimates, and its objective at them."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from jaxshark.data.stock_synthesis.model.control_file import ControlFile
from jaxshark.data.stock_synthesis.model.parameter_lines import Line
from jaxshark.data.stock_synthesis.model.words import as_number, lines_of
from jaxshark.errors import InputError

_OBJECTIVE = re.compile(r"Objective function value\s*=\s*(\S+)", re.IGNORECASE)
_ESTIMATED = re.compile(r"Number of parameters\s*=\s*(\d+)", re.IGNORECASE)
_HEADING = re.compile(r"#\s*([A-Za-z_0-9]+)(?:\[\d+\])?\s*:")
_DEVIATIONS = {"early": ("recdevearly",), "main": ("recdev1", "recdev2")}
_DEVIATIONS |= {"late": ("fcastrecruitments",)}
_REMEDY = "Restore it, or remove it to start from the control file."


@dataclass
class ParFile:
    name: str
    objective: float | None = None
    estimated: int | None = None
    forecast_deviations: list[float] = field(default_factory=list)
    groups: dict[str, list[float]] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)  # where each group ends
    last_line: int = 1

    def take(self, names: tuple[str, ...], count: int, at_least: bool = False) -> list[float]:
        name = next((name for name in names if self.groups.get(name)), names[0])
        values = self.groups.get(name, [])
        if len(values) < count or (len(values) > count and not at_least):
            raise InputError(
                f"{self.name}, line {self.lines.get(name, self.last_line)}: expected {count} "
                f"values of {name}, as the control file has, but found {len(values)}. The file is "
                f"cut, or from another model. {_REMEDY}"
            )
        return values[:count]


def read_par_file(path: Path) -> ParFile:
    par, group = ParFile(path.name), None
    for number, line in enumerate(lines_of(path), 1):
        text = line.strip()
        par.last_line = number if text else par.last_line
        if found := _OBJECTIVE.search(text):
            par.objective = as_number(found[1])
            par.estimated = int(count[1]) if (count := _ESTIMATED.search(text)) else None
        elif heading := _HEADING.match(text):
            group = heading[1].lower().replace("_", "")
        for word in text.partition("#")[0].split():
            value = as_number(word)
            if value is None or group is None:
                expected = "a number" if group else 'a heading such as "# MGparm[1]:"'
                raise InputError(
                    f'{par.name}, line {number}: expected {expected}, but found "{word[:40]}". '
                    + _REMEDY
                )
            par.groups.setdefault(group, []).append(value)
            par.lines[group] = number
    return par


class Edit(NamedTuple):
    """A value that the control file fixes, and that the par file has otherwise."""

    line: Line
    in_control: float
    in_par: float

    def __str__(self) -> str:
        return f"{self.line.name} at {self.in_control:g} (for {self.in_par:g})"


def take_values(par: ParFile, control: ControlFile, keep_held: bool) -> list[Edit]:
    """Put its values in place of the control file's, and return the fixed ones that this changes.

    With `keep_held`, recruitment deviations that are not estimated stay as they are.
    """
    edits, deviations = [], control.deviations
    for group, lines in control.lines.groups.items():
        for line, value in zip(lines, par.take((group,), len(lines)), strict=True):
            rounded = abs(value - line.value) <= 1e-5 * abs(value)  # to the 6 digits of ss_new
            if line.kind and not control.estimates(line.phase) and not rounded:
                edits.append(Edit(line, line.value, value))
            line.value = value
    for name, years in deviations.periods.items():
        values = par.take(_DEVIATIONS[name], len(years), at_least=name == "late")
        if control.estimates(deviations.phases[name]) or not keep_held:
            deviations.values |= dict(zip(years, values, strict=True))
    if deviations.periods:
        late = len(deviations.periods.get("late", ()))
        par.forecast_deviations = par.groups.get(_DEVIATIONS["late"][0], [])[late:]
    if any(par.groups.get("parmdev", [])) and control.lines.idle_deviations:
        control.words.refuse("yearly deviations of parameters", control.lines.idle_deviations[0])
    return edits
