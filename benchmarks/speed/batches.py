"""Grids of production-model runs: ten times as many, and two workers beside one."""

import inspect
import shutil
import tempfile
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import jaxshark as js
from benchmarks import shipped, timing
from jaxshark.fitting.by_mode import best_start
from jaxshark.fitting.compiled import Posterior
from jaxshark.fitting.options import MAX_STEPS
from jaxshark.inference.mode import ADAM_STEPS
from jaxshark.inference.newton import minimise
from jaxshark.runtime.backend import compiled, jax, jnp

_NO_DASK = 'Dask is absent, so there are no workers: pip install ".[dask]"'
_FLAGS = ("--set=inference.method=mode", "--set=projection=null", "--no-report")
_PRIOR = "priors.r.lognormal.median"


def grids(quick: bool) -> pd.DataFrame:
    """Whole processes, with a warm compilation cache."""
    few = 10 if quick else 100
    rows = []
    with tempfile.TemporaryDirectory() as name, timing.fresh_cache() as python:
        folder, source = Path(name), shipped.path("lcs2002/sandbar")
        shutil.copytree(source.parent, folder, dirs_exist_ok=True)
        text = source.read_text().partition("\nruns:")[0]
        for runs, workers in ((1, 0), (few, 0), (10 * few, 0), (4 * few, 1), (4 * few, 2)):
            if workers and not find_spec("distributed"):
                continue
            (folder / "grid.yaml").write_text(f"{text}\ngrid: {{{_PRIOR}: {_medians(runs)}}}")
            flags = [*_FLAGS, *[f"--workers={workers}"] * bool(workers)]
            cost = timing.run_command(python, folder / "grid.yaml", *flags)
            rows.append((f"{runs:,}", str(workers or "none"), *cost))
    table = pd.DataFrame(rows[1:], columns=["runs", "workers", "seconds", "peak MB of a process"])
    ratios = (table.iloc[:, 2:] / table.iloc[:, 2:].shift()).where(table.index.to_series() % 2 == 1)
    table[["time, over the row above", "memory, over the row above"]] = ratios
    table.attrs["absent"] = [_NO_DASK] * (len(table) < 4)
    return table


def vmap(quick: bool) -> pd.DataFrame:
    """What joining the runs' searches for the mode into one batch would save, and cost."""
    count = 8 if quick else 32
    models = [
        shipped.plan("lcs2002/sandbar", "baseline", f"{_PRIOR}={one}").model
        for one in _medians(count)
    ]
    searches = [
        (posterior, best_start(model, posterior), model.parameters.lower, model.parameters.upper)
        for model, posterior in zip(models, map(Posterior.of, models), strict=True)
    ]
    stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), *searches)
    limits, search = (ADAM_STEPS, MAX_STEPS, 0.0), inspect.unwrap(minimise)
    together = compiled(lambda *own: jax.vmap(lambda *one: search(*one, *limits).value)(*own))
    rivals: dict[str, Callable[[], Any]] = {
        "in turn": lambda: np.array([minimise(*one, *limits).value for one in searches]),
        "as one vmap": lambda: np.asarray(together(*stacked)),
        "for scale: each run's whole fit": lambda: [js.fit(one, "mode") for one in models],
    }
    np.testing.assert_allclose(rivals["in turn"](), rivals["as one vmap"](), rtol=1e-9)
    seconds = timing.medians(rivals, 3)
    return pd.DataFrame(
        [(name, 1000 * one / count) for name, one in seconds.items()],
        columns=[f"{count} searches for the mode", "milliseconds a run"],
    )


def _medians(runs: int) -> list[float]:
    return np.linspace(0.05, 0.2, runs).round(6).tolist()
