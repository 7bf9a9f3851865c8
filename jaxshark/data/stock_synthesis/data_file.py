"""The record of a data file, and its opening sections in version 3.30 or 3.24."""

import itertools
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from jaxshark.data.stock_synthesis.options import Option
from jaxshark.data.stock_synthesis.words import Place, Row, Words, as_number

EQUILIBRIUM = -999  # the year of the initial catch
FISHERY, BYCATCH, SURVEY, PREDATOR = 1, 2, 3, 4
IN_NUMBERS = 2  # among the units of a catch


class FleetRow(NamedTuple):
    place: Place
    name: str
    type: int
    timing: float  # below 0 for the whole season
    area: float
    catch_unit: float
    has_multiplier: bool = False

    @property
    def fishes(self) -> bool:
        return self.type <= BYCATCH


class DataRow(NamedTuple):
    """As written: fleets count from 1, and a negative year or fleet switches the row off."""

    place: Place
    year: int
    month: float  # for a catch, and in version 3.24, the season
    fleet: int
    values: list[float]


class DataForm(NamedTuple):
    """The codes for the unit and the distribution of a fleet's index or discards."""

    place: Place
    unit: float
    error_type: float


class CompositionControls(NamedTuple):
    place: Place
    fleet: float  # if negative, that fleet and all after it, in every partition
    partition: float | None
    tail_share: float
    added_constant: float
    unsexed_bins: float
    compressed_bins: float
    error_type: float
    theta: float  # the number of its Dirichlet parameter
    min_sample_size: float


class AgeingErrorRows(NamedTuple):
    place: Place
    mean: list[float]
    sd: list[float]


@dataclass
class DataFile:
    """`observations` and `sections` are by kind, and lack those that the file switches off."""

    years: range
    season_months: list[float]
    subseasons: int = 2
    spawning_month: float = 1.0
    sex_code: int = 1  # -1 is one sex, of which only the female share spawns
    plus_age: int = 0
    areas: int = 1
    fleets: dict[int, FleetRow] = field(default_factory=dict)
    observations: dict[str, list[DataRow]] = field(default_factory=dict)
    index_forms: dict[int, DataForm] = field(default_factory=dict)
    discard_forms: dict[int, DataForm] = field(default_factory=dict)
    mean_size_degrees: float = 30.0
    population_lengths: list[float] = field(default_factory=list)
    length_bins: list[float] = field(default_factory=list)
    age_bins: list[float] = field(default_factory=list)
    ageing_errors: list[AgeingErrorRows] = field(default_factory=list)
    controls: dict[str, list[CompositionControls]] = field(default_factory=dict)
    length_range_method: int = 1
    thetas: dict[int, float] = field(default_factory=dict)  # each one's type of error
    sections: dict[str, list[Row]] = field(default_factory=dict)  # the rest, as bare rows

    @property
    def seasons(self) -> int:
        return len(self.season_months)

    @property
    def sexes(self) -> int:
        return abs(self.sex_code)

    def fleet_number(self, number: float, place: Place) -> int:
        return place.whole(number, "a fleet's number", 1, len(self.fleets))

    def initial_catches(self) -> dict[tuple[float, int], tuple[float, float]]:
        """By season and fleet: the sum of its rows' catches, and the sd of the last."""
        totals: dict[tuple[float, int], tuple[float, float]] = {}
        for _, year, season, fleet, (catch, sd) in self.observations["catch"]:
            if year == EQUILIBRIUM and catch > 0 and self.fleets[abs(fleet)].fishes:
                seasons = [min(season, self.seasons)] if season >= 1 else range(1, self.seasons + 1)
                for key in itertools.product(seasons, [abs(fleet)]):
                    totals[key] = totals.get(key, (0.0, 0.0))[0] + catch / len(seasons), sd
        return dict(sorted(totals.items()))


def is_data_file(text: str) -> bool:
    """It opens with its first and last years, each alone on a line, and a count of seasons."""
    lines = re.findall(r"^[ \t]*([^#\s][^#\n]*)", text[:100_000], re.MULTILINE)[:3]
    alone = [bool(re.fullmatch(r"\d{1,4}", line.strip())) for line in lines]
    if alone == [True] * 3 and int(lines[0]) < int(lines[1]) and int(lines[2]) <= 12:
        return True
    return alone[:1] == [True] and bool(re.search(r"\n\s*-9999\s", text))


def read_opening(words: Words, may_be_older: bool = False) -> DataFile:
    """The fleets, catches, indices and any discards."""
    data = _calendar(words)
    # Version 3.24 names its fleets after four more numbers, and 3.30 after eleven.
    is_older = may_be_older and None in map(as_number, words.ahead(5))
    (_opening_of_324 if is_older else _opening)(words, data)
    return data


def data_rows(rows: Iterable[Row], data: DataFile) -> list[DataRow]:
    checked = []
    for place, (year, month, fleet, *values) in rows:
        if year < 0 and not any([fleet, *values]):  # a placeholder
            continue
        data.fleet_number(abs(fleet), place)
        whole_year = place.whole(year, "a year", -9998, 9999)
        checked.append(DataRow(place, whole_year, month, int(fleet), values))
    return checked


