"""The shipped scenario against the report."""

import numpy as np
import pytest

import jaxshark as js
from benchmarks import blacktip
from tests.simulated import series

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def as_published():
    return js.fit(blacktip.at_published_parameters())


def printed(table, quantity, run="base"):
    figures = blacktip.published(table, run)
    return figures.loc[figures["quantity"] == quantity, "value"].to_numpy()


def test_published_parameters_give_the_published_stock(as_published):
    assert as_published.diagnostics["estimated_parameters"] == 0
    np.testing.assert_allclose(series(as_published, "n"), printed("3.5.5", "n"), rtol=0.01)
    np.testing.assert_allclose(series(as_published, "b"), printed("3.5.5", "ssf"), rtol=0.01)


def test_published_parameters_give_the_published_fishing_mortality(as_published):
    for name in ["f", *(f"f_{fleet}" for fleet in as_published.model.data.catch)]:
        np.testing.assert_allclose(series(as_published, name), printed("3.5.6", name), atol=2e-4)


def test_published_parameters_give_the_published_reference_points(as_published):
    estimates = as_published.estimates
    assert estimates["alpha"] == pytest.approx(3.49, abs=0.01)
    assert estimates["fmsy"] == pytest.approx(0.056, abs=0.003)
    assert estimates["spr_msy"] == pytest.approx(0.54, abs=0.01)
    assert estimates["steepness"] == pytest.approx(0.47, abs=0.005)
    assert estimates["b_over_msst"] == pytest.approx(3.16, rel=0.01)


@pytest.mark.parametrize("run", ["base", "low_productivity", "prior_r0"])
def test_our_own_fits_give_the_published_status(run):
    fit = js.fit(blacktip.plan(run).model)
    assert fit.converged
    assert (fit.status.overfished, fit.status.overfishing) == (False, False)
    (ratio,), (depletion,) = (
        printed("3.5.8", q, run) for q in ("ssf_over_ssfmsy", "ssf_over_ssf0")
    )
    assert fit.estimates["b_over_bmsy"] == pytest.approx(ratio, rel=0.15)
    assert fit.estimates["depletion"] == pytest.approx(depletion, abs=0.10)
    assert ("r0" in fit.diagnostics["unidentified"]) == (run != "prior_r0")


def test_the_base_run_warns_that_r0_is_poorly_identified(blacktip_fit):
    assert blacktip_fit.warnings[0].startswith("r0 is poorly identified")
    summary = blacktip_fit.summary().set_index("quantity")
    assert summary["sd"]["b0"] > summary["estimate"]["b0"]
    assert (
        summary["upper"]["b0"] <= 1.0001e7 * summary["estimate"]["b0"] / summary["estimate"]["r0"]
    )


def test_draws_of_r0_follow_its_flat_profile_within_its_bounds():
    """Above 2e6 the objective varies by under 1, so the draws are nearly uniform there."""
    r0 = js.fit(blacktip.plan("high_productivity").model).draws(4000)["r0"]
    assert r0.between(1e5, 1e7).all()
    assert (r0 > 2e6).mean() > 8 / (8 + 1.9 * np.e)  # even if all below 2e6 fitted best
    assert (r0 > 6e6).sum() / (r0 > 2e6).sum() == pytest.approx(0.5, abs=0.1)


def test_catches_in_thousandths_give_the_same_status(blacktip_fit):
    model = blacktip.plan(
        "base", "data.catch_multiplier=1000", "priors.r0.uniform=[1e8, 1e10]"
    ).model
    scaled = js.fit(model).estimates
    for name in ("depletion", "b_over_bmsy", "f_over_fmsy"):
        assert scaled[name] == pytest.approx(blacktip_fit.estimates[name], rel=1e-6)


def test_the_profile_of_r0_is_followed_past_deviations_that_meet_their_bounds():
    fit = js.fit(blacktip.plan("low_productivity").model)
    profile = fit._uncertainty.profile
    rise = profile.value - fit.diagnostics["objective"]
    assert rise[0] > 3
    held = js.fit(blacktip.plan("low_productivity", "priors.r0={fixed: 2.5e6}").model)
    flat_prior = np.log(1e7 - 1e5)  # which a fixed R0 lacks
    refitted = held.diagnostics["objective"] + flat_prior - fit.diagnostics["objective"]
    assert np.interp(np.log(2.5e6), profile.x[:, 0], rise) == pytest.approx(refitted, abs=0.2)
