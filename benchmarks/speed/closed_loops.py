"""A closed loop with refits beside an R loop round TMB, and tuning beside a grid."""

import functools
import itertools
import math
import time
from typing import Any

import numpy as np
import pandas as pd

import jaxshark as js
from benchmarks import timing
from benchmarks.baselines import tmb
from jaxshark.mse.operating_models import derived_seed, operating_models
from jaxshark.mse.settings import BASE, EvaluationSettings
from jaxshark.mse.tuning import SEARCH_STREAM
from jaxshark.runtime.scope import jax_scope

SEED, RISK = 1, 0.05
PRIORS = {"k": (12_000.0, 0.7), "r": (0.25, 0.5), "initial_depletion": (1.0, 0.1)}  # median, sd
SCHEDULE = {"rule": "hockey_stick", "interval": 3, "lag": 1}
ASSESSED = SCHEDULE | {"estimator": "surplus_production", "target": 0.8, "trigger": 1, "limit": 0.4}
RANGES = {"target": (0.4, 1.6), "trigger": (0.6, 2.0), "limit": (0.0, 0.6)}
WORLD: dict[str, Any] = {"years": 30, "process_error": {"sd": 0.1}}


@functools.cache
def fitted() -> js.Fit:
    """A simulated Schaefer stock with 30 years of catches and two indices."""
    years, rng = np.arange(1990, 2020), np.random.default_rng(SEED)
    catch = np.interp(years, [1990, 2002, 2008, 2019], [300, 1250, 500, 700])
    b = [10_000.0]
    for taken in catch[:-1]:
        b.append(b[-1] * (1 + 0.3 * (1 - b[-1] / 10_000)) - taken)
    survey, longline = b * rng.lognormal(0, [[0.15], [0.25]], (2, len(years)))
    data = js.read_data(
        catch=pd.DataFrame({"year": years, "catch": catch}),
        indices=pd.DataFrame({"year": years, "survey": survey / 100, "longline": longline / 5000}),
    )
    priors = {name: js.lognormal(median=median, sd=sd) for name, (median, sd) in PRIORS.items()}
    return js.fit(js.SurplusProduction(data, priors=priors), "mode", seed=SEED)


@jax_scope()
def peer_inputs(fit: js.Fit, procedure: dict[str, Any], **given: Any) -> dict[str, Any]:
    """The draws and the errors that `evaluate` meets, for a Schaefer fit and a hockey stick."""
    settings = EvaluationSettings.parse({"procedures": {"one": procedure}, **given})
    (model,), trial = operating_models(fit, settings, ""), settings.worlds[BASE]
    prepared = model.prepared(settings.checked_procedures("")["one"], "", trial)
    (world,) = model.worlds(trial)
    futures, space = world.futures(prepared), fit.model.parameters.space
    return {
        "k": futures.stock.k,
        "r": futures.stock.growth.rate,
        "first_b": futures.stock.k * futures.state[:, -1],
        "q": futures.survey,
        "process": futures.errors.process,
        "index_error": futures.errors.indices,
        "past_catch": prepared.loop.past.catch,
        "past_index": np.nan_to_num(prepared.loop.past.indices),
        "lower": space.lower[space.free],
        "upper": space.upper[space.free],
        "max_f": fit.model.max_f,
        "prior_mean": np.log([median for median, _ in PRIORS.values()]),
        "prior_sd": [sd for _, sd in PRIORS.values()],
        **{key: procedure[key] for key in ("interval", "lag", "target", "trigger", "limit")},
    }


def refits(quick: bool) -> pd.DataFrame:
    """Ours is the whole call, with its draws and tables. R is given the draws and the errors."""
    settings = WORLD | {"simulations": 100 if quick else 1000}
    ours = functools.partial(js.evaluate, fitted(), {"assessed": ASSESSED}, **settings)
    inputs = peer_inputs(fitted(), ASSESSED, **settings)
    advice = ours().futures()["advice"].to_numpy().reshape(settings["simulations"], -1)
    with tmb.job("tmb_closed_loop.cpp", "tmb_closed_loop.R", inputs) as job:
        before = timing.medians({"ours": ours}, 3, False)["ours"]
        theirs = job()
        after = timing.medians({"ours": ours}, 3, False)["ours"]
        gaps = np.abs(job.result().reshape(advice.shape) - advice) / advice.mean()
    alike = float((gaps[:, :: ASSESSED["interval"]] < 1e-3).mean())
    assert alike > 0.99, alike
    seconds = (before + after) / 2
    rows = [
        ("jaxshark", seconds, 1.0, ""),
        ("R loop round TMB, taped once", float(theirs), theirs / seconds, f"{alike:.2%}"),
    ]
    return pd.DataFrame(rows, columns=["loop", "seconds", "times ours", "decisions within 0.1%"])


def best_of_grid(fit: js.Fit, procedure: dict[str, Any], points: int, **settings: Any) -> float:
    """The highest mean catch within the limit on risk 3, on the futures that tuning searches."""
    axes = [np.linspace(*ends, points) for ends in RANGES.values()]
    grid = [dict(zip(RANGES, values, strict=True)) for values in itertools.product(*axes)]
    parts = np.array_split(np.arange(len(grid)), math.ceil(len(grid) / 100))
    return max(best_of(fit, [procedure | grid[at] for at in part], **settings) for part in parts)


def best_of(fit: js.Fit, procedures: list[dict[str, Any]], **settings: Any) -> float:
    named = {str(at): one for at, one in enumerate(procedures)}
    seed = derived_seed(fit.seed, SEARCH_STREAM)
    table = js.evaluate(fit, named, seed=seed, periods={}, **settings).decision_table()
    return float(table["mean_catch"].where(table["risk3"] <= RISK + 1e-9, 0.0).max())


def tuning(quick: bool) -> pd.DataFrame:
    """The highest mean catch with risk 3 at most 5%, for a hockey stick with a shortcut."""
    fit, procedure = fitted(), SCHEDULE | {"estimator": "shortcut"}
    settings: dict[str, Any] = WORLD | {"simulations": 250 if quick else 1000}
    tune = functools.partial(js.tune, fit, procedure, RANGES, at_most={"risk3": RISK}, **settings)
    result, seconds = tune(), timing.medians({"tune": tune}, 1, False)["tune"]
    found = best_of(fit, [result.procedures["tuned"]], **settings)
    rows = [("js.tune", int(result.tuned()["evaluations"][0]), seconds, "100.00%")]
    for points in (3, 5) if quick else (3, 5, 7, 9):
        start = time.perf_counter()
        best = best_of_grid(fit, procedure, points, **settings)
        seconds = time.perf_counter() - start
        rows.append((f"grid of {points} a side", points**3, seconds, f"{best / found:.2%}"))
    return pd.DataFrame(rows, columns=["search", "evaluations", "seconds", "mean catch found"])
