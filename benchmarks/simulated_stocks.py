"""Stocks whose truth is known, from plain loops that share no code with the package.

Each has its own productivity, drawn from the prior that its fit gets, and its own fishing: a rise
to between half and two and a half times F_MSY, and then perhaps a cut.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

import jaxshark as js
from benchmarks.plain_loop import Gear, Population
from jaxshark.core.priors import Prior
from jaxshark.models.base import Model

YEARS, FIRST_YEAR, K, LAG = 30, 1990, 10_000.0, 3
R_MEDIAN, R_SD, R_BOUNDS = 0.25, 0.4, (0.03, 0.75)
# The shape and scale of the state-space model's default priors.
PROCESS_VARIANCE, OBSERVATION_VARIANCE = (3.785518, 0.010223), (1.708603, 0.008613854)
SURVIVAL_MEDIAN, SURVIVAL_SD, SURVIVAL_BOUNDS = 0.6, 0.2, (0.35, 0.98)
RECRUITMENT_SD, EFFORT_SD, CATCH_SD, INDEX_SD = 0.2, 0.3, 0.05, 0.2
BIOMASS_SD, ROUGH_FMSY = 0.08, 0.12


class Simulated(NamedTuple):
    model: Model
    truth: float  # the last year's depletion; or the stock, for a model that has no depletion
    fmsy: float = np.nan
    overfishing_limit: float = np.nan  # next year's catch at F_MSY


def production(rng: np.random.Generator) -> Simulated:
    data, *truth = _schaefer(rng, 0.0, np.full(2, INDEX_SD))
    return Simulated(js.SurplusProduction(data, priors=production_priors()), *truth)


def state_space(rng: np.random.Generator) -> Simulated:
    data, *truth = _schaefer(rng, *default_sds(rng))
    return Simulated(js.StateSpaceProduction(data, priors=production_priors()), *truth)


def delay_difference(rng: np.random.Generator) -> Simulated:
    data, *truth = _without_ages(rng, *delayed_growth(rng, K), *default_sds(rng))
    model = js.DelayDifference(data, priors={"initial_depletion": js.fixed(1)}, lag=LAG)
    return Simulated(model, *truth)


def delayed_growth(
    rng: np.random.Generator, k: float
) -> tuple[Callable[[list[float]], float], float]:
    """A year's growth from the stock so far, and F_MSY."""
    h, survival = rng.uniform(0.2, 0.9), rng.uniform(0.6, 0.95)  # the default priors

    def growth(stock: list[float]) -> float:
        spawners = stock[-1 - LAG] if len(stock) > LAG else k
        recruits = 4 * h * (1 - survival) * k * spawners / (k * (1 - h) + spawners * (5 * h - 1))
        return recruits - (1 - survival) * stock[-1]

    return growth, (1 - survival) * (np.sqrt(4 * h / (1 - h)) - 1)


def continuous(rng: np.random.Generator, years: int = YEARS) -> Simulated:
    """With SPiCT's default priors, and one on r. F_MSY is the stochastic one."""
    r = growth_rate(rng)
    catch, index, depletion = diffusion(rng, r, years)
    data = js.read_data(catch=table(catch[None], "fleet"), indices=table(index[None], "index"))
    priors = {"r": js.lognormal(median=R_MEDIAN, sd=R_SD)}
    fmsy, b, limit = r / 2 - (1 - r / 2) * BIOMASS_SD**2 / (2 - r / 2) ** 2, depletion * K, 0.0
    for noise in rng.normal(0, BIOMASS_SD / 4, 16):
        b *= np.exp((r * (1 - b / K) - fmsy - BIOMASS_SD**2 / 2) / 16 + noise)
        limit += fmsy * b / 16
    return Simulated(js.ContinuousProduction(data, priors=priors), depletion, fmsy, limit)


def parrack(rng: np.random.Generator, years: int = 12) -> Simulated:
    q, m, stock = np.array([[1.0], [0.5]]), rng.uniform(0.05, 0.2), [100 * K]
    effort = rng.uniform(0.3, 1.5) * m * rng.lognormal(0, 0.6, (2, years)) / 1.5
    for f in (q * effort).sum(axis=0)[:-1]:
        stock.append(stock[-1] * np.exp(m) * (1 - f))
    expected = q * effort * np.array(stock) * np.exp(m / 2)
    records = {"year": FIRST_YEAR + np.arange(years)}
    for fleet, own, catch in zip("ab", effort, expected, strict=True):
        records[f"{fleet}_effort"], records[f"{fleet}_catch_variance"] = own, (0.05 * catch) ** 2
        records[f"{fleet}_catch"] = rng.normal(catch, 0.05 * catch)
    return Simulated(js.Parrack(js.read_data(fleet_records=pd.DataFrame(records))), stock[-1])


