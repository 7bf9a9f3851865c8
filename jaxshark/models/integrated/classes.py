"""What the values in a table of lengths or ages mean, beside the model's bins.

A row stands for the class from its value to its value plus its `width`. Where the table gives no
width, the values show it. A width of 0 is for a value that lies somewhere within a bin.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from jaxshark.data.sample_tables import sample_numbers
from jaxshark.data.samples.classes import class_widths, fish_measured, offsets
from jaxshark.errors import InputError, listed
from jaxshark.findings import Finding
from jaxshark.models.integrated import sample_checks
from jaxshark.models.integrated.fleet_settings import Fleet
from jaxshark.models.integrated.settings import MOST_BINS, IntegratedSettings

Edges = Float[np.ndarray, "bin"]
_TINY = 1e-6
# If the next class should have had so many fish and has none, the last one is a plus group.
_MISSING_FISH = 12
_CHANCE_FISH = 3  # that a year's oldest class may hold, since it was chosen for having some


class Classed(NamedTuple):
    table: pd.DataFrame  # with lower edges, widths and sample sizes in every row
    bins: Edges
    notes: list[Finding]


def classed(
    table: pd.DataFrame, kind: str, settings: IntegratedSettings, fleets: Mapping[str, Fleet]
) -> Classed:
    name, notes = kind[:-1], list[Finding]()
    stated = getattr(settings, f"{name}_bins")
    table = table.reset_index(drop=True).reindex(columns=table.columns.union(["width"], sort=False))
    unstated = table["width"].isna()
    if not settings.stock_synthesis_rules:
        notes += sample_checks.far_beyond(table, kind, settings)
        table = _with_widths(table, kind, settings, notes)
        plus = unstated & _piles_up(table, kind, fleets, stated)
        table["width"] = table["width"].mask(plus, np.inf)
        if kind == "ages":
            table = sample_checks.with_length_ranges(table, settings, notes)
    table["width"] = table["width"].fillna(0.0)
    bins = np.array(stated) if stated else _bins_of(table, kind, settings)
    notes += _class_notes(table[unstated & _straddles(table, name, bins)], table, kind)
    if not settings.stock_synthesis_rules:
        notes += _gap_notes(table, kind, bins)
    return Classed(sample_checks.with_sizes(table, kind, fleets, notes), bins, notes)


def _class_notes(judged: pd.DataFrame, table: pd.DataFrame, kind: str) -> Iterator[Finding]:
    for width, rows in judged.groupby("width"):
        whose = f"data.{kind}: the fish of {sample_checks.who(rows, table)}"
        if width == np.inf:
            tops = listed([f"{top:g}" for top in rows[kind[:-1]].unique()])
            yield Finding(
                "plus_group",
                f"{whose} pile up at {tops}, with none beyond, so that is fitted as a plus group.",
                'To confirm, write it with a "+".',
                f"data.{kind}",
            )
        else:
            yield Finding(
                "wider_classes",
                f"{whose} are in classes of {width:g}, and are fitted on those.",
                'To confirm, give a column "width".',
                f"data.{kind}",
            )


def _gap_notes(table: pd.DataFrame, kind: str, bins: Edges) -> Iterator[Finding]:
    """An empty bin between two full ones is part of a wider class, which the table should say."""
    if kind == "ages":  # of ages at length, only some lengths may have been sampled
        table = table[table["length_to"].isna()]
    first, last = _spanned_bins(table, kind[:-1], bins)
    fish = fish_measured(table) if len(table) else np.zeros(0)
    for fleet in table["fleet"].unique():
        rows, size = (table["fleet"] == fleet).to_numpy(), len(bins) + 1
        starts, ends = (np.bincount(at[rows], fish[rows], size) for at in (first, last + 1))
        held = np.cumsum(starts - ends)
        seen = np.flatnonzero(held > _TINY)
        full = np.minimum(held[seen[:-1]], held[seen[1:]]) >= _MISSING_FISH
        if (gaps := bins[seen[:-1][full & (np.diff(seen) > 1)] + 1]).size:
            yield Finding(
                "empty_bins",
                f"data.{kind}: {fleet} has no fish at {listed([f'{edge:g}' for edge in gaps])}, "
                "and many on either side.",
                "If its classes are wider there, write each as a range.",
                f"data.{kind}",
            )


def _with_widths(
    table: pd.DataFrame, kind: str, settings: IntegratedSettings, notes: list[Finding]
) -> pd.DataFrame:
    """Evenly spaced values are the lower edges of their classes, or else the midpoints."""
    name = kind[:-1]
    low, width = (table[column].to_numpy(float, copy=True) for column in (name, "width"))
    shown = class_widths(table, np.where(np.isnan(width), low, np.nan))
    known = np.flatnonzero(~np.isnan(shown))
    stated = getattr(settings, f"{name}_bins")
    population = settings.population_lengths if name == "length" else range(settings.plus_age + 1)
    anchors = np.array(stated or population, float)
    grids = np.column_stack([shown[known], offsets(low[known], shown[known])])
    has_midpoints = (np.isclose(grids[:, 1], grids[:, 0] / 2) & (low[known] % 1 > 0)).any()
    for grid in np.unique(grids, axis=0):
        rows = known[(grids == grid).all(axis=1)]
        values = np.unique(low[rows])
        shift, width[rows], doubt = _reading(values, grid[0], anchors, bool(stated), has_midpoints)
        low[rows] -= shift
        if doubt:
            notes.append(
                Finding(
                    "class_edges",
                    f"data.{kind}: {values[0]:g} and the other values of "
                    f"{sample_checks.who(table.iloc[rows], table)} {doubt}.",
                    'To be sure, head the column "lower" or "midpoint", or write each class as a '
                    "range.",
                    f"data.{kind}",
                )
            )
    return table.assign(**{name: low.round(6), "width": width})


def _reading(
    values: Float[np.ndarray, "value"],
    step: float,
    anchors: Edges,
    are_bins: bool,
    has_midpoints: bool,
) -> tuple[float, float, str]:
    """How far the values lie above their classes' lower edges, their width, and any doubt.

    The `anchors` are the stated bins or, failing those, the population's.
    """
    half, offset = step / 2, offsets(values, step)[0]
    as_edges, as_midpoints = (_nests(values - shift, step, anchors) for shift in (0, half))
    if are_bins and not as_edges:
        if np.allclose(np.diff(anchors), step):
            central = np.isclose((values[0] - anchors[0]) % step, [half, half - 0.5]).any()
            return 0.0, 0.0, "" if central else "count as the bins within which they lie"
        if as_midpoints:
            return half, step, ""
    # People start their classes at multiples of the width, and seldom at 42.5.
    halfway, whole = np.isclose(offset, half), not (values % 1).any()
    unlikely_edges = (not whole or as_midpoints > as_edges) and not (are_bins and as_edges)
    if halfway and (unlikely_edges or (whole and has_midpoints and as_midpoints)):
        return half, step, "are read as the midpoints of their classes"
    doubtful = offset and (not as_edges or (halfway and (as_midpoints or not whole)))
    return 0.0, step, "are read as lower edges, but may be midpoints" if doubtful else ""


def _nests(edges: Float[np.ndarray, "row"], step: float, anchors: Edges) -> bool:
    """Whether the classes that start at these edges are whole bins, or whole parts of bins."""
    inside = edges[(edges >= anchors[0]) & (edges <= anchors[-1])]
    spanned = anchors[(anchors >= edges.min()) & (anchors <= edges.max())]
    are_bins = np.isin(inside.round(3), anchors.round(3)).all()
    return bool(are_bins or (offsets(spanned, step) == offsets(edges[:1], step)).all())


def _piles_up(
    table: pd.DataFrame, kind: str, fleets: Mapping[str, Fleet], bins: Sequence[float] | None
) -> pd.Series:
    """The rows of a top class that has too many fish for the tail to have ended there."""
    name = kind[:-1]
    table = table.assign(fish=fish_measured(table), top=table[name].where(table["count"] > 0))
    table["top"] = table.groupby(["fleet", "year"])["top"].transform("max")
    plus = pd.Series(False, table.index)
    for fleet, samples in table.groupby("fleet"):
        gear = fleets[str(fleet)]
        span = (gear.selectivity if kind == "lengths" else gear.age_selectivity).range
        for top, rows in samples.groupby("top"):
            others = samples[samples["top"] > rows["top"].max()]
            fish = (
                (rows if len(others) else samples)
                .groupby(name)["fish"]
                .sum()
                .loc[lambda fish: fish > 0]
            )
            if len(fish) < 2 or (span and span[1] <= fish.index[-1]):
                continue
            below, last = fish.index[-2:]
            # A wider bin holds more fish, with no plus group.
            end = next((edge for edge in bins or () if edge > last), last)
            wider = max((end - last) / (last - below), 1) if below in (bins or ()) else 1
            ratio = fish.iloc[-1] / fish.iloc[-2] / wider
            # Numbers at age fall at a steady rate. Those at length, or given it, fall ever faster.
            is_steady = (
                kind == "ages" and last - below == wider == 1 and rows["length_to"].isna().all()
            )
            missing = fish.iloc[-1] * (min(ratio, 1) if is_steady else ratio > 1.5)
            if len(others):
                # A strong cohort may be a year's last, so the fleet's other years must agree.
                beyond = others["fish"][others[name] > last].sum() / others["fish"].sum()
                chance = _CHANCE_FISH * rows["year"].nunique()
                missing = min(missing, 2 * beyond * fish.sum()) - chance
            plus[rows.index[rows[name] == top]] = missing >= _MISSING_FISH
    return plus


def _bins_of(table: pd.DataFrame, kind: str, settings: IntegratedSettings) -> Edges:
    """The edges of the table's classes, with those between them that have no fish."""
    name = kind[:-1]
    low, width = table[name].to_numpy(float), table["width"].to_numpy(float)
    sized = (width > 0) & (width < np.inf)
    grids = pd.Series(low[sized]).groupby([width[sized], offsets(low[sized], width[sized])])
    ends = grids.agg(["min", "max"]).rename_axis(["step", None]).reset_index(level="step")
    filled = [_grid(first, step, first, last + step) for step, first, last in ends.to_numpy()]
    edges = np.unique(np.concatenate([low, *filled]).round(6))
    edges = edges[edges <= low.max() + _TINY]
    if kind == "lengths" and (sized & (low == 0)).any():  # a class such as "<30"
        edges = np.unique(np.maximum(edges, settings.population_lengths[0]))
    even = len(edges) > 1 and np.allclose(np.diff(edges), edges[1] - edges[0])
    if not 2 <= len(edges) <= MOST_BINS or not (even or width.all()):
        values = listed([f"{edge:g}" for edge in edges])
        raise InputError(
            f"model.{name}_bins: the table's values ({values}) are not evenly spaced bins. Give "
            "their lower edges, such as {first: 20, last: 200, step: 5}."
        )
    return edges


