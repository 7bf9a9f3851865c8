"""One run as a piece of work that any machine can do: a plan goes in, and files come out."""

import functools
import json
import pickle
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.metadata import version

import numpy as np

from jaxshark.batch.provenance import digest, inputs_digest
from jaxshark.errors import InputError
from jaxshark.files import csv_bytes
from jaxshark.fitting import store
from jaxshark.preparation.life_table import LifeTable
from jaxshark.report.overview import Overview
from jaxshark.runtime import cards, placement, process, traces
from jaxshark.runtime.scope import jax_scope
from jaxshark.scenario.plan import LifeTablePlan, Outcome, Plan

_ONE_AT_A_TIME = threading.Lock()  # a run uses every device of its process


@dataclass(frozen=True)
class Result:
    """`backend` is that of the process which did the work, such as "cpu" or "gpu"."""

    overview: Overview
    files: dict[str, bytes] = field(default_factory=dict)
    backend: str | None = None


def failed(name: str, error: BaseException) -> Result:
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return Result(Overview.failed(name, f"{kind}{error}"))


@jax_scope()
def carried_out(plan: Plan | LifeTablePlan, progress: Callable[[str], None]) -> Result:
    try:
        return _packed(plan.run.name, plan.carry_out(progress))
    except Exception as error:
        return failed(plan.run.name, error)


def prepare_worker(expected: str, device: str | None) -> None:
    if engine() != expected:
        raise InputError(
            f"a worker has {engine()}, and this machine {expected}. Install the same on both."
        )
    process.own()
    traces.keep()
    if device != "cpu":
        cards.take_one()
    placement.as_asked(device)


def on_a_worker(plan: bytes, expected: str, device: str | None) -> bytes:
    """A pickled plan goes in, and is read only if this worker has the same software."""
    with _ONE_AT_A_TIME:
        prepare_worker(expected, device)
        with placement.as_asked(device):
            return pickle.dumps(carried_out(pickle.loads(plan), lambda _: None))


def _packed(name: str, outcome: Outcome) -> Result:
    result, tables = outcome.result, dict(outcome.tables)
    if outcome.projection:
        tables["projection"] = outcome.projection.table()
        tables["decision_table"] = outcome.projection.decision_table().reset_index()
        if "p_green" in tables["decision_table"]:
            tables["kobe_matrix"] = outcome.projection.kobe_matrix().reset_index()
    if outcome.advice:
        tables["advice"] = outcome.advice.table()
    files = (
        store.files_of_life_table(result)
        if isinstance(result, LifeTable)
        else store.files_of_fit(result)
    )
    overview = Overview.of(name, result.summary(), json.loads(files["diagnostics.json"]))
    files |= {f"{key}.csv": csv_bytes(table) for key, table in tables.items()}
    return Result(overview, files, placement.platform())


@functools.cache
def engine() -> str:
    """The versions that a result depends on. The digest tells checkouts of one version apart."""
    versions = ", ".join(f"{name} {version(name)}" for name in ("jaxshark", "jax", "numpyro"))
    return f"{versions} (code {traces.source_digest()[:12]})"


def fingerprint(plan: Plan | LifeTablePlan) -> str:
    """Of all that a run's files follow from: its inputs, their warnings, and the software."""
    notes = [*plan.notes, *plan.model.data.notes] if isinstance(plan, Plan) else []
    return digest([engine(), np.__version__, inputs_digest(plan), notes])
