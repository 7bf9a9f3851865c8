"""Grids of production-model runs: ten times as many, and two workers beside one."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import timing
from benchmarks.shipped import ROOT

_CHANGES = ("inference.method=mode", "projection=null")


def grids(quick: bool) -> pd.DataFrame:
    """Whole processes, with a warm compilation cache."""
    few, many = (10, 100) if quick else (100, 1000)
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder, source = Path(name), ROOT / "scenarios" / "lcs2002"
        for path in source.glob("*.csv"):
            (folder / path.name).write_bytes(path.read_bytes())
        for runs, workers in ((1, 0), (few, 0), (many, 0), (2 * few, 1), (2 * few, 2)):
            medians = np.linspace(0.05, 0.2, runs).round(6).tolist()
            text = (source / "sandbar.yaml").read_text().partition("\nruns:")[0]
            (folder / "grid.yaml").write_text(
                f"{text}\ngrid: {{priors.r.lognormal.median: {medians}}}"
            )
            flags = [f"--set={change}" for change in _CHANGES] + [f"--workers={workers}"] * bool(
                workers
            )
            measured = timing.command(str(folder / "grid.yaml"), *flags, cache=folder / "cache")
            rows.append((f"{runs:,}", str(workers or "none"), *measured))
    table = pd.DataFrame(rows[1:], columns=["runs", "workers", "seconds", "peak MB of a process"])
    return table.assign(**{"times the first": table["seconds"] / table["seconds"][0]})
