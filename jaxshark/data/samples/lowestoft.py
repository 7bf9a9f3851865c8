"""The Lowestoft (ICES) files that SAM, XSA and FLR read, as tables. An ASAP file is refused."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxshark.data.cells.numerals import is_missing, to_number
from jaxshark.data.cells.sources import Cells
from jaxshark.data.cells.times import CALENDAR
from jaxshark.data.options import Columns
from jaxshark.data.tables.remarks import Remarks
from jaxshark.data.tables.table import Table
from jaxshark.errors import InputError, listed

_BY_AGE, _BY_YEAR = 1, 5  # of the format codes; 2 and 3 repeat one row or one value
_BIOLOGY = range(3, 9)  # the type codes of weights, M, maturity and timing
_BIOLOGY_TITLE = re.compile(
    r"weights? at|mean.?w|\.wt|mortality|matur|frac|proportion|\b([cdls]w|nm|mo|lf|p[fm])\.dat",
    re.I,
)

Record = tuple[int, tuple[object, ...]]


class Line(NamedTuple):
    number: int
    text: str

    @property
    def values(self) -> list[float]:
        """The numbers with which it starts. NA is NaN."""
        values = []
        for word in re.findall(r"[^\s,;]+", self.text):
            value = math.nan if is_missing(word) else to_number(word, ".")
            if value is None:
                break
            values.append(value)
        return values

    @property
    def has_years(self) -> bool:
        return len(years := self.values) == 2 and all(year in CALENDAR for year in years)


class Block(NamedTuple):
    """A year to a row. A tuning series has a `name` and a `time`, and is divided by its effort."""

    lines: list[int]
    years: range
    ages: range
    values: Float[np.ndarray, "year column"]
    name: str = ""
    time: float = math.nan


def table_of(cells: Cells, kind: str) -> tuple[Table, Columns] | None:
    """The table and the roles of its columns, or None for a file of any other format."""
    if not cells.text:
        return None
    _forbid_asap(cells.text, cells.name)
    if not _is_lowestoft(_lines(cells.text[:10_000])):
        return None
    lines, remarks = _lines(cells.text), Remarks(cells.name, kind)
    is_tuning = not lines[0].has_years
    if kind not in ("ages", "indices" if is_tuning else "catch"):
        has = "tuning series" if is_tuning else "catches"
        raise InputError(
            f"{cells.name}: this is a Lowestoft file of {has}, which has no {kind}. Give it as "
            f"data.{'indices' if is_tuning else 'catch'} or data.ages."
        )
    blocks = list(_series(lines, remarks)) if is_tuning else [_catches(cells.text, lines, remarks)]
    header: tuple[str, ...]
    if kind == "ages":
        header, roles = ("year", "age", "count", "fleet", "month"), Columns()
        header, records = header[: 5 if is_tuning else 3], list(_ages(blocks, remarks))
    elif is_tuning:
        header, roles = ("year", "series", "value"), Columns(name=("series",), value=("value",))
        records = list(_indices(blocks, remarks))
    else:
        header, roles = ("year", "catch"), Columns(value=("catch",))
        totals = ["" if math.isnan(value) else value for value in blocks[0].values[:, 0]]
        records = list(zip(blocks[0].lines, zip(blocks[0].years, totals, strict=True), strict=True))
    if not records:
        raise InputError(f"{cells.name}: this Lowestoft file has no {kind}. Give another.")
    return Table.of_records(remarks, header, records), roles


def _forbid_asap(text: str, name: str) -> None:
    """It opens with its number of years, its first year, and four more counts, a line each."""
    lines = re.findall(r"^[ \t]*([^#\s][^#\n]*)", text[:100_000], re.MULTILINE)[:6]
    counts = [int(line) for line in lines if re.fullmatch(r"\d{1,4}\s*", line, re.ASCII)]
    if len(counts) == 6 and counts[1] in CALENDAR and max(counts[:1] + counts[2:]) < 500:
        raise InputError(
            f"{name}: this is an ASAP input file, which is not read. Copy its catches, indices and "
            "numbers at age into tables with a column of years and a row of headings."
        )


def _lines(text: str) -> list[Line]:
    """Those after the title and the line of codes."""
    numbered = enumerate(text.split("\n")[2:], 3)
    return [Line(number, line.strip(' \t,;"')) for number, line in numbered if line.strip(" \t,;")]


def _is_lowestoft(lines: list[Line]) -> bool:
    widths = [len(line.values) for line in lines[:4]]
    if widths[:3] == [2, 2, 1] and lines[0].has_years:
        return max(lines[1].values) < CALENDAR[0]
    return widths[1:3] == [2, 4] and lines[1].has_years and len(widths) == 4


def _fault(remarks: Remarks, line: Line, expected: str) -> InputError:
    return InputError(
        f'{remarks.name}, row {line.number}: found "{line.text[:40]}" where a Lowestoft file has '
        f"{expected}. Correct it."
    )


def _span(remarks: Remarks, line: Line, what: str) -> range:
    ends = line.values[:2]
    if len(ends) < 2 or not all(map(float.is_integer, ends)) or not -1 <= ends[0] <= ends[1] < 1e4:
        raise _fault(remarks, line, f"the first and last {what}")
    return range(int(ends[0]), int(ends[1]) + 1)


def _matrix(remarks: Remarks, lines: list[Line], years: range, width: int) -> np.ndarray:
    """A negative number is a missing one."""
    for line in lines:
        if len(line.values) < width:
            raise _fault(remarks, line, f"{width} numbers" if width > 1 else "a number")
    if len(lines) != len(years):
        raise remarks.refuse(
            f"{len(lines)} rows follow the years {years[0]}-{years[-1]}, where a "
            f"Lowestoft file has {len(years)}. Correct the years or the rows."
        )
    if any(len(line.values) > width for line in lines):
        remarks.caution(
            "extra_numbers",
            f"rows {lines[0].number}-{lines[-1].number} have more than the {width} numbers that "
            "their heading calls for. The rest are left out, as SAM leaves them.",
        )
    values = np.array([line.values[:width] for line in lines])
    return np.where(values < 0, np.nan, values)


def _catches(text: str, lines: list[Line], remarks: Remarks) -> Block:
    title, codes = text.split("\n", 2)[:2]
    years, ages = _span(remarks, lines[0], "year"), _span(remarks, lines[1], "age")
    form, code = lines[2].values[0], [*Line(2, codes).values, 0, 0][1]
    if code in _BIOLOGY or form not in (_BY_AGE, _BY_YEAR) or _BIOLOGY_TITLE.search(title):
        raise remarks.refuse(
            f'by its title ("{title.strip()[:60]}") or its codes, this Lowestoft '
            "file has weights or rates, and no catches. Give caton or canum (cn.dat)."
        )
    width = len(ages) if form == _BY_AGE else 1
    if (width > 1) != (remarks.kind == "ages"):
        has, key = ("numbers at age", "ages") if width > 1 else ("yearly totals", "catch")
        raise remarks.refuse(
            f"this Lowestoft file has {has}, and so no {remarks.kind}. Give it as "
            f"data.{key}. The catch in weight is in caton, and its ages in canum (cn.dat)."
        )
    body = [line for line in lines[3:] if not line.text.startswith("#")]
    return Block([line.number for line in body], years, ages, _matrix(remarks, body, years, width))


def _series(lines: list[Line], remarks: Remarks) -> Iterator[Block]:
    """A series is its name, its years, its timing, its ages, and rows that start with an effort."""
    starts = [
        at
        for at in range(len(lines) - 1)
        if at == 0 or (lines[at + 1].has_years and len(lines[at].values) < 2)
    ]
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=True):
        if end - start < 5:
            raise _fault(
                remarks, lines[start], "a series, with four lines of headings and its rows"
            )
        name, span, timing, aged, *body = lines[start:end]
        years, ages = _span(remarks, span, "year"), _span(remarks, aged, "age")
        if len(times := timing.values[2:]) != 2 or not 0 <= times[0] <= times[1] <= 1:
            raise _fault(remarks, timing, "two codes, and a start and an end from 0 to 1")
        effort, *by_age = _matrix(remarks, body, years, 1 + len(ages)).T
        values = np.transpose(by_age / np.where(effort > 0, effort, np.nan))
        time = math.nan if times == [0, 1] else min(sum(times) / 2, 0.999)
        yield Block([line.number for line in body], years, ages, values, name.text, time)


def _complete(block: Block, remarks: Remarks) -> Iterator[tuple[int, int, dict[int, float]]]:
    """The line, the year and the numbers at age, of the years that have every age that any has."""
    seen = ~np.isnan(block.values)
    recorded = seen.any(0)
    complete = seen[:, recorded].all(1) & seen.any(1)
    if partial := np.array(block.years)[seen.any(1) & ~complete].tolist():
        name = f'"{block.name}"' if block.name else "it"
        remarks.caution(
            "ages_missing",
            f"{name} lacks some ages in {listed(partial)}. Those years are left out.",
        )
    ages = np.array(block.ages)[recorded].tolist()
    for at in np.flatnonzero(complete).tolist():
        numbers = dict(zip(ages, block.values[at, recorded].tolist(), strict=True))
        yield block.lines[at], block.years[at], numbers


def _indices(blocks: list[Block], remarks: Remarks) -> Iterator[Record]:
    if in_numbers := [f'"{block.name}"' for block in blocks if block.ages[0] >= 0]:
        remarks.caution(
            "index_in_numbers",
            f"the index of {listed(in_numbers)} is the sum over its ages, for each unit of effort. "
            "That is in numbers, which follow biomass only while the mean weight stays the same.",
        )
    for block in blocks:
        for line, year, numbers in _complete(block, remarks):
            time = year if math.isnan(block.time) else round(year + block.time, 4)
            yield line, (time, block.name, sum(numbers.values()))


def _ages(blocks: list[Block], remarks: Remarks) -> Iterator[Record]:
    """The last age is a plus group. If it is not, a selectivity that stops there undoes that."""
    if single := [f'"{block.name}"' for block in blocks if len(block.ages) == 1]:
        remarks.note(
            "series_left_out", f"{listed(single)} is left out: one age, or none, is no composition."
        )
    for block in [block for block in blocks if len(block.ages) > 1]:
        month = "" if math.isnan(block.time) else round(1 + 12 * block.time, 4)
        if block.name:
            first, last = block.ages[0], block.ages[-1]
            remarks.caution(
                "age_range",
                f'"{block.name}" is read as having no fish below age {first}, and a plus group at '
                f"{last}.",
                "If other ages were caught but not counted, give its age_selectivity the range "
                f"[{first}, {last}].",
            )
        for line, year, numbers in _complete(block, remarks):
            for age, count in numbers.items():
                label = f"{age}+" if age == block.ages[-1] else age
                yield line, (year, label, count, block.name, month)
