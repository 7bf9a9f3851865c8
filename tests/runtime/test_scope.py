"""A caller's JAX, and the rest of their process, stay as they were."""

import subprocess
import sys
import threading
from contextlib import contextmanager

import pandas as pd
import pytest

import jaxshark as js
from benchmarks.shipped import ROOT
from jaxshark.runtime import backend
from jaxshark.runtime.backend import jax, jnp
from jaxshark.runtime.scope import jax_scope, require_float64, shared_by_threads
from tests import biomass_stock as stock
from tests.diagnostics.faults import fitted

CALLS = {
    "fit": lambda fit: js.fit(stock.model(), "mode").summary(),
    "draws": lambda fit: fit.draws(100),
    "correlations": lambda fit: fit.correlations(),
    "project": lambda fit: js.project(fit, catch=500, draws=1000).table(),
    "advise": lambda fit: js.advise(fit, draws=1000).table(),
    "ensemble": lambda fit: js.ensemble({"only": fit}).summary(),
    "residuals": js.residuals,
    "prior_posterior": js.prior_posterior,
    "retrospective": lambda fit: js.retrospective(fit, 1),
    "simulate": lambda fit: js.simulate(fit, seed=1).indices,
    "yield_curve": lambda fit: pd.DataFrame(js.plots.yield_curve(fit).lines[0].get_xydata()),
}
SLOW_CALLS = {
    "sir": lambda fit: js.fit(stock.model(), "sir").summary(),
    "nuts": lambda fit: js.mcmc(js.fit(stock.model(), "nuts")),
    "evidence": lambda fit: js.ensemble({"only": fit}, "evidence").summary(),
    "posterior_predictive": js.posterior_predictive,
    "strong_correlations": js.correlations,
    "hindcast": lambda fit: js.hindcast(fit, 2),
    "profile": js.profile,
    "jitter": lambda fit: js.jitter(fit, 2),
    "leave_one_out": js.leave_one_out,
    "cross_check": lambda fit: js.cross_check(fit, "sir"),
    "self_test": lambda fit: js.self_test(fit, 2),
    "influence": js.influence,
    "checklist": js.checklist,
}


@pytest.fixture(scope="module")
def fit():
    return fitted()


class OnlyInFloat64(backend._OnFirstUse):
    def __getattribute__(self, name):
        if not name.startswith("__"):
            require_float64()
        return super().__getattribute__(name)


@pytest.mark.parametrize(
    "name", [*CALLS, *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW_CALLS)]
)
def test_a_caller_in_float32_gets_the_results_of_float64(name, fit, monkeypatch):
    call = (CALLS | SLOW_CALLS)[name]
    with jax.enable_x64(False), monkeypatch.context() as patch:
        patch.setattr(jnp, "__class__", OnlyInFloat64)
        result = call(fit)
        assert not jax.config.jax_enable_x64
    pd.testing.assert_frame_equal(result, call(fit), check_exact=True)


def test_float32_is_refused_with_the_line_that_turns_float64_on():
    with jax.enable_x64(False):
        with pytest.raises(js.InputError, match="jax_enable_x64"):
            require_float64()
        with pytest.raises(js.InputError, match="jax_enable_x64"):
            backend.compiled(lambda x: x)(1.0)
        with jax_scope():
            assert backend.compiled(lambda x: x)(1.0).dtype == "float64"


def test_calls_that_overlap_in_two_threads_restore_the_callers_setting():
    setting = ["caller's"]

    @shared_by_threads
    @contextmanager
    def changed():
        before, setting[0] = setting[0], "ours"
        yield
        setting[0] = before

    entered, first_left = threading.Event(), threading.Event()

    def second():
        with changed():
            entered.set()
            first_left.wait()

    thread = threading.Thread(target=second)
    with changed():
        thread.start()
        entered.wait()
    meanwhile = setting[0]
    first_left.set()
    thread.join()
    assert (meanwhile, setting[0]) == ("ours", "caller's")


PROGRAM = """
import os, sys, warnings
import jax, matplotlib, numpy, pandas, threadpoolctl
import equinox, numpyro, scipy.stats  # they add warning filters of their own

def state():
    return {
        **jax.config.values, **os.environ,
        "matplotlib": {**dict.copy(matplotlib.rcParams), "backend": None},
        "warnings": list(warnings.filters),
        "numpy": (numpy.geterr(), numpy.random.get_state()[1].tolist()),
        "blas": [pool["num_threads"] for pool in threadpoolctl.threadpool_info()],
    }

before = state()
import jaxshark as js
from tests import biomass_stock as stock
fit = js.fit(stock.model(), "sir")
js.project(fit, catch=500, draws=100), js.plots.trajectory(fit)
after = state()
assert before == after, [key for key in after if before.get(key) != after[key]]
assert jax.device_count("cpu") == 1 and jax.random.normal(jax.random.key(0)).dtype == "float32"

jax.config.update("jax_compilation_cache_dir", sys.argv[1])
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
jax.jit(lambda x: 7 * x)(1.0)
assert os.listdir(sys.argv[1]), "a cache folder that is set after a fit is ignored"
"""


@pytest.mark.slow
def test_a_program_has_its_own_settings_after_a_fit(tmp_path, monkeypatch):
    for name in ("XLA_FLAGS", "JAX_COMPILATION_CACHE_DIR"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    line = [sys.executable, "-c", PROGRAM, tmp_path / "theirs"]
    done = subprocess.run(line, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert sys.platform != "linux" or list(tmp_path.glob("jaxshark/*-cache"))
