"""Compiling a model takes far longer than fitting it, so the tests share a few shapes."""

import os

import pytest
from hypothesis import HealthCheck, Phase, settings

import jaxshark as js
from benchmarks import blacktip
from jaxshark.runtime import process
from jaxshark.runtime.backend import jax
from jaxshark.runtime.scope import jax_scope
from tests import simulated

os.environ.setdefault("OMP_NUM_THREADS", "1")  # the workers share the cores already
process.own()
process.configure_if_owned()
jax.config.update("jax_enable_x64", True)  # many tests call the inner functions directly
jax.config.update("jax_numpy_rank_promotion", "raise")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    phases=[Phase.explicit, Phase.generate],  # shrinking a compiled example takes minutes
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The blacktip model takes a minute to compile, whichever test is the first to need it."""
    for item in items:
        if "blacktip_fit" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session", autouse=True)
def compilation_cache():
    with jax_scope():
        yield


@pytest.fixture(scope="session")
def blacktip_fit():
    return js.fit(blacktip.plan().model, seed=1)


@pytest.fixture(scope="session")
def depleted_fit():
    """A simulated stock that is overfished, with overfishing."""
    return js.fit(simulated.model(simulated.stock()), seed=1)
