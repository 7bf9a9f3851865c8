"""What the integrated model is told of each fleet or survey."""

import itertools
from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, Self

import pydantic
from pydantic import AfterValidator, Field

from jaxshark.biology.selectivity import SIZE_FORMS
from jaxshark.core.priors import Prior
from jaxshark.data.options import ByYear, Period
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

Month = Annotated[Number, Field(ge=1, lt=13)]
Span = Annotated[tuple[Number, Number], AfterValidator(ordered_or_equal)]
Sex = Literal["female", "male"]
# By the year of an observation, the weight of each year for which it stands.
SuperPeriods = dict[Year, Annotated[dict[Year, Positive], Field(min_length=1)]]
_Rows = Annotated[dict[Year, tuple[NonNegative, ...]], Field(min_length=1)]
Count = Annotated[Whole, Field(ge=1)]  # such as the number of an area or a season
# The forms whose logarithms or logits are linear in their parameters.
LOG_LINEAR = ("spline", "random_walk", "logit_at_age")


class ListedAtAge(Settings):
    """A value for each age, or each age of each season, by year. A row holds until the next."""

    female: _Rows
    male: _Rows | None = None  # by default, the females'

    @pydantic.model_validator(mode="before")
    @classmethod
    def _both_sexes(cls, value: object) -> object:
        by_year = isinstance(value, Mapping) and not {"female", "male"} & set(value)
        return {"female": value} if by_year else value


class SizeSelectivity(Settings):
    """A curve over lengths or ages, or another fleet's. It is zero outside `range`."""

    form: Literal["constant", *SIZE_FORMS, *LOG_LINEAR] = "constant"  # type: ignore[valid-type]
    mirror: str | None = None
    range: Span | None = None
    offset_sex: Sex | None = None
    dogleg_sex: Sex | None = None
    start_level: bool = False  # whether the ascending limb starts at `start_logit`
    end_level: bool = False
    height_scales_end: bool = True
    starts_at: NonNegative = 0.0  # below which a dome is next to nothing
    ends_at: NonNegative = 0.0  # above which a double normal is level
    fall_is_offset: bool = False  # from the double logistic's `rise`
    scaled_over: Span | None = None  # the sizes whose mean logarithm is 0, in place of the peak's
    knots: tuple[NonNegative, ...] = ()  # of a spline; or the ages at which a walk has a new step
    free_ends: OneOrMore[Literal["first", "last"]] = ()  # of a spline, which then have no slope
    last_step: NonNegative | None = None  # the age to which a walk repeats its last step

    @pydantic.model_validator(mode="before")
    @classmethod
    def _form_alone(cls, value: object) -> object:
        return {"form": value} if isinstance(value, str) else value

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.mirror and self.has_form:
            raise ValueError("form and mirror exclude each other. Keep one.")
        if self.dogleg_sex and (self.mirror or self.offset_sex):
            raise ValueError("dogleg_sex excludes mirror and offset_sex. Keep one.")
        served = {"offset_sex": list(SIZE_FORMS), "knots": list(LOG_LINEAR)}
        served |= {"free_ends": ["spline"], "last_step": ["random_walk"]}
        domes = ["double_normal", "double_normal_free_end"]
        served |= {"starts_at": [*domes, "double_logistic"], "ends_at": domes}
        served |= {"fall_is_offset": ["double_logistic"], "scaled_over": ["spline", "random_walk"]}
        for name, form in SIZE_FORMS.items():
            for switch in filter(None, (stated.switch for stated in form.parameters.values())):
                served.setdefault(switch, []).append(name)
        for key, forms in served.items():
            if getattr(self, key) and self.form not in forms:
                raise ValueError(f"{key} needs the form {' or '.join(forms)}.")
        least = {"spline": 3, "random_walk": 1, "logit_at_age": 1}.get(self.form, 0)
        if len(self.knots) < least or any(a >= b for a, b in itertools.pairwise(self.knots)):
            raise ValueError(f"give at least {least} knots, in rising order.")
        if self.last_step is not None and self.last_step < max(self.knots, default=0):
            raise ValueError("last_step must not be below the last knot.")
        return self

    @property
    def terms(self) -> list[str]:
        """The parameters of a form that is LOG_LINEAR."""
        if name := {"random_walk": "step", "logit_at_age": "logit"}.get(self.form):
            return [f"{name}_{age:g}" for age in self.knots]
        values = [f"knot_{number}" for number in range(1, len(self.knots) + 1)]
        return [*values, "slope_first", "slope_last"] if values else []

    @property
    def has_form(self) -> bool:
        return self.form != "constant"


class Retention(Settings):
    """Which of the selected fish are landed, and which of the rest die."""

    form: Literal["all", "logistic", "dome", "none"] = "all"
    by_age: bool = False
    discards_survive: bool = False
    mirror: str | None = None
    mirrors_survival: bool = True  # if not, all that a mirroring fleet discards dies

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        if not (self.mirror or self.mirrors_survival):
            raise ValueError("mirrors_survival needs a mirror.")
        if self.mirror and self.form != "all":
            raise ValueError("form and mirror exclude each other. Keep one.")
        if (self.discards_survive or self.by_age) and not self.has_curve:
            raise ValueError("discards_survive and by_age need the form logistic or dome.")
        return self

    @property
    def has_curve(self) -> bool:
        return self.form in ("logistic", "dome")


