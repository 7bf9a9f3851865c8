"""Work side by side on threads. XLA lets go of Python's lock while it compiles or runs."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from jaxshark.runtime.backend import jax
from jaxshark.runtime.scope import jax_scope

Result = TypeVar("Result")


def side_by_side(works: Sequence[Callable[[], Result]], threads: int) -> list[Result]:
    """Each one's result, in order. After Ctrl-C or an error, no more of them start."""
    if min(len(works), threads) < 2:
        return [work() for work in works]
    device = jax.default_device.value  # JAX's settings belong to a thread

    def in_scope(work: Callable[[], Result]) -> Result:
        with jax_scope(), jax.default_device(device):
            return work()

    pool = ThreadPoolExecutor(min(len(works), threads), "jaxshark")
    try:
        return list(pool.map(in_scope, works))
    finally:
        pool.shutdown(cancel_futures=True)
