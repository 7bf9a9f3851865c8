"""Calls that every release since d58194f can make. Run by path, it times each that it is sent."""

import functools
import sys
import time
from collections.abc import Callable

import numpy as np

import jaxshark as js
from benchmarks import sandbar_grid, shipped, simulated_stocks
from jaxshark.models.base import Model
from jaxshark.runtime.backend import compiled, jax
from jaxshark.runtime.scope import jax_scope

Call = Callable[[], float]  # it gives an objective
MODELS: dict[str, Callable[[], Model]] = {
    "production": lambda: sandbar_grid.models(1)[0],
    "state-space": lambda: simulated_stocks.state_space(np.random.default_rng(0)).model,
    "continuous time": lambda: js.ContinuousProduction(shipped.plan("tutorial/stock").model.data),
    "two areas": lambda: shipped.plan("two_areas/illustration").model,
    "blacktip": lambda: shipped.plan("blacktip2018/assessment").model,
    "simulated shark": lambda: shipped.plan("simulated_shark/assessment").model,
    "mako": lambda: js.read_stock_synthesis(sys.argv[1]),
}


def fit(name: str, method: str = "mode") -> Call:
    model = MODELS[name]()
    return lambda: js.fit(model, method).diagnostics["objective"]


def sample() -> Call:
    """Its draws differ between releases, so it gives a constant of the model."""
    model = MODELS["production"]()
    return lambda: js.fit(model, "sir").status.year


def many() -> Call:
    models = sandbar_grid.models(1000)
    return lambda: js.fit_many(models, "mode").summary()["estimate"].median()


@jax_scope()
def gradients(name: str) -> Call:
    model = MODELS[name]()
    x = model.parameters.to_working(model.parameters.typical())
    at = model.scale_position  # which the integrated model of d58194f lacks
    x[model.parameters.names.index("log_r0") if at is None else at] += 2  # to give its catches
    problem, points = jax.device_put((model.problem(), np.tile(x, (100, 1))))
    each = compiled(lambda problem, points: jax.lax.map(jax.value_and_grad(problem), points))
    return jax_scope()(lambda: float(jax.block_until_ready(each(problem, points))[0][0]))


WORKS: dict[str, Callable[[], Call]] = {
    "production, by mode": functools.partial(fit, "production"),
    "1,000 of those": many,
    "production, by sir": sample,
    **{
        f"{name}, by laplace": functools.partial(fit, name, "laplace") for name in list(MODELS)[1:3]
    },
    **{f"{name}, by mode": functools.partial(fit, name) for name in list(MODELS)[3:]},
    **{f"{name}, 100 gradients": functools.partial(gradients, name) for name in list(MODELS)[3:]},
}

if __name__ == "__main__":
    prepared = functools.cache(lambda work: WORKS[work]())
    for line in sys.stdin:
        call, start = prepared(line.strip()), time.perf_counter()
        objective = call()
        print(time.perf_counter() - start, objective, flush=True)
