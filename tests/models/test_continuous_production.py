"""The density of `continuous_production` against a plain loop, and how it reads its input."""

import math

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import jaxshark as js
from jaxshark.fitting.options import options_for
from jaxshark.inference.laplace.joint import Joint, by_kind, in_time_order

STEPS = 4
# Start, duration, catch and sd factor. The year 2002 is missing, and 2003 is in halves.
CATCHES = [(2000, 1, 50, 1), (2001, 1, 70, 2), (2003, 0.5, 40, 1), (2003.5, 0.5, 25, 1)]
INDICES = [
    ("spring", 2000.3, 9.0, 1),
    ("spring", 2001.375, 8.0, 0.5),  # half way between two steps
    ("spring", 2001.9, 7.5, 1),
    ("autumn", 2002.8, 0.5, 1),
    ("autumn", 2003.7, 3.0, 1),
]
PRIORS = {
    "r": js.lognormal(median=0.3, sd=0.5),
    "b_over_bmsy_2001": js.lognormal(median=1.2, sd=0.3),
    "f_2002": js.lognormal(median=0.1, sd=0.4),
    "deterministic_msy": js.lognormal(median=60, sd=0.7),
}


def model(catches=CATCHES, priors=PRIORS, **settings):
    data = js.read_data(
        catch=pd.DataFrame(catches, columns=["time", "duration", "catch", "sd_factor"]),
        indices=pd.DataFrame(INDICES, columns=["series", "time", "value", "sd_factor"]),
        catch_gaps=True,
    )
    return js.ContinuousProduction(data, priors=priors, **{"steps": STEPS} | settings)


def log_density(p):
    """From the manual's equations."""
    h, x, f, r, k, n, sd = (
        1 / STEPS,
        p["log_b"],
        p["log_f"],
        p["r"],
        p["k"],
        p["n"],
        p["biomass_sd"],
    )
    total = 0.0
    for i in range(len(x) - 1):
        growth = r / (n - 1) * (1 - (math.exp(x[i]) / k) ** (n - 1))
        total += norm.logpdf(
            x[i + 1], x[i] + h * (growth - math.exp(f[i]) - sd**2 / 2), sd * h**0.5
        )
        total += norm.logpdf(f[i + 1], f[i] + 1e-8, p["f_sd"] * h**0.5)
    for start, duration, catch, factor in CATCHES:
        steps = [i for i in range(len(x)) if start <= 2000 + i * h < start + duration]
        predicted = h * sum(math.exp(x[i] + f[i]) for i in steps)
        total += norm.logpdf(math.log(catch), math.log(predicted), factor * p["catch_sd"])
    for name, time, value, factor in INDICES:
        at, i = ["spring", "autumn"].index(name), np.argmin(abs(2000 + h * np.arange(17) - time))
        error, usual = math.log(value / p["q"][at]) - x[i], factor * p["index_sd"][at]
        wide = usual * (1 + p["outlier_excess"] * (name == "autumn"))
        total += math.log(0.95 * norm.pdf(error, 0, usual) + 0.05 * norm.pdf(error, 0, wide))
    bd, fd = k * n ** (1 / (1 - n)), r / n
    bmsy = bd * (1 - sd**2 * (1 + fd * (n - 2) / 2) / (fd * (2 - fd) ** 2))
    priors = [
        (r, 0.3, 0.5),
        (math.exp(x[7]) / bmsy, 1.2, 0.3),
        (math.exp(f[11]), 0.1, 0.4),
        (bd * fd, 60, 0.7),
        (n, 2, 2),
        *((index_sd / sd, 1, 2) for index_sd in p["index_sd"][:2]),
        (p["catch_sd"] / p["f_sd"], 1, 2),
        (math.exp(x[0]) / k, math.exp(-0.2234), 10),
        (math.exp(f[0]), math.exp(-0.2234), 10),
        (0.2, 0.4, 10),
    ]
    return total + sum(norm.logpdf(math.log(value / median), 0, sd) for value, median, sd in priors)


@pytest.fixture(scope="module")
def robust():
    own = model(robust="autumn")
    return own, own.problem(), np.asarray(own.problem().start)


def near(start, seed):
    return start + np.random.default_rng(seed).normal(0, 0.1, len(start))


@given(seed=st.integers(0, 2**32))
def test_the_joint_density_is_that_of_the_equations(robust, seed):
    own, problem, start = robust
    x = near(start, seed)
    assert -problem.objective(x) == pytest.approx(log_density(own.parameters.at(x)), rel=1e-10)


def test_the_band_is_the_whole_hessian_in_a_basis_of_unit_determinant(robust):
    @jax.jit
    def matrices(problem, x):
        joint = Joint.of(problem)
        fixed, states = joint.split(x)
        flat = in_time_order(states)
        dense = jax.hessian(lambda flat: joint(fixed, by_kind(flat, states.shape)))(flat)
        basis = jax.jacfwd(lambda v: in_time_order(joint.basis(states, by_kind(v, states.shape))))
        return dense, basis(flat), joint.hessian(fixed, states)

    dense, basis, band = map(np.asarray, matrices(robust[1], near(robust[2], 0)))
    lower = sum(np.diag(band[: len(band) - d, d], -d) for d in range(band.shape[1]))
    np.testing.assert_allclose(np.tril(basis.T @ dense @ basis), lower, atol=1e-8)
    assert np.linalg.det(basis) == pytest.approx(1)


def test_a_zero_catch_counts_as_unknown_with_a_warning():
    with_zero = model([*CATCHES, (2002, 1, 0, 1)])
    assert with_zero.setup.observations == model().setup.observations == 9
    assert any("zero in 2002" in note and "protected" in note for note in with_zero.notes)
    assert not any("zero" in note for note in model().notes)


def test_the_wide_priors_are_listed_among_the_defaults():
    assert "initial_f: lognormal(median 0.799795, sd 10) (default)" in repr(model())
    assert "alpha: lognormal(median 1, sd 10)" in repr(model(priors={"alpha": {}}))
    assert "sd 10" not in repr(model(stabilise=False))


def test_sampling_gives_k_and_r_priors_only_where_they_have_none_and_says_so():
    prepared = options_for("nuts", {}).prepared
    own = prepared(model(priors={"k": {"start": 900}, "r": js.bounded(0.1, 0.5)}))
    priors = own.parameters.priors
    assert (priors["k"].lognormal.median, priors["k"].start, priors["r"].family) == (800, 900, None)
    assert [note[0] for note in own.notes if "no proper posterior" in note] == ["k"]
    assert prepared(model(priors={})).parameters.priors["r"].family == "lognormal"
    assert prepared(own) is own


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"steps": 1}, "no step falls within the catch interval that starts at 2003.5"),
        ({"robust": "winter"}, "model.robust"),
        ({"priors": {"beta": js.fixed(1)}}, "priors.beta: .* takes a lognormal prior"),
        ({"priors": {"b_over_bmsy_1980": js.lognormal(median=1, sd=1)}}, "b_over_bmsy_1980"),
        ({"cv_is_sd_factor": True}, 'index "spring" has no cv'),
    ],
)
def test_a_slip_is_named(arguments, message):
    with pytest.raises(js.InputError, match=message):
        model(**arguments)


@pytest.mark.parametrize("method", ["mode", "sir"])
def test_a_method_that_cannot_integrate_its_states_is_refused(method):
    with pytest.raises(js.InputError, match='Use "laplace" or "posterior"'):
        js.fit(model(), method)