class Index(Settings):
    unit: Literal[
        "weight",
        "numbers",
        "f",
        "spawning_output",
        "recruits",
        "depletion",
        "recruitment_deviation",
        "spawners_times_deviation",
    ] = "weight"
    month: Month | dict[Year, Month] | None = None  # if not the fleet's
    catchability: Literal["float", "float_bias_adjusted", "parameter"] = "float"
    q_mirror: str | None = None  # the index whose q it takes, times its own if that is a parameter
    part_of: str | None = None  # the fleet of whose index it is more values, at other months
    error: Literal["lognormal", "lognormal_mean", "normal"] = "lognormal"
    degrees_of_freedom: Positive | None = None
    super_periods: SuperPeriods = Field(default_factory=dict)
    added_sd: Number = 0.0
    extra_sd: bool = False
    power: bool = False  # whether it follows the stock to the power 1 + `q_power`
    log_q_prior: Prior | None = None  # on one that floats
    weight: NonNegative = 1.0

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        prior = self.log_q_prior
        if prior and (self.catchability == "parameter" or prior.family not in ("normal", "beta")):
            raise ValueError("log_q_prior is a normal or a beta prior, on a q that floats.")
        floats = self.catchability != "parameter" and not self.q_mirror
        if self.degrees_of_freedom and self.error != "lognormal":
            raise ValueError("degrees_of_freedom needs the error lognormal.")
        if floats and self.error == "normal":
            raise ValueError("the error normal needs the catchability parameter.")
        if self.part_of and self != Index.model_construct(part_of=self.part_of, month=self.month):
            raise ValueError("with part_of, give only its month. The rest is that fleet's.")
        return self


class Composition(Settings):
    error: Literal["multinomial", "dirichlet_linear", "dirichlet_saturating"] = "multinomial"
    theta: str | None = None  # a label, by which fleets share the Dirichlet parameter
    sample_size_multiplier: NonNegative = 1.0
    least_sample_size: NonNegative = 0.001
    added_constant: NonNegative = 1e-7
    tail_share: Annotated[Number, Field(ge=0, lt=0.5)] | None = None
    unsexed_bins: Annotated[int, Field(ge=0)] = 0
    folded_bins: Annotated[int, Field(ge=0)] = 0  # so many of the last join the one before them
    super_periods: SuperPeriods = Field(default_factory=dict)
    weight: NonNegative = 1.0
    aliases: ClassVar[Mapping[str, str]] = {"min_sample_size": "least_sample_size"}

    @pydantic.model_validator(mode="after")
    def _theta_is_used(self) -> Self:
        if self.theta and self.error == "multinomial":
            raise ValueError("a multinomial error has no theta. Remove it, or change the error.")
        return self


class SizeComposition(Composition):
    bins: str | None = None  # an entry of `size_bins`; by default, the only one


class Discards(Settings):
    unit: Literal["catch", "fraction", "numbers"] = "catch"
    error: Literal["normal", "lognormal"] = "normal"
    degrees_of_freedom: Positive | None = None
    super_periods: SuperPeriods = Field(default_factory=dict)
    weight: NonNegative = 1.0


class MeanSizes(Settings):
    degrees_of_freedom: Positive = 30.0
    weight: NonNegative = 1.0
    at_age_weight: NonNegative = 1.0


class Bycatch(Settings):
    """Its catches only mark the years in which it fishes. After the data its F is `f`, or its mean
    in `years`; or with neither, its share of all F."""

    f: NonNegative | None = None
    years: Period | None = None
    in_catch: bool = True  # whether what it kills counts in `catch` and `msy`

    @pydantic.model_validator(mode="after")
    def _one_f(self) -> Self:
        self.only_one("f", "years", required=False)
        return self

    @property
    def is_steady(self) -> bool:
        return self.f is not None or self.years is not None


class Fleet(Settings):
    """A fleet, if the table of catches has its column, or else a survey."""

    month: Month | None = None  # by default, it samples the whole year's mean numbers
    whole_season: bool = False  # whether a month only names the season whose mean numbers it takes
    area: Count | None = None
    season_shares: _Rows | None = None  # of its catch, by year. A row holds until the next
    season_sds: _Rows | None = None  # in place of `catch_sd`
    catch_unit: Literal["weight", "numbers"] = "weight"
    catch_sd: ByYear = Field(default_factory=lambda: {0: 0.01})
    catch_weight: NonNegative = 1.0
    catch_multiplier: bool = False  # whether its recorded landings are a multiple of the true ones
    estimate_f: bool = False  # as parameters, and not from its catches
    bycatch: Bycatch | None = None
    weight_at_age: ListedAtAge | None = None  # of its catch and its index
    initial_catch: Positive | tuple[NonNegative, ...] | None = None  # or one for each season
    initial_catch_sd: Positive | tuple[Positive, ...] = 0.01
    initial_catch_weight: NonNegative = 1.0
    selectivity: SizeSelectivity = Field(default_factory=SizeSelectivity)
    samples_every_length: bool = False  # whether only its catch follows `selectivity`
    age_selectivity: SizeSelectivity = Field(default_factory=SizeSelectivity)
    retention: Retention = Field(default_factory=Retention)
    index: Index = Field(default_factory=Index)
    lengths: Composition = Field(default_factory=Composition)
    ages: Composition = Field(default_factory=Composition)
    sizes: SizeComposition = Field(default_factory=SizeComposition)
    discards: Discards = Field(default_factory=Discards)
    mean_sizes: MeanSizes = Field(default_factory=MeanSizes)

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.selectivity.form in ("random_walk", "logit_at_age"):
            raise ValueError(f"the form {self.selectivity.form} is for age_selectivity.")
        if self.bycatch and self.catch_multiplier:
            raise ValueError("bycatch and catch_multiplier exclude each other. Keep one.")
        return self

    @property
    def has_f_parameters(self) -> bool:
        return self.estimate_f or self.bycatch is not None
