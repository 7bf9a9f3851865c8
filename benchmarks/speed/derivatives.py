"""The blacktip objective's derivatives and fit, beside a CasADi tape."""

import importlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import jaxshark as js
from benchmarks import blacktip, timing
from benchmarks.pages import Absent
from jaxshark.core.problem import Problem
from jaxshark.fitting.searches import search_all
from jaxshark.inference.linear_algebra import by_columns
from jaxshark.inference.optimise.search import Effort
from jaxshark.models.base import problem_of
from jaxshark.runtime.backend import compiled, jax, jnp, serial_blas

IN_A_LOOP = 100


@compiled
def gradients(posterior: Problem, points: Any) -> Any:
    """One after another, as the optimiser and NUTS ask for them."""
    return jax.lax.map(jax.value_and_grad(posterior), points)


@compiled
def _gradient(posterior: Problem, x: Any) -> Any:
    return jax.value_and_grad(posterior)(x)


@compiled
def _hessian(posterior: Problem, x: Any) -> Any:
    return by_columns(jax.linearize(jax.grad(posterior), x)[1], jnp.eye(len(x)))


def _baseline() -> Any:
    try:
        return importlib.import_module("benchmarks.baselines.casadi_blacktip")
    except ImportError:
        raise Absent("CasADi is absent: pip install casadi") from None


@serial_blas()
def warm(quick: bool) -> pd.DataFrame:
    baseline, model = _baseline(), blacktip.plan().model
    posterior, free = problem_of(model), model.parameters.space.free
    x, tapes = np.asarray(posterior.start), baseline.tapes(model)
    points = jnp.tile(x, (IN_A_LOOP, 1))
    their_gradient = baseline.sweep(tapes.gradient, x[free])
    search = partial(search_all, [posterior], Effort(profile=False), [x], estimates=False)
    their_search = partial(baseline.fit, model, x[free], tapes)

    value, gradient = jax.device_get(_gradient(posterior, x))
    np.testing.assert_allclose(
        np.concatenate(their_gradient()), [value, *gradient[free]], atol=1e-8
    )
    upper = np.triu(np.asarray(_hessian(posterior, x))[np.ix_(free, free)])
    np.testing.assert_allclose(tapes.hessian(x[free]).full(), upper, rtol=1e-7, atol=1e-7)
    np.testing.assert_allclose(their_search()[0], search()[0].mode.value, atol=1e-6)

    works: dict[str, tuple[Callable[[], Any], Callable[[], Any], int]] = {
        "objective and gradient, in a compiled loop": (
            lambda: gradients(posterior, points),
            lambda: [their_gradient() for _ in range(IN_A_LOOP)],
            IN_A_LOOP,
        ),
        "the same, called from Python": (lambda: _gradient(posterior, x), their_gradient, 1),
        "Hessian": (lambda: _hessian(posterior, x), baseline.sweep(tapes.hessian, x[free]), 1),
        "fit: the mode and its Hessian, from one start": (
            lambda: search()[0].mode.value,
            their_search,
            1,
        ),
        "js.fit: also its starts, R0's profile and all standard errors": (
            lambda: js.fit(model).converged,
            their_search,
            1,
        ),
    }
    rows = []
    for name, (ours, theirs, calls) in works.items():
        rivals: dict[str, Callable[[], Any]] = {"ours": partial(waited, ours), "theirs": theirs}
        times = [1000 * one / calls for one in timing.medians(rivals, 5 if quick else 21).values()]
        rows.append((name, *times, times[1] / times[0]))
    return pd.DataFrame(rows, columns=["work", "jaxshark (ms)", "CasADi (ms)", "times as fast"])


def waited(work: Callable[[], Any]) -> None:
    jax.block_until_ready(work())


def processes(quick: bool) -> pd.DataFrame:
    """CasADi's process records its tapes, as it must for each set of data, and then fits."""
    baseline, model = _baseline(), blacktip.plan().model
    flags = ("--only=base", "--no-report", "--set=projection=null", "--set=advice=null")
    with timing.fresh_cache() as python:
        cold, later = (timing.run_command(python, blacktip.SCENARIO, *flags) for _ in range(2))
    start = np.asarray(model.problem().start)[model.parameters.space.free]
    return timing.whole_processes(
        cold, later, {"CasADi": timing.Call(baseline.fit, model, start).process()}
    )
