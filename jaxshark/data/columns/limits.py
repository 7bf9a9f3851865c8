"""Find confidence limits among columns of numbers: they lie round another column, in step."""

import itertools

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxshark.data.cells import headings
from jaxshark.data.columns.layout import Layout

_NEAR = 4  # columns, within which limits stand beside their estimate
_PLAIN = headings.LIMIT | {"percent", "bound", "limit", "confidence", "interval", "x"}


def leave_out_limits(layout: Layout) -> None:
    frame = layout.frame(layout.numeric)
    frame = frame.loc[:, frame.notna().any()]
    columns = list(frame.columns)
    for at, column in enumerate(columns):
        for estimate in columns[max(at - _NEAR, 0) : at + _NEAR + 1]:
            if estimate in layout.numeric and _is_named_limit(frame, column, estimate):
                layout.leave_out(column, f'is a limit of "{estimate}"')
                break
    columns = [column for column in columns if column in layout.numeric]
    values = {column: frame[column].to_numpy() for column in columns}
    for at, first in enumerate(columns):
        for others in itertools.combinations(columns[at + 1 : at + _NEAR], 2):
            lower, estimate, upper = sorted(
                (first, *others), key=lambda column: np.nanmean(values[column])
            )
            if {lower, estimate, upper} <= set(layout.numeric) and _surround(
                values[lower], values[estimate], values[upper], layout.table.kind == "catch"
            ):
                for column in (lower, upper):
                    layout.leave_out(column, f'looks like a limit of "{estimate}"', caution=True)


def _is_named_limit(frame: pd.DataFrame, column: str, estimate: str) -> bool:
    """ "lower_bay" is a series, unless it keeps to one side of another and moves with it."""
    plain = _is_plain_limit(column)
    if not (plain or headings.mentions(column, headings.LIMIT - {"q", "p", "l", "u"})):
        return False
    if _is_plain_limit(estimate) or headings.mentions(estimate, headings.LIMIT):
        return False
    both = frame[[column, estimate]].dropna()
    if len(both) < max(0.8 * frame[column].count(), 1):
        return False
    gaps = both[column] - both[estimate]
    if not ((gaps >= 0).all() or (gaps <= 0).all()):
        return False
    # "Q1" and "P2" are more often a quarter and a period than quantiles.
    if plain and not headings.says_only(column, frozenset({"q", "p", "l", "u", "x"})):
        return True
    named_for_it = headings.words(column) - _PLAIN == headings.words(estimate)
    percentile = any(
        word in ("95", "97", "975", "025", "05") for word in headings.all_words(column)
    )
    return named_for_it or percentile or (not plain and _in_step(*both.to_numpy().T))


def _is_plain_limit(column: str) -> bool:
    return headings.says_only(column, _PLAIN) and headings.words(column) != {"x"}


def _surround(
    lower: Float[np.ndarray, "row"],
    estimate: Float[np.ndarray, "row"],
    upper: Float[np.ndarray, "row"],
    may_be_shares: bool,
) -> bool:
    """Whether they lie symmetrically round the estimate, on the log or the natural scale."""
    seen = ~np.isnan(lower + estimate + upper) & (estimate > 0)
    if seen.sum() < max(5, 0.8 * max((values > 0).sum() for values in (lower, estimate, upper))):
        return False
    lower, estimate, upper = lower[seen], estimate[seen], upper[seen]
    if not ((lower < estimate) & (estimate < upper)).all() or len(set(estimate)) < 3:
        return False
    # Fleets with fixed shares of a catch, such as 20%, 30% and 40%, are symmetrical too.
    if may_be_shares and np.std(upper / estimate) < 0.01:
        return False
    natural = np.abs(upper + lower - 2 * estimate) / (upper - lower)
    if np.quantile(natural, 0.9) < 0.02:
        return True
    if (lower <= 0).any() or np.median(upper / lower) > 50:
        return False
    logs = np.log([lower, estimate, upper])
    skew = np.abs(logs[2] + logs[0] - 2 * logs[1]) / (logs[2] - logs[0])
    if np.quantile(skew, 0.9) < 0.02:
        return True
    # A bootstrap's are skewed, but follow the estimate from year to year.
    in_step = _in_step(lower, estimate) and _in_step(upper, estimate)
    return in_step and not may_be_shares and bool(skew.max() < 0.4)


def _in_step(first: Float[np.ndarray, "row"], second: Float[np.ndarray, "row"]) -> bool:
    """Whether their changes from row to row agree more closely than two surveys' could."""
    positive = (first > 0) & (second > 0)
    if positive.sum() < 8:
        return False
    changes = np.diff(np.log([first[positive], second[positive]]))
    return bool(changes.std(axis=1).all() and np.corrcoef(changes)[0, 1] > 0.9)
