"""What the integrated model is told of each fleet or survey."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, Self

import pydantic
from pydantic import AfterValidator, Field

from jaxshark.biology.selectivity import SIZE_FORMS
from jaxshark.data.options import ByYear
from jaxshark.settings import NonNegative, Number, Positive, Settings, Year, ordered_or_equal

Month = Annotated[Number, Field(ge=1, lt=13)]
Span = Annotated[tuple[Number, Number], AfterValidator(ordered_or_equal)]


class SizeSelectivity(Settings):
    """A curve over lengths or ages, or another fleet's. It is zero outside `range`."""

    form: Literal["constant", *SIZE_FORMS] = "constant"  # type: ignore[valid-type]
    mirror: str | None = None
    range: Span | None = None
    offset_sex: Literal["female", "male"] | None = None
    start_level: bool = False  # whether the ascending limb starts at `start_logit`
    end_level: bool = False
    height_scales_end: bool = True

    @pydantic.model_validator(mode="before")
    @classmethod
    def _form_alone(cls, value: object) -> object:
        return {"form": value} if isinstance(value, str) else value

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.mirror and self.has_form:
            raise ValueError("form and mirror exclude each other. Keep one.")
        if self.offset_sex and not self.has_form:
            raise ValueError(f"offset_sex needs the form {' or '.join(SIZE_FORMS)}.")
        for switch in ("start_level", "end_level"):
            forms = [
                name
                for name, form in SIZE_FORMS.items()
                if any(stated.switch == switch for stated in form.parameters.values())
            ]
            if getattr(self, switch) and self.form not in forms:
                raise ValueError(f"{switch} needs the form {' or '.join(forms)}.")
        return self

    @property
    def has_form(self) -> bool:
        return self.form != "constant"


class Retention(Settings):
    """Which of the selected fish are landed, and which of the rest die."""

    form: Literal["all", "logistic", "none"] = "all"
    discards_survive: bool = False
    mirror: str | None = None
    mirrors_survival: bool = True  # if not, all that a mirroring fleet discards dies

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        if not (self.mirror or self.mirrors_survival):
            raise ValueError("mirrors_survival needs a mirror.")
        if self.mirror and self.form != "all":
            raise ValueError("form and mirror exclude each other. Keep one.")
        if self.discards_survive and self.form != "logistic":
            raise ValueError("discards_survive needs the form logistic.")
        return self


class Index(Settings):
    unit: Literal["weight", "numbers", "f", "spawning_output", "recruits", "depletion"] = "weight"
    month: Month | dict[Year, Month] | None = None  # if not the fleet's
    catchability: Literal["float", "float_bias_adjusted", "parameter"] = "float"
    degrees_of_freedom: Positive | None = None
    added_sd: Number = 0.0
    extra_sd: bool = False
    weight: NonNegative = 1.0


class Composition(Settings):
    error: Literal["multinomial", "dirichlet_linear", "dirichlet_saturating"] = "multinomial"
    theta: str | None = None  # a label, by which fleets share the Dirichlet parameter
    sample_size_multiplier: Positive = 1.0
    least_sample_size: NonNegative = 0.001
    added_constant: NonNegative = 1e-7
    tail_share: Annotated[Number, Field(ge=0, lt=0.5)] | None = None
    unsexed_bins: Annotated[int, Field(ge=0)] = 0
    weight: NonNegative = 1.0
    aliases: ClassVar[Mapping[str, str]] = {"min_sample_size": "least_sample_size"}

    @pydantic.model_validator(mode="after")
    def _theta_is_used(self) -> Self:
        if self.theta and self.error == "multinomial":
            raise ValueError("a multinomial error has no theta. Remove it, or change the error.")
        return self


class Discards(Settings):
    unit: Literal["catch", "fraction", "numbers"] = "catch"
    error: Literal["normal", "lognormal"] = "normal"
    degrees_of_freedom: Positive | None = None
    weight: NonNegative = 1.0


class MeanSizes(Settings):
    degrees_of_freedom: Positive = 30.0
    weight: NonNegative = 1.0
    at_age_weight: NonNegative = 1.0


class Fleet(Settings):
    """A fleet, if the table of catches has its column, or else a survey."""

    month: Month | None = None  # by default, it samples the whole year's mean numbers
    catch_unit: Literal["weight", "numbers"] = "weight"
    catch_sd: ByYear = Field(default_factory=lambda: {0: 0.01})
    catch_weight: NonNegative = 1.0
    initial_catch: Positive | None = None
    initial_catch_sd: Positive = 0.01
    initial_catch_weight: NonNegative = 1.0
    selectivity: SizeSelectivity = Field(default_factory=SizeSelectivity)
    samples_every_length: bool = False  # whether only its catch follows `selectivity`
    age_selectivity: SizeSelectivity = Field(default_factory=SizeSelectivity)
    retention: Retention = Field(default_factory=Retention)
    index: Index = Field(default_factory=Index)
    lengths: Composition = Field(default_factory=Composition)
    ages: Composition = Field(default_factory=Composition)
    discards: Discards = Field(default_factory=Discards)
    mean_sizes: MeanSizes = Field(default_factory=MeanSizes)
