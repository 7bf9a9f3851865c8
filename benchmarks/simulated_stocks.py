"""Stocks of known depletion, from plain loops that share no code with the package.

Each has its own productivity, drawn from the prior that its fit gets, and its own fishing: a rise
to between half and two and a half times F_MSY, and then perhaps a cut.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

import jaxshark as js
from benchmarks.plain_loop import Gear, Population
from jaxshark.core.priors import Prior
from jaxshark.models.base import Model

YEARS, FIRST_YEAR, K = 30, 1990, 10_000.0
R_MEDIAN, R_SD, R_BOUNDS = 0.25, 0.4, (0.03, 0.75)
# The shape and scale of the state-space model's default priors.
PROCESS_VARIANCE, OBSERVATION_VARIANCE = (3.785518, 0.010223), (1.708603, 0.008613854)
SURVIVAL_MEDIAN, SURVIVAL_SD, SURVIVAL_BOUNDS = 0.6, 0.2, (0.35, 0.98)
RECRUITMENT_SD, EFFORT_SD, CATCH_SD, INDEX_SD = 0.2, 0.3, 0.05, 0.2
BIOMASS_SD = 0.08


class Simulated(NamedTuple):
    model: Model
    depletion: float  # in the last year
    method: str | None = None


def production(rng: np.random.Generator) -> Simulated:
    data, depletion = _schaefer(rng, 0.0, np.full(2, INDEX_SD))
    return Simulated(js.SurplusProduction(data, priors=_production_priors()), depletion)


def state_space(rng: np.random.Generator) -> Simulated:
    process_sd, *index_sds = (
        np.sqrt(scale / rng.gamma(shape))
        for shape, scale in (PROCESS_VARIANCE, OBSERVATION_VARIANCE, OBSERVATION_VARIANCE)
    )
    data, depletion = _schaefer(rng, process_sd, np.array(index_sds))
    return Simulated(js.StateSpaceProduction(data, priors=_production_priors()), depletion)


def state_space_by_laplace(rng: np.random.Generator) -> Simulated:
    return state_space(rng)._replace(method="laplace")


def continuous(rng: np.random.Generator, years: int = YEARS) -> Simulated:
    """With SPiCT's default priors, and one on r."""
    r = _lognormal(rng, R_MEDIAN, R_SD, R_BOUNDS)
    catch, index, depletion = diffusion(rng, r, years)
    data = js.read_data(catch=_table(catch[None], "fleet"), indices=_table(index[None], "index"))
    priors = {"r": js.lognormal(median=R_MEDIAN, sd=R_SD)}
    return Simulated(js.ContinuousProduction(data, priors=priors), depletion)


def diffusion(
    rng: np.random.Generator, r: float, years: int, steps: int = 16
) -> tuple[Float[np.ndarray, "year"], Float[np.ndarray, "year"], float]:
    """A Schaefer stock in continuous time: its catches, its index and its last depletion.

    The fishing starts again every 50 years.
    """
    trend = np.concatenate([_fishing(rng, min(years - at, 50)) for at in range(0, years, 50)])
    log_b, catch, index = np.log(0.9 * K), np.zeros(years), np.zeros(years)
    for year, f in enumerate(r / 2 * trend * rng.lognormal(0, 0.1, years)):
        index[year] = np.exp(log_b) / K * rng.lognormal(0, INDEX_SD / 2)
        for _ in range(steps):
            b = np.exp(log_b)
            catch[year] += f * b / steps
            log_b += (r * (1 - b / K) - f - BIOMASS_SD**2 / 2) / steps
            log_b += rng.normal(0, BIOMASS_SD / np.sqrt(steps))
    return catch * rng.lognormal(0, CATCH_SD, years), index, b / K


