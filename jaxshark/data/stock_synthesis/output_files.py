"""What Stock Synthesis wrote of its last run: the par file, and the summary or report."""

import re
from dataclasses import dataclass, field

from jaxshark.data.stock_synthesis.words import Place, as_number, words_in

Version = tuple[int, ...]
PAR_REMEDY = "Restore it, or remove it to start from the control file."
_OBJECTIVE = re.compile(r"Objective function value\s*=\s*(\S+)", re.IGNORECASE)
_ESTIMATED = re.compile(r"Number of parameters\s*=\s*(\d+)", re.IGNORECASE)
_HEADING = re.compile(r"#\s*([A-Za-z_0-9]+)(?:\[\d+\])?\s*:")
_VERSION = re.compile(r"[ \t]*#V(3\.30(?:\.\d+)+)", re.IGNORECASE)
_OTHER_LABELS = {
    "gen_size_comp": "sizefreq",
    "total_logl": "total",
    "totyield_msy": "dead_catch_msy",
}


@dataclass
class ParFile:
    """`groups` are by their headings, in lower case and without underscores."""

    name: str
    objective: float | None = None
    estimated: int | None = None
    groups: dict[str, list[float]] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)  # where each group ends
    last_line: int = 1


@dataclass(frozen=True)
class SummaryFile:
    """ss_summary.sso or Report.sso. `figures` are by their labels, in lower case."""

    name: str
    version: Version | None
    figures: dict[str, float]


def read_par_file(text: str, name: str) -> ParFile:
    par, group = ParFile(name), None
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        par.last_line = number if line else par.last_line
        if objective := _OBJECTIVE.search(line):
            par.objective = as_number(objective[1])
            par.estimated = int(count[1]) if (count := _ESTIMATED.search(line)) else None
        elif heading := _HEADING.match(line):
            group = heading[1].lower().replace("_", "")
        for word in words_in(line):
            value = as_number(word)
            if value is None or group is None:
                expected = "a number" if group else 'a heading such as "# MGparm[1]:"'
                Place(name, number).fail(
                    f'expected {expected}, but found "{word[:40]}". {PAR_REMEDY}'
                )
            par.groups.setdefault(group, []).append(value)
            par.lines[group] = number
    return par


def read_summary(text: str, name: str) -> SummaryFile:
    """Both files list the likelihood and the derived quantities first, as a label and a value."""
    figures: dict[str, float] = {}
    for line in text.split("\n"):
        label, value, *_ = [*line.lower().split(maxsplit=2), "", ""]
        if label[:1].isalpha() and (number := as_number(value)) is not None:
            figures.setdefault(_OTHER_LABELS.get(label, label), number)
    return SummaryFile(name, version_in(text), figures)


def version_in(text: str) -> Version | None:
    """Stock Synthesis opens every file that it writes with its version, input files too."""
    mark = _VERSION.match(text)
    return tuple(map(int, mark[1].split("."))) if mark else None