def _grid(through: float, step: float, first: float, last: float) -> Edges:
    low, high = np.ceil((first - through) / step - _TINY), (last - through) / step + _TINY
    return through + step * np.arange(low, min(high, low + MOST_BINS + 1))


def _straddles(table: pd.DataFrame, name: str, bins: Edges) -> Bool[np.ndarray, "row"]:
    return np.less(*_spanned_bins(table, name, bins))


def _spanned_bins(table: pd.DataFrame, name: str, bins: Edges) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last bin of each row's class."""
    low = table[name].to_numpy(float)
    high = np.maximum(low + table["width"].to_numpy(float) - 2 * _TINY, low)
    return bin_of(low, bins), bin_of(high, bins)


def bin_of(values: pd.Series | np.ndarray, edges: Edges) -> Int[np.ndarray, "row"]:
    """The end bins take whatever lies beyond them."""
    return (np.searchsorted(edges, np.asarray(values) + 1e-9) - 1).clip(0)


def own_classes(
    table: pd.DataFrame, name: str, bins: Edges
) -> tuple[Edges, Int[np.ndarray, "sample bin"] | None]:
    """Edges that include every sample's, and the bin with which each bin's class starts.

    A sample is fitted on the model's bins, unless one of its classes straddles two of them.
    """
    number = sample_numbers(table)
    straddles = _straddles(table, name, bins)
    if not straddles.any():
        return bins, None
    values, widths = table[name].to_numpy(float), table["width"].to_numpy(float)
    has_fish = table["count"].to_numpy() > 0
    by_sample = {}
    for sample in np.unique(number[straddles]):
        rows = number == sample
        low, high = values[rows], values[rows] + widths[rows]
        steps = np.unique(widths[rows & np.isfinite(widths)])
        if not np.isfinite(widths[rows & straddles]).any():
            edges = np.append(bins, low[np.isinf(high)])
        elif len(steps) == 1:
            edges = np.append(_grid(low.min(), steps[0], bins[0], bins[-1]), low)
        else:
            edges = np.concatenate([bins, low[high > low], high[high > low]])
        # An empty row may be a column that only other samples use.
        occupied = low[has_fish[rows], None]
        held = has_fish[rows] | ~((occupied >= low) & (occupied < high - _TINY)).any(0)
        inside = (edges[:, None] > low[held] + _TINY) & (edges[:, None] < high[held] - _TINY)
        edges = edges[~inside.any(1) & (edges > bins[0]) & (edges < bins[-1] + _TINY)]
        by_sample[sample] = np.append(bins[0], edges)
    shared = np.concatenate([bins, *by_sample.values()])
    edges = shared[np.unique(shared.round(6), return_index=True)[1]]
    starts = np.zeros((number.max() + 1, len(edges)), int)
    for sample, row in enumerate(starts):
        first = bin_of(by_sample.get(sample, bins) + _TINY, edges)
        row[first] = first
    return edges, np.maximum.accumulate(starts, axis=1)
