"""The manual's models from outside the package, and `check_model`."""

import subprocess
import sys

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxshark as js
from tests import biomass_stock as stock
from tests.commands import schaefer_scenario
from tests.every_model import blocks, of_the_manual, two_stages
from tests.simulated import series

TwoStages = of_the_manual("TwoStages")


@pytest.fixture(scope="module")
def fit():
    return js.fit(two_stages(), seed=1)


def plain_year(p, juveniles, adults, f):
    s, g, h = p["survival"], p["maturing"], p["steepness"]
    unfished = p["adults0"] * (1 - s) / (s * g) * (1 - s + s * g)
    recruits = 4 * h * unfished * adults / (p["adults0"] * (1 - h) + adults * (5 * h - 1))
    left = s * juveniles * (1 - f / 2)
    return left * (1 - g) + recruits, s * adults * (1 - f) + left * g


def test_its_history_and_reference_points_are_a_plain_loops(fit):
    p = fit.estimates
    first = state = p["adults0"] * 0.2 / 0.24, p["adults0"]
    for catch, adults in zip(stock.CATCH, series(fit, "b"), strict=True):
        assert adults == pytest.approx(state[1], rel=1e-8)
        state = plain_year(p, *state, catch / (state[0] / 2 + state[1]))
    state, f = first, np.linspace(0, 0.5, 5001)
    for _ in range(3000):
        state = plain_year(p, *state, f)
    catch = f * (state[0] / 2 + state[1])
    assert fit.converged
    assert p["msy"] == pytest.approx(catch.max(), rel=1e-6)
    assert p["fmsy"] == pytest.approx(f[catch.argmax()], abs=1e-4)


def test_it_is_short_and_passes_the_check():
    assert len(blocks("docs/new-model.md", "python")[0].splitlines()) < 80
    js.check_model(two_stages())


class Branching(TwoStages):
    type_name = "branching"

    def step(self, p, state, f):
        return super().step(p, state, f if f > 0 else 0.0)


class Growing(TwoStages):
    type_name = "growing"

    def step(self, p, state, f):
        following, b, catch = super().step(p, state, f)
        return jnp.append(following, 0.0), b, catch


class ReadsData(TwoStages):
    type_name = "reads_data"

    def first_state(self, p):
        return jnp.ones(2) * len(self.data.catch)


class Misnamed(TwoStages):
    type_name = "misnamed"

    def observe(self, p, state):
        return state[1] * p["catchability"]


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        (Branching, r"test_own_model.py, line \d+.*jnp.where"),
        (Growing, "Keep its shape"),
        (ReadsData, "fixed parameter"),
        (Misnamed, "declare_parameters"),
    ],
)
def test_a_fault_is_named(kind, words):
    with pytest.raises(js.InputError, match=words):
        js.check_model(two_stages(kind=kind))


@pytest.mark.slow
def test_the_samplers_agree_on_it():
    by_sir, by_nuts = (
        js.fit(two_stages(), method, seed=1)
        .summary()
        .set_index("quantity")
        .loc[["depletion", "msy"]]
        for method in ("sir", "nuts")
    )
    assert ((by_sir["median"] - by_nuts["median"]).abs() < 0.2 * by_sir["sd"]).all()


@pytest.mark.slow
def test_its_script_is_the_command_with_every_result(tmp_path, fit):
    schaefer_scenario(tmp_path)
    (tmp_path / "two_stages.py").write_text(blocks("docs/new-model.md", "python")[0])
    (tmp_path / "two_stages.yaml").write_text(*blocks("docs/new-model.md", "yaml"))
    line = [sys.executable, "two_stages.py", "run", "two_stages.yaml", "--out", "out"]
    subprocess.run(line, check=True, cwd=tmp_path)
    estimates = pd.read_csv(tmp_path / "out" / "summary.csv").set_index("quantity")["estimate"]
    assert estimates["msy"] == pytest.approx(fit.estimates["msy"], rel=1e-6)
    page = (tmp_path / "out" / "report.html").read_text()
    assert all(words in page for words in ("Decision table", "Retrospective", "yield curve"))


def test_another_production_curve_peaks_where_it_says():
    model = stock.model({"r": js.lognormal(median=0.5, sd=0.5)}, kind=of_the_manual("Allee"))
    estimates, shares = js.fit(model, "mode").estimates, np.linspace(0, 1, 1001)
    surplus = estimates["r"] * shares * (1 - shares) * (shares - estimates["threshold"])
    assert estimates["msy"] == pytest.approx(estimates["k"] * surplus.max(), rel=1e-4)
