"""The integrated model: its example beside TMB, and a real Stock Synthesis model of mako."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import jaxshark as js
from benchmarks import pages, peers, timing
from benchmarks import simulated_shark as shark
from benchmarks.baselines import tmb
from benchmarks.validation import stock_synthesis
from jaxshark.models.base import Model
from jaxshark.scenario.plan import Plan, plans_for
from jaxshark.scenario.runs import read_runs

MAKO = stock_synthesis.HOME / "mako_natl_1"
_FIT = """
import sys, jaxshark as js
js.fit(js.read_stock_synthesis(sys.argv[1], start="control")).summary()
"""
GEARS = ("longline", "gillnet", "survey")
# In the template's order. It takes the logarithm of those that are sizes or rates.
PARAMETERS = {
    "log_r0": False,
    "length_young_female": True,
    **{f"{kind}_{sex}": True for kind in ("length_old", "growth_rate") for sex in shark.SEXES},
    **{f"{kind}_{gear}": True for kind in ("inflection", "width") for gear in GEARS[::2]},
    "peak_gillnet": True,
    "ascending_gillnet": False,
    "descending_gillnet": False,
    **{f"recruitment_deviation_{year}": False for year in shark.YEARS},
}


def simulated_shark(quick: bool) -> pd.DataFrame:
    """Warm. Ours also gives MSY, with its standard error, which the template leaves out."""
    (plan,) = plans_for(read_runs([shark.FOLDER / "assessment.yaml"]))
    assert isinstance(plan, Plan)
    fit, inputs = js.fit(plan.model), _inputs(plan.model)
    depletion = fit.trajectory().query("quantity == 'depletion'")
    files = "tmb_integrated.cpp", "tmb_integrated.R"
    with (
        tmb.job(*files, inputs | {"keep_tapes": False}) as usual,
        tmb.job(*files, inputs | {"keep_tapes": True}) as kept,
    ):
        for job in (usual, kept):
            job()
            objective, *rest = job.result()
            np.testing.assert_allclose(objective, fit.diagnostics["objective"], atol=1e-4)
            ours = np.r_[depletion["estimate"], depletion["sd"]]
            np.testing.assert_allclose(rest, ours, rtol=1e-3, atol=1e-6)
        rivals: dict[str, Callable[[], object]] = {
            "ours": lambda: js.fit(plan.model),
            "usual": usual,
            "tapes kept": kept,
        }
        seconds = timing.medians(rivals, 1 if quick else 7, warm_up=not quick)
    own = seconds.pop("ours")
    return pd.DataFrame(
        [(way, 1000 * own, 1000 * theirs, theirs / own) for way, theirs in seconds.items()],
        columns=["TMB's way", "jaxshark (ms)", "TMB (ms)", "times as fast"],
    )


def mako(quick: bool) -> pd.DataFrame:
    """From the control file's values. Stock Synthesis is not run, so there is no ratio."""
    if not MAKO.is_dir():
        raise pages.Absent(peers.HOW_TO_GET)
    with timing.fresh_cache() as python:
        rows = [
            (f"a fit as a whole process, {cache} cache", *python("-c", _FIT, MAKO))
            for cache in ("cold", "warm")
        ]
    model = js.read_stock_synthesis(MAKO, start="control")
    seconds = timing.medians({"fit": lambda: js.fit(model).summary()}, 3)["fit"]
    rows.append(("a fit, warm", seconds, np.nan))
    return pd.DataFrame(rows, columns=["work", "seconds", "peak MB"])


def _inputs(model: Model) -> dict[str, object]:
    data, parameters = model.data, model.parameters
    assert data.catch is not None and data.lengths is not None and data.ages is not None

    def grid(table: pd.DataFrame, value: str, **axes: Any) -> np.ndarray:
        cells = pd.MultiIndex.from_product(list(axes.values()))
        values = table.set_index(list(axes))[value].reindex(cells, fill_value=0)
        return values.to_numpy(float).reshape(cells.levshape)

    years, places = shark.YEARS, [parameters.names.index(name) for name in PARAMETERS]
    values = np.array([parameters.space.stated_start, *parameters.bounds])[:, places]
    on_log = np.array(list(PARAMETERS.values()))
    start, lower, upper = np.log(values, out=values.copy(), where=on_log)
    lengths = grid(
        data.lengths, "count", sex=shark.SEXES, length=shark.EDGES, year=years, fleet=GEARS
    )
    ages = grid(data.ages, "count", sex=shark.SEXES, age=1.0 * shark.AGE_BINS, year=years)
    return {
        "catches": data.catch,
        "index": grid(data.indices, "value", year=years, series=GEARS),
        "index_sd": grid(data.indices, "cv", year=years, series=GEARS),
        "length_counts": lengths.reshape(-1, len(years), len(GEARS)),
        "age_counts": ages.reshape(-1, len(years)),
        "ageing": model.inputs.samples["ages"].readers.stated[0],
        "edges": shark.EDGES,
        "weight": shark.WEIGHT,
        "pups_at_length": shark.PUPS,
        "m": shark.M,
        "steepness": shark.STEEPNESS,
        "sigma_r": shark.SIGMA_R,
        "length_cv": shark.LENGTH_CV,
        "start": np.where(np.isnan(start), 0.0, start),
        "lower": lower,
        "upper": upper,
    }
