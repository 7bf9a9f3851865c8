"""Weigh an importance function's draws by a density, a batch at a time.

Each chunk of draws has a seed of its own and one size on every device, so the seed alone decides.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np

from jaxshark.inference.sampling.tally import Batch, WeightedSample
from jaxshark.runtime import devices
from jaxshark.runtime.arithmetic import stored
from jaxshark.runtime.backend import compiled
from jaxshark.runtime.keys import key_of, seeds_from
from jaxshark.runtime.threads import in_order

if TYPE_CHECKING:
    from jaxtyping import Array, Float, Int, PyTree, UInt32

    from jaxshark.core.equations import Numeric
    from jaxshark.inference.sampling.proposals import Independent, StudentMixture

CHUNK, SLOW_CHUNK = 128, 16
# Batches double from the first size: a short sample overshoots little, and a long one is sent to
# the devices in few calls.
FIRST_BATCH, SLOW_BATCH = 32_768, 4096
NUMBERS_IN_A_BATCH = 2**21


class Density(Protocol):
    def at_draws(self, x: Float[Array, "parameter draw"]) -> Float[Array, "draw"]:
        """The negative log density of each column."""


@jax.tree_util.register_static
@dataclass(frozen=True)
class _Layout:
    draws: int  # in a chunk
    together: int  # chunks in one `vmap`


class _Drawn(NamedTuple):
    x: Float[Numeric, "*chunk parameter draw"]
    log_proposal: Float[Numeric, "*chunk draw"]
    log_uniform: Float[Numeric, "*chunk draw"]


@compiled
def _drawn(
    proposal: Independent | StudentMixture,
    layout: _Layout,
    seeds: UInt32[Array, "chunk 2"],
    count: Int[Numeric, ""],
) -> _Drawn:
    def one_chunk(proposal: Independent | StudentMixture, seed: UInt32[Array, "2"]) -> _Drawn:
        for_x, for_priority = jax.random.split(key_of(seed))
        uniform = jax.random.uniform(for_priority, (layout.draws,), minval=1e-300)
        return _Drawn(*proposal.draw(for_x, layout.draws), jnp.log(uniform))

    return devices.each_chunk(one_chunk, proposal, seeds, count, layout.together)


@compiled
def _weighed(
    common: tuple[Density, Float[Array, "parameter"]],
    layout: _Layout,
    drawn: _Drawn,
    wanted: Int[Array, "chunk"],
    count: Int[Numeric, ""],
) -> tuple[Float[Array, "chunk draw"], ...]:
    """The log weights, densities and priorities of each chunk's first draws, which are `wanted`."""

    def one_chunk(common: PyTree, chunk: tuple[_Drawn, Int[Array, ""]]) -> tuple[Array, ...]:
        (objective, log_jacobian_slope), ((x, log_proposal, log_uniform), wanted) = common, chunk
        log_density = -stored(objective.at_draws(x))
        counts = jnp.isfinite(log_density) & (jnp.arange(layout.draws) < wanted)
        log_density = jnp.where(counts, log_density, -jnp.inf)
        log_weight = log_density - log_proposal
        return log_weight, log_density - log_jacobian_slope @ x, log_weight - log_uniform

    return devices.each_chunk(one_chunk, common, (drawn, wanted), count, layout.together)


@compiled
def _condensed(*arrays: Array) -> Batch:
    return Batch.of(*arrays).condensed()


class _Sampler:
    """An importance function and a density, on the devices."""

    def __init__(
        self,
        objective: Density,
        proposal: Independent | StudentMixture,
        log_jacobian_slope: Float[np.ndarray, "parameter"],
        quick: bool,
    ) -> None:
        dimensions, size = len(log_jacobian_slope), CHUNK if quick else SLOW_CHUNK
        self.largest = 2 ** int(math.log2(NUMBERS_IN_A_BATCH / dimensions)) if quick else SLOW_BATCH
        at_once = devices.chunk_size(
            size, self.largest, lambda: objective.at_draws(jnp.zeros((dimensions, 1)))
        )
        self._layout, self._ways = _Layout(size, max(at_once // size, 1)), devices.mesh().size
        self._room = math.ceil(self.largest / size / self._ways)  # chunks for each device
        self._common, self._proposal = devices.on_every_device(
            ((objective, log_jacobian_slope), proposal)
        )

    def add(
        self,
        tally: WeightedSample,
        sizes: Iterable[int],
        rng: np.random.Generator,
        enough: Callable[[WeightedSample], bool],
    ) -> None:
        """Batches of these sizes, until there is `enough`."""
        works = (
            partial(self._batch, draws, seeds_from(rng, math.ceil(draws / self._layout.draws)))
            for draws in sizes
        )
        first = next(works)()  # which is often enough
        with closing(in_order(works, devices.calls_at_once())) as later:
            for parts in itertools.chain([first], later):
                for part in parts:
                    tally.add(*part)
                if enough(tally):
                    return

    def _batch(
        self, draws: int, seeds: UInt32[np.ndarray, "chunk 2"]
    ) -> Iterable[tuple[int, Batch]]:
        layout, room, size = self._layout, self._room, self._layout.draws
        count = np.asarray(math.ceil(len(seeds) / self._ways))  # chunks for each device
        places = np.arange(self._ways)[:, None] * count + np.arange(room)
        wanted = np.clip(draws - places * size, 0, size) * (np.arange(room) < count)
        own = devices.shared_out((seeds[places.ravel() % len(seeds)], wanted.ravel()))
        drawn = _drawn(self._proposal, layout, own[0], count)
        weighed = _weighed(self._common, layout, drawn, own[1], count)
        arrays = (jnp.asarray(drawn.x), *weighed)
        if layout.together > 1:  # only what may be kept is copied from an accelerator
            return [(draws, jax.device_get(_condensed(*arrays)))]
        by_device = zip(wanted.sum(axis=1), *map(devices.shards, arrays), strict=True)
        # Summed as it is read, while the devices go on to the next batch.
        return ((int(n), Batch.of(*(one[:count] for one in its))) for n, *its in by_device)


def weigh(
    objective: Density,
    proposal: Independent | StudentMixture,
    log_jacobian_slope: Float[np.ndarray, "parameter"],
    rng: np.random.Generator,
    quick: bool,
    most_draws: int,
    enough: Callable[[WeightedSample], bool] = lambda _: False,
) -> WeightedSample:
    """Draw until there is `enough`. The sample's densities are without the Jacobian."""
    sampler, (for_seeds,) = _Sampler(objective, proposal, log_jacobian_slope, quick), rng.spawn(1)
    tally = WeightedSample(len(log_jacobian_slope))
    sizes = _batch_sizes(min(FIRST_BATCH, sampler.largest), sampler.largest, most_draws)
    sampler.add(tally, sizes, for_seeds, enough)
    return tally


def _batch_sizes(first: int, largest: int, total: int) -> Iterator[int]:
    done = 0
    while done < total:
        yield (draws := min(max(first, done), largest, total - done))
        done += draws
