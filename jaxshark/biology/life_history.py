"""`life_history`: the table at age, from a species' parameters."""

from typing import Annotated, Self

import numpy as np
import pandas as pd
import pydantic
from pydantic import Field

from jaxshark.biology.life_table import births_per_recruit
from jaxshark.biology.mortality import Mortality
from jaxshark.biology.traits import Age, LitterSize, Maturity, MeasuredGrowth, Traits, Weight
from jaxshark.errors import InputError
from jaxshark.settings import Number, Positive, Settings

FemaleShare = Annotated[Number, Field(gt=0, le=1)]


class Males(Settings):
    """What is left out is as for females."""

    growth: MeasuredGrowth | None = None
    weight: Weight | None = None
    maturity: Maturity | None = None
    mortality: Mortality | None = None


class LifeHistorySettings(Traits):
    first_age: Annotated[Age, Field(le=1)] = 1
    last_age: Annotated[Age, Field(ge=1)]
    mortality: Mortality
    litter_size: LitterSize
    cycle: Positive = 1.0
    female_share: FemaleShare = 0.5
    male: Males | None = None

    @pydantic.model_validator(mode="after")
    def _has_maturity(self) -> Self:
        if self.maturity is None:
            raise ValueError("maturity is missing. Add it.")
        return self


def life_history(**settings: object) -> pd.DataFrame:
    """Make the table of biology at age that `read_data` takes, from growth, maturity and mortality.

    The settings are those of a scenario's `data.life_history`; docs/life-history.md has them all.

    Args:
        last_age: the plus group, in years.
        growth: von Bertalanffy's `linf` (cm), `k` (per year) and `t0` (years).
        weight: `a` and `b` of weight (kg) = a * length^b.
        maturity: an ogive by age or length, such as {"a50": 5, "a95": 7}.
        litter_size, cycle, female_share: pups in a litter, years between litters, and the share of
            daughters. Fecundity is litter_size * female_share / cycle.
        mortality: natural mortality, per year; or the indirect methods that give it.

    Returns:
        A row for each age: `m`, `maturity`, `fecundity`, and `weight` if that is known.

    Examples:
        >>> maturity = {"a50": 2, "a95": 3}
        >>> js.life_history(last_age=4, maturity=maturity, litter_size=6, mortality=0.2).round(2)
           age    m  maturity  fecundity
        0    1  0.2      0.05        3.0
        1    2  0.2      0.50        3.0
        2    3  0.2      0.95        3.0
        3    4  0.2      1.00        3.0
    """
    given = LifeHistorySettings.parse(settings)
    ages = np.arange(given.first_age, given.last_age + 1.0)
    table = pd.DataFrame({"age": ages.astype(int), "m": given.mortality.at(ages, given)})
    table["maturity"] = given.maturity_at(ages)
    table["fecundity"] = given.litter_size.at(ages) * given.female_share / given.cycle
    if given.weight:
        table["weight"] = given.weight_at(ages)
    if given.male:
        male = given.model_copy(update={key: value for key, value in given.male if value})
        table["male_m"] = male.mortality.at(ages, male)
        if male.weight:
            table["male_weight"] = male.weight_at(ages)
    m, maturity, fecundity = table.loc[ages >= 1, ["m", "maturity", "fecundity"]].to_numpy().T
    if (births := births_per_recruit(m, maturity * fecundity, 0.0)) <= 1:
        raise InputError(
            f"A female of age 1 has {births:.3g} daughters in her life, so the stock cannot "
            "replace itself even if every pup survives. Check mortality, maturity and "
            "litter_size."
        )
    return table