def diffusion(
    rng: np.random.Generator, r: float, years: int, steps: int = 16
) -> tuple[Float[np.ndarray, "year"], Float[np.ndarray, "year"], float]:
    """A Schaefer stock in continuous time: its catches, its index and its last depletion.

    The fishing starts again every 50 years.
    """
    trend = np.concatenate([fishing(rng, min(years - at, 50)) for at in range(0, years, 50)])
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
    stock, biology = population(rng, ages, fleets)
    noise = rng.lognormal(0, EFFORT_SD, (fleets, years))
    f = ROUGH_FMSY / fleets * fishing(rng, years) * noise
    truth = stock.history(f, rng.normal(0, RECRUITMENT_SD, years))
    catch = table(truth["catch"] * rng.lognormal(0, CATCH_SD, f.shape), "fleet")
    indices = table(truth["index"] * rng.lognormal(0, INDEX_SD, (2, years)) / 1000, "index")
    model = js.AgeStructured(
        js.read_data(catch=catch, indices=indices, life_history=biology),
        priors={"pup_survival": survival_prior(), "recruitment_sd": js.fixed(RECRUITMENT_SD)},
        spawning_month=6,
        catch_unit="numbers",
        fleets=gears(stock.fleets, "fleet"),
        indices=gears(stock.indices, "index"),
    )
    fmsy = at_msy(stock, f[:, -1])
    following = stock.history(fmsy[:, None], rng.normal(0, RECRUITMENT_SD, 1), truth["following"])
    depletion = truth["b"][-1] / stock.unfished_spawners()
    return Simulated(model, depletion, following["f"][0], following["catch"].sum())


def catch_free(rng: np.random.Generator) -> Simulated:
    """One fleet, whose F departs from its effort as the model's defaults say."""
    stock, biology = population(rng, 8, 1)
    effort, deviations = fishing(rng, YEARS), [rng.normal(0, 0.316)]
    while len(deviations) < YEARS:
        deviations.append(rng.normal(0.5 * deviations[-1], 0.316 * np.sqrt(0.75)))
    q = _lognormal(rng, ROUGH_FMSY, 0.3, (0.0, 1.0))
    f = (q * effort * np.exp(deviations))[None]
    truth = stock.history(f)
    indices = table(truth["index"] * rng.lognormal(0, INDEX_SD, (2, YEARS)) / 1000, "index")
    model = js.CatchFree(
        js.read_data(effort=table(effort[None], "fleet"), indices=indices, life_history=biology),
        priors={
            "pup_survival": survival_prior(),
            "fleet_q": js.lognormal(median=ROUGH_FMSY, sd=0.3),
        },
        spawning_month=6,
        fleets=gears(stock.fleets, "fleet"),
        indices=gears(stock.indices, "index"),
    )
    fmsy = stock.history(at_msy(stock, f[:, -1])[:, None])["f"][0]
    return Simulated(model, truth["b"][-1] / stock.unfished_spawners(), fmsy)


def at_msy(stock: Population, mix: Float[np.ndarray, "fleet"]) -> Float[np.ndarray, "fleet"]:
    """The fleets' F, in these proportions, with the highest equilibrium yield in weight."""
    f = np.linspace(0, 0.8, 1601)[:, None] * mix / mix.sum()
    selectivity, m = np.array([gear.selectivity for gear in stock.fleets]), np.array(stock.m)
    escaped = (1 - f[:, :, None] * selectivity / 12).prod(axis=1)
    month = np.exp(-m / 12) * escaped
    numbers = np.cumprod(np.c_[np.ones(len(f)), month[:, :-1] ** 12], axis=1, dtype=float)
    numbers[:, -1] /= 1 - month[:, -1] ** 12
    pups = (numbers * month**stock.spawning_month) @ stock.pups
    caught = numbers * np.exp(-m / 12) * (1 - escaped) * (1 - month**12) / (1 - month)
    recruits = (stock.pup_survival * pups - 1) / pups  # Beverton and Holt's, but for a constant
    return f[np.argmax(recruits * (caught @ stock.weight))]


