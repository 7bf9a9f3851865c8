"""A data file's catches and indices as tables, with a warning of all that does not carry over."""

from collections import defaultdict

from jaxshark.data.options import Columns
from jaxshark.data.stock_synthesis.data_file import (
    BYCATCH,
    EQUILIBRIUM,
    IN_NUMBERS,
    DataFile,
    DataRow,
    read_opening,
)
from jaxshark.data.stock_synthesis.words import parsing
from jaxshark.data.tables.remarks import Remarks
from jaxshark.data.tables.rows import rows_named
from jaxshark.data.tables.table import Table
from jaxshark.errors import InputError, listed

_OF_ABUNDANCE = (0, 1, 30)  # an index's unit: numbers, biomass, spawning biomass
_NORMAL = -1  # an index's error type
_AS_CATCH, _FRACTION = 1, 2  # the unit of discards

Rows = list[tuple[int, tuple[object, ...]]]


def table_of(text: str, name: str, kind: str) -> tuple[Table, Columns]:
    """The "catch" or "indices" table, and the roles of its columns."""
    try:
        with parsing(text, name, []) as words:
            file, remarks = read_opening(words, may_be_older=True), Remarks(name, kind)
    except InputError as error:
        *slips, fault = error.problems
        advice = "It is read as a Stock Synthesis data file of version 3.24 or 3.30."
        raise InputError(*slips, f"{fault} {advice}") from None
    # Stock Synthesis itself takes a "year" of under 11.9 months for a season.
    if (months := sum(file.season_months)) < 11.9:
        raise InputError(
            f'{name}: each of its "years", {file.years[0]}-{file.years[-1]}, is a season of '
            f"{months:g} months. Give the catches and indices by calendar year, in tables."
        )
    header: tuple[str, ...]
    if kind == "catch":
        header, rows = ("year", "fleet", "catch"), _catches(file, remarks)
        roles = Columns(name=("fleet",), value=("catch",))
    else:
        header, rows = ("year", "month", "series", "value", "cv"), _indices(file, remarks)
        roles = Columns(name=("series",), value=("value",), error=("cv",), season="month")
    if not rows:
        raise InputError(f"{name}: it has no {kind} to take. Give another file.")
    return Table.of_records(remarks, header, rows), roles


def _switched_on(records: list[DataRow], remarks: Remarks) -> list[DataRow]:
    def is_on(record: DataRow) -> bool:
        return record.fleet > 0 and (record.year > 0 or record.year == EQUILIBRIUM)

    if off := [record.place.line for record in records if not is_on(record) and record.values[0]]:
        remarks.note(
            "switched_off",
            f"{rows_named(off)} switched off by a negative year or fleet, and left out.",
        )
    return list(filter(is_on, records))


def _catches(file: DataFile, remarks: Remarks) -> Rows:
    fleets = file.fleets
    totals: dict[tuple[int, int], float] = defaultdict(float)
    lines: dict[int, int] = {}
    unused = []
    records = _switched_on(file.observations["catch"], remarks)
    for record in records:
        if record.year in file.years and fleets[record.fleet].fishes:
            totals[record.year, record.fleet] += record.values[0]
            lines.setdefault(record.year, record.place.line)
        elif record.values[0] and record.year != EQUILIBRIUM:
            unused.append(record.place.line)
    if unused:
        remarks.note(
            "catch_left_out",
            f"{rows_named(list(dict.fromkeys(unused)))} left out: a catch outside the years  "
            f"{file.years[0]}-{file.years[-1]}, or of a survey.",
        )
    if any(record.year == EQUILIBRIUM and record.values[0] > 0 for record in records):
        remarks.caution(
            "equilibrium_catch",
            "its equilibrium catch is left out.",
            "The stock was fished before the first year, so give a prior for its depletion then.",
        )
    if bycatch := [fleet.name for fleet in fleets.values() if fleet.type == BYCATCH]:
        remarks.caution(
            "discards_left_out", f"the discards of {listed(bycatch)} are not in its catch section."
        )
    landed = sorted({fleet for (_, fleet), total in totals.items() if total})
    if in_numbers := [fleets[at].name for at in landed if fleets[at].catch_unit == IN_NUMBERS]:
        remarks.note(
            "mixed_units",
            f"the catch of {listed(in_numbers)} is in thousands of fish. Any other fleet's is in "
            "tonnes, and needs a mean_weight before the two can be added.",
            caution=len(in_numbers) < len(landed),
        )
    if multiplied := [fleets[at].name for at in landed if fleets[at].has_multiplier]:
        remarks.caution(
            "catch_multiplier",
            f"the catch of {listed(multiplied)} has a multiplier in the control file, which is not "
            "applied.",
            "Stock Synthesis divides the catch by it: give its inverse in data.fleet_multipliers.",
        )
    _caution_of_discards(file, totals, remarks)
    return [  # a year that it does not list had no catch
        (lines.get(year, 0), (year, fleets[at].name, totals.get((year, at), 0)))
        for year in file.years
        for at in landed
    ]


