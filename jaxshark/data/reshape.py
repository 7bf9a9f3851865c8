"""Turn other shapes into one column of years: years across the top, or tables side by side."""

from jaxshark.data import headings
from jaxshark.data.cells import Row, is_comment
from jaxshark.data.header import Found
from jaxshark.data.names import name_key
from jaxshark.data.numerals import is_number, without_footnote
from jaxshark.data.remarks import Remarks
from jaxshark.data.rows import rows_named
from jaxshark.data.times import are_years, calendar_year
from jaxshark.errors import InputError, listed


def years_down(found: Found, remarks: Remarks) -> tuple[list[str], list[Row]]:
    """A table with a column for each year, as one with a row for each year and label."""
    header = found.header
    years = [at for at, cell in enumerate(header) if calendar_year(cell)]
    width = len(header)
    rows = [(number, cells + [""] * (width - len(cells))) for number, cells in found.below]
    rows = [row for row in rows if any(is_number(without_footnote(row[1][at])) for at in years)]
    if commented := [number for number, cells in rows if is_comment(cells[0])]:
        remarks.caution(f"{rows_named(commented)} commented out with #, and left out.")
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
                f"with {remarks.setting('rows', 'lines')}: [first, last]."
            )
    for at in range(years[-1]):
        before = at < years[0]
        if at not in years and (is_number(header[at]) if before else header[at]):
            raise InputError(
                f'{remarks.name}, row {found.row}: "{header[at]}" is not a year, as the headings '
                "beside it are. Correct the cell."
            )
    if after := [f'"{cell}"' for cell in header[years[-1] + 1 :] if cell]:
        remarks.caution(f"the years are in columns; {listed(after)}, after them, is not used.")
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


def stacked(header: list[str], key: int, rows: list[Row]) -> tuple[list[str], int, list[Row]]:
    """Tables side by side, such as SPiCT's timeC, obsC, timeI, obsI, with their years in one."""

    def column(at: int) -> list[str]:
        return [cells[at] if at < len(cells) else "" for _, cells in rows]

    def suffix(at: int) -> list[str]:
        return [word for word in headings.all_words(header[at]) if word not in common]

    common = headings.words(header[key]) & headings.TIME | {"obs"}
    keys = [
        at
        for at, heading in enumerate(header)
        if at == key or (headings.mentions(heading, common - {"obs"}) and are_years(column(at)))
    ]
    if len(keys) < 2:
        return header, key, rows
    owner = {}
    for at in range(len(header)):
        if at not in keys:
            named = [one for one in keys if suffix(one) and suffix(one) == suffix(at)]
            owner[at] = (named or [one for one in keys if one < at] or keys[:1])[-1]
    if all(column(at) == column(key) for at in keys):
        owner, keys = dict.fromkeys(owner, key), [key]
    elif {one for at, one in owner.items() if header[at]} != set(keys):
        return header, key, rows
    body = []
    for block in keys:
        for number, cells in rows:
            padded = cells + [""] * (len(header) - len(cells))
            own = [padded[at] if one == block else "" for at, one in owner.items()]
            line = [padded[block], *own, *cells[len(header) :]]
            if any(cell.casefold() not in ("", "na") for cell in line):
                body.append((number, line))
    return [header[key], *(header[at] for at in owner)], 0, body
