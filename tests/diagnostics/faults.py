"""Faults planted in the simulated Schaefer stock."""

import numpy as np

import jaxshark as js
from tests import biomass_stock as stock


def result(table):
    return table.attrs["check"]["result"]


def finding(table):
    return table.attrs["check"]["finding"]


def fitted(table=None, catch=stock.CATCH, priors=None, **settings):
    model = stock.model(priors, stock.data(table, catch), **settings)
    return js.fit(model, "mode", seed=1)


def drifting(series=("trawl",), rate=0.05, since=1990):
    """Catchability that grows by `rate` a year."""
    table = stock.indices()
    years = (table["year"] - since).clip(lower=0) * table["series"].isin(series)
    return table.assign(value=table["value"] * np.exp(rate * years))


def with_outlier(factor=5):
    table = stock.indices()
    table.loc[(table["series"] == "longline") & (table["year"] == 2004), "value"] *= factor
    return table


def with_unreported_catch():
    """Indices of a stock that lost twice the reported catch in its last seven years."""
    taken = stock.CATCH * np.where(stock.YEARS > 2012, 2.2, 1)
    return stock.indices(sd=0.05, stock=stock.path(catch=taken))


def of_two_stocks():
    """One precise index follows another stock. Each can be fitted, at the cost of the other."""
    table, other = stock.indices(sd=0.02), stock.indices(1, 0.02, stock.path(k=30_000, r=0.05))
    return table.where(table["series"] == "trawl", other)
