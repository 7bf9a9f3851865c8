"""Over simulated stocks: the bias of the status, the coverage of its limits, and P*'s true risk."""

import functools
from collections.abc import Callable

import numpy as np
import pandas as pd

import jaxshark as js
from benchmarks import simulated_stocks as stocks
from benchmarks.simulated_stocks import Simulated

STOCKS = 200
CASES: list[tuple[str, Callable[[np.random.Generator], Simulated], str]] = [
    ("surplus production", stocks.production, "sir"),
    ("surplus production", stocks.production, "mode"),
    ("state-space production", stocks.state_space, "nuts"),
    ("state-space production", stocks.state_space, "laplace"),
    ("delay-difference", stocks.delay_difference, "nuts"),
    ("continuous production", stocks.continuous, "laplace"),
    ("age-structured", stocks.with_ages, "mode"),
    ("catch-free", stocks.catch_free, "mode"),
    ("Parrack", stocks.parrack, "mode"),
    ("surplus production, under quotas", stocks.production_under_quotas, "mode"),
]
# Its draws take some fifteen seconds a stock.
WITHOUT_ADVICE = (stocks.continuous,)


def depletion(quick: bool) -> pd.DataFrame:
    """Every fit counts. One with no limits counts as a miss."""
    rows = []
    for name, simulate, method in CASES:
        fits = fits_of(simulate, 10 if quick else STOCKS, method)
        truth, error = fits["truth"], fits["estimate"] / fits["truth"] - 1
        rows.append(
            {
                "model": name,
                "method": method,
                "converged": f"{fits['converged'].sum()} of {len(fits)}",
                "median error": f"{error.median():+.1%}",
                "median absolute error": f"{error.abs().median():.1%}",
                "coverage": _share(truth.between(fits["lower"], fits["upper"])),
                "truth below, above": f"{sum(truth < fits['lower'])}, {sum(truth > fits['upper'])}",
            }
        )
    return pd.DataFrame(rows)


def advice(quick: bool) -> pd.DataFrame:
    """Of the fits that converge, and give advice."""
    rows = []
    for name, simulate, method in CASES:
        fits = fits_of(simulate, 10 if quick else STOCKS, method)
        if "f_too_high" in fits:
            rows.append(
                {
                    "model": name,
                    "method": method,
                    "advised": fits["f_too_high"].count(),
                    "warned of its draws": int(fits["warned"].sum()),
                    "P* F is above F_MSY": _share(fits["f_too_high"]),
                    "P* catch overfishes": _share(fits.get("catch_too_high")),
                }
            )
    return pd.DataFrame(rows)


@functools.cache
def fits_of(
    simulate: Callable[[np.random.Generator], Simulated], count: int, method: str
) -> pd.DataFrame:
    return pd.DataFrame([_judged(simulate, seed, method) for seed in range(count)])


def _judged(
    simulate: Callable[[np.random.Generator], Simulated], seed: int, method: str
) -> dict[str, object]:
    stock = simulate(np.random.default_rng([2002, seed]))
    fit = js.fit(stock.model, method, seed=seed)
    summary = fit.summary().set_index("quantity")
    found = summary.loc["depletion" if "depletion" in summary.index else "b"]
    row: dict[str, object] = {"truth": stock.truth, "converged": fit.converged}
    row |= {name: found[name] for name in ("estimate", "lower", "upper")}
    if fit.converged and not np.isnan(stock.fmsy) and simulate not in WITHOUT_ADVICE:
        advised = js.advise(fit, years=1, draws=500, horizon=1)
        row["warned"] = float("draws_are_reliable" in advised)
        row["f_too_high"] = float(advised["p_star_f"] > stock.fmsy)
        if "p_star_first_catch" in advised:
            row["catch_too_high"] = float(advised["p_star_first_catch"] > stock.overfishing_limit)
    return row


def _share(flags: pd.Series | None) -> str:
    if flags is None:
        return "-"
    share = flags.mean()
    return f"{share:.1%} ± {np.sqrt(share * (1 - share) / flags.count()):.1%}"
