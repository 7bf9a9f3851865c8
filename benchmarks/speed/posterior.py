"""The method "posterior": whole calls, and its rate beside NumPyro's own NUTS."""

import time
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float
from numpyro.infer import NUTS
from numpyro.infer.hmc import HMCState

import jaxshark as js
from benchmarks import blacktip, pages, peers
from benchmarks.speed.integrated import MAKO
from jaxshark.fitting.draws.modes import posterior_modes
from jaxshark.inference.sampling.mixing import Mixing, mixing_of
from jaxshark.inference.sampling.unbounded import around
from jaxshark.models.base import Model, problem_of
from jaxshark.runtime.threads import side_by_side

CHAINS = 2  # one on each core
# Its warm-up and draws for each chain, and its deepest tree.
PLAIN = {"blacktip": (500, 500, 9), "mako": (150, 150, 8)}


def beside_numpyro(quick: bool) -> pd.DataFrame:
    """Warm. Both times include the warm-up, and ours the search for modes and the tables too."""
    if not MAKO.is_dir():
        raise pages.Absent(peers.HOW_TO_GET)
    models = {"blacktip": blacktip.plan().model, "mako": js.read_stock_synthesis(MAKO)}
    rows = []
    for name, model in list(models.items())[: 1 if quick else None]:
        js.fit(model, "posterior", max_gradients=1000)  # compiles
        start = time.perf_counter()
        fit = js.fit(model, "posterior", seed=1)
        seconds, figures = time.perf_counter() - start, fit.diagnostics
        rate = figures["effective_sample_size"] / seconds
        their_seconds, mixing = _plain_nuts(fit.model, *((30, 30, 6) if quick else PLAIN[name]))
        their_rate = mixing.ess_bulk.min() / their_seconds
        ours = (seconds, f"{figures['r_hat']:.3f}", rate)
        theirs = (their_seconds, f"{mixing.r_hat.max():.3f}", their_rate)
        rows.append((name, len(model.parameters.estimated), *ours, *theirs, rate / their_rate))
    return pd.DataFrame(
        rows,
        columns=[
            *("model", "parameters", "seconds", "R-hat", "effective draws a second"),
            *("NUTS: seconds", "its R-hat", "its effective draws a second", "times as fast"),
        ],
    )


def _plain_nuts(model: Model, warmup: int, draws: int, depth: int) -> tuple[float, Mixing]:
    """With a dense metric. It is handed the mode, the Hessian there and our transform of bounds."""
    problem, mode = problem_of(model, sampling=True), posterior_modes(model).mode
    target, normal = around(jax.device_put(problem), mode, model.parameters.space.on_log)
    centre, root = jnp.asarray(normal.centre), jnp.asarray(normal.root[:, mode.free])
    kernel = NUTS(
        potential_fn=lambda white: target(centre + root @ white),
        dense_mass=True,
        max_tree_depth=depth,
    )
    states = [
        kernel.init(jax.random.PRNGKey(chain), warmup, jnp.zeros(root.shape[1]), (), {})
        for chain in range(CHAINS)
    ]

    def chain(first: HMCState) -> Float[Array, "draw parameter"]:
        def step(state: HMCState, _: None) -> tuple[HMCState, Array]:
            return (state := kernel.sample(state, (), {})), state.z

        return jax.lax.scan(step, first, length=warmup + draws)[1][warmup:] @ root.T

    run = jax.jit(chain).lower(states[0]).compile()

    def drawn(first: HMCState) -> Float[np.ndarray, "draw parameter"]:
        return np.asarray(run(first))

    start = time.perf_counter()
    u = side_by_side([partial(drawn, state) for state in states], CHAINS)
    return time.perf_counter() - start, mixing_of(np.array(u)[..., mode.free])
