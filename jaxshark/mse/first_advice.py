"""`apply_rule`: a procedure applied once, to the real data."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NoReturn

import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxshark.data.stock_data import Data
from jaxshark.errors import InputError, listed
from jaxshark.findings import Finding
from jaxshark.fitting.result import Fit
from jaxshark.fitting.tables import flagged
from jaxshark.management.sections import SectionedSimulation
from jaxshark.management.settings import Futures, Interim
from jaxshark.mse.operating_models import as_observed, operating_models
from jaxshark.mse.past import gaps_in, past_of
from jaxshark.mse.preparation import DRAWS, no_catch
from jaxshark.mse.procedures import Procedure, procedure_of
from jaxshark.mse.record import FisheryRecord
from jaxshark.mse.rules import RECENT_YEARS, Limits, Seen
from jaxshark.mse.settings import BASE, EvaluationSettings, Observation
from jaxshark.runtime.scope import jax_scope

KEY = "apply_rule"
Row = dict[str, float]


class TooFewValues(InputError):
    """Of an index, for a rule to advise from."""


@jax_scope()
def apply_rule(
    source: Fit | Data,
    rule: str | Callable[..., Any],
    *,
    interim: Mapping[str, Any] | int | None = None,
    **procedure: Any,
) -> pd.DataFrame:
    """The catch that a harvest rule advises now.

    Args:
        source: a fit; or, for a rule that needs no assessment, the result of `read_data`.
        rule, procedure: as in a procedure of `evaluate`. With no `estimator`, the stock is as the
            fit has it. "surplus_production" fits that model to the same data.
        interim: the years between the last catch and the advice, such as {"catch": [800]}. By
            default they are `lag` years at the last F.

    Returns:
        One row: the `year`, the advised `catch`, the `unlimited_catch` before any limit on it, and
        what the rule worked them out from. `attrs["warnings"]` has any warnings.

    Examples:
        >>> round(js.apply_rule(data, "rb", last_advice=600, index="survey")["catch"].item())
        420
    """
    if not isinstance(source, Fit | Data):
        raise InputError(
            f"{KEY} needs a fit or the result of read_data, not {type(source).__name__}."
        )
    checked = procedure_of({"rule": rule, **procedure}, KEY)
    if checked.tune or checked.estimator == "shortcut":
        raise InputError(f"{KEY}: tune and the shortcut are for simulations. Use evaluate.")
    agreed = Interim.parse(checked.lag if interim is None else interim, f"{KEY}.interim")
    if checked.lag and checked.lag != agreed.length:
        raise InputError(
            f"{KEY}: lag is {checked.lag} years and interim is {agreed.length}. Make them agree."
        )
    if isinstance(source, Data) and interim is None:
        # With no catches agreed, the lag counts from the end of the data.
        record = _record_of(source, checked, KEY)
        surveyed = record.last_year_of(record.continuing & checked.uses_index)
        agreed = Interim.parse(checked.lag + surveyed - record.last_catch_year)
    return advice_now(source, checked, agreed, KEY)


def advice_now(
    source: Fit | Data,
    procedure: Procedure,
    interim: Interim,
    key: str,
    observation: Observation | None = None,
) -> pd.DataFrame:
    """The interim starts after the last catch."""
    if isinstance(source, Fit) and not source.model.setup.knows_its_size:
        raise InputError(
            f"{key}: the model {source.model.type_name} has no catches, so it cannot advise one."
        )
    if isinstance(source, Fit) and procedure.uses_stock:
        row, warnings = _from_stock(source, procedure, interim, key, observation)
        table = flagged(pd.DataFrame([row]), source.converged)
    else:
        row, warnings = _from_record(source, procedure, interim, key, observation)
        table = pd.DataFrame([row])
    table.attrs["warnings"] = warnings
    return table


class _NoStock:
    def __getattr__(self, name: str) -> NoReturn:
        raise InputError(f"{KEY}: this rule needs an estimate of the stock. Give a fit, not data.")


def _record_of(
    source: Fit | Data, procedure: Procedure, key: str, observation: Observation | None = None
) -> FisheryRecord:
    """A fit's is that of its closed loops. A series that is named may have ended."""
    if isinstance(source, Fit) and source.model.inputs.observed("index") is not None:
        record = as_observed(FisheryRecord.of_fit(source), observation, key)
    else:
        record = FisheryRecord.of_data(source if isinstance(source, Data) else source.model.data)
    if procedure.index:
        record = replace(record, continuing=record.chosen(procedure.index, f"{key}.index"))
    return record


