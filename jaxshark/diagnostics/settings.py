"""The keys under `diagnostics`. Each is a function's name, and takes its arguments."""

from typing import Annotated, Any, ClassVar, Literal, Self

import pydantic
from pydantic import Field

from jaxshark.core.equations import HasEulerStates
from jaxshark.errors import InputError
from jaxshark.models.base import Model
from jaxshark.models.with_samples import HasSamples
from jaxshark.settings import Number, OneOrMore, Positive, Probability, Settings, Whole

Count = Annotated[Whole, Field(ge=1, le=10_000)]


class Arguments(Settings):
    """`true` takes the defaults, and a bare value is the first argument."""

    needs_indices: ClassVar[bool] = False

    @pydantic.model_validator(mode="before")
    @classmethod
    def _bare(cls, value: Any) -> Any:
        if value is True or isinstance(value, dict):
            return {} if value is True else value
        if not cls.model_fields:
            raise ValueError("give true or false.")
        return {next(iter(cls.model_fields)): value}

    def check_against(self, model: Model, method: str, key: str) -> None:
        if self.needs_indices and not model.data.series:
            raise InputError(f"{key}: this needs abundance indices, and the model has none.")

    @staticmethod
    def check_is_fit(key: str, fit: object) -> None:
        if not hasattr(fit, "diagnostics"):
            raise InputError(f"{key} needs the result of fit or load, not {type(fit).__name__}.")

    @classmethod
    def checked(cls, key: str, fit: Any, **given: Any) -> Self:
        cls.check_is_fit(key, fit)
        arguments = cls.parse(given, key)
        arguments.check_against(fit.model, fit.method, key)
        return arguments


class Correlations(Arguments):
    above: Probability = 0.9


class Mcmc(Arguments):
    accuracy: Probability = 0.0125

    def check_against(self, model: Model, method: str, key: str) -> None:
        if method not in ("nuts", "posterior"):
            raise InputError(
                f'{key}: a fit by {method} has no chains. Fit by "nuts", or remove this.'
            )


class OneStep(Arguments):
    def check_against(self, model: Model, method: str, key: str) -> None:
        if method != "laplace":
            raise InputError(f'{key}: this needs a fit by "laplace", not by "{method}".')


class Peels(Arguments):
    peels: Count = 5

    def check_against(self, model: Model, method: str, key: str) -> None:
        super().check_against(model, method, key)
        if self.peels > (years := len(model.setup.years)) - 3:
            raise InputError(
                f"{key}: {self.peels} peels leave too few of the {years} years. Take fewer."
            )


class Hindcast(Peels):
    needs_indices = True


class Profile(Arguments):
    quantities: Annotated[OneOrMore[str], Field(min_length=1)] | None = None
    values: Annotated[OneOrMore[Number], Field(min_length=1, max_length=1000)] | None = None

    @pydantic.model_validator(mode="after")
    def _values_of_one(self) -> Self:
        if self.values and len(self.quantities or ()) > 1:
            raise ValueError("values can be given for one quantity only.")
        return self


class Jitter(Arguments):
    starts: Count = 20
    sd: Positive = 0.5


class Reweight(Arguments):
    iterations: Annotated[Whole, Field(ge=0, le=50)] = 3

    def check_against(self, model: Model, method: str, key: str) -> None:
        if not (isinstance(model, HasSamples) and model.sample_multipliers):
            raise InputError(
                f"{key}: this needs lengths or ages with multinomial errors. Remove it."
            )


class LeaveOneOut(Arguments):
    def check_against(self, model: Model, method: str, key: str) -> None:
        if len(model.data.series) < 2:
            raise InputError(f"{key}: this needs at least two indices. Remove it.")


class CrossCheck(Arguments):
    method: Literal["mode", "laplace", "posterior", "sir", "nuts"] | None = None

    def check_against(self, model: Model, method: str, key: str) -> None:
        if self.method == method:
            raise InputError(f"{key}: the fit is by {method} already. Choose another method.")


class SelfTest(Arguments):
    replicates: Annotated[Count, Field(ge=2)] = 20


class Influence(Arguments):
    most_removed: Annotated[Whole, Field(ge=0)] = 20

    def check_against(self, model: Model, method: str, key: str) -> None:
        data = model.data
        seasons = data.catch_intervals is not None and (data.catch_intervals["duration"] < 1).any()
        fitted = data.indices[data.indices["series"].isin(data.series)]
        several = fitted.duplicated(["series", "year"]).any()
        if several or (seasons and isinstance(model, HasEulerStates)):
            raise InputError(f"{key}: this takes one catch and one value of each index a year.")


class DiagnosticSettings(Settings):
    # These two are first, since the rest are of the fit that they adopt.
    reweight: Reweight | None = None
    jitter: Jitter | None = None
    residuals: Arguments | None = None
    one_step_residuals: OneStep | None = None
    posterior_predictive: Arguments | None = None
    correlations: Correlations | None = None
    prior_posterior: Arguments | None = None
    mcmc: Mcmc | None = None
    retrospective: Peels | None = None
    hindcast: Hindcast | None = None
    profile: Profile | None = None
    leave_one_out: LeaveOneOut | None = None
    cross_check: CrossCheck | None = None
    self_test: SelfTest | None = None
    influence: Influence | None = None

    @pydantic.field_validator("*", mode="before")
    @classmethod
    def _false_is_off(cls, value: Any) -> Any:
        return None if value is False else value

    def calls(self, model: Model, method: str) -> dict[str, dict[str, Any]]:
        """The arguments of each diagnostic that is asked for."""
        asked = {key: arguments for key, arguments in self if arguments is not None}
        for key, arguments in asked.items():
            arguments.check_against(model, method, f"diagnostics.{key}")
        return {key: arguments.plain() for key, arguments in asked.items()}
