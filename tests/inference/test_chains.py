"""Chains on densities whose moments are known."""

from typing import NamedTuple

import equinox as eqx
import numpy as np
import pytest
from scipy import stats

from jaxshark.fitting.draws.by_nuts import review_chains
from jaxshark.inference.sampling.chains import Chains, Settings
from jaxshark.inference.sampling.mixing import mixing_of, quantile_error
from jaxshark.inference.sampling.transport_fit import Hierarchy
from jaxshark.inference.sampling.unbounded import Box, Unbounded, Whitening
from jaxshark.runtime.backend import jax, jnp

FLAT = Hierarchy(None, (), None)


def chains_on(density, size, hierarchy=FLAT, groups=(), no_u_turn=False):
    box = Box(np.full(size, -1e6), np.full(size, 1e6), np.ones(size))
    target, normal = Unbounded(density, box), Whitening(np.zeros(size), np.eye(size))
    rng = np.random.default_rng(0)
    chains = Chains(target, normal, hierarchy, groups, Settings(4, 7, no_u_turn), rng)
    chains.warm_up(300, 0.8)
    return chains


def assert_follows(draws, distribution):
    """Each quantile, within four standard errors."""
    shares, mixing = np.array([0.05, 0.3, 0.5, 0.95]), mixing_of(draws[..., None])
    ess = min(mixing.ess_bulk[0], mixing.ess_tail[0])
    below = (draws.reshape(-1, 1) < distribution.ppf(shares)[None]).mean(axis=0)
    assert ess > 400
    assert (abs(below - shares) < 4 * np.sqrt(shares * (1 - shares) / ess)).all()


class Funnel(eqx.Module):
    """Neal's, about a ridge that bends with a skewed scale."""

    def __call__(self, x):
        scale, log_sd, rest = x[0], x[1], x[2:]
        of_rest = ((rest - jnp.exp(-scale / 2)) / jnp.exp(log_sd)) ** 2 / 2 + log_sd
        return jnp.exp(scale) - 3 * scale + log_sd**2 / 2 + of_rest.sum()


@pytest.fixture(scope="module")
def in_a_funnel():
    def precision_slope(u, spread):
        return -2 * np.exp(-2 * u[spread]) * np.diag(np.arange(12) >= 2), 1.0

    return chains_on(Funnel(), 12, Hierarchy(0, (1,), precision_slope))


def test_chains_reach_the_neck_of_a_funnel(in_a_funnel):
    x = in_a_funnel.sample(3000).x
    assert_follows(np.exp(x[..., 0]), stats.gamma(3))
    assert_follows(x[..., 1], stats.norm())
    assert_follows((x[..., 5] - np.exp(-x[..., 0] / 2)) / np.exp(x[..., 1]), stats.norm())


def test_the_fitted_map_has_its_inverse_and_its_jacobian(in_a_funnel):
    transport = in_a_funnel.transport
    white = np.random.default_rng(1).standard_normal((5, 12))
    points, log_jacobian = transport.forward(white)
    np.testing.assert_allclose(transport.inverse(points), white, atol=1e-3)
    by_differences = [
        np.linalg.slogdet(transport.forward(row + 1e-6 * np.eye(12))[0] - point)[1]
        for row, point in zip(white, points, strict=True)
    ]
    assert np.ptp(by_differences - log_jacobian) < 1e-3 < np.ptp(log_jacobian)


class NormalPriors(NamedTuple):
    def log_prior(self, x):
        return -(x**2) / 2


class Cliff(eqx.Module):
    """x1 is three times as likely above 0 as below. x0 follows it, which its surrogate misses."""

    space = NormalPriors()

    def of_data(self, x):
        return -jnp.log(1 + 2 * jax.nn.sigmoid(x[1] / 0.01))

    def __call__(self, x):
        return self.of_data(x) + (x[1] ** 2 + (x[0] - x[1] / 2) ** 2 + x[2] ** 2) / 2

    def frozen(self, x):
        return lambda moved: (self.of_data(moved) + x[0] * moved[1] / 4)[None]


def test_moves_of_a_block_are_exact_though_their_surrogate_is_wrong():
    chains = chains_on(Cliff(), 3, groups=[[1]])
    trace = chains.sample(2500)
    assert chains.held.tolist() == [False, True, False]
    assert 0.3 < trace.block_acceptance.mean() < 0.98
    assert (trace.x[..., 1] > 0).mean() == pytest.approx(0.75, abs=0.03)
    assert_follows(abs(trace.x[..., 1]), stats.halfnorm())
    assert_follows(trace.x[..., 0] - trace.x[..., 1] / 2, stats.norm())


class NormalWithAPit(eqx.Module):
    def __call__(self, x):
        return jnp.where(x[0] > 20, 1e9 * ((x - 30) ** 2).sum(), (x**2).sum() / 2)


@pytest.mark.parametrize("stuck", [False, True])
def test_a_stuck_chain_is_flagged(stuck):
    chains = chains_on(NormalWithAPit(), 2, no_u_turn=True)
    if stuck:
        chains.start_at(2, np.array([30.0, 30.0]))
    trace = chains.sample(1000)
    faults = " ".join(review_chains(["a", "b"], trace, mixing_of(trace.x)))
    assert ("chain 3 is stuck" in faults) == ("R-hat" in faults) == bool(faults) == stuck


def test_a_quantiles_error_is_its_spread_over_repeats():
    draws = np.random.default_rng(0).lognormal(0, 0.8, (400, 4, 500))
    spread = np.log(np.quantile(draws, 0.3, axis=(1, 2))).std()
    assert np.mean([quantile_error(one, 0.3) for one in draws[:20]]) == pytest.approx(
        spread, rel=0.15
    )
