"""The production model that a procedure refits, with room for the data still to come."""

from __future__ import annotations

import numpy as np
import pandas as pd

from jaxshark.core.priors import Prior
from jaxshark.data.names import name_key
from jaxshark.data.stock_data import Data
from jaxshark.errors import InputError, Problems
from jaxshark.findings import Finding
from jaxshark.fitting.result import Fit
from jaxshark.models.base import Model, problem_of
from jaxshark.models.registry import model_class
from jaxshark.mse.estimators import Refit
from jaxshark.mse.procedures import Procedure
from jaxshark.mse.record import FisheryRecord

TYPE = "surplus_production"


def refit_for(
    procedure: Procedure, record: FisheryRecord, fit: Fit, template: Model, years: int, key: str
) -> tuple[Refit, list[Finding]]:
    """The estimator, and any warnings about it.

    If the `template` is such a model itself, its settings and priors stand unless others are given.
    """
    settings: dict[str, object] = {}
    priors: dict[str, Prior] = {}
    if template.type_name == TYPE:
        settings = template.settings.model_dump(exclude_unset=True)
        priors = {name_key(name): prior for name, prior in template.stated_priors.items()}
    settings |= procedure.model or {}
    priors |= {name_key(name): prior for name, prior in (procedure.priors or {}).items()}

    observed = np.count_nonzero(record.indices > 0, axis=1) > 0
    fitted = record.chosen(procedure.index, f"{key}.index") if procedure.index else observed
    if not (fitted & record.continuing).any():
        raise InputError(
            f"{key}.index: none of these series is still observed, so a refit would learn "
            "nothing. Choose another, or list one under observation.series."
        )
    first = record.years[0]
    if settings.get("first_year") and fit.model.data.catch is not None:
        first = max(first, fit.model.data.catch.index[0])  # the refit estimates earlier catches
    problems = Problems()
    with problems.gathered(f"{key}: "):
        data = _with_room(record, fit.model.data, fitted, first, years)
        model = model_class(TYPE)(data, priors=priors, **settings)
    problems.raise_any()
    # Future years change a note's figures, and do not make it a new one.
    known = {(note.code, note.subject) for note in map(Finding.of, fit.model.notes)}
    notes = [
        note.prefixed(f"{key}: ")
        for note in map(Finding.of, model.notes)
        if note not in fit.model.notes
        and (not note.subject or (note.code, note.subject) not in known)
    ]
    return Refit(problem_of(model), fitted & record.continuing), notes


def _with_room(
    record: FisheryRecord, data: Data, fitted: np.ndarray, first: int, years: int
) -> Data:
    """Years to come have no catch, and a stand-in for each index that will be observed."""
    record = record.until(record.last_catch_year)
    every = pd.RangeIndex(record.years[0], record.years[-1] + years + 1, name="year")
    catch = pd.DataFrame({"total": np.append(record.catch, np.zeros(years))}, every).loc[first:]
    stand_in = np.where(record.continuing, 1.0, np.nan)[:, None].repeat(years, axis=1)
    values = np.where(fitted[:, None], np.hstack([record.indices, stand_in]), np.nan)
    kept = values > 0
    kept[:, -1] |= ~kept.any(axis=1)  # every series keeps its row
    row, column = np.nonzero(kept)
    table = pd.DataFrame(
        {"series": np.array(record.series)[row], "year": every[column], "value": values[kept]}
    )
    details = [name for name in ("cv", "time") if name in data.indices]
    first_values = data.indices.drop_duplicates(["series", "year"])
    table = table.merge(first_values[["series", "year", *details]], how="left")
    typical = table.groupby("series")["cv"].transform("mean")
    table["cv"] = table["cv"].mask((table["year"] > record.years[-1]) & table["cv"].isna(), typical)
    if "time" in table:  # each series goes on at its last time of year
        elapsed = (table["time"] % 1).groupby(table["series"]).ffill().fillna(0.0)
        table["time"] = table["year"] + elapsed
    return Data(catch, table, None, tuple(np.array(record.series)[fitted].tolist()), unit=data.unit)
