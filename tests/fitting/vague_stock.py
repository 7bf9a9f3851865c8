"""A production model with two vague parameters, and its posterior on a grid."""

import functools

import numpy as np
from scipy import stats

import jaxshark as js
from tests import biomass_stock as simulated

SIGMA = 0.6  # wide enough for the posterior to reach the extinction line and the bound of K


def model(**priors):
    return simulated.model({"observation_variance": js.fixed(SIGMA**2)} | priors, weighting="equal")


@functools.cache
def grid():
    """The weights and results on a grid of log K and log r, from the equations alone."""
    middles = (np.arange(700) + 0.5) / 700
    k, r = np.meshgrid(3000 * 20**middles, 0.02 * 60**middles)
    stock = [k]
    for catch in simulated.CATCH:
        stock.append(np.maximum(stock[-1] + r * stock[-1] * (1 - stock[-1] / k) - catch, 1e-9))
    log_density = stats.norm(np.log(0.25), 0.5).logpdf(np.log(r))
    for _, rows in simulated.indices().groupby("series"):
        ratios = np.array(
            [
                np.log(value / stock[year - 1990])
                for year, value in zip(rows["year"], rows["value"], strict=True)
            ]
        )
        log_density -= len(rows) * ratios.var(axis=0) / (2 * SIGMA**2)
    weight = np.exp(log_density - log_density.max()) * (stock[-1] > 1e-9)
    return weight, {"k": k, "r": r, "depletion": stock[-2] / k, "msy": r * k / 4}


def quantile(values, weight, share):
    return np.quantile(values.ravel(), share, weights=weight.ravel(), method="inverted_cdf")
