"""Find and read the files of a Stock Synthesis 3.30 model."""

from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any, Literal

import pandas as pd

from jaxshark.data.stock_synthesis.model.control_file import ControlFile, read_control_file
from jaxshark.data.stock_synthesis.model.data_file import DataFile, read_data_file
from jaxshark.data.stock_synthesis.model.output_file import Output, Version, read_output, version_in
from jaxshark.data.stock_synthesis.model.par_file import Edit, ParFile, read_par_file, take_values
from jaxshark.data.stock_synthesis.model.run_files import (
    SUM_OF_F,
    Forecast,
    Starter,
    read_forecast,
    read_starter,
)
from jaxshark.data.stock_synthesis.model.tables import Tables
from jaxshark.data.stock_synthesis.model.words import Findings, Unreadable, Words, lines_of
from jaxshark.errors import InputError, Problems, listed

Start = Literal["par", "control"] | None


@dataclass(frozen=True)
class Folder:
    """`settings` and `tables` are what a scenario would give; `control` has the parameters.

    They have the par file's values. `edits` are fixed ones of the control file that win over those.
    """

    settings: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    control: ControlFile
    starter: Starter
    forecast: Forecast
    par: ParFile | None
    edits: list[Edit]
    output: Output | None
    version: Version | None  # that wrote the output; or with none, the input files
    notes: list[str]

    @property
    def idle_parameters(self) -> int:
        """How many Stock Synthesis estimates that are no part of the model."""
        control, count = self.control, 0
        if self.par and control.estimates(control.deviations.forecast_phase):
            count += len(self.par.forecast_deviations)
            count += self.forecast.years * self.forecast.has_implementation_error
        lines = [line for group in control.lines.groups.values() for line in group]
        return count + sum(control.estimates(line.phase) and not line.kind for line in lines)


def read_folder(folder: Path, start: Start) -> Folder:
    """Raises one InputError with every option that is not supported, and the first fault."""
    findings = Findings()
    try:
        found = _read(folder, start, findings)
    except InputError as error:
        raise InputError(*findings.refusals, *error.problems) from None
    Problems(findings.refusals).raise_any()
    return found


def _read(folder: Path, start: Start, findings: Findings) -> Folder:
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder. Give the one that has starter.ss.")
    words = Words(starter_path := _standard_file(folder, "starter.ss"), findings)
    starter, paths, problems = read_starter(words), [], Problems()
    for line, name in (starter.data_file, starter.control_file):
        with problems.gathered(f"{words.where(line)}: "):
            paths.append(_named_file(folder, name))
    with problems.gathered():
        paths.append(_standard_file(folder, "forecast.ss"))
    problems.raise_any()
    data = read_data_file(Words(paths[0], findings))
    try:
        forecast = read_forecast(Words(paths[2], findings), data.years)
    except Unreadable as error:  # the control file's options can still be named
        findings.refusals.extend(error.problems)
        forecast = Forecast((data.years[-1],) * 2, (data.years[-1],) * 2, 1)
    control = read_control_file(Words(paths[1], findings), data, starter, forecast)
    tables = Tables(data, control).frames
    par = None if start == "control" or findings.refusals else _par(folder, findings)
    edits = _take_values(par, control, start is None and not starter.starts_from_par) if par else []
    deviations = control.deviations
    for name, years in deviations.periods.items():
        held = not control.estimates(deviations.phases[name])
        if held and any(deviations.values.get(year) for year in years):
            control.words.refuse("recruitment deviations fixed away from 0", deviations.line)
    if starter.f_unit != SUM_OF_F:
        findings.notes.append(
            f"{words.name} asks for F in another unit. Here `f` is the sum of the fleets' F, and "
            "`exploitation_rate` is the dead catch over the summary biomass."
        )
    if starter.last_phase <= 0:
        findings.notes.append(f"{words.name} turns estimation off; here the phases alone decide.")
    printed = [*_ending_in(folder, "ss_summary.sso"), *_ending_in(folder, "report.sso")]
    printed = [path for path in printed if path.name.lower() in ("ss_summary.sso", "report.sso")]
    output = read_output(printed[0]) if par and printed else None
    written = [version_in(lines_of(path)) for path in (starter_path, *paths)]
    version = output.version if output else max(filter(None, written), default=None)
    settings = _settings(data, control)
    return Folder(
        settings, tables, control, starter, forecast, par, edits, output, version, findings.notes
    )


def _par(folder: Path, findings: Findings) -> ParFile | None:
    notes, found = findings.notes, _ending_in(folder, ".par")
    usual = [path for name in ("ss3.par", "ss.par") for path in found if path.name.lower() == name]
    if not usual and len(found) > 1:
        raise InputError(f"{folder} has {listed([path.name for path in found])}. Keep one.")
    if not found:
        notes.insert(
            0,
            "There is no par file, so nothing was compared with Stock Synthesis, and the values "
            "are those of the control file. Run Stock Synthesis once to have the model checked.",
        )
        return None
    par = read_par_file((usual or found)[0])
    if len(found) > 1:
        notes.append(f"Of the folder's par files, {par.name} is read.")
    return par


def _take_values(par: ParFile, control: ControlFile, edits_win: bool) -> list[Edit]:
    edits = take_values(par, control, keep_held=edits_win)
    if edits_win:
        return edits
    for line, in_control, in_par in edits:
        control.words.note(
            f"{line.name} is fixed at {in_control:g}, but {par.name} has {in_par:g}, which is "
            "used. If the control file is the newer, have the starter file start from it.",
            line.line,
        )
    return []


def _settings(data: DataFile, control: ControlFile) -> dict[str, Any]:
    errors = {
        f"reader_{number}": {"mean": mean, "sd": sd}
        for number, (mean, sd) in enumerate(data.ageing_errors, 1)
    }
    names = [fleet.name for fleet in data.fleets]
    return {
        "sexes": data.sexes,
        "plus_age": data.plus_age,
        "population_lengths": data.population_lengths,
        "length_bins": data.length_bins or None,
        "age_bins": data.age_bins or None,
        "ageing_errors": errors,
        **control.settings,
        "stock_synthesis_rules": True,
        "blocks": control.lines.blocks,
        "fleets": dict(zip(names, control.fleets, strict=True)),
    }


def _ending_in(folder: Path, ending: str) -> list[Path]:
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}.") from None
    return [path for path in paths if path.name.lower().endswith(ending) and path.is_file()]


def _standard_file(folder: Path, name: str) -> Path:
    """The file of that name, or else the only one whose name ends so, such as EM_starter.ss."""
    alike = _ending_in(folder, name)
    return alike[0] if len(alike) == 1 else _named_file(folder, name)


def _named_file(folder: Path, name: str) -> Path:
    *parents, last = PureWindowsPath(name).parts or (name,)
    folder = folder.joinpath(*parents)
    alike = _ending_in(folder, "") if folder.is_dir() else []
    matches = [path for path in alike if path.name == last]
    matches = matches or [path for path in alike if path.name.lower() == last.lower()]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(
            f"{listed([path.name for path in matches])} differ only in case. Keep one."
        )
    others = listed([path.name for path in alike], 8) or "no files"
    raise InputError(
        f'there is no file "{name}" in {folder}, which has {others}. Add or rename it.'
    )
