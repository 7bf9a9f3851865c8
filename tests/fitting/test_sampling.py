import arviz
import numpy as np
import pandas as pd
import pytest

import jaxshark as js
from benchmarks import blacktip
from tests import biomass_stock as simulated
from tests.fitting.vague_stock import SIGMA, grid, model
from tests.simulated import series


@pytest.fixture(scope="module")
def quadrature():
    weight, quantities = grid()
    means = {name: np.average(one, weights=weight) for name, one in quantities.items()}
    return {
        name: (means[name], np.average((one - means[name]) ** 2, weights=weight) ** 0.5)
        for name, one in quantities.items()
    }


@pytest.fixture(scope="module")
def by_sir():
    return js.fit(model(), seed=1)


@pytest.fixture(scope="module")
def by_nuts():
    return js.fit(model(), "nuts", seed=1, target_ess=3000)


@pytest.mark.parametrize("how", ["adaptive", "prior", "t", "nuts", "posterior"])
def test_every_sampler_agrees_with_quadrature(how, quadrature, request, monkeypatch):
    if how == "nuts":
        fit = request.getfixturevalue("by_nuts")
    elif how == "posterior":
        monkeypatch.setattr("jaxshark.fitting.options.FEW_PARAMETERS", 0)
        fit = js.fit(model(), "posterior", seed=1)
        assert fit.diagnostics["sampler"] == "hamiltonian" and fit.diagnostics["rest_converged"]
    else:
        # One t seldom reaches the curved tail where MSY is high, so it needs many draws.
        more = {"variance_expansion": 8, "draws": 2_000_000} if how == "t" else {}
        fit = js.fit(model(), "sir", seed=1, importance=how, **more)
    assert fit.converged
    summary = fit.summary().set_index("quantity")
    error = (1 / fit.diagnostics["effective_sample_size"] + 1 / 10_000) ** 0.5
    for name, (mean, sd) in quadrature.items():
        assert summary["estimate"][name] == pytest.approx(mean, abs=4 * error * sd)
        assert summary["sd"][name] == pytest.approx(sd, rel=8 * error)


def test_nuts_does_not_diverge_at_the_extinction_line(by_nuts):
    assert by_nuts.diagnostics["divergences"] == 0


def test_sampling_stops_at_the_target_or_at_the_draws_asked_for(by_sir):
    assert by_sir.diagnostics["effective_sample_size"] >= 10_000
    assert js.fit(model(), target_ess=400_000).diagnostics["effective_sample_size"] >= 400_000
    assert js.fit(model(), importance="prior", draws=54_321).diagnostics["draws"] == 54_321


def test_a_degenerate_importance_sample_is_not_converged():
    sharp = model(observation_variance=js.fixed(0.002**2))
    fit = js.fit(sharp, importance="prior", draws=20_000)
    assert not fit.converged
    assert fit.diagnostics["largest_weight"] > 0.1
    assert fit.status.overfished is None
    assert fit.warnings[0].startswith("The fit did not converge")
    assert js.fit(sharp).converged


def test_chains_that_have_not_mixed_are_not_converged():
    fit = js.fit(model(), "nuts", warmup=0, draws=40, max_tree_depth=1)
    assert not fit.converged
    assert "R-hat" in " ".join(fit.warnings)


def test_a_bound_that_decides_the_result_is_named(by_sir):
    assert by_sir.diagnostics["decided_by_bound"] == ["k"]
    assert any(one.startswith("The upper bound on k, 60,000, decides") for one in by_sir.warnings)
    informed = js.fit(model(observation_variance=js.fixed(0.15**2)))
    assert informed.diagnostics["decided_by_bound"] == []


def test_a_mean_that_a_few_draws_carry_is_named(by_sir):
    fit = js.fit(model(k=js.lognormal(median=10_000, cv=100)), seed=1)
    k = np.sort(fit.draws(10_000)["k"])
    assert k[-50:].sum() > 0.15 * k.sum()
    (warning,) = (one for one in fit.warnings if "quote the median" in one)
    assert "mean of k (" in warning
    assert "depletion" not in warning
    assert not any("quote the median" in one for one in by_sir.warnings)


def test_priors_in_the_wrong_unit_are_refused_in_words():
    for importance in ("adaptive", "prior"):
        with pytest.raises(js.InputError, match="in the catches' unit"):
            js.fit(model(k=js.loguniform(3, 60)), importance=importance, draws=1000)


def test_there_is_no_drawing_from_a_prior_that_is_not_one():
    with pytest.raises(js.InputError, match="no prior to draw from for k"):
        js.fit(model(k=js.bounded(3000, None)), importance="prior")


@pytest.mark.parametrize("method", ["sir", "nuts"])
def test_one_seed_decides_the_sample(method):
    first, again, other = (js.fit(model(), method, seed=seed).summary() for seed in (5, 5, 6))
    pd.testing.assert_frame_equal(first, again, check_exact=True)
    assert not first.equals(other)


