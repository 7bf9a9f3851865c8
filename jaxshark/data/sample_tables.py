"""The tables of lengths, ages, discards and mean sizes: one row for each count or value."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxshark.data.names import name_key
from jaxshark.data.numerals import MISSING
from jaxshark.data.table import Table
from jaxshark.errors import InputError, listed

SAMPLE_TABLES = ("lengths", "ages", "discards", "mean_sizes")
# The columns whose values the rows of one composition share.
SAMPLE = ("fleet", "year", "month", "part", "sample", "ageing_error", "length_from", "length_to")


class Column(NamedTuple):
    """Text if it has `words`, or if `empty` is text. With no `empty`, every row needs a value."""

    empty: str | float | None = None
    other_headings: tuple[str, ...] = ()
    words: Mapping[str, tuple[str, ...]] | None = None
    allows: Callable[[np.ndarray], np.ndarray] = lambda values: values >= 0
    rule: str = "at least 0"

    @property
    def is_text(self) -> bool:
        return self.words is not None or isinstance(self.empty, str)


def _positive(empty: float | None = None, *other_headings: str) -> Column:
    return Column(empty, other_headings, None, lambda values: values > 0, "above 0")


_SEXES = {"female": ("f", "females"), "male": ("m", "males"), "unsexed": ("u", "unknown", "both")}
_PARTS = {"all": ("total",), "retained": ("landed", "kept"), "discarded": ("discard", "discards")}
_SAMPLED = {
    "month": Column(np.nan, (), None, lambda month: (month >= 1) & (month < 13), "from 1 to 12"),
    "part": Column("all", ("partition",), _PARTS),
    "sex": Column("unsexed", (), _SEXES),
}
_COUNTED = {
    "sample": Column(""),
    "sample_size": Column(np.nan, ("nsamp",)),
    "count": Column(None, ("number", "frequency", "proportion")),
}
_COLUMNS = {
    "lengths": _SAMPLED | _COUNTED | {"length": Column()},
    "ages": _SAMPLED
    | _COUNTED
    | {"age": Column(), "ageing_error": Column("")}
    | dict.fromkeys(("length_from", "length_to"), Column(np.nan)),
    "discards": {"value": Column(), "sd": _positive()},
    "mean_sizes": _SAMPLED
    | {"measure": Column(None, (), {"length": (), "weight": ()}), "value": _positive()}
    | {"cv": _positive(np.nan), "age": Column(np.nan), "ageing_error": Column("")}
    | {"sample_size": _positive(np.nan, "nsamp")},
}


def samples_of(table: Table, kind: str) -> pd.DataFrame:
    """With every column that the kind may have, and its default where the table gives none."""
    years, known = table.keys(), _COLUMNS[kind]
    headings = {
        name: _heading(table, name, column.other_headings) for name, column in known.items()
    }
    headings["fleet"] = _heading(table, "fleet", ("series", "survey"))
    needed = ["fleet", *(name for name, column in known.items() if column.empty is None)]
    if missing := [f'"{name}"' for name in needed if headings[name] is None]:
        raise InputError(f"{table.name}: there is no column {listed(missing)}. Add or rename it.")
    # An unknown column may tell samples apart, which would then be added together.
    if unknown := [
        f'"{one}"' for one in table.columns if one not in (table.key, *headings.values())
    ]:
        raise InputError(
            f"{table.name}: the column {listed(unknown)} is not known. Remove it, or rename it as "
            f"one of {listed(['fleet', *known], 20)}."
        )
    frame = pd.DataFrame({"fleet": table.names(str(headings["fleet"])), "year": years})
    for name, column in known.items():
        heading = headings[name]
        frame[name] = column.empty if heading is None else _cells(table, heading, column)
    table.problems.raise_any()
    if "count" in known:
        _complete_samples(table, frame, headings)
    elif kind == "discards":
        table.forbid_repeats([f"{row.year} of {row.fleet}" for row in frame.itertuples()])
    else:
        _check_mean_sizes(table, frame)
    table.problems.raise_any()
    return frame


def sample_numbers(table: pd.DataFrame) -> np.ndarray:
    """The sample to which each row belongs, counted in the order in which they appear."""
    columns = [column for column in SAMPLE if column in table]
    return table.groupby(columns, sort=False, dropna=False).ngroup().to_numpy()


def sample_heads(table: pd.DataFrame) -> pd.DataFrame:
    """The first row of each sample."""
    return table.iloc[np.unique(sample_numbers(table), return_index=True)[1]]


def restored(plain: Mapping[str, Any], kind: str) -> pd.DataFrame | None:
    """From the lists of a saved fit, in which an empty number may have become None."""
    numeric = {name: float for name, column in _COLUMNS[kind].items() if not column.is_text}
    return pd.DataFrame(**plain[kind]).astype(numeric) if plain.get(kind) else None


def _heading(table: Table, name: str, others: tuple[str, ...]) -> str | None:
    found = [heading for heading in table.columns if name_key(heading) in (name, *others)]
    if len(found) > 1:
        raise InputError(f"{table.name}: the columns {listed(found)} mean the same. Keep one.")
    return found[0] if found else None


def _cells(table: Table, heading: str, column: Column) -> np.ndarray | list[str]:
    cells = table.columns[heading]
    if not column.is_text:
        values = table.numbers(heading)
        for position in np.flatnonzero(~column.allows(values)).tolist():
            if not np.isnan(values[position]):
                table.complain(
                    position, heading, f"{cells[position]} is not {column.rule}. Correct it."
                )
            elif column.empty is None and cells[position].casefold() in MISSING:
                table.complain(position, heading, "there is no value. Give it, or remove the row.")
        return values
    meanings = {
        word: meaning
        for meaning, words in (column.words or {}).items()
        for word in (meaning, *words)
    }
    read: dict[str, str | None] = {}
    for position, cell in enumerate(cells):
        if cell not in read:
            if cell.casefold() in MISSING and isinstance(column.empty, str):
                read[cell] = column.empty
            else:
                read[cell] = meanings.get(name_key(cell)) if meanings else cell
        if read[cell] is None:
            choices = listed(list(column.words or ())).replace(" and ", " or ")
            table.complain(position, heading, f'"{cell}" is not {choices}. Correct it.')
    return [read[cell] or "" for cell in cells]


def _complete_samples(table: Table, frame: pd.DataFrame, headings: dict[str, str | None]) -> None:
    """A sample with no size has that of its counts."""
    sample = pd.Series(sample_numbers(frame), frame.index)
    total = frame["count"].groupby(sample).transform("sum")
    sizes, unsexed = (
        frame["sample_size"].groupby(sample),
        (frame["sex"] == "unsexed").groupby(sample),
    )
    stated = sizes.transform("max")
    apart = 'Tell the samples apart in a column "sample".'
    faults = {
        "count": (total <= 0, "this sample has no fish. Remove its rows."),
        "sample_size": (stated > sizes.transform("min"), f"one sample has two sizes. {apart}"),
        "sex": (unsexed.transform("nunique") > 1, f"one sample is sexed and unsexed. {apart}"),
    }
    whole = (frame["count"] % 1 == 0).groupby(sample).transform("all")
    unsized = (stated.isna() & ~whole, 'these are not whole fish, so give a "sample_size".')
    for name, (wrong, problem) in (*faults.items(), ("count", unsized)):
        for position in np.flatnonzero(wrong & ~sample.duplicated()).tolist():
            table.complain(position, str(headings[name]), problem)
    frame["sample_size"] = stated.fillna(total)


def _check_mean_sizes(table: Table, frame: pd.DataFrame) -> None:
    by_age, has_cv, has_size = (frame[name].notna() for name in ("age", "cv", "sample_size"))
    only_by_age = has_size | (frame["sex"] != "unsexed") | (frame["ageing_error"] != "")
    for wrong, problem in (
        (by_age & (has_cv | ~has_size), "a mean size at an age takes a sample_size, and no cv."),
        (
            ~by_age & (only_by_age | ~has_cv),
            "a mean size of all ages takes a cv, and no sex or size.",
        ),
    ):
        for position in np.flatnonzero(wrong).tolist():
            table.complain(position, table.key, problem)
