"""Sort the rows below a header into data and the rest. No row of numbers is skipped in silence."""

import math
import re
from collections.abc import Iterable

from jaxshark.data.cells import headings
from jaxshark.data.cells.numerals import is_missing, is_number, to_number, without_footnote
from jaxshark.data.cells.sources import Row, is_comment
from jaxshark.data.cells.times import calendar_year, to_time
from jaxshark.data.names import name_key
from jaxshark.data.tables.header import RawTable
from jaxshark.data.tables.remarks import Remarks
from jaxshark.errors import InputError, listed

_FOOTERS = headings.TOTAL | {"mean", "average", "avg", "median", "min", "max", "grand", "years"}
_PROSE = ("source", "note", "*")


def data_rows(
    rows: Iterable[Row], header: list[str], key: int, remarks: Remarks
) -> tuple[list[Row], list[str]]:
    """The rows of data, and the row of units under the header, if there is one."""
    body: list[Row] = []
    units: list[str] = []
    commented, skipped, unkeyed = [], [], []
    captions: list[Row] = []
    pending: list[Row] = []  # text since the last row of data
    for row in rows:
        number, cells = row
        keyed = key < len(cells) and _is_key(cells[key])
        if is_comment(cells[0]):
            bare = [cells[0].lstrip("# "), *cells[1:]]
            bare = bare if bare[0] else bare[1:]
            if len(bare) > key and calendar_year(bare[key]) and sum(map(is_number, bare)) > 1:
                commented.append(number)
            continue
        if not keyed:
            if cells[: len(header)] == header:
                continue
            if not body and _are_units(cells, key):
                units = cells
                continue
            if not _has_numbers(cells, key):
                if body:
                    pending.append(row)
                elif sum(map(bool, cells)) > 1 or not cells[0]:
                    units = cells
                continue
            label = next(cell for cell in cells if cell)
            if headings.says_only(label, _FOOTERS) or name_key(label).startswith(_PROSE):
                if any(is_number(cell) and not calendar_year(cell) for cell in cells):
                    skipped.append(row)
                continue
            unkeyed.append(row)
        for text in pending:
            _forbid_second_table(text, header, remarks)
        captions += pending
        pending = []
        body.append(row)
    if len(unkeyed) == 1 and unkeyed[0] is body[-1] and _sums(body, key):
        skipped.append(body.pop())
    if commented:
        remarks.caution(
            "commented_out", f"{rows_named(commented)} commented out with #, and left out."
        )
    if skipped:
        labels = [f'{number} ("{_first(cells)}")' for number, cells in skipped]
        remarks.note(
            "footer_rows", f"{rows_named(labels)} taken for a total or a note, and left out."
        )
    if captions := [row for row in captions if not name_key(_first(row[1])).startswith(_PROSE)]:
        labels = [f'{number} ("{_first(cells)}")' for number, cells in captions]
        remarks.caution(
            "text_among_data",
            f"{rows_named(labels)} text among the data, and skipped.",
            "If another fleet, series or stock starts there, give it a column of its own.",
        )
    return body, units


def rows_named(numbers: list[int] | list[str]) -> str:
    """ "row 3 is", or "rows 3 and 4 are"."""
    return f"rows {listed(numbers)} are" if len(numbers) > 1 else f"row {numbers[0]} is"


def _first(cells: list[str]) -> str:
    return next(cell for cell in cells if cell)[:30]


def _is_key(cell: str) -> bool:
    return is_number(cell) or to_time(cell) is not None


def _are_units(cells: list[str], key: int) -> bool:
    others = [cell for at, cell in enumerate(cells) if cell and at != key]
    return bool(others) and all(headings.unit_of(cell) for cell in others) and "1000" not in others


def _has_numbers(cells: list[str], key: int) -> bool:
    """A row of mistyped numbers counts: "2O19, 45O"."""
    if any(is_number(without_footnote(cell)) for cell in cells if cell):
        return True
    mistyped = [cell for cell in cells if len(cell) < 12 and re.match(r"\d.*\d", cell)]
    return len(mistyped) > 1 and key < len(cells) and cells[key] in mistyped


