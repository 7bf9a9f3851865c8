"""The opening sections of a 3.30 or 3.24 data file: fleets, catches, indices, discards."""

import re
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from jaxshark.data.stock_synthesis.words import Words, is_number

END, EQUILIBRIUM = -9999, -999


class FleetType(IntEnum):
    CATCH = 1
    BYCATCH = 2
    SURVEY = 3  # those above it, such as predators, catch nothing either


class Fleet(NamedTuple):
    name: str
    type: int
    in_numbers: bool
    has_multiplier: bool = False


class Record(NamedTuple):
    """As written: fleets count from 1, and a negative year or fleet switches the record off."""

    line: int
    year: int
    month: float  # for a catch, and in version 3.24, the season
    fleet: int
    value: float
    error: float


class Form(NamedTuple):
    """The codes for the unit and the distribution of a fleet's index or discards."""

    unit: int
    error_type: int


@dataclass(frozen=True)
class DataFile:
    years: range
    season_months: list[float]
    fleets: dict[int, Fleet]
    catches: list[Record]
    index_forms: dict[int, Form]
    indices: list[Record]
    discard_forms: dict[int, Form]
    discards: list[Record]


def is_data_file(text: str) -> bool:
    """It opens with its first and last years, each alone on a line, and a count of seasons."""
    lines = re.findall(r"^[ \t]*([^#\s][^#\n]*)", text[:100_000], re.MULTILINE)[:3]
    alone = [bool(re.fullmatch(r"\d{1,4}", line.strip())) for line in lines]
    if alone == [True] * 3 and int(lines[0]) < int(lines[1]) and int(lines[2]) <= 12:
        return True
    return alone[:1] == [True] and bool(re.search(r"\n\s*-9999\s", text))


def read_data_file(text: str, name: str) -> DataFile:
    words = Words(text, name)
    first, last = words.whole(), words.whole()
    if not 0 <= first <= last <= 9999:
        raise words.fault(f"the years run from {first} to {last}")
    season_months = words.numbers(words.whole())
    # Version 3.24 names its fleets after four more numbers, and 3.30 after eleven.
    older = not all(map(is_number, words.ahead(5)))
    read = _version_324 if older else _version_330
    return read(words, range(first, last + 1), season_months)


def _version_330(words: Words, years: range, season_months: list[float]) -> DataFile:
    words.numbers(5)  # subseasons, spawning month, sexes, ages and areas
    fleets = {}
    for number in range(1, words.whole() + 1):
        kind, _, _, unit, multiplier = words.numbers(5)
        fleets[number] = Fleet(words.word(), int(kind), unit == 2, multiplier != 0)
    words.numbers(6 * sum(fleet.type == FleetType.BYCATCH for fleet in fleets.values()))

    def records() -> list[Record]:
        found = []
        while (record := _record(words, fleets)).year != END:
            found.append(record)
        return found

    catches = records()
    index_forms = _forms(words, len(fleets), width=4)
    indices = records()
    discard_forms = _forms(words, words.whole()) if words.ahead(1) else {}
    discards = records() if discard_forms else []
    return DataFile(
        years, season_months, fleets, catches, index_forms, indices, discard_forms, discards
    )


def _version_324(words: Words, years: range, season_months: list[float]) -> DataFile:
    _, fishing, surveys, _ = (words.whole() for _ in range(4))
    names = words.word().strip("%").split("%")
    if len(names) != fishing + surveys:
        raise words.fault(
            f"there are {len(names)} names for {fishing + surveys} fleets and surveys"
        )
    words.numbers(2 * len(names))  # their timing and areas
    units = words.numbers(fishing)
    words.numbers(fishing + 2)  # the errors of the catches, sexes and ages
    fleets = {
        at + 1: Fleet(name, FleetType.CATCH, units[at] == 2)
        if at < fishing
        else Fleet(name, FleetType.SURVEY, False)
        for at, name in enumerate(names)
    }
    catches = [
        Record(words.line, EQUILIBRIUM, 1, fleet, value, 0)
        for fleet, value in enumerate(words.numbers(fishing), 1)
    ]
    for _ in range(words.whole()):
        *values, year, season = words.numbers(fishing + 2)
        catches += [
            Record(words.line, int(year), season, fleet, value, 0)
            for fleet, value in enumerate(values, 1)
        ]
    count = words.whole()
    index_forms = _forms(words, len(fleets))
    indices = [_record(words, fleets) for _ in range(count)]
    discard_forms = _forms(words, words.whole()) if words.ahead(1) else {}
    discards = [_record(words, fleets) for _ in range(words.whole())] if discard_forms else []
    return DataFile(
        years, season_months, fleets, catches, index_forms, indices, discard_forms, discards
    )


def _record(words: Words, fleets: dict[int, Fleet]) -> Record:
    year, month, fleet, value, error = words.numbers(5)
    if year != END and abs(fleet) not in fleets:
        raise words.fault(f"there is no fleet {fleet:g}")
    return Record(words.line, int(year), month, int(fleet), value, error)


def _forms(words: Words, count: int, width: int = 3) -> dict[int, Form]:
    forms = {}
    for _ in range(count):
        fleet, unit, error_type, *_ = words.numbers(width)
        forms[int(fleet)] = Form(int(unit), int(error_type))
    return forms
