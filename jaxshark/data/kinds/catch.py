"""The catch table: one row a year and one column a fleet, or `year, fleet, catch`."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from jaxshark.data.cells import headings
from jaxshark.data.columns.by_values import in_constant_ratio
from jaxshark.data.columns.layout import Layout
from jaxshark.data.columns.records import name_columns, records_of, summed_by_year
from jaxshark.data.columns.sums import parts_of
from jaxshark.data.columns.time_of_year import year_fractions
from jaxshark.data.kinds.catch_columns import catch_columns, other_than_catch, totals_among
from jaxshark.data.kinds.within_year import catch_by_interval, sd_factors, side_columns
from jaxshark.data.names import name_key
from jaxshark.errors import listed

MOST_FLEETS = 200
_UNIT_RATIOS = (1, 1e3, 1e6, 2.2046, 2204.6)  # of one catch in two units, such as t and lb


def catch_by_fleet(
    layout: Layout, shared: bool, converted: Collection[str], gaps: bool
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Catches with one row for every year, in order, and one column a fleet; and by interval.

    `converted` are the fleets whose unit the user's settings change. With `gaps`, a year without
    a catch is a row of NaN.
    """
    table = layout.table
    factors, duration = side_columns(layout)
    name_columns(layout, "fleet")
    if not layout.names:
        _check_fleet_count(layout, len(layout.stated.value or layout.numeric))
    columns = catch_columns(layout, shared)
    records = records_of(layout, columns, "catch")
    fleets = list(records["name"].unique())
    _check_fleet_count(layout, len(fleets))
    problem = "a catch of {value:g} is negative. Give the catch; 0 means that none was taken."
    for column in columns:
        table.forbid(column, table.peek(column) < 0, problem)
    table.problems.raise_any()
    catch = _by_year(layout, records)
    if not shared and not records.duplicated(["name", "year"]).any():
        _note_dropped_time(layout)
    if layout.names and not (layout.stated.value and layout.stated.name):
        catch = _without_other_rows(layout, catch)
        layout.has_other_rows = len(catch.columns) < len(fleets)
    kept = records[records["name"].isin(catch.columns)]
    _check_units(layout, kept, converted)
    if not layout.stated.value:
        _note_fixed_fleets(layout, catch)
    sd_factor = sd_factors(layout, kept, factors, shared)
    return _without_gaps(layout, catch, gaps), catch_by_interval(layout, kept, sd_factor, duration)


def _check_fleet_count(layout: Layout, count: int) -> None:
    if count > MOST_FLEETS:
        raise layout.refuse(f"it has {count:,} fleets, and the limit is {MOST_FLEETS}. Group them.")


def _by_year(layout: Layout, records: pd.DataFrame) -> pd.DataFrame:
    table, filled = layout.table, records.dropna(subset="value")
    if filled.empty:
        raise layout.refuse("every catch is empty. Check the file.")
    seasonal = filled.duplicated(["name", "year"]).any()
    if not seasonal and (decimal := filled[filled["decimal"]]).size:
        raise layout.refuse(
            f"{table.columns[table.key][decimal['position'].iloc[0]]} is a time within a year, "
            "and catches are by whole years. Give the year in which each catch was taken."
        )
    if seasonal:
        filled = _seasons_to_sum(layout, filled)
    elif layout.season:
        layout.pass_over(layout.season, "there is one season a year")
    if seasonal and layout.season:
        layout.assign(layout.season, "season (summed)")
    return summed_by_year(filled, of=records)


def _note_dropped_time(layout: Layout) -> None:
    if column := layout.dropped_time:
        fractions = year_fractions(layout.table, column)
        # 31 December closes a whole year.
        if fractions is None or ((fractions > 0) & (fractions < 0.99)).any():
            layout.table.note(
                "catch_time_dropped",
                f'the time within the year in column "{column}" is dropped, and each catch is '
                "read as that of its whole calendar year.",
            )


