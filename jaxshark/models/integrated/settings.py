"""The settings of the integrated model. docs/integrated.md explains each."""

import itertools
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pydantic
from pydantic import AfterValidator, BeforeValidator, Field

from jaxshark.core.time import Blocks, Variation
from jaxshark.data.options import Period
from jaxshark.models.integrated.fleet_settings import Fleet, Month
from jaxshark.settings import (
    NonNegative,
    Number,
    OneOrMore,
    Positive,
    Settings,
    Whole,
    Year,
    ordered_or_equal,
)

MOST_BINS = 1000
Sexed = Literal[
    "m", "length_young", "length_old", "growth_rate", "growth_shape", "spread_young", "spread_old"
]


class Steps(Settings):
    first: NonNegative
    last: Positive
    step: Positive


def _listed_edges(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return value
    steps = Steps.parse(value)
    count = int(min((steps.last - steps.first) / steps.step, MOST_BINS) + 1 + 1e-9)
    return (steps.first + steps.step * np.arange(count)).tolist()


def _rising(edges: tuple[float, ...]) -> tuple[float, ...]:
    if not 2 <= len(edges) <= MOST_BINS or any(a >= b for a, b in itertools.pairwise(edges)):
        raise ValueError(f"give from 2 to {MOST_BINS} lower edges, in rising order.")
    return edges


Edges = Annotated[
    tuple[NonNegative, ...],
    BeforeValidator(_listed_edges, json_schema_input_type=tuple[NonNegative, ...] | Steps),
    AfterValidator(_rising),
]
Age = Annotated[Whole, Field(ge=0)]


class Growth(Settings):
    curve: Literal["von_bertalanffy", "richards", "cessation"] = "von_bertalanffy"
    age_young: NonNegative = 0.0
    age_old: Positive | None = None  # by default, `length_old` is the asymptote
    spread: Literal["cv_by_length", "cv_by_age", "sd_by_length", "sd_by_age"] = "cv_by_length"
    added_sd: NonNegative = 0.0
    plus_group_grows: bool = True
    keys_a_year: Annotated[Whole, Field(ge=2, le=24, multiple_of=2)] = 2
    males: Literal["own", "offsets"] = "own"
    males_share: OneOrMore[Sexed] = ()
    spread_old_is_offset: bool = False

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.age_old is not None and self.age_old <= self.age_young:
            raise ValueError("age_old must be above age_young.")
        if self.curve == "cessation" and (self.age_young or self.age_old):
            raise ValueError("the cessation curve takes neither age_young nor age_old.")
        return self


class Mortality(Settings):
    """Constant; or falling with length from `m` at `lorenzen_age`; or listed for each age."""

    lorenzen_age: Age | None = None
    female: tuple[Positive, ...] | None = None
    male: tuple[Positive, ...] | None = None  # by default, the females'

    @pydantic.model_validator(mode="after")
    def _one_form(self) -> Self:
        self.only_one("lorenzen_age", "female", required=False)
        if self.male and not self.female:
            raise ValueError("give female too.")
        return self


class Spawning(Settings):
    maturity: Literal["length_logistic", "age_logistic", "at_length", "at_age", "output_at_age"] = (
        "length_logistic"
    )
    values: tuple[NonNegative, ...] | None = None
    first_age: Age = 1
    fecundity: Literal[
        "per_weight", "length_power", "weight_power", "length_linear", "weight_linear"
    ] = "per_weight"

    @pydantic.model_validator(mode="after")
    def _values_if_listed(self) -> Self:
        if (self.maturity in ("length_logistic", "age_logistic")) == (self.values is not None):
            raise ValueError("values go with the maturities at_length, at_age and output_at_age.")
        return self


class Deviations(Settings):
    main: Period | None = None
    early: Period | None = None
    late: Period | None = None
    sum_to_zero: bool = False
    bias_ramp: tuple[Number, Number, Number, Number] | None = None
    most_bias_adjustment: Annotated[Number, Field(ge=0)] = 1.0
    samplers_keep_ramp: bool = False
    weight: NonNegative = 1.0
    late_weight: NonNegative = 1.0
    # Stock Synthesis may count a log(sigma_r) for each year of its forecast.
    forecast_years: Annotated[Whole, Field(ge=0)] = 0
    aliases: ClassVar[Mapping[str, str]] = {"max_bias_adjustment": "most_bias_adjustment"}

    @property
    def periods(self) -> list[tuple[int, int]]:
        return [period for period in (self.early, self.main, self.late) if period]

    @pydantic.model_validator(mode="after")
    def _in_order(self) -> Self:
        if any(before[1] >= after[0] for before, after in itertools.pairwise(self.periods)):
            raise ValueError("early, main and late must follow each other, with no overlap.")
        if self.sum_to_zero and not self.main:
            raise ValueError("sum_to_zero needs the main years.")
        return self


class Recruitment(Settings):
    curve: Literal["beverton_holt", "survivorship"] = "beverton_holt"
    equilibrium: Literal["exact", "stock_synthesis"] = "exact"
    settlement_month: Month = 1.0
    curve_sets_initial: bool = False
    regime_weight: NonNegative = 1.0
    deviations: Deviations = Field(default_factory=Deviations)


class Ballpark(Settings):
    """A penalty that draws one year's F at these ages towards `f`."""

    year: Year
    f: Positive
    ages: Annotated[tuple[Age, Age], AfterValidator(ordered_or_equal)]
    weight: NonNegative = 1.0


class Fishing(Settings):
    max_f: Positive = 4.0
    iterations: Annotated[Whole, Field(ge=2, le=20)] = 4
    ballpark: Ballpark | None = None
    selectivity_years: Period | None = None  # for reference points; by default the last year
    allocation_years: Period | None = None
    exploitation_age: Age = 0


class AgeingError(Settings):
    """The mean and sd of the age that is read, for each true age."""

    sd: OneOrMore[Positive]  # one value serves every age
    mean: tuple[Number, ...] | None = None  # by default, half a year above the true age


class Objective(Settings):
    """Stock Synthesis's switches, and what its total has that no parameter changes."""

    soft_bounds: bool = False
    log_sd_terms: bool = True
    prior_constant: Number = 0.0


class IntegratedSettings(Settings):
    plus_age: Annotated[Whole, Field(ge=3, le=300)]
    population_lengths: Edges
    fleets: dict[str, Fleet]
    sexes: Literal[1, 2] = 2
    length_bins: Edges | None = None
    age_bins: Edges | None = None
    ageing_errors: dict[str, AgeingError] = Field(default_factory=dict)
    growth: Growth = Field(default_factory=Growth)
    mortality: Mortality = Field(default_factory=Mortality)
    spawning: Spawning = Field(default_factory=Spawning)
    recruitment: Recruitment = Field(default_factory=Recruitment)
    fishing: Fishing = Field(default_factory=Fishing)
    blocks: dict[str, Blocks] = Field(default_factory=dict)
    vary: dict[str, Variation] = Field(default_factory=dict)
    objective: Objective = Field(default_factory=Objective)
    stock_synthesis_rules: bool = False
