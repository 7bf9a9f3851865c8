"""Read a stock's tables together, since one file may hold several, and check them on each other."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd

from jaxshark.data import stock_synthesis
from jaxshark.data.cells import headings
from jaxshark.data.cells.sources import Source, cells_of
from jaxshark.data.columns.by_values import caution_of_thousands
from jaxshark.data.columns.layout import Layout
from jaxshark.data.columns.roles import layout_of
from jaxshark.data.columns.summary import StatedRoles, as_settings, described_by_year
from jaxshark.data.kinds.catch import catch_by_fleet
from jaxshark.data.kinds.effort import catch_rates, effort_by_fleet, effort_of, forbid_gaps
from jaxshark.data.kinds.fleet_records import records_by_year
from jaxshark.data.kinds.index_errors import with_errors
from jaxshark.data.kinds.indices import index_observations
from jaxshark.data.kinds.life_history import AGE, biology_at_age
from jaxshark.data.names import name_key
from jaxshark.data.options import Columns, CompositionKey, DataOptions, Rows, TableKey
from jaxshark.data.sample_tables import samples_of
from jaxshark.data.samples import lowestoft
from jaxshark.data.samples.compositions import read_compositions
from jaxshark.data.tables.reader import read_table, table_of
from jaxshark.data.tables.table import Table
from jaxshark.errors import Problems


class Reading:
    """The tables of `sources`, each None if it is not given. All faults are raised at once."""

    def __init__(self, sources: Mapping[str, Source], options: DataOptions) -> None:
        self._sources, self._options = sources, options
        self._layouts: dict[TableKey, Layout] = {}
        self._other_tables: list[Table] = []
        self._sample_roles: list[str] = []
        self._problems = Problems()
        self.catch: pd.DataFrame | None = None
        self.catch_by_interval: pd.DataFrame | None = None
        self.indices: pd.DataFrame | None = None
        self.effort: pd.DataFrame | None = None
        self.others: dict[str, Any] = {}  # tables, by their names in `Data`
        self.effort_made_an_index = False
        self.index_zeros: list[tuple[str, int]] = []
        readers: dict[str, Callable[[], None]] = {
            "catch": self._read_catch,
            "indices": self._read_indices,
            "index_errors": self._read_index_errors,
            "life_history": partial(self._read_other, "life_history", biology_at_age, AGE),
            "effort": self._read_effort,
            "fleet_records": partial(self._read_other, "fleet_records", records_by_year),
            **{key: partial(self._read_compositions, key) for key in get_args(CompositionKey)},
            "sizes": partial(self._read_other, "sizes", samples_of),
            "discards": partial(self._read_other, "discards", samples_of),
            "mean_sizes": partial(self._read_other, "mean_sizes", samples_of),
            "recaptures": partial(self._read_other, "recaptures", samples_of),
        }
        for key in filter(sources.__contains__, readers):
            with self._problems.gathered():
                readers[key]()
        self._problems.raise_any()
        self._forbid_idle_settings()
        self._forbid_catch_as_index()
        self._problems.raise_any()
        self._name_what_is_left_out()
        for layout in () if options.decimal else self._layouts.values():
            caution_of_thousands(layout)
        tables = [*(layout.table for layout in self._layouts.values()), *self._other_tables]
        self.notes = list(dict.fromkeys(note for table in tables for note in table.notes))
        self.roles = (*map(described_by_year, self._layouts.values()), *self._sample_roles)

    def stated_roles(self) -> dict[TableKey, StatedRoles]:
        """The `columns` with which these tables would be read without a guess."""
        stated = {}
        for key, layout in self._layouts.items():
            if key == "indices" and "effort" in layout.roles.values():
                continue  # it has no column of indices to name
            stated[key] = as_settings(layout, self._used_by_others(key))
        return {key: roles for key, roles in stated.items() if roles}

    def _layout(self, key: TableKey) -> Layout:
        options, kind = self._options, key.replace("_", " ")
        stated = (options.columns or {}).get(key, Columns())
        rows = (options.rows or {}).get(key, Rows())
        cells = cells_of(self._sources[key], kind, options.decimal)
        converted = lowestoft.table_of(cells, kind)
        if key in ("catch", "indices") and cells.text and stock_synthesis.is_data_file(cells.text):
            converted = stock_synthesis.table_of(cells.text, cells.name, kind)
        if converted:
            table, roles = converted
            stated = Columns.parse(roles.plain() | stated.plain())
        else:
            named = tuple(name_key(heading.partition(" #")[0]) for heading in stated.year or ())
            table = table_of(cells, kind, named or headings.YEAR, lines=rows.lines)
        self._layouts[key] = layout_of(table, stated, rows, options.stock)
        return self._layouts[key]

    def _sharing(self, key: TableKey) -> list[TableKey]:
        """The other tables that are in the same file, or on the same sheet."""

        def identity(other: TableKey) -> object:
            if other in self._layouts and not isinstance(self._sources[other], pd.DataFrame):
                return os.path.realpath(self._layouts[other].table.name)
            source = self._sources[other]
            return os.path.realpath(source) if isinstance(source, str | os.PathLike) else id(source)

        keys: tuple[TableKey, ...] = ("catch", "indices", "effort")
        return [
            other
            for other in keys
            if other != key and other in self._sources and identity(other) == identity(key)
        ]

    def _neighbours(self, key: TableKey) -> list[Layout]:
        return [self._layouts[other] for other in self._sharing(key) if other in self._layouts]

    def _used_by_others(self, key: TableKey) -> set[str]:
        return {column for layout in self._neighbours(key) for column in layout.used}

    def _taken(self, key: TableKey) -> set[str]:
        """The columns of this file that another table has read as its values, or as their total."""
        rows = set(self._layouts[key].table.rows)
        return {
            column
            for layout in self._neighbours(key)
            if not rows.isdisjoint(layout.table.rows)  # other rows may share a column of values
            for column, role in layout.roles.items()
            if role in ("catch", "index") or column in layout.totals
        }

    def _read_catch(self) -> None:
        options, layout = self._options, self._layout("catch")
        sharing = self._sharing("catch")
        for other in sharing:
            stated = (options.columns or {}).get(other, Columns())
            theirs = set(map(name_key, stated.headings("value", "error")))
            for column in layout.numeric:
                if name_key(column) in theirs and len(layout.numeric) > 1:
                    layout.leave_out(column, "belongs to another table")
        converted = {*(options.fleet_multipliers or {}), *(options.mean_weight or {})}
        self.catch, self.catch_by_interval = catch_by_fleet(
            layout, bool(sharing), set(map(name_key, converted)), options.catch_gaps
        )

    def _read_indices(self) -> None:
        if "catch" in self._sharing("indices") and self.catch is None:
            return  # its faults are those of the catch table, which have been reported
        layout = self._layout("indices")
        self.indices = index_observations(
            layout, self._taken("indices"), self._options.errors, self.index_zeros
        )
        if self.indices is not None:
            return
        efforts = [column for column in layout.left_out if headings.is_effort(column)]
        if efforts and self.catch is not None:
            self.indices = catch_rates(layout, self.catch, effort_of(layout, efforts))
            self.effort_made_an_index = "effort" in self._sharing("indices")
        elif "catch" in self._sources and self.catch is None and efforts:
            return
        else:
            raise layout.refuse(
                f"none of its columns looks like an index. Name them in {layout.setting('value')}."
            )

    def _read_index_errors(self) -> None:
        if "indices" not in self._sources:
            self._problems.append("data.index_errors: there are no indices. Give them too.")
        elif self.indices is not None:
            layout, of = self._layout("index_errors"), self._layouts["indices"]
            self.indices = with_errors(layout, self.indices, of, self._options.errors)

    def _read_effort(self) -> None:
        layout = self._layout("effort")
        effort = effort_by_fleet(layout, self._taken("effort"))
        for_an_index = "catch" in self._sources and "indices" not in self._sources
        if not for_an_index or self._options.catch_from_effort:
            forbid_gaps(layout.table, effort)
        elif self.catch is not None:
            self.indices = catch_rates(layout, self.catch, effort)
            self.effort_made_an_index = True
        # An index may have gaps, but a model that is driven by effort can have none.
        self.effort = None if effort.isna().any(axis=None) else effort

    def _read_other(
        self, key: str, read: Callable[[Table], pd.DataFrame], keys: tuple[str, ...] = headings.YEAR
    ) -> None:
        """A table whose headings are fixed, so that its columns need no judging."""
        table = read_table(self._sources[key], key.replace("_", " "), keys, self._options.decimal)
        self._other_tables.append(table)
        self.others[key] = read(table)

    def _read_compositions(self, key: CompositionKey) -> None:
        self.others[key], tables, roles = read_compositions(self._sources[key], key, self._options)
        self._other_tables += tables
        self._sample_roles += roles

    def _forbid_idle_settings(self) -> None:
        options = self._options
        for group, stated in (("columns", options.columns), ("rows", options.rows)):
            for key in (stated or {}).keys() - self._sources.keys():
                self._problems.append(f"data.{group}.{key}: there is no such table. Give it too.")
        for key in ("catch", "effort"):
            if key in self._layouts and self._layouts[key].stated.error:
                self._problems.append(
                    f"data.columns.{key}.error: only indices have one. Remove it."
                )
        stocks = {
            name_key(layout.stock): layout for layout in self._layouts.values() if layout.stock
        }
        if options.stock and not stocks:
            self._problems.append(
                'data.stock: no table has a "stock" column. Choose rows by another column with '
                "data.rows, or columns with data.columns."
            )
        elif len(stocks) > 1 and not options.stock:
            first, second, *_ = stocks.values()
            second.table.caution(
                "other_stock",
                f'it is of the stock "{second.stock}", and {Path(first.table.name).name} of '
                f'"{first.stock}".',
                "Check that they are the same.",
            )
        if options.errors and (self.indices is None or self.indices["cv"].isna().all()):
            self._problems.append(
                "data.errors: the indices have no errors. Name their column in "
                "data.columns.indices.error, or remove this."
            )

    def _forbid_catch_as_index(self) -> None:
        """Whatever they are called, the same numbers are not both a catch and an index."""
        layouts = [self._layouts.get(key) for key in ("catch", "indices")]
        if self.catch is None or self.indices is None or not layouts[0] or not layouts[1]:
            return
        if layouts[0].stated.value and layouts[1].stated.value:
            return
        catches = self.catch.assign(**{"the total catch": self.catch.sum(axis=1)})
        for name, rows in self.indices.groupby("series", sort=False):
            values = rows["value"].to_numpy()[:, None]
            same = np.isclose(catches.reindex(rows["year"]).to_numpy(), values, rtol=1e-3, atol=0)
            if len(set(values.flat)) >= 5 and same.all(axis=0).any():
                self._problems.append(
                    f'{layouts[1].table.name}: the index "{name}" has the same values as '
                    f'"{catches.columns[same.all(axis=0)][0]}" in the catch table. Say which is '
                    "which in data.columns.catch.value and data.columns.indices.value."
                )

    def _name_what_is_left_out(self) -> None:
        for key, layout in self._layouts.items():
            elsewhere = self._used_by_others(key)
            for column, (reason, caution, role) in layout.left_out.items():
                if column in layout.used:
                    continue
                if column in elsewhere:
                    layout.roles[column] = "not used: it belongs to another table"
                    continue
                remedy = (
                    f"To confirm this, name it in {layout.setting('ignore')}; to use it, in "
                    f"{layout.setting(role)}."
                )
                remark = f'column "{column}" {reason} and is left out.'
                layout.table.note("column_left_out", remark, remedy * caution, caution=caution)
