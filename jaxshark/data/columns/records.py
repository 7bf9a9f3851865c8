"""A table by year, whether wide or long, as one record for each name and time."""

import numpy as np
import pandas as pd

from jaxshark.data.cells import headings
from jaxshark.data.cells.numerals import MISSING, is_missing, is_number
from jaxshark.data.columns.layout import Layout
from jaxshark.data.names import name_key
from jaxshark.data.tables.rows import rows_named
from jaxshark.errors import listed

_FEWEST_ROWS = 3  # of each label, for it to be taken for a possible series


def name_columns(layout: Layout, noun: str) -> None:
    """Settle the columns that name each row's fleet or series. Account for every other label."""
    table = layout.table
    vocabulary = headings.FLEET if noun == "fleet" else headings.SERIES | {"gear", "fishery"}
    names = list(layout.stated.name or ())
    if layout.stated.name is None:
        known = [column for column in layout.labels if headings.mentions(column, vocabulary)]
        known.sort(
            key=lambda column: (
                headings.heading_key(column) != noun or is_number(table.columns[column][0]),
                -len(layout.distinct(column)),
                is_number(table.columns[column][0]),
            )
        )
        names = known[:1]
        # A source may be what tells the series apart.
        asides = [column for column in table.asides if headings.heading_key(column) == "source"]
        if layout.repeats(layout.labels):  # FLR's sexes
            asides += [column for column in table.asides if column == "unit" and noun == "fleet"]
        table.columns |= {column: table.asides[column] for column in asides}
        others = [column for column in (*layout.labels, *asides) if column not in known]
        for column in [*known[1:], *others]:
            repeats = layout.repeats(names)
            if repeats > 1 and layout.repeats([*names, column]) < repeats:
                if column not in known:
                    _doubt_the_name(layout, column, noun)
                names.append(column)
        if noun == "series":
            for column in [column for column in (*known, *others) if column not in names]:
                _caution_if_it_splits(layout, names, column)
    layout.names = names
    for column in names:
        layout.assign(column, f"name of the {noun}")
    for column in layout.labels:
        coded = any(map(is_number, table.columns[column]))
        if coded and len(layout.distinct(column)) > 1:
            layout.leave_out(column, "holds codes")
        else:
            layout.pass_over(column, "one code in every row" if coded else "text")


def _doubt_the_name(layout: Layout, column: str, noun: str) -> None:
    table = layout.table
    problem = f'column "{column}" tells rows of one year apart ({listed(layout.distinct(column))})'
    choose = f"choose rows with {table.setting('where')}"
    if headings.says_only(column, headings.REPLICATE | {"slot"}):  # of one FLR object
        raise layout.refuse(f"{problem}, and only one can be fitted. For that, {choose}.")
    if noun == "fleet":
        raise layout.refuse(
            f"{problem}. To add them up as the fleets of one stock, name the column in "
            f"{layout.setting('name')}; or else {choose}."
        )
    table.caution(
        "series_from_column",
        f"{problem}, and each is read as a series of this stock.",
        f"If it is not, {choose}.",
    )


def _caution_if_it_splits(layout: Layout, names: list[str], column: str) -> None:
    """Two surveys that follow one another have two catchabilities, though no year repeats."""
    cells = pd.Series([name_key(cell) for cell in layout.table.columns[column]])
    owners = pd.Series(layout.row_names(names))
    for _, series in cells.groupby(owners):
        if (series[~series.isin(MISSING)].value_counts() >= _FEWEST_ROWS).sum() > 1:
            layout.table.caution(
                "series_changes",
                f'column "{column}" changes within a series ({listed(layout.distinct(column))}), '
                "which is still read as one.",
                f"If they are different series, name the column in {layout.setting('name')}.",
            )
            return


def records_of(layout: Layout, columns: list[str], role: str) -> pd.DataFrame:
    """A record for each cell of these columns, with its name, year, part of the year and unit."""
    table, names = layout.table, layout.names
    layout.keep_rows_of(columns)
    unit_columns = [column for column in table.asides if headings.says_only(column, headings.UNIT)]
    row_names = layout.row_names(names) if names else None
    common = pd.DataFrame(
        {
            "position": np.arange(len(table.rows)),
            "year": [time.year for time in layout.times],
            "time": [time.decimal for time in layout.times],
            "part": layout.parts_of_year(),
            "decimal": [time.form == "decimal" for time in layout.times],
        }
    )
    parts = []
    for column in columns:
        layout.assign(column, role)
        name: str | list[str] = row_names or column
        if row_names and len(columns) > 1:
            name = [f"{row_name}_{column}" for row_name in row_names]
        unit = table.asides[unit_columns[0]] if unit_columns else table.units.get(column, "")
        parts.append(
            common.assign(name=name, column=column, value=table.numbers(column), unit=unit)
        )
    records = pd.concat(parts, ignore_index=True)
    filled = records.dropna(subset="value")
    if layout.time:
        cells = table.columns[layout.time]
        if untimed := [at for at in filled["position"].unique() if is_missing(cells[at])]:
            rows = rows_named([table.rows[at] for at in untimed])
            table.caution(
                "no_time_of_year",
                f'{rows} empty in "{layout.time}", and read as the start of the year.',
            )
    _forbid_repeats(layout, filled)
    table.problems.raise_any()
    return records


def summed_by_year(records: pd.DataFrame, of: pd.DataFrame) -> pd.DataFrame:
    """A row for every year, and a column for every name, `of` these records. NaN is not known."""
    sums = records.groupby(["year", "name"])["value"].sum(min_count=1).unstack()
    years = pd.RangeIndex(of["year"].min(), of["year"].max() + 1, name="year")
    return sums.reindex(index=years, columns=list(of["name"].unique())).rename_axis(columns=None)


def _forbid_repeats(layout: Layout, records: pd.DataFrame) -> None:
    table, same = layout.table, ["name", "year", "part"]
    again = records.duplicated(same)
    if not again.any():
        return
    first = records.groupby(same)["position"].transform("first")
    repeated = records[again].assign(first=first[again]).drop_duplicates("position")
    for position, year, name, earlier in (
        repeated[["position", "year", "name", "first"]].head(3).itertuples(index=False)
    ):
        problem = (
            f"{year}{f' of {name}' if layout.names else ''} is also in row {table.rows[earlier]}"
        )
        if len(repeated) > 3:
            table.complain(
                position,
                table.key,
                f"{problem}, and {len(repeated) - 1:,} more rows repeat a year. Name the column "
                f"that tells them apart in {layout.setting('name')} or {layout.setting('season')}, "
                f"or choose one table with {table.setting('lines')}.",
            )
            return
        table.complain(position, table.key, f"{problem}. Keep one of the two, or add them up.")
