"""One reader for every table: from rows of text to named columns."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Sequence

from jaxshark.data.cells import headings
from jaxshark.data.cells.headings import YEAR, heading_key
from jaxshark.data.cells.numerals import (
    DecimalMark,
    decimal_mark,
    is_number,
    may_be_grouped,
)
from jaxshark.data.cells.sources import Cells, Row, Source, cells_of, is_comment
from jaxshark.data.names import name_key
from jaxshark.data.tables.header import RawTable, find_table
from jaxshark.data.tables.remarks import Remarks
from jaxshark.data.tables.rows import data_rows, rows_named, years_down
from jaxshark.data.tables.table import Table
from jaxshark.errors import InputError, Problems, listed

MOST_COLUMNS = 2_000
MOST_ROWS = 200_000  # of a table by year; sets and samples may have more
_REPEATABLE = (
    headings.ERROR | headings.LIMIT | headings.SD_FACTOR | {*YEAR, "time", "log", "percent"}
)


def read_table(
    source: Source,
    kind: str,
    key_headings: tuple[str, ...],
    decimal: DecimalMark | None,
    least_columns: int = 2,
) -> Table:
    """Read a table whose rows are keyed by a column with one of `key_headings`."""
    return table_of(cells_of(source, kind, decimal), kind, key_headings, least_columns)


def table_of(
    cells: Cells,
    kind: str,
    key_headings: tuple[str, ...],
    least_columns: int = 2,
    lines: tuple[int, int] | None = None,
) -> Table:
    remarks = Remarks(cells.name, kind)
    raw = find_table(cells, key_headings, least_columns, lines)
    if raw is None:
        others = " and at least one other column" if least_columns > 1 else ""
        stated = f" Name any other heading of the years in {remarks.setting('year')}."
        raise InputError(
            f"{cells.name}: found no {kind} table. It needs a header row with "
            f'"{key_headings[0]}"{others}, and rows of numbers below it.'
            + stated
            * (remarks.has_settings and key_headings == YEAR)
        )
    if len(raw.header) > MOST_COLUMNS:
        raise InputError(
            f"{cells.name}: it has {len(raw.header):,} columns, and the limit is "
            f"{MOST_COLUMNS:,}. Keep those of one stock."
        )
    try:
        table = _table(raw, remarks, cells.decimal)
    except csv.Error as error:
        raise InputError(
            f"{cells.name}: this cannot be read as a table ({error}). Check its quotes."
        ) from None
    table.yearly = key_headings == YEAR or remarks.has_settings
    if cells.guessed_code_page:
        _note_code_page(table)
    return table


def _table(raw: RawTable, remarks: Remarks, decimal: DecimalMark | None) -> Table:
    if remarks.has_settings:
        raw = raw._replace(below=_within_limit(raw, remarks.name))
    above = [
        number
        for number, cells in raw.above
        if not is_comment(cells[0]) and sum(map(is_number, cells)) > 1
    ]
    if len(above) > 1:
        remarks.caution(
            "rows_above_header",
            f"{rows_named(above)} above the header, row {raw.row}, and left out.",
        )
    if raw.key is None:
        key, (header, rows) = 0, years_down(raw, remarks)
    else:
        header, key, rows = raw.header, raw.key, list(raw.below)
    full_width = len(header)
    while not header[-1] and len(header) > key + 1:
        header = header[:-1]
    body, units = data_rows(rows, header, key, remarks)
    if not body:
        raise remarks.refuse("there are no rows of data below the header. Add them.")
    _check_widths(body, header, full_width, raw.delimiter, remarks.name)
    named = _named_columns(header, key, body, remarks.name)
    everything = {
        heading: [cells[at] if at < len(cells) else "" for _, cells in body]
        for at, heading in named.items()
    }
    asides = headings.REMARK | headings.UNIT
    columns = {name: cells for name, cells in everything.items() if heading_key(name) not in asides}
    return Table(
        remarks.name,
        remarks.kind,
        columns,
        [number for number, _ in body],
        named[key],
        decimal or _decimal_of(columns, raw.delimiter, remarks.name),
        asides={heading: cells for heading, cells in everything.items() if heading not in columns},
        units={named[at]: unit for at, unit in enumerate(units) if unit and at in named},
        notes=remarks.notes,
    )


def _within_limit(raw: RawTable, name: str) -> list[Row]:
    per_row = 1 if raw.key is not None else len(raw.header)
    rows = list(itertools.islice(raw.below, MOST_ROWS + 1))
    if len(rows) > MOST_ROWS or len(rows) * per_row > 10 * MOST_ROWS:
        raise InputError(
            f"{name}: it is over the limit of {MOST_ROWS:,} rows. Give one stock's totals by "
            'year; "jaxshark standardize" makes an index from set-by-set records.'
        )
    return rows


def _check_widths(
    body: list[Row], header: list[str], full_width: int, delimiter: str, name: str
) -> None:
    usual = max(full_width, Counter(len(cells) for _, cells in body).most_common(1)[0][0])
    wrong = []
    for number, cells in body:
        if len(cells) == len(header) and cells[-1][:1] not in ("", "#"):
            continue
        width = max(at for at, cell in enumerate(cells) if cell and not cell.startswith("#")) + 1
        # An unquoted 1,300 can spill into an empty cell beside it.
        spilt = (
            delimiter == ","
            and len(cells) > usual
            and not cells[-1]
            and re.search(r",[1-9]\d{0,2},\d{3}(\.\d+)?,", ",".join(cells))
        )
        if spilt or width > len(header) or (delimiter == " " and width < len(header)):
            wrong.append((number, len(cells) if spilt else width))
    if wrong:
        (number, width), *others = wrong
        more = f", as in {len(others)} more rows" if others else ""
        raise InputError(
            f"{name}, row {number}: {width} cells under {len(header)} headings{more}. Give every "
            "column a heading and a value, and put quotes around a number with a comma in it."
        )


def _named_columns(header: list[str], key: int, body: list[Row], name: str) -> dict[int, str]:
    """The heading at each position. A "year" or a "CV" beside each series is numbered."""
    named: dict[int, str] = {}
    seen: Counter[str] = Counter()
    problems = Problems()
    for at, heading in enumerate(header):
        if not heading or heading.startswith("Unnamed: "):
            cells = [cells[at] for _, cells in body if at < len(cells) and cells[at]]
            if at == key:
                named[at] = "year"
            elif cells and not (at < key and _are_row_names(cells)):
                problems.append(f"{name}: column {at + 1} has no heading. Name it or remove it.")
            continue
        seen[name_key(heading)] += 1
        if (count := seen[name_key(heading)]) == 1:
            named[at] = heading
        elif headings.says_only(heading, _REPEATABLE):
            named[at] = f"{heading} #{count}"
        else:
            problems.append(f'{name}: two columns are named "{heading}". Rename or remove one.')
    problems.raise_any()
    return named


def _are_row_names(cells: Sequence[str]) -> bool:
    """R's are all different; pandas' are whole numbers, which repeat where tables were joined."""
    return all(map(str.isdigit, cells)) or (
        len(set(cells)) == len(cells) and not all(map(is_number, cells))
    )


def _decimal_of(columns: dict[str, list[str]], delimiter: str, name: str) -> DecimalMark:
    counted = Counter(itertools.chain.from_iterable(columns.values()))
    decimal, doubtful = decimal_mark(counted, delimiter)
    for cells in columns.values():
        doubtful = doubtful or may_be_grouped(cells, decimal)
    if doubtful:
        raise InputError(
            f'{name}: "{doubtful}" could have decimals or grouped thousands. Name the decimal '
            'mark with the data setting decimal: "." or decimal: ",".'
        )
    return decimal


def _note_code_page(table: Table) -> None:
    texts = [text for name, cells in table.columns.items() for text in (name, *cells)]
    names = [text for text in dict.fromkeys(texts) if text != table.key and not is_number(text)]
    if foreign := [name for name in names if not name.isascii()]:
        table.note(
            "not_utf8",
            "it is not UTF-8, and was read as Western European.",
            f"If {listed(foreign, 3)} should read otherwise, save the file as UTF-8.",
        )
