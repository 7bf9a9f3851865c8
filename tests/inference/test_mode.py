import equinox as eqx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear
from scipy.stats import truncnorm

from jaxshark.fitting.around_optimum import _along
from jaxshark.inference.optimise.mode import find_mode
from jaxshark.inference.optimise.search import Effort, search
from jaxshark.inference.sampling.truncated import truncated_normal
from jaxshark.runtime.backend import jax, jnp

WIDE = np.full(4, 100.0)


class LeastSquares(eqx.Module):
    design: np.ndarray
    observed: np.ndarray

    def __call__(self, x):
        return jnp.sum((self.design @ x - self.observed) ** 2) / 2


class Banana(eqx.Module):
    """exp(x0) is gamma distributed, and x1 follows a curve in x0."""

    def __call__(self, x):
        return jnp.exp(x[0]) - 2 * x[0] + 50 * (x[1] - jnp.sin(x[0])) ** 2


def regression(seed):
    rng = np.random.default_rng(seed)
    return LeastSquares(rng.normal(size=(9, 4)) + 2, 3 * rng.normal(size=9))


def test_a_regression_has_its_closed_form_estimates_and_covariance():
    problem = regression(0)
    mode = find_mode(problem, np.zeros(4), -WIDE, WIDE, Effort(50))
    covariance = np.linalg.inv(problem.design.T @ problem.design)
    assert mode.converged
    np.testing.assert_allclose(mode.x, covariance @ problem.design.T @ problem.observed, rtol=1e-6)
    np.testing.assert_allclose(mode.covariance_factor @ mode.covariance_factor.T, covariance)


@given(st.integers(0, 2**32))
def test_bounded_least_squares_agree_with_scipy(seed):
    problem, bound = regression(seed), np.full(4, 0.5)
    peer = lsq_linear(problem.design, problem.observed, (-bound, bound), method="bvls")
    mode = find_mode(problem, np.zeros(4), -bound, bound, Effort(50))
    assert mode.converged
    np.testing.assert_allclose(mode.x, peer.x, atol=1e-6)
    assert mode.interior.tolist() == (peer.active_mask == 0).tolist()


def test_confounded_coordinates_are_named_and_are_not_converged():
    problem = regression(0)
    problem.design[:, 3] = 2 * problem.design[:, 1]
    mode = find_mode(problem, np.zeros(4), -WIDE, WIDE, Effort(50))
    assert mode.largest_gradient < 1e-6
    assert not mode.converged
    assert mode.undetermined.tolist() == [False, True, False, True]


def test_a_standard_error_does_not_vanish_as_a_bound_reaches_the_estimate():
    problem = regression(0)
    free = find_mode(problem, np.zeros(4), -WIDE, WIDE, Effort(50))
    upper = np.array([free.x[0] - 1e-4, 100, 100, 100])
    pressed = find_mode(problem, np.zeros(4), -WIDE, upper, Effort(50))
    assert not pressed.interior[0]
    np.testing.assert_allclose(
        pressed.covariance_factor @ pressed.covariance_factor.T,
        free.covariance_factor @ free.covariance_factor.T,
        rtol=1e-3,
    )


def test_scores_along_a_profile_have_those_likelihood_ratios():
    bounds = jnp.asarray(-WIDE[:2]), jnp.asarray(WIDE[:2])
    found = jax.jit(lambda x: search(Banana(), x, *bounds, Effort(), 0))(jnp.array([-2.0, 3.0]))
    scores = np.array([-2.0, -1, 0, 1, 2])
    first, second = _along(found.profile.filled(), scores).T
    rise = np.exp(first) - 2 * first - (2 - 2 * np.log(2))
    np.testing.assert_allclose(
        np.sign(first - np.log(2)) * np.sqrt(2 * abs(rise)), scores, atol=0.05
    )
    np.testing.assert_allclose(second, np.sin(first), atol=0.05)


@pytest.mark.parametrize("correlation", [0.0, 0.5, -0.9])
def test_truncated_draws_agree_with_rejection_sampling(correlation):
    rng = np.random.default_rng(2)
    covariance = np.array([[1, correlation, 0.1], [correlation, 1, 0.1], [0.1, 0.1, 4]])
    lower, upper = np.array([0.2, -0.5, -50]), np.array([2, 0.8, 50])
    peer = rng.multivariate_normal(np.zeros(3), covariance, 1_000_000)
    peer = peer[((peer > lower) & (peer < upper)).all(axis=1)]
    ours = truncated_normal(rng, np.zeros((3, 50_000)), covariance, lower, upper).T
    error = 4 * peer.std(axis=0) * np.sqrt(1 / len(peer) + 1 / len(ours))
    assert (np.abs(ours.mean(axis=0) - peer.mean(axis=0)) < error).all()
    assert (np.abs(ours.std(axis=0) - peer.std(axis=0)) < error).all()


def test_a_bound_far_in_the_tail_is_drawn_from_exactly():
    bounds = np.array([40.0]), np.array([np.inf])
    draws = truncated_normal(np.random.default_rng(0), np.zeros((1, 10_000)), np.eye(1), *bounds)
    assert draws.mean() == pytest.approx(truncnorm(40, np.inf).mean(), abs=4 / 40 / 100)


@jax.jit
def search_of_two_valleys(gain):
    """The second ends in a kink, where the gradient never vanishes."""

    def objective(x):
        kinked = 0.1 * jnp.abs(x[0] - 2.9) - gain + 20 * jnp.maximum(2 - x[0], 0)
        return jnp.minimum(x[0] ** 2 / 2, kinked) + x[1] ** 2

    return search(objective, jnp.full(2, 0.1), jnp.full(2, -9.0), jnp.full(2, 9.0), Effort(50), 0)


@pytest.mark.parametrize(("gain", "stands"), [(0.3, True), (3.0, False)])
def test_a_mode_stands_unless_a_valley_without_one_is_much_deeper(gain, stands):
    found = search_of_two_valleys(gain)
    assert found.curvature.converged == stands
    assert found.point.x[0] == pytest.approx(0 if stands else 2.9, abs=0.1)
    assert not stands or found.profile.value.min() < found.point.value - 0.05
