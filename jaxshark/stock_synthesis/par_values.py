"""Put the values of the par file in place of the control file's."""

from typing import NamedTuple

from jaxshark.data.stock_synthesis.output_files import PAR_REMEDY, ParFile
from jaxshark.data.stock_synthesis.words import Place
from jaxshark.stock_synthesis.translation import ERRORS, LATE, MAIN, NamedLine, Translation


class Edit(NamedTuple):
    """A value that the control file fixes, and that the par file has otherwise."""

    line: NamedLine
    in_control: float
    in_par: float

    def __str__(self) -> str:
        return f"{self.line.name} at {self.in_control:g} (for {self.in_par:g})"


def take_values(par: ParFile, translation: Translation, edits_win: bool) -> list[Edit]:
    """Returns the edits that are to win after the proof. Those that lose get a note."""
    edits = []
    for group, lines in translation.groups.items():
        for line, value in zip(lines, _values(par, group, lines) if group else (), strict=False):
            rounded = abs(value - line.value) <= 1e-5 * abs(value)  # to the 6 digits of ss_new
            if line.in_model and not translation.estimates(line.phase) and not rounded:
                edits.append(Edit(line, line.value, value))
            line.value = value
    if edits_win:
        return edits
    for line, in_control, in_par in edits:
        if line in translation.lines.values():
            translation.note(
                "par_overrides_control",
                line.place,
                f"{line.name} is fixed at {in_control:g}, but {par.name} has {in_par:g}, which is "
                "used.",
                "If the control file is the newer, have the starter file start from it.",
                "check",
            )
    return []


def _values(par: ParFile, group: str, lines: list[NamedLine]) -> list[float]:
    """The forecast may have been made longer or shorter since the run."""
    headings = (f"{MAIN}1", f"{MAIN}2") if group == MAIN else (group,)
    heading = next((heading for heading in headings if par.groups.get(heading)), headings[0])
    values, count = par.groups.get(heading, []), len(lines)
    if group in (LATE, ERRORS) and len(values) >= sum(not line.is_future for line in lines):
        return values
    if len(values) != count:
        Place(par.name, par.lines.get(heading, par.last_line)).fail(
            f"expected {count} values of {heading}, as the control file has, but found "
            f"{len(values)}. The file is cut, or from another model. {PAR_REMEDY}"
        )
    return values
