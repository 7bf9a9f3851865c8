"""Fits of `continuous_production`. All have albacore's shape, so they share one compilation."""

import json

import numpy as np
import pandas as pd
import pytest

import jaxshark as js
from benchmarks import simulated_stocks
from tests.commands import jaxshark

pytestmark = pytest.mark.slow
YEARS = 23
KNOWN = {
    "n": js.fixed(2),
    "r": js.lognormal(median=0.25, sd=0.3),
    "k": js.lognormal(median=10_000, sd=0.4),
    "biomass_sd": js.lognormal(median=0.08, sd=0.3),
    "catch_sd": js.lognormal(median=0.05, sd=0.3),
    "initial_depletion": js.lognormal(median=0.9, sd=0.1),
}


def simulated(rng):
    return simulated_stocks.continuous(rng, YEARS)


@pytest.fixture(scope="module")
def data():
    return simulated(np.random.default_rng(3)).model.data


@pytest.fixture(scope="module")
def fit(data):
    return js.fit(js.ContinuousProduction(data, priors=KNOWN))


def test_with_informative_priors_the_limits_of_depletion_cover_the_truth():
    """If 95% do, fewer than 52 of 60 would have a probability of 0.003.

    Under SPiCT's default priors they do not, as docs/validation.md shows.
    """
    stocks = [simulated(np.random.default_rng([2002, seed])) for seed in range(60)]
    fits = js.fit_many([js.ContinuousProduction(one.model.data, priors=KNOWN) for one in stocks])
    limits = fits.summary().query("quantity == 'depletion'")
    truth = np.array([stock.truth for stock in stocks])
    assert fits.converged.sum() >= 58
    assert ((limits["lower"] < truth) & (truth < limits["upper"])).sum() >= 52


@pytest.mark.parametrize(("sd", "words"), [(0.15, "are in doubt"), (0.3, "would be negative")])
def test_a_slow_and_noisy_stock_has_its_stochastic_reference_points_questioned(
    data, fit, sd, words
):
    slow = KNOWN | {"r": js.fixed(0.04), "biomass_sd": js.fixed(sd)}
    noisy = js.fit(js.ContinuousProduction(data, priors=slow))
    assert any(words in warning for warning in noisy.warnings)
    assert noisy.estimates["bmsy"] > 0
    assert "reference points are in doubt" in js.ices_advice(noisy).attrs["sentence"]
    assert not any("stochastic" in warning for warning in fit.warnings)


def test_an_outlier_shows_in_the_one_step_residuals(data, fit):
    indices = data.indices[["series", "year", "value"]].copy()
    indices.loc[15, "value"] *= 4
    spoilt = js.read_data(catch=data.catch.reset_index(), indices=indices)
    other = js.fit(js.ContinuousProduction(spoilt, priors=KNOWN))
    points = js.one_step_residuals(other, by="year")
    assert points["year"][points["residual"].idxmax()] == indices["year"][15]
    last = js.checklist(other, js.one_step_residuals(other)).iloc[-1]
    assert last["result"] == "warning" and "not normal" in last["finding"]


def test_the_draws_of_a_well_informed_fit_pass_their_check_and_have_its_spread(fit):
    summary, draws = fit.summary().set_index("quantity"), fit.draws(4000)
    assert "warning" not in draws.attrs
    cv = (summary["sd"] / summary["estimate"])[["k", "r"]]
    np.testing.assert_allclose(np.log(draws[["k", "r"]]).std(), cv, rtol=0.15)


def test_the_rule_falls_in_a_line_below_the_trigger_and_stops_at_the_limit(fit):
    def advice(**rule):
        return js.ices_advice(fit, **rule).iloc[0]

    status = advice()["b_over_bmsy"]
    full, half = (advice(trigger=times * status, limit=0) for times in (0.9, 2))
    assert (full["target_f_over_fmsy"], half["target_f_over_fmsy"]) == pytest.approx((1, 0.5))
    assert half["catch"] < full["catch"] < full["median_catch"]
    assert advice(trigger=2 * status, limit=1.01 * status)["catch"] == 0
    with pytest.raises(js.InputError, match="the data end in 2012"):
        advice(year=2012)


def test_a_scenario_reaches_a_report_and_its_fit_loads(data, fit, tmp_path):
    data.catch.to_csv(tmp_path / "catch.csv")
    data.indices[["series", "year", "value"]].to_csv(tmp_path / "indices.csv", index=False)
    scenario = {
        "data": {"catch": "catch.csv", "indices": "indices.csv"},
        "model": {"type": "continuous_production"},
        "priors": {name: prior.plain() for name, prior in KNOWN.items()},
        "projection": {"years": 3, "catch": [0, 500]},
        "ices_advice": {},
        "diagnostics": {"retrospective": 2, "profile": True, "jitter": 2},
    }
    (tmp_path / "stock.yaml").write_text(json.dumps(scenario))
    assert jaxshark("run", tmp_path / "stock.yaml", "--out", tmp_path / "out").exit_code == 0
    page = (tmp_path / "out" / "report.html").read_text()
    assert all(
        words in page for words in ("rule advises", "from the earlier data", "Decision table")
    )
    folder = next((tmp_path / "out").rglob("fit.json")).parent
    assert "one_step_residuals" in pd.read_csv(folder / "checklist.csv")["check"].tolist()
    pd.testing.assert_frame_equal(js.ices_advice(js.load(folder)), js.ices_advice(fit))
