import numpy as np
import optimistix
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxshark.dynamics.harvest import capped
from jaxshark.dynamics.solvers import maximise, solve_concave
from jaxshark.runtime.backend import jax, jnp

peak = jax.jit(jax.value_and_grad(lambda a: maximise(lambda a, x: x * jnp.exp(-x / a), a, 3.0)))


@given(st.floats(1e-4, 2.9))
def test_a_peak_and_its_derivative_are_those_of_the_closed_form(a):
    assert peak(a) == pytest.approx((a, 1), rel=1e-9)


@pytest.mark.parametrize("outer", [jax.grad, jax.jacfwd])
def test_a_peak_has_its_second_derivative(outer):
    def root(a):
        return maximise(lambda a, x: a * x - x**3 / 3, a, 3.0)

    assert jax.jit(outer(jax.grad(root)))(1.0) == pytest.approx(-0.25, rel=1e-9)


def test_a_curve_that_only_rises_peaks_at_the_limit():
    assert peak(5.0) == (3.0, 0.0)


def test_the_higher_of_two_peaks_is_found():
    def humps(_, x):
        return jnp.exp(-(jnp.log(x / 0.02) ** 2) * 2) + 0.7 * jnp.exp(-(jnp.log(x) ** 2) * 2)

    assert maximise(humps, None, 3.0) == pytest.approx(0.02, rel=1e-6)


def test_the_f_for_a_catch_is_exact_or_the_limit():
    share = np.linspace(0, 1.2, 241)
    f = solve_concave(lambda f: 1 - jnp.exp(-f), share, jnp.full(len(share), 5.0))
    np.testing.assert_allclose(f, -np.log(np.maximum(1 - share, np.exp(-5))), rtol=1e-7)


def test_the_f_for_a_catch_and_its_derivative_are_those_of_optimistix():
    def baranov(f, m=0.2):
        return f / (f + m) * (1 - jnp.exp(-f - m))

    def theirs(catch):
        solver = optimistix.Newton(rtol=1e-12, atol=1e-12)
        return optimistix.root_find(lambda f, _: baranov(f) - catch, solver, 0.1).value

    def ours(catch):
        return solve_concave(baranov, catch, jnp.array(5.0))

    catches = jnp.linspace(0.01, 0.9, 20)
    found = [jax.jit(jax.vmap(jax.value_and_grad(one)))(catches) for one in (ours, theirs)]
    np.testing.assert_allclose(*found, rtol=1e-5)


def test_a_pulse_is_exact_when_ordinary_and_never_takes_every_fish():
    pulses = jnp.array([0.0, 0.3, 0.9, 1.0, 50.0, 1e300])
    assert capped(pulses)[:3].tolist() == [0.0, 0.3, 0.9]
    assert (capped(pulses) < 1).all()
    assert jnp.isfinite(jax.vmap(jax.hessian(capped))(pulses)).all()
