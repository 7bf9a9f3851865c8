"""The shared parts of the integrated model, each against its definition."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

from jaxshark.biology.length_at_age import growth_cessation, lorenzen_mortality
from jaxshark.dynamics.harvest import Fleets, Hybrid
from jaxshark.inference.optimise.curvature import curvature_at
from jaxshark.inference.optimise.quasi_newton import Limits, minimise_by_bfgs, without_memory
from jaxshark.observations.compositions import CompositionFit, Compositions, Dirichlet
from jaxshark.observations.heavy_tails import PointFit

SEEDS = st.integers(0, 2**32 - 1)
composition_term = jax.jit(CompositionFit.negative_log_likelihood)


@jax.jit
def solved_f(catch, numbers, m, dead, landed):
    return Hybrid(None, 4.0, 12, 1e-20).f_for(Fleets(catch, dead, landed), numbers, m)


@given(SEEDS)
def test_the_hybrid_method_finds_the_f_that_gave_the_catch(seed):
    rng = np.random.default_rng(seed)
    f, dead, m = rng.uniform(0, 0.3, 3), rng.uniform(0.1, 1, (3, 8)), rng.uniform(0.05, 0.5, 8)
    numbers, landed, z = rng.uniform(1e4, 1e5, 8), dead * rng.uniform(1, 5, 8), m + f @ dead
    catch = f * (landed @ (numbers * (1 - np.exp(-z)) / z))
    np.testing.assert_allclose(solved_f(catch, numbers, m, dead, landed), f, rtol=1e-5)


def one_sample(counts, dirichlet=None, tail_share=-1.0):
    sampled, unsexed = np.ones((1, 2), bool), np.zeros((1, counts.shape[-1]), bool)
    size, tail = np.array([1.0 * counts.sum()]), np.array([tail_share])
    return Compositions.of(1.0 * counts[None], sampled, unsexed, size, np.zeros(1), tail, dirichlet)


@given(SEEDS)
def test_composition_likelihoods_are_scipys(seed):
    rng = np.random.default_rng(seed)
    shares, log_theta = rng.dirichlet(np.full(10, 3.0)), rng.normal(size=1)
    counts = rng.multinomial(40, shares)

    def ours(dirichlet):
        sample = one_sample(counts.reshape(2, 5), dirichlet)
        return composition_term(CompositionFit(sample, shares.reshape(1, 2, 5), log_theta, None))[0]

    saturated, fitted = (stats.multinomial.logpmf(counts, 40, p) for p in (counts / 40, shares))
    assert ours(None) == pytest.approx(saturated - fitted)
    whole = stats.dirichlet_multinomial.logpmf(counts, 40 * np.exp(log_theta) * shares, 40)
    assert ours(Dirichlet(np.array([True]), np.array([40.0]))) == pytest.approx(-whole)


def test_empty_tails_are_folded_into_the_last_bins_with_fish():
    sample = one_sample(np.array([[0, 0, 3, 2, 0], [1, 0, 4, 0, 0]]), tail_share=0.0)
    folded = sample.shares(np.ones((1, 2, 5)))
    np.testing.assert_allclose(10 * folded[0], [[0, 0, 3, 2, 0], [1, 1, 3, 0, 0]])


def test_student_errors_are_scipys_but_for_a_constant():
    observed, sd = np.array([0.3, -2.0, 5.0]), np.array([0.2, 1.0, 0.7])
    ours = PointFit(observed, jnp.zeros(3), sd, np.full(3, 4.0), False, 1.0)
    assert np.ptp(ours.negative_log_likelihood() + stats.t.logpdf(observed, 4, scale=sd)) < 1e-12


def test_growth_cessation_runs_from_birth_to_its_asymptote():
    lengths = growth_cessation(20.0, 170.0, 12.0, 2.0, jnp.array([0.0, 1.0, 200.0]))
    np.testing.assert_allclose(lengths, [20, 32, 170], rtol=1e-8)


def test_lorenzen_mortality_is_the_years_integral_of_one_over_length():
    integral = integrate.quad(lambda t: 1 / (200 - (200 - 60) * np.exp(-0.2 * t)), 0, 1)[0]
    assert lorenzen_mortality(60.0, 200.0, 0.2) == pytest.approx(200 * 0.2 * integral)


def by_bfgs(objective, start, lower, upper):
    evaluate = without_memory(jax.tree_util.Partial(objective))
    with np.errstate(all="ignore"):
        return minimise_by_bfgs(evaluate, start, lower, upper, Limits(50)).point


@pytest.mark.parametrize("where", [jax.jit, lambda search: search], ids=["compiled", "host"])
def test_quasi_newton_steps_reach_a_bounded_minimum_with_its_hessian(where):
    def rosenbrock(x):
        return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()

    lower, upper, start = np.full(12, -2.0), np.full(12, 2.0), np.full(12, -1.0)
    upper[3], lower[9], upper[9] = 0.7, 0.2, 0.2
    found = where(lambda *given: by_bfgs(rosenbrock, *given))(start, lower, upper)
    theirs = optimize.minimize(
        optimize.rosen, found.x, jac=optimize.rosen_der, bounds=np.c_[lower, upper], tol=1e-14
    )
    assert (found.x[3], found.x[9]) == (0.7, 0.2)
    np.testing.assert_allclose(found.x, theirs.x, atol=1e-6)
    free = np.ix_(lower < upper, lower < upper)
    # At a bound the difference is one-sided.
    exact = optimize.rosen_hess(np.array(found.x))[free]
    np.testing.assert_allclose(found.hessian[free], exact, rtol=1e-5)


def test_a_ridge_is_not_taken_for_a_minimum():
    def ridge(x):
        return jnp.cosh(x[0] + 3 * x[1] - 1) + jnp.cosh(x[2] - x[0] - 3 * x[1])

    bounds = jnp.full(3, -9.0), jnp.full(3, 9.0)
    judged = jax.jit(lambda x: curvature_at(by_bfgs(ridge, x, *bounds), *bounds))
    for start in np.random.default_rng(1).normal(size=(10, 3)):
        assert judged(start).largest_gradient < 1e-5 and not judged(start).positive_definite
