"""Where the states are linear and normal, Laplace's approximation is exact: a Kalman filter."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import jaxshark as js
from jaxshark.core.equations import HasCostlyHessian
from tests import biomass_stock as stock

pytestmark = pytest.mark.slow

YEARS, K, MEMORY = np.arange(1990, 2015), 1000.0, 0.7
GAPS = [3, 11, 12]


class Gompertz(js.Model):
    """A model of one's own, whose deviations have a dense Hessian. F is the catch over K."""

    type_name = "gompertz"

    def declare_parameters(self):
        return [js.Parameter("process_sd", typical=0.1), js.Parameter("bend", js.fixed(0))]

    def first_state(self, p):
        return jnp.array(K)

    def step(self, p, b, f):
        return K * (b / K) ** MEMORY * (1 - f), b, f * K

    def observe(self, p, b):
        """With a bend, two stocks give the same index."""
        return b * jnp.exp(p["bend"] * jnp.log(b / K) ** 2)


class GompertzByDifferences(Gompertz, HasCostlyHessian):
    """Its higher derivatives are taken as the integrated model's are."""

    type_name = "gompertz_by_differences"


class BandedGompertz(js.StateSpaceProduction):
    """The same stock with its states as parameters. It is linear while nothing is caught."""

    type_name = "banded_gompertz"

    def surplus(self, growth, depletion, lagged):
        return depletion**MEMORY - depletion


def series(catch):
    rng, state, logs = np.random.default_rng(5), 0.0, []
    for taken in catch:
        state += rng.normal(0, 0.2)
        logs.append(math.log(0.01 * K) + state + rng.normal(0, 0.1))
        state = MEMORY * state + math.log(1 - taken / K)
    return np.where(np.isin(range(len(catch)), GAPS), np.nan, logs)


def kalman(log_parameters, logs, catch):
    """The negative log likelihood, the innovations, and the last state's mean and variance."""
    q, process, observation = np.exp(log_parameters)
    mean, variance, total, innovations = 0.0, 0.0, 0.0, []
    for seen, taken in zip(logs, catch, strict=True):
        variance += process**2
        if not np.isnan(seen):
            error, predicted = seen - math.log(q * K) - mean, variance + observation**2
            total += (error**2 / predicted + math.log(2 * math.pi * predicted)) / 2
            innovations.append(error / math.sqrt(predicted))
            mean += variance / predicted * error
            variance *= observation**2 / predicted
        last = mean, variance
        mean, variance = MEMORY * mean + math.log(1 - taken / K), MEMORY**2 * variance
    return total, innovations, *last


def derivative(function, at, step=1e-4):
    units = step * np.eye(len(at))
    return np.array([function(at + unit) - function(at - unit) for unit in units]) / (2 * step)


def by_kalman(logs, catch):
    def objective(x):
        return kalman(x, logs, catch)[0]

    x = minimize(objective, np.log([0.01, 0.2, 0.1]), jac="3-point", tol=1e-9).x
    return x, np.linalg.inv(derivative(lambda at: derivative(objective, at), x))


def linear_model(banded, overfished=False, **priors):
    catch = np.full(len(YEARS), 1e-9) if banded else np.linspace(20, 200, len(YEARS))
    logs = series(catch)
    data = js.read_data(
        catch=pd.DataFrame({"year": YEARS, "catch": catch + overfished * K}),
        indices=pd.DataFrame({"year": YEARS, "survey": np.exp(logs)}),
    )
    priors = {"q": {}, "observation_variance": {}} | priors
    if banded:
        held = {"k": js.fixed(K), "r": js.fixed(0.3), "initial_depletion": js.fixed(1)}
        return BandedGompertz(data, priors=held | {"process_variance": {}} | priors), logs, catch
    return Gompertz(data, priors=priors), logs, catch


@pytest.fixture(scope="module", params=[True, False], ids=["band", "own"])
def linear(request):
    model, logs, catch = linear_model(request.param)
    return js.fit(model, "laplace"), logs, catch, *by_kalman(logs, catch)


def test_the_objective_and_the_variances_are_the_kalman_filters(linear):
    fit, logs, catch, x, covariance = linear
    assert fit.converged and not fit.diagnostics["several_modes"]
    assert fit.diagnostics["objective"] == pytest.approx(kalman(x, logs, catch)[0], abs=1e-8)
    summary = fit.summary().set_index("quantity").loc[["q_survey", "sigma_survey"]]
    np.testing.assert_allclose(summary["estimate"], np.exp(x[[0, 2]]), rtol=1e-4)
    sd = np.sqrt(np.diag(covariance))[[0, 2]]
    np.testing.assert_allclose(summary["sd"] / summary["estimate"], sd, rtol=1e-3)


