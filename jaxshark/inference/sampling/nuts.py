"""NumPyro's No-U-Turn sampler, on chains that the devices share and that warm up together.

The chains move in a frame in which the density is about a unit normal. Warm-up refits that frame
to their draws and gradients. The frame is an argument, so one compilation serves every stage.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
from numpyro.infer import hmc_util

from jaxshark.inference.sampling.unbounded import Unbounded, Whitening
from jaxshark.runtime import devices
from jaxshark.runtime.backend import compiled, jax, jnp
from jaxshark.runtime.keys import key_of, seeds_from
from jaxshark.runtime.threads import side_by_side

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int, PyTree, UInt32

    from jaxshark.core.equations import Numeric

Tuning: TypeAlias = hmc_util.HMCAdaptState
BLOCK = 250
DEEPEST_TREE = 12
# Of the warm-up. The frame is refitted after each window but the last.
WINDOWS = (0.06, 0.1, 0.2, 0.44, 0.2)


class Trace(NamedTuple):
    x: Float[np.ndarray, "chain draw parameter"]
    position: Float[np.ndarray, "chain draw parameter"]  # in the frame, as is the gradient
    gradient: Float[np.ndarray, "chain draw parameter"]
    energy: Float[np.ndarray, "chain draw"]
    log_density: Float[np.ndarray, "chain draw"]
    acceptance: Float[np.ndarray, "chain draw"]
    diverging: Bool[np.ndarray, "chain draw"]
    steps: Int[np.ndarray, "chain draw"]


class _Orders(NamedTuple):
    draws: int
    adapting: bool
    is_last: bool  # of the blocks
    target_accept: float
    max_tree_depth: int


class _Chain(NamedTuple):
    position: Float[Numeric, "*chain parameter"]
    seed: UInt32[Numeric, "*chain 2"]
    tuning: Tuning


@jax.tree_util.register_static
@dataclass(frozen=True)
class _Layout:
    together: int  # chains in one `vmap`


def _adapter(target_accept: float = 0.8) -> tuple[Callable[..., Tuning], Callable[..., Tuning]]:
    """NumPyro's dual averaging of the step size. An update at the time 1 ends on the average."""
    return hmc_util.warmup_adapter(2, adapt_mass_matrix=False, target_accept_prob=target_accept)


@compiled
def _first_tunings(step_sizes: Float[Numeric, "chain"]) -> Tuning:
    def first(step_size: Float[Array, ""]) -> Tuning:
        # It shrinks toward ten times the size that it is given, and this one is nearly right.
        anywhere = hmc_util.IntegratorState(z=jnp.zeros(1))
        tuning = _adapter()[0](anywhere, rng_key=jax.random.PRNGKey(0), step_size=step_size / 6)
        return tuning._replace(step_size=step_size, rng_key=None)

    return jax.vmap(first)(jnp.asarray(step_sizes))


@compiled
def _block(
    target: Unbounded, frame: Whitening, orders: _Orders, layout: _Layout, chains: _Chain
) -> tuple[Trace, Tuning]:
    def one_chain(
        common: tuple[Unbounded, Whitening, _Orders], chain: _Chain
    ) -> tuple[Trace, Tuning]:
        (target, frame, orders), (position, seed, tuning) = common, chain
        kinetic, unit = hmc_util.euclidean_kinetic_energy, jnp.ones_like(position)
        free = target.box.lower < target.box.upper

        def unbounded(position: Float[Array, "parameter"]) -> Float[Array, "parameter"]:
            return jnp.asarray(frame.centre + frame.root @ position)

        start, leap = hmc_util.velocity_verlet(jax.jit(lambda w: target(unbounded(w))), kinetic)

        def draw(at: int, carried: PyTree) -> PyTree:
            state, key, tuning, trace = carried
            key, for_momentum, for_tree, for_step = jax.random.split(key, 4)
            state = state._replace(r=free * jax.random.normal(for_momentum, unit.shape))
            # A step of one length can resonate with a density that is so nearly normal.
            step = tuning.step_size * jax.random.uniform(for_step, minval=0.8, maxval=1.2)
            depth = (orders.max_tree_depth, DEEPEST_TREE)
            tree = hmc_util.build_tree(
                leap,
                kinetic,
                state,
                inverse_mass_matrix=unit,
                step_size=step,
                rng_key=for_tree,
                max_tree_depth=depth,
            )
            acceptance = tree.sum_accept_probs / tree.num_proposals
            ends = jnp.logical_and(orders.is_last, at == orders.draws - 1).astype(int)
            tuned = _adapter(orders.target_accept)[1](ends, acceptance, state, tuning)
            tuning = jax.tree.map(lambda *both: jnp.where(orders.adapting, *both), tuned, tuning)
            state = state._replace(
                z=tree.z_proposal, potential_energy=tree.z_proposal_pe, z_grad=tree.z_proposal_grad
            )
            row = (
                target.bounded(unbounded(state.z))[0],
                state.z,
                state.z_grad,
                tree.z_proposal_energy,
                -state.potential_energy,
                acceptance,
                tree.diverging,
                tree.num_proposals,
            )
            return (
                state,
                key,
                tuning,
                Trace(*(a.at[at].set(b) for a, b in zip(trace, row, strict=True))),
            )

        wide, tall = jnp.zeros((BLOCK, len(unit))), jnp.zeros(BLOCK)
        empty = Trace._make([*[wide] * 3, *[tall] * 3, tall.astype(bool), tall.astype(int)])
        first = (start(position, 0 * unit), key_of(seed), tuning, empty)
        _, _, tuning, trace = jax.lax.fori_loop(0, orders.draws, draw, first)
        return trace, tuning

    return devices.each_chunk(one_chain, (target, frame, orders), chains, together=layout.together)