def gears(curves: list[Gear], stem: str) -> dict[str, object]:
    tables = ({"selectivity": {"table": gear.selectivity}} for gear in curves)
    return {f"{stem}_{at}": own for at, own in enumerate(tables, start=1)}


def survival_prior() -> Prior:
    return js.lognormal(median=SURVIVAL_MEDIAN, sd=SURVIVAL_SD, bounds=SURVIVAL_BOUNDS)


def population(rng: np.random.Generator, ages: int, fleets: int) -> tuple[Population, pd.DataFrame]:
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
    every = [Gear(list(curve)) for curve in curves]
    stock = Population(
        m=list(biology["m"]),
        pups=list(biology["maturity"] * biology["fecundity"]),
        weight=list(biology["weight"]),
        spawning_month=6,
        r0=1000.0,
        pup_survival=_lognormal(rng, SURVIVAL_MEDIAN, SURVIVAL_SD, SURVIVAL_BOUNDS),
        fleets=every[:fleets],
        indices=every[fleets:],
    )
    return stock, biology


def default_sds(rng: np.random.Generator) -> tuple[float, Float[np.ndarray, "2"]]:
    process_sd, *index_sds = (
        np.sqrt(scale / rng.gamma(shape))
        for shape, scale in (PROCESS_VARIANCE, OBSERVATION_VARIANCE, OBSERVATION_VARIANCE)
    )
    return process_sd, np.array(index_sds)


def _schaefer(
    rng: np.random.Generator, process_sd: float, index_sds: Float[np.ndarray, "2"]
) -> tuple[js.Data, float, float, float]:
    r = growth_rate(rng)
    return _without_ages(rng, lambda b: r * b[-1] * (1 - b[-1] / K), r / 2, process_sd, index_sds)


def _without_ages(
    rng: np.random.Generator,
    growth: Callable[[list[float]], float],
    fmsy: float,
    process_sd: float,
    index_sds: Float[np.ndarray, "2"],
) -> tuple[js.Data, float, float, float]:
    rates = np.minimum(fmsy * fishing(rng, YEARS) * rng.lognormal(0, 0.1, YEARS), 0.6)
    expected, stock = K, []
    for rate in rates:
        stock.append(expected * rng.lognormal(0, process_sd))
        expected = stock[-1] * (1 - rate) + growth(stock)
    indices = np.array(stock) / K * rng.lognormal(0, index_sds[:, None], (2, YEARS))
    indices[1, : YEARS // 2] = np.nan
    catch = table((rates * stock)[None], "fleet")
    data = js.read_data(catch=catch, indices=table(indices, "index"))
    return data, stock[-1] / K, fmsy, fmsy * expected * rng.lognormal(0, process_sd)


def production_priors() -> dict[str, Prior]:
    """K has its default prior, which follows the catches."""
    r = js.lognormal(median=R_MEDIAN, sd=R_SD, bounds=R_BOUNDS)
    return {"r": r, "initial_depletion": js.fixed(1)}


def growth_rate(rng: np.random.Generator) -> float:
    return _lognormal(rng, R_MEDIAN, R_SD, R_BOUNDS)


def fishing(rng: np.random.Generator, years: int) -> Float[np.ndarray, "year"]:
    """As a multiple of F_MSY."""
    turn, peak, left = rng.uniform(0.4, 0.8), rng.uniform(0.5, 2.5), rng.uniform(0.2, 1)
    return peak * np.interp(np.linspace(0, 1, years), [0, turn, turn + 0.15], [0.1, 1, left])


def _lognormal(
    rng: np.random.Generator, median: float, sd: float, bounds: tuple[float, float]
) -> float:
    while not bounds[0] < (value := median * rng.lognormal(0, sd)) < bounds[1]:
        pass
    return value


def table(series: Float[np.ndarray, "series year"], stem: str) -> pd.DataFrame:
    columns = {f"{stem}_{at}": row for at, row in enumerate(series, start=1)}
    return pd.DataFrame({"year": FIRST_YEAR + np.arange(series.shape[1]), **columns})
