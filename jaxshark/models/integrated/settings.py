"""The settings of the integrated model. docs/integrated.md explains each."""

import itertools
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pydantic
from pydantic import AfterValidator, BeforeValidator, Field

from jaxshark.core.time import Blocks, Variation
from jaxshark.data.options import Period
from jaxshark.models.integrated.fleet_settings import Count, Fleet, ListedAtAge, Month, Sex
from jaxshark.models.integrated.forecast_settings import Forecast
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
Sexed = Annotated[
    str,
    Field(pattern=r"^((m|growth_rate)(_\d+)?|growth_shape|(length|spread)_(young|old))$"),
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


class Platoons(Settings):
    """Fish that stay larger or smaller than others of their age, a between-platoon sd apart."""

    shares: (
        tuple[Positive, Positive, Positive]
        | Annotated[tuple[Positive, ...], Field(min_length=5, max_length=5)]
    ) = (0.15, 0.7, 0.15)
    sd_ratio: Positive = 0.7  # within them, over between them


class Growth(Settings):
    curve: Literal["von_bertalanffy", "richards", "cessation"] = "von_bertalanffy"
    age_young: Number = 0.0
    age_old: Positive | None = None  # by default, `length_old` is the asymptote
    spread: Literal["cv_by_length", "cv_by_age", "sd_by_length", "sd_by_age", "lognormal"] = (
        "cv_by_length"
    )
    added_sd: NonNegative = 0.0
    plus_group_grows: bool = True
    plus_group_z: Positive | None = None  # at which its fish die, for its mean length
    keys_a_year: Annotated[Whole, Field(ge=2, le=24, multiple_of=2)] = 2
    males: Literal["own", "offsets"] = "own"
    males_share: OneOrMore[Sexed] = ()
    spread_old_is_offset: bool = False
    weight_at_age: ListedAtAge | None = None  # in January, in place of that from lengths
    patterns: Count = 1
    platoons: Platoons | None = None
    # At each, a multiplier changes the growth rate: of it and older ages, or younger, or it alone.
    rate_ages: tuple[Age, ...] = ()
    rate_reaches: Literal["older", "younger", "one"] = "older"
    by_cohort_from: Year | None = None  # the year from which each cohort keeps what it has grown
    plus_group_mixes: bool = True  # whether its length then follows the numbers that enter it

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.age_old is not None and self.age_old <= self.age_young:
            raise ValueError("age_old must be above age_young.")
        if self.curve == "cessation" and (self.age_young or self.age_old):
            raise ValueError("the cessation curve takes neither age_young nor age_old.")
        if self.plus_group_z and not self.plus_group_grows:
            raise ValueError("plus_group_z needs plus_group_grows.")
        if self.rate_ages and self.curve != "von_bertalanffy":
            raise ValueError("rate_ages needs the curve von_bertalanffy.")
        if len(set(self.rate_ages)) < len(self.rate_ages):
            raise ValueError("give each of the rate_ages once.")
        if self.by_cohort_from is not None and self.curve == "cessation":
            raise ValueError("by_cohort_from does not go with the curve cessation.")
        return self


class Mortality(Settings):
    """Constant; or falling with length from `m` at `lorenzen_age`; or in straight lines between
    `breakpoints`; or listed for each age."""

    lorenzen_age: Age | None = None
    lorenzen_last_age: Age | None = None  # if `m` is the mean from `lorenzen_age` to this
    breakpoints: Annotated[tuple[NonNegative, ...], Field(min_length=1)] | None = None
    steps_are_offsets: bool = False  # whether each breakpoint's M follows from the one before
    female: tuple[Positive, ...] | None = None
    male: tuple[Positive, ...] | None = None  # by default, the females'
    interpolated: bool = False  # whether those are for ages since settlement, joined by lines

    @pydantic.model_validator(mode="after")
    def _one_form(self) -> Self:
        self.only_one("lorenzen_age", "breakpoints", "female", required=False)
        if any(young >= old for young, old in itertools.pairwise(self.breakpoints or ())):
            raise ValueError("give the breakpoints in rising order.")
        if self.steps_are_offsets and not self.breakpoints:
            raise ValueError("steps_are_offsets needs breakpoints.")
        if (self.male or self.interpolated) and not self.female:
            raise ValueError("give female too.")
        last = self.lorenzen_last_age
        if last is not None and (self.lorenzen_age is None or self.lorenzen_age > last):
            raise ValueError("lorenzen_last_age needs a lorenzen_age that is not above it.")
        return self

    @property
    def names(self) -> list[str]:
        """Of its parameters."""
        count = len(self.breakpoints or ())
        return [f"m_{number}" for number in range(1, count + 1)] or ["m"]


class SexChange(Settings):
    """At the end of each season or of one, along a normal ogive over the ages."""

    of: Sex = "female"
    season: Count | None = None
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
    # Whether the early and main ones are from the unfished recruits. What is penalised is still
    # the departure from the curve, and perhaps the square of their sum.
    from_unfished: bool = False
    penalise_sum: bool = False
    unadjusted: tuple[Year, ...] = ()  # years with deviations, but no bias adjustment
    adjusts_initial: bool = True  # whether the cohorts before the first year take the adjustment
    autocorrelated: bool = False
    precedes_zero: bool = False  # whether a deviation of 0 comes after the last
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
        if self.precedes_zero and not self.autocorrelated:
            raise ValueError("precedes_zero needs autocorrelated.")
        if self.from_unfished and (self.sum_to_zero or not self.main):
            raise ValueError("from_unfished needs the main years, and excludes sum_to_zero.")
        if self.penalise_sum and not self.from_unfished:
            raise ValueError("penalise_sum needs from_unfished.")
        return self


class Settlement(Settings):
    """A month before that of spawning is in the next year."""

    month: Month = 1.0
    age: Literal[0, 1] = 0
    area: Count = 1
    pattern: Count = 1


class LateRecruits(Settings):
    """What recruitment departs from after the main deviations, in place of the curve alone."""

    after: Year
    basis: Literal["curve", "unfished", "mean"] = "curve"
    multiplier: Positive = 1.0
    years: Period | None = None  # of the mean

    @pydantic.model_validator(mode="after")
    def _years_of_a_mean(self) -> Self:
        if (self.basis == "mean") != (self.years is not None):
            raise ValueError("years go with the basis mean.")
        return self


class Recruitment(Settings):
    curve: Literal[
        "beverton_holt",
        "survivorship",
        "ricker",
        "ricker_power",
        "flat_topped",
        "shepherd",
        "hockey_stick",
    ] = "beverton_holt"
    equilibrium: Literal["exact", "stock_synthesis"] = "exact"
    settlement_month: Month = 1.0
    settlements: tuple[Settlement, ...] = ()  # in place of that
    shares: Literal["by_settlement", "by_factors"] = "by_settlement"
    curve_sets_initial: bool = False
    regime_weight: NonNegative = 1.0
    deviations: Deviations = Field(default_factory=Deviations)
    late: LateRecruits | None = None

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.settlements and self.settlement_month != 1:
            raise ValueError("settlements and settlement_month exclude each other. Keep one.")
        if len(set(self.settlements)) < len(self.settlements):
            raise ValueError("two settlements are alike. Keep one.")
        if self.curve == "survivorship" and (self.late or self.deviations.from_unfished):
            raise ValueError("the curve survivorship takes neither late nor from_unfished.")
        return self

    @property
    def events(self) -> tuple[Settlement, ...]:
        return self.settlements or (Settlement(month=self.settlement_month),)


class Route(Settings):
    """Fish move at the end of a season. The log odds of it, against staying, run in a line over
    `ages` from `movement_young` to `movement_old`; with none, the first serves every age."""

    origin: Count
    destination: Count
    season: Count = 1
    pattern: Count = 1
    ages: tuple[NonNegative, NonNegative] | None = None


class Movement(Settings):
    routes: Annotated[dict[str, Route], Field(min_length=1)]
    first_age: NonNegative = 0.0  # since settlement


class TagGroup(Settings):
    """Fish of one age that were released together. Groups with one label share that parameter."""

    year: Year
    released: Positive
    age: Age
    season: Count = 1
    area: Count = 1
    sex: Sex | None = None
    tag_loss: str = "all"
    tag_shedding: str = "all"
    tag_dispersion: str = "all"
    weight: NonNegative = 1.0  # of the numbers recaptured
    fleets_weight: NonNegative = 1.0  # of their shares among the fleets


class Tags(Settings):
    groups: Annotated[dict[str, TagGroup], Field(min_length=1)]
    mixing_seasons: Age = 1  # whose recaptures are not fitted
    last_season: Age = 20  # since release, which takes all later recaptures too
    # By fleet, the label of the parameter that it shares. By default each has its own.
    tag_reporting: dict[str, str] = Field(default_factory=dict)
    tag_reporting_decay: dict[str, str] = Field(default_factory=dict)


class Ballpark(Settings):
    """A penalty that draws one year's F at these ages towards `f`."""

    year: Year
    f: Positive
    ages: Annotated[tuple[Age, Age], AfterValidator(ordered_or_equal)]
    unweighted: bool = False  # whether it is the mean of each age's, whatever their numbers
    weight: NonNegative = 1.0


class Fishing(Settings):
    method: Literal["hybrid", "pope"] = "hybrid"
    max_f: Positive = 4.0
    iterations: Annotated[Whole, Field(ge=2, le=20)] = 4
    ballpark: Ballpark | None = None
    selectivity_years: Period | None = None  # for reference points; by default the last year
    biology_years: Period | None = None
    allocation_years: Period | None = None
    # The fleets' relative F, or that in each season, in place of those years'.
    allocation: dict[str, NonNegative | tuple[NonNegative, ...]] | None = None
    exploitation_age: Age = 0

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        self.only_one("allocation", "allocation_years", required=False)
        if self.allocation is not None and not any(map(np.any, self.allocation.values())):
            raise ValueError("allocation must give some fleet a share above 0.")
        if self.method == "pope" and not 0.2 < self.max_f < 1:
            raise ValueError("the method pope needs a max_f from 0.2 to 1, such as 0.9.")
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
    crash_weight: NonNegative = 1.0  # of the penalty on what Pope's method cannot take


class IntegratedSettings(Settings):
    plus_age: Annotated[Whole, Field(ge=3, le=300)]
    population_lengths: Edges
    fleets: dict[str, Fleet]
    sexes: Literal[1, 2] = 2
    areas: Annotated[Whole, Field(ge=1, le=100)] = 1
    # The months in each. One of under 12 makes each of the model's years so short.
    seasons: Annotated[tuple[Positive, ...], Field(min_length=1, max_length=52)] = (12.0,)
    movement: Movement | None = None
    tags: Tags | None = None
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
    phases: dict[str, Count] = Field(default_factory=dict)  # by the keys of `priors`; 1 by default
    forecast: Forecast | None = None

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.sexes == 1 and (self.sex_change or self.spawning.male_share):
            raise ValueError("sex_change and spawning.male_share need two sexes.")
        if abs(sum(self.seasons) - 12) > 0.1 and (len(self.seasons) > 1 or self.seasons[0] > 12):
            raise ValueError("the months of the seasons must add up to 12.")
        months = [self.spawning.month, *(event.month for event in self.recruitment.events)]
        if sum(self.seasons) < 11.9 and max(months) > 1:
            raise ValueError("in years of under 12 months, fish spawn and settle in month 1.")
        if self.growth.curve == "cessation" and self.seasons != (12,):
            raise ValueError("the growth.curve cessation needs one season of 12 months.")
        counts = {"season": len(self.seasons), "pattern": self.growth.patterns}
        counts |= dict.fromkeys(("area", "origin", "destination"), self.areas)
        routes = self.movement.routes.values() if self.movement else ()
        numbered = [*self.fleets.values(), *self.recruitment.events, self.sex_change, *routes]
        for part in [*numbered, *(self.tags.groups.values() if self.tags else ())]:
            for key, count in counts.items():
                if (number := getattr(part, key, None) or 0) > count:
                    raise ValueError(f"the {key} {number} is named, but there are only {count}.")
        by_parameters = any(fleet.has_f_parameters for fleet in self.fleets.values())
        if self.fishing.method == "pope" and by_parameters:
            raise ValueError("the fishing.method pope takes neither estimate_f nor bycatch.")
        return self
