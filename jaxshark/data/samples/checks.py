"""What goes wrong in samples once they are read: rows twice, totals, codes, and raised numbers."""

import numpy as np
import pandas as pd

from jaxshark.data.sample_tables import sample_numbers
from jaxshark.data.samples.classes import offsets, spacing
from jaxshark.data.samples.layout import SampleLayout
from jaxshark.data.tables.rows import rows_named

MAX_FISH = 10_000  # in a sample whose size is taken from its counts
_CODES = (99, 99.9, 999, 999.9, 9999)  # for "not known"
_APART = {"length": 0.7, "age": 0.9}  # the share of a code at which the real values end
_MIN_BLOCK = 3  # rows


def checked(layout: SampleLayout, frame: pd.DataFrame, default_size: float | None) -> pd.DataFrame:
    """One row for each class of each sample that has fish."""
    table = layout.table
    name = table.kind[:-1]
    frame = _without_empty_samples(layout, _without_repeats(layout, frame, name))
    for role, total in (("sex", "unsexed"), ("part", "all")):
        # Samples with sizes of their own are not sums, whatever they look like.
        if role == "sex" or "sample_size" not in layout.headings:
            frame = _without_totals(layout, frame, name, role, total)
    sexed = (frame["sex"] != "unsexed").groupby(sample_numbers(frame)).transform("any")
    problem = "this row is of both sexes, but is not the sum of their rows. Keep it or them."
    _complain(layout, frame[frame["of_both_sexes"] & sexed], layout.headings.get("sex"), problem)
    _forbid_codes(layout, frame, name)
    _forbid_overlaps(layout, frame, name)
    frame = frame.assign(sample_size=_sizes(layout, frame, default_size))
    table.problems.raise_any()
    by_class = frame.groupby(_cells(frame, name), sort=False)["count"]
    return frame.assign(count=by_class.transform("sum"))[by_class.cumcount() == 0]


def _cells(frame: pd.DataFrame, name: str, *more: str) -> np.ndarray:
    """A number for each sample, sex and class."""
    keys = [sample_numbers(frame), "sex", name, "width", *more]
    return frame.groupby(keys, sort=False, dropna=False).ngroup().to_numpy()


def _rows(layout: SampleLayout, frame: pd.DataFrame) -> str:
    return rows_named(sorted({layout.table.rows[position] for position in frame["position"]}))


def _without_repeats(layout: SampleLayout, frame: pd.DataFrame, name: str) -> pd.DataFrame:
    cells = pd.Series(_cells(frame, name, "detail"), frame.index)
    again, pasted = cells.duplicated(), pd.Series(False, frame.index)
    if not again.any():
        if not layout.counts and len(frame) >= max(3 * frame[name].nunique(), 30):
            layout.table.caution(
                "one_fish_a_row",
                'it has no column "count", so each row is read as one fish; but no sample has two '
                "fish in a class.",
                "Check that the counts are not missing.",
            )
        return frame
    copies = frame.assign(cell=cells).duplicated(["cell", "count"])
    for _, year in frame.groupby(["fleet", "year"]):
        rows, half = year.index, len(year) // 2
        if (year["count"] == 1).all():  # fish by fish, where only a whole sequence is no chance
            again[rows], order = False, cells[rows].to_numpy()
            twice = len(set(order)) > 2 * _MIN_BLOCK and np.array_equal(order[:half], order[half:])
            pasted[rows[half:]] = twice
        elif copies[rows].sum() >= _MIN_BLOCK and copies[rows].equals(again[rows]):
            pasted[rows] = copies[rows]
    apart = 'If they are other fish, tell the samples apart in a column "sample".'
    if pasted.any():
        layout.table.caution(
            "rows_repeated",
            f"{_rows(layout, frame[pasted])} repeated from earlier rows, and left out.",
            apart,
        )
    if (added := again & ~pasted).any():
        layout.table.caution(
            "rows_added",
            f"{_rows(layout, frame[added])} added to earlier rows of the same sample and class.",
            f"If they replace those, remove one set. {apart}",
        )
    return frame[~pasted]


def _without_empty_samples(layout: SampleLayout, frame: pd.DataFrame) -> pd.DataFrame:
    """And without the empty rows that would make one sample both sexed and unsexed."""
    sample, unsexed = sample_numbers(frame), frame["sex"] == "unsexed"
    total = frame["count"].groupby(sample).transform("sum")
    if not total.any():
        raise layout.refuse("it has no fish. Check its counts.")
    if (sized := (total == 0) & (frame["sample_size"] > 0)).any():
        layout.table.note(
            "empty_samples", f"{_rows(layout, frame[sized])} left out: a sample size, but no fish."
        )
    sexed = (frame["count"] * ~unsexed).groupby(sample).transform("sum") > 0
    return frame[(total > 0) & ((frame["count"] > 0) | (sexed != unsexed))]


