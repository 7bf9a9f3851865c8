"""Work side by side on threads. XLA lets go of Python's lock while it compiles or runs."""

import operator
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from jaxshark.runtime.backend import jax
from jaxshark.runtime.scope import jax_scope

Result = TypeVar("Result")


def in_this_scope(work: Callable[[], Result]) -> Callable[[], Result]:
    """For another thread to call. These settings of JAX and NumPy belong to a thread."""
    device, errors = jax.default_device.value, np.geterr()

    def scoped() -> Result:
        with jax_scope(), jax.default_device(device), np.errstate(**errors):
            return work()

    return scoped


def side_by_side(works: Sequence[Callable[[], Result]], threads: int) -> list[Result]:
    """Each one's result, in order. After Ctrl-C or an error, no more of them start."""
    if min(len(works), threads) < 2:
        return [work() for work in works]
    pool = ThreadPoolExecutor(min(len(works), threads), "jaxshark")
    try:
        return list(pool.map(operator.call, list(map(in_this_scope, works))))
    finally:
        pool.shutdown(cancel_futures=True)


def in_order(works: Iterable[Callable[[], Result]], threads: int) -> Generator[Result, None, None]:
    """Each one's result, while so many of the next are under way. Close it to stop early."""
    pool, started = ThreadPoolExecutor(threads, "jaxshark"), deque[Future[Result]]()
    try:
        for work in works:
            started.append(pool.submit(in_this_scope(work)))
            if len(started) > threads:
                yield started.popleft().result()
        while started:
            yield started.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
