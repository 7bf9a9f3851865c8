"""Warnings about what a model was given, whichever model it is."""

from collections.abc import Mapping

from jaxshark.core.priors import Prior
from jaxshark.data.stock_data import TABLES, Data
from jaxshark.models.setup import Setup

MOST_SCALE_OVER_CATCH = 500


def unused_tables(data: Data, setup: Setup, type_name: str) -> list[str]:
    return [
        f"data.{name} is not used: the model {type_name} does not take this table."
        for name in TABLES
        if name not in setup.tables and (table := getattr(data, name)) is not None and len(table)
    ]


def doubtful_units(setup: Setup, scale: str | None, priors: Mapping[str, Prior]) -> list[str]:
    prior = priors.get(scale or "")
    if prior is None or not (peak := max(setup.recorded_catch.values(), default=0)):
        return []
    centre = prior.fixed or prior.typical
    low, high = (centre, centre) if centre else prior.support
    if high >= setup.least_scale_over_catch * peak and low <= MOST_SCALE_OVER_CATCH * peak:
        return []
    return [
        f"The prior of {scale}, {prior}, and the highest catch, {peak:,.6g}, look to be in "
        "different units. Check both, and data.catch_multiplier."
    ]
