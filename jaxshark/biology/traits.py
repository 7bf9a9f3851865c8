"""A species' growth, weight and maturity, as users state them."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
import pydantic
from pydantic import Field

from jaxshark.biology.growth import Growth, LengthConversion, LengthKind, weight_at_length
from jaxshark.errors import InputError
from jaxshark.settings import NonNegative, Number, Positive, Settings, Whole

if TYPE_CHECKING:
    from jaxtyping import Float

    AtAge = Float[np.ndarray, "age"]

Age = Annotated[Whole, Field(ge=0, le=500)]


class MeasuredGrowth(Growth):
    length_kind: LengthKind = "fork"


class Weight(Settings):
    """Weight is a * length ** b."""

    a: Positive
    b: Positive
    length_kind: LengthKind = "fork"


class Maturity(Settings):
    """A logistic ogive by age or by length; or a knife edge; or a share for each age."""

    a50: Number | None = None
    l50: Positive | None = None
    first_age: Age | None = None
    table: tuple[Annotated[Number, Field(ge=0, le=1)], ...] | None = None
    a95: Number | None = None
    l95: Positive | None = None
    slope: Positive | None = None
    length_kind: LengthKind = "fork"

    @pydantic.model_validator(mode="after")
    def _one_form(self) -> Self:
        form = self.only_one("a50", "l50", "first_age", "table")
        spread = self.only_one("a95", "l95", "slope", required=form in ("a50", "l50"))
        if spread and (form, spread) not in [
            ("a50", "a95"),
            ("l50", "l95"),
            ("a50", "slope"),
            ("l50", "slope"),
        ]:
            raise ValueError(f"{spread} does not go with {form}. Remove it.")
        if spread in ("a95", "l95") and getattr(self, spread) <= getattr(self, str(form)):
            raise ValueError(f"{spread} must be above {form}.")
        return self

    def ogive(self, x: AtAge) -> AtAge:
        half, most = (self.l50, self.l95) if self.l50 else (self.a50 or 0.0, self.a95)
        slope = self.slope or math.log(19) / ((most or 0.0) - half)
        return np.exp(-np.logaddexp(0.0, -slope * (x - half)))


class Traits(Settings):
    """Lengths are in cm and weights in kg, wherever natural mortality is derived from them."""

    growth: MeasuredGrowth | None = None
    weight: Weight | None = None
    maturity: Maturity | None = None
    length_conversion: LengthConversion | None = None

    def needed(self, name: str, by: str) -> Any:
        if getattr(self, name) is None:
            raise InputError(f"{name}: this is missing, and {by} needs it. Add it.")
        return getattr(self, name)

    def length_at(self, ages: AtAge, kind: LengthKind, by: str) -> AtAge:
        growth = self.needed("growth", by)
        length = growth.length(ages)
        if kind != growth.length_kind:
            length = self.needed("length_conversion", by).converted(
                length, growth.length_kind, kind
            )
        if (length <= 0).any():
            raise InputError(
                f"growth: the length at age {ages[length <= 0][-1]:g} is not above zero. Check t0, "
                "or start at a later age."
            )
        return length

    def weight_at(self, ages: AtAge, by: str = "weight at age") -> AtAge:
        weight = self.needed("weight", by)
        return weight_at_length(self.length_at(ages, weight.length_kind, by), weight.a, weight.b)

    def maturity_at(self, ages: AtAge, by: str = "a life history") -> AtAge:
        maturity = self.needed("maturity", by)
        if maturity.table is not None:
            return one_for_each(maturity.table, ages, "maturity.table")
        if maturity.first_age is not None:
            return 1.0 * (ages >= maturity.first_age)
        by_length = maturity.l50 is not None
        return maturity.ogive(
            self.length_at(ages, maturity.length_kind, "maturity") if by_length else ages
        )

    def age_at_maturity(self, ages: AtAge, by: str) -> float:
        """When half are mature."""
        maturity = self.needed("maturity", by)
        stated = maturity.a50 if maturity.first_age is None else maturity.first_age
        if stated is None:
            fine = ages if maturity.table else np.linspace(ages[0], 500, 50_001)
            shares = np.maximum.accumulate(self.maturity_at(fine))
            stated = float(np.interp(0.5, shares, fine, right=math.nan))
        if not stated > 0:
            raise InputError(
                f"maturity: {by} needs an age above 0 at which half are mature. Check it, and linf."
            )
        return stated


class LitterSize(Settings):
    """`mean` at age 0, plus `slope` for each year of age; in a life table, lognormal with `sd`."""

    mean: Positive
    slope: Number = 0.0
    sd: NonNegative = 0.0
    bounds: tuple[NonNegative, Positive] | None = None

    @pydantic.model_validator(mode="before")
    @classmethod
    def _bare_number(cls, value: object) -> object:
        return {"mean": value} if isinstance(value, int | float) else value

    @pydantic.model_validator(mode="after")
    def _mean_within_bounds(self) -> Self:
        if self.bounds and not self.bounds[0] < self.mean < self.bounds[1]:
            raise ValueError("the mean must lie between the bounds.")
        return self

    def at(self, ages: AtAge) -> AtAge:
        if (sizes := self.mean + self.slope * ages).min() <= 0:
            raise InputError(
                f"litter_size: it falls to zero by age {ages[sizes <= 0][0]:g}. Check slope."
            )
        return sizes


def one_for_each(values: tuple[float, ...], ages: AtAge, key: str) -> AtAge:
    if len(values) != len(ages):
        raise InputError(
            f"{key}: {len(values)} values for the ages {ages[0]:g} to {ages[-1]:g}. Give one for "
            "each."
        )
    return np.array(values)
