"""`apply_rule`: a procedure applied once, to the real data."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NoReturn

import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxshark.data.stock_data import Data
from jaxshark.errors import InputError
from jaxshark.fitting.result import Fit
from jaxshark.fitting.tables import flagged
from jaxshark.management.loops import kernel
from jaxshark.management.loops.estimators import Shortcut
from jaxshark.management.loops.operating_models import operating_models
from jaxshark.management.loops.preparation import no_catch, past_of
from jaxshark.management.loops.procedures import Procedure, procedure_of
from jaxshark.management.loops.record import Record
from jaxshark.management.loops.rules import Limits, Seen
from jaxshark.management.loops.settings import BASE, EvaluationSettings
from jaxshark.management.settings import Interim, Schedule
from jaxshark.runtime.scope import jax_scope

KEY = "apply_rule"
DRAWS = 4000
Row = dict[str, float]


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
        interim: the years between the data and the advice, such as {"catch": [800]}. By default
            they are `lag` years at the last F.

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
    if isinstance(source, Fit) and not source.model.setup.knows_its_size:
        raise InputError(
            f"{KEY}: the model {source.model.type_name} has no catches, so it cannot advise one."
        )
    if isinstance(source, Fit) and checked.uses_stock:
        row, warnings = _from_fit(source, checked, agreed)
        table = flagged(pd.DataFrame([row]), source.converged)
    else:
        data = source if isinstance(source, Data) else source.model.data
        row, warnings = _from_data(data, checked, agreed)
        table = pd.DataFrame([row])
    table.attrs["warnings"] = warnings
    return table


class _NoStock:
    def __getattr__(self, name: str) -> NoReturn:
        raise InputError(f"{KEY}: this rule needs an estimate of the stock. Give a fit, not data.")


def _from_data(data: Data, procedure: Procedure, interim: Interim) -> tuple[Row, list[str]]:
    record = Record.of_data(data)
    if procedure.index:
        record = replace(record, continuing=record.chosen(procedure.index, f"{KEY}.index"))
    past, _ = past_of(procedure, record, KEY)
    last_advice, warnings = procedure.last_advice, []
    if last_advice is None:
        by_catch = interim.length and interim.kind == "catch"
        last_advice = interim.values[-1] if by_catch else record.last_catch
    year, last = record.years[-1] + 1 + interim.length, record.years[-1]
    if procedure.uses_index and np.isnan(record.indices[record.continuing, -1]).any():
        warnings.append(f"An index has no value for {last}, so its last one stands in.")
    if procedure.estimator:
        warnings.append(f"{KEY}: the rule {procedure.rule_name} does not use its estimator.")
    seen = Seen(
        year=year,
        data_year=last,
        is_first=True,
        last_advice=jnp.asarray(last_advice),
        catch=jnp.asarray(record.catch),
        index=jnp.asarray(past.index),
        indices=dict(zip(record.series, jnp.asarray(record.indices), strict=True)),
        mean_length=jnp.asarray(past.mean_length),
        stock=_NoStock(),  # type: ignore[arg-type]
    )
    constants = {
        name: jnp.asarray(one, float) for name, one in procedure.constants(past, KEY).items()
    }
    decision = procedure.decider()(seen, **constants)
    if not 0 <= (unlimited := float(np.asarray(decision.catch))) < np.inf:
        raise no_catch(procedure, KEY, unlimited, year)
    catch = float(Limits(**procedure.limits).applied(decision, seen.last_advice))
    parts = {name: float(np.asarray(value)) for name, value in decision.parts.items()}
    row = {"year": year, "catch": catch, "unlimited_catch": unlimited, "last_advice": last_advice}
    return row | parts, warnings


def _from_fit(fit: Fit, procedure: Procedure, interim: Interim) -> tuple[Row, list[str]]:
    """At the mode; or, for a posterior sample, the median over its draws."""
    is_sample = fit.method not in ("mode", "laplace") and not procedure.refits
    given = {"procedures": {"rule": procedure.as_given()}, "years": interim.length + 1}
    given |= {"interim": interim, "process_error": {"sd": 0}, "simulations": DRAWS}
    uncertain = EvaluationSettings.parse(given, KEY)
    point = uncertain.model_copy(update={"uncertainty": "none", "simulations": 1})
    (model,), trial = (
        operating_models(fit, uncertain if is_sample else point, KEY),
        point.worlds[BASE],
    )
    prepared = model.prepared(procedure, KEY, trial)
    # No data are simulated, and a shortcut sees the stock as the interim leaves it.
    when = prepared.loop.timetable
    loop = replace(prepared.loop, timetable=when._replace(known=0 * when.known, as_of=when.place))
    if not procedure.refits and fit._uncertainty.usable:
        (drawn,) = operating_models(fit, uncertain, KEY)[0].worlds(trial)
        *_, at_fmsy = drawn.simulation.blocks(Schedule.parse({"fmsy_multiple": 1}), uncertain.years)
        loop = replace(loop, estimator=Shortcut(np.log(at_fmsy.catch[-1]).std()))
    (world,) = model.worlds(trial)
    path = world.in_batches(functools.partial(kernel.paths, loop), loop, world.futures(prepared))
    prepared.check(path)
    warnings = prepared.warnings + world.simulation.warnings
    row = {"catch": path.advice, "unlimited_catch": path.unlimited_advice}
    if path.failed[0, -1]:
        warnings.append("The production model did not converge, so the last advice stands.")
    else:
        row["b_over_bmsy"] = path.estimated_b_over_bmsy
    medians = {name: float(np.median(values[:, -1])) for name, values in row.items()}
    return {"year": int(loop.first_year) + interim.length, **medians}, warnings
