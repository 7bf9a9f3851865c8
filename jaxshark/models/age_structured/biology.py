"""The life history table as a model with ages uses it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxshark.biology.growth import weight_at_length
from jaxshark.data.stock_data import Data
from jaxshark.errors import InputError
from jaxshark.models.age_structured.settings import AgeSettings, GrowthInWeight

if TYPE_CHECKING:
    from jaxtyping import Float

# A growing plus group is followed by age until the growth that is left is this share of its weight.
GROWTH_LEFT = 0.002
MOST_OLDER_AGES = 150


def biology_at_age(data: Data, settings: AgeSettings) -> pd.DataFrame:
    """The life history with its weights, and with more rows if the plus group grows."""
    if data.life_history is None:
        raise InputError(
            "data.life_history: this model needs a table with the columns age, m, maturity and "
            "fecundity. Add it."
        )
    biology, first_age = data.life_history, data.life_history.index[0]
    if getattr(settings, "fishable_pups", False):
        if first_age != 0 or len(biology) < 2:
            raise InputError(
                f"data.life_history: the first age is {first_age}, but fishable pups need a row "
                "for age 0, and older ages. Add it; only its weight is used."
            )
    elif first_age != 1:
        raise InputError(
            f"data.life_history: the first age is {first_age}, but recruits enter at age 1. Start "
            "the table there; survival through age 0 is the parameter pup_survival."
        )
    if growth := settings.growth:
        if "weight" in biology:
            raise InputError("model.growth: the life history has weights too. Keep one of the two.")
        biology = biology.assign(weight=_weight(growth, biology.index.to_numpy(float)))
        if settings.plus_group_grows:
            biology = _with_older_ages(biology, growth)
    if "weight" in biology and "male_weight" not in biology:
        biology = biology.assign(male_weight=biology["weight"])
    return biology


def _weight(growth: GrowthInWeight, ages: Float[np.ndarray, "age"]) -> Float[np.ndarray, "age"]:
    return np.asarray(weight_at_length(growth.length(ages), growth.weight_a, growth.weight_b))


def _with_older_ages(biology: pd.DataFrame, growth: GrowthInWeight) -> pd.DataFrame:
    """They differ from the plus group's first age in weight alone, so its numbers are unchanged."""
    if "male_weight" in biology:
        raise InputError(
            "model.plus_group_grows: model.growth does not give the males' own weights. Remove "
            'the column "male_weight", or this key.'
        )
    last, years = int(biology.index[-1]), np.arange(MOST_OLDER_AGES + 1)
    weight = _weight(growth, last + 1.0 * years)
    left = np.exp(-biology["m"].iloc[-1] * years) * (1 - weight / weight[-1])
    count = int(np.argmax(left < GROWTH_LEFT))
    longer = biology.reindex(range(biology.index[0], last + count + 1), method="ffill")
    return longer.assign(weight=_weight(growth, longer.index.to_numpy(float)))
