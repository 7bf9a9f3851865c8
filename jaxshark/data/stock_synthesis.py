"""The catch and index sections of a Stock Synthesis 3.30 data file, as rows of a table."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from jaxshark.errors import InputError, listed

END, EQUILIBRIUM = -9999, -999
BYCATCH = 2  # a fleet's type; those above it catch nothing
_OF_ABUNDANCE = (0, 1, 30)  # an index's unit: numbers, biomass, spawning biomass
_NORMAL = -1  # an index's error type

Rows = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class Fleet:
    name: str
    kind: int
    unit: int


def is_data_file(text: str) -> bool:
    """It opens with a year alone, and has a list that ends in -9999."""
    first = re.search(r"^[ \t]*([^#\s][^#\n]*)", text[:100_000], re.MULTILINE)
    return bool(
        first and re.fullmatch(r"\d{1,4}", first[1].strip()) and re.search(r"\n\s*-9999\s", text)
    )


class _Words:
    def __init__(self, text: str, name: str) -> None:
        self.name, self.line = name, 0
        self._words = (
            (number, word)
            for number, line in enumerate(text.split("\n"), 1)
            for word in line.partition("#")[0].split()
        )

    def word(self) -> str:
        self.line, word = next(self._words, (self.line, "the end of the file"))
        return word

    def numbers(self, count: float) -> list[float]:
        found = []
        for _ in range(int(count)):
            try:
                found.append(float(word := self.word()))
            except ValueError:
                raise InputError(
                    f'{self.name}, row {self.line}: found "{word}" where a Stock Synthesis 3.30 '
                    "data file has a number. Correct it, or convert the file to version 3.30."
                ) from None
        return found

    def records(self, fleets: list[Fleet]) -> Iterator[tuple[int, int, float, int, float, float]]:
        """Line, year, season, fleet, value and error. A negative year or fleet is switched off."""
        while (record := self.numbers(5))[0] != END:
            year, season, fleet, value, error = record
            if not 1 <= abs(fleet) <= len(fleets):
                raise InputError(f"{self.name}, row {self.line}: there is no fleet {fleet:g}.")
            if fleet > 0 and (year > 0 or year == EQUILIBRIUM):
                yield self.line, int(year), season, int(fleet) - 1, value, error


def section(text: str, name: str, kind: str) -> tuple[list[str], Rows, list[str]]:
    """The header and rows of the "catch" or "indices" table, and notes on what was decided."""
    words = _Words(text, name)
    first, last, seasons = words.numbers(3)
    words.numbers(seasons + 5)  # their lengths, subseasons, spawning month, sexes, ages, areas
    fleets = []
    for _ in range(int(words.numbers(1)[0])):
        kind_of_fleet, _, _, unit, _ = words.numbers(5)
        fleets.append(Fleet(words.word(), int(kind_of_fleet), int(unit)))
    words.numbers(6 * sum(fleet.kind == BYCATCH for fleet in fleets))
    columns = ["line", "year", "season", "fleet", "value", "error"]
    catches = pd.DataFrame(words.records(fleets), columns=columns)
    if kind == "catch":
        return _catches(catches, fleets, range(int(first), int(last) + 1))
    forms = {int(at) - 1: rest for at, *rest in (words.numbers(4) for _ in fleets)}
    return _indices(pd.DataFrame(words.records(fleets), columns=columns), fleets, forms)


def _catches(
    found: pd.DataFrame, fleets: list[Fleet], years: range
) -> tuple[list[str], Rows, list[str]]:
    notes = []
    if (found["value"][found["year"] == EQUILIBRIUM] > 0).any():
        notes.append(
            "its equilibrium catch is left out. The stock was fished before the first year, so "
            "give a prior for its depletion then."
        )
    if bycatch := [fleet.name for fleet in fleets if fleet.kind == BYCATCH]:
        notes.append(f"the discards of {listed(bycatch)} are not in its catch section.")
    fishing = [at for at, fleet in enumerate(fleets) if fleet.kind <= BYCATCH]
    found = found[found["year"].isin(years) & found["fleet"].isin(fishing)]
    landed = sorted(set(found["fleet"][found["value"] != 0]))
    if in_numbers := [fleets[at].name for at in landed if fleets[at].unit == 2]:
        notes.append(
            f"the catch of {listed(in_numbers)} is in thousands of fish. Any other fleet's is in "
            "tonnes, and needs a mean_weight before the two can be added."
        )
    totals = found.groupby(["year", "fleet"])["value"].sum()
    lines = found.groupby("year")["line"].min()
    rows = [  # a year that it does not list had no catch
        (int(lines.get(year, 0)), [str(year), fleets[at].name, str(totals.get((year, at), 0))])
        for year in years
        for at in landed
    ]
    return ["year", "fleet", "catch"], rows, notes


def _indices(
    found: pd.DataFrame, fleets: list[Fleet], forms: dict[int, list[float]]
) -> tuple[list[str], Rows, list[str]]:
    rows, notes = [], []
    for at, fleet in enumerate(fleets):
        own = found[(found["fleet"] == at) & (found["year"] > 0)]
        unit, error_type, _ = forms.get(at, (0, 0, 0))
        if len(own) and unit not in _OF_ABUNDANCE:
            notes.append(f'"{fleet.name}" is not an index of abundance, and is left out.')
            continue
        several = own["year"].duplicated().any()
        for line, year, month, _, value, error in own.itertuples(index=False):
            series = f"{fleet.name}_month_{month:g}" if several else fleet.name
            cv = error / value if error_type == _NORMAL and value else error
            rows.append((line, [str(year), series, str(value), str(cv)]))
    return ["year", "series", "value", "cv"], rows, notes
