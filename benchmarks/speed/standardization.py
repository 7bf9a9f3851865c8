"""Whole processes of `jaxshark standardize`, beside R's glm on its final two models."""

import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks import timing
from benchmarks.baselines import r
from benchmarks.simulated_sets import simulated

_FINAL_MODELS_IN_R = """
d <- read.csv("sets.csv")
share <- coef(glm(catch > 0 ~ factor(year) + area + season, binomial, d))
d <- d[d$catch > 0, ]
rate <- coef(glm(log(catch / effort) ~ factor(year) + area + season, gaussian, d))
"""


def processes(quick: bool) -> pd.DataFrame:
    rows = []
    for sets in (100_000,) if quick else (100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as folder:
            simulated(sets)[0].to_csv(Path(folder, "sets.csv"), index=False)
            ours = timing.process(
                [sys.executable, "-m", "jaxshark", "standardize", "sets.csv"], Path(folder)
            )
            theirs = timing.Cost(float("nan"), float("nan"))
            if r.PRESENT:
                theirs = timing.process(["Rscript", "-e", _FINAL_MODELS_IN_R], Path(folder))
        rows.append((f"{sets:,}", *ours, *theirs, ours[0] / theirs[0]))
    columns = ["sets", "seconds", "peak MB", "R: seconds", "R: peak MB", "times R's time"]
    table = pd.DataFrame(rows, columns=columns)
    table.attrs["absent"] = [r.HOW_TO_INSTALL] * (not r.PRESENT)
    return table
