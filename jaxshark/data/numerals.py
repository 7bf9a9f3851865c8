"""Numbers as spreadsheets write them: either decimal mark, with or without grouped thousands."""

import functools
import math
import re
from collections.abc import Mapping
from typing import Literal

DecimalMark = Literal[".", ","]

MISSING = frozenset(
    {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "\u2013", "\u2014", "."}
)
_SPACES = " \u00a0\u202f\u2009'\u2019"


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    mark = re.escape(decimal)
    grouped = rf"[1-9]\d{{0,2}}(?:[{grouping}{_SPACES}]\d{{3}})+"
    lakhs = rf"[1-9]\d?(?:[{grouping}]\d\d)+[{grouping}]\d{{3}}"
    whole = rf"(?:{grouped}|{lakhs}|\d+)"
    return re.compile(rf"[+-]?(?:{whole}(?:{mark}\d*)?|{mark}\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


@functools.lru_cache(maxsize=2**16)
def to_number(text: str, decimal: DecimalMark) -> float | None:
    """The finite number that `text` spells, or None."""
    text = text.replace("\u2212", "-").lstrip("'")
    if not _PATTERNS[decimal].fullmatch(text):
        return None
    number = float(re.sub(rf"[^\d{decimal}eE+-]", "", text).replace(",", "."))
    return number if math.isfinite(number) else None


def is_number(text: str) -> bool:
    return to_number(text, ".") is not None or to_number(text, ",") is not None


def decimal_mark(cells: Mapping[str, int], delimiter: str) -> tuple[DecimalMark, str | None]:
    """The table's decimal mark, and a cell such as "1.234" if its reading stays in doubt."""
    votes = {".": 0, ",": 0}
    doubtful = None
    for cell, count in cells.items():
        point, comma = to_number(cell, "."), to_number(cell, ",")
        if (point is None) != (comma is None):
            votes["." if comma is None else ","] += count
        elif point != comma:
            doubtful = doubtful or cell
    if votes["."] != votes[","]:
        return ("." if votes["."] > votes[","] else ","), None
    # With no cell to decide it, trust only what spreadsheets do: they separate with semicolons
    # where the comma is the decimal mark.
    if doubtful is None or delimiter == ",":
        return ".", None
    if delimiter == ";":
        return ",", (None if "," in doubtful else doubtful)
    return ".", (doubtful if "," in doubtful else None)
