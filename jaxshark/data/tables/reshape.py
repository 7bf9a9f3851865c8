"""Turn a table with its years across the top into one with a column of years."""

from jaxshark.data.cells import headings
from jaxshark.data.cells.numerals import is_number, without_footnote
from jaxshark.data.cells.sources import Row, is_comment
from jaxshark.data.cells.times import calendar_year
from jaxshark.data.names import name_key
from jaxshark.data.tables.header import Found
from jaxshark.data.tables.remarks import Remarks
from jaxshark.data.tables.rows import rows_named
from jaxshark.errors import InputError, listed


def years_down(found: Found, remarks: Remarks) -> tuple[list[str], list[Row]]:
    """A table with a column for each year, as one with a row for each year and label."""
    header = found.header
    years = [at for at, cell in enumerate(header) if calendar_year(cell)]
    width = len(header)
    rows = [(number, cells + [""] * (width - len(cells))) for number, cells in found.below]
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
                f'{remarks.name}, row {found.row}: "{header[at]}" is not a year, as the headings '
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
        body = [(found.row, [header[at], *(cells[at] for _, cells in rows)]) for at in years]
        return ["year", *names], body
    body = [
        (number, [header[at], *(cells[label] for label in labels), cells[at]])
        for number, cells in rows
        for at in years
    ]
    names = [header[at] if name_key(header[at]) not in ("", "year") else "name" for at in labels]
    return ["year", *names, "catch" if remarks.kind == "catch" else "value"], body
