"""`solve` under JAX's transformations, against refits."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxshark as js
from tests import biomass_stock as stock
from tests.every_model import MODELS

slow = pytest.mark.slow


def status(problem, catch):
    return js.solve(problem.replace(catch=catch), profile=False).quantities["depletion"][-1]


def stacked(problems):
    return jax.tree.map(lambda *leaves: np.stack(leaves), *problems)


def test_a_solution_is_the_fit():
    model = stock.model()
    problem, fit = model.problem(), js.fit(model, "mode")
    solution = js.solve(problem)
    assert solution.converged and solution.objective < problem.objective(problem.start)
    assert solution.objective == pytest.approx(fit.diagnostics["objective"], abs=1e-9)
    k, r = solution.quantities["k"], solution.quantities["r"]
    np.testing.assert_allclose(solution.quantities["b"], stock.path(k, r)[:-1], rtol=1e-10)
    sd = fit.summary().set_index("quantity")["sd"]["k"]
    assert k * np.sqrt(solution.covariance[0, 0]) == pytest.approx(sd, rel=1e-6)


@slow
@pytest.mark.parametrize("name", ["state_space", "parrack", "two_stages"])
def test_the_derivative_through_a_fit_is_that_of_refits(name):
    model = MODELS[name]()
    problem, rng = model.problem(), np.random.default_rng(0)
    by_catch, by_index = (
        rng.normal(size=one.shape) / 4 for one in (problem.catch, problem.indices)
    )

    @jax.jit
    @jax.value_and_grad
    def last_stock(step):
        catch, indices = (
            problem.catch * jnp.exp(step * by_catch),
            jnp.nan_to_num(problem.indices) * jnp.exp(step * by_index),
        )
        solution = js.solve(problem.replace(catch=catch, indices=indices))
        return jnp.where(solution.converged, jnp.log(solution.quantities["b"][-1]), jnp.nan)

    (_, slope), (ahead, _), (behind, _) = map(last_stock, (0.0, 1e-4, -1e-4))
    assert abs(slope) > 1e-3
    assert slope == pytest.approx(float(ahead - behind) / 2e-4, rel=1e-3)


@slow
def test_second_derivatives_under_vmap_are_those_of_refits():
    problem = MODELS["continuous_time"]().problem()
    late = np.arange(30) > 20

    def of_late_catches(factor):
        return status(problem, problem.catch * jnp.where(late, factor, 1.0))

    def three(factor):
        value, slope = jax.value_and_grad(of_late_catches)(factor)
        return slope, (value, slope)

    with_curvature = jax.jit(jax.vmap(jax.jacfwd(three, has_aux=True)))
    curvature, (value, slope) = with_curvature(jnp.array([0.999, 1.0, 1.001]))
    assert slope[1] == pytest.approx(float(value[2] - value[0]) / 0.002, rel=1e-4)
    assert curvature[1] == pytest.approx(float(slope[2] - slope[0]) / 0.002, rel=1e-4)


@slow
def test_runs_that_differ_in_every_way_stack():
    table = stock.indices()
    models = [
        stock.model(),
        stock.model({"r": js.fixed(0.2)}),
        stock.model({"k": js.normal(mean=9000, sd=500), "r": js.bounded(0.1, 0.25)}),
        stock.model(stock=stock.data(catch=1.3 * stock.CATCH)),
        stock.model(stock=stock.data(series=["trawl"])),
        stock.model(stock=stock.data(table[table["year"] % 3 > 0])),
        stock.model().until(2012),
    ]
    together = jax.vmap(js.solve)(stacked([model.problem() for model in models]))
    alone = [js.fit(model, "mode").estimates["msy"] for model in models]
    assert together.converged.all() and len(set(alone)) == len(models)
    np.testing.assert_allclose(together.quantities["msy"], alone, rtol=1e-6)
    # A peel's later years would otherwise pass for estimates.
    peeled = together.quantities["depletion"][-1]
    np.testing.assert_array_equal(np.isnan(peeled), stock.YEARS > 2012)


def test_a_fit_that_fails_is_a_flag():
    solution = js.solve(stock.model({"k": js.fixed(100)}).problem())
    assert not solution.converged and not np.isfinite(solution.objective)


def test_misuse_is_refused_in_words():
    problem = stock.model().problem()
    for call, words in [
        (lambda: js.solve(stock.model()), "model.problem"),
        (lambda: js.solve(stacked([problem, problem])), "jax.vmap"),
        (lambda: problem.replace(catch=np.ones(3)), r"shape \(3,\)"),
        (lambda: problem.objective(np.ones(99)), "problem.start"),
    ]:
        with pytest.raises(js.InputError, match=words):
            call()
    with jax.enable_x64(False), pytest.raises(js.InputError, match="float64"):
        js.solve(problem)
