"""Every batch kernel lowers for CUDA, with an accelerator's chunks. Nothing runs on a GPU here.

`jax.export` refuses an operation that has no CUDA form, and any call back to the host.
"""

import sys
from contextlib import suppress
from unittest.mock import Mock

import numpy as np
import pytest

import jaxshark as js
from benchmarks.shipped import path
from jaxshark.fitting import searches
from jaxshark.fitting.compiled import values_at_draws
from jaxshark.fitting.draws.bootstrap import bootstrap
from jaxshark.management import simulation
from jaxshark.management.settings import Futures, Schedule
from jaxshark.runtime import backend, devices, placement
from jaxshark.runtime.backend import jax
from jaxshark.scenario.plan import plans_for
from jaxshark.scenario.runs import read_runs
from tests import biomass_stock as stock
from tests.every_model import MODELS

CHUNK = {"_starts_of_chunk", "_search_of_chunk", "_estimates_of_chunk"}
ASSESSED = {"rule": "hockey_stick", "estimator": "surplus_production", "target": 0.8}
ASSESSED |= {"trigger": 1, "limit": 0.4}


class AllLowered(BaseException):
    pass


def lowered(function, *arguments):
    return jax.export.export(jax.jit(function), platforms=["cuda"])(*arguments)


@pytest.fixture
def assert_lowers(monkeypatch):
    """Does some work until it has called the named kernels, which are lowered and give zeros."""
    real = backend._jitted

    def check(kernels, work):
        waiting = set(kernels)

        def jitted(function, *options):
            def instead(*arguments):
                with monkeypatch.context() as patch:
                    for name, module in list(sys.modules.items()):
                        asks = name.startswith("jaxshark.") and module is not devices
                        if asks and vars(module).get("platform") is placement.platform:
                            patch.setattr(module, "platform", lambda: "gpu")
                    program = lowered(lambda *own: function(*own), *arguments)
                assert "lapack" not in program.mlir_module()
                waiting.discard(function.__name__)
                if not waiting:
                    raise AllLowered
                zeros = [np.zeros(one.shape, one.dtype) for one in program.out_avals]
                return program.out_tree.unflatten(zeros)

            return instead if function.__name__ in kernels else real(function, *options)

        monkeypatch.setattr(backend, "_jitted", jitted)
        monkeypatch.setattr(devices, "_accelerator_memory", lambda: 2**30)
        monkeypatch.setattr(searches, "side_by_side", lambda works, _: [one() for one in works])
        monkeypatch.setattr(searches, "MOST_PARAMETERS", 1000)
        monkeypatch.setattr(searches, "_ready", set())
        with suppress(AllLowered):
            work()
        assert not waiting

    return check


@pytest.fixture(params=["continuous_time", pytest.param("ages", marks=pytest.mark.slow)])
def model(request):
    return MODELS[request.param]()


def test_a_call_back_to_the_host_would_be_refused():
    with pytest.raises((ValueError, NotImplementedError), match=r"platform|callback"):
        lowered(lambda x: jax.pure_callback(np.sin, x, x), np.ones(2))


def test_a_chunk_of_fits(assert_lowers, model):
    assert_lowers(CHUNK, lambda: js.fit_many([model] * 64, "mode"))


def test_the_results_of_draws(assert_lowers, model):
    assert_lowers({"_by_chunk"}, lambda: values_at_draws(model, model.parameters.lower[None]))


def project_typical_values(model, draws=10_000):
    """A fit would take longer to compile than all that is lowered here."""
    fit = Mock(js.Fit, model=model, seed=0, _uncertainty=Mock())
    fit._uncertainty.best = model.parameters.to_working(model.parameters.typical())
    futures = Futures(draws=draws, uncertainty="none")
    next(simulation.Simulation(fit, futures).blocks(Schedule.parse({"f": 0}), 1))


def test_a_projection(assert_lowers, model):
    assert_lowers({"starts", "advance"}, lambda: project_typical_values(model))


def test_the_bootstraps_data(assert_lowers, model):
    rng = np.random.default_rng(0)
    assert_lowers({"_replicates"}, lambda: bootstrap(model, model.parameters.lower, rng, 100))


@pytest.mark.parametrize("importance", ["prior", pytest.param("t", marks=pytest.mark.slow)])
def test_importance_draws(assert_lowers, importance):
    model = stock.model()
    assert_lowers(
        {"_drawn", "_weighed", "_condensed"}, lambda: js.fit(model, "sir", importance=importance)
    )


@pytest.mark.slow
def test_chains(assert_lowers):
    assert_lowers({"advance"}, lambda: js.fit(stock.model(), "nuts", chains=64))


@pytest.mark.slow
def test_closed_loops_with_an_assessment_inside(assert_lowers):
    fit = js.fit(stock.model(), "mode")
    assert_lowers({"paths"}, lambda: js.evaluate(fit, {"assessed": ASSESSED}, simulations=256))


def test_life_tables(assert_lowers):
    (plan,) = plans_for(read_runs([path("dusky2006/life_table")])[:1])
    assert_lowers({"_rates"}, lambda: js.life_table(**plan.settings))