def with_ages(
    rng: np.random.Generator, years: int = YEARS, ages: int = 8, fleets: int = 2
) -> Simulated:
    age = np.arange(1, ages + 1)
    biology = pd.DataFrame(
        {
            "age": age,
            "m": 0.2 + 0.1 / age,
            "maturity": 1 / (1 + np.exp(3.5 - age)),
            "fecundity": 2.5,
            "weight": 15 * (1 - np.exp(-0.4 * age)) ** 3,
        }
    )
    curves = 1 / (1 + np.exp(np.linspace(3, 1, fleets + 2)[:, None] - age))
    gears = [Gear(list(curve)) for curve in curves]
    stock = Population(
        m=list(biology["m"]),
        pups=list(biology["maturity"] * biology["fecundity"]),
        weight=list(biology["weight"]),
        spawning_month=6,
        r0=1000.0,
        pup_survival=_lognormal(rng, SURVIVAL_MEDIAN, SURVIVAL_SD, SURVIVAL_BOUNDS),
        fleets=gears[:fleets],
        indices=gears[fleets:],
    )
    fmsy = 0.12  # roughly
    noise = rng.lognormal(0, EFFORT_SD, (fleets, years))
    f = fmsy / fleets * _fishing(rng, years) * noise
    truth = stock.history(f, rng.normal(0, RECRUITMENT_SD, years))
    catch = _table(truth["catch"] * rng.lognormal(0, CATCH_SD, f.shape), "fleet")
    indices = _table(truth["index"] * rng.lognormal(0, INDEX_SD, (2, years)) / 1000, "index")
    names = [*catch.columns[1:], *indices.columns[1:]]
    settings = [
        (name, {"selectivity": {"table": list(curve)}})
        for name, curve in zip(names, curves, strict=True)
    ]
    model = js.AgeStructured(
        js.read_data(catch=catch, indices=indices, life_history=biology),
        priors={
            "pup_survival": js.lognormal(
                median=SURVIVAL_MEDIAN, sd=SURVIVAL_SD, bounds=SURVIVAL_BOUNDS
            ),
            "recruitment_sd": js.fixed(RECRUITMENT_SD),
        },
        spawning_month=6,
        catch_unit="numbers",
        fleets=dict(settings[:fleets]),
        indices=dict(settings[fleets:]),
    )
    return Simulated(model, truth["b"][-1] / stock.unfished_spawners())


def _schaefer(
    rng: np.random.Generator, process_sd: float, index_sds: Float[np.ndarray, "2"]
) -> tuple[js.Data, float]:
    r = _lognormal(rng, R_MEDIAN, R_SD, R_BOUNDS)
    rates = np.minimum(r / 2 * _fishing(rng, YEARS) * rng.lognormal(0, 0.1, YEARS), 0.7)
    expected, stock = K, np.empty(YEARS)
    for year, rate in enumerate(rates):
        stock[year] = now = expected * rng.lognormal(0, process_sd)
        expected = now + r * now * (1 - now / K) - rate * now
    indices = stock / K * rng.lognormal(0, index_sds[:, None], (2, YEARS))
    indices[1, : YEARS // 2] = np.nan
    catch = _table((rates * stock)[None], "fleet")
    return js.read_data(catch=catch, indices=_table(indices, "index")), stock[-1] / K


def _production_priors() -> dict[str, Prior]:
    """K has its default prior, which follows the catches."""
    r = js.lognormal(median=R_MEDIAN, sd=R_SD, bounds=R_BOUNDS)
    return {"r": r, "initial_depletion": js.fixed(1)}


def _fishing(rng: np.random.Generator, years: int) -> Float[np.ndarray, "year"]:
    """As a multiple of F_MSY."""
    turn, peak, left = rng.uniform(0.4, 0.8), rng.uniform(0.5, 2.5), rng.uniform(0.2, 1)
    return peak * np.interp(np.linspace(0, 1, years), [0, turn, turn + 0.15], [0.1, 1, left])


def _lognormal(
    rng: np.random.Generator, median: float, sd: float, bounds: tuple[float, float]
) -> float:
    while not bounds[0] < (value := median * rng.lognormal(0, sd)) < bounds[1]:
        pass
    return value


def _table(series: Float[np.ndarray, "series year"], stem: str) -> pd.DataFrame:
    columns = {f"{stem}_{at}": row for at, row in enumerate(series, start=1)}
    return pd.DataFrame({"year": FIRST_YEAR + np.arange(series.shape[1]), **columns})
