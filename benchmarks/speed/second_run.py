"""What the caches save, and what the runs of one scenario share."""

import numpy as np
import pandas as pd

from benchmarks import timing
from benchmarks.blacktip import SCENARIO


def blacktip(quick: bool) -> pd.DataFrame:
    """Whole processes, each into a new folder, with the report."""
    works = {"one run (base)": ["--only=base"], "all seven runs": []}
    costs: dict[str, list[list[timing.Cost]]] = {name: [] for name in works}
    for _ in range(1 if quick else 2):
        for name, flags in works.items():
            with timing.fresh_cache() as python:
                costs[name].append([timing.run_command(python, SCENARIO, *flags) for _ in range(2)])
    rows = []
    for name, own in costs.items():
        first, second = np.median(own, axis=0)
        rows.append((name, *first, *second, first[0] / second[0]))
    columns = ["work", "first (s)", "its peak MB", "second (s)", "peak MB", "times as fast"]
    return pd.DataFrame(rows, columns=columns)