def _seasons_to_sum(layout: Layout, records: pd.DataFrame) -> pd.DataFrame:
    table = layout.table
    by_season = records.pivot_table("value", ["name", "year"], "part", aggfunc="sum")
    largest = by_season.sum().idxmax()
    whole_year = headings.is_total(str(largest)) or name_key(largest) in ("annual", "year", "")
    named = whole_year and layout.season is not None
    total = parts_of(by_season, str(largest), named)
    if total and len(total.parts) == by_season.shape[1] - 1 > 1 and not total.differs:
        table.caution("season_is_total", f'the season "{largest}" sums the others and is left out.')
        records = records[records["part"] != largest]
    elif named:
        raise layout.refuse(
            f'the season "{largest}" looks like the whole year, but is not the sum of the others. '
            f"Choose the rows with {table.setting('where')}."
        )
    for_whom = ", for a model with annual steps" if records["decimal"].any() else ""
    table.note("seasons_summed", f"the catches within each year are summed{for_whom}.")
    counts = records.groupby("year")["part"].nunique()
    if len(short := counts.index[counts < counts.median()]):
        table.caution(
            "seasons_missing",
            f"the catch of {listed(list(short))} has fewer seasons than the usual "
            f"{counts.median():g}, and may be incomplete.",
            f"Leave out an unfinished year with {table.setting('years')}.",
        )
    return records


def _without_other_rows(layout: Layout, catch: pd.DataFrame) -> pd.DataFrame:
    """In a long table, a "fleet" may be a total or a quota, as a column may."""
    for fleet in catch.columns:
        if catch.shape[1] > 1 and (kind := other_than_catch(fleet)):
            layout.table.caution(
                "fleet_left_out", f'"{fleet}" looks like {kind}, not a catch, and is left out.'
            )
            catch = catch.drop(columns=fleet)
    for total, (parts, declared) in totals_among(layout, catch, "fleet").items():
        layout.table.note(
            "fleet_left_out",
            f'"{total}" sums {listed(parts)} and is left out.',
            caution=not declared,
        )
        catch = catch.drop(columns=total)
        layout.in_total |= set(parts) if declared else set()
    return catch


def _note_fixed_fleets(layout: Layout, catch: pd.DataFrame) -> None:
    """An assumed catch, or a fixed share of discards, is real. A code or a second unit is not."""
    table = layout.table
    remedy = f"Confirm or correct this by naming the catches in {layout.setting('value')}."
    if layout.names:
        remedy = f"If it is no fleet, choose the rows with {table.setting('where')}."
    constant = (catch.nunique() == 1) & (catch.min() > 0) & (catch.count() >= max(len(catch), 3))
    for fleet in catch.columns[constant & (catch.nunique().max() > 1)].difference(
        list(layout.in_total), sort=False
    ):
        value = catch[fleet].max()
        table.note(
            "constant_fleet",
            f'"{fleet}" is {value:g} in every year, and is counted as a fleet.',
            remedy,
            caution=value > 0.1 * catch.sum(axis=1).mean(),
        )
    for first, second in in_constant_ratio(catch):
        if not {first, second} <= layout.in_total:
            ratio = catch[second].sum() / catch[first].sum()
            same = np.isclose(max(ratio, 1 / ratio), _UNIT_RATIOS, rtol=0.01).any()
            table.note(
                "fleets_in_ratio",
                f'"{second}" is always {ratio:.4g} times "{first}", and both are counted.',
                remedy,
                caution=bool(same),
            )


