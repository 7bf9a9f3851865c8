"""Stocks whose parameters all come from the priors that their fits get.

Catches are quotas, set from past observations alone. A stock that cannot give them is left out, as
the likelihood leaves it out. A right posterior then gives the truth a uniform rank. Catchabilities
are flat in their logarithms, which is exact too, since a quota sees only the index's ratios.
"""

from collections.abc import Callable
from dataclasses import replace
from statistics import fmean

import jax
import numpy as np
import pandas as pd
from jaxtyping import Float
from scipy.optimize import brentq

import jaxshark as js
from benchmarks import simulated_stocks as stocks
from benchmarks.simulated_stocks import INDEX_SD, K, Simulated
from jaxshark.diagnostics.simulation import _observed
from jaxshark.fitting.draws.sample import Sample
from jaxshark.models.base import Model

YEARS, SIZE_SD = 18, 0.5
Series = Float[np.ndarray, "year"]


class DiedOut(Exception):
    pass


def surviving(simulate: Callable[[np.random.Generator], Simulated], seed: int) -> Simulated:
    rng = np.random.default_rng([2027, seed])
    while True:
        try:
            return simulate(rng)
        except DiedOut:
            continue


def _plan(rng: np.random.Generator, usual_msy: float) -> Series:
    return usual_msy * stocks.fishing(rng, YEARS) * rng.lognormal(0, 0.1, YEARS)


def _quota(planned: float, index: list[float]) -> float:
    """The plan, cut as the index falls."""
    return planned * min(fmean(index[-2:]) / fmean(index[:3]), 1.0) if index else planned


def _data(
    catch: list[float], index: list[float], life_history: pd.DataFrame | None = None
) -> js.Data:
    tables = stocks.table(np.array([catch]), "fleet"), stocks.table(np.array([index]), "index")
    return js.read_data(catch=tables[0], indices=tables[1], life_history=life_history)


def _biomass(
    rng: np.random.Generator,
    k: float,
    growth: Callable[[list[float]], float],
    sds: tuple[float, float],
) -> tuple[js.Data, float, float]:
    """With the last depletion, and next year's stock."""
    (process_sd, index_sd), expected = sds, k
    stock, catch, index = list[float](), list[float](), list[float]()
    for planned in _plan(rng, 0.08 * K):
        stock.append(expected * rng.lognormal(0, process_sd))
        catch.append(_quota(planned, index))
        index.append(stock[-1] / K * rng.lognormal(0, index_sd))
        if (expected := stock[-1] + growth(stock) - catch[-1]) <= 0:
            raise DiedOut
    return _data(catch, index), stock[-1] / k, expected * rng.lognormal(0, process_sd)


def _schaefer(rng: np.random.Generator, kind: type[Model], sds: tuple[float, float]) -> Simulated:
    k, r = K * rng.lognormal(0, SIZE_SD), stocks.growth_rate(rng)
    data, depletion, following = _biomass(rng, k, lambda b: r * b[-1] * (1 - b[-1] / k), sds)
    stated = stocks.production_priors() | {"k": js.lognormal(median=K, sd=SIZE_SD)}
    return Simulated(kind(data, priors=stated), depletion, r / 2, r / 2 * following)


def production(rng: np.random.Generator) -> Simulated:
    return _schaefer(rng, js.SurplusProduction, (0.0, INDEX_SD))


def state_space(rng: np.random.Generator) -> Simulated:
    process_sd, index_sds = stocks.default_sds(rng)
    return _schaefer(rng, js.StateSpaceProduction, (process_sd, index_sds[0]))


def delay_difference(rng: np.random.Generator) -> Simulated:
    k, (process_sd, index_sds) = K * rng.lognormal(0, SIZE_SD), stocks.default_sds(rng)
    growth, fmsy = stocks.delayed_growth(rng, k)
    data, depletion, following = _biomass(rng, k, growth, (process_sd, index_sds[0]))
    priors = {"initial_depletion": js.fixed(1), "k": js.lognormal(median=K, sd=SIZE_SD)}
    model = js.DelayDifference(data, priors=priors, lag=stocks.LAG)
    return Simulated(model, depletion, fmsy, fmsy * following)


def continuous(rng: np.random.Generator, steps: int = 2) -> Simulated:
    """Its catches are observations, so F follows the model's own random walk."""
    medians = {"k": K, "r": 0.3, "initial_depletion": 0.8, "initial_f": 0.15, "index_sd": 0.15}
    sds = {"k": SIZE_SD, "r": 0.4, "initial_depletion": 0.2, "initial_f": 0.5, "index_sd": 0.3}
    k, r, depletion, f, index_sd = (medians[key] * rng.lognormal(0, sds[key]) for key in medians)
    known = {"n": 2, "biomass_sd": stocks.BIOMASS_SD, "f_sd": 0.15, "catch_sd": stocks.CATCH_SD}
    sd, b = known["biomass_sd"], depletion * k
    fmsy = r / 2 - (1 - r / 2) * sd**2 / (2 - r / 2) ** 2
    catch, index = np.zeros(YEARS + 1), np.zeros(YEARS + 1)
    for year in range(YEARS + 1):
        index[year] = b / K * rng.lognormal(0, index_sd)
        for _ in range(steps):
            f, depletion = (fmsy, depletion) if year == YEARS else (f, b / k)
            catch[year] += f * b / steps
            b *= np.exp((r * (1 - b / k) - f - sd**2 / 2) / steps + rng.normal(0, sd / steps**0.5))
            f *= rng.lognormal(0, known["f_sd"] / steps**0.5)
    priors = {key: js.lognormal(median=medians[key], sd=sds[key]) for key in medians}
    priors |= {key: js.fixed(value) for key, value in known.items()}
    data = _data(list(catch[:-1] * rng.lognormal(0, known["catch_sd"], YEARS)), list(index[:-1]))
    model = js.ContinuousProduction(
        data, priors={**priors, "alpha": {}, "beta": {}}, steps=steps, stabilise=False
    )
    return Simulated(model, depletion, fmsy, catch[-1])


