"""Classes of length or age as people label them: 40, 40-45, [40,45), 6+, <30, or a heading f40."""

import functools
import math
import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxshark.data.cells.numerals import DecimalMark, to_number

_NUMBER = r"([0-9]+(?:[.,][0-9]+)?)"
_PREFIX = re.compile(r"^(?:([fmu])(?:e?males?)?[ _.]*)?(?:length|len|l|age|a|bin|x)?[ _.]*")
_UNIT = re.compile(r" ?\(?(cm|mm|years?|yrs?)\)?")
_RANGES = (
    re.compile(r"[\[(]([0-9]+(?:\.[0-9]+)?) ?[,;] ?([0-9]+(?:\.[0-9]+)?)[\])]"),
    re.compile(rf"{_NUMBER} ?(?:[-\u2013_]|to) ?<?{_NUMBER}"),
)
_PLUS = re.compile(rf"{_NUMBER}[ _]?(?:\+|p|plus|and over)|(?:\+|>=|\u2265) ?{_NUMBER}")
_OPEN = re.compile(rf"(<=|\u2264|<|>) ?{_NUMBER}")
PLUS_GROUP = ("+gp", "+grp", "plusgroup", "plus group", "+")  # with no number, as ICES prints it


class Label(NamedTuple):
    """`high` is NaN for a plain number. `closed` if it may be the class's own last value."""

    low: float
    high: float = math.nan
    closed: bool = False
    sex: str = ""


@functools.lru_cache(maxsize=2**14)
def label_of(text: str, decimal: DecimalMark, is_age: bool) -> Label | None:
    if (number := to_number(text, decimal)) is not None:
        return Label(number) if number >= 0 else None
    text = _UNIT.sub("", text.casefold().lstrip("'"))
    text = re.sub(r"^(x\d+)\.$", r"\1+", text)  # R turns the heading 6+ into X6.
    prefix = _PREFIX.match(text)
    assert prefix is not None
    label = _bare_label(text[prefix.end() :], decimal, is_age)
    return label and label._replace(sex=prefix[1] or "")


def _bare_label(text: str, decimal: DecimalMark, is_age: bool) -> Label | None:
    def value(digits: str) -> float:
        return to_number(digits, decimal) or float(digits.replace(",", "."))

    if re.fullmatch(_NUMBER, text):
        return Label(value(text))
    if text in PLUS_GROUP:
        return Label(math.nan, math.inf)
    if match := _PLUS.fullmatch(text):
        return Label(value(match[1] or match[2]), math.inf)
    if match := _OPEN.fullmatch(text):
        sign, edge = match[1], value(match[2])
        if sign == ">":
            return Label(edge + is_age, math.inf)
        return Label(0.0, edge + (is_age and sign != "<"))
    for pattern in _RANGES:
        if (match := pattern.fullmatch(text)) and value(match[1]) <= value(match[2]):
            return Label(value(match[1]), value(match[2]), closed=True)
    return None


def upper_edges(classes: pd.DataFrame, is_age: bool) -> Float[np.ndarray, "row"]:
    """Of 40-44, 45-49 as of 40-45, 45-50: each fleet's ranges show which of the two it writes."""
    edges = classes["high"].to_numpy(float, copy=True)
    closed = classes["closed"].to_numpy(bool)
    for fleet in classes["fleet"][closed].unique():
        rows = (classes["fleet"] == fleet).to_numpy()
        ranges = rows & closed
        starts, ends = np.unique(classes["low"].to_numpy()[rows]), edges[ranges]
        single = ends == classes["low"].to_numpy()[ranges]
        gaps = np.subtract.outer(starts, np.unique(ends)).round(6)
        gaps = gaps[(gaps >= (1e-6 if single.any() else 0)) & (gaps <= 1)]
        edges[ranges] += gaps.min() if len(gaps) else is_age
    return edges
