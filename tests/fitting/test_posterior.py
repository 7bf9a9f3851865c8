"""The posterior that follows an optimum, the quick approximation, and the advice from each."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxshark as js
from benchmarks import blacktip
from jaxshark.findings import findings_in, with_code
from jaxshark.fitting import options
from jaxshark.fitting.draws import by_posterior
from jaxshark.fitting.draws.posterior import Posterior
from tests import biomass_stock as stock
from tests.fitting.vague_stock import grid, model, quantile

BRIEF = {"years": 5}


@pytest.fixture(scope="module")
def by_mode():
    return js.fit(model(), "mode", seed=1)


def test_draws_after_a_mode_are_the_posteriors_and_the_estimates_stay(by_mode):
    weight, results = grid()
    before, draws = by_mode.summary(), by_mode.draws(10_000)
    for name in ("k", "r"):
        exact = quantile(results[name], weight, [0.1, 0.5, 0.9])
        below = (draws[name].to_numpy()[:, None] < exact[None]).mean(axis=0)
        assert below == pytest.approx([0.1, 0.5, 0.9], abs=0.025)
    pd.testing.assert_frame_equal(by_mode.summary(), before)
    assert "posterior_median" in repr(by_mode)


def test_advice_sets_the_median_beside_the_estimate_and_says_when_they_differ(by_mode):
    weight, results = grid()
    advice = js.advise(by_mode, **BRIEF)
    median = 2 * quantile(results["depletion"], weight, 0.5)
    assert advice["median_b_over_bmsy"] == pytest.approx(median, rel=0.02)
    assert "differ by much" in str(advice)
    assert "differ by much" not in str(js.advise(js.fit(stock.model(), "mode"), **BRIEF))


def test_they_are_sampled_once_and_saved_and_loading_writes_nothing(tmp_path, monkeypatch):
    def contents(folder):
        return {file.name: file.read_bytes() for file in (tmp_path / folder).iterdir()}

    fit = js.fit(model(), "mode", seed=2)
    fit.save(tmp_path / "before")
    saved, draws = contents("before"), fit.draws(50)
    pd.testing.assert_frame_equal(js.load(tmp_path / "before").draws(50), draws)
    assert contents("before") == saved and "posterior.csv" not in saved

    monkeypatch.setattr(Posterior, "of", None)
    fit.save(tmp_path / "after")
    loaded = js.load(tmp_path / "after")
    pd.testing.assert_frame_equal(loaded.draws(50), draws)
    assert js.project(loaded, draws=50).table().equals(js.project(fit, draws=50).table())
    both = pd.read_csv(tmp_path / "after" / "posterior.csv").set_index("quantity").loc["k"]
    assert both["estimate"] == pytest.approx(fit.estimates["k"], rel=1e-5)
    assert both["median"] == pytest.approx(fit.draws(10_000)["k"].median(), rel=1e-3)


def test_the_monte_carlo_error_is_the_spread_between_seeds():
    advice = [js.advise(js.fit(model(), "posterior", seed=seed), **BRIEF) for seed in range(8)]
    catch, error = (
        [one[name] for one in advice] for name in ("p_star_catch", "p_star_catch_mc_error")
    )
    assert np.mean(error) < 0.02 * np.mean(catch)
    assert 0.4 < np.std(catch, ddof=1) / np.mean(error) < 2.5


def test_the_catch_with_a_deciding_bound_halved_is_that_of_a_new_fit(by_mode):
    advice = js.advise(by_mode, **BRIEF)
    again = js.advise(js.fit(model(k=js.loguniform(3000, 30_000)), "posterior"), **BRIEF)
    assert "With the upper bound on k halved, to 30,000" in str(advice)
    assert advice["p_star_catch_halved"] == pytest.approx(again["p_star_catch"], rel=0.04)
    assert advice["p_star_catch_halved"] < 0.95 * advice["p_star_catch"]
    assert "p_star_catch_halved" not in js.advise(js.fit(stock.model(), "mode"), **BRIEF)


def test_mvln_is_centred_on_the_estimates_and_labelled_and_samples_nothing(monkeypatch):
    monkeypatch.setattr(Posterior, "of", None)
    fit = js.fit(stock.model(), "mode")
    future = js.project(fit, fmsy_multiple=1, years=1, draws=4000, uncertainty="mvln")
    fmsy, row = future.draws()["f"], fit.summary().set_index("quantity").loc["fmsy"]
    assert fmsy.median() == pytest.approx(row["estimate"], rel=0.01)
    assert fmsy.std() == pytest.approx(row["sd"], rel=0.1)
    assert "approximation" in str(future)
    assert "rests on an approximation" in str(js.advise(fit, uncertainty="mvln", **BRIEF))
    with pytest.raises(js.InputError, match="has the posterior itself"):
        js.project(js.fit(stock.model(), "posterior"), uncertainty="mvln")


def test_a_prior_on_msy_multiplies_the_others():
    weight, results = grid()
    weight = weight * stats.norm(np.log(stock.CATCH.max()), 0.3).pdf(np.log(results["msy"]))
    fit = js.fit(model(msy_over_highest_catch=js.lognormal(median=1, sd=0.3)), "posterior")
    for name in ("msy", "depletion"):
        assert fit.estimates[name] == pytest.approx(
            np.average(results[name], weights=weight), rel=0.02
        )
    with pytest.raises(js.InputError, match="msy_over_highest_catch: give a lognormal"):
        model(msy_over_highest_catch=js.uniform(0.5, 2))


def test_chains_that_are_cut_short_name_their_parameters_and_the_advice_says_so(monkeypatch):
    monkeypatch.setattr(options, "FEW_PARAMETERS", 0)
    monkeypatch.setattr(by_posterior, "MOST_GRADIENTS", 1000)
    fit = js.fit(model(), "posterior")
    (finding,) = with_code(findings_in(fit.diagnostics), "not_converged")
    assert not fit.converged and not fit.diagnostics["rest_converged"]
    assert "the parameters that stop them are" in finding and "k (R-hat" in finding

    by_mode = js.fit(model(), "mode")
    advice = js.advise(by_mode, **BRIEF)
    assert advice["draws_are_reliable"] == 0
    for shown in (by_mode.draws(5).attrs["warning"], advice, js.project(by_mode, draws=50)):
        assert "from the posterior did not converge" in str(shown)


@pytest.mark.slow
def test_the_blacktips_posterior_is_that_of_long_reference_chains(blacktip_fit):
    advice = js.advise(blacktip_fit, **blacktip.plan().advice.plain())
    posterior = blacktip_fit._posterior()
    assert posterior.diagnostics["converged"] and posterior.diagnostics["rest_converged"]
    summary = posterior.summary.set_index("quantity")
    limits = summary.loc["b_over_bmsy", ["lower", "median", "upper"]].to_numpy(float)
    assert (abs(limits - [1.78, 2.49, 2.81]) < [0.15, 0.03, 0.02]).all()  # three standard errors
    assert summary["median"]["cv"] == pytest.approx(0.133, rel=0.02)
    assert advice["p_star_catch"] == pytest.approx(625_000, rel=0.07)
    assert advice["p_star_catch_halved"] == pytest.approx(368_000, rel=0.08)
