"""Find a table among a file's rows: its delimiter, its header, and its column of years or ages."""

import csv
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from jaxshark.data.cells import headings
from jaxshark.data.cells.headings import heading_key
from jaxshark.data.cells.numerals import is_number
from jaxshark.data.cells.sources import Cells, Row, is_comment
from jaxshark.data.cells.times import are_years, calendar_year, runs_through_years
from jaxshark.data.names import name_key

HEADER_WITHIN = 500  # rows


class RawTable(NamedTuple):
    """`key` is the position of the years or ages, or None if the headings are the years."""

    header: list[str]
    key: int | None
    row: int
    above: list[Row]
    below: Iterable[Row]
    delimiter: str


class _Header(NamedTuple):
    position: int
    cells: list[str]
    key: int | None


def find_table(
    cells: Cells,
    key_headings: Sequence[str],
    least_columns: int,
    lines: tuple[int, int] | None,
) -> RawTable | None:
    """By the key's heading or, failing that, by a column or a row that runs through the years."""
    yearly = key_headings == headings.YEAR
    splittings = []
    for delimiter, later in cells.splittings():
        if lines:
            later = (row for row in later if lines[0] <= row[0] <= lines[1])
        try:
            splittings.append((delimiter, list(itertools.islice(later, HEADER_WITHIN)), later))
        except csv.Error:
            continue
    searches: list[Callable[[list[Row]], _Header | None]] = [
        lambda rows: _by_heading(rows, key_headings, least_columns, yearly)
    ]
    searches += [_by_values] if yearly else []
    # Spaces come last: between tabs, "Fishing year" is one heading.
    by_marks = [splitting for splitting in splittings if splitting[0] != " "]
    tries = [(search, by_marks) for search in searches if least_columns > 1]
    for search, ways in [*tries, *((search, splittings) for search in searches)]:
        table = None
        for delimiter, rows, later in ways:
            if (header := search(rows)) and (table is None or len(header.cells) > 1):
                at = header.position
                below = itertools.chain(rows[at + 1 :], later)
                table = RawTable(header.cells, header.key, rows[at][0], rows[:at], below, delimiter)
                if len(header.cells) > 1:  # one column may be several, under another delimiter
                    break
        if table:
            return table
    return None


def _by_heading(
    rows: list[Row], key_headings: Sequence[str], least_columns: int, yearly: bool
) -> _Header | None:
    def is_key(cell: str) -> bool:
        return heading_key(cell) in key_headings or name_key(cell) in key_headings

    for position, (_, header) in enumerate(rows):
        across = yearly and _has_years_across(header)
        key = next((at for at, cell in enumerate(header) if is_key(cell)), None)
        if len(header) < least_columns or (key is None and not across):
            continue
        below = [cells for _, cells in rows[position + 1 :]]
        # A row of tables side by side has several years too, but so do the rows around it.
        if across and key is None and _years_run_down(rows, header):
            continue
        if across and any(is_number(cell) for cells in below for cell in cells):
            return _Header(position, header, None)
        if key is not None and _starts_table(below, key, is_key):
            if _lacks_heading_of_row_names(header, below, key):
                return _Header(position, ["", *header], key + 1)
            return _Header(position, header, key)
    return None


def _starts_table(below: list[list[str]], key: int, is_key: Callable[[str], bool]) -> bool:
    """Whether numbers come before another header, as they do not below a title."""
    for cells in below:
        if len(cells) > 1 and any(map(is_key, cells)) and not is_number(cells[min(key, 1)]):
            return False
        if len(cells) > key and any(map(is_number, cells)) and not is_comment(cells[0]):
            return True
    return False


def _has_years_across(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    years = [year for cell in filled if (year := calendar_year(cell))]
    in_order = years in (sorted(set(years)), sorted(set(years), reverse=True))
    if len(years) < 3 or not in_order or is_comment(cells[0]):
        return False
    first = next(at for at, cell in enumerate(filled) if calendar_year(cell))
    return are_years(filled[first:]) and not any(map(is_number, filled[:first]))


def _years_run_down(rows: list[Row], header: list[str]) -> bool:
    first = next(at for at, cell in enumerate(header) if calendar_year(cell))
    column = [cells[first] for _, cells in rows if first < len(cells)]
    return runs_through_years(list(filter(is_number, column)))


def _lacks_heading_of_row_names(header: list[str], below: list[list[str]], key: int) -> bool:
    """As R's write.table leaves it."""
    return all(len(cells) == len(header) + 1 for cells in below) and (
        are_years([cells[key + 1] for cells in below])
        and not are_years([cells[key] for cells in below])
    )


def _by_values(rows: list[Row]) -> _Header | None:
    """The header is the widest row of text above the first row that has a year and a number."""
    grid = [cells for _, cells in rows]
    for start, first in enumerate(grid):
        if is_comment(first[0]) or len(first) < 2:
            continue
        keys = [
            at
            for at, cell in enumerate(first)
            if calendar_year(cell)
            and are_years([cells[at] for cells in grid[start:] if at < len(cells)])
        ]
        above = [at for at in range(max(start - 3, 0), start) if len(grid[at]) >= len(first) - 1]
        if not keys or not above:
            continue
        position = max(above, key=lambda at: sum(map(bool, grid[at])))
        header = grid[position]
        if any(calendar_year(cell) for cell in header if is_number(cell)):
            return None  # a row of data: the table has no header
        if len(header) < len(first):
            if any(len(cells) != len(first) for cells in grid[start:]):
                continue
            header = ["", *header]
        if sum(map(bool, header)) >= sum(map(bool, first)) - 1:
            timely = [at for at in keys if headings.mentions(header[at], headings.TIME)]
            return _Header(position, header, (timely or keys)[0])
    return None
