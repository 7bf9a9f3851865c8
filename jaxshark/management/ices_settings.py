"""The settings of `ices_advice`. Reading them does not need JAX."""

from typing import Annotated, Self

import pydantic
from pydantic import Field

from jaxshark.core.equations import Forecasts
from jaxshark.errors import InputError
from jaxshark.models.base import Model
from jaxshark.settings import NonNegative, Number, Positive, Settings, Year

MOST_YEARS_AHEAD = 10
Percentile = Annotated[Number, Field(ge=1, le=99)]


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
