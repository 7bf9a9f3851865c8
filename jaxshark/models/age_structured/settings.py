"""The keys under `model` when its type is age_structured."""

from typing import Annotated, Literal, Self

import pydantic
from pydantic import Field

from jaxshark.biology.growth import Growth
from jaxshark.dynamics.calendar import MONTHS
from jaxshark.models.gear import Ages, Gear, Month, Unit
from jaxshark.observations.weighting import WeightingName
from jaxshark.settings import (
    NonNegative,
    Number,
    OneOrMore,
    Positive,
    Probability,
    Settings,
    Whole,
    Year,
)

Sex = Literal["female", "male"]
Share = Annotated[Number, Field(ge=0, le=1)]


class GrowthInWeight(Growth):
    """Weight is weight_a * length ** weight_b."""

    weight_a: Positive
    weight_b: Positive


class CvMultipliers(Settings):
    """Each source's CV as a multiple of the parameter `cv`; without one, `<source>_sd` holds."""

    index: Positive = 1.0
    catch: Positive | None = None
    effort: Positive | None = None
    recruitment: Positive | None = None


class AgeSettings(Settings):
    """What every model with ages has."""

    growth: GrowthInWeight | None = None
    spawning: Literal["pups", "weight"] = "pups"
    spawning_month: Annotated[Whole, Field(ge=0, le=12)] = 0
    first_year: Year | None = None
    first_modern_year: Year | None = None
    weighting: Literal[WeightingName, "cv", "rank"] = "equal"
    max_f: Annotated[Number, Field(gt=0, le=5)] = 3.0
    recruitment: Literal["beverton_holt", "hockey_stick"] = "beverton_holt"
    plus_group_grows: bool = False
    random_walks: OneOrMore[Literal["m", "growth"]] = ()
    catchability_walk: OneOrMore[str] = ()
    spr: Annotated[OneOrMore[Probability], Field(max_length=20)] = ()
    msy_proxy_spr: Probability | None = None
    numbers_at_age: bool = False

    @pydantic.model_validator(mode="after")
    def _growth_can_change(self) -> Self:
        if self.plus_group_grows and not self.growth:
            raise ValueError("plus_group_grows needs the growth curve. Give model.growth.")
        if "growth" in self.random_walks and self.spawning == "weight":
            raise ValueError(
                "a random walk in growth leaves spawning output as it is. Use spawning: pups."
            )
        return self

    @property
    def spr_shares(self) -> tuple[float, ...]:
        """Every share of unfished spawners per recruit that needs its F, the proxy's last."""
        proxy = () if self.msy_proxy_spr is None else (self.msy_proxy_spr,)
        return tuple(share for share in dict.fromkeys(self.spr) if share not in proxy) + proxy


class Fleet(Gear):
    area: str | None = None
    sexes: dict[Sex, Share] | None = None


class Index(Fleet):
    catchability: str | None = None


class Area(Settings):
    pup_share: NonNegative


class Move(Settings):
    """At the start of the month, this share of the fish of these ages and this sex moves."""

    origin: str
    destination: str
    share: Share
    month: Month = 1
    ages: Ages | None = None
    sex: Sex | None = None


class AgeStructuredSettings(AgeSettings):
    fleets: dict[str, Fleet] = Field(default_factory=dict)
    indices: dict[str, Index] = Field(default_factory=dict)
    catch_unit: Unit = "numbers"
    catches: Literal["fitted", "exact"] = "fitted"
    historic_effort: Literal["constant", "linear"] = "linear"
    cv_multipliers: CvMultipliers = Field(default_factory=CvMultipliers)
    steps_per_year: Literal[1, 2, 3, 4, 6, 12] = 12
    pulse: Literal["end", "middle"] = "end"
    fishable_pups: bool = False
    sexes: Literal[1, 2] = 1
    female_share: Probability = 0.5
    areas: dict[str, Area] = Field(default_factory=dict)
    movement: tuple[Move, ...] = ()

    @pydantic.model_validator(mode="after")
    def _spawning_between_steps(self) -> Self:
        if self.spawning_month % (months := MONTHS // self.steps_per_year):
            raise ValueError(
                f"spawning_month is {self.spawning_month}, but with {self.steps_per_year} steps a "
                f"year it must be a multiple of {months}."
            )
        return self

    @property
    def stepped(self) -> bool:
        """Whether the year must be followed step by step, as it then has no closed form."""
        plain = (self.catches, self.steps_per_year, self.pulse, self.sexes) == (
            "fitted",
            12,
            "end",
            1,
        )
        return not plain or self.fishable_pups or bool(self.areas)
