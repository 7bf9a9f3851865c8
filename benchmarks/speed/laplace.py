"""`continuous_production` by Laplace's approximation, beside a TMB template of the same model."""

import json
import tempfile
from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np
import pandas as pd

import jaxshark as js
from benchmarks import simulated_stocks, spict, timing
from benchmarks.baselines import r, tmb

PEELS, STEPS = 5, 16
_SCRIPT = """
import sys
import jaxshark as js
data = js.read_data(catch=sys.argv[1] + "/catch.csv", indices=sys.argv[1] + "/indices.csv")
print(js.fit(js.ContinuousProduction(data)).summary())
"""


def warm(quick: bool) -> pd.DataFrame:
    """Both sides give standard errors. TMB's peels start from its full fit, and ours afresh."""
    rows = []
    for name, data in _stocks(quick).items():
        rows += [(name, *row) for row in _beside_tmb(data, 1 if quick else 2)]
    columns = ["stock", "work", "jaxshark (s)", "TMB (s)", "times as fast"]
    return pd.DataFrame(rows, columns=columns)


def _beside_tmb(data: js.Data, repeats: int) -> list[tuple[str, float, float, float]]:
    fit = js.fit(js.ContinuousProduction(data))
    peeled = js.fit_many([fit.model.until(year) for year in fit.model.setup.years[-2::-1][:PEELS]])
    works = {
        "a fit": (0, [fit], lambda: js.fit(js.ContinuousProduction(data)).summary()),
        "five peels": (PEELS, peeled, lambda: js.retrospective(fit, PEELS)),
    }
    rows = []
    for work, (peels, fits, ours) in works.items():
        own = timing.medians({"jaxshark": ours}, 5)["jaxshark"]
        with _job(data, peels) as job:
            theirs = timing.medians({"TMB": job}, repeats, warm_up=False)["TMB"]
            objectives, sds = job.result().reshape(-1, 2).T
        status = [one.summary().set_index("quantity").loc["b_over_bmsy"] for one in fits]
        np.testing.assert_allclose(
            [one.diagnostics["objective"] for one in fits], objectives, atol=1e-4
        )
        np.testing.assert_allclose([one["sd"] / one["estimate"] for one in status], sds, rtol=0.01)
        rows.append((work, own, theirs, theirs / own))
    return rows


def processes(quick: bool) -> pd.DataFrame:
    """A fit with standard errors. TMB's template is built already."""
    data = next(iter(_stocks(quick).values()))
    with _job(data, 0) as job, tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _series(data)[0].to_csv(folder / "catch.csv")
        data.indices[["series", "year", "value"]].to_csv(folder / "indices.csv", index=False)
        scenario = {
            "version": 1,
            "data": {"catch": "catch.csv", "indices": "indices.csv"},
            "model": {"type": "continuous_production"},
        }
        (folder / "scenario.yaml").write_text(json.dumps(scenario))
        with timing.fresh_cache() as python:
            cold, *later = (
                timing.run_command(python, folder / "scenario.yaml", "--no-report")
                for _ in range(4)
            )
            script = min(python("-c", _SCRIPT, folder) for _ in range(2))
        others = {
            "jaxshark in a Python script, warm cache": script,
            "TMB": sorted(job.process() for _ in range(3))[1],
        }
    return timing.whole_processes(cold, sorted(later)[1], others)


def years(quick: bool) -> pd.DataFrame:
    """A warm fit of a simulated stock, and the memory of a process that compiles and fits it."""
    rows = []
    for count in (23, 230):
        model = js.ContinuousProduction(_simulated(count))
        seconds = timing.medians({"fit": lambda model=model: js.fit(model).summary()}, 5)["fit"]
        figures = js.fit(model).diagnostics
        assert figures["converged"]
        rows.append((count, figures["random_effects"], figures["newton_steps"], seconds))
    table = pd.DataFrame(rows, columns=["years", "states", "steps", "seconds"])
    table["times the first"] = table["seconds"] / table["seconds"][0]
    if not quick:
        with timing.fresh_cache() as python:
            fits = "from benchmarks.speed.laplace import js, _simulated as data\n"
            fits += "js.fit(js.ContinuousProduction(data({}))).summary()"
            table["peak MB"] = [python("-c", fits.format(n)).megabytes for n in table["years"]]
    return table


def _stocks(quick: bool) -> dict[str, js.Data]:
    if not spict.PRESENT:
        return {"simulated, 23 years": _simulated(23)}
    cases = {"albacore, 23 years": "albacore", "lobster, 46 years": "lobster_advice"}
    return {name: spict.model(cases[name]).data for name in list(cases)[: 1 if quick else 2]}


def _simulated(count: int) -> js.Data:
    catch, index, _ = simulated_stocks.diffusion(np.random.default_rng(1), 0.3, count)
    year = np.arange(2020 - count, 2020)
    return js.read_data(
        catch=pd.DataFrame({"year": year, "catch": catch}),
        indices=pd.DataFrame({"year": year, "survey": index}),
    )


def _series(data: js.Data) -> tuple[pd.Series, pd.Series]:
    assert data.catch is not None
    return data.catch.sum(axis=1).rename("catch").rename_axis("year"), data.indices["value"]


def _job(data: js.Data, peels: int) -> AbstractContextManager[r.Job]:
    catch, index = _series(data)
    inputs = {"catch": catch, "index": index, "steps": STEPS, "peels": peels}
    return tmb.job("continuous_production.cpp", "continuous_production.R", inputs)
