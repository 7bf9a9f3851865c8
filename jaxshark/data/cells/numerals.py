"""Numbers as spreadsheets write them: either decimal mark, with or without grouped thousands."""

import functools
import math
import re
import statistics
from collections.abc import Iterable, Mapping
from typing import Literal

DecimalMark = Literal[".", ","]

MISSING = frozenset(
    {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "\u2013", "\u2014", "."}
)
_SPACES = " \u00a0\u202f\u2009'\u2019"
_SIGNS = "*\u2020\u2021\u00a7\u00b9\u00b2\u00b3\u2070-\u2079\u1d43-\u1d5b"
_FOOTNOTE = re.compile(rf"^[*\u2020\u2021]+ ?| ?(?:[{_SIGNS}]+\)?|\([a-z\d*]\)|\[[a-z\d]\])$")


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


def is_missing(text: str) -> bool:
    return text.casefold() in MISSING


def is_number(text: str) -> bool:
    return to_number(text, ".") is not None or to_number(text, ",") is not None


def without_footnote(text: str) -> str:
    """The text without a mark such as the star of "4484*"."""
    return _FOOTNOTE.sub("", text)


def may_be_grouped(cells: Iterable[str], decimal: DecimalMark) -> str | None:
    """A cell such as "1.234" among whole numbers such as 987, where it must be 1,234."""
    marked: dict[str, float] = {}
    whole = []
    for cell in set(cells):
        number = to_number(cell, decimal)
        if not number or number < 0:
            continue
        if decimal not in cell:
            whole.append(number)
        elif re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell):
            marked[cell] = number
        else:
            return None
    if marked and whole and max(whole) < 1000:
        smallest = min(marked, key=marked.__getitem__)
        if max(whole) > 20 * marked[smallest] and (
            statistics.median(whole) > 10 * statistics.median(marked.values())
        ):
            return smallest
    return None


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
