import numpy as np
import pytest

import jaxshark as js
from jaxshark.fitting.compiled import changes_along
from jaxshark.runtime.backend import jax
from tests import simulated
from tests.simulated import series


def test_data_with_almost_no_error_give_back_the_truth():
    stock = simulated.stock(index_sd=0.002, catch_sd=0, recruitment_sd=0)
    priors = {
        "recruitment_sd": js.fixed(0),
        "catch_sd": js.fixed(0.001),
        "selectivity_a50_longline": js.bounded(1, 5, start=3.5),
    }
    fit = js.fit(simulated.model(stock, priors))
    truth = {"r0": 1000, "pup_survival": 0.6, "q_adults": 1e-3, "selectivity_a50_longline": 2.5}
    assert fit.converged
    assert {name: fit.estimates[name] for name in truth} == pytest.approx(truth, rel=0.01)
    np.testing.assert_allclose(series(fit, "b"), stock.truth["b"], rtol=0.01)
    np.testing.assert_allclose(series(fit, "f"), stock.truth["f"], rtol=0.01)


def test_errors_over_simulated_stocks_are_as_large_as_the_standard_errors_say():
    scores = []
    for seed in range(30):
        stock = simulated.stock(seed)
        summary = js.fit(simulated.model(stock)).summary().set_index("quantity")
        truth = {"r0": 1000, "depletion": stock.truth["depletion"][-1]}
        scores.append([(summary["estimate"][k] - v) / summary["sd"][k] for k, v in truth.items()])
    # Thirty standard normal scores: their mean has an sd of 0.18, and their sd one of 0.13.
    np.testing.assert_allclose(np.mean(scores, axis=0), 0, atol=3 * 0.18)
    np.testing.assert_allclose(np.std(scores, axis=0), 1, atol=3 * 0.13)


def test_the_delta_methods_derivatives_agree_with_finite_differences(depleted_fit):
    model, x = depleted_fit.model, depleted_fit._uncertainty.best
    direction, identity = np.random.default_rng(0).normal(size=len(x)), np.eye(len(x))
    ahead, behind, at = (
        changes_along(model, x + step * direction, identity) for step in (1e-6, -1e-6, 0)
    )
    high, low = ahead[1], behind[1]
    errors = at[2] @ direction - (high - low) / 2e-6
    assert (np.abs(errors) <= 1e-5 * np.abs(high) + 1e-8).all()


def test_standard_errors_and_correlations_agree_with_the_draws(depleted_fit):
    """Roughly: the draws follow the profile of r0, which is skewed."""
    names = ["r0", "pup_survival", "q_adults"]
    draws = depleted_fit.draws(5000)[names]
    sd = depleted_fit.summary().set_index("quantity")["sd"][names]
    np.testing.assert_allclose(draws.std(), sd, rtol=0.2)
    np.testing.assert_allclose(draws.corr(), depleted_fit.correlations(names), atol=0.05)
    assert depleted_fit.correlations(["r0", "b0", "b_1995"]).loc["r0", "b0"] == pytest.approx(1)


def test_components_add_up_to_the_objective(depleted_fit):
    figures = depleted_fit.diagnostics
    assert sum(figures["objective_components"].values()) == pytest.approx(figures["objective"])


def test_status_is_put_in_words(depleted_fit):
    assert "the stock is overfished" in str(depleted_fit.status)
    assert "overfishing is occurring" in str(depleted_fit.status)


@pytest.mark.parametrize("r0", [None, {"median": 900.0, "cv": 0.2}])
@pytest.mark.parametrize("factor", [1000, 0.001])
def test_catches_and_priors_in_other_units_give_the_same_status(r0, factor):
    def fit(factor):
        priors = {"r0": js.lognormal(median=r0["median"] * factor, cv=r0["cv"])} if r0 else {}
        return js.fit(simulated.model(simulated.stock(), priors, {"catch_multiplier": factor}))

    plain, scaled = fit(1).estimates, fit(factor).estimates
    for name in ("depletion", "b_over_bmsy", "f_over_fmsy"):
        assert scaled[name] == pytest.approx(plain[name], rel=1e-6)
    assert scaled["msy"] == pytest.approx(factor * plain["msy"], rel=1e-6)


def test_a_parameter_at_a_bound_is_named():
    fit = js.fit(simulated.model(simulated.stock(), {"pup_survival": js.uniform(0.3, 0.5)}))
    assert fit.converged
    assert fit.estimates["pup_survival"] == 0.5
    assert fit.diagnostics["at_bound"] == ["pup_survival"]
    assert any(warning.startswith("At a bound: pup_survival") for warning in fit.warnings)
    assert fit.draws(2000)["pup_survival"].max() <= 0.5


def test_confounded_parameters_are_named_and_the_fit_is_not_converged():
    fit = js.fit(simulated.model(simulated.stock(), {"effort_gillnet": js.bounded(0.001, 1000)}))
    assert not fit.converged
    assert set(fit.diagnostics["unidentified"]) == {"effort_gillnet", "fleet_q_gillnet"}
    assert fit.summary()["sd"].isna().all()
    with pytest.raises(js.InputError, match="did not converge"):
        js.project(fit)


def test_a_fit_that_did_not_converge_says_so_wherever_it_is_shown():
    fit = js.fit(simulated.model(simulated.stock()), max_steps=1)
    assert not fit.converged
    assert fit.status.overfished is None
    projection, advice = js.project(fit, draws=100), js.advise(fit, draws=100)
    tables = [fit.summary(), fit.trajectory(), projection.table(), projection.decision_table()]
    for shown in (fit, fit._repr_html_(), projection, advice, advice.table(), *tables):
        text = shown.to_csv() if hasattr(shown, "to_csv") else str(shown)
        assert "did not converge" in text


def test_other_data_and_priors_compile_nothing_anew(depleted_fit, caplog):
    js.project(depleted_fit, draws=100, uncertainty="mvln")
    priors = {"r0": js.lognormal(median=900, cv=0.3), "pup_survival": js.fixed(0.6)}
    model = simulated.model(
        simulated.stock(seed=5), priors, {"series": ["adults"]}, weighting="rank"
    )
    with jax.log_compiles():
        fit = js.fit(model, seed=3)
        js.project(fit, draws=100, years=45, f=[0.1], interim=2, uncertainty="mvln")
        assert "Compiling" not in caplog.text
        jax.jit(lambda x: x + 1)(1.0)
        assert "Compiling" in caplog.text
