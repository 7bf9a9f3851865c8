"""Expand scenario files into their runs."""

import itertools
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from jaxshark.data.stock_data import Data
from jaxshark.errors import InputError, Problems, require_known
from jaxshark.files import read_text
from jaxshark.findings import Finding
from jaxshark.management.settings import EnsembleSettings
from jaxshark.scenario.merging import merged, nested
from jaxshark.scenario.schema import ScenarioFile, Sections
from jaxshark.scenario.yaml_file import MOST_BYTES, parse_yaml, read_yaml

MOST_RUNS = 100_000
LONGEST_NAME = 255  # bytes. A run's name is a folder's, in any script and on any system.
_FORBIDDEN = frozenset('<>:"/\\|?*')
_JOINERS = "\u200c\u200d"  # invisible, but a part of Persian and Indic spelling
_RESULT_FILES = {"summary.csv", "out_of_date.csv", "incomplete.txt", "report.html", "figures"}
_WINDOWS_DEVICE = re.compile(
    r"(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[0-9¹²³]) *(\..*)?", re.IGNORECASE
)


@dataclass(frozen=True)
class Pool:
    """A file's ensemble. It names runs as their folders are named."""

    name: str
    members: tuple[str, ...]
    weights: str | dict[str, float]


@dataclass(frozen=True)
class Run:
    """`declared` is its name under `runs`; a grid, or a second file, makes `name` longer.

    `prefix` is what a second file puts before it, and `changes` are the --set that `sections` hold.
    """

    name: str
    declared: str
    file: Path
    sections: dict[str, Any]
    pool: Pool | None = None
    prefix: str = ""
    changes: tuple[str, ...] = ()
    data: Data | None = None  # of a Stock Synthesis folder, which `file` then is

    @property
    def notes(self) -> list[Finding]:
        """The scenario's own remark on this run, if it makes one."""
        note = self.sections.get("note")
        return [Finding("run_note", str(note), level="note")] if note else []


def read_runs(
    files: Sequence[Path], changes: Sequence[str] = (), only: Sequence[str] = ()
) -> list[Run]:
    """Every run of these files, each with the KEY=VALUE `changes` laid over it last."""
    overrides = [_override(change) for change in changes]
    stems = Counter(file.stem for file in files)
    runs: list[Run] = []
    problems = Problems()
    for file in files:
        label = file.stem if stems[file.stem] == 1 else f"{file.resolve().parent.name}_{file.stem}"
        prefix = f"{slug(label)}." if len(files) > 1 else ""
        with problems.gathered():
            scenario, content, data = _scenario(file)
            of_file = [
                replace(
                    run, name=prefix + run.name, prefix=prefix, changes=tuple(changes), data=data
                )
                for run in _runs_of(file, scenario, content, overrides)
            ]
            for run in of_file:
                _check_name(file, run.name)
            if "ensemble" in content:
                with problems.gathered(f"{file}: "):
                    pool = _pool(
                        f"{prefix}ensemble", scenario.ensemble or EnsembleSettings(), of_file
                    )
                    of_file = [
                        replace(run, pool=pool) if run.name in pool.members else run
                        for run in of_file
                    ]
            runs += of_file
    problems.raise_any()
    for name, count in Counter(folded(run.name) for run in runs).items():
        if count > 1:
            raise InputError(
                f'Two runs would share the folder "{name}". Rename one, or give it once.'
            )
    return selected(runs, only)


def selected(runs: Sequence[Run], only: Sequence[str]) -> list[Run]:
    """Those that --only names, or all of them."""
    known = dict.fromkeys(name for run in runs for name in (run.declared, run.name))
    for name in only:
        require_known(name, known, "run", "--only")
    return [run for run in runs if not only or {run.name, run.declared} & set(only)]


def _check_name(file: Path, name: str) -> None:
    if fault := fault_of(name):
        raise InputError(f'{file}: runs: "{name}" cannot name a folder. {fault}')


def _override(change: str) -> dict[str, Any]:
    key, equals, value = change.partition("=")
    if not equals or not key.strip() or not value.strip():
        raise InputError(f'--set: "{change}" is not KEY=VALUE, such as inference.seed=2.')
    return nested(key, parse_yaml(value, f"--set {key}"))


