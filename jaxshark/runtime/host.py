"""One algorithm that runs either inside compiled code, or from the host around compiled kernels.

Which it is follows from its arrays: NumPy's are the host's. There only the kernels are compiled,
once each, and the steps between them cost microseconds.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from jaxshark.runtime.backend import compiled, jax, jnp
from jaxshark.runtime.process import cores
from jaxshark.runtime.threads import in_this_scope

MOST_THREADS = 4  # more would wait for Python's lock

State = TypeVar("State")
Result = TypeVar("Result")


def namespace(array: object) -> Any:
    return np if isinstance(array, np.ndarray | np.generic) else jnp


def while_loop(
    xp: Any, condition: Callable[[State], Any], body: Callable[[State], State], state: State
) -> State:
    if xp is not np:
        return jax.lax.while_loop(condition, body, state)
    while condition(state):
        state = body(state)
    return state


def cond(xp: Any, holds: Any, if_so: Callable[[], Result], if_not: Callable[[], Result]) -> Result:
    if xp is not np:
        return jax.lax.cond(holds, if_so, if_not)
    return if_so() if holds else if_not()


def each(function: Callable[[Any], Any], rows: Any) -> Any:
    """Its results for each row, stacked. The host shares the rows among a few threads."""
    if namespace(rows) is not np:
        return jax.lax.map(function, rows)
    first, *others = (
        map(function, share) for share in np.array_split(rows, min(len(rows), threads()))
    )
    started: list[Future[list[Any]]] = [
        _pool().submit(in_this_scope(functools.partial(list, share))) for share in others
    ]
    results = [*first, *(result for share in started for result in share.result())]
    return jax.tree.map(lambda *leaves: np.stack(leaves), *results)


@functools.cache
def _pool() -> ThreadPoolExecutor:
    """It lasts, since starting a thread takes as long as a gradient."""
    return ThreadPoolExecutor(cores(), "jaxshark-kernels")


def threads() -> int:
    return min(cores(), MOST_THREADS)


def chosen(xp: Any, holds: Any, if_so: State, if_not: State) -> State:
    """One of two trees of arrays."""
    if xp is np:
        return if_so if holds else if_not
    return jax.tree.map(lambda a, b: a if a is b else jnp.where(holds, a, b), if_so, if_not)


def kernel(function: Callable[..., Result]) -> Callable[..., Result]:
    """For `function(objective, x, ...)`: a program of its own if `x` is on the host."""
    program = compiled(function)

    @functools.wraps(function)
    def call(objective: object, x: object, *more: object) -> Result:
        if namespace(x) is not np:
            return function(objective, x, *more)
        return jax.tree.map(np.asarray, program(objective, x, *more))

    return call
