"""A chunk of runs as work that any machine can do: plans go in, and files come out."""

import functools
import pickle
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import version

import numpy as np

from jaxshark.batch.chunks import Chunk
from jaxshark.batch.provenance import digest
from jaxshark.errors import InputError
from jaxshark.files import csv_bytes
from jaxshark.fitting.options import is_small
from jaxshark.fitting.result import Fit
from jaxshark.fitting.storage import store
from jaxshark.preparation.life_table import LifeTable
from jaxshark.report.overview import Overview
from jaxshark.runtime import cards, placement, process, traces
from jaxshark.runtime.scope import jax_scope
from jaxshark.runtime.threads import in_order
from jaxshark.scenario.plan import LifeTablePlan, Plan, RunOutcome

# About half of a projection is NumPy on one core, during which another run can have the devices.
PROJECTED_AT_ONCE, MOST_BRIEF_DRAW_YEARS = 2, 500_000

_ONE_AT_A_TIME = threading.Lock()  # a chunk uses every device of its process
_saved_data = functools.lru_cache(maxsize=8)(store.SavedData.of)

Progress = Callable[[str, str], None]  # a run, and what it is at


@dataclass(frozen=True)
class Result:
    """`backend` is that of the process which did the work, such as "cpu" or "gpu"."""

    overview: Overview
    files: dict[str, bytes] = field(default_factory=dict)
    backend: str | None = None


def failed(name: str, error: BaseException) -> Result:
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return Result(Overview.failed(name, f"{kind}{error}"))


def results_of(chunk: Chunk, progress: Progress) -> Iterator[Result]:
    """The runs are fitted together. The rest of each is done shortly before it is asked for."""
    fits = _fitted_together(chunk, progress) if len(chunk) > 1 else None

    def rest_of(at: int) -> Callable[[], Result]:
        plan, fit = chunk[at], None
        with suppress(Exception):  # it then fails alone, in its own words
            fit = fits[at] if fits else None
        return partial(carried_out, plan, partial(progress, plan.run.name), fit)

    yield rest_of(0)()  # alone, since it imports and compiles what the others need
    later = map(rest_of, range(1, len(chunk)))
    if fits and all(map(_projects_briefly, chunk)):
        yield from in_order(later, PROJECTED_AT_ONCE)
    else:
        yield from (work() for work in later)


def _projects_briefly(plan: Plan | LifeTablePlan) -> bool:
    """Ctrl-C waits for what other threads have begun, so they are given nothing long."""
    if not isinstance(plan, Plan) or plan.diagnostics or plan.evaluation:
        return False
    asked = [futures for futures in (plan.projection, plan.advice) if futures]
    slow = ["bootstrap"] if is_small(plan.model) else ["bootstrap", "joint"]
    return (
        bool(asked)
        and (is_small(plan.model) or not plan.run.pool)
        and all(
            futures.draws * futures.years <= MOST_BRIEF_DRAW_YEARS
            and futures.uncertainty not in slow
            for futures in asked
        )
    )


def _fitted_together(chunk: Chunk, progress: Progress) -> Sequence[Fit] | None:
    """None if one run would stop them all: each is then fitted alone."""
    from jaxshark.fitting.api import fit_many  # brings JAX with it

    plans = [plan for plan in chunk if isinstance(plan, Plan)]
    for plan in plans:
        progress(plan.run.name, "fitting")
    with suppress(Exception):
        options = plans[0].shared_options or {}
        return fit_many([plan.model for plan in plans], plans[0].method, **options)
    return None


@jax_scope()
def carried_out(
    plan: Plan | LifeTablePlan, progress: Callable[[str], None], together: Fit | None = None
) -> Result:
    try:
        if isinstance(plan, Plan):
            return _packed(plan.run.name, plan.carry_out(progress, together))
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


def on_a_worker(chunk: bytes, expected: str, device: str | None) -> bytes:
    """Pickled plans go in, and are read only if this worker has the same software."""
    with _ONE_AT_A_TIME:
        prepare_worker(expected, device)
        with placement.as_asked(device), jax_scope():
            return pickle.dumps(list(results_of(pickle.loads(chunk), lambda *_: None)))


def _packed(name: str, outcome: RunOutcome) -> Result:
    result, tables = outcome.result, dict(outcome.tables)
    if outcome.projection:
        tables["projection"] = outcome.projection.table()
        tables["decision_table"] = outcome.projection.decision_table().reset_index()
        if "p_green" in tables["decision_table"]:
            tables["kobe_matrix"] = outcome.projection.kobe_matrix().reset_index()
    if outcome.advice:
        tables["advice"] = outcome.advice.table()
    if isinstance(result, LifeTable):
        files = result._files()
        overview = Overview.of(name, result.summary(), result._diagnostics)
    else:
        files = result._files(_saved_data(result.model.data))
        overview = Overview.of(name, result._tables.summary_columns, result.diagnostics)
    files |= {f"{key}.csv": csv_bytes(table) for key, table in tables.items()}
    return Result(overview, files, placement.platform())


@functools.cache
def engine() -> str:
    """The versions that a result depends on. The digest tells checkouts of one version apart."""
    versions = ", ".join(f"{name} {version(name)}" for name in ("jaxshark", "jax", "numpyro"))
    return f"{versions} (code {traces.source_digest()[:12]})"


def fingerprint(plan: Plan | LifeTablePlan, inputs: str) -> str:
    """Of all that a run's files follow from: its `inputs_digest`, their warnings, the software."""
    notes = [*plan.notes, *plan.model.data.notes] if isinstance(plan, Plan) else []
    return digest([engine(), np.__version__, inputs, notes])
