"""The width of the classes in which fish were measured, as the spacing of their values shows it."""

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxshark.data.sample_tables import sample_numbers

# So many fish miss every second class by chance once in half a million samples.
MIN_FISH = 20
MIN_CLASSES = 4
_FISH_A_HAUL = 3
_UNRAISED = 1000  # whole fish, up to which a sample is taken at its word
_SCALE = 1000  # values are compared in thousandths


def fish_measured(table: pd.DataFrame) -> Float[np.ndarray, "row"]:
    """The counts, or as many fish as the sample's size vouches for, if they are not fish."""
    sample, counts = sample_numbers(table), table["count"].to_numpy(float)
    total = np.maximum(np.bincount(sample, counts), 1e-300)[sample]
    whole = np.bincount(sample, counts % 1)[sample] == 0
    # A sample's size often counts its hauls, each of which has several fish.
    size = _FISH_A_HAUL * table["sample_size"].to_numpy(float)
    fish = np.where(whole | np.isnan(size), np.fmin(size, total), size)
    return counts / total * np.where(whole & (total <= _UNRAISED), total, fish)


def spacing(values: Float[np.ndarray, "value"]) -> float:
    """The step of the grid on which the values lie, if at least half are neighbours on it."""
    gaps = np.diff(np.unique(_thousandths(values)))
    step = np.gcd.reduce(gaps)
    return float(step / _SCALE) if len(gaps) and (gaps == step).mean() >= 0.5 else np.nan


def offsets(values: Float[np.ndarray, "row"], width: np.ndarray | float) -> np.ndarray:
    """How far each value lies above a multiple of the width."""
    return _thousandths(values) % np.maximum(_thousandths(width), 1) / _SCALE


def class_widths(table: pd.DataFrame, values: Float[np.ndarray, "row"]) -> Float[np.ndarray, "row"]:
    """That of each row's sample or, if it has too few fish to tell, of its year, fleet or table.

    Rows whose value is NaN are passed over. The width is NaN where nothing shows it.
    """
    fish, widths = fish_measured(table), np.full(len(table), np.nan)
    fleets = table["fleet"].to_numpy()
    judged = ~np.isnan(values)
    for keys in ([sample_numbers(table)], [fleets, table["year"]], [fleets], [0 * judged]):
        for rows in table.groupby(keys).indices.values():
            rows = rows[judged[rows]]
            unknown, occupied = rows[np.isnan(widths[rows])], rows[fish[rows] > 0]
            if not len(unknown):
                continue
            enough = max(fish[occupied].sum(), len(occupied)) >= MIN_FISH
            if enough and len(np.unique(values[occupied])) >= MIN_CLASSES:
                widths[unknown] = spacing(values[occupied])
            elif len(keys) == 2:
                known = (fleets == fleets[rows[0]]) & ~np.isnan(widths)
                widths[unknown] = _widest_grid(values[occupied], values[known], widths[known])
    return widths


def _widest_grid(values: np.ndarray, others: np.ndarray, widths: np.ndarray) -> float:
    """A class that is taken too wide loses a little information; one too narrow is wrong."""
    grids = sorted(set(zip(widths, offsets(others, widths), strict=True)), reverse=True)
    return next((width for width, at in grids if (offsets(values, width) == at).all()), np.nan)


def _thousandths(values: np.ndarray | float) -> Int[np.ndarray, "..."]:
    return np.rint(np.minimum(values, 1e12) * _SCALE).astype(np.int64)