def _forbid_second_table(row: Row, header: list[str], remarks: Remarks) -> None:
    number, cells = row
    filled = [cell for cell in cells if not is_missing(cell)]
    same = list(map(name_key, cells[: len(header)])) == list(map(name_key, header))
    if len(filled) > 1 and not same and not name_key(filled[0]).startswith(_PROSE):
        choice = f", or choose one with {remarks.setting('lines')}: [first, last]"
        raise InputError(
            f'{remarks.name}, row {number}: another table seems to start here ("{filled[0]}", '
            f'"{filled[1]}"). Give each table a file of its own{choice * remarks.has_settings}.'
        )


def _sums(body: list[Row], key: int) -> bool:
    """Whether the last row holds the sums of the others, whatever it is called."""
    *others, (_, last) = body
    for decimal in (".", ","):
        matches = [
            math.isclose(
                total,
                sum(to_number(cells[at], decimal) or 0 for _, cells in others if at < len(cells)),
                rel_tol=0.005,
            )
            for at, cell in enumerate(last)
            if at != key and (total := to_number(cell, decimal))
        ]
        if len(others) > 2 and matches and all(matches):
            return True
    return False


def years_down(raw: RawTable, remarks: Remarks) -> tuple[list[str], list[Row]]:
    """A table with a column for each year, as one with a row for each year and label."""
    header = raw.header
    years = [at for at, cell in enumerate(header) if calendar_year(cell)]
    width = len(header)
    rows = [(number, cells + [""] * (width - len(cells))) for number, cells in raw.below]
    rows = [row for row in rows if any(is_number(without_footnote(row[1][at])) for at in years)]
    if commented := [number for number, cells in rows if is_comment(cells[0])]:
        remarks.caution(
            "commented_out", f"{rows_named(commented)} commented out with #, and left out."
        )
        rows = [row for row in rows if row[0] not in commented]
    if all(len(cells) == width + 1 for _, cells in rows):  # R's row names have no heading
        header, years, width = ["", *header], [at + 1 for at in years], width + 1
    for number, cells in rows:
        if any(cells[width:]):
            raise InputError(
                f"{remarks.name}, row {number}: {len(cells)} cells under {width} headings. Give "
                "every column a heading, and put quotes around a number with a comma in it."
            )
        if all(cells[at] == header[at] for at in years[:3]):
            raise InputError(
                f"{remarks.name}, row {number}: another table seems to start here. Choose one "
                f"with {remarks.setting('lines')}: [first, last]."
            )
    for at in range(years[-1]):
        before = at < years[0]
        if at not in years and (is_number(header[at]) if before else header[at]):
            raise InputError(
                f'{remarks.name}, row {raw.row}: "{header[at]}" is not a year, as the headings '
                "beside it are. Correct the cell."
            )
    if after := [f'"{cell}"' for cell in header[years[-1] + 1 :] if cell]:
        remarks.caution(
            "columns_after_years",
            f"the years are in columns; {listed(after)}, after them, is not used.",
        )
    labels = [at for at in range(years[0]) if any(cells[at] for _, cells in rows)]
    if len(labels) == 1 and not headings.mentions(header[labels[0]], headings.STOCK):
        # Each row becomes a column, and is judged as one. A cell's row is then that of its year.
        names = [cells[labels[0]] for _, cells in rows]
        body = [(raw.row, [header[at], *(cells[at] for _, cells in rows)]) for at in years]
        return ["year", *names], body
    body = [
        (number, [header[at], *(cells[label] for label in labels), cells[at]])
        for number, cells in rows
        for at in years
    ]
    names = [header[at] if name_key(header[at]) not in ("", "year") else "name" for at in labels]
    return ["year", *names, "catch" if remarks.kind == "catch" else "value"], body
