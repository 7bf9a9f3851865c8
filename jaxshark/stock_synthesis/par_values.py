"""Put the values of the par file in place of the control file's."""

from typing import NamedTuple

from jaxshark.data.stock_synthesis.options import Option
from jaxshark.data.stock_synthesis.output_files import PAR_REMEDY, ParFile
from jaxshark.data.stock_synthesis.words import Place
from jaxshark.stock_synthesis.translation import NamedLine, Translation

_LATE = "fcastrecruitments"  # the late deviations, and then the forecast's
_DEVIATIONS = {"early": ("recdevearly",), "main": ("recdev1", "recdev2"), "late": (_LATE,)}


class Edit(NamedTuple):
    """A value that the control file fixes, and that the par file has otherwise."""

    line: NamedLine
    in_control: float
    in_par: float

    def __str__(self) -> str:
        return f"{self.line.name} at {self.in_control:g} (for {self.in_par:g})"


def take_values(par: ParFile, translation: Translation, edits_win: bool) -> list[Edit]:
    """Returns the edits that are to win after the proof. Those that lose get a note."""
    edits, deviations = [], translation.deviations
    for group in translation.control.groups:
        lines = translation.group(group)
        for line, value in zip(lines, _values(par, (group,), len(lines)), strict=True):
            rounded = abs(value - line.value) <= 1e-5 * abs(value)  # to the 6 digits of ss_new
            if line.kind and not translation.estimates(line.phase) and not rounded:
                edits.append(Edit(line, line.value, value))
            line.value = value
    for name, years in deviations.years.items():
        values = _values(par, _DEVIATIONS[name], len(years))
        if translation.estimates(deviations.phases[name]) or not edits_win:
            deviations.values |= dict(zip(years, values, strict=True))
    if any(par.groups.get("parmdev", [])) and Option.DEVIATION_PHASE in translation.places:
        translation.refuse("yearly deviations of parameters", Option.DEVIATION_PHASE)
    if edits_win:
        return edits
    for line, in_control, in_par in edits:
        translation.note(
            "par_overrides_control",
            line.place,
            f"{line.name} is fixed at {in_control:g}, but {par.name} has {in_par:g}, which is "
            "used.",
            "If the control file is the newer, have the starter file start from it.",
            "check",
        )
    return []


def forecast_deviations(par: ParFile, translation: Translation) -> list[float]:
    periods = translation.deviations.years
    return par.groups.get(_LATE, [])[len(periods.get("late", ())) :] if periods else []


def idle_parameters(par: ParFile, translation: Translation) -> int:
    """How many Stock Synthesis estimates that are no part of the model."""
    lines, forecast = translation.lines.values(), translation.forecast
    count = sum(translation.estimates(line.phase) and not line.kind for line in lines)
    if translation.estimates(translation.deviations.forecast_phase):
        count += len(forecast_deviations(par, translation))
        count += forecast.years * (forecast.implementation_sd > 0)
    return count


def _values(par: ParFile, headings: tuple[str, ...], count: int) -> list[float]:
    heading = next((heading for heading in headings if par.groups.get(heading)), headings[0])
    values = par.groups.get(heading, [])
    if len(values) < count or (len(values) > count and heading != _LATE):
        Place(par.name, par.lines.get(heading, par.last_line)).fail(
            f"expected {count} values of {heading}, as the control file has, but found "
            f"{len(values)}. The file is cut, or from another model. {PAR_REMEDY}"
        )
    return values[:count]