def _calendar(words: Words) -> DataFile:
    first = words.whole("the first year", 0, 9999)
    last = words.whole(Option.LAST_YEAR, first, 9999)
    months = words.numbers(words.whole(Option.SEASONS, 1, 52), "the months in a season", 0)
    if len(months) == 1:
        words.choose(Option.YEAR_MONTHS, months[0])
    return DataFile(range(first, last + 1), months)


def _opening(words: Words, data: DataFile) -> None:
    data.subseasons = words.whole(Option.SUBSEASONS, 0)
    data.spawning_month = words.number(Option.SPAWNING_MONTH, 1, 13)
    data.sex_code = words.code("the number of sexes", (-1, 1, 2))
    data.plus_age = words.whole(Option.PLUS_AGE, 0, 1000)
    data.areas = words.whole(Option.AREAS, 1, 100)
    for number in range(1, words.whole("the number of fleets", 1, 500) + 1):
        kind = words.whole(str(Option.FLEET_TYPE), 1)
        words.choose(Option.FLEET_TYPE, kind := SURVEY if kind > PREDATOR else kind)
        timing, area, unit = words.numbers(3, "the fleet's timing, area or unit of catch")
        # Stock Synthesis drops the fraction, and some files have one here.
        multiplier = int(words.number(str(Option.CATCH_MULTIPLIER)))
        words.choose(Option.CATCH_MULTIPLIER, multiplier)
        name = words.word("the fleet's name")
        data.fleets[number] = FleetRow(words.place, name, kind, timing, area, unit, multiplier > 0)
    count = sum(fleet.type == BYCATCH for fleet in data.fleets.values())
    data.sections["bycatch"] = words.rows(count, 6, "the settings of a bycatch fleet")
    rows = words.listed_rows(5, "a catch: year, season, fleet, catch and se")
    data.observations["catch"] = data_rows(rows, data)
    what = "an index's fleet, unit, error type and report switch"
    # Stock Synthesis takes these in the fleets' order, whatever number each row opens with.
    for number, (place, form) in enumerate(words.rows(len(data.fleets), 4, what), 1):
        data.index_forms[number] = DataForm(place, *form[1:3])
    rows = words.listed_rows(5, "an index: year, month, fleet, value and se")
    data.observations["indices"] = data_rows(rows, data)
    if _discard_forms(words, data):
        rows = words.listed_rows(5, "a discard: year, month, fleet, value and error")
        data.observations["discards"] = data_rows(rows, data)


def _opening_of_324(words: Words, data: DataFile) -> None:
    what = "the spawning season, or the number of fleets, surveys or areas"
    _, fishing, surveys, data.areas = (words.whole(what, 0) for _ in range(4))
    names, place = words.word("the fleets' names").strip("%").split("%"), words.place
    if len(names) != fishing + surveys:
        place.fail(f"expected {fishing + surveys} names joined by %, but found {len(names)}.")
    timings, areas = (words.numbers(len(names), "a fleet's timing or area") for _ in range(2))
    units = words.numbers(fishing, "the unit of a catch") + [1.0] * surveys
    words.numbers(fishing + 2, "the se of a catch, the number of sexes or the oldest age")
    kinds = [FISHERY] * fishing + [SURVEY] * surveys
    for number, fleet in enumerate(zip(names, kinds, timings, areas, units, strict=True), 1):
        data.fleets[number] = FleetRow(place, *fleet)
    initial = words.numbers(fishing, "an equilibrium catch")
    rows = [Row(words.place, [*initial, EQUILIBRIUM, 1])]
    count = words.whole("the number of rows of catches", 0)
    rows += words.rows(count, fishing + 2, "the fleets' catches, year and season")
    data.observations["catch"] = [
        DataRow(place, int(year), season, fleet, [catch, 0.0])
        for place, (*catches, year, season) in rows
        for fleet, catch in enumerate(catches, 1)
    ]
    count = words.whole("the number of rows of indices", 0)
    what = "an index's fleet, unit and error type"
    data.index_forms = _forms(words.rows(len(names), 3, what), data)
    data.observations["indices"] = data_rows(words.rows(count, 5, "an index"), data)
    if _discard_forms(words, data):
        count = words.whole("the number of rows of discards", 0)
        data.observations["discards"] = data_rows(words.rows(count, 5, "a discard"), data)


def _discard_forms(words: Words, data: DataFile) -> bool:
    if words.ahead(1):  # a file that is cut after its indices still gives those
        count = words.whole("the number of fleets with discards", 0, len(data.fleets))
        what = "a fleet with discards, their unit and their error type"
        data.discard_forms = _forms(words.rows(count, 3, what), data)
    return bool(data.discard_forms)


def _forms(rows: list[Row], data: DataFile) -> dict[int, DataForm]:
    return {
        data.fleet_number(abs(fleet), place): DataForm(place, unit, error_type)
        for place, (fleet, unit, error_type) in rows
    }
