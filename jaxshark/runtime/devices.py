"""Share chunks of work among the devices.

Arrays are [chunk, ...]. Each device takes its own chunks in turn, so that a chunk's working arrays
stay in the processor's cache.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, cast

import numpy as np

from jaxshark.runtime.backend import jax, jnp
from jaxshark.runtime.placement import local_devices, platform
from jaxshark.runtime.process import cores

if TYPE_CHECKING:
    from jax.core import ShapedArray
    from jax.extend.core import Jaxpr
    from jaxtyping import Array, Float, Int, PyTree

ACCELERATOR_CHUNK = 16_384
MEMORY_SHARE, ASSUMED_MEMORY = 0.5, 2**32  # the rest is left for results


def mesh() -> jax.sharding.Mesh:
    return _mesh_on(platform())


@functools.cache
def _mesh_on(platform: str) -> jax.sharding.Mesh:
    return jax.sharding.Mesh(jax.local_devices(backend=platform), ("chunk",))


def for_chunks() -> list[jax.Device | None]:
    """Where chunks of fits run, a thread for each. None is JAX's default device, which on a
    processor runs the calls of several threads at once."""
    return [None] * cores() if platform() == "cpu" else [*local_devices()]


def calls_at_once() -> int:
    """In a caller's process all the cores are one device, and it takes a thread to use each."""
    return max(cores() // mesh().size, 1) if platform() == "cpu" else 1


def is_accelerator() -> bool:
    return _accelerator_memory() is not None


def for_lone_fits() -> list[jax.Device | None]:
    return [None] * cores()


def chunk_size(on_cpu: int, draws: int, one_draw: Callable[[], object]) -> int:
    """A processor wants chunks that fit its cache; an accelerator, as many draws as it can hold.

    `one_draw` does a draw's work. It is only traced, to see how much memory that takes.
    """
    if not is_accelerator():
        return on_cpu
    fitting = 2 ** int(math.log2(draws_that_fit(one_draw)))
    return min(fitting, ACCELERATOR_CHUNK, math.ceil(draws / mesh().size))


def draws_that_fit(one_draw: Callable[[], object]) -> float:
    """On one accelerator."""
    return max(MEMORY_SHARE * (_accelerator_memory() or 0) / bytes_for(one_draw), 1)


def _accelerator_memory() -> float | None:
    if platform() == "cpu":
        return None
    limits = [(device.memory_stats() or {}).get("bytes_limit") for device in local_devices()]
    return min(limit or ASSUMED_MEMORY for limit in limits)


def bytes_for(work: Callable[[], object]) -> int:
    """Of every array that it makes, as if none were fused away or freed."""
    from jax.extend.core import jaxprs_in_params

    def total(program: Jaxpr) -> int:
        size = 0
        for equation in program.eqns:
            outputs = [cast("ShapedArray", output.aval) for output in equation.outvars]
            size += sum(output.size * output.dtype.itemsize for output in outputs)
            size += sum(map(total, jaxprs_in_params(equation.params)))
        return size

    return max(total(jax.make_jaxpr(work)().jaxpr), 1)


def chunked(values: Float[np.ndarray, "draw *rest"], size: int) -> Float[np.ndarray, "..."]:
    """As [chunk, size, ...]. The first draws repeat, to give every device as many chunks."""
    chunks = mesh().size * math.ceil(len(values) / (size * mesh().size))
    return values[np.arange(chunks * size) % len(values)].reshape(chunks, size, *values.shape[1:])


def by_chunk() -> jax.NamedSharding:
    return jax.NamedSharding(mesh(), jax.P("chunk"))


def shared_out(arrays: PyTree) -> PyTree:
    """Put arrays whose first axis is chunks on the devices that will use them."""
    return jax.device_put(arrays, by_chunk())


def on_every_device(arrays: PyTree) -> PyTree:
    """Copy what all chunks share once, rather than at every call."""
    return jax.device_put(arrays, jax.NamedSharding(mesh(), jax.P()))


def each_chunk(
    function: Callable[..., PyTree],
    common: PyTree,
    chunks: PyTree,
    count: Int[Array | np.ndarray, ""] | int | None = None,
    together: int = 1,
) -> PyTree:
    """Compiled. `function(common, chunk)` for every chunk, or for each device's first `count`.

    An accelerator can take many chunks `together`, as one `vmap`. It then does them all.
    """

    def on_one_device(shared: tuple[PyTree, PyTree], local: PyTree) -> PyTree:
        common, count = shared
        if count is None or together > 1:
            size = together if together > 1 else None
            return jax.lax.map(lambda chunk: function(common, chunk), local, batch_size=size)
        jitted, capacity = jax.jit(function), len(jax.tree.leaves(local)[0])

        def result(index: Int[Array, ""]) -> PyTree:
            read = functools.partial(jax.lax.dynamic_index_in_dim, index=index, keepdims=False)
            return jitted(common, jax.tree.map(read, local))

        def put(index: Int[Array, ""], results: PyTree) -> PyTree:
            write = functools.partial(jax.lax.dynamic_update_index_in_dim, index=index, axis=0)
            return jax.tree.map(write, results, result(index))

        shapes = jax.eval_shape(result, count)
        empty = jax.tree.map(lambda leaf: jnp.zeros((capacity, *leaf.shape), leaf.dtype), shapes)
        return jax.lax.fori_loop(0 * count, count, put, empty)

    specs = (jax.P(), jax.P("chunk"))
    mapped = jax.shard_map(
        on_one_device, mesh=mesh(), in_specs=specs, out_specs=specs[1], check_vma=False
    )
    return mapped((common, count), chunks)


def shards(array: Array) -> list[np.ndarray]:
    """Each device's chunks, in order. On a CPU, nothing is copied."""
    parts = sorted(array.addressable_shards, key=lambda shard: shard.index[0].start or 0)
    return [np.asarray(part.data) for part in parts]
