"""A stock simulated with the plain loop: two fleets with seasons and units of their own."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import jaxshark as js
from benchmarks.plain_loop import Gear, Population

YEARS = np.arange(1990, 2020)
AGES = np.arange(1, 7)
BIOLOGY = pd.DataFrame(
    {
        "age": AGES,
        "m": [0.3, 0.25, 0.2, 0.2, 0.2, 0.2],
        "maturity": [0, 0.1, 0.4, 0.8, 1, 1],
        "fecundity": [2, 2, 2.5, 3, 3, 3.5],
        "weight": [1.0, 3, 6, 9, 11, 13],
    }
)
YOUNG = [1, 0.7, 0.4, 0.2, 0.1, 0.1]
OLD = list(1 / (1 + np.exp(-(AGES - 2.5) / 0.5)))
SETTINGS = {
    "spawning_month": 6,
    "fleets": {
        "longline": {"selectivity": {"logistic": {"a50": 2.5, "b": 0.5}}, "unit": "weight"},
        "gillnet": {"selectivity": {"table": YOUNG}, "season": [7, 12]},
    },
    "indices": {
        "adults": {"selectivity": {"same_as": "longline"}, "unit": "weight"},
        "nursery": {"selectivity": {"table": YOUNG}, "season": [1, 6]},
    },
}
# Naming a50, even to fix it, makes it a parameter, so every test has the same compiled shape.
PRIORS = {"selectivity_a50_longline": {"fixed": 2.5}, "recruitment_sd": {"fixed": 0.05}}
HEAVY = np.interp(YEARS, [1990, 2002, 2009, 2013, 2019], [0.02, 0.3, 0.05, 0.05, 0.4])


def population(r0=1000.0, pup_survival=0.6):
    return Population(
        m=list(BIOLOGY["m"]),
        pups=list(BIOLOGY["maturity"] * BIOLOGY["fecundity"]),
        weight=list(BIOLOGY["weight"]),
        spawning_month=6,
        r0=r0,
        pup_survival=pup_survival,
        fleets=[Gear(OLD, in_weight=True), Gear(YOUNG, range(7, 13))],
        indices=[Gear(OLD, in_weight=True), Gear(YOUNG, range(1, 7))],
    )


@dataclass
class Stock:
    truth: dict
    catch: pd.DataFrame
    indices: pd.DataFrame


def stock(seed=0, f=HEAVY, index_sd=0.1, catch_sd=0.05, recruitment_sd=0.05):
    rng = np.random.default_rng(seed)
    deviations = rng.normal(0, recruitment_sd, len(YEARS))
    truth = population().history(np.array([f, f / 2]), deviations)
    truth["depletion"] = truth["b"] / population().unfished_spawners()
    catch = truth["catch"] * np.exp(rng.normal(0, catch_sd, truth["catch"].shape))
    index = truth["index"] * [[1e-3], [0.02]] * np.exp(rng.normal(0, index_sd, catch.shape))
    return Stock(
        truth,
        pd.DataFrame({"year": YEARS, "longline": catch[0], "gillnet": catch[1]}),
        pd.DataFrame({"year": YEARS, "adults": index[0], "nursery": index[1]}),
    )


def model(stock, priors=None, data=None, **settings):
    tables = {"catch": stock.catch, "indices": stock.indices, "life_history": BIOLOGY}
    data = js.read_data(**tables | (data or {}))
    return js.AgeStructured(data, priors=PRIORS | (priors or {}), **SETTINGS | settings)


def series(fit, quantity, column="estimate"):
    table = fit.trajectory()
    return table.loc[table["quantity"] == quantity, column].to_numpy()