def _without_totals(
    layout: SampleLayout, frame: pd.DataFrame, name: str, role: str, total: str
) -> pd.DataFrame:
    """Rows of both sexes, or of the whole catch, that only add up the rows beside them."""
    is_total = frame[role] == total
    if is_total.all() or not is_total.any():
        return frame
    pooled = frame.assign(**{role: total})
    sample, cells = sample_numbers(pooled), _cells(pooled, name)
    whole, parts = (np.bincount(cells, frame["count"] * rows) for rows in (is_total, ~is_total))
    differs = ~np.isclose(whole, parts, rtol=0.01)[cells]
    classes = np.bincount(sample, is_total & (frame["count"] > 0))[sample]
    sums = is_total & (np.bincount(sample, differs)[sample] == 0)
    if not (sums & (classes >= _MIN_BLOCK)).any():
        return frame
    if layout.across != role:
        layout.table.note(
            "total_rows",
            f"{_rows(layout, frame[sums])} left out, as the sum of each {role}'s rows.",
        )
    return frame[~sums]


def _complain(layout: SampleLayout, rows: pd.DataFrame, heading: str | None, problem: str) -> None:
    """`problem` may have the row's columns in braces."""
    for row in rows.drop_duplicates("position").head(4).to_dict("records"):
        layout.table.complain(row["position"], heading or layout.table.key, problem.format_map(row))


def _forbid_codes(layout: SampleLayout, frame: pd.DataFrame, name: str) -> None:
    """A row of nines that lies far beyond the other values, or between their classes."""
    counted = frame[(frame["count"] > 0) & frame["width"].isna()]
    for code in np.intersect1d(_CODES, counted[name]):
        others = np.setdiff1d(frame[name], _CODES)
        step = spacing(others) if len(others) > 2 * _MIN_BLOCK else np.nan
        off_grid = step > 1 and offsets(code, step) != offsets(others[0], step)
        if off_grid or (len(others) and others.max() < _APART[name] * code):
            problem = (
                f"{code:g} looks like a code for an unknown {name}. Remove such rows; or, if it is "
                'real, give its class in a column "width".'
            )
            _complain(layout, counted[counted[name] == code], layout.bin or f"{code:g}", problem)


def _forbid_overlaps(layout: SampleLayout, frame: pd.DataFrame, name: str) -> None:
    """Such as 3+ beside 4, where it is a subtotal, or 40-50 beside 45-55."""
    if frame["width"].isna().all():
        return
    frame = frame[frame["count"] > 0]
    frame = frame.assign(
        number=sample_numbers(frame), end=frame[name] + frame["width"].fillna(1e-3)
    )
    frame = frame.drop_duplicates(["number", "sex", name, "end"]).sort_values([name, "end"])
    before = frame.groupby(["number", "sex"])[[name, "end"]].shift()
    overlaps = frame.assign(before=before[name])[frame[name] < before["end"] - 1e-6]
    problem = (
        f"the class from {{{name}:g}} overlaps that from {{before:g}} in the same sample. Remove "
        "any subtotal, and give each fish one class."
    )
    _complain(layout, overlaps, layout.bin, problem)


def _sizes(layout: SampleLayout, frame: pd.DataFrame, default: float | None) -> pd.Series:
    """That stated; or else the number of fish; or NaN, for numbers that are raised to a catch."""
    sample = pd.Series(sample_numbers(frame), frame.index)
    first, counts = ~sample.duplicated(), frame["count"]
    sizes, total = frame["sample_size"].groupby(sample), counts.groupby(sample).transform("sum")
    stated = sizes.transform("max")
    problem = 'one sample has two sizes. Tell the samples apart in a column "sample".'
    two = first & (stated > sizes.transform("min"))
    _complain(layout, frame[two], layout.headings.get("sample_size"), problem)
    if default and stated.notna().all():
        layout.table.note(
            "setting_not_used",
            "every sample has a size, so that in data.sample_defaults is not used.",
        )
    stated = stated.fillna(default or np.nan)
    whole = (counts % 1 == 0).groupby(sample).transform("all")
    are_shares = "proportion" in layout.headings or (total.max() < 1.5 and not whole.all())
    shares = first & stated.isna() & are_shares
    problem = (
        'these are not whole fish, so give a "sample_size": as a column, or under '
        f"data.sample_defaults.{layout.table.kind}."
    )
    _complain(layout, frame[shares], next(iter(layout.counts), None), problem)
    # Fish that were really measured have no common factor, and some rare lengths.
    factor = np.zeros(sample.max() + 1, np.int64)
    np.gcd.at(factor, sample, np.minimum(counts, 1e15).astype(np.int64))
    multiples = (factor[sample] >= 5) & (counts.groupby(sample).transform("nunique") > 5)
    occupied = counts.where(counts > 0).groupby(frame["fleet"])
    none_rare = (occupied.transform("min") >= 20) & (occupied.transform("count") >= 20)
    doubtful = multiples | (none_rare & (layout.table.kind == "lengths"))
    raised = ~whole | (total > MAX_FISH) | (doubtful & (total > MAX_FISH / 10))
    return stated.fillna(total.mask(raised & bool(layout.counts)))
