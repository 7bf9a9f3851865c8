"""Longline sets of a declining stock, by a fleet that moves to the best area as it declines."""

import numpy as np
import pandas as pd
from scipy.special import expit

YEARS = np.arange(1995, 2015)
AREAS = {"north": -0.9, "bight": -0.3, "gulf": 0.3, "keys": 0.9}
SEASONS = {"winter": -0.5, "spring": 0.0, "summer": 0.5}


def simulated(
    sets: int, seed: int = 0, interaction_sd: float = 0.0
) -> tuple[pd.DataFrame, pd.Series]:
    """The records, and the true catch rate of each year under the sampled mix of the factors."""
    rng = np.random.default_rng(seed)
    year = rng.integers(len(YEARS), size=sets)
    area = rng.binomial(3, 0.15 + 0.7 * year / len(YEARS))
    season = rng.integers(3, size=sets)
    trend = -0.04 * np.arange(len(YEARS)) + 0.1 * np.sin(np.arange(len(YEARS)))
    place = np.array(list(AREAS.values()))[area] + np.array(list(SEASONS.values()))[season]
    logit, log_rate = trend[year] + place, trend[year] + 0.6 * place - 5
    log_rate += rng.normal(0, interaction_sd, (len(YEARS), len(AREAS)))[year, area]
    positive, hooks = rng.random(sets) < expit(logit), rng.integers(4, 13, size=sets) * 100
    records = {
        "year": YEARS[year],
        "area": np.array(list(AREAS))[area],
        "season": np.array(list(SEASONS))[season],
        "bait": rng.choice(["squid", "mackerel", "eel"], sets),
        "vessel": rng.integers(100, 160, size=sets),
        "effort": hooks,
        "catch": (positive * hooks * rng.lognormal(log_rate, 0.7)).round(3),
    }
    rate = np.exp(trend + 0.6 * place[positive].mean() - 5 + (0.7**2 + interaction_sd**2) / 2)
    return pd.DataFrame(records), pd.Series(expit(trend + place.mean()) * rate, YEARS)
