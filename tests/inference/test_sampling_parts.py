import tracemalloc

import arviz
import equinox as eqx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from jaxshark.inference.sampling import importance
from jaxshark.inference.sampling.mixing import mixing_of
from jaxshark.inference.sampling.proposals import DEGREES_OF_FREEDOM, Independent, StudentMixture
from jaxshark.inference.sampling.tally import Batch, WeightedSample, resampled
from jaxshark.inference.sampling.unbounded import Box, Whitening, _narrowed
from jaxshark.runtime.arithmetic import exprel
from jaxshark.runtime.backend import jax, jnp
from jaxshark.runtime.keys import key_of, seeds_from

OPEN = Box(np.full(2, -1e6), np.full(2, 1e6), np.ones(2))


def key(seed=0):
    return key_of(jnp.asarray(seeds_from(np.random.default_rng(seed), 1)[0]))


@given(st.floats(-20, 20))
def test_exprel_is_exact_through_zero(x):
    assert exprel(jnp.array(x)) == pytest.approx(np.expm1(x) / x if x else 1.0, rel=1e-13)


@given(u=st.floats(-4, 6), upper=st.sampled_from([2.0, 1e6]))
def test_a_box_maps_into_its_bounds_and_back_with_the_right_slope(u, upper):
    box = Box(np.zeros(1), np.array([upper]), np.array([0.3]))
    x, log_slope = box.constrain(jnp.array([u]))
    assert 0 < x[0] < upper
    assert box.unconstrain(np.asarray(x))[0] == pytest.approx(u, abs=1e-5)
    slope = jax.grad(lambda u: box.constrain(u)[0][0])(jnp.array([u]))[0]
    assert np.exp(log_slope[0]) == pytest.approx(float(slope), rel=1e-5)


def test_tabled_draws_have_their_distribution_and_its_density():
    peer = stats.invgamma(3.0, scale=2.0)
    x, log_density = Independent.of([peer.ppf, None]).draw(key(), 50_000)
    assert stats.kstest(x[0], peer.cdf).pvalue > 1e-3
    assert not x[1].any()
    np.testing.assert_allclose(log_density, peer.logpdf(x[0]), atol=0.02)


def test_a_mixture_of_ts_has_scipys_density_and_moments():
    parts = [
        Whitening(np.array([0.0, 1]), np.array([[1.0, 0], [0.5, 0.3]])),
        Whitening(np.array([4.0, 0]), np.eye(2)),
    ]
    x, log_density = jax.device_put(StudentMixture.of(OPEN, parts, [0.3, 0.7])).draw(key(), 100_000)
    first, second = (
        stats.multivariate_t(c, root @ root.T, DEGREES_OF_FREEDOM) for c, root in parts
    )
    np.testing.assert_allclose(
        log_density, np.log(0.3 * first.pdf(x.T) + 0.7 * second.pdf(x.T)), atol=1e-6
    )
    np.testing.assert_allclose(x.mean(axis=1), [2.8, 0.3], atol=0.03)
    assert x[0].var() == pytest.approx(1.5 + 0.21 * 16, rel=0.03)


def tallied(batches, size=50_000, sd=1.3):
    """Draws of a unit normal, weighted toward a wider one."""
    rng = np.random.default_rng(0)
    tally, kept = WeightedSample(1), []
    for _ in range(batches):
        x = rng.standard_normal(size)
        log_weight = x**2 / 2 * (1 - sd**-2)
        priority = log_weight + rng.standard_exponential(len(x))
        tally.add(len(x), Batch.of(x[None, None], log_weight[None], -log_weight, priority[None]))
        kept += [log_weight] if batches < 20 else []
    return tally, kept


def test_a_tally_in_batches_equals_the_figures_of_all_weights_at_once():
    tally, kept = tallied(12)
    weights = np.exp(np.concatenate(kept))
    assert tally.weights.effective_size == pytest.approx(weights.sum() ** 2 / (weights @ weights))
    assert tally.largest_share == pytest.approx(weights.max() / weights.sum())
    assert tally.densities.cv == pytest.approx(stats.variation(1 / weights))
    with np.errstate(over="ignore"):
        assert tally.pareto_k == pytest.approx(float(arviz.psislw(np.log(weights))[1]), abs=0.01)
    assert resampled(np.random.default_rng(1), *tally.sample(), 10_000).std() == pytest.approx(
        1.3, abs=0.02
    )


def test_a_tallys_memory_does_not_grow_with_the_draws():
    peaks = []
    for batches in (20, 200):
        tracemalloc.start()
        tallied(batches)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.parametrize(("rho", "shift"), [(0.0, 0), (0.9, 0), (0.5, 1)])
def test_mixing_agrees_with_arviz(rho, shift):
    draws = signal.lfilter([1], [1, -rho], np.random.default_rng(0).standard_t(3, (4, 2000)))
    draws[0] += shift
    ours = [one[0] for one in mixing_of(draws[..., None])]
    theirs = [arviz.rhat(draws), arviz.ess(draws), arviz.ess(draws, method="tail")]
    assert ours[0] == pytest.approx(theirs[0], abs=1e-3)
    assert ours[1:] == pytest.approx(theirs[1:], rel=0.05)


class Normal(eqx.Module):
    def at_draws(self, x):
        return x[0] ** 2 / 2


def test_the_weights_of_many_batches_give_a_normals_evidence(monkeypatch):
    monkeypatch.setattr(importance, "NUMBERS_IN_A_BATCH", 1024)
    proposal, rng = Independent.of([stats.norm(0, 2).ppf]), np.random.default_rng(0)
    sample = importance.weigh(Normal(), proposal, np.zeros(1), rng, True, 20_000)
    assert sample.weights.count == 20_000
    assert sample.log_evidence == pytest.approx(np.log(2 * np.pi) / 2, abs=0.02)


def test_a_valley_between_a_length_and_a_logarithm_keeps_its_direction():
    covariance = np.array([[100, 4.9], [4.9, 0.25]])
    width = np.array([200.0, 2e6])
    factor = _narrowed(np.linalg.cholesky(covariance), width, np.array([True, False]))
    with_the_bounds = np.linalg.inv(covariance) + np.diag([12 / 200**2, 0])
    np.testing.assert_allclose(factor @ factor.T, np.linalg.inv(with_the_bounds))
