"""The compiled transitions of a chain: NumPyro's integrator, tree builder and step-size adapter.

They run in white coordinates. The transport map is an argument, so one compilation serves every
stage of the warm-up.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
from numpyro.infer import hmc_util

from jaxshark.inference.sampling.block_moves import BlockMoves
from jaxshark.inference.sampling.transport import Transport
from jaxshark.inference.sampling.unbounded import Unbounded
from jaxshark.runtime import devices
from jaxshark.runtime.backend import compiled, jax, jnp
from jaxshark.runtime.keys import key_of

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int, PyTree, UInt32

    from jaxshark.core.equations import Numeric
    from jaxshark.inference.optimise.kernels import Scalar, Vector

Tuning: TypeAlias = hmc_util.HMCAdaptState
State: TypeAlias = hmc_util.IntegratorState
MOST_DRAWS_A_CALL = 128
DEEPEST_TREE = 12
DIVERGENCE = 1000.0  # a rise in energy, as NumPyro and Stan have it
# So often, a trajectory takes steps that are so much shorter. They reach into narrow corners.
CAREFUL_SHARE, CAREFUL_STEP = 0.1, 0.35
# The leads decide the advice, and have the heaviest tails. The many others limit the step anyway.
LEAD_SPEED = 1.3

_kinetic = hmc_util.euclidean_kinetic_energy


class Trace(NamedTuple):
    x: Float[np.ndarray, "chain draw parameter"]
    position: Float[np.ndarray, "chain draw coordinate"]  # white, as is the gradient
    gradient: Float[np.ndarray, "chain draw coordinate"]
    energy: Float[np.ndarray, "chain draw"]
    log_density: Float[np.ndarray, "chain draw"]
    acceptance: Float[np.ndarray, "chain draw"]
    diverging: Bool[np.ndarray, "chain draw"]
    steps: Int[np.ndarray, "chain draw"]
    block_acceptance: Float[np.ndarray, "chain draw block"]


class Orders(NamedTuple):
    draws: int
    adapting: bool
    is_last: bool  # of the calls that adapt
    target_accept: float
    max_tree_depth: int  # a trajectory of either kind has fewer steps than 2 to this power
    duration: float  # of the mean trajectory, unless it ends at a U-turn


class Chain(NamedTuple):
    position: Float[Numeric, "*chain coordinate"]
    seed: UInt32[Numeric, "*chain 2"]
    tuning: Tuning


@jax.tree_util.register_static
@dataclass(frozen=True)
class Kernel:
    no_u_turn: bool
    together: int  # chains in one `vmap`


class _Transition(NamedTuple):
    state: State
    energy: Scalar
    acceptance: Scalar
    diverging: Bool[Array, ""]
    steps: Int[Array, ""]


def _adapter(target_accept: float = 0.8) -> tuple[Callable[..., Tuning], Callable[..., Tuning]]:
    """NumPyro's dual averaging of the step size. An update at the time 1 ends on the average."""
    return hmc_util.warmup_adapter(2, adapt_mass_matrix=False, target_accept_prob=target_accept)


@compiled
def first_tunings(step_sizes: Float[Numeric, "chain"]) -> Tuning:
    def first(step_size: Scalar) -> Tuning:
        # It shrinks toward ten times the size that it is given, and this one is nearly right.
        anywhere = State(z=jnp.zeros(1))
        tuning = _adapter()[0](anywhere, rng_key=jax.random.PRNGKey(0), step_size=step_size / 6)
        return tuning._replace(step_size=step_size, rng_key=None)

    return jax.vmap(first)(jnp.asarray(step_sizes))


class _Dynamics:
    """A state may be `stale`: its energy and gradient are then not yet those of its position."""

    def __init__(self, target: Unbounded, transport: Transport, orders: Orders) -> None:
        self.transport, self.orders = transport, orders
        self.speed = np.where(np.arange(len(transport.moving)) < transport.leads, LEAD_SPEED, 1.0)
        self.mass = jnp.asarray(transport.moving) * self.speed**2  # its inverse

        def potential(white: Vector) -> Scalar:
            u, log_jacobian = self.unbounded(white)
            return target(u) - log_jacobian

        self.start, self.leap = hmc_util.velocity_verlet(jax.jit(potential), _kinetic)

    def unbounded(self, white: Vector) -> tuple[Vector, Scalar]:
        points, log_jacobian = self.transport.forward(white[None])
        return self.transport.by_parameter(points)[0], log_jacobian[0]

    def momentum(self, key: Array) -> Vector:
        return self.transport.moving * jax.random.normal(key, self.speed.shape) / self.speed

    def energy(self, state: State) -> Scalar:
        return state.potential_energy + _kinetic(self.mass, state.r)

    def by_tree(self, state: State, stale: Array, step_size: Scalar, key: Array) -> _Transition:
        for_step, for_tree = jax.random.split(key)
        state = jax.lax.cond(stale, lambda: self.start(state.z, state.r), lambda: state)
        # A step of one length can resonate with a density that is so nearly normal.
        step_size *= jax.random.uniform(for_step, minval=0.8, maxval=1.2)
        tree = hmc_util.build_tree(
            self.leap,
            _kinetic,
            state,
            inverse_mass_matrix=self.mass,
            step_size=step_size,
            rng_key=for_tree,
            max_tree_depth=(self.orders.max_tree_depth, DEEPEST_TREE),
        )
        state = State(tree.z_proposal, state.r, tree.z_proposal_pe, tree.z_proposal_grad)
        acceptance = tree.sum_accept_probs / tree.num_proposals
        return _Transition(
            state, tree.z_proposal_energy, acceptance, tree.diverging, tree.num_proposals
        )

    def by_duration(self, state: State, stale: Array, step_size: Scalar, key: Array) -> _Transition:
        """Plain Hamiltonian Monte Carlo, which in white coordinates needs half a tree's steps.
        A first step of no length refreshes a stale state, so the model is compiled once."""
        jitter, careful, length, test = jax.random.uniform(key, (4,))
        step_size *= (0.8 + 0.4 * jitter) * jnp.where(careful < CAREFUL_SHARE, CAREFUL_STEP, 1.0)
        wanted = jnp.round(self.orders.duration * (0.55 + 0.9 * length) / step_size)
        steps = jnp.clip(wanted, 1, 2**self.orders.max_tree_depth - 1).astype(int)

        def onward(carried: tuple[Array, State, State]) -> Array:
            done, first, last = carried
            rise = self.energy(last) - self.energy(first)
            return (done < 0) | ((done < steps) & (rise < DIVERGENCE))

        def step(carried: tuple[Array, State, State]) -> tuple[Array, State, State]:
            done, first, last = carried
            last = self.leap(jnp.where(done < 0, 0.0, step_size), self.mass, last)
            return done + 1, _chosen(done < 0, last, first), last

        done, first, last = jax.lax.while_loop(onward, step, (-stale.astype(int), state, state))
        rise = self.energy(last) - self.energy(first)
        acceptance = jnp.where(rise < DIVERGENCE, jnp.exp(-jnp.maximum(rise, 0.0)), 0.0)
        state = _chosen(test < acceptance, last, first)
        return _Transition(state, self.energy(state), acceptance, ~(rise < DIVERGENCE), done)


