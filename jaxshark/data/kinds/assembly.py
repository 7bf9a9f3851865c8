"""Put a stock's catches together from what was recorded, as the reports do."""

from collections.abc import Mapping
from typing import TypeVar

import pandas as pd

from jaxshark.data.names import by_name
from jaxshark.data.options import DataOptions, FromEffort
from jaxshark.errors import InputError, listed
from jaxshark.findings import Finding

Value = TypeVar("Value")


def assembled(
    catch: pd.DataFrame, effort: pd.DataFrame | None, options: DataOptions, notes: list[Finding]
) -> pd.DataFrame:
    """Rebuilt from effort; then multiplied; then turned from weight into numbers."""

    def by_fleet(given: Mapping[str, Value] | None, key: str) -> dict[str, Value]:
        return by_name(given or {}, catch.columns, f"data.{key}", "fleet")

    rebuilt = {
        fleet: _from_effort(catch[fleet], effort, recipe, f"data.catch_from_effort.{fleet}")
        for fleet, recipe in by_fleet(options.catch_from_effort, "catch_from_effort").items()
    }
    if rebuilt:
        first = min(catch.index[0], *(series.index[0] for series in rebuilt.values()))
        others = [fleet for fleet in catch if fleet not in rebuilt]
        if first < catch.index[0] and others:
            remark = (
                f"No catch is rebuilt for {listed(others)}, which is 0 before {catch.index[0]}."
            )
            notes.append(Finding("catch_not_rebuilt", remark, subject="data.catch_from_effort"))
        catch = catch.reindex(range(first, catch.index[-1] + 1), fill_value=0.0).rename_axis("year")
        for fleet, series in rebuilt.items():
            catch.loc[series.index, fleet] = series
    catch = catch * options.catch_multiplier
    for fleet, multiplier in by_fleet(options.fleet_multipliers, "fleet_multipliers").items():
        catch[fleet] *= multiplier
    for fleet, stated in by_fleet(options.mean_weight, "mean_weight").items():
        weights = pd.Series(stated).sort_index()
        # A year without a mean weight has the latest before it, or else the first.
        places = (weights.index.searchsorted(catch.index, side="right") - 1).clip(0)
        catch[fleet] /= weights.to_numpy()[places]
        if len(weights) > 1 and (
            missing := list(catch.index[catch[fleet] > 0].difference(weights.index))
        ):
            remark = (
                f'"{fleet}" has no mean weight in {listed(missing)}; the one before is used, or'
            )
            notes.append(Finding("no_mean_weight", f"{remark} the first.", subject=fleet))
    return catch


def _from_effort(
    catch: pd.Series, efforts: pd.DataFrame | None, recipe: FromEffort, key: str
) -> pd.Series:
    if efforts is None:
        raise InputError(f"{key}: this needs the table data.effort. Add it.")
    (column,) = by_name(
        {recipe.effort or str(catch.name): None},
        efforts.columns,
        f"{key}.effort",
        "column of effort",
    )
    effort = efforts[column]
    first, last = recipe.years or (effort.index[0], catch.index[int((catch > 0).argmax())] - 1)
    for name, ends, tables in (
        ("ratio_years", recipe.ratio_years, (effort, catch)),
        ("years", (first, last), (effort,)),
    ):
        if (
            not all(year in table.index for year in ends for table in tables)
            or not ends[0] <= ends[1] <= catch.index[-1]
        ):
            raise InputError(
                f"{key}.{name}: {ends[0]}-{ends[1]} is not within the years of the effort "
                f"({effort.index[0]}-{effort.index[-1]}) and the catches "
                f"({catch.index[0]}-{catch.index[-1]})."
            )
    if last < catch.index[0] - 1:
        raise InputError(
            f"{key}.years: this leaves a gap before the first catch, in {catch.index[0]}. Extend "
            "it."
        )
    period = slice(*recipe.ratio_years)
    if not (effort.loc[period] > 0).all():
        raise InputError(f"{key}.ratio_years: the effort is 0 in one of them. Choose others.")
    rebuilt = effort.loc[first:last] * (catch.loc[period] / effort.loc[period]).mean()
    if recipe.afterwards is None:
        return rebuilt
    return rebuilt.reindex(
        range(first, catch.index[-1] + 1), fill_value=recipe.afterwards * rebuilt.iloc[-1]
    )
