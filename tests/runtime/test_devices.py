"""Chunks on a device with little memory, which a CPU stands in for."""

import numpy as np
import pandas as pd
import pytest

import jaxshark as js
from jaxshark.management.settings import Futures
from jaxshark.management.simulation import Simulation
from jaxshark.runtime import devices
from jaxshark.runtime.backend import jnp
from tests import biomass_stock as stock


def one_megabyte():
    return jnp.zeros(2**17)


@pytest.mark.parametrize(
    ("memory", "draws", "size"),
    [(None, 10**6, 32), (2**30, 10**6, 512), (2**10, 10**6, 1), (2**40, 10**7, 16_384)],
)
def test_a_chunk_takes_at_most_half_of_an_accelerators_memory(monkeypatch, memory, draws, size):
    monkeypatch.setattr(devices, "_accelerator_memory", lambda: memory)
    assert devices.chunk_size(32, draws, one_megabyte) == size


@pytest.mark.slow
def test_an_accelerators_chunks_give_the_same_posterior_and_the_same_futures(monkeypatch):
    def results():
        simulation = Simulation(on_cpu, Futures(draws=3000))
        return simulation._chunk, simulation.b_now, js.fit(stock.model(), "sir").estimates

    on_cpu = js.fit(stock.model(), "sir")
    size, b_now, estimates = results()
    monkeypatch.setattr(devices, "_accelerator_memory", lambda: 2**24)
    other_size, other_b_now, other_estimates = results()
    assert size < other_size < 1500
    np.testing.assert_allclose(other_b_now, b_now, rtol=1e-10)
    pd.testing.assert_series_equal(pd.Series(other_estimates), pd.Series(estimates), rtol=1e-6)


@pytest.mark.slow
def test_chains_are_the_same_on_threads_and_in_one_vmap(monkeypatch):
    def draws():
        return js.fit(stock.model(), "nuts", chains=3, warmup=0, draws=8)._uncertainty.x

    one_by_one = draws()
    monkeypatch.setattr(devices, "calls_at_once", lambda: 2)
    np.testing.assert_allclose(draws(), one_by_one, rtol=1e-9)
    monkeypatch.setattr(devices, "is_accelerator", lambda: True)
    np.testing.assert_allclose(draws(), one_by_one, rtol=1e-6)
