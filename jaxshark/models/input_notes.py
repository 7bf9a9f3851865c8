"""Warnings about what a model was given, whichever model it is."""

from collections.abc import Mapping

from jaxshark.core.priors import Prior
from jaxshark.data.stock_data import TABLES, Data
from jaxshark.errors import InputError, listed
from jaxshark.findings import Finding
from jaxshark.models.removals import unknown_years
from jaxshark.models.setup import Setup

MOST_SCALE_OVER_CATCH = 500


def unused_tables(data: Data, setup: Setup, type_name: str) -> list[Finding]:
    return [
        Finding(
            "table_not_used",
            f"data.{name} is not used: the model {type_name} does not take this table.",
            subject=f"data.{name}",
        )
        for name in TABLES
        if name not in setup.tables and (table := getattr(data, name)) is not None and len(table)
    ]


def unused_details(data: Data, setup: Setup, type_name: str) -> list[Finding]:
    """Of what only some models take from a table. They name it among their `tables`."""
    notes, indices, intervals = [], data.indices, data.catch_intervals
    if "time" in indices and "indices" in setup.tables and "index_times" not in setup.tables:
        notes.append(
            Finding(
                "index_times_not_used",
                f"The indices' times within the year are not used: the model {type_name} sets "
                "when an index is observed, and takes only the year.",
            )
        )
    weighted = [
        name
        for name, table in (("catch", intervals), ("indices", indices))
        if table is not None and "sd_factor" in table and (table["sd_factor"] != 1).any()
    ]
    if weighted and "sd_factors" not in setup.tables:
        notes.append(
            Finding(
                "sd_factors_not_used",
                f"The sd factors of the {listed(weighted)} are not used: the model {type_name} "
                "does not take them.",
            )
        )
    return notes


def forbid_catch_gaps(data: Data, type_name: str) -> None:
    if unknown := unknown_years(data):
        raise InputError(
            f"data.catch: there is no catch for {listed(unknown)}, and the "
            f"model {type_name} needs one every year. Give an estimate, or a later start."
        )


def doubtful_units(setup: Setup, scale: str | None, priors: Mapping[str, Prior]) -> list[Finding]:
    prior = priors.get(scale or "")
    if prior is None or not (peak := max(setup.recorded_catch.values(), default=0)):
        return []
    centre = prior.fixed or prior.typical
    low, high = (centre, centre) if centre else prior.support
    if high >= setup.least_scale_over_catch * peak and low <= MOST_SCALE_OVER_CATCH * peak:
        return []
    return [
        Finding(
            "doubtful_units",
            f"The prior of {scale}, {prior}, and the highest catch, {peak:,.6g}, look to be in "
            "different units.",
            "Check both, and data.catch_multiplier.",
            scale or "",
        )
    ]
