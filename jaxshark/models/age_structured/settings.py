"""The keys under `model` when its type is age_structured."""

from typing import Annotated, Literal

from pydantic import Field

from jaxshark.models.parts.gear import Gear, Unit
from jaxshark.settings import Number, Positive, Settings, Whole, Year


class Growth(Settings):
    """Von Bertalanffy length at age, and weight = weight_a * length ** weight_b."""

    linf: Positive
    k: Positive
    t0: Annotated[Number, Field(lt=1)]
    weight_a: Positive
    weight_b: Positive


class CvMultipliers(Settings):
    """Each source's CV as a multiple of the parameter `cv`; without one, `<source>_sd` holds."""

    index: Positive = 1.0
    catch: Positive | None = None
    effort: Positive | None = None
    recruitment: Positive | None = None


class AgeStructuredSettings(Settings):
    fleets: dict[str, Gear] = Field(default_factory=dict)
    indices: dict[str, Gear] = Field(default_factory=dict)
    catch_unit: Unit = "numbers"
    growth: Growth | None = None
    spawning_month: Annotated[Whole, Field(ge=0, le=12)] = 0
    first_year: Year | None = None
    first_modern_year: Year | None = None
    historic_effort: Literal["constant", "linear"] = "linear"
    weighting: Literal["equal", "cv", "rank"] = "equal"
    cv_multipliers: CvMultipliers = Field(default_factory=CvMultipliers)
    max_f: Annotated[Number, Field(gt=0, le=5)] = 3.0
