import numpy as np
import pytest

import jaxshark as js
from benchmarks import shipped
from benchmarks.plain_loop import Gear, Population
from tests.simulated import series

pytestmark = pytest.mark.slow

SCENARIO = "dusky2006/catch_free"


@pytest.fixture(scope="module")
def fit():
    return shipped.fitted(SCENARIO)


def test_the_dusky_base_run_keeps_our_own_depletion(fit):
    """A regression test. Table 4.8 has 0.074, and docs/validation.md lists the run as differing."""
    assert fit.converged
    assert fit.model.data.catch is None
    assert fit.estimates["depletion"] == pytest.approx(0.109, abs=0.001)
    assert fit.status.overfished and fit.status.overfishing


def test_f_follows_equations_4_31_to_4_33(fit):
    effort, estimates = fit.model.data.effort, fit.estimates
    for fleet in effort:
        early, late = (estimates[f"{name}_{fleet}"] for name in ("historic_q", "fleet_q"))
        before, after = np.full(14, early), late * effort[fleet].to_numpy()[14:]
        if fleet == "pelagic_longline":
            before = early * effort[fleet].to_numpy()[:14]
            after = late * before[-1]
        expected = np.r_[before, after * np.exp(series(fit, f"effort_deviation_{fleet}"))]
        np.testing.assert_allclose(series(fit, f"f_{fleet}"), expected, rtol=1e-10)


def test_the_stock_is_a_plain_loops_for_one_recruit(fit):
    model, biology = fit.model, fit.model.data.life_history
    pups = biology["maturity"] * biology["fecundity"]
    fleets = [Gear(list(row)) for row in model.inputs.selectivity[:3]]
    loop = Population(
        list(biology["m"]), list(pups), None, 6, 1.0, fit.estimates["pup_survival"], fleets
    )
    history = loop.history([series(fit, f"f_{fleet}") for fleet in model.data.effort])
    np.testing.assert_allclose(
        series(fit, "depletion"), history["b"] / loop.unfished_spawners(), rtol=1e-10
    )


def test_the_prior_on_depletion_is_lognormal_in_its_year(fit):
    variance, residual = np.log(1.04), np.log(series(fit, "biomass_depletion")[14] / 0.833)
    expected = (residual**2 / variance + np.log(2 * np.pi * variance)) / 2
    assert fit.diagnostics["objective_components"]["depletion_prior"] == pytest.approx(expected)


@pytest.mark.parametrize(
    "policy", [{"catch": 1000}, {"catch_multiple": 1}, {"interim": {"catch": [5]}}]
)
def test_a_catch_cannot_be_projected(fit, policy):
    with pytest.raises(js.InputError, match="does not know the stock's size"):
        js.project(fit, **policy)


def test_projections_start_from_the_fitted_stock(fit):
    """Two of its catchabilities may be nearly zero, which a normal in their logarithms misses."""
    projection = js.project(fit, f=[0], draws=200)
    start = projection.decision_table("depletion")[2004].item()
    assert start == pytest.approx(fit.estimates["depletion"], abs=0.03)
    assert all("normal approximation" in warning for warning in projection.warnings)


def test_dusky_gets_a_rebuilding_plan_in_f_alone(fit):
    advice = js.advise(fit, draws=200, horizon=1000)
    year, target = (int(advice[f"rebuilding_{name}"]) for name in ("year_unfished", "target_year"))
    assert year > 2100
    assert target == year + round(fit.estimates["generation_time"])
    projection = js.project(fit, f=advice["rebuilding_f_50"], years=target - 2003, draws=200)
    assert projection.decision_table("p_b_gt_bmsy")[target].item() == pytest.approx(0.5, abs=0.011)
    assert not any(
        "catch" in name for name in [*advice.table()["quantity"], *projection.table()["quantity"]]
    )


def test_dusky_cannot_rebuild_within_a_century(fit):
    advice = js.advise(fit, draws=200, horizon=100)
    assert np.isnan(advice["rebuilding_target_year"])
    assert "does not rebuild to SSF_MSY with 70% probability within 100 years" in str(advice)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("data.effort=null", "needs each fleet's effort"),
        ("model.first_modern_year=null", "needs fishing in the year before"),
        ("model.depletion_prior={1950: {median: 1, cv: 0.1}}", "1950 is not a year of the model"),
        ("projection.catch=[100]", "cannot project a catch"),
        ("data.life_history.mortality=0.236", "cannot replace itself"),
    ],
)
def test_what_cannot_work_is_refused(change, message):
    with pytest.raises(js.InputError, match=message):
        shipped.plan(SCENARIO, "base", change)


def test_constant_fishing_needs_no_effort_table():
    model = shipped.plan(SCENARIO, "s3", "data.effort=null", "model.first_year=1960").model
    assert model.setup.years == range(1960, 2004)
