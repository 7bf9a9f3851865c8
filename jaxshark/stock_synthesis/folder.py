"""Find the files of a Stock Synthesis 3.30 model, parse them, and then translate them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Literal, TypeVar

from jaxshark.data.stock_synthesis.control_file import ControlFile, read_control_file
from jaxshark.data.stock_synthesis.data_file import DataFile
from jaxshark.data.stock_synthesis.data_samples import read_data_file
from jaxshark.data.stock_synthesis.output_files import (
    ParFile,
    SummaryFile,
    Version,
    read_par_file,
    read_summary,
    version_in,
)
from jaxshark.data.stock_synthesis.run_files import (
    ForecastFile,
    StarterFile,
    read_forecast,
    read_starter,
    read_weights,
)
from jaxshark.data.stock_synthesis.words import Choice, Row, Words, parsing
from jaxshark.errors import InputError, Problems, listed
from jaxshark.files import read_text
from jaxshark.findings import Finding
from jaxshark.stock_synthesis.par_values import Edit, take_values
from jaxshark.stock_synthesis.support import Refusals
from jaxshark.stock_synthesis.translate import translate
from jaxshark.stock_synthesis.translation import Translation

Start = Literal["par", "control"] | None
Parsed = TypeVar("Parsed")
SUM_OF_F = 3  # among the units in which F is reported


@dataclass(frozen=True)
class Folder:
    """`translation` has the par file's values. `edits` are fixed ones that win over those."""

    translation: Translation
    par: ParFile | None
    edits: list[Edit]
    summary: SummaryFile | None
    version: Version | None  # that wrote the summary; or with none, the input files


class InputFiles:
    """The first pass. What it has gathered before a fault stays."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.faults = folder, Problems()
        self.choices: list[Choice] = []
        self.weights: list[Row] = []
        self.versions: dict[str, Version | None] = {}  # of each file, in the order read

    def parse(self) -> tuple[StarterFile, DataFile, ForecastFile, ControlFile]:
        folder, paths, missing = self.folder, [], Problems()
        if not folder.is_dir():
            raise InputError(
                f"{folder}: there is no such folder. Give the one that has starter.ss."
            )
        starter = self._parse(_standard_file(folder, "starter.ss"), read_starter)
        for name, place in (starter.data_file, starter.control_file):
            with missing.gathered(f"{place}: "):
                paths.append(_named_file(folder, name))
        with missing.gathered():
            paths.append(_standard_file(folder, "forecast.ss"))
        missing.raise_any()
        data = self._parse(paths[0], read_data_file)
        forecast = ForecastFile.of_nothing(data.years)
        with self.faults.gathered():  # the control file's options can still be named
            forecast = self._parse(paths[2], lambda words: read_forecast(words, data.years))
        control = self._parse(paths[1], lambda words: read_control_file(words, data))
        if control.biology.lists_weights:
            self.weights = self._parse(_standard_file(folder, "wtatage.ss"), read_weights)
        return starter, data, forecast, control

    def _parse(self, path: Path, read: Callable[[Words], Parsed]) -> Parsed:
        text = read_text(path)[0]
        self.versions[path.name] = version_in(text)
        with parsing(text, path.name, self.choices) as words:
            return read(words)


def read_folder(folder: Path, start: Start) -> Folder:
    """Raises one InputError with every option that is not supported, and the first fault."""
    files, records = InputFiles(folder), None
    with files.faults.gathered():
        records = files.parse()
    refusals = Refusals(files.faults)
    refusals.review(files.choices)
    if records:
        places = {choice.option: choice.place for choice in reversed(files.choices)}
        translation = Translation(*records, places, refusals, files.weights)
        with files.faults.gathered():
            par = None if start == "control" or refusals else _par(folder, translation.notes)
            translation.par = par
        with files.faults.gathered():
            translate(translation)
            par = None if refusals else par
            edits_win = start is None and not translation.starter.starts_from_par
            edits = take_values(par, translation, edits_win) if par else []
    refusals.raise_any(list(files.versions))
    translation.notes += _starter_notes(translation.starter)
    printed = [
        path
        for name in ("ss_summary.sso", "report.sso")
        for path in _ending_in(folder, name)
        if path.name.lower() == name
    ]
    summary = read_summary(read_text(printed[0])[0], printed[0].name) if par and printed else None
    version = max(filter(None, files.versions.values()), default=None)
    return Folder(translation, par, edits, summary, summary.version if summary else version)


def _starter_notes(starter: StarterFile) -> list[Finding]:
    name, sentences = starter.data_file.place.file, {}
    if starter.f_unit != SUM_OF_F:
        sentences["f_unit"] = (
            f"{name} asks for F in another unit. Here `f` is the sum of the fleets' F, and "
            "`exploitation_rate` is the dead catch over the summary biomass. js.forecast gives F "
            "in that file's unit."
        )
    if starter.last_phase <= 0:
        sentences["estimation_off"] = f"{name} turns estimation off; here the phases alone decide."
    return [Finding(code, sentence, "", name, "note") for code, sentence in sentences.items()]


def _par(folder: Path, notes: list[Finding]) -> ParFile | None:
    paths = _ending_in(folder, ".par")
    usual = [path for name in ("ss3.par", "ss.par") for path in paths if path.name.lower() == name]
    if not usual and len(paths) > 1:
        raise InputError(f"{folder} has {listed([path.name for path in paths])}. Keep one.")
    if not paths:
        sentence = (
            "There is no par file, so nothing was compared with Stock Synthesis, and the values "
            "are those of the control file."
        )
        remedy = "Run Stock Synthesis once to have the model checked."
        notes.insert(0, Finding("not_compared", sentence, remedy))
        return None
    path = (usual or paths)[0]
    if len(paths) > 1:
        sentence = f"Of the folder's par files, {path.name} is read."
        notes.append(Finding("several_par_files", sentence, "", path.name, "note"))
    return read_par_file(read_text(path)[0], path.name)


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
