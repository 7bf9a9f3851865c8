"""Tables that stand side by side, each with its own times: SPiCT's timeC, obsC, timeI, obsI.

They are put one below another, so that all later steps see a single column of times.
"""

import itertools

from jaxshark.data.cells import headings
from jaxshark.data.cells.numerals import is_missing, is_number
from jaxshark.data.cells.times import are_years, calendar_year, runs_through_years
from jaxshark.data.options import Columns
from jaxshark.data.tables.remarks import quoted
from jaxshark.data.tables.table import Table

_DIMENSIONS = headings.QUANT | headings.REPLICATE | (headings.GROUP - {"model"})


def holds_times(table: Table, column: str) -> bool:
    """A heading such as "time" needs less from the values than any other does."""
    if headings.mentions(column, headings.TIME - {"data"}):  # FLR's values, or a date in Lisbon
        filled = table.filled(column)
        years = list(filter(None, map(calendar_year, filled)))
        in_order = years in (sorted(years), sorted(years, reverse=True))
        return (in_order and len(years) > 0.7 * len(filled)) or are_years(filled)
    named = headings.is_catch(column) or headings.is_index(column)
    return not named and runs_through_years(table.columns[column])


def same_years(table: Table, column: str) -> bool:
    """Whether each of its times is in the year of its row."""
    pairs = zip(table.columns[column], table.columns[table.key], strict=True)
    return all(
        calendar_year(cell) == calendar_year(key) for cell, key in pairs if not is_missing(cell)
    )


def stack(table: Table, stated: Columns) -> None:
    reserved = stated.headings("value", "name", "ignore", "error", "season")
    times = [
        column
        for column, cells in table.columns.items()
        if column in (table.key, *(stated.year or ()))
        or (column not in reserved and len(set(cells)) > 1 and holds_times(table, column))
    ]
    if len(times) < 2:
        return
    values = [
        column for column in table.columns if column not in times and _holds_values(table, column)
    ]
    named = _by_name(list(table.columns), times, values)
    if stated.year and stated.value and len(stated.year) == len(stated.value) > 1:
        named |= dict(zip(stated.value, stated.year, strict=True))
    # In "year, date, cpue", the date says more of the same rows, and starts no other table.
    finer = [column for column in times if column != table.key and same_years(table, column)]
    if len(finer) == 1 and all(map(str.isdigit, table.columns[table.key])):
        times = [column for column in times if column not in finer or column in named.values()]
    time_of = _by_place(table, times, values) | named
    blocks = [column for column in times if column in time_of.values()]
    if all(table.columns[column] == table.columns[table.key] for column in blocks):
        return
    for time in blocks:
        if time not in (*named.values(), *stated.headings("year")):
            _doubt(table, time, [column for column in values if time_of[column] == time])
    _put_below(table, blocks, time_of)


def _holds_values(table: Table, column: str) -> bool:
    """Names, codes and row numbers belong to a whole row."""
    if headings.mentions(column, headings.STOCK) and len(set(table.columns[column])) == 1:
        return False
    if headings.says_only(column, _DIMENSIONS) and not headings.is_numbered(column):
        return False
    first = next(iter(table.columns)) == column
    if first and headings.says_only(column, headings.ROW_NUMBER):
        return False
    return any(map(is_number, table.columns[column]))


def _by_name(order: list[str], times: list[str], values: list[str]) -> dict[str, str]:
    """ "timeI2" is of "obsI2". A number alone may only tell two "Year"s apart."""
    tags = {time: set(headings.all_words(time)) - headings.TIME - {"t", "of"} for time in times}
    places = [order.index(time) for time in times]
    if all(later - place > 1 for place, later in itertools.pairwise(places)):
        tags = {time: tag for time, tag in tags.items() if not all(map(str.isdigit, tag))}
    named = {}
    for column in values:
        words = set(headings.all_words(column))
        words |= (
            {"c"} if headings.is_catch(column) else {"i"} if headings.is_index(column) else set()
        )
        if matches := [time for time, tag in tags.items() if tag and tag <= words]:
            named[column] = max(matches, key=lambda time: len(tags[time]))
    return named


def _by_place(table: Table, times: list[str], values: list[str]) -> dict[str, str]:
    """The times that fill the same rows as a column, or else those that it follows."""
    order = [column for column in table.columns if column in (*times, *values)]
    if order[0] in values and order[-1] in times:  # obsC, timeC, obsI, timeI
        order.reverse()
    time_of, nearest = {}, next(column for column in order if column in times)
    for are_times, run in itertools.groupby(order, key=times.__contains__):
        columns = list(run)
        if are_times:
            nearest = table.key if table.key in columns else columns[0]
            continue
        for column in columns:
            alike = [time for time in times if table.is_filled(time) == table.is_filled(column)]
            time_of[column] = alike[0] if len(alike) == 1 else nearest
    # Errors alone make no table.
    blocks = {time for column, time in time_of.items() if not headings.is_error(column)}
    errors_only = table.kind == "index errors"
    return {
        column: time if time in blocks or errors_only else table.key
        for column, time in time_of.items()
    }


def _doubt(table: Table, time: str, columns: list[str]) -> None:
    """A year class, or the year of a report, may stand among the columns of one table."""
    if (
        headings.words(time) == headings.words(table.key)
        or same_years(table, time)
        or table.is_filled(table.key) != table.is_filled(time)
    ):
        return
    whose = quoted(columns)
    remedy = (
        f'name both "{table.key}" and "{time}" in {table.setting("year")}; if it is '
        f"not, name it in {table.setting('ignore')}."
    )
    if not headings.mentions(time, headings.TIME) and headings.words(time).isdisjoint(
        headings.words(table.key)
    ):
        raise table.refuse(
            f'column "{time}" looks like years. If it is the time of {whose}, ' + remedy
        )
    table.caution(
        "times_of_columns",
        f'column "{time}" is taken for the time of {whose}.',
        f"To confirm this, {remedy}",
    )


def _put_below(table: Table, blocks: list[str], time_of: dict[str, str]) -> None:
    owner = time_of | {column: column for column in blocks}
    places = []
    for block in blocks:
        filled = (table.is_filled(column) for column in owner if owner[column] == block)
        places += [(block, at) for at, row in enumerate(zip(*filled, strict=True)) if any(row)]
    times = [table.columns[block][at] for block, at in places]
    for group in (table.columns, table.asides):
        for column, cells in group.items():
            group[column] = [
                cells[at] if owner.get(column, block) == block else "" for block, at in places
            ]
    table.columns[table.key] = times
    table.rows = [table.rows[at] for _, at in places]
    table.row_keys, table.time_of = [block for block, _ in places], time_of
