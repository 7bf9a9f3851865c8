"""Classes of length or age: their labels (40-45, 6+, f40), and widths that their spacing shows."""

import functools
import math
import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxshark.data.cells.numerals import DecimalMark, to_number
from jaxshark.data.sample_tables import sample_numbers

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
# So many fish miss every second class by chance once in half a million samples.
MIN_FISH = 20
MIN_CLASSES = 4
_FISH_A_HAUL = 3
_UNRAISED = 1000  # whole fish, up to which a sample is taken at its word
_SCALE = 1000  # values are compared in thousandths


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


def fish_measured(table: pd.DataFrame) -> Float[np.ndarray, "row"]:
    """The counts, or as many fish as the sample's size vouches for, if they are not fish."""
    sample, counts = sample_numbers(table), table["count"].to_numpy(float)
    total = np.maximum(np.bincount(sample, counts), 1e-300)[sample]
    whole = np.bincount(sample, counts % 1)[sample] == 0
    # A sample's size often counts its hauls, each of which has several fish.
    size = _FISH_A_HAUL * table["sample_size"].to_numpy(float)
    fish = np.where(whole | np.isnan(size), np.fmin(size, total), size)
    return counts / total * np.where(whole & (total <= _UNRAISED), total, fish)


def spacing(values: Float[np.ndarray, "value"]) -> float:
    """The step of the grid on which the values lie, if at least half are neighbours on it."""
    gaps = np.diff(np.unique(_thousandths(values)))
    step = np.gcd.reduce(gaps)
    return float(step / _SCALE) if len(gaps) and (gaps == step).mean() >= 0.5 else np.nan


def offsets(values: Float[np.ndarray, "row"], width: np.ndarray | float) -> np.ndarray:
    """How far each value lies above a multiple of the width."""
    return _thousandths(values) % np.maximum(_thousandths(width), 1) / _SCALE


def class_widths(table: pd.DataFrame, values: Float[np.ndarray, "row"]) -> Float[np.ndarray, "row"]:
    """That of each row's sample or, if it has too few fish to tell, of its year, fleet or table.

    Rows whose value is NaN are passed over. The width is NaN where nothing shows it.
    """
    fish, widths = fish_measured(table), np.full(len(table), np.nan)
    fleets = table["fleet"].to_numpy()
    judged = ~np.isnan(values)
    for keys in ([sample_numbers(table)], [fleets, table["year"]], [fleets], [0 * judged]):
        for rows in table.groupby(keys).indices.values():
            rows = rows[judged[rows]]
            unknown, occupied = rows[np.isnan(widths[rows])], rows[fish[rows] > 0]
            if not len(unknown):
                continue
            enough = max(fish[occupied].sum(), len(occupied)) >= MIN_FISH
            if enough and len(np.unique(values[occupied])) >= MIN_CLASSES:
                widths[unknown] = spacing(values[occupied])
            elif len(keys) == 2:
                known = (fleets == fleets[rows[0]]) & ~np.isnan(widths)
                widths[unknown] = _widest_grid(values[occupied], values[known], widths[known])
    return widths


def _widest_grid(values: np.ndarray, others: np.ndarray, widths: np.ndarray) -> float:
    """A class that is taken too wide loses a little information; one too narrow is wrong."""
    grids = sorted(set(zip(widths, offsets(others, widths), strict=True)), reverse=True)
    return next((width for width, at in grids if (offsets(values, width) == at).all()), np.nan)


def _thousandths(values: np.ndarray | float) -> Int[np.ndarray, "..."]:
    return np.rint(np.minimum(values, 1e12) * _SCALE).astype(np.int64)
