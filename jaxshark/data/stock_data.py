"""`read_data`, and the checked tables that it returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from jaxshark.data.cells.headings import ErrorScale
from jaxshark.data.cells.numerals import DecimalMark
from jaxshark.data.cells.sources import Source
from jaxshark.data.kinds.assembly import assembled
from jaxshark.data.kinds.indices import COLUMNS
from jaxshark.data.kinds.within_year import as_shares
from jaxshark.data.names import by_name
from jaxshark.data.options import DataOptions
from jaxshark.data.reading import Reading
from jaxshark.data.sample_tables import SAMPLE_TABLES, restored
from jaxshark.errors import InputError, listed

TABLES = ("catch", "indices", "life_history", "effort", "fleet_records", *SAMPLE_TABLES)


@dataclass(frozen=True, eq=False, repr=False)
class Data:
    """A stock's checked tables. Make one with `read_data`, and print it to see what was read.

    Attributes:
        catch: a row for each year and a column for each fleet, in `unit`.
        indices: a row for each value: `series`, a whole `year`, `value` and `cv`. It also has
            `time` if any year was a decimal, and `sd_factor` if that was given.
        series: the indices to fit. `indices` keeps the others too, so that runs on different series
            have one shape and share compiled code.
        notes: what the reader had to decide, as findings. Those of a saved fit are bare text.
        cautions: those notes that could change the answer.
        confirmations: those notes that report a check that was passed, and are no warning.
        roles: a line for each table, on what its columns were taken for.
        effort_used: whether the effort has served to rebuild catches or to make an index.
        catch_intervals: if the table gave more than years, each catch's `time`, `duration`,
            `sd_factor` and `share` of its year's total. A year that it lacks is one interval.
        index_zeros: the series and year of each index value of zero, which no model fits, but a
            harvest rule reads.

    Examples:
        >>> data.series
        ('survey', 'longline', 'observer')
    """

    catch: pd.DataFrame | None
    indices: pd.DataFrame
    life_history: pd.DataFrame | None
    series: tuple[str, ...]
    notes: tuple[str, ...] = ()
    effort: pd.DataFrame | None = None
    fleet_records: pd.DataFrame | None = None
    unit: str | None = None
    cautions: tuple[str, ...] = ()
    roles: tuple[str, ...] = ()
    effort_used: bool = False
    catch_intervals: pd.DataFrame | None = None
    lengths: pd.DataFrame | None = None
    ages: pd.DataFrame | None = None
    discards: pd.DataFrame | None = None
    mean_sizes: pd.DataFrame | None = None
    confirmations: tuple[str, ...] = ()
    index_zeros: tuple[tuple[str, int], ...] = ()
    sizes: pd.DataFrame | None = None
    recaptures: pd.DataFrame | None = None

    @property
    def all_series(self) -> tuple[str, ...]:
        return tuple(self.indices["series"].unique())

    @property
    def has_cvs(self) -> bool:
        """Whether any value of the series to fit has one."""
        return bool(self.indices["cv"][self.indices["series"].isin(self.series)].notna().any())

    @property
    def index_times(self) -> np.ndarray:
        """The decimal time of each row of `indices`. A whole year stands for its start."""
        return self.indices["time" if "time" in self.indices else "year"].to_numpy(float)

    def to_plain(self) -> dict[str, Any]:
        """Lists and numbers from which `from_plain` rebuilds the data, all but `roles`."""
        tables = {name: getattr(self, name) for name in (*TABLES, "catch_intervals")}
        for name, table in tables.items():
            if name in SAMPLE_TABLES and table is not None and "width" in table:
                # JSON has no infinity, which is the width of a plus group.
                tables[name] = table.assign(width=table["width"].map(str))
        plain = {
            name: None if table is None else table.to_dict("split")
            for name, table in tables.items()
            if table is not None or name not in ("sizes", "recaptures")  # digests stay as released
        }
        # Plain text, without the findings' codes: saved results are compared by their digests.
        lists: dict[str, list[Any]] = {
            name: list(map(str, getattr(self, name))) for name in ("series", "notes", "cautions")
        }
        if self.confirmations:
            lists["confirmations"] = list(map(str, self.confirmations))
        if self.index_zeros:
            lists["index_zeros"] = [list(zero) for zero in self.index_zeros]
        return {**plain, **lists, "unit": self.unit, "effort_used": self.effort_used}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Self:
        def keyed(name: str, key: str) -> pd.DataFrame | None:
            table = plain.get(name)
            return None if table is None else pd.DataFrame(**table, dtype=float).rename_axis(key)

        intervals = plain.get("catch_intervals")
        samples: dict[str, Any] = {kind: restored(plain, kind) for kind in SAMPLE_TABLES}
        return cls(
            catch=keyed("catch", "year"),
            indices=pd.DataFrame(**plain["indices"]).astype({"value": float, "cv": float}),
            life_history=keyed("life_history", "age"),
            series=tuple(plain["series"]),
            notes=tuple(plain["notes"]),
            effort=keyed("effort", "year"),
            fleet_records=keyed("fleet_records", "year"),
            unit=plain.get("unit"),
            cautions=tuple(plain.get("cautions", ())),
            confirmations=tuple(plain.get("confirmations", ())),
            index_zeros=tuple((name, year) for name, year in plain.get("index_zeros", ())),
            effort_used=plain.get("effort_used", False),
            catch_intervals=None if intervals is None else pd.DataFrame(**intervals, dtype=float),
            **samples,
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
        for kind in SAMPLE_TABLES:
            if (table := getattr(self, kind)) is not None:
                title, years = kind.replace("_", " ").capitalize(), table["year"]
                fleets = listed(list(table["fleet"].unique()), 12)
                lines.append(f"{title}, {years.min()}-{years.max()}: {fleets}")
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
    lengths: Source | Sequence[Source] | None = None,
    ages: Source | Sequence[Source] | None = None,
    sizes: Source | None = None,
    discards: Source | None = None,
    mean_sizes: Source | None = None,
    recaptures: Source | None = None,
    series: Sequence[str] | None = None,
    catch_multiplier: float = 1.0,
    fleet_multipliers: Mapping[str, float] | None = None,
    mean_weight: Mapping[str, float | Mapping[int, float]] | None = None,
    catch_from_effort: Mapping[str, Mapping[str, Any]] | None = None,
    catch_gaps: bool = False,
    decimal: DecimalMark | None = None,
    unit: str | None = None,
    stock: str | None = None,
    errors: ErrorScale | None = None,
    columns: Mapping[str, Mapping[str, str | Sequence[str]]] | None = None,
    rows: Mapping[str, Mapping[str, object]] | None = None,
    sample_defaults: Mapping[str, Mapping[str, object]] | None = None,
) -> Data:
    """Read and check a stock's tables, each from a file, a workbook's sheet or a DataFrame.

    Args:
        catch: `year`, then one column a fleet.
        indices: `series, year, value[, cv]`; or `year`, then one column a series. A year may be a
            decimal, such as 1990.5 for a survey in mid-year.
        index_errors: `year`, then the CVs of each series, as in JABBA's `se` file.
        life_history: `age, m, maturity, fecundity[, weight]`, for age-structured models.
        effort: `year`, then one column a fleet. With no indices, catch over effort is one.
        fleet_records: `year`, then `<fleet>_effort`, `<fleet>_catch` and so on, for Parrack's.
        lengths: `fleet, year, length, count` and more, or another layout; one table or several.
        ages: `fleet, year, age, count` and more, likewise. See docs/samples.md.
        sizes: `fleet, year, size, count, sample_size` and more: weights, or lengths in other bins.
        discards: `fleet, year, value, sd`, for the integrated model.
        mean_sizes: `fleet, year, measure, value, cv` and more, for the integrated model.
        recaptures: `fleet, year, group, count` of tags, for the integrated model.
        series: the indices to fit. By default, all.
        catch_multiplier: multiplies every catch, such as 1000 for a table in thousands.
        fleet_multipliers: for each fleet named, such as the share of its discards that die.
        mean_weight: turns a fleet's catch into numbers; one weight, or one for each year.
        catch_from_effort: how to rebuild a fleet's early catches; see docs/data.md.
        catch_gaps: whether a year may lack its catch, which a production model then estimates.
        decimal: the decimal mark, needed only where a file leaves it in doubt.
        unit: what the catches are counted in, such as "t", for the figures' axes.
        stock: the stock to take from tables that have several.
        errors: what the indices' errors are: "cv", "percent", "log_se", or "se" in their own unit.
        columns: each table's headings by role, such as `{"catch": {"value": ["Landings"]}}`.
        rows: each table's rows to take, such as `{"indices": {"where": {"Area": "north"}}}`.
        sample_defaults: what a table lacks, such as `{"ages": {"fleet": "a", "sample_size": 50}}`.

    Returns:
        The tables, for any model.

    Examples:
        >>> js.read_data(catch="stock.xlsx", indices="stock.xlsx", series=["survey"], unit="t")
        Catches, 1990-2019:
          longline: mean 468.733, last 429
          gillnet: mean 199.433, last 174
        Indices:
          survey: 30 values, 1990-2019, mean 6.889, 0 with a CV
    """
    arguments = dict(locals())
    settings = {key: arguments.pop(key) for key in DataOptions.model_fields}
    options = DataOptions.parse(settings, "data")
    given = {key: source for key, source in arguments.items() if source is not None}
    for key in (options.sample_defaults or {}).keys() - given.keys():
        raise InputError(f"data.sample_defaults.{key}: there is no such table. Give it too.")
    read = Reading(given, options)
    observations = pd.DataFrame(columns=COLUMNS) if read.indices is None else read.indices
    names = tuple(observations["series"].unique())
    if options.series is not None:
        chosen = by_name(dict.fromkeys(options.series), names, "data.series", "series")
        names = tuple(name for name in names if name in chosen)
        if not names:
            raise InputError("data.series: it is empty. Name a series, or leave it out for all.")
    notes, total, intervals = read.notes, None, None
    if read.catch is not None:
        total = assembled(read.catch, read.effort, options, notes)
        if read.catch_by_interval is not None:
            intervals = as_shares(read.catch_by_interval, read.catch, total)
    return Data(
        catch=total,
        indices=observations,
        life_history=read.others.pop("life_history", None),
        series=names,
        notes=tuple(notes),
        effort=read.effort,
        unit=options.unit,
        cautions=tuple(note for note in notes if note.level == "changes the answer"),
        roles=read.roles,
        index_zeros=tuple(read.index_zeros),
        effort_used=read.effort_made_an_index or bool(options.catch_from_effort),
        catch_intervals=intervals,
        **read.others,
    )
