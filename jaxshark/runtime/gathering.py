"""Gather the calls that several runs make of one kernel into a single `vmap`.

Advice is a search whose next call depends on the last, so runs cannot be put in step beforehand.
Instead each has a thread, and the calls that queue while the device is busy go together.
"""

from __future__ import annotations

import inspect
import itertools
import operator
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar, TypeVarTuple

from jaxshark.runtime import devices
from jaxshark.runtime.backend import compiled, jax, jnp
from jaxshark.runtime.static import Static

if TYPE_CHECKING:
    from jaxtyping import PyTree

Arguments = TypeVarTuple("Arguments")
Result = TypeVar("Result")

MOST_LANES = 16


@dataclass(eq=False)
class _Call:
    shape: Hashable
    arguments: PyTree
    result: PyTree | None = None


class Gathering:
    """Shared by the threads of a chunk's runs."""

    def __init__(self) -> None:
        self._waiting: list[_Call] = []
        self._device = threading.Lock()

    def call(
        self, kernel: Callable[[*Arguments], Result], lanes: int, *arguments: *Arguments
    ) -> Result:
        """`kernel` is `compiled`, and its results are [chunk, ...].

        Spare lanes repeat a call, so one program serves, and no result depends on its company.
        """
        leaves, structure = jax.tree.flatten(arguments)
        own = _Call((kernel, lanes, structure, *map(jnp.shape, leaves)), arguments)
        self._waiting.append(own)
        with self._device:
            if own.result is None:
                self._waiting.remove(own)
                alike = [call for call in self._waiting.copy() if call.shape == own.shape]
                self._run(kernel, lanes, [own, *alike[: lanes - 1]])
        return own.result  # type: ignore[return-value]

    def _run(self, kernel: Callable[..., PyTree], lanes: int, calls: list[_Call]) -> None:
        """If it fails, the others are still waiting, and try for themselves."""
        filled = [call.arguments for call in itertools.islice(itertools.cycle(calls), lanes)]
        results = jax.block_until_ready(_in_lanes(Static(kernel), filled))
        for call, result in zip(calls, results, strict=False):
            call.result = result
        for call in calls[1:]:
            self._waiting.remove(call)


@compiled
def _in_lanes(kernel: Static, calls: list[PyTree]) -> list[PyTree]:
    stacked = jax.tree.map(lambda *each: jnp.stack(each), *calls)
    results = jax.vmap(inspect.unwrap(kernel.function))(*stacked)
    by_call = [jax.tree.map(operator.itemgetter(lane), results) for lane in range(len(calls))]
    return jax.lax.with_sharding_constraint(by_call, devices.by_chunk())


class _Joined(threading.local):
    gathering: Gathering | None = None


_joined = _Joined()


@contextmanager
def joining(gathering: Gathering | None) -> Iterator[None]:
    """For this thread."""
    before, _joined.gathering = _joined.gathering, gathering
    try:
        yield
    finally:
        _joined.gathering = before


def lanes_for(draws: int, one_draw: Callable[[], object]) -> int:
    """How many runs' calls there is memory for, if this thread has joined a gathering."""
    if _joined.gathering is None:
        return 1
    return min(int(devices.draws_that_fit(one_draw) // draws), MOST_LANES)


def gathered(kernel: Callable[[*Arguments], Result], lanes: int) -> Callable[[*Arguments], Result]:
    """The kernel, through this thread's gathering. Any thread may then call it."""
    if (gathering := _joined.gathering) is None or lanes < 2:
        return kernel
    return lambda *arguments: gathering.call(kernel, lanes, *arguments)