def _check_units(layout: Layout, records: pd.DataFrame, converted: Collection[str]) -> None:
    """Weight and numbers may stand together, since an age-structured model has a unit a fleet."""
    units: dict[str, tuple[str, float]] = {}
    written: dict[str, str] = {}
    declared = records.loc[records["value"] > 0, ["name", "column", "unit"]].drop_duplicates()
    for fleet, column, text in declared.itertuples(index=False):
        unit = (
            headings.unit_of(text)
            or headings.unit_of(fleet, is_heading=True)
            or headings.unit_of(column, is_heading=True)
            or ((name_key(text), 1.0) if text else None)
        )
        if unit and units.setdefault(fleet, unit) != unit:
            raise layout.refuse(
                f'"{fleet}" is in {written[fleet]} in some rows and in {text} in others. Give it '
                "in one unit."
            )
        written[fleet] = text
    units = {fleet: unit for fleet, unit in units.items() if name_key(fleet) not in converted}
    examples = {unit: fleet for fleet, unit in reversed(units.items())}
    if len(examples) < 2:
        return
    fleets = [
        f'"{example}" ({written[example]})' if written[example] else f'"{example}"'
        for example in examples.values()
    ]
    problem = f"{listed(fleets[::-1])} are in different units"
    if len({kind for kind, _ in examples}) < len(examples):
        raise layout.refuse(
            f"{problem}. Convert one with data.fleet_multipliers; or, if they are the same catch, "
            f"name one in {layout.setting('value')}."
        )
    layout.table.caution(
        "mixed_units",
        f"{problem}, and are added as they are unless the model gives each fleet its unit.",
        "Convert one with data.fleet_multipliers or data.mean_weight.",
    )


def _without_gaps(layout: Layout, catch: pd.DataFrame, gaps: bool) -> pd.DataFrame:
    table = layout.table
    known = catch.index[catch.notna().any(axis=1)]
    if len(before := catch.index[catch.index < known[0]]):
        table.note(
            "catch_starts_later",
            f"there is no catch for {_years(before)}, so the catches start in {known[0]}.",
        )
    if len(after := catch.index[catch.index > known[-1]]):
        table.caution(
            "catch_ends_earlier",
            f"the catch of {_years(after)} is not known, so the catches end in {known[-1]}.",
            "Give an estimate of it to assess a later year.",
        )
    catch = catch.loc[known[0] : known[-1]]
    if len(missing := catch.index.difference(known)) and gaps:
        table.caution(
            "unknown_catch",
            f"the catch of {listed(list(missing))} is unknown.{_stray(layout, known)}",
        )
    elif len(missing):
        raise layout.refuse(
            f"there is no catch for {listed(list(missing))}.{_stray(layout, known)} Write 0 only "
            "if nothing was caught. A catch that is not known needs an estimate, or a later start "
            f"with {table.setting('years')}. A production model can estimate it: "
            "set data.catch_gaps."
        )
    every_year, catch = catch.index, catch.drop(index=missing)
    for fleet in catch.columns[catch.isna().any()]:
        years = list(catch.index[catch[fleet].isna()])
        # A fleet that stops in the very last year may only be late with its figures.
        late = years[-1] == known[-1] and catch[fleet].iloc[-2:].sum() > 0
        table.note(
            "empty_catch", f'"{fleet}" is empty in {listed(years)}; read as no catch.', caution=late
        )
    catch = catch.fillna(0.0)
    totals = catch.sum(axis=1).to_numpy()
    if len(totals) > 1 and totals[-1] == 0 and totals[-2] > 0:
        table.caution(
            "last_catch_zero",
            f"the catch of {known[-1]} is 0, so that year has no fishing.",
            "If it is not yet known, leave the cell empty.",
        )
    return catch.reindex(every_year)


def _years(years: pd.Index) -> str:
    return f"{years[0]}-{years[-1]}" if len(years) > 1 else str(years[0])


def _stray(layout: Layout, known: pd.Index) -> str:
    """A first or last year that stands far from the rest, as 2091 typed for 2019 does."""
    gaps = np.diff(known)
    for year, gap in ((known[-1], gaps[-1]), (known[0], gaps[0])):
        if gap > 5:
            row = layout.table.rows[[time.year for time in layout.times].index(year)]
            return f" Check the year {year}, in row {row}."
    return ""
