"""The settings of `continuous_production`."""

from typing import Annotated, Literal

from pydantic import Field

from jaxshark.observations.cv_readings import SD_FACTOR, UNUSED, CvReading
from jaxshark.settings import Number, OneOrMore, Settings


class ContinuousSettings(Settings):
    steps: Annotated[int, Field(ge=1, le=64, strict=True)] = 16
    reference_points: Literal["stochastic", "deterministic"] = "stochastic"
    stabilise: bool = True
    robust: OneOrMore[str] | None = None
    cv_is_sd_factor: bool = False
    msst_over_bmsy: Annotated[Number, Field(gt=0, le=1)] = 0.5

    @property
    def cv_reading(self) -> CvReading:
        return SD_FACTOR if self.cv_is_sd_factor else UNUSED
