"""A simulated Schaefer stock with three indices, and its equations as plain loops."""

import math

import numpy as np
import pandas as pd

import jaxshark as js

YEARS = np.arange(1990, 2020)
K, R = 10_000.0, 0.3
CATCH = np.interp(YEARS, [1990, 2002, 2008, 2019], [300, 1150, 450, 600])
SERIES = {"trawl": (0, 30, 1e-3), "longline": (8, 26, 2.0), "gillnet": (18, 30, 0.05)}


def path(k=K, r=R, initial_depletion=1.0, catch=CATCH, errors=None):
    """The stock at the start of every year and of the year after; None if it dies out."""
    stock = [k * initial_depletion]
    for year, taken in enumerate(catch):
        following = stock[-1] + r * stock[-1] * (1 - stock[-1] / k) - taken
        if following <= 0:
            return None
        stock.append(following * (1 if errors is None else math.exp(errors[year])))
    return np.array(stock)


def indices(seed=0, sd=0.15, stock=None):
    rng, stock = np.random.default_rng(seed), path() if stock is None else stock
    rows = [
        (name, YEARS[at], q * stock[at] * rng.lognormal(0, sd), round(rng.uniform(0.1, 0.3), 2))
        for name, (first, last, q) in SERIES.items()
        for at in range(first, last)
    ]
    return pd.DataFrame(rows, columns=["series", "year", "value", "cv"])


def data(table=None, catch=CATCH, **options):
    catches = pd.DataFrame({"year": YEARS, "catch": catch})
    return js.read_data(catch=catches, indices=indices() if table is None else table, **options)


PRIORS = {
    "k": js.loguniform(3000, 60_000),
    "r": js.lognormal(median=0.25, sd=0.5, bounds=(0.02, 1.2)),
    "initial_depletion": js.fixed(1),
}


def model(priors=None, stock=None, kind=None, **settings):
    kind = kind or js.SurplusProduction
    return kind(stock or data(), priors=PRIORS | (priors or {}), **settings)


def index_misfit(table, stock, variance, groups=None, q=None):
    """The negative log likelihood, with each group of series at its best q unless that is given."""
    ratio = np.log(table["value"] / stock[table["year"] - YEARS[0]])
    group = table["series"].replace(groups or {})
    weight = 1 / (variance + 0 * ratio)
    best = (weight * ratio).groupby(group).transform("sum") / weight.groupby(group).transform("sum")
    residual = ratio - (best if q is None else np.log(group.map(q).astype(float)))
    return ((residual**2 * weight - np.log(weight / (2 * math.pi))) / 2).sum(), residual