def with_ages(rng: np.random.Generator) -> Simulated:
    stock, biology = stocks.population(rng, 8, 1)
    stock.r0, stock.indices = 1000 * rng.lognormal(0, SIZE_SD), stock.indices[:1]
    numbers, catch, index = stock.unfished(), list[float](), list[float]()
    for planned in _plan(rng, 150):
        numbers[0] *= rng.lognormal(0, stocks.RECRUITMENT_SD)
        catch.append(_quota(planned, index))

        def short(f: float, numbers: list[float] = numbers) -> float:
            return stock.year(numbers, [f])[2][0] - catch[-1]

        if short(3.0) < 0:
            raise DiedOut
        numbers, spawners, _, seen = stock.year(numbers, [brentq(short, 0, 3.0)])
        index.append(seen[0] / 1000 * rng.lognormal(0, INDEX_SD))
    priors = {
        "r0": js.lognormal(median=1000, sd=SIZE_SD),
        "pup_survival": stocks.survival_prior(),
        "recruitment_sd": js.fixed(stocks.RECRUITMENT_SD),
        "cv": js.fixed(np.sqrt(np.expm1(INDEX_SD**2))),
    }
    model = js.AgeStructured(
        _data(catch, index, life_history=biology),
        priors=priors,
        spawning_month=6,
        catch_unit="numbers",
        catches="exact",
        fleets=stocks.gears(stock.fleets, "fleet"),
        indices=stocks.gears(stock.indices, "index"),
    )
    deviation = rng.normal(0, stocks.RECRUITMENT_SD, 1)
    following = stock.history(stocks.at_msy(stock, np.ones(1))[:, None], deviation, numbers)
    depletion = spawners / stock.unfished_spawners()
    return Simulated(model, depletion, following["f"][0], following["catch"].sum())


_OF_THE_INTEGRATED = {"log_r0": (7.0, SIZE_SD), "inflection_fleet_1": (110.0, 10.0)}
_KNOWN = {
    **{"m": 0.25, "length_young": 55, "length_old": 200, "growth_rate": 0.2, "width": 30},
    **{"spread_young": 0.1, "spread_old": 0.1, "weight_a": 1e-5, "weight_b": 3, "steepness": 0.6},
    **{"maturity_50": 140, "maturity_slope": -0.1, "female_share": 0.5, "sigma_r": 0.3},
}


def _integrated(catch: Series, index: Series, lengths: pd.DataFrame) -> Model:
    years = stocks.FIRST_YEAR + np.arange(YEARS)
    indices = pd.DataFrame({"series": "fleet_1", "year": years, "value": index, "cv": INDEX_SD})
    priors = {name: js.normal(mean=mean, sd=sd) for name, (mean, sd) in _OF_THE_INTEGRATED.items()}
    return js.Integrated(
        js.read_data(catch=stocks.table(catch[None], "fleet"), indices=indices, lengths=lengths),
        priors=priors | {name: js.fixed(value) for name, value in _KNOWN.items()},
        sexes=1,
        plus_age=10,
        population_lengths={"first": 40, "last": 240, "step": 20},
        recruitment={"deviations": {"main": [int(years[0]), int(years[-1])]}},
        fleets={"fleet_1": {"selectivity": "logistic"}},
    )


def integrated(rng: np.random.Generator) -> Simulated:
    """From the package's own equations, which are proved elsewhere against Stock Synthesis."""
    cells = [(stocks.FIRST_YEAR + at, size) for at in (5, 11, 17) for size in range(60, 220, 20)]
    lengths = pd.DataFrame(cells, columns=["year", "length"]).assign(fleet="fleet_1", count=10)
    template = _integrated(np.ones(YEARS), np.ones(YEARS), lengths)
    parameters = template.parameters
    x = np.zeros(len(parameters.names))
    for at in np.flatnonzero(parameters.space.free):
        x[at] = rng.normal(*_OF_THE_INTEGRATED.get(parameters.names[at], (0, _KNOWN["sigma_r"])))
    catch, index = np.zeros(YEARS), list[float]()
    with jax.enable_x64():
        problem = template.problem()
        for year, planned in enumerate(_plan(rng, 3500)):
            catch[year] = _quota(planned, index)
            truth = problem.replace(catch=catch[None]).quantities(x)
            if truth["f"][year] > 1.5:
                raise DiedOut
            seen = truth["predicted_index_by_series"][0]
            index.append(float(seen[year] / seen[0]) * rng.lognormal(0, INDEX_SD))
        drawn = _observed(_integrated(catch, np.array(index), lengths), x, rng).lengths
    assert drawn is not None
    model = _integrated(catch, np.array(index), drawn[["fleet", "year", "length", "count"]])
    at_truth = replace(js.fit(model, "mode"), _uncertainty=Sample(x[None, None], x))
    future = js.project(at_truth, fmsy_multiple=1, years=1, draws=1000, seed=rng.integers(2**31))
    limit = future.draws()["catch"].iloc[0]
    return Simulated(model, float(truth["depletion"][-1]), float(truth["fmsy"]), limit)
