"""What Stock Synthesis printed of its last run, and which version of it did."""

import re
from dataclasses import dataclass
from pathlib import Path

from jaxshark.data.stock_synthesis.model.words import as_number, lines_of

Version = tuple[int, ...]
_VERSION = re.compile(r"#V(3\.30(?:\.\d+)+)", re.IGNORECASE)
_EARLIER_LABELS = {"total_logl": "total", "totyield_msy": "dead_catch_msy"}


@dataclass(frozen=True)
class Output:
    """ss_summary.sso or Report.sso. `figures` are by their labels, in lower case."""

    name: str
    version: Version | None
    figures: dict[str, float]


def read_output(path: Path) -> Output:
    """Both files list the likelihood and the derived quantities first, as a label and a value."""
    lines, figures = lines_of(path), dict[str, float]()
    for line in lines:
        label, value, *_ = [*line.lower().split(maxsplit=2), "", ""]
        if label[:1].isalpha() and (number := as_number(value)) is not None:
            figures.setdefault(_EARLIER_LABELS.get(label, label), number)
    return Output(path.name, version_in(lines), figures)


def version_in(lines: list[str]) -> Version | None:
    """Stock Synthesis opens every file that it writes with its version, input files too."""
    found = _VERSION.match(lines[0].strip())
    return tuple(map(int, found[1].split("."))) if found else None
