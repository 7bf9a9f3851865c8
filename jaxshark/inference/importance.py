"""Weigh an importance function's draws by a density, a batch at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import equinox as eqx
import numpy as np

from jaxshark.inference.tally import Tally
from jaxshark.runtime import bits, devices
from jaxshark.runtime.backend import compiled, jnp

if TYPE_CHECKING:
    from jaxtyping import Array, Float

CPU_CHUNK, SLOW_CPU_CHUNK = 128, 16
# Batches double from the first size: a short sample overshoots little, and a long one is sent to
# the devices in few calls.
FIRST_BATCH, SLOW_BATCH = 32_768, 4096
NUMBERS_IN_A_BATCH = 2**21


class _Chunk(eqx.Module):
    draws: int = eqx.field(static=True)


@compiled
def _drawn(proposal: Any, chunk: _Chunk, seeds: Any, count: Any) -> Any:
    return devices.each_chunk(
        lambda one, seed: one.draw(bits.key(seed), chunk.draws), proposal, seeds, count
    )


@compiled
def _weighed(
    objective: Any, log_jacobian_slope: Float[Any, "parameter"], drawn: Any, count: Any
) -> Any:
    def one_chunk(common: Any, chunk: tuple[Float[Array, "parameter draw"], Any]) -> Any:
        (objective, log_jacobian_slope), (x, log_proposal) = common, chunk
        log_density = -objective.at_draws(x)
        log_density = jnp.where(jnp.isfinite(log_density), log_density, -jnp.inf)
        return log_density - log_proposal, log_density - log_jacobian_slope @ x

    return devices.each_chunk(one_chunk, (objective, log_jacobian_slope), drawn, count)


def weigh(
    objective: Any,
    proposal: Any,
    log_jacobian_slope: Float[np.ndarray, "parameter"],
    rng: np.random.Generator,
    quick: bool,
    most_draws: int,
    enough: Callable[[Tally], bool] = lambda _: False,
) -> Tally:
    """Draw until there is `enough`. The tally's densities are without the Jacobian.

    `objective` is a pytree whose `at_draws` gives the negative log density of each column.
    """
    largest = (
        2 ** int(math.log2(NUMBERS_IN_A_BATCH / len(log_jacobian_slope))) if quick else SLOW_BATCH
    )
    size = devices.chunk_size(
        CPU_CHUNK if quick else SLOW_CPU_CHUNK,
        largest,
        lambda: objective.at_draws(jnp.zeros((len(log_jacobian_slope), 1))),
    )
    ways = devices.mesh().size
    room = math.ceil(largest / size / ways)
    for_seeds, for_tally = rng.spawn(2)
    tally = Tally(for_tally, len(log_jacobian_slope))
    objective, proposal, log_jacobian_slope = devices.on_every_device(
        (objective, proposal, log_jacobian_slope)
    )

    def started(draws: int) -> tuple[int, int, Any]:
        # Chunks that only fill up the devices are not tallied, so their number changes no result.
        chunks = math.ceil(draws / size)
        count = np.int64(math.ceil(chunks / ways))
        places = (np.arange(ways)[:, None] * count + np.arange(room)).ravel() % chunks
        seeds = devices.shared_out(bits.seeds(for_seeds, chunks)[places])
        drawn = _drawn(proposal, _Chunk(size), seeds, count)
        return draws, int(count), (drawn[0], *_weighed(objective, log_jacobian_slope, drawn, count))

    batches = map(started, _batch_sizes(min(FIRST_BATCH, largest), largest, most_draws))
    following = next(batches, None)
    while current := following:
        # The first batch is often enough. Later, the devices work on while one is tallied.
        following = next(batches, None) if tally.weights.count else None
        draws, count, arrays = current
        until = tally.weights.count + draws
        for x, log_weight, log_density in zip(*map(devices.shards, arrays), strict=True):
            if wanted := min(until - tally.weights.count, count * size):
                tally.add(x, log_weight.ravel()[:wanted], log_density.ravel()[:wanted])
        if enough(tally):
            break
        following = following or next(batches, None)
    return tally


def _batch_sizes(first: int, largest: int, total: int) -> Iterator[int]:
    done = 0
    while done < total:
        yield (draws := min(max(first, done), largest, total - done))
        done += draws
