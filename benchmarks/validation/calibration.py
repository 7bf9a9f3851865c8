"""Over simulated stocks: the bias of the status, the coverage of its limits, and P*'s true risk."""

import functools
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy.stats import kstest

import jaxshark as js
from benchmarks import prior_stocks
from benchmarks import simulated_stocks as stocks
from benchmarks.prior_stocks import surviving
from benchmarks.simulated_stocks import Simulated
from jaxshark.core.priors import Prior

STOCKS, P_STAR = 200, 0.3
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
]
FROM_THE_PRIORS: list[tuple[str, Callable[[np.random.Generator], Simulated]]] = [
    ("surplus production", prior_stocks.production),
    ("state-space production", prior_stocks.state_space),
    ("delay-difference", prior_stocks.delay_difference),
    ("continuous production", prior_stocks.continuous),
    ("age-structured", prior_stocks.with_ages),
    ("catch-free", stocks.catch_free),
    ("integrated", prior_stocks.integrated),
]
PRIORS: dict[str, dict[str, Prior]] = {
    "the default": {},
    "on MSY, median 1": {"msy_over_highest_catch": js.lognormal(median=1, sd=0.7)},
    "on MSY, as init writes it": {"msy_over_highest_catch": js.lognormal(median=0.6, sd=0.5)},
    # The simulator's mean F of a fleet has this median, and a log sd of 0.47. Each of the two
    # fleets brings the prior once.
    "the simulator's, on F": {"fleet_q": js.lognormal(median=0.042, sd=0.47 * 2**0.5)},
}
FISHED_NEAR_FMSY: list[tuple[str, Callable[[np.random.Generator], Simulated], str, int]] = [
    ("surplus production", stocks.production, "the default", STOCKS),
    ("surplus production", stocks.production, "on MSY, median 1", STOCKS),
    ("surplus production", stocks.production, "on MSY, as init writes it", STOCKS),
    ("delay-difference", stocks.delay_difference, "the default", STOCKS // 2),
    ("delay-difference", stocks.delay_difference, "on MSY, median 1", STOCKS // 2),
    ("age-structured", stocks.with_ages, "the default", STOCKS // 2),
    ("age-structured", stocks.with_ages, "on MSY, median 1", STOCKS // 2),
    ("age-structured", stocks.with_ages, "on MSY, as init writes it", STOCKS // 2),
    ("age-structured", stocks.with_ages, "the simulator's, on F", STOCKS // 2),
]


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


def ranks(quick: bool) -> pd.DataFrame:
    """Stocks from their fits' own priors. Every fit counts."""
    return pd.DataFrame(
        {
            "model": name,
            **_of_ranks(ranks_of(partial(surviving, simulate), 10 if quick else STOCKS)),
        }
        for name, simulate in FROM_THE_PRIORS[: 2 if quick else None]
    )


def advice(quick: bool) -> pd.DataFrame:
    """Stocks that are fished near F_MSY, under priors that do not say so."""
    return pd.DataFrame(
        {
            "model": name,
            "prior of its size": prior,
            **_of_ranks(
                ranks_of(partial(_seeded, simulate, PRIORS[prior]), 10 if quick else count)
            ),
        }
        for name, simulate, prior, count in FISHED_NEAR_FMSY[: 2 if quick else None]
    )


def _seeded(
    simulate: Callable[[np.random.Generator], Simulated], priors: dict[str, Prior], seed: int
) -> Simulated:
    stock = simulate(np.random.default_rng([2002, seed]))
    model = stock.model
    if priors and model.scale_parameter == "k":  # as `init` writes it
        highest = max(model.setup.recorded_catch.values())
        priors = priors | {"k": js.loguniform(highest, 10_000 * highest)}
    return stock._replace(model=model.with_data(model.data, model.stated_priors | priors))


def ranks_of(stock_of: Callable[[int], Simulated], count: int) -> pd.DataFrame:
    """The share of the posterior that lies below each truth."""
    rows = []
    for seed in range(count):
        stock = stock_of(seed)
        fit = js.fit(stock.model, "posterior", seed=seed, target_ess=400, max_gradients=60_000)
        draws = js.project(fit, fmsy_multiple=1, years=1, draws=1000).draws()
        limit = np.mean(draws["catch"] < stock.overfishing_limit) if "catch" in draws else np.nan
        rows.append((fit.converged, np.mean(draws["f"] < stock.fmsy), limit))
    return pd.DataFrame(rows, columns=["converged", "fmsy", "limit"])


def _of_ranks(ranks: pd.DataFrame) -> dict[str, object]:
    limit = ranks["limit"].dropna()
    tested = limit if len(limit) else ranks["fmsy"]
    return {
        "converged": f"{ranks['converged'].sum()} of {len(ranks)}",
        "P* F is above F_MSY": _share(ranks["fmsy"] < P_STAR),
        "P* catch overfishes": _share(limit < P_STAR) if len(limit) else "-",
        "ranks by fifths": ", ".join(map(str, np.histogram(tested, 5, (0, 1))[0])),
        "p of uniform ranks": f"{kstest(tested, 'uniform').pvalue:.2f}",
    }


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
    return row


def _share(flags: pd.Series) -> str:
    share = flags.mean()
    return f"{share:.1%} ± {np.sqrt(share * (1 - share) / flags.count()):.1%}"
