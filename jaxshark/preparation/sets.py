"""Set-by-set records: a year, a catch, an effort, and whatever else may affect the catch rate."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxshark.data.cells.headings import YEAR, heading_key
from jaxshark.data.cells.numerals import MISSING, DecimalMark, to_number
from jaxshark.data.cells.sources import Source
from jaxshark.data.names import by_name
from jaxshark.data.tables.reader import read_table
from jaxshark.data.tables.table import Table
from jaxshark.errors import InputError, listed
from jaxshark.findings import Finding

_CATCH = ("catch", "count", "number", "n_caught", "sharks", "cpue", "catch_rate", "captura")
_EFFORT = ("effort", "hooks", "hook_hours", "hours", "esfuerzo")
_LABEL = re.compile(r"^(id|set|set_(id|no|number)|haul|trip|trip_id|record|row|date)$")
_CODE = re.compile(r"vessel|boat|station|area|zone|region|month|(^|_)(id|code|type)$")
MOST_LEVELS, MOST_NUMBERED_LEVELS = 2000, 30


class Sets(NamedTuple):
    """`terms` has "year" and the other factors as categories, and covariates as numbers."""

    catch: np.ndarray
    effort: np.ndarray
    terms: pd.DataFrame
    notes: list[Finding]


def read_sets(
    source: Source,
    catch: str | None,
    effort: str | None,
    factors: Sequence[str] | None,
    covariates: Sequence[str] | None,
    decimal: DecimalMark | None,
) -> Sets:
    table = read_table(source, "sets", YEAR, decimal)

    def named(given: Sequence[str | None] | None, key: str) -> list[str]:
        wanted = dict.fromkeys(name for name in given or () if name is not None)
        return list(by_name(wanted, table.columns, f"{table.name}, {key}", "column"))

    catch = next(iter(named([catch], "catch")), None) or table.find(_CATCH)
    effort = next(iter(named([effort], "effort")), None) or table.find(_EFFORT)
    if catch is None:
        raise InputError(
            f'{table.name}: there is no "catch" column. Rename one, or name it with the catch '
            "option."
        )
    if heading_key(catch) in ("cpue", "catch_rate") and effort:
        table.note(
            "catch_is_rate",
            f'"{catch}" is a catch rate already, so it is not divided by "{effort}".',
        )
        del table.columns[effort]
        effort = None
    elif effort is None:
        table.note(
            "no_effort", 'there is no "effort" column, so the catch rate is for each record.'
        )
    years, caught = table.keys(), table.numbers(catch)
    efforts = table.numbers(effort) if effort else np.ones(len(years))
    for column, wrong, problem in (
        (catch, caught < 0, "a catch is negative"),
        (effort, efforts <= 0, "an effort is not above 0"),
    ):
        for position in np.flatnonzero(wrong):
            table.complain(int(position), str(column), f"{problem}. Correct the cell, or empty it.")

    others = [column for column in table.columns if column not in (table.key, catch, effort)]
    as_factors, as_numbers = named(factors, "factors"), named(covariates, "covariates")
    if factors is None:
        kinds = {column: _kind(table, column) for column in others if column not in as_numbers}
        as_factors = [column for column, kind in kinds.items() if kind == "factor"]
        as_numbers += [column for column, kind in kinds.items() if kind == "covariate"]
    for column in {catch, table.key}.intersection([*as_factors, *as_numbers]) - {table.key}:
        raise InputError(
            f'{table.name}: "{column}" is the catch, and cannot explain itself. Leave it out.'
        )
    terms = {"year": years} | {one: _levels(table, one) for one in as_factors if one != table.key}
    terms |= {column: table.numbers(column) for column in as_numbers if column != table.key}
    table.problems.raise_any()

    frame = pd.DataFrame(terms)
    whole = (frame.notna().all(axis=1) & ~np.isnan(caught + efforts)).to_numpy()
    if not whole.all():
        lacking = listed([catch, *([effort] if effort else []), *as_numbers])
        table.note(
            "incomplete_records",
            f"{(~whole).sum():,} of {len(whole):,} records lack one of {lacking}, and are left "
            "out.",
        )
    return Sets(
        caught[whole],
        efforts[whole],
        frame[whole].astype({"year": "category"}).reset_index(drop=True),
        list(table.notes),
    )


def _kind(table: Table, column: str) -> str | None:
    cells = [
        cell for cell in dict.fromkeys(table.columns[column]) if cell.casefold() not in MISSING
    ]
    numbers = [to_number(cell, table.decimal) for cell in cells]
    numeric = sum(number is not None for number in numbers) > 0.9 * len(cells)
    measured = len(cells) > MOST_NUMBERED_LEVELS or any(number and number % 1 for number in numbers)
    if len(cells) > 1 and not _LABEL.match(heading_key(column)):
        if numeric and measured and not _CODE.search(heading_key(column)):
            table.note(
                "covariate",
                f'"{column}" is taken as a number with a linear effect.',
                "List it as a factor if it is one.",
            )
            return "covariate"
        if len(cells) <= min(MOST_LEVELS, len(table.rows) / 5):
            return "factor"
    table.note("column_left_out", f'column "{column}" is not used.')
    return None


def _levels(table: Table, column: str) -> "pd.Categorical[str]":
    """An empty cell is a level of its own, so that its record is kept."""

    def level(cell: str) -> str:
        if cell.casefold() in MISSING:
            return "unknown"
        number = to_number(cell, table.decimal)
        return (cell.rstrip(".") or cell) if number is None else f"{number:.15g}"

    spelling = {cell: level(cell) for cell in dict.fromkeys(table.columns[column])}
    table.columns[column] = [spelling[cell] for cell in table.columns[column]]
    levels = pd.Categorical(table.names(column))
    if len(levels.categories) > MOST_LEVELS:
        raise InputError(
            f'{table.name}: the factor "{column}" has {len(levels.categories):,} levels. Group '
            f"them into at most {MOST_LEVELS:,}, or make it a covariate."
        )
    return levels
