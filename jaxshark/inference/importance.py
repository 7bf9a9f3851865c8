"""Weigh an importance function's draws by a density, a batch at a time."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import equinox as eqx
import numpy as np

from jaxshark import devices
from jaxshark.backend import compiled, jnp
from jaxshark.inference import bits
from jaxshark.inference.tally import Tally

if TYPE_CHECKING:
    from jaxtyping import Array, Float

CPU_CHUNK = 128
# Where draws are slow, a batch is small enough not to overshoot the target by much.
SLOW_BATCH, SLOW_CPU_CHUNK = 4096, 16
NUMBERS_IN_A_BATCH = 2**20


class _Chunk(eqx.Module):
    draws: int = eqx.field(static=True)


@compiled
def _drawn(proposal: Any, chunk: _Chunk, seeds: Any) -> Any:
    return devices.each_chunk(
        lambda one, seed: one.draw(bits.key(seed), chunk.draws), proposal, seeds
    )


@compiled
def _weighed(objective: Any, tilt: Float[Any, "parameter"], drawn: Any) -> Any:
    def one_chunk(common: Any, chunk: tuple[Float[Array, "parameter draw"], Any]) -> Any:
        (objective, tilt), (x, log_proposal) = common, chunk
        log_density = -objective.at_draws(x)
        log_density = jnp.where(jnp.isfinite(log_density), log_density, -jnp.inf)
        return log_density - log_proposal, log_density - tilt @ x

    return devices.each_chunk(one_chunk, (objective, tilt), drawn)


def weigh(
    objective: Any,
    proposal: Any,
    tilt: Float[np.ndarray, "parameter"],
    rng: np.random.Generator,
    quick: bool,
    most_draws: int,
    enough: Callable[[Tally], bool] = lambda _: False,
) -> Tally:
    """Draw until there is `enough`. The tally's densities are exp(-objective - tilt @ x).

    `objective` is a pytree whose `at_draws` gives the negative log density of each column.
    """
    batch = 2 ** int(math.log2(NUMBERS_IN_A_BATCH / len(tilt))) if quick else SLOW_BATCH
    size = devices.chunk_size(CPU_CHUNK if quick else SLOW_CPU_CHUNK, batch)
    chunks = math.ceil(batch / size)
    # Chunks that only fill up the devices are not tallied, so their number changes no result.
    filled = np.arange(devices.mesh().size * math.ceil(chunks / devices.mesh().size)) % chunks
    for_seeds, for_tally = rng.spawn(2)
    tally = Tally(for_tally, len(tilt))
    objective, proposal, tilt = devices.on_every_device((objective, proposal, tilt))

    def started() -> Any:
        seeds = devices.shared_out(bits.seeds(for_seeds, chunks)[filled])
        drawn = _drawn(proposal, _Chunk(size), seeds)
        return drawn[0], *_weighed(objective, tilt, drawn)

    following = started()
    while tally.weights.count < most_draws and not (tally.weights.count and enough(tally)):
        current, until = following, min(tally.weights.count + chunks * size, most_draws)
        if until < most_draws:
            following = started()  # the devices work on it while this one is tallied
        for x, log_weight, log_density in zip(*map(devices.shards, current), strict=True):
            if (wanted := until - tally.weights.count) > 0:
                tally.add(x, log_weight.ravel()[:wanted], log_density.ravel()[:wanted])
    return tally
