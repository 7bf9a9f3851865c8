"""The settings of the integrated model. docs/integrated.md explains each."""

import itertools
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pydantic
from pydantic import AfterValidator, BeforeValidator, Field

from jaxshark.core.time import Blocks, Variation
from jaxshark.data.options import Period
from jaxshark.models.integrated.fleet_settings import Fleet, ListedAtAge, Month, Sex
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
    age_young: Number = 0.0
    age_old: Positive | None = None  # by default, `length_old` is the asymptote
    spread: Literal["cv_by_length", "cv_by_age", "sd_by_length", "sd_by_age"] = "cv_by_length"
    added_sd: NonNegative = 0.0
    plus_group_grows: bool = True
    plus_group_z: Positive | None = None  # at which its fish die, for its mean length
    keys_a_year: Annotated[Whole, Field(ge=2, le=24, multiple_of=2)] = 2
    males: Literal["own", "offsets"] = "own"
    males_share: OneOrMore[Sexed] = ()
    spread_old_is_offset: bool = False
    weight_at_age: ListedAtAge | None = None  # in January, in place of that from lengths

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.age_old is not None and self.age_old <= self.age_young:
            raise ValueError("age_old must be above age_young.")
        if self.curve == "cessation" and (self.age_young or self.age_old):
            raise ValueError("the cessation curve takes neither age_young nor age_old.")
        if self.plus_group_z and not self.plus_group_grows:
            raise ValueError("plus_group_z needs plus_group_grows.")
        return self


class Mortality(Settings):
    """Constant; or falling with length from `m` at `lorenzen_age`; or in straight lines between
    `breakpoints`; or listed for each age."""

    lorenzen_age: Age | None = None
    breakpoints: Annotated[tuple[NonNegative, ...], Field(min_length=1)] | None = None
    steps_are_offsets: bool = False  # whether each breakpoint's M follows from the one before
    female: tuple[Positive, ...] | None = None
    male: tuple[Positive, ...] | None = None  # by default, the females'

    @pydantic.model_validator(mode="after")
    def _one_form(self) -> Self:
        self.only_one("lorenzen_age", "breakpoints", "female", required=False)
        if any(young >= old for young, old in itertools.pairwise(self.breakpoints or ())):
            raise ValueError("give the breakpoints in rising order.")
        if self.steps_are_offsets and not self.breakpoints:
            raise ValueError("steps_are_offsets needs breakpoints.")
        if self.male and not self.female:
            raise ValueError("give female too.")
        return self

    @property
    def names(self) -> list[str]:
        """Of its parameters."""
        count = len(self.breakpoints or ())
        return [f"m_{number}" for number in range(1, count + 1)] or ["m"]


class SexChange(Settings):
    """At the end of each year, along a normal ogive over the ages."""

    of: Sex = "female"
    first_age: Age = 0


class Spawning(Settings):
    maturity: Literal["length_logistic", "age_logistic", "at_length", "at_age", "output_at_age"] = (
        "length_logistic"
    )
    values: tuple[NonNegative, ...] | None = None
    output_by_year: ListedAtAge | None = None  # of a female, in place of maturity and fecundity
    month: Month = 1.0
    male_share: NonNegative = 0.0  # of the males' January weight, which counts as output too
    first_age: Age = 1
    fecundity: Literal[
        "per_weight", "length_power", "weight_power", "length_linear", "weight_linear"
    ] = "per_weight"

    @pydantic.model_validator(mode="after")
    def _values_if_listed(self) -> Self:
        if (self.maturity in ("length_logistic", "age_logistic")) == (self.values is not None):
            raise ValueError("values go with the maturities at_length, at_age and output_at_age.")
        if self.output_by_year and (self.values or self.output_by_year.male):
            raise ValueError("output_by_year is the females' alone, and excludes values.")
        return self

    @property
    def form(self) -> str:
        return "output_at_age" if self.output_by_year else self.maturity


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
    late_on_curve: bool = True  # if not, the late deviations are from the unfished recruits
    adjusts_initial: bool = True  # whether the cohorts before the first year take the adjustment
    autocorrelated: bool = False
    # Whether a deviation of 0 comes before the first, and one after the last.
    follows_zero: bool = False
    precedes_zero: bool = False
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
        if self.autocorrelated and not self.periods:
            raise ValueError("autocorrelated needs years with deviations.")
        if (self.follows_zero or self.precedes_zero) and not self.autocorrelated:
            raise ValueError("follows_zero and precedes_zero need autocorrelated.")
        return self