def _from_record(
    source: Fit | Data,
    procedure: Procedure,
    interim: Interim,
    key: str,
    observation: Observation | None,
) -> tuple[Row, list[Finding]]:
    record = _record_of(source, procedure, key, observation)
    year = record.last_catch_year + 1 + interim.length
    past, last_advice = past_of(procedure, record, year, key), procedure.last_advice
    warnings = [*past.warnings, *gaps_in(procedure, past)]
    if last_advice is None:
        last_advice = _last_catch(source, record, interim, key, warnings)
    seen = Seen(
        year=year,
        data_year=past.record.years[-1],
        is_first=True,
        last_advice=jnp.asarray(last_advice),
        catch=jnp.asarray(past.record.catch),
        index=jnp.asarray(past.index),
        indices=dict(zip(record.series, jnp.asarray(past.record.indices), strict=True)),
        mean_length=jnp.asarray(past.mean_length),
        stock=_NoStock(),  # type: ignore[arg-type]
    )
    constants = {
        name: jnp.asarray(value, float) for name, value in procedure.constants(past, key).items()
    }
    decision = procedure.decider()(seen, **constants)
    if not decision.has_data:
        recent = zip(past.record.years[-RECENT_YEARS:], past.index[-RECENT_YEARS:], strict=True)
        observed = [f"{value:.4g} in {at}" for at, value in recent if value >= 0]
        raise TooFewValues(
            f"{key}: there is no advice for {year}. The rule {procedure.rule_name} needs "
            f"{procedure.needs}. In {seen.data_year - RECENT_YEARS + 1}-{seen.data_year} the index "
            f"has {listed(observed) or 'no value'}. Choose another index or rule."
        )
    if not 0 <= (unlimited := float(np.asarray(decision.catch))) < np.inf:
        raise no_catch(procedure, key, unlimited, year)
    catch = float(Limits(**procedure.limits).applied(decision, seen.last_advice))
    parts = {name: float(np.asarray(value)) for name, value in decision.parts.items()}
    row = {"year": year, "catch": catch, "unlimited_catch": unlimited, "last_advice": last_advice}
    return row | parts, warnings


def _last_catch(
    source: Fit | Data, record: FisheryRecord, interim: Interim, key: str, warnings: list[Finding]
) -> float:
    """Before the year of the advice."""
    if interim.length and interim.kind == "catch":
        return interim.values[-1]
    if interim.length and isinstance(source, Fit):
        given = {"years": interim.length + 1, "interim": interim, "process_error": {"sd": 0}}
        futures = Futures.parse(given | _draws_of(source, "draws"), key)
        blocks = (
            SectionedSimulation(source, futures, key).simulation().blocks(interim, interim.length)
        )
        return float(np.median(list(blocks)[-1].catch[-1]))
    if interim.length and interim.kind == "catch_multiple":
        reference = np.isin(record.years, interim.reference_year or record.last_catch_year)
        if reference.sum() < len(interim.reference_year or ()):
            raise InputError(f"{key}.interim.reference_year: choose years that have a catch.")
        return interim.values[-1] * float(record.catch[reference].mean())
    if interim.length and (interim.kind, interim.values[-1]) != ("f_multiple", 1):
        warnings.append(
            Finding(
                "interim_catch_unknown",
                f"{key}.interim: data alone cannot tell the catch at an F, so the last advice is "
                "the last catch.",
                "Give the interim's catch, or last_advice, or a fit.",
            )
        )
    return record.last_catch


def _draws_of(fit: Fit, key: str) -> dict[str, object]:
    """The mode; or, for a posterior sample, the draws whose median is the advice."""
    return {key: 1, "uncertainty": "none"} if fit.method in ("mode", "laplace") else {key: DRAWS}


def _from_stock(
    fit: Fit, procedure: Procedure, interim: Interim, key: str, observation: Observation | None
) -> tuple[Row, list[Finding]]:
    """The first decision of a closed loop without errors."""
    given = {"procedures": {"rule": procedure.as_given()}, "years": interim.length + 1}
    given |= {"interim": interim, "process_error": {"sd": 0}} | _draws_of(fit, "simulations")
    if procedure.refits:
        given |= {"simulations": 1, "uncertainty": "none"}
    if observation:
        given["observation"] = observation
    settings = EvaluationSettings.parse(given, key)
    (model,), trial = operating_models(fit, settings, key), settings.worlds[BASE]
    prepared = model.prepared(procedure, key, trial, is_applied=True)
    (world,) = model.worlds(trial)
    path = world.simulate(prepared)
    warnings = prepared.warnings + world.simulation.warnings
    row = {"catch": path.advice, "unlimited_catch": path.unlimited_advice}
    if path.failed[0, -1]:
        warnings.append(
            Finding(
                "failed_refits",
                "The production model did not converge, so the last advice stands.",
                level="changes the answer",
            )
        )
    else:
        row["b_over_bmsy"] = path.estimated_b_over_bmsy
    medians = {name: float(np.median(values[:, -1])) for name, values in row.items()}
    return {"year": int(prepared.loop.first_year) + interim.length, **medians}, warnings
