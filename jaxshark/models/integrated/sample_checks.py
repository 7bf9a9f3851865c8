"""Samples that cannot be meant as they stand: far beyond the bins, raised, or overlapping."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from jaxshark.data.sample_tables import SAMPLE, sample_numbers
from jaxshark.errors import InputError, listed
from jaxshark.findings import Finding
from jaxshark.models.integrated.fleet_settings import Fleet
from jaxshark.models.integrated.settings import IntegratedSettings

_FAR = 1.5  # times the model's largest length or age
_HEAVY, _TOO_HEAVY = 1_000, 50_000  # sample sizes that come from counts which look raised


def who(rows: pd.DataFrame, table: pd.DataFrame) -> str:
    """The fleets of these rows, each with its years unless they are all that it has."""
    named = []
    for fleet, years in rows.groupby("fleet", sort=False)["year"]:
        every = table["year"][table["fleet"] == fleet].nunique() == years.nunique()
        named.append(str(fleet) if every else f"{fleet} in {listed(sorted(years.unique()), 4)}")
    return listed(named)


def far_beyond(table: pd.DataFrame, kind: str, settings: IntegratedSettings) -> list[Finding]:
    """The end bins take what lies beyond them, but not another unit or a code."""
    name, fish = kind[:-1], table[table["count"] > 0]
    values, ends = fish[name], fish[name] + fish["width"].fillna(0.0)
    if kind == "lengths":
        first, *_, before, last = settings.population_lengths[:1] + settings.population_lengths
        last += last - before
        limits = f"model.population_lengths ({first:g} to {last:g})"
        far = values > _FAR * last
    else:
        first, last = 0.0, max(settings.plus_age, *settings.age_bins or [0]) + 1
        limits, seen = f"model.plus_age ({settings.plus_age})", np.unique(values)
        # A long-lived fish may be far older than the plus group, but has others close behind.
        apart = seen[1:][seen[1:] > 2 * seen[:-1]]
        far = values >= apart[apart > _FAR * last].min(initial=np.inf)

    def most(rows: pd.Series) -> pd.Series:
        by_year = [fish["fleet"], fish["year"]]
        counts = fish["count"].groupby(by_year).transform("sum")
        return rows & (2 * (fish["count"] * rows).groupby(by_year).transform("sum") > counts)

    def described(rows: pd.Series) -> str:
        span = " to ".join(f"{end:g}" for end in np.unique(values[rows].agg(["min", "max"])))
        return f"data.{kind}: {who(fish[rows], table)} has fish of {name} {span}"

    cause = "Check that the unit is the model's, and remove any code for an unknown value"
    for rows in (far, most(ends < first / _FAR)):
        if rows.any():
            raise InputError(f"{described(rows)}, far beyond {limits}. {cause}.")
    return [
        Finding(
            "beyond_bins",
            f"{described(rows)}, beyond {limits}, which count in the end bin.",
            f"{cause}.",
            f"data.{kind}",
        )
        for rows in (most(values >= last), most(ends < first) | (ends < first / 2))
        if rows.any()
    ]


def with_length_ranges(
    table: pd.DataFrame, settings: IntegratedSettings, notes: list[Finding]
) -> pd.DataFrame:
    """Where a `length_to` is the next `length_from`, it is an upper edge, and starts no bin."""
    low, high = table["length_from"], table["length_to"]
    span = (high - low).round(6)
    pairs = pd.MultiIndex.from_arrays([table["fleet"], table["year"], high])
    meets = (span > 0) & pairs.isin(list(zip(table["fleet"], table["year"], low, strict=True)))
    # A year with one class, or with gaps, writes its ranges as the fleet's other years do.
    alike = meets.groupby([table["fleet"], span]).transform("any").fillna(False).astype(bool)
    years = [table["fleet"], table["year"]]
    upper = (span > 0) & alike.groupby(years).transform("any")
    upper &= ~(span == 0).groupby(years).transform("any")
    if upper.any():
        notes.append(
            Finding(
                "upper_edges",
                f"data.ages: the ranges of length of {who(table[upper], table)} would overlap, so "
                "each length_to is read as an upper edge.",
                "To confirm, give the lower edge of the last bin.",
                "data.ages",
            )
        )
        table = table.assign(length_to=high.mask(upper, high - 1e-3))
    ranges = table.dropna(subset=["length_from", "length_to"]).drop_duplicates(list(SAMPLE))
    ranges = ranges.sort_values("length_from")
    before = ranges.groupby(["sex", *SAMPLE[:-2]], dropna=False)["length_to"].shift()
    edges = np.round(settings.population_lengths, 6)
    for rows, problem in (
        (ranges["length_from"] <= before, "overlap, so that a length is in two samples"),
        (
            ~ranges["length_from"].round(6).isin(edges) & (ranges["length_from"] > edges[0]),
            "start within a bin of model.population_lengths, which is then left out of them",
        ),
    ):
        if rows.any():
            notes.append(
                Finding(
                    "length_ranges",
                    f"data.ages: the ranges of length of {who(ranges[rows], table)} {problem}.",
                    "Give the lower edges of their first and last bins.",
                    "data.ages",
                )
            )
    return table


def with_sizes(
    table: pd.DataFrame, kind: str, fleets: Mapping[str, Fleet], notes: list[Finding]
) -> pd.DataFrame:
    """The reader gives no size to a sample whose counts look raised to a catch."""
    unsized = table["sample_size"].isna()
    if not unsized.any():
        return table
    total = table["count"].groupby(sample_numbers(table)).transform("sum")
    by = {name: getattr(fleet, kind).sample_size_multiplier for name, fleet in fleets.items()}
    size = total * table["fleet"].map(by)
    refused = unsized & ((table["count"] % 1 > 0) | (size > _TOO_HEAVY))
    fix = (
        'Give a "sample_size", such as the number of hauls or trips sampled: as a column, or under '
        f"data.sample_defaults.{kind}."
    )
    if refused.any():
        raise InputError(
            f"data.{kind}: the counts of {who(table[refused], table)} are raised numbers or "
            f"shares (up to {total[refused].max():,.0f} a sample), and not measured fish. {fix}"
        )
    if (heavy := unsized & (size > _HEAVY)).any():
        notes.append(
            Finding(
                "raised_counts",
                f"data.{kind}: the counts of {who(table[heavy], table)} look raised to a catch, "
                f"and give a sample the weight of up to {size[heavy].max():,.0f} independent fish.",
                fix,
                f"data.{kind}",
            )
        )
    return table.assign(sample_size=table["sample_size"].fillna(total))
