"""`read_data`, and the checked tables that it returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import pandas as pd

from jaxshark.data.assembly import ByYear, FromEffort, assembled
from jaxshark.data.catch import catch_by_fleet
from jaxshark.data.effort import effort_by_fleet
from jaxshark.data.fleet_records import records_by_year
from jaxshark.data.index_errors import with_errors
from jaxshark.data.indices import index_observations
from jaxshark.data.life_history import AGE, biology_at_age
from jaxshark.data.names import by_name
from jaxshark.data.numerals import DecimalMark
from jaxshark.data.table import YEAR, Source, Table, read_table
from jaxshark.errors import InputError, Problems, listed
from jaxshark.settings import NonNegative, OneOrMore, Positive, Settings

TABLES = ("catch", "indices", "life_history", "effort", "fleet_records")


class DataOptions(Settings):
    series: OneOrMore[str] | None = None
    catch_multiplier: Positive = 1.0
    fleet_multipliers: dict[str, NonNegative] | None = None
    mean_weight: dict[str, ByYear] | None = None
    catch_from_effort: dict[str, FromEffort] | None = None
    decimal: DecimalMark | None = None
    unit: str | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Data:
    """A stock's checked tables. Make one with `read_data`.

    `indices` keeps every series, and `series` names those to fit, so that runs on different
    series have one shape and share compiled code. `notes` say what the reader had to decide.
    """

    catch: pd.DataFrame | None
    indices: pd.DataFrame
    life_history: pd.DataFrame | None
    series: tuple[str, ...]
    notes: tuple[str, ...] = ()
    effort: pd.DataFrame | None = None
    fleet_records: pd.DataFrame | None = None
    unit: str | None = None

    @property
    def all_series(self) -> tuple[str, ...]:
        return tuple(self.indices["series"].unique())

    def to_plain(self) -> dict[str, Any]:
        """Lists and numbers from which `from_plain` rebuilds the data exactly."""
        tables = {name: getattr(self, name) for name in TABLES}
        plain = {
            name: None if table is None else table.to_dict("split")
            for name, table in tables.items()
        }
        return {**plain, "series": list(self.series), "notes": list(self.notes), "unit": self.unit}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Self:
        def keyed(name: str, key: str) -> pd.DataFrame | None:
            table = plain.get(name)
            return None if table is None else pd.DataFrame(**table, dtype=float).rename_axis(key)

        return cls(
            catch=keyed("catch", "year"),
            indices=pd.DataFrame(**plain["indices"]).astype({"value": float, "cv": float}),
            life_history=keyed("life_history", "age"),
            series=tuple(plain["series"]),
            notes=tuple(plain["notes"]),
            effort=keyed("effort", "year"),
            fleet_records=keyed("fleet_records", "year"),
            unit=plain.get("unit"),
        )

    def __repr__(self) -> str:
        lines = []
        if self.catch is not None:
            years = self.catch.index
            lines.append(f"Catches, {years[0]}-{years[-1]}:")
            lines += [
                f"  {fleet}: mean {catch.mean():,.6g}, last {catch.iloc[-1]:,.6g}"
                for fleet, catch in self.catch.items()
            ]
        for title, table in (("Effort", self.effort), ("Fleet records", self.fleet_records)):
            if table is not None:
                columns = listed(list(table.columns), 12)
                lines.append(f"{title}, {table.index[0]}-{table.index[-1]}: {columns}")
        lines += ["Indices:"] if self.series else []
        for name in self.series:
            rows = self.indices[self.indices["series"] == name]
            lines.append(
                f"  {name}: {len(rows)} values, {rows['year'].min()}-{rows['year'].max()}, "
                f"mean {rows['value'].mean():,.4g}, {rows['cv'].count()} with a CV"
            )
        if self.life_history is not None:
            ages = self.life_history.index
            columns = listed(list(self.life_history.columns))
            lines.append(f"Life history: {columns} at ages {ages[0]}-{ages[-1]}")
        return "\n".join(lines)


def read_data(
    *,
    catch: Source | None = None,
    indices: Source | None = None,
    index_errors: Source | None = None,
    life_history: Source | None = None,
    effort: Source | None = None,
    fleet_records: Source | None = None,
    series: Sequence[str] | None = None,
    catch_multiplier: float = 1.0,
    fleet_multipliers: Mapping[str, float] | None = None,
    mean_weight: Mapping[str, float | Mapping[int, float]] | None = None,
    catch_from_effort: Mapping[str, Mapping[str, Any]] | None = None,
    decimal: DecimalMark | None = None,
    unit: str | None = None,
) -> Data:
    """Read and check a stock's tables, each from a file, a workbook's sheet or a DataFrame.

    Args:
        catch: `year`, then one column a fleet.
        indices: `series, year, value[, cv]`; or `year`, then one column a series.
        index_errors: `year`, then the CVs of each series, as in JABBA's `se` file.
        life_history: `age, m, maturity, fecundity[, weight]`, for age-structured models.
        effort: `year`, then one column a fleet, for the catch-free model.
        fleet_records: `year`, then `<fleet>_effort`, `<fleet>_catch` and so on, for Parrack's.
        series: the indices to fit. By default, all.
        catch_multiplier: multiplies every catch, such as 1000 for a table in thousands.
        fleet_multipliers: for each fleet named, such as the share of its discards that die.
        mean_weight: turns a fleet's catch into numbers; one weight, or one for each year.
        catch_from_effort: how to rebuild a fleet's early catches; see docs/data.md.
        decimal: the decimal mark, needed only where a file leaves it in doubt.
        unit: what the catches are counted in, such as "t", for the figures' axes.
    """
    options = DataOptions.parse(
        {
            "series": series,
            "catch_multiplier": catch_multiplier,
            "fleet_multipliers": fleet_multipliers,
            "mean_weight": mean_weight,
            "catch_from_effort": catch_from_effort,
            "decimal": decimal,
            "unit": unit,
        },
        "data",
    )
    problems = Problems()
    notes: list[str] = []
    tables: dict[str, Table] = {}

    def read(
        source: Source | None,
        kind: str,
        key_headings: tuple[str, ...],
        interpret: Callable[[Table], pd.DataFrame],
    ) -> pd.DataFrame | None:
        if source is not None:
            with problems.gathered():
                table = tables[kind] = read_table(source, kind, key_headings, options.decimal)
                frame = interpret(table)
                notes.extend(table.notes)
                return frame
        return None

    catches = read(catch, "catch", YEAR, catch_by_fleet)
    observations = read(indices, "indices", YEAR, index_observations)
    if index_errors is not None and observations is not None:
        joined = partial(with_errors, observations=observations, of=tables["indices"])
        observations = read(index_errors, "index errors", YEAR, joined)
    elif index_errors is not None and indices is None:
        problems.append("data.index_errors: there are no indices. Give them too.")
    biology = read(life_history, "life history", AGE, biology_at_age)
    efforts = read(effort, "effort", YEAR, effort_by_fleet)
    records = read(fleet_records, "fleet records", YEAR, records_by_year)
    problems.raise_any()
    if observations is None:
        observations = pd.DataFrame(columns=["series", "year", "value", "cv"])
    names = tuple(observations["series"].unique())
    if options.series is not None:
        chosen = by_name(dict.fromkeys(options.series), names, "data.series", "series")
        names = tuple(name for name in names if name in chosen)
        if not names:
            raise InputError("data.series: it is empty. Name a series, or leave it out for all.")
    if catches is not None:
        catches = assembled(catches, efforts, options, notes)
    return Data(catches, observations, biology, names, tuple(notes), efforts, records, options.unit)
