"""The public dynamics, and the manual's page on the engine."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax.test_util import check_grads

import jaxshark as js
from jaxshark.dynamics import paths
from jaxshark.dynamics.production import Production
from tests import biomass_stock as stock
from tests import simulated
from tests.commands import schaefer_scenario
from tests.every_model import blocks

production = jax.jit(js.dynamics.surplus_production)


@given(k=st.floats(3000, 30_000), r=st.floats(0.05, 0.9), first=st.floats(0.5, 1.2))
def test_surplus_production_is_the_plain_loop(k, r, first):
    found, plain = (
        production(stock.CATCH, k=k, r=r, initial_depletion=first),
        stock.path(k, r, first),
    )
    assert found.survived == (plain is not None)
    if found.survived:
        np.testing.assert_allclose(np.append(found.b, found.following), plain, rtol=1e-8)


def test_delay_difference_is_the_plain_loop():
    k, survival, h, lag = 12_000, 0.8, 0.7, 3
    b = [k] * (lag + 1)
    for catch in stock.CATCH:
        spawners = b[-1 - lag]
        recruits = 4 * h * (1 - survival) * k * spawners / (k * (1 - h) + spawners * (5 * h - 1))
        b.append(survival * b[-1] + recruits - catch)
    found = js.dynamics.delay_difference(stock.CATCH, k=k, survival=survival, steepness=h, lag=lag)
    np.testing.assert_allclose(found.b, b[lag:-1], rtol=1e-10)


def test_age_structured_is_the_plain_loop():
    f, biology = np.array([simulated.HEAVY, simulated.HEAVY / 2]), simulated.BIOLOGY
    deviations = np.random.default_rng(0).normal(0, 0.2, f.shape[1])
    found = jax.jit(js.dynamics.age_structured, static_argnames=["spawning_month", "seasons"])(
        f,
        selectivity=np.array([simulated.OLD, simulated.YOUNG]),
        m=biology["m"].to_numpy(),
        pups=(biology["maturity"] * biology["fecundity"]).to_numpy(),
        r0=1000.0,
        pup_survival=0.6,
        spawning_month=6,
        seasons=((1, 12), (7, 12)),
        deviations=deviations,
    )
    plain = simulated.population().history(f, deviations)
    np.testing.assert_allclose(found.spawners, plain["b"], rtol=1e-10)
    np.testing.assert_allclose(found.catch[1].sum(axis=1), plain["catch"][1], rtol=1e-10)


def test_they_work_in_float32():
    with jax.enable_x64(False):
        b = js.dynamics.surplus_production(stock.CATCH, k=stock.K, r=0.3, bmsy_over_k=0.5).b
    assert b.dtype == np.float32
    np.testing.assert_allclose(b, stock.path()[:-1], rtol=1e-4)


def test_the_continuous_paths_written_out_derivatives_are_finite_differences():
    @jax.jit
    def followed(r, first, catch):
        return paths.continuous(Production(r, None), first, catch)

    check_grads(followed, (0.3, 0.9, jnp.array([0.05, 0.3, 0.01, 0.2])), 1, eps=1e-6)


@pytest.mark.slow
def test_the_page_on_the_engine_runs(tmp_path, monkeypatch):
    schaefer_scenario(tmp_path)
    monkeypatch.chdir(tmp_path)
    with jax.numpy_rank_promotion("allow"):  # as in a user's process
        exec("".join(blocks("docs/engine.md", "python")), names := {})
    assert names["fits"].converged.all() and np.isfinite(names["by_year"]).all()
    depletion = names["sampler"].get_samples()["depletion"]
    assert abs(depletion.mean() - stock.path()[-2] / stock.K) < 3 * depletion.std() < 0.3
