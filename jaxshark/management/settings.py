"""The settings of projections and advice. Reading them does not need JAX."""

from typing import Annotated, Any, Literal, Self

import pydantic
from pydantic import AfterValidator, Field

from jaxshark.core.equations import Forecasts
from jaxshark.errors import InputError, listed, suggest, within_limit
from jaxshark.models.base import Model
from jaxshark.settings import (
    NonNegative,
    Number,
    OneOrMore,
    Positive,
    Probability,
    Seed,
    Settings,
    Whole,
    Year,
)

KINDS = ("catch", "f", "catch_multiple", "f_multiple", "fmsy_multiple", "f_spr")
MOST_POLICIES, MOST_POLICY_YEARS, MOST_SIMULATED_YEARS = 1000, 100_000, 10**10
Years = Annotated[Whole, Field(ge=1, le=1000)]
MOST_THRESHOLDS = 50
MOST_YEARS_AHEAD = 10
Percentile = Annotated[Number, Field(ge=1, le=99)]


def _distinct(years: tuple[int, ...]) -> tuple[int, ...]:
    if not years or len(set(years)) < len(years):
        raise ValueError("give one year, or a list in which no year stands twice.")
    return tuple(sorted(years))


class Levels(Settings):
    """Levels of fishing. Multiples are of the mean over `reference_year`, by default the last."""

    catch: OneOrMore[NonNegative] | None = None
    f: OneOrMore[NonNegative] | None = None
    catch_multiple: OneOrMore[NonNegative] | None = None
    f_multiple: OneOrMore[NonNegative] | None = None
    fmsy_multiple: OneOrMore[NonNegative] | None = None
    f_spr: OneOrMore[Probability] | None = None
    reference_year: Annotated[OneOrMore[Whole], AfterValidator(_distinct)] | None = None


class Schedule(Levels):
    """One kind of level, with a value for each year in turn. The last value continues."""

    @pydantic.model_validator(mode="after")
    def _one_kind(self) -> Self:
        if not self.values:
            raise ValueError(f"{self.kind} is an empty list. Give at least one value.")
        return self

    @property
    def kind(self) -> str:
        return str(self.only_one(*KINDS))

    @property
    def by_catch(self) -> bool:
        return self.kind in ("catch", "catch_multiple")

    @property
    def values(self) -> tuple[float, ...]:
        return tuple(getattr(self, self.kind))


class Interim(Schedule):
    """The years between the data and a new policy; by default, at the last year's F."""

    years: Annotated[Whole, Field(ge=0)] | None = None

    @pydantic.model_validator(mode="before")
    @classmethod
    def _at_last_f(cls, value: Any) -> Any:
        if isinstance(value, int) and not isinstance(value, bool):
            value = {"years": value}
        if isinstance(value, dict) and all(value.get(kind) is None for kind in KINDS):
            return value | {"f_multiple": 1}
        return value

    @pydantic.model_validator(mode="after")
    def _room_for_values(self) -> Self:
        if 0 < self.length < len(self.values):
            raise ValueError(f"{len(self.values)} values for {self.length} years. Make them agree.")
        return self

    @property
    def length(self) -> int:
        return len(self.values) if self.years is None else self.years


class ProcessError(Settings):
    """Lognormal AR(1) error. `sd` is that of the deviations; what is left out is the model's."""

    sd: Annotated[Number, Field(ge=0, le=3)] | None = None
    rho: Annotated[Number, Field(gt=-1, lt=1)] | None = None


class Futures(Settings):
    """What projections and advice have in common: which futures are simulated."""

    years: Years = 30
    draws: Annotated[Whole, Field(ge=1, le=1_000_000)] = 10_000
    seed: Seed | None = None
    interim: Interim | None = None
    process_error: ProcessError | None = None
    uncertainty: Literal[
        "joint", "mvln", "bivariate", "bivariate_appendix", "bootstrap", "none"
    ] = "joint"
    refits: Annotated[Whole, Field(ge=10, le=100_000)] | None = None

    @pydantic.model_validator(mode="after")
    def _years_left_for_a_policy(self) -> Self:
        if self.interim_years >= self.years:
            raise ValueError(
                f"the {self.interim_years} interim years leave none of the {self.years} for a "
                "policy. Project more years."
            )
        if self.refits and self.uncertainty != "bootstrap":
            raise ValueError("refits is for uncertainty: bootstrap. Set that, or remove refits.")
        return self

    @property
    def interim_years(self) -> int:
        return self.interim.length if self.interim else 0

    @property
    def is_bivariate(self) -> bool:
        return self.uncertainty in ("bivariate", "bivariate_appendix")

    def levels(self) -> list[tuple[str, Levels]]:
        return [(".interim", self.interim)] if self.interim else []

    def check_against(self, model: Model, key: str) -> None:
        for where, levels in self.levels():
            _check_years(levels.reference_year or (), model, f"{key}{where}.reference_year")
            if unknown := [share for share in levels.f_spr or () if share not in model.setup.spr]:
                raise InputError(
                    f"{key}{where}.f_spr: the fit has no F for a share of {listed(unknown)}. List "
                    "it under model.spr, which the models with ages take."
                )
            if (levels.catch or levels.catch_multiple) and not model.setup.knows_its_size:
                raise InputError(
                    f"{key}{where}: the model {model.type_name} has no catches, so it does not "
                    "know the stock's size and cannot project a catch. Use f, f_multiple or "
                    "fmsy_multiple."
                )
            if levels.fmsy_multiple and not model.setup.has_reference_points:
                raise InputError(
                    f"{key}{where}.fmsy_multiple: the model {model.type_name} has no F_MSY. Use f "
                    "or f_multiple."
                )
        if self.is_bivariate and not model.setup.normal_pairs:
            raise InputError(
                f"{key}.uncertainty: the model {model.type_name} has no bivariate normals. "
                'Use "joint".'
            )

    def check_method(self, method: str, key: str) -> None:
        if self.uncertainty == "mvln" and method not in ("mode", "laplace"):
            raise InputError(
                f'{key}.uncertainty: "mvln" approximates the posterior around an optimum, and a '
                f'fit by {method} has the posterior itself. Use "joint", which is then as quick.'
            )


