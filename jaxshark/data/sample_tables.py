"""The tables of compositions, discards, mean sizes and tags: one row for each count or value."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxshark.data.cells.numerals import is_missing, is_number
from jaxshark.data.names import name_key
from jaxshark.data.tables.table import Table
from jaxshark.errors import listed

SAMPLE_TABLES = ("lengths", "ages", "sizes", "discards", "mean_sizes", "recaptures")
# The columns whose values the rows of one composition share.
SAMPLE = ("fleet", "year", "month", "part", "sample", "ageing_error", "length_from", "length_to")
UNNAMED = "unnamed"  # the fleet of a table that names none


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


def _words(**meanings: str) -> dict[str, tuple[str, ...]]:
    return {meaning: tuple(words.split()) for meaning, words in meanings.items()}


SEXES = _words(
    female="f females fem hembra femelle",
    male="m males macho",
    unsexed="u unknown both combined all total i indeterminate undetermined unidentified unique",
)
# ICES counts fish below the minimum size (BMS) with the discards, though they are landed.
PARTS = _words(
    all="total catch whole",
    retained="landed kept landings landing lan l",
    discarded="discard discards dis d released bms bms_landing logbook_registered_discard",
)
_SAMPLED = {
    "month": Column(np.nan, (), None, lambda month: (month >= 1) & (month < 13), "from 1 to 12"),
    "part": Column("all", ("partition",), PARTS),
    "sex": Column("unsexed", (), SEXES),
}
_COUNTED = {"sample": Column(""), "sample_size": Column(np.nan), "count": Column()}
COLUMNS = {
    "lengths": _SAMPLED | _COUNTED | {"length": Column(), "width": Column(np.nan)},
    "ages": _SAMPLED
    | _COUNTED
    | {"age": Column(), "width": Column(np.nan), "ageing_error": Column("")}
    | dict.fromkeys(("length_from", "length_to"), Column(np.nan)),
    "sizes": _SAMPLED | _COUNTED | {"sample_size": _positive(None, "nsamp"), "size": Column()},
    "discards": {"value": Column(), "sd": _positive(), "month": _SAMPLED["month"]},
    "recaptures": {"group": Column(""), "count": Column(), "month": _SAMPLED["month"]},
    "mean_sizes": _SAMPLED
    | {"measure": Column(None, (), {"length": (), "weight": ()}), "value": _positive()}
    | {"cv": _positive(np.nan), "age": Column(np.nan), "ageing_error": Column("")}
    | {"sample_size": _positive(np.nan, "nsamp")},
}


def samples_of(table: Table) -> pd.DataFrame:
    """Any but lengths and ages, with the default of every column that the table lacks."""
    known = COLUMNS[table.kind.replace(" ", "_")]
    headings = {
        name: table.find((name, *column.other_headings), name_key) for name, column in known.items()
    }
    headings["fleet"] = table.find(("fleet", "series", "survey"), name_key)
    needed = ["fleet", *(name for name, column in known.items() if column.empty is None)]
    if missing := [f'"{name}"' for name in needed if headings[name] is None]:
        raise table.refuse(f"there is no column {listed(missing)}. Add or rename it.")
    # An unknown column may tell samples apart, which would then be added together.
    if unknown := [
        f'"{column}"' for column in table.columns if column not in (table.key, *headings.values())
    ]:
        raise table.refuse(
            f"the column {listed(unknown)} is not known. Remove it, or rename it as "
            f"one of {listed(['fleet', *known], 20)}."
        )
    drop_negative(table, "fleet", str(headings["fleet"]))
    drop_negative(table, "year", table.key)
    frame = pd.DataFrame({"fleet": table.names(str(headings["fleet"])), "year": table.keys()})
    for name, column in known.items():
        heading = headings[name]
        frame[name] = column.empty if heading is None else cells_read(table, heading, column)
    table.problems.raise_any()
    if table.kind == "discards":
        months = frame["month"].map(lambda month: f"month {month:g} of " * (month > 0))
        table.forbid_repeats(list(months + frame["year"].astype(str) + " of " + frame["fleet"]))
        frame = frame if frame["month"].notna().any() else frame.drop(columns="month")
    elif table.kind == "sizes":
        _check_sizes(table, frame)
    elif table.kind == "mean sizes":
        _check_mean_sizes(table, frame)
    table.problems.raise_any()
    return frame


def drop_negative(table: Table, role: str, heading: str) -> None:
    """A minus sign before a fleet or a year switches its row off, as in Stock Synthesis."""
    cells = table.columns[heading]
    signed = {cell for cell in set(cells) if cell.startswith(("-", "\u2212"))}
    others = {name_key(cell) for cell in set(cells) - signed}
    # "-F1" is a name, unless other rows are of "F1".
    signed = {cell for cell in signed if is_number(cell) or name_key(cell[1:]) in others}
    table.switch_off(np.array([cell in signed for cell in cells]), f"a negative {role}")


def sample_numbers(table: pd.DataFrame) -> np.ndarray:
    """The sample to which each row belongs, counted in the order in which they appear."""
    columns = [column for column in SAMPLE if column in table]
    return table.groupby(columns, sort=False, dropna=False).ngroup().to_numpy()


def sample_heads(table: pd.DataFrame) -> pd.DataFrame:
    """The first row of each sample."""
    return table.iloc[np.unique(sample_numbers(table), return_index=True)[1]]


def restored(plain: Mapping[str, Any], kind: str) -> pd.DataFrame | None:
    """From the lists of a saved fit, in which an empty number may have become None."""
    if not plain.get(kind):
        return None
    table = pd.DataFrame(**plain[kind])
    numeric = [name for name, column in COLUMNS[kind].items() if not column.is_text]
    return table.astype({name: float for name in numeric if name in table})


def cells_read(table: Table, heading: str, column: Column) -> np.ndarray | list[str]:
    cells = table.columns[heading]
    if not column.is_text:
        values = table.numbers(heading)
        for position in np.flatnonzero(~column.allows(values)).tolist():
            if not np.isnan(values[position]):
                table.complain(
                    position, heading, f"{cells[position]} is not {column.rule}. Correct it."
                )
            elif column.empty is None and is_missing(cells[position]):
                table.complain(position, heading, "there is no value. Give it, or remove the row.")
        return values
    read: dict[str, str | None] = {}
    spelling: dict[str, str] = {}  # labels, like names, read alike in any case
    for position, cell in enumerate(cells):
        if cell not in read:
            if is_missing(cell) and isinstance(column.empty, str):
                read[cell] = column.empty
            elif column.words:
                read[cell] = meaning_of(cell, column.words)
            else:
                read[cell] = spelling.setdefault(name_key(cell), cell)
        if read[cell] is None:
            choices = listed(list(column.words or ())).replace(" and ", " or ")
            table.complain(position, heading, f'"{cell}" is not {choices}. Correct it.')
    return [read[cell] or "" for cell in cells]


def meaning_of(cell: str, words: Mapping[str, tuple[str, ...]]) -> str | None:
    return next(
        (meaning for meaning in words if name_key(cell) in (meaning, *words[meaning])), None
    )


def _check_sizes(table: Table, frame: pd.DataFrame) -> None:
    number = sample_numbers(frame)
    by_sample = frame.groupby(number)
    for wrong, problem in (
        (
            frame.assign(sample=number).duplicated(["sample", "sex", "size"]),
            "an earlier row has this sample, sex and size. Keep one.",
        ),
        (
            by_sample["sample_size"].transform("first") != frame["sample_size"],
            "an earlier row gives this sample another sample_size. Give one.",
        ),
        (by_sample["count"].transform("sum") == 0, "this sample has no fish. Remove it."),
    ):
        table.forbid(table.key, wrong, problem)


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
        table.forbid(table.key, wrong, problem)
