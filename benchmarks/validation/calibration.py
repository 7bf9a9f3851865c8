"""The bias of depletion and the coverage of its 95% limits, over simulated stocks."""

from collections.abc import Callable

import numpy as np
import pandas as pd

import jaxshark as js
from benchmarks import simulated_stocks
from benchmarks.simulated_stocks import Simulated

STOCKS = 200
MODELS = {
    "surplus production": simulated_stocks.production,
    "state-space production": simulated_stocks.state_space,
    "state-space production, by Laplace": simulated_stocks.state_space_by_laplace,
    "continuous production": simulated_stocks.continuous,
    "age-structured": simulated_stocks.with_ages,
}


def depletion(quick: bool) -> pd.DataFrame:
    """Every fit counts. One with no limits counts as a miss."""
    rows = []
    for name, simulate in MODELS.items():
        fits = fits_of(simulate, 10 if quick else STOCKS)
        truth, error = fits["truth"], (fits["estimate"] - fits["truth"]).to_numpy()
        covered = ((fits["lower"] <= truth) & (truth <= fits["upper"])).mean()
        rows.append(
            {
                "model": name.removesuffix(", by Laplace"),
                "method": fits["method"][0],
                "stocks": len(fits),
                "converged": fits["converged"].sum(),
                "true depletion": f"{truth.min():.2f} to {truth.max():.2f}",
                "bias": f"{error.mean():+.3f} ± {error.std(ddof=1) / np.sqrt(len(fits)):.3f}",
                "median relative bias": f"{(error / truth).median():+.1%}",
                "RMSE": f"{np.sqrt((error**2).mean()):.3f}",
                "coverage": f"{covered:.1%} ± {np.sqrt(covered * (1 - covered) / len(fits)):.1%}",
                "truth below, above": f"{sum(truth < fits['lower'])}, {sum(truth > fits['upper'])}",
            }
        )
    return pd.DataFrame(rows)


def fits_of(simulate: Callable[[np.random.Generator], Simulated], stocks: int) -> pd.DataFrame:
    rows = []
    for seed in range(stocks):
        model, truth, method = simulate(np.random.default_rng([2002, seed]))
        fit = js.fit(model, method, seed=seed)
        found = fit.summary().set_index("quantity").loc["depletion"].to_dict()
        rows.append({"truth": truth, "method": fit.method, "converged": fit.converged} | found)
    return pd.DataFrame(rows)
