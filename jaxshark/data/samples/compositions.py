"""Read the tables of lengths or of ages: find each, choose its rows, and check its samples."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from jaxshark.data import stock_synthesis
from jaxshark.data.cells import headings
from jaxshark.data.cells.sources import Cells, Source, cells_of
from jaxshark.data.columns.chosen_rows import chosen_rows
from jaxshark.data.names import name_key
from jaxshark.data.options import Columns, CompositionKey, DataOptions, Rows, SampleDefaults
from jaxshark.data.sample_tables import COLUMNS, drop_negative, sample_heads, sample_numbers
from jaxshark.data.samples import lowestoft
from jaxshark.data.samples.checks import checked
from jaxshark.data.samples.counts import counts_of
from jaxshark.data.samples.layout import bin_headings, sample_layout
from jaxshark.data.tables.header import find_table
from jaxshark.data.tables.reader import table_of
from jaxshark.data.tables.table import Table
from jaxshark.errors import InputError, Problems


def read_compositions(
    sources: Source | Sequence[Source], kind: CompositionKey, options: DataOptions
) -> tuple[pd.DataFrame, list[Table], list[str]]:
    """One row for each count; the tables, with their notes; and the roles of their columns."""
    frames, tables, described, problems = [], [], [], Problems()
    defaults = (options.sample_defaults or {}).get(kind, SampleDefaults())
    stated = (options.columns or {}).get(kind, Columns())
    rows = (options.rows or {}).get(kind, Rows())
    names_fleets = []
    several: Any = sources if isinstance(sources, list | tuple) and sources else [sources]
    for source in several:
        with problems.gathered():
            table, has_years = _located(cells_of(source, kind, options.decimal), kind, stated, rows)
            settled = _choose_rows(table, has_years, stated, rows, options.stock)
            layout = sample_layout(table, stated, has_years, settled)
            for heading in layout.names:
                drop_negative(table, "fleet", heading)
            counts = checked(layout, counts_of(layout, defaults.fleet), defaults.sample_size)
            frames.append(counts[["fleet", "year", *COLUMNS[kind]]])
            tables.append(table)
            described += layout.described()
            names_fleets.append(bool(layout.names) or layout.across == "fleet")
    problems.raise_any()
    if defaults.fleet and all(names_fleets):
        raise InputError(f"data.sample_defaults.{kind}.fleet: the table has fleets. Remove it.")
    return _together(frames, tables), tables, described


def _located(cells: Cells, kind: str, stated: Columns, rows: Rows) -> tuple[Table, bool]:
    """The table, and whether it has a column of years. If not, its bins are its key."""
    if converted := lowestoft.table_of(cells, kind):
        return converted[0], True
    if cells.text and stock_synthesis.is_data_file(cells.text):
        raise InputError(
            f"{cells.name}: this is a Stock Synthesis data file. To fit its {kind}, open the "
            'whole model: "jaxshark init FOLDER" writes them as a table.'
        )
    cells = cells._replace(rows=list(cells.rows))  # to be searched more than once
    years = tuple(map(name_key, stated.year)) if stated.year else headings.YEAR
    bins = (name_key(stated.bin),) if stated.bin else bin_headings(kind)
    # A heading is surer than a column that only looks like years.
    for keys in ((*years, "yearc"), bins):
        if find_table(cells, keys, 2, rows.lines):
            table = table_of(cells, kind, keys, lines=rows.lines)
            table.yearly = keys is not bins
            dated = keys is bins and (by_values := find_table(cells, years, 2, rows.lines))
            if not dated or not by_values or by_values.key is None:
                return table, table.yearly
    return table_of(cells, kind, years, lines=rows.lines), True


def _choose_rows(
    table: Table, has_years: bool, stated: Columns, rows: Rows, stock: str | None
) -> dict[str, str]:
    """Returns the roles of the columns that chose them."""
    if rows.years and not has_years:
        raise table.refuse(
            f"its years are in columns, so choose them with "
            f"{table.setting('value')}, and not {table.setting('years')}."
        )
    named = set(map(name_key, stated.headings("ignore", "name", "sample")))
    spared = tuple(column for column in table.columns if name_key(column) in named)
    roles = chosen_rows(table, rows, stock, Columns(ignore=spared)).roles
    return {column: role for column, role in roles.items() if column not in (table.key, *spared)}


def _together(frames: list[pd.DataFrame], tables: list[Table]) -> pd.DataFrame:
    joined = pd.concat(frames, keys=range(len(frames)))
    if len(frames) > 1:
        spelling = {name_key(fleet): fleet for fleet in joined["fleet"].unique()[::-1]}
        joined["fleet"] = joined["fleet"].map(name_key).map(spelling)
        source = pd.Series(joined.index.get_level_values(0))
        first = source.groupby(sample_numbers(joined)).transform("min")
        for head in sample_heads(joined[(source > first).to_numpy()]).head(1).itertuples():
            raise InputError(
                f"{tables[source[source > first].iloc[0]].name}: an earlier table also has the "
                f"sample of {head.fleet} in {head.year}. Keep one, or name the fleets."
            )
    return joined.reset_index(drop=True)