def _chosen(holds: Bool[Array, ""] | bool, if_so: PyTree, if_not: PyTree) -> PyTree:
    return jax.tree.map(lambda *both: jnp.where(holds, *both), if_so, if_not)


@compiled
def advance(
    target: Unbounded,
    transport: Transport,
    moves: BlockMoves | None,
    orders: Orders,
    kernel: Kernel,
    chains: Chain,
) -> tuple[Trace, Chain]:
    """Each draw is a Hamiltonian transition. Any moves of blocks follow it."""

    def one_chain(common: PyTree, chain: Chain) -> tuple[Trace, Chain]:
        target, transport, moves, orders = common
        dynamics = _Dynamics(target, transport, orders)
        transition = dynamics.by_tree if kernel.no_u_turn else dynamics.by_duration
        blocks = 0 if moves is None else len(moves.in_use)

        def with_blocks_moved(state: State, key: Array) -> tuple[Vector, Array]:
            u, log_jacobian = dynamics.unbounded(state.z)
            moved, chances = moves.moved(target, u, state.potential_energy + log_jacobian, key)
            is_real = transport.coordinate[transport.parameter] == jnp.arange(len(state.z))
            change = jnp.where(is_real, (moved - u)[transport.parameter], 0.0)[transport.leads :]
            white = transport.conditional.whitened(transport.offsets(state.z[None]), change[None])
            return state.z.at[transport.leads :].add(white[0]), chances

        def draw(at: int, carried: PyTree) -> PyTree:
            state, stale, key, tuning, trace = carried
            key, for_momentum, for_transition, for_blocks = jax.random.split(key, 4)
            state = state._replace(r=dynamics.momentum(for_momentum))
            state, *figures = transition(state, stale, tuning.step_size, for_transition)
            energy, acceptance, diverging, steps = figures
            ends = jnp.logical_and(orders.is_last, at == orders.draws - 1).astype(int)
            tuned = _adapter(orders.target_accept)[1](ends, acceptance, state, tuning)
            z, chances, stale = state.z, jnp.ones(blocks), jnp.array(False)
            if moves is not None:
                stale = moves.sweeps > 0
                z, chances = jax.lax.cond(
                    stale, lambda: with_blocks_moved(state, for_blocks), lambda: (z, chances)
                )
            u, log_jacobian = dynamics.unbounded(state.z)
            row: tuple[Array, ...] = (target.bounded(u)[0], state.z, state.z_grad, energy)
            row += (-state.potential_energy - log_jacobian, acceptance, diverging, steps, chances)
            trace = Trace(*(a.at[at].set(b) for a, b in zip(trace, row, strict=True)))
            return state._replace(z=z), stale, key, _chosen(orders.adapting, tuned, tuning), trace

        def rows(*shape: int, kind: type = float) -> Array:
            return jnp.zeros((MOST_DRAWS_A_CALL, *shape), kind)

        z, wide = chain.position, rows(len(chain.position))
        vectors, flags = (rows(len(transport.coordinate)), wide, wide), rows(kind=bool)
        empty = Trace._make([*vectors, rows(), rows(), rows(), flags, rows(kind=int), rows(blocks)])
        unknown = State(z, 0 * z, jnp.zeros(()), 0 * z)
        first = (unknown, jnp.array(True), key_of(chain.seed), chain.tuning, empty)
        state, _, _, tuning, trace = jax.lax.fori_loop(0, orders.draws, draw, first)
        return trace, Chain(state.z, chain.seed, tuning)

    common = target, transport, moves, orders
    return devices.each_chunk(one_chain, common, chains, together=kernel.together)