def test_catches_in_another_unit_give_the_same_status(by_sir):
    priors = {"k": js.loguniform(3e6, 6e7), "observation_variance": js.fixed(SIGMA**2)}
    scaled = simulated.model(priors, simulated.data(catch_multiplier=1000), weighting="equal")
    assert js.fit(scaled, seed=1).estimates["depletion"] == pytest.approx(
        by_sir.estimates["depletion"], abs=0.005
    )


@pytest.mark.parametrize("fit", ["by_sir", "by_nuts"])
def test_a_saved_sample_reads_and_projects_as_the_fresh_one(fit, request, tmp_path):
    fit = request.getfixturevalue(fit)
    fit.save(tmp_path)
    loaded = js.load(tmp_path)
    for table in (
        js.Fit.summary,
        js.Fit.correlations,
        js.Fit.draws,
        lambda one: js.project(one, draws=500).table(),
    ):
        pd.testing.assert_frame_equal(table(loaded), table(fit), check_exact=True)


def test_arviz_reads_the_chains_and_finds_the_same_mixing(by_nuts):
    exported = by_nuts.to_arviz()
    assert exported.posterior["depletion"].dims == ("chain", "draw", "year")
    assert int(exported.sample_stats["diverging"].sum()) == by_nuts.diagnostics["divergences"]
    ours = by_nuts.diagnostics["mixing"]["r"]
    assert ours["ess_bulk"] == pytest.approx(
        float(arviz.ess(exported, var_names="r")["r"]), rel=0.03
    )
    assert ours["r_hat"] == pytest.approx(float(arviz.rhat(exported, var_names="r")["r"]), abs=1e-3)


def test_arviz_leaves_out_one_observation_at_a_time(by_nuts):
    arviz = pytest.importorskip("arviz")
    data = by_nuts.to_arviz()
    assert data.log_likelihood.sizes["observation"] == len(by_nuts.model.data.indices)
    # Each of about five fitted values costs up to a half, beside the true stock's likelihood.
    at_the_truth = -simulated.index_misfit(simulated.indices(), simulated.path()[:-1], SIGMA**2)[0]
    assert at_the_truth - 4 < arviz.loo(data).elpd_loo < at_the_truth


def test_the_decision_table_agrees_with_a_plain_projection_of_the_draws(by_sir):
    table = js.project(by_sir, catch=[0, 900]).decision_table()
    assert table.index.tolist() == [
        (year, policy) for year in (2029, 2039, 2049) for policy in ("0", "900")
    ]
    k, r = by_sir.draws(10_000)[["k", "r"]].to_numpy().T
    stock, rates = [k], []
    for catch in [*simulated.CATCH, *[900] * 20]:
        rates.append(np.minimum(catch / stock[-1], 0.99 if len(stock) > 30 else np.inf))
        stock.append(np.maximum(stock[-1] * (1 + r * (1 - stock[-1] / k) - rates[-1]), 1e-12 * k))
    now, then = stock[29], stock[49]
    expected = {
        "depletion": then / k,
        "b_over_bmsy": 2 * then / k,
        "p_b_gt_bmsy": then > k / 2,
        "p_b_gt_b_now": then > now,
        "p_b_lt_0_2_b0": then < 0.2 * k,
        "p_f_lt_f_now": rates[49] < rates[29],
    }
    for name, values in expected.items():
        assert table.loc[(2039, "900"), name] == pytest.approx(values.mean(), abs=1e-9)


@pytest.mark.slow
def test_a_state_space_fit_recovers_a_stock_with_process_error():
    truth = simulated.path(12_000, errors=np.random.default_rng(3).normal(0, 0.05, 30))
    stock = simulated.data(simulated.indices(4, 0.1, truth))
    fit = js.fit(simulated.model(stock=stock, kind=js.StateSpaceProduction), seed=1)
    assert fit.converged
    assert fit.diagnostics["divergences"] == 0
    lower, upper = (series(fit, "depletion", side) for side in ("lower", "upper"))
    assert ((lower < truth[:-1] / 12_000) & (truth[:-1] / 12_000 < upper)).mean() > 0.8
    spread = (
        js.project(fit, catch=0, uncertainty="none")
        .table()
        .set_index(["year", "quantity"])["value"]
    )
    assert spread[2049, "depletion_q97.5"] > 1.1 * spread[2049, "depletion_q2.5"]
    assert "understates process_variance" in " ".join(js.fit(fit.model, "mode").warnings)


@pytest.mark.slow
def test_nuts_on_the_age_structured_model_agrees_with_its_mode_at_the_same_cv():
    model = blacktip.plan("prior_r0").model
    sample, free = js.fit(model, "nuts", seed=1), js.fit(model)
    assert sample.converged
    summary = sample.summary().set_index("quantity")
    # The catches share the indices' cv, and at the mode the effort deviations fit them exactly.
    assert free.estimates["cv"] < summary["lower"]["cv"]
    assert "The mode understates cv" in " ".join(free.warnings)
    held = f"priors.cv={{fixed: {summary['median']['cv']}}}"
    mode = js.fit(blacktip.plan("prior_r0", held).model)
    for name in ("depletion", "r0", "b_over_bmsy"):
        assert abs(mode.estimates[name] - summary["median"][name]) < summary["sd"][name]
