import numpy as np
import numpyro.distributions as dist
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import jaxshark as js
from jaxshark.core.parameters import Parameter, Parameters
from jaxshark.runtime.backend import jnp


def parameters(priors, *declared):
    declared = declared or [Parameter("x")]
    return Parameters(declared, {"fleet": ["a", "b"]}, [2000, 2001], priors)


@pytest.mark.parametrize(
    ("prior", "peer"),
    [
        (js.uniform(0.1, 9), lambda: dist.Uniform(0.1, 9)),
        (js.loguniform(0.1, 9), lambda: dist.LogUniform(0.1, 9)),
        (js.normal(mean=2, cv=0.25), lambda: dist.Normal(2, 0.5)),
        (js.lognormal(median=2, sd=0.7), lambda: dist.LogNormal(np.log(2), 0.7)),
        (js.inverse_gamma(shape=3.8, scale=0.4), lambda: dist.InverseGamma(3.8, 0.4)),
    ],
)
@given(value=st.floats(0.11, 8.9))
def test_densities_agree_with_numpyro(prior, peer, value):
    space = parameters({"x": prior}).space
    ours = space.log_prior(jnp.log(jnp.array([value])))[0]
    assert ours == pytest.approx(float(peer().log_prob(value)), rel=1e-10, abs=1e-10)


def test_a_lognormal_has_the_mean_and_cv_that_it_was_given():
    density = js.lognormal(mean=3, cv=0.5).density
    peer = dist.LogNormal(density.centre, density.precision**-0.5)
    assert [peer.mean, peer.variance**0.5] == pytest.approx([3, 1.5])


@pytest.mark.parametrize(
    ("prior", "levels", "expected"),
    [
        (js.inverse_gamma(sd_quantiles=(0.04, 0.08)), [0.1, 0.9], [0.04**2, 0.08**2]),
        (js.inverse_gamma(quantiles=(1, 50), probabilities=(0.025, 0.5)), [0.025, 0.5], [1, 50]),
    ],
)
def test_an_inverse_gamma_has_the_quantiles_that_it_was_given(prior, levels, expected):
    shape, scale = prior.inverse_gamma.shape_and_scale
    assert stats.invgamma(shape, scale=scale).ppf(levels) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("prior", "peer"),
    [
        (js.loguniform(0.1, 9), stats.loguniform(0.1, 9)),
        (js.normal(mean=0.1, sd=0.5), stats.norm(0.1, 0.5)),
        (js.lognormal(median=2, sd=0.7), stats.lognorm(0.7, scale=2)),
        (js.inverse_gamma(shape=3.8, scale=4), stats.invgamma(3.8, scale=4)),
    ],
)
def test_quantiles_are_those_of_the_truncated_distribution(prior, peer):
    shares = np.linspace(0.01, 0.99, 9)
    first, last = peer.cdf([0.5, 3])
    expected = peer.ppf(first + shares * (last - first))
    np.testing.assert_allclose(prior.quantiles(shares, 0.5, 3), expected, rtol=1e-7)


def test_the_most_specific_prior_wins():
    priors = {"d": js.fixed(1), "D_A": js.fixed(2), "d_a_2001": js.fixed(3)}
    laid = parameters(priors, Parameter("d", by="fleet", yearly=True))
    assert laid.at(np.zeros(4))["d"].tolist() == [[2, 3], [1, 1]]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: js.uniform(2, 1), "give the lower limit first"),
        (lambda: js.loguniform(0, 1), "greater than 0"),
        (lambda: js.lognormal(median=1, mean=1, sd=1), "median and mean exclude each other"),
        (lambda: js.lognormal(median=1), "give one of sd and cv"),
        (lambda: js.lognormal(median=1, sd=1, bounds=(-2, -1)), "leave nothing"),
        (lambda: js.uniform(0, 1, start=2), "outside the bounds"),
        (lambda: js.fixed(float("nan")), "finite"),
        (lambda: parameters({"xx": js.fixed(1)}), 'no parameter "xx". Did you mean "x"'),
        (
            lambda: parameters({"x": js.fixed(-1)}),
            r"priors.x: it is fixed at -1, but x must lie in",
        ),
    ],
)
def test_an_impossible_prior_is_refused(make, message):
    with pytest.raises(js.InputError, match=message):
        make()


@pytest.mark.parametrize("on_log", [True, False])
def test_a_lognormal_of_the_logarithm_peaks_at_its_median_and_is_sampled_as_before(on_log):
    declared, x = Parameter("x", on_log=on_log), jnp.log(jnp.array([3.0]))
    space = parameters({"x": js.lognormal(median=2, sd=0.7, of_log=True)}, declared).space
    usual = parameters({"x": js.lognormal(median=2, sd=0.7)}).space
    assert space.values(x).item() == pytest.approx(3)
    assert space.log_prior(x).item() == pytest.approx(stats.norm.logpdf(x.item(), np.log(2), 0.7))
    assert space.with_jacobian().log_prior(x).item() == pytest.approx(
        usual.with_jacobian().log_prior(x).item()
    )