def _check_years(given: tuple[int, ...], model: Model, key: str) -> None:
    years = model.setup.years
    for year in given:
        if year not in years:
            raise InputError(
                f"{key}: {year} is not a year of the model. Choose one from {years[0]} to "
                f"{years[-1]}."
            )


class Thresholds(Settings):
    """More levels to give probabilities against: shares of reference points, and past years."""

    bmsy: Annotated[OneOrMore[Positive], Field(max_length=MOST_THRESHOLDS)] = ()
    b0: Annotated[OneOrMore[Positive], Field(max_length=MOST_THRESHOLDS)] = ()
    fmsy: Annotated[OneOrMore[Positive], Field(max_length=MOST_THRESHOLDS)] = ()
    year: Annotated[OneOrMore[Whole], Field(max_length=MOST_THRESHOLDS)] = ()


class ProjectionSettings(Futures, Levels):
    schedules: dict[str, Schedule] = Field(default_factory=dict)
    thresholds: Thresholds = Field(default_factory=Thresholds)
    measures: OneOrMore[str] = ()
    quantiles: Annotated[OneOrMore[Probability], Field(max_length=100)] = (
        0.025,
        0.3,
        0.5,
        0.7,
        0.975,
    )

    @pydantic.model_validator(mode="after")
    def _within_the_limits(self) -> Self:
        policy_years = self.stated_policies * self.years
        within_limit("policies", self.stated_policies, MOST_POLICIES)
        within_limit("policies times years", policy_years, MOST_POLICY_YEARS)
        simulated = policy_years * self.draws
        within_limit("policies times years times draws", simulated, MOST_SIMULATED_YEARS)
        return self

    @property
    def stated_policies(self) -> int:
        return len(self.schedules) + sum(len(getattr(self, kind) or ()) for kind in KINDS)

    @pydantic.model_validator(mode="after")
    def _schedules_fit(self) -> Self:
        room = self.years - self.interim_years
        for name, schedule in self.schedules.items():
            if len(schedule.values) > room:
                raise ValueError(
                    f'schedule "{name}" has {len(schedule.values)} values, but only {room} years '
                    "follow the interim. Project more years."
                )
        return self

    def levels(self) -> list[tuple[str, Levels]]:
        named = [(f".schedules.{name}", schedule) for name, schedule in self.schedules.items()]
        return [*super().levels(), ("", self), *named]

    def check_against(self, model: Model, key: str) -> None:
        super().check_against(model, key)
        thresholds, known = self.thresholds, model.setup.measures
        _check_years(thresholds.year, model, f"{key}.thresholds.year")
        shares = thresholds.bmsy + thresholds.b0 + thresholds.fmsy
        if shares and not model.setup.has_reference_points:
            raise InputError(
                f"{key}.thresholds: the model {model.type_name} has no reference points. Compare "
                "with a year instead."
            )
        for name in self.measures:
            if name not in known:
                remedy = suggest(name, known) if known else "It follows b alone; remove the key."
                raise InputError(
                    f'{key}.measures: the model {model.type_name} has no "{name}". {remedy}'
                )


class AdviceSettings(Futures):
    p_star: Probability = 0.3
    horizon: Years = 300
    generation_time: Annotated[Positive, Field(le=200)] | None = None

    def check_against(self, model: Model, key: str) -> None:
        if not model.setup.has_reference_points:
            raise InputError(
                f"{key}: the model {model.type_name} has no MSY reference points to give advice "
                "by. Project it instead."
            )
        super().check_against(model, key)


class EnsembleSettings(Settings):
    weights: Literal["equal", "evidence"] | dict[str, NonNegative] = "equal"
    runs: OneOrMore[str] | None = None


class IcesSettings(Settings):
    year: Year | None = None
    trigger: Positive = 0.5
    limit: NonNegative = 0.3
    ramp_from: NonNegative = 0.0
    target: Positive = 1.0
    catch_percentile: Percentile = 35.0
    b_percentile: Percentile = 50.0
    f_percentile: Percentile = 50.0

    @pydantic.model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.ramp_from >= self.trigger or self.limit > self.trigger:
            raise ValueError(f"limit and ramp_from must lie below the trigger, {self.trigger:g}.")
        return self

    def check_against(self, model: Model, key: str) -> None:
        if not isinstance(model, Forecasts):
            raise InputError(
                f"{key}: this rule needs a forecast of F, which the model {model.type_name} does "
                "not make. Use continuous_production, or take this model's advice from `advice`."
            )
        last = model.setup.years[-1]
        if self.year is not None and not last < self.year <= last + MOST_YEARS_AHEAD:
            raise InputError(
                f"{key}.year: the data end in {last}, so give a year from {last + 1} to "
                f"{last + MOST_YEARS_AHEAD}."
            )
