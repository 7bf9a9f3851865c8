"""Grids of production-model runs: ten times as many, and two workers beside one."""

import tempfile
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from benchmarks import sandbar_grid, timing

_NO_DASK = 'Dask is absent, so there are no workers: pip install ".[dask]"'


def grids(quick: bool) -> pd.DataFrame:
    """Whole processes, with a warm compilation cache."""
    few, rows = 100 if quick else 500, []
    with tempfile.TemporaryDirectory() as folder, timing.fresh_cache() as python:

        def cost(runs: int, workers: int) -> timing.Cost:
            scenario = sandbar_grid.scenario(Path(folder), runs)
            flags = [f"--workers={workers}"] if workers else []
            return timing.run_command(python, scenario, *sandbar_grid.FITS_ONLY, *flags)

        cases = [[(few, 0), (10 * few, 0)], [(4 * few, 1), (4 * few, 2)]]
        for pair in cases if find_spec("distributed") else cases[:1]:
            cost(few, pair[0][1])  # fills the cache
            rows += [(f"{runs:,}", str(n or "none"), *cost(runs, n)) for runs, n in pair]
    table = pd.DataFrame(rows, columns=["runs", "workers", "seconds", "peak MB of a process"])
    ratios = (table.iloc[:, 2:] / table.iloc[:, 2:].shift()).where(table.index.to_series() % 2 == 1)
    table[["time, over the row above", "memory, over the row above"]] = ratios
    table.attrs["absent"] = [_NO_DASK] * (len(table) < 4)
    return table