def _caution_of_discards(
    file: DataFile, landings: dict[tuple[int, int], float], remarks: Remarks
) -> None:
    for number, form in file.discard_forms.items():
        by_year: dict[int, list[float]] = defaultdict(list)
        for record in file.observations["discards"]:
            if record.fleet == number and record.year > 0 and record.values[0] > 0:
                by_year[record.year].append(record.values[0])
        shares = {
            year: max(values)
            if form.unit == _FRACTION
            else sum(values) / (sum(values) + landings.get((year, number), 0))
            for year, values in by_year.items()
        }
        size = ""
        if shares and form.unit in (_AS_CATCH, _FRACTION):
            year = max(shares, key=shares.__getitem__)
            size = f", which reach {shares[year]:.0%} of its catch in {year},"
        remarks.caution(
            "discards_left_out",
            f'the discards of "{file.fleets[number].name}"{size} are left out, so its catch is '
            "only what was retained.",
            "Add those that die with data.fleet_multipliers, or give a table of total removals.",
        )


def _indices(file: DataFile, remarks: Remarks) -> Rows:
    rows: Rows = []
    single = _switched_on(_outside_super_periods(file, remarks), remarks)
    for number, fleet in file.fleets.items():
        records = [record for record in single if record.fleet == number and record.year > 0]
        unit, error_type = file.index_forms[number][1:] if number in file.index_forms else (0, 0)
        if records and unit not in _OF_ABUNDANCE:
            remarks.note(
                "series_left_out", f'"{fleet.name}" is not an index of abundance, and is left out.'
            )
            continue
        seen: dict[tuple[int, float], int] = defaultdict(int)
        for place, year, month, _, (value, error) in records:
            cv = error / value if error_type == _NORMAL and value else error
            seen[year, month] += 1
            again = f"_{seen[year, month]}" if seen[year, month] > 1 else ""
            rows.append((place.line, (year, f"{month:g}{again}", fleet.name, value, cv)))
    return rows


def _outside_super_periods(file: DataFile, remarks: Remarks) -> list[DataRow]:
    """A negative month opens a super-period, and the fleet's next one closes it."""
    outside = []
    opened: dict[int, DataRow] = {}
    periods: dict[int, list[str]] = defaultdict(list)
    for record in file.observations["indices"]:
        fleet = abs(record.fleet)
        if record.month >= 0:
            outside += [] if fleet in opened else [record]
        elif first := opened.pop(fleet, None):
            periods[fleet].append(f"{abs(first.year)}-{abs(record.year)}")
        else:
            opened[fleet] = record
    for record in opened.values():
        record.place.fail(
            "a negative month opens a super-period that no other closes. Correct the month."
        )
    for fleet, spans in periods.items():
        remarks.caution(
            "super_period",
            f'"{file.fleets[fleet].name}" has one value for the whole of {listed(spans)} (a '
            "super-period), which belongs to no single year, and is left out.",
        )
    return outside
