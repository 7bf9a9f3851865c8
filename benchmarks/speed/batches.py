"""Grids of production-model runs: ten times as many, and two workers beside one."""

import shutil
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import shipped, timing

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


def _medians(runs: int) -> list[float]:
    return np.linspace(0.05, 0.2, runs).round(6).tolist()