class Recruitment(Settings):
    curve: Literal["beverton_holt", "survivorship", "ricker", "ricker_power"] = "beverton_holt"
    equilibrium: Literal["exact", "stock_synthesis"] = "exact"
    settlement_month: Month | Annotated[tuple[Month, ...], Field(min_length=1)] = 1.0
    curve_sets_initial: bool = False
    regime_weight: NonNegative = 1.0
    deviations: Deviations = Field(default_factory=Deviations)

    @property
    def settlements(self) -> tuple[float, ...]:
        """As shares of the year."""
        return tuple((month - 1) / 12 for month in np.atleast_1d(self.settlement_month).tolist())


class Ballpark(Settings):
    """A penalty that draws one year's F at these ages towards `f`."""

    year: Year
    f: Positive
    ages: Annotated[tuple[Age, Age], AfterValidator(ordered_or_equal)]
    weight: NonNegative = 1.0


class Fishing(Settings):
    method: Literal["hybrid", "pope"] = "hybrid"
    max_f: Positive = 4.0
    iterations: Annotated[Whole, Field(ge=2, le=20)] = 4
    ballpark: Ballpark | None = None
    selectivity_years: Period | None = None  # for reference points; by default the last year
    biology_years: Period | None = None
    allocation_years: Period | None = None
    allocation: dict[str, NonNegative] | None = None  # the fleets' relative F, in place of that
    exploitation_age: Age = 0

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        self.only_one("allocation", "allocation_years", required=False)
        if self.allocation is not None and not any(self.allocation.values()):
            raise ValueError("allocation must give some fleet a share above 0.")
        if self.method == "pope" and (self.max_f >= 1 or self.ballpark):
            raise ValueError("the method pope needs a max_f below 1, such as 0.9, and no ballpark.")
        return self


class AgeingError(Settings):
    """The mean and sd of the age that is read, for each true age; or from parameters."""

    sd: OneOrMore[NonNegative] | None = None  # one value serves every age
    mean: tuple[Number, ...] | None = None  # by default, half a year above the true age
    first_age: NonNegative | None = None  # at which the parameters for the young apply

    @pydantic.model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.only_one("sd", "first_age") == "first_age" and self.mean:
            raise ValueError("mean and first_age exclude each other. Keep one.")
        return self


class SizeBins(Settings):
    """Those of some samples in the table of sizes."""

    measure: Literal["length", "weight"]
    edges: Edges
    omit_smaller: bool = False  # whether fish below the first edge are left out, or join its bin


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
    size_bins: dict[str, SizeBins] = Field(default_factory=dict)
    ageing_errors: dict[str, AgeingError] = Field(default_factory=dict)
    growth: Growth = Field(default_factory=Growth)
    mortality: Mortality = Field(default_factory=Mortality)
    spawning: Spawning = Field(default_factory=Spawning)
    sex_change: SexChange | None = None
    recruitment: Recruitment = Field(default_factory=Recruitment)
    fishing: Fishing = Field(default_factory=Fishing)
    blocks: dict[str, Blocks] = Field(default_factory=dict)
    vary: dict[str, Variation] = Field(default_factory=dict)
    objective: Objective = Field(default_factory=Objective)
    stock_synthesis_rules: bool = False

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.sexes == 1 and (self.sex_change or self.spawning.male_share):
            raise ValueError("sex_change and spawning.male_share need two sexes.")
        month, settlements = self.spawning.month, self.recruitment.settlements
        if month > 1 and max(settlements) >= (month - 1) / 12:
            raise ValueError(
                "after a spawning.month above 1 the recruits settle in the next year, so give an "
                "earlier recruitment.settlement_month."
            )
        by_parameters = any(fleet.has_f_parameters for fleet in self.fleets.values())
        if self.fishing.method == "pope" and by_parameters:
            raise ValueError("the fishing.method pope takes neither estimate_f nor bycatch.")
        return self