def test_a_states_standard_error_has_its_own_variance_and_that_of_the_parameters(linear):
    fit, logs, catch, x, covariance = linear
    *_, mean, variance = kalman(x, logs, catch)
    moves = derivative(lambda at: kalman(at, logs, catch)[2], x)
    b = fit.summary().set_index("quantity").loc["b"]
    assert b["estimate"] == pytest.approx(K * math.exp(mean), rel=1e-5)
    expected = math.sqrt(variance + moves @ covariance @ moves)
    assert b["sd"] / b["estimate"] == pytest.approx(expected, rel=1e-3)


def test_one_step_residuals_are_the_filters_innovations(linear):
    fit, logs, catch, x, _ = linear
    points = js.one_step_residuals(fit, by="year")
    assert points["year"].tolist() == np.delete(YEARS, GAPS).tolist()
    np.testing.assert_allclose(points["residual"], kalman(x, logs, catch)[1], atol=1e-4)


def test_differences_give_the_fit_that_exact_derivatives_give_where_the_states_are_not_normal():
    exact = linear_model(False, bend=js.fixed(0.3))[0]
    by_differences = GompertzByDifferences(exact.data, priors=exact.stated_priors)
    fits = [js.fit(model, "laplace") for model in (exact, by_differences)]
    assert all(fit.converged for fit in fits)
    assert fits[0].diagnostics["objective"] == pytest.approx(fits[1].diagnostics["objective"])
    tables = [fit.summary()[["estimate", "sd"]] for fit in fits]
    np.testing.assert_allclose(*tables, rtol=1e-3)


def test_draws_about_one_hessian_are_those_about_each_draws_own():
    held = {"bend": 0.3, "process_sd": 0.2, "observation_variance": 0.01}
    exact = linear_model(False, **{name: js.fixed(value) for name, value in held.items()})[0]
    by_differences = GompertzByDifferences(exact.data, priors=exact.stated_priors)
    own, shared = (
        pd.DataFrame(fit._uncertainty.draw(fit.model, np.random.default_rng(0), 2000).x).loc[
            :, fit.model.parameters.space.free
        ]
        for fit in (js.fit(model, "laplace") for model in (exact, by_differences))
    )
    assert ((own.mean() - shared.mean()) / own.std()).abs().max() < 0.2
    np.testing.assert_allclose(shared.std(), own.std(), rtol=0.15)


def test_a_search_that_is_cut_short_says_so():
    fit = js.fit(linear_model(True)[0], "laplace", max_steps=1)
    assert not fit.converged and "did not converge" in fit.warnings[0]


def test_states_whose_mode_is_beyond_their_bounds_do_not_count_as_converged():
    fit = js.fit(linear_model(True, depletion=js.bounded(0.95, 1.05))[0], "laplace")
    assert not fit.converged and "outside their bounds" in fit.warnings[0]


def test_a_model_without_random_effects_is_sent_to_mode():
    with pytest.raises(js.InputError, match='Use "mode", which is then the same'):
        js.fit(stock.model(), "laplace")


def test_states_with_two_modes_are_reported():
    held = {"q": 0.005, "observation_variance": 0.01, "process_sd": 0.5, "bend": 1.0}
    model = linear_model(False, **{name: js.fixed(value) for name, value in held.items()})[0]
    fit = js.fit(model, "laplace")
    assert fit.diagnostics["several_modes"] and "several modes" in fit.warnings[0]
    assert js.checklist(fit).set_index("check")["result"]["states"] == "warning"


def test_an_inner_search_that_fails_says_so():
    fit = js.fit(linear_model(False, overfished=True)[0], "laplace")
    assert not fit.converged and "the inner search found no mode" in fit.warnings[0]
    with pytest.raises(js.InputError, match="no distribution to draw from"):
        fit.draws()


def test_draws_follow_the_true_density_and_not_the_normal_one():
    """The filter's likelihood on a grid gives the posterior of the process variance."""
    held = {"q": js.fixed(0.01), "observation_variance": js.fixed(0.01)}
    model, logs, catch = linear_model(True, **held)
    draws = js.fit(model, "laplace").draws(4000)
    grid = np.linspace(-7, 0, 400)
    log_q, log_sd = np.log([0.01, 0.1])
    density = np.exp([-kalman([log_q, x / 2, log_sd], logs, catch)[0] for x in grid])
    below = np.cumsum(density) / density.sum()
    found = np.interp(np.log(draws["process_variance"].quantile([0.05, 0.5, 0.95])), grid, below)
    assert "warning" not in draws.attrs
    np.testing.assert_allclose(found, [0.05, 0.5, 0.95], atol=0.025)


def test_the_derivative_through_a_fit_is_that_of_refitting():
    model, logs, catch = linear_model(True)
    problem = model.problem()

    def depletion(indices):
        solution = js.solve(problem.replace(indices=indices), method="laplace")
        return jnp.log(solution.quantities["depletion"][-1])

    def refitted(last):
        moved = np.append(logs[:-3], last)
        return kalman(by_kalman(moved, catch)[0], moved, catch)[2]

    found = (jax.jit(jax.grad(depletion))(problem.indices) * problem.indices)[0, -3:]
    np.testing.assert_allclose(found, derivative(refitted, logs[-3:], 3e-3), atol=1e-3)
