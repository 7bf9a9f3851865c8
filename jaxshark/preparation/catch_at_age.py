"""From the lengths in a catch to its ages, total mortality and selectivity (the dusky report's
Appendix 1). It assumes a stock at equilibrium, with one mortality at every age."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
import pydantic
from pydantic import AfterValidator
from scipy.stats import linregress

from jaxshark.biology.selectivity import AGE_FORMS
from jaxshark.biology.traits import Age, MeasuredGrowth
from jaxshark.data.cells.numerals import DecimalMark
from jaxshark.data.cells.sources import Source
from jaxshark.errors import InputError
from jaxshark.findings import Finding
from jaxshark.preparation.from_samples import Curve, by_least_squares
from jaxshark.preparation.samples import read_samples
from jaxshark.settings import Positive, Settings, ordered_or_equal


class _Ageing(Settings):
    aged: Any = None
    growth: MeasuredGrowth | None = None
    bin_width: Positive = 10.0
    fully_selected: Annotated[tuple[Age, Age], AfterValidator(ordered_or_equal)] | None = None
    decimal: DecimalMark | None = None

    @pydantic.model_validator(mode="after")
    def _one_way(self) -> Self:
        self.only_one("aged", "growth")
        return self


class _Selecting(_Ageing):
    form: Literal["logistic", "double_logistic"] = "double_logistic"


def age_length_key(
    aged: Source, *, bin_width: float = 10.0, decimal: DecimalMark | None = None
) -> pd.DataFrame:
    """Make an age-length key: each age's share of the fish in a length class.

    Args:
        aged: a table with `age` in years, `length`, and perhaps `count`.
        bin_width: of the length classes, in the unit of the lengths.

    Returns:
        A row for the lower end of each class, and a column for each age.

    Examples:
        >>> key = js.age_length_key("fish.csv", bin_width=10)
    """
    width = _Ageing.parse({"aged": aged, "bin_width": bin_width}).bin_width
    fish = read_samples(aged, ("length", "age"), decimal)
    classes, ages = fish["length"] // width * width, fish["age"].astype(int)
    counts = fish["count"].groupby([classes, ages]).sum().unstack(fill_value=0)
    return counts.div(counts.sum(axis=1), axis=0)


def catch_curve(lengths: Source, **settings: object) -> Curve:
    """Total mortality `z`, from the fall in the log of the catch over the fully selected ages.

    Args:
        lengths: a table with `length`, and perhaps `count`.
        aged: a table of age and length, for an age-length key with classes of `bin_width` (10).
        growth: or else a growth curve, which gives each length the nearest age.
        fully_selected: the first and last such age. By default, from one after the commonest age
            to the last of an unbroken run with five fish each.

    Returns:
        `z`, per year, with its standard error.

    Examples:
        >>> print(f"{js.catch_curve('fish.csv', aged='fish.csv')['z']:.2f}")
        0.26
    """
    return _catch_curve(lengths, _Ageing.parse(settings))[0]


def fit_selectivity(lengths: Source, **settings: object) -> Curve:
    """A gear's selectivity, from the catch at each age over what its catch curve predicts.

    It takes the settings of `catch_curve`, and `form`: "double_logistic" or "logistic".

    Returns:
        The curve by age, as a model's `selectivity` setting takes it.

    Examples:
        >>> selectivity = js.fit_selectivity("fish.csv", aged="fish.csv", form="logistic")
    """
    given = _Selecting.parse(settings)
    curve, (first, last) = _catch_curve(lengths, given)
    dome = given.form == "double_logistic"
    table = curve.table if dome else curve.table.loc[:last]
    ages, ratio = table.index.to_numpy(float), (table["count"] / table["fitted"]).to_numpy()
    # A ratio's variance is about one over the count that was predicted, or 1% where that is large.
    weight = (1 / table["fitted"].to_numpy() + 0.01) ** -0.5

    def selected(x: Sequence[float] | np.ndarray) -> np.ndarray:
        shape = np.asarray(AGE_FORMS[given.form].at(ages, *x))
        return shape / shape.max() if dome else shape

    size, oldest = 4 if dome else 2, 2 * ages[-1] + 10
    starts = [
        [rise, 1.0, fall, 3.0][:size]
        for rise in (0.0, first / 2 + 0.1)
        for fall in (last + 1, oldest - 1)
    ]
    bounds = ([-10.0, 0.05, first, 0.2][:size], [last, 10.0, oldest, 20.0][:size])
    x, errors, _ = by_least_squares(
        lambda x: (ratio - selected(x)) * weight, starts, bounds, len(ages)
    )
    names = ("a50", "b", "c50", "d")[:size]
    return Curve(
        {given.form: dict(zip(names, x, strict=True))},
        dict(zip(names, errors, strict=True)),
        table.assign(ratio=ratio, selectivity=selected(x)),
        curve.warnings,
    )


def _catch_curve(lengths: Source, given: _Ageing) -> tuple[Curve, tuple[int, int]]:
    counts, warnings = _ages_of(read_samples(lengths, ("length",), given.decimal), given)
    first = int(counts.index[int(counts.argmax())]) + 1
    unbroken = int((counts.loc[first:] >= 5).cumprod().sum())
    first, last = given.fully_selected or (first, first + unbroken - 1)
    used = counts.loc[first:last]
    if len(used := used[used > 0]) < 3:
        raise InputError(
            f"fully_selected: fewer than three of the ages {first} to {last} are in the catch. "
            "Choose other ages, or add samples."
        )
    line = linregress(used.index, np.log(used / counts.sum()))
    if line.slope >= 0:
        raise InputError(
            f"fully_selected: the catch does not fall over the ages {first} to {last}, so they are "
            "not fully selected. Choose older ones."
        )
    fitted = counts.sum() * np.exp(line.intercept + line.slope * counts.index)
    settings = {
        "z": float(-line.slope),
        "intercept": float(line.intercept),
        "fully_selected": (first, last),
    }
    errors = {"z": float(line.stderr), "intercept": float(line.intercept_stderr)}
    table = counts.to_frame("count").assign(fitted=fitted)
    return Curve(settings, errors, table, warnings), (first, last)


def _ages_of(fish: pd.DataFrame, given: _Ageing) -> tuple[pd.Series, list[Finding]]:
    if growth := given.growth:
        known = fish["length"] < growth.linf
        exact = growth.t0 - np.log1p(-fish["length"][known] / growth.linf) / growth.k
        counts, why = (
            fish["count"][known].groupby(np.maximum(np.round(exact), 0).astype(int)).sum(),
            "are above linf",
        )
    else:
        key = age_length_key(given.aged, bin_width=given.bin_width, decimal=given.decimal)
        classes = fish["length"] // given.bin_width * given.bin_width
        known = classes.isin(key.index)
        counts = fish["count"].groupby(classes).sum().reindex(key.index, fill_value=0.0) @ key
        why = "are in length classes with no aged fish"
    lost = fish["count"][~known].sum() / fish["count"].sum()
    if lost > 0.5:
        raise InputError(f"{lost:.0%} of the lengths {why}. Check that all lengths have one unit.")
    counts = counts.reindex(range(counts.index.min(), counts.index.max() + 1), fill_value=0.0)
    left_out = Finding("lengths_left_out", f"{lost:.1%} of the lengths {why}, and are left out.")
    return counts.rename_axis("age"), [left_out] if lost else []