def _pool(name: str, asked: EnsembleSettings, runs: list[Run]) -> Pool:
    """A run's weight is shared among the points of its grid."""
    sizes = Counter(run.declared for run in runs)
    stated = asked.weights if isinstance(asked.weights, dict) else {}
    chosen = asked.runs or tuple(stated or sizes)
    for member in (*chosen, *stated):
        require_known(member, sizes, "run", "ensemble")
    if stated and (set(stated) != set(chosen) or not sum(stated.values())):
        raise InputError("ensemble.weights: give each pooled run a weight, and not all zero.")
    if any(folded(run.name) == folded(name) for run in runs):
        raise InputError('runs: "ensemble" is the name of the pooled results. Rename that run.')
    members = [run for run in runs if run.declared in chosen]
    shares = {run.name: stated[run.declared] / sizes[run.declared] for run in members if stated}
    return Pool(name, tuple(run.name for run in members), shares or asked.weights)


def _scenario(file: Path) -> tuple[ScenarioFile, dict[str, Any], Data | None]:
    if file.is_dir():
        from jaxshark.scenario.stock_synthesis import sections_of
        from jaxshark.stock_synthesis.reading import read_stock_synthesis  # slow to import

        model = read_stock_synthesis(file)
        return ScenarioFile(), sections_of(model), model.data
    content = read_yaml(file)
    if not isinstance(content, dict):
        raise InputError(
            f'{file}: this is not a scenario, which has sections such as "data:" and "model:". '
            '"jaxshark example" lists some to start from.'
        )
    problems = Problems()
    with problems.gathered(f"{file}: "):
        scenario = ScenarioFile.parse(content)
    problems.raise_any()
    if _was_converted(file, scenario.model):
        content["model"].setdefault("stock_synthesis_rules", True)
    return scenario, content, None


def _was_converted(file: Path, model: dict[str, Any]) -> bool:
    """The first release of `init` wrote a Stock Synthesis folder's model without saying that it has
    that program's rules. Such a file has its heading, or the constants of its objective."""
    if model.get("type") != "integrated":
        return False
    objective = model.get("objective")
    if isinstance(objective, dict) and (
        objective.get("prior_constant") or objective.get("soft_bounds")
    ):
        return True
    return "# Written from the Stock Synthesis model in " in read_text(file, MOST_BYTES)[0]


def _runs_of(
    file: Path, scenario: ScenarioFile, content: dict[str, Any], overrides: list[dict[str, Any]]
) -> Iterator[Run]:
    declared = scenario.runs or {"base": {}}
    size = len(declared) * math.prod(map(len, scenario.grid.values()))
    if size > MOST_RUNS:
        raise InputError(f"{file}: the grid makes {size:,} runs. Keep to {MOST_RUNS:,}.")
    # A section with nothing under it is asked for, with its defaults.
    common = {key: content[key] or {} for key in Sections.model_fields.keys() & content.keys()}
    common = merged({}, common | {"note": scenario.note})
    axes = [
        [(key, *numbered) for numbered in enumerate(values)]
        for key, values in scenario.grid.items()
    ]
    for (name, stated), point in itertools.product(declared.items(), itertools.product(*axes)):
        _check_name(file, name)
        sections = merged(common, stated or {})
        for change in [*(nested(key, value) for key, _, value in point), *overrides]:
            sections = merged(sections, change)
        labels = [f"{slug(key)}={_label(position, value)}" for key, position, value in point]
        yield Run(",".join([name, *labels]), name, file, sections)


def _label(position: int, value: object) -> str:
    if isinstance(value, dict | list):
        return f"({position + 1})"
    return f"{value:.15g}" if isinstance(value, float) else slug(str(value))


def fault_of(name: str) -> str | None:
    """Why this cannot name a folder, and what to do."""
    for character in name:
        invisible = not character.isprintable() and unicodedata.category(character) != "Zs"
        if character in _FORBIDDEN or (invisible and character not in _JOINERS):
            return f"Leave out the character {character!r}."
    if not name or name != name.strip() or name[0] in ".=+-@" or name.endswith("."):
        return "Start it with a letter or a digit, and end it without a dot or a space."
    if _WINDOWS_DEVICE.fullmatch(name):
        return "Windows reserves it for a device. Choose another name."
    if folded(name) in _RESULT_FILES:
        return "The results folder uses that name itself. Choose another."
    if (size := len(name.encode())) > LONGEST_NAME:
        return f"It takes {size} bytes, and the limit is {LONGEST_NAME}. Shorten it, or its grid."
    return None


def folded(name: str) -> str:
    """Names that are equal in this form share a folder on Windows or macOS."""
    return unicodedata.normalize("NFC", name).casefold()


def slug(text: str) -> str:
    """Letters with their marks, digits and ".+-"; each run of anything else becomes "_"."""
    kept = (
        character if unicodedata.category(character)[0] in "LMN" or character in "_.+-" else " "
        for character in text
    )
    return re.sub(" +", "_", "".join(kept)).strip(".")
