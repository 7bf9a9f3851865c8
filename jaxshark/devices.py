"""Share chunks of work among the devices.

Arrays are [chunk, ...]. Each device takes its own chunks in turn, so that a chunk's working arrays
stay in the processor's cache.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxshark.backend import jax, jnp

if TYPE_CHECKING:
    from jaxtyping import Float

ACCELERATOR_CHUNK = 16_384


@functools.cache
def mesh() -> jax.sharding.Mesh:
    return jax.sharding.Mesh(jax.local_devices(), ("chunk",))


def chunk_size(on_cpu: int, draws: int) -> int:
    """A processor wants chunks that fit its cache; an accelerator, as many draws as it can get."""
    if jax.default_backend() == "cpu":
        return on_cpu
    return min(ACCELERATOR_CHUNK, math.ceil(draws / mesh().size))


def chunked(values: Float[np.ndarray, "draw *rest"], size: int) -> Float[np.ndarray, "..."]:
    """As [chunk, size, ...]. The first draws repeat, to give every device as many chunks."""
    chunks = mesh().size * math.ceil(len(values) / (size * mesh().size))
    return values[np.arange(chunks * size) % len(values)].reshape(chunks, size, *values.shape[1:])


def shared_out(arrays: Any) -> Any:
    """Put arrays whose first axis is chunks on the devices that will use them."""
    return jax.device_put(arrays, jax.NamedSharding(mesh(), jax.P("chunk")))


def on_every_device(arrays: Any) -> Any:
    """Copy what all chunks share once, rather than at every call."""
    return jax.device_put(arrays, jax.NamedSharding(mesh(), jax.P()))


def each_chunk(function: Callable[..., Any], common: Any, chunks: Any, count: Any = None) -> Any:
    """Compiled. `function(common, chunk)` for every chunk, or for each device's first `count`."""

    def on_one_device(shared: tuple[Any, Any], own: Any) -> Any:
        common, count = shared
        if count is None:
            return jax.lax.map(lambda chunk: function(common, chunk), own)
        one, room = jax.jit(function), len(jax.tree.leaves(own)[0])

        def result(place: Any) -> Any:
            taken = functools.partial(jax.lax.dynamic_index_in_dim, index=place, keepdims=False)
            return one(common, jax.tree.map(taken, own))

        def put(place: Any, done: Any) -> Any:
            placed = functools.partial(jax.lax.dynamic_update_index_in_dim, index=place, axis=0)
            return jax.tree.map(placed, done, result(place))

        shapes = jax.eval_shape(result, count)
        empty = jax.tree.map(lambda leaf: jnp.zeros((room, *leaf.shape), leaf.dtype), shapes)
        return jax.lax.fori_loop(0 * count, count, put, empty)

    specs = (jax.P(), jax.P("chunk"))
    mapped = jax.shard_map(
        on_one_device, mesh=mesh(), in_specs=specs, out_specs=specs[1], check_vma=False
    )
    return mapped((common, count), chunks)


def shards(array: Any) -> list[np.ndarray]:
    """Each device's chunks, in order. On a CPU, nothing is copied."""
    parts = sorted(array.addressable_shards, key=lambda shard: shard.index[0].start or 0)
    return [np.asarray(part.data) for part in parts]
