"""Markov chains that the devices share, and that warm up together."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxshark.inference.optimise.kernels import value_at
from jaxshark.inference.sampling import hamiltonian
from jaxshark.inference.sampling.block_moves import MOST_SWEEPS, BlockMoves, Blocks, is_rough
from jaxshark.inference.sampling.hamiltonian import Chain, Kernel, Orders, Trace
from jaxshark.inference.sampling.transport import Transport
from jaxshark.inference.sampling.transport_fit import Hierarchy, first_transport, refitted
from jaxshark.inference.sampling.unbounded import Unbounded, Whitening, bounded_points, origins_at
from jaxshark.runtime import devices
from jaxshark.runtime.backend import jax
from jaxshark.runtime.keys import seeds_from
from jaxshark.runtime.threads import side_by_side

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

# Of the warm-up. The transport map is refitted after each window but the last.
WINDOWS = (0.04, 0.06, 0.1, 0.2, 0.45, 0.15)
EARLY_WINDOWS, EARLY_DEPTH = 4, 4  # short trajectories serve while the map is poor
# A quarter of a normal density's period, and a little more; and the longest that is ever taken.
DURATION, LONGEST_DURATION = 1.8, 6.0
FAIR_CORRELATION = 0.5
FIRST_SWEEPS, LEAST_SWEEPS = 96, 24
DRAWS_A_CALL_WITH_BLOCKS = 16  # a call cannot be interrupted
# In gradients: a sweep of moves over the blocks, and a value of the whole density.
SWEEP_COST, VALUE_COST = 0.1, 0.4
LEAST_DRAWS_TO_JUDGE = 100


class Settings(NamedTuple):
    chains: int
    max_tree_depth: int
    no_u_turn: bool


class Chains:
    """They start spread about the normal approximation's centre, more widely than it says.
    `groups` of parameters get moves of their own.

    Attributes:
        work: so far, in gradients of the density.
        limit: of the work. Beyond it, a call returns with fewer draws than it was asked for.
        drawn: so far, by each chain.
        on_progress: is called after every few draws.
    """

    def __init__(
        self,
        target: Unbounded,
        normal: Whitening,
        hierarchy: Hierarchy,
        groups: Sequence[Sequence[int]],
        settings: Settings,
        rng: np.random.Generator,
    ) -> None:
        self.target, self.settings, self._hierarchy, self._rng = target, settings, hierarchy, rng
        self._on_devices = devices.on_every_device(target)
        self.free = np.asarray(target.box.lower < target.box.upper)
        self.work, self.limit, self.drawn, self.duration = 0.0, math.inf, 0, DURATION
        self.on_progress: Callable[[], None] = lambda: None
        centre, root = map(np.asarray, normal)
        draws = centre + rng.standard_normal((1000, len(self.free))) @ root.T
        blocks = Blocks.of(target, groups, np.vstack([centre, draws[:4]]))
        # Until draws have shown which of them are smooth, only their own moves serve the blocks.
        self._in_a_block = self.free & (False if blocks is None else np.any(blocks.members, axis=0))
        self._seen_rough = np.zeros_like(self.free)
        self.transport = first_transport(target, normal, hierarchy, self._in_a_block)
        self.step_size = 0.5 * max(self.transport.moving.sum(), 1) ** -0.25
        self.moves: BlockMoves | None = None
        if blocks is not None:
            moves = BlockMoves.of(blocks, draws, self._in_a_block, FIRST_SWEEPS, rng)
            self.moves = moves._replace(reference=centre)
        self.position = self._first_positions()

    def _first_positions(self) -> Float[np.ndarray, "chain coordinate"]:
        moving = np.asarray(self.transport.moving)
        white = 1.5 * moving * self._rng.standard_normal((self.settings.chains + 1, len(moving)))
        white[-1] = 0.0
        for _ in range(30):  # a start where the density is next to nothing would never leave
            x = bounded_points(self.target, self._unbounded(white))
            *values, at_centre = (value_at(self.target.objective, row) for row in np.asarray(x))
            hopeless = ~(np.array(values) < at_centre + 50 + 5 * self.free.sum())
            if not hopeless.any():
                break
            white[:-1][hopeless] /= 1.5
        return white[:-1]

    def start_at(self, chain: int, x: Float[np.ndarray, "parameter"]) -> None:
        u = x - origins_at(self.target, x)[0]
        self.position[chain] = self.transport.inverse(u[None, self.transport.parameter])[0]

    def _unbounded(self, white: Float[np.ndarray, "draw coordinate"]) -> np.ndarray:
        return self.transport.by_parameter(self.transport.forward(white)[0])

    @property
    def held(self) -> Bool[np.ndarray, "parameter"]:
        """Those that only the moves of their blocks serve."""
        return self.free & (self.transport.by_parameter(self.transport.moving[None])[0] == 0)

    def warm_up(self, draws: int, target_accept: float) -> None:
        settings = self.settings
        early = settings._replace(max_tree_depth=min(settings.max_tree_depth, EARLY_DEPTH))
        for window, share in enumerate(WINDOWS[:-1]):
            self.settings = early if window < EARLY_WINDOWS else settings
            if length := round(share * draws):
                self.refit(self.sample(length, min(target_accept, 0.85)))
        self.settle(round(WINDOWS[-1] * draws), target_accept)

    def settle(self, draws: int, target_accept: float) -> None:
        """Tune the step to the present coordinates."""
        if draws:
            self.sample(draws, target_accept)

    def sample(self, draws: int, target_accept: float | None = None, thinning: int = 1) -> Trace:
        """Go on for this many draws. Given `target_accept`, the step size adapts to it."""
        count, depth, _ = self.settings
        tuning = jax.device_get(hamiltonian.first_tunings(np.full(count, self.step_size)))
        sweeps = 0 if self.moves is None else int(self.moves.sweeps)
        at_once = DRAWS_A_CALL_WITH_BLOCKS if sweeps else hamiltonian.MOST_DRAWS_A_CALL
        common, parts = devices.on_every_device((self.transport, self.moves)), []
        for done in range(0, draws, at_once):
            length, adapting = min(at_once, draws - done), bool(target_accept)
            is_last = done + length == draws
            orders = Orders(length, adapting, is_last, target_accept or 0.0, depth, self.duration)
            chains = Chain(self.position, seeds_from(self._rng, count), tuning)
            trace, (position, _, tuning) = self._advanced(common, orders, chains)
            self.position = np.asarray(position)
            kept = slice(-done % thinning, length, thinning)
            parts.append(Trace(*(rows[:, kept].copy() for rows in trace)))
            self.drawn += length
            self.work += trace.steps[:, :length].sum()
            if self.moves is not None and sweeps:
                values = 1 + self.moves.in_use.sum()
                self.work += count * length * (1 + SWEEP_COST * sweeps + VALUE_COST * values)
            self.on_progress()
            if self.work > self.limit:
                break
        self.step_size = float(np.median(tuning.step_size))
        return joined(parts)

    def _advanced(
        self, common: tuple[Transport, BlockMoves | None], orders: Orders, chains: Chain
    ) -> tuple[Trace, Chain]:
        count, (transport, moves) = self.settings.chains, common
        threads = min(devices.calls_at_once(), count)
        size = math.ceil(count / threads)  # one shape for every thread
        kernel = Kernel(self.settings.no_u_turn, size if devices.is_accelerator() else 1)

        def advance(first: int) -> tuple[Trace, Chain]:
            places = devices.chunked(np.arange(first, first + size) % count, 1)[:, 0]
            share = devices.shared_out(jax.tree.map(lambda leaf: leaf[places], chains))
            result = hamiltonian.advance(self._on_devices, transport, moves, orders, kernel, share)
            return jax.tree.map(lambda leaf: np.asarray(leaf)[:size], result)

        parts = side_by_side([partial(advance, at) for at in range(0, count, size)], threads)
        return jax.tree.map(lambda *each: np.concatenate(each)[:count], *parts)

    def refit(self, trace: Trace) -> None:
        """The coordinates, and any blocks' moves, to draws that were made in the present ones."""
        old, kept = self.transport, slice(trace.x.shape[1] // 5, None)
        white, gradient = (
            rows[:, kept].reshape(-1, rows.shape[-1]) for rows in (trace.position, trace.gradient)
        )
        if not np.isfinite(gradient).all() or len(white) < 2:
            return
        held = self.held
        if self.moves is not None and len(white) >= LEAST_DRAWS_TO_JUDGE:
            of_rest = old.conditional.coloured_gradient(
                old.offsets(white), gradient[:, old.leads :]
            )
            rough = np.pad(is_rough(of_rest), (old.leads, 0))
            self._seen_rough |= old.by_parameter(1.0 * rough[None])[0] > 0
            held = self._in_a_block & self._seen_rough
        if self.moves is not None:
            sweeps = self._sweeps(trace, int(self.moves.sweeps))
            draws = self._unbounded(white)
            self.moves = BlockMoves.of(self.moves.blocks, draws, held, sweeps, self._rng)
        moving = np.zeros(len(old.moving), bool)
        moving[old.coordinate[self.free & ~held]] = True
        self.transport = refitted(old, white, gradient, self._hierarchy, moving)
        self.position = self.transport.inverse(old.forward(self.position)[0])

    def lengthen(self, trace: Trace) -> None:
        """Toward a duration that leaves the slowest parameter little correlated with its past.
        In a normal density, that correlation is the cosine of the duration over the sd."""
        moving, accepted = self.free & ~self._in_a_block, trace.acceptance.mean()
        if moving.any() and accepted > 0.3 and trace.x.shape[1] > 8:
            correlation = (_highest_autocorrelation(trace.x[..., moving]) - 1) / accepted + 1
            wanted = (
                self.duration
                * np.arccos(FAIR_CORRELATION)
                / np.arccos(np.clip(correlation, 0, 0.8))
            )
            longest = LONGEST_DURATION / (3 if self.held.any() else 1)
            self.duration = float(np.clip(wanted, DURATION, longest))

    def _sweeps(self, trace: Trace, sweeps: int) -> int:
        if not self.held.any() or trace.x.shape[1] <= 8:
            return FIRST_SWEEPS
        correlation = np.clip(_highest_autocorrelation(trace.x[..., self.held]), 0.25, 0.7)
        return int(np.clip(sweeps * np.log(0.5) / np.log(correlation), LEAST_SWEEPS, MOST_SWEEPS))


def _highest_autocorrelation(draws: Float[np.ndarray, "chain draw parameter"]) -> float:
    """At a lag of 1, less what the highest of so many would be by chance."""
    variance = draws.var(axis=(0, 1)) + 1e-300
    correlation = 1 - (np.diff(draws, axis=1) ** 2).mean(axis=(0, 1)) / variance / 2
    chance = math.sqrt(2 * math.log(len(variance)) / draws[..., 0].size)
    return float(correlation.max() - chance * (1 - correlation.max()))


def joined(traces: Sequence[Trace]) -> Trace:
    return Trace(*(np.concatenate(parts, axis=1) for parts in zip(*traces, strict=True)))
