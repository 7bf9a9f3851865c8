"""Natural mortality from other traits, by the indirect methods that shark assessments use."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
import pydantic
from pydantic import Field

from jaxshark.biology.growth import LengthKind
from jaxshark.biology.traits import Age, Traits, one_for_each
from jaxshark.errors import InputError, suggest
from jaxshark.settings import Number, OneOrMore, Positive, Settings

if TYPE_CHECKING:
    from jaxshark.biology.traits import AtAge

Temperature = Annotated[Number, Field(gt=0, lt=45)]


class MethodInputs(NamedTuple):
    traits: Traits
    ages: AtAge
    temperature: float | None
    lifespan: float | None
    method: str

    def needed(self, name: str) -> Any:
        if name in Traits.model_fields:
            return self.traits.needed(name, self.method)
        if getattr(self, name) is None:
            raise InputError(f"{name}: this is missing, and {self.method} needs it. Add it.")
        return getattr(self, name)

    @property
    def age_at_maturity(self) -> float:
        return self.traits.age_at_maturity(self.ages, self.method)

    @property
    def grams(self) -> AtAge:
        return 1000 * self.traits.weight_at(self.ages, self.method)


def _pauly(inputs: MethodInputs) -> float:
    """It is for total length, which is used if there is a conversion to it."""
    growth = inputs.needed("growth")
    kind: LengthKind = "total" if inputs.traits.length_conversion else growth.length_kind
    (linf,) = inputs.traits.length_at(np.array([np.inf]), kind, inputs.method)
    return 10**-0.0066 * linf**-0.279 * growth.k**0.6543 * inputs.needed("temperature") ** 0.4634


def _chen_watanabe(inputs: MethodInputs) -> AtAge:
    """After growth ends, the mean over the remaining ages, as the dusky report takes it."""
    growth, ages = inputs.needed("growth"), inputs.ages
    k, t0 = growth.k, growth.t0
    if t0 >= 0:
        raise InputError("growth.t0: chen_watanabe needs it to be below 0. Choose another method.")
    end = t0 - math.log(-math.expm1(k * t0)) / k
    growing = k / -np.expm1(-k * (ages - t0))
    left, since = math.exp(-k * (end - t0)), ages[ages > math.ceil(end)] - end
    size = 1 - left + k * left * since - k**2 * left * since**2 / 2
    size = size[size > -math.expm1(k * t0)]  # its parabola falls to nothing, far beyond its data
    return np.where(
        ages > math.ceil(end), (k / size).mean() if len(size) else k / (1 - left), growing
    )


METHODS: dict[str, Callable[[MethodInputs], AtAge | float]] = {
    "pauly": _pauly,
    "hoenig": lambda inputs: math.exp(1.46) * inputs.needed("lifespan") ** -1.01,
    "jensen_maturity": lambda inputs: 1.65 / inputs.age_at_maturity,
    "jensen_k": lambda inputs: 1.5 * inputs.needed("growth").k,
    "rikhter_efanov": lambda inputs: 1.521 * inputs.age_at_maturity**-0.72 - 0.155,
    "peterson_wroblewski": lambda inputs: 1.92 * inputs.grams**-0.25,
    "chen_watanabe": _chen_watanabe,
    "lorenzen": lambda inputs: 3.69 * inputs.grams**-0.305,
    "then_lifespan": lambda inputs: 4.899 * inputs.needed("lifespan") ** -0.916,
    "then_growth": lambda inputs: (
        4.118 * inputs.needed("growth").k ** 0.73 * inputs.needed("growth").linf ** -0.33
    ),
}
COMBINATIONS: dict[str, Callable[..., AtAge]] = {
    "minimum": np.min,
    "mean": np.mean,
    "maximum": np.max,
}


def _mortality_by_method(inputs: MethodInputs) -> AtAge:
    if inputs.method not in METHODS:
        raise InputError(
            f'methods: there is no method "{inputs.method}". {suggest(inputs.method, METHODS)}'
        )
    m = METHODS[inputs.method](inputs) + np.zeros(len(inputs.ages))
    if (m <= 0).any():
        raise InputError(
            f"methods: {inputs.method} gives a natural mortality of {m.min():.3g} for this life "
            "history, which is not above zero. Leave that method out."
        )
    return m


class Mortality(Settings):
    """M, falling as exp(-decay * age); or one for each age; or from indirect methods."""

    m: Positive | None = None
    decay: Number = 0.0
    table: tuple[Positive, ...] | None = None
    methods: Annotated[OneOrMore[str], Field(min_length=1)] | None = None
    combine: Literal["minimum", "mean", "maximum"] = "mean"
    temperature: Temperature | None = None
    lifespan: Positive | None = None

    @pydantic.model_validator(mode="before")
    @classmethod
    def _bare_number(cls, value: object) -> object:
        return {"m": value} if isinstance(value, int | float) else value

    @pydantic.model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.only_one("m", "table", "methods") != "m" and self.decay:
            raise ValueError("decay goes with m alone. Remove it.")
        return self

    def at(self, ages: AtAge, traits: Traits) -> AtAge:
        if self.methods:
            each = [
                _mortality_by_method(
                    MethodInputs(traits, ages, self.temperature, self.lifespan, method)
                )
                for method in self.methods
            ]
            return COMBINATIONS[self.combine](each, axis=0)
        if self.table is not None:
            return one_for_each(self.table, ages, "mortality.table")
        return (self.m or 0.0) * np.exp(-self.decay * ages)


class _Comparison(Traits):
    last_age: Age
    methods: OneOrMore[str] | None = None
    temperature: Temperature | None = None
    lifespan: Positive | None = None


def natural_mortality(**settings: object) -> pd.DataFrame:
    """Natural mortality (M, per year) at each age, by each indirect method.

    Args:
        last_age: the oldest age, in years.
        growth, weight, maturity, length_conversion: as for `life_history`, in cm and kg.
        temperature: of the water, in degrees Celsius.
        lifespan: in years.
        methods: by default, all that these traits allow.

    Returns:
        A row for each age from 0, with a column for each method and their `minimum`, `mean` and
        `maximum`.

    Examples:
        >>> growth = {"linf": 160, "k": 0.2, "t0": -2}
        >>> methods = ["jensen_k", "chen_watanabe"]
        >>> js.natural_mortality(last_age=2, growth=growth, methods=methods).round(2)
             jensen_k  chen_watanabe  minimum  mean  maximum
        age
        0         0.3           0.61      0.3  0.45     0.61
        1         0.3           0.44      0.3  0.37     0.44
        2         0.3           0.36      0.3  0.33     0.36
    """
    given = _Comparison.parse(settings)
    ages, table = np.arange(given.last_age + 1.0), {}
    for method in given.methods or METHODS:
        with suppress(*(() if given.methods else (InputError,))):
            table[method] = _mortality_by_method(
                MethodInputs(given, ages, given.temperature, given.lifespan, method)
            )
    if not table:
        raise InputError("No method has what it needs. Give growth, maturity or lifespan.")
    combined = {name: how(list(table.values()), axis=0) for name, how in COMBINATIONS.items()}
    return pd.DataFrame(table | combined, index=pd.Index(ages.astype(int), name="age"))
