"""A simulated shark stock with samples of lengths and ages: the example `simulated_shark`.

It is a plain loop from the textbook equations, and shares no code with the model that is fitted to
it. `python -m benchmarks.simulated_shark` writes the example's tables again.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from benchmarks.shipped import ROOT

FOLDER = ROOT / "scenarios" / "simulated_shark"
SEED = 1
YEARS, AGES, EDGES = np.arange(1985, 2025), np.arange(26), np.arange(40.0, 241, 10)
LENGTHS, AGE_BINS = EDGES + 5, np.arange(21)
WEIGHT, PUPS = 1e-5 * LENGTHS**3, expit(0.1 * (LENGTHS - 150)) * (1 + 0.02 * LENGTHS)
SEXES = ("female", "male")
M, STEEPNESS, SIGMA_R, LENGTH_CV, AGEING_SD = 0.18, 0.5, 0.3, 0.08, 0.7
TRUE = {
    "log_r0": 6.2,
    "length_young_female": 55.0,
    "length_old_female": 200.0,
    "length_old_male": 175.0,
    "growth_rate_female": 0.14,
    "growth_rate_male": 0.18,
    "inflection_longline": 120.0,
    "width_longline": 35.0,
    "peak_gillnet": 85.0,
    "ascending_gillnet": 6.0,
    "descending_gillnet": 7.0,
    "inflection_survey": 75.0,
    "width_survey": 25.0,
}
F = {
    "longline": np.interp(YEARS, [1985, 2005, 2012, 2024], [0.01, 0.13, 0.13, 0.05]),
    "gillnet": np.interp(YEARS, [1985, 2000, 2024], [0.01, 0.08, 0.04]),
}
INDICES = {"longline": (1990, 0.2), "survey": (1995, 0.15)}  # the first year, and the CV
FIRST_SAMPLES = {"longline": 1992, "gillnet": 2000, "survey": 1995}
FIRST_AGES, LENGTHS_A_SAMPLE, AGES_A_SAMPLE = 2010, 100, 80


class Stock(NamedTuple):
    deviations: np.ndarray
    spawning: np.ndarray
    unfished_spawning: float
    catch: dict[str, np.ndarray]
    indices: dict[str, np.ndarray]
    lengths: dict[str, np.ndarray]  # numbers by year, sex and bin
    ages: np.ndarray  # of the survey, as they are read


def _shares(mean: np.ndarray, sd: np.ndarray | float, edges: np.ndarray) -> np.ndarray:
    below = ndtr((edges[1:] - mean[..., None]) / np.asarray(sd)[..., None])
    return np.diff(below, prepend=0, append=1)


def _key(elapsed: float) -> np.ndarray:
    """By sex, age and length."""
    asymptote, k = (
        np.array([[TRUE[f"{name}_{sex}"]] for sex in SEXES])
        for name in ("length_old", "growth_rate")
    )
    mean = asymptote - (asymptote - TRUE["length_young_female"]) * np.exp(-k * (AGES + elapsed))
    return _shares(mean, LENGTH_CV * mean, EDGES)


def _selectivity(gear: str) -> np.ndarray:
    if gear != "gillnet":
        return expit(np.log(19) * (LENGTHS - TRUE[f"inflection_{gear}"]) / TRUE[f"width_{gear}"])
    peak = TRUE["peak_gillnet"]
    shoulder = peak + 10 + (0.99 * LENGTHS[-1] - peak - 10) * expit(-6)
    rising = np.minimum(LENGTHS - peak, 0) ** 2 / np.exp(TRUE["ascending_gillnet"])
    falling = np.maximum(LENGTHS - shoulder, 0) ** 2 / np.exp(TRUE["descending_gillnet"])
    return np.exp(-rising - falling)


def stock(rng: np.random.Generator) -> Stock:
    key, pups = _key(0.5), _key(0.0)[0] @ PUPS * (AGES >= 1)
    selected = {gear: key * _selectivity(gear) for gear in FIRST_SAMPLES}
    r0 = np.exp(TRUE["log_r0"])
    numbers = np.tile(r0 / 2 * np.exp(-M * AGES), (2, 1))
    numbers[:, -1] /= 1 - np.exp(-M)
    unfished, deviations = numbers[0] @ pups, rng.normal(0, SIGMA_R, len(YEARS))
    spawning = []
    taken: dict[str, list[np.ndarray]] = {gear: [] for gear in selected}
    for year, deviation in enumerate(deviations):
        spawning.append(numbers[0] @ pups)
        left = spawning[-1] / unfished
        recruits = r0 * 4 * STEEPNESS * left / (1 - STEEPNESS + (5 * STEEPNESS - 1) * left)
        numbers[:, 0] = recruits * np.exp(deviation - SIGMA_R**2 / 2) / 2
        z = M + sum(F[fleet][year] * selected[fleet].sum(-1) for fleet in F)
        for gear in selected:
            present = numbers * (np.exp(-z / 2) if gear == "survey" else (1 - np.exp(-z)) / z)
            taken[gear].append(present[..., None] * selected[gear])
        alive = numbers * np.exp(-z)
        numbers = np.roll(alive, 1, axis=1)
        numbers[:, -1] += alive[:, -1]
        numbers[:, 0] = 0
    lengths = {gear: np.sum(own, axis=2) for gear, own in taken.items()}
    biomass = {gear: own.sum(1) @ WEIGHT for gear, own in lengths.items()}
    return Stock(
        deviations=deviations,
        spawning=np.array(spawning),
        unfished_spawning=unfished,
        catch={fleet: F[fleet] * biomass[fleet] for fleet in F},
        indices={name: biomass[name] / biomass[name].mean() for name in INDICES},
        lengths=lengths,
        ages=np.sum(taken["survey"], axis=3) @ _shares(AGES + 0.5, AGEING_SD, AGE_BINS),
    )


def tables(seed: int = SEED, exact: bool = False) -> tuple[Stock, dict[str, pd.DataFrame]]:
    """With `exact`, every observation is its expected value, and is given a tiny error."""
    rng = np.random.default_rng(seed)
    true = stock(rng)

    def sampled(
        fleet: str, numbers: np.ndarray, first: int, size: int, column: str, bins: np.ndarray
    ) -> pd.DataFrame:
        shares = numbers.reshape(len(YEARS), -1) / numbers.sum((1, 2))[:, None]
        counts = 1e6 * shares if exact else rng.multinomial(size, shares)
        keys: dict[str, Any] = {
            "fleet": [fleet],
            "year": YEARS,
            "sex": SEXES,
            column: bins.astype(int),
        }
        cells = pd.MultiIndex.from_product(list(keys.values()), names=list(keys))
        table = pd.DataFrame({"count": counts.ravel()}, cells).reset_index()
        table = table[(table["year"] >= first) & (table["count"] > 0)]
        return table.assign(sample_size=1e6) if exact else table

    indices = []
    for name, (first, cv) in INDICES.items():
        value = true.indices[name]
        value = value if exact else (value * rng.lognormal(0, cv, len(YEARS))).round(3)
        table = {"series": name, "year": YEARS, "value": value, "cv": cv / 100 if exact else cv}
        indices.append(pd.DataFrame(table)[first <= YEARS])
    lengths = [
        sampled(gear, true.lengths[gear], first, LENGTHS_A_SAMPLE, "length", EDGES)
        for gear, first in FIRST_SAMPLES.items()
    ]
    ages = sampled("survey", true.ages, FIRST_AGES, AGES_A_SAMPLE, "age", AGE_BINS)
    return true, {
        "catch": pd.DataFrame({"year": YEARS, **true.catch}).round(9 if exact else 1),
        "indices": pd.concat(indices),
        "lengths": pd.concat(lengths),
        "ages": ages.assign(ageing_error="vertebrae"),
    }


def truth(true: Stock) -> pd.DataFrame:
    values = TRUE | {
        "b0": true.unfished_spawning,
        "depletion": true.spawning[-1] / true.unfished_spawning,
        "f": sum(own[-1] for own in F.values()),
    }
    return pd.DataFrame({"quantity": list(values), "value": np.round(list(values.values()), 4)})


if __name__ == "__main__":
    simulated, observed = tables()
    for kind, frame in (observed | {"truth": truth(simulated)}).items():
        frame.to_csv(FOLDER / f"{kind}.csv", index=False, lineterminator="\n")