@compiled
def _values(target: Unbounded, u: Float[Array, "draw parameter"]) -> Float[Array, "draw"]:
    return jax.lax.map(target, u)


class Chains:
    """Chains that start spread about a frame's centre, more widely than the frame says."""

    def __init__(
        self,
        target: Unbounded,
        frame: Whitening,
        rng: np.random.Generator,
        chains: int,
        max_tree_depth: int,
    ) -> None:
        self.target, self.frame, self._rng = target, frame, rng
        self._on_devices = devices.on_every_device(target)
        self.chains, self.max_tree_depth = chains, max_tree_depth
        self.free = np.asarray(target.box.lower < target.box.upper)
        self.step_size = 0.5 * self.free.sum() ** -0.25
        self.position: Float[np.ndarray, "chain parameter"]
        self.position = rng.standard_normal((chains, len(self.free))) * self.free * 1.5
        for _ in range(30):  # a start where the density is next to nothing would never leave
            u = frame.centre + np.vstack([self.position, 0 * self.position[0]]) @ frame.root.T
            *values, at_centre = np.asarray(_values(target, u))
            hopeless = ~(np.array(values) < at_centre + 50 + 5 * self.free.sum())
            if not hopeless.any():
                break
            self.position[hopeless] /= 1.5

    def warm_up(self, draws: int, target_accept: float) -> None:
        for window, share in enumerate(WINDOWS, start=1):
            last = window == len(WINDOWS)
            if length := round(share * draws):
                trace = self.sample(length, target_accept if last else min(target_accept, 0.85))
                if not last:
                    self._refit(trace)

    def sample(self, draws: int, target_accept: float | None = None) -> Trace:
        """Go on for this many draws. Given `target_accept`, the step size adapts to it."""
        tuning = jax.device_get(_first_tunings(np.full(self.chains, self.step_size)))
        parts = []
        for done in range(0, draws, BLOCK):
            count = min(BLOCK, draws - done)
            adapting, is_last = bool(target_accept), done + count == draws
            orders = _Orders(count, adapting, is_last, target_accept or 0.0, self.max_tree_depth)
            own = _Chain(self.position, seeds_from(self._rng, self.chains), tuning)
            trace, tuning = self._advanced(orders, own)
            parts.append(Trace(*(one[:, :count] for one in trace)))
            self.position = parts[-1].position[:, -1].copy()
        self.step_size = float(np.median(tuning.step_size))
        return joined(parts)

    def _advanced(self, orders: _Orders, chains: _Chain) -> tuple[Trace, Tuning]:
        threads = min(devices.calls_at_once(), self.chains)
        size = math.ceil(self.chains / threads)  # one shape for every thread
        layout = _Layout(size if devices.is_accelerator() else 1)

        def advance(first: int) -> tuple[Trace, Tuning]:
            places = devices.chunked(np.arange(first, first + size) % self.chains, 1)[:, 0]
            own = devices.shared_out(jax.tree.map(lambda one: one[places], chains))
            result = jax.device_get(_block(self._on_devices, self.frame, orders, layout, own))
            return jax.tree.map(lambda one: one[:size], result)

        parts = side_by_side([partial(advance, at) for at in range(0, self.chains, size)], threads)
        return jax.tree.map(lambda *each: np.concatenate(each)[: self.chains], *parts)

    def _refit(self, trace: Trace) -> None:
        """The geometric mean of the draws' covariance and the inverse of the gradients'.

        For a normal density that is exact as soon as there are more draws than dimensions.
        """
        free, n = self.free, int(self.free.sum())
        kept = slice(trace.position.shape[1] // 5, None)

        def covariance(values: Float[np.ndarray, "chain draw parameter"]) -> np.ndarray:
            # About each chain's own mean, so that chains which disagree still show it in R-hat.
            rows = (values - values.mean(axis=1, keepdims=True))[..., free].reshape(-1, n)
            return (rows.T @ rows + (3 + n / 10) * np.eye(n)) / (len(rows) + 3 + n / 10)

        half = _power(covariance(trace.position[:, kept]), 0.5)
        of_gradients = covariance(trace.gradient[:, kept])
        if not np.isfinite(of_gradients).all():
            return
        change = np.eye(len(free))
        change[np.ix_(free, free)] = half @ _power(half @ of_gradients @ half, -0.25)
        self.frame = Whitening(self.frame.centre, self.frame.root @ change)
        self.position = np.linalg.solve(change, self.position.T).T


def joined(traces: list[Trace]) -> Trace:
    return Trace(*(np.concatenate(parts, axis=1) for parts in zip(*traces, strict=True)))


def _power(matrix: Float[np.ndarray, "n n"], power: float) -> Float[np.ndarray, "n n"]:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, 1e-12 * values[-1]) ** power @ vectors.T
