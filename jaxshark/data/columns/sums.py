"""Find, by its values, a column that is the sum of others, though each may have been rounded."""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

_EVERY_SUBSET = 10  # columns, up to which every subset is tried; beyond it, runs of neighbours
_MOST_ROWS = 500
_SIGNIFICANT = 0.005  # the rounding error of a number with three significant figures


class Sum(NamedTuple):
    """`differs` labels the rows, a minority, in which it is not the sum."""

    parts: list[str]
    differs: list[object]


def parts_of(frame: pd.DataFrame, column: str, declared: bool) -> Sum | None:
    """The columns that add up to `column`. One `declared` a total needs less evidence."""
    frame = frame[frame[column].notna()]
    frame = frame.iloc[:: len(frame) // _MOST_ROWS + 1]
    total = frame[column].to_numpy()
    if not (total > 0).any() or (not declared and len(set(total[total > 0])) < 3):
        return None
    others = frame.drop(columns=column).fillna(0.0)
    values = others.to_numpy()
    smaller = (values <= 1.1 * total[:, None] + 1).mean(axis=0) >= 0.7
    others = others.loc[:, smaller & (values > 0).any(axis=0)]
    before = sum(name in others for name in frame.columns[: list(frame.columns).index(column)])
    subsets = _subsets(others.shape[1], before)
    subsets = subsets[subsets.sum(axis=1) >= 1]
    if not len(subsets):
        return None
    values = others.to_numpy()
    gaps = np.abs(subsets @ values.T - total)
    rounding = (subsets @ np.array([_step(part) for part in values.T]) + _step(total)) / 2
    close = gaps <= np.maximum(rounding[:, None], (0.01 if declared else _SIGNIFICANT) * total)
    # Rounding excuses much in small or round numbers, so the sums must agree overall too.
    slack = 0.05 if declared or len(total) >= 10 else 0.01
    agrees = (gaps * close).sum(axis=1) <= slack * (total * close).sum(axis=1)
    # A year in which only the total is known is no evidence either way.
    telling = (total > 0) & (subsets @ values.T > 0)
    matches = (close & telling).sum(axis=1)
    enough = close.all(axis=1) | ((matches >= 5) & (matches >= 0.7 * telling.sum(axis=1)))
    if not (candidates := np.flatnonzero(agrees & enough)).size:
        return None
    best = min(candidates, key=lambda at: (-close[at].sum(), gaps[at].sum()))
    parts = list(others.columns[subsets[best] > 0])
    # A column that matches one other in most years, as catch does landings, is not shown a sum.
    if not declared and (values[close[best]][:, subsets[best] > 0] > 0).sum(axis=1).max() < 2:
        return Sum(parts, []) if len(parts) == 1 and not gaps[best].any() else None
    return Sum(parts, list(frame.index[~close[best]]))


def in_fixed_shares(frame: pd.DataFrame) -> bool:
    """Whether the columns are one series split by constant shares."""
    rows = frame.fillna(0.0)
    rows = rows[rows.sum(axis=1) > 0]
    return bool((rows.div(rows.sum(axis=1), axis=0).std() < 0.005).all())


def _subsets(count: int, before: int) -> Float[np.ndarray, "subset column"]:
    if count <= _EVERY_SUBSET:
        return np.array(list(itertools.product((0.0, 1.0), repeat=count))).reshape(2**count, count)
    places = np.arange(count)
    runs = [(min(at, before) <= places) & (places < max(at, before)) for at in range(count + 1)]
    return np.array([*runs, places >= 0], dtype=float)


def _step(values: Float[np.ndarray, "row"]) -> float:
    """The power of ten to which these were rounded."""
    steps = 10.0 ** np.arange(3 if len(set(values)) > 3 else 0, -7, -1)
    multiples = values / steps[:, None]
    return float(steps[(np.abs(multiples - multiples.round()) <= 1e-6).all(axis=1)].max(initial=0))
