"""Send chunks of runs to Dask workers, and take their results as they come."""

from __future__ import annotations

import logging
import pickle
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from multiprocessing import resource_tracker
from typing import TYPE_CHECKING

from jaxshark.batch import work
from jaxshark.batch.chunks import Chunk, chunks_of
from jaxshark.errors import InputError, install_extra

if TYPE_CHECKING:
    from distributed import Client, LocalCluster

CONNECT_WITHIN = 10  # seconds
IN_FLIGHT_A_WORKER = 3  # chunks: enough to keep workers busy, and memory flat
LEAST_IN_FLIGHT = 32  # runs
_LOOPBACK = "127.0.0.1"


@contextmanager
def connected(workers: int | None, scheduler: str | None, device: str | None) -> Iterator[Client]:
    try:
        import distributed
    except ImportError:
        raise InputError(f"--workers and --scheduler need Dask: {install_extra('dask')}") from None
    with ExitStack() as stack:
        address = _local_cluster(workers, stack).scheduler_address if workers else scheduler
        try:
            client = stack.enter_context(distributed.Client(address, timeout=CONNECT_WITHIN))
        except (OSError, ValueError):
            raise InputError(
                f"--scheduler: no Dask scheduler answers at {scheduler}. Give the address that it "
                "prints, such as tcp://host:8786."
            ) from None
        if device == "gpu":
            try:
                client.run(pickle.loads, _Call.of(work.prepare_worker, work.engine(), device))
            except ModuleNotFoundError as error:
                raise _explained(error) from None
        yield client


@dataclass(frozen=True)
class _Call:
    """Unpickling it makes the call.

    A scheduler unpickles every task that it is sent, and may not have jaxshark. So it is sent only
    `pickle.loads` and bytes, and gets only bytes back.
    """

    function: Callable[..., object]
    arguments: tuple[object, ...]

    @classmethod
    def of(cls, function: Callable[..., object], *arguments: object) -> bytes:
        return pickle.dumps(cls(function, arguments))

    def __reduce__(self) -> tuple[Callable[..., object], tuple[object, ...]]:
        return self.function, self.arguments


def _explained(error: Exception) -> Exception:
    if isinstance(error, ModuleNotFoundError):
        return InputError(f"a worker lacks a package ({error}). Install the same on every worker.")
    return error


def _local_cluster(workers: int, stack: ExitStack) -> LocalCluster:
    import distributed

    with _ctrl_c_deferred():
        cluster = distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit=0,
            host=_LOOPBACK,
            dashboard_address=f"{_LOOPBACK}:0",
            silence_logs=logging.CRITICAL,
        )
        stack.callback(_close, cluster)
    return cluster


def _close(cluster: LocalCluster) -> None:
    with _ctrl_c_deferred():
        cluster.close()


@contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    """Hold Ctrl-C until the end. Processes that start meanwhile never get it.

    A terminal sends it to the workers too, and each would print a traceback.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    with ExitStack() as stack:
        pressed: list[int] = []
        handler = signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
        stack.callback(signal.signal, signal.SIGINT, handler)
        if sys.platform != "win32":
            resource_tracker.ensure_running()  # starting it later would unblock the signal
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        yield
    if pressed:
        signal.raise_signal(signal.SIGINT)


def results(client: Client, plans: Chunk, device: str | None) -> Iterator[work.Result]:
    """Dask gives a killed worker's chunks to the others, and gives up on one that outlives several.

    It blames every chunk that waited on those workers. So each gets another try with no other in
    flight, and is halved if it fails again, until the run at fault is alone.
    """
    import distributed

    chunks, suspects = chunks_of(plans, _workers(client), accelerated=device == "gpu"), []
    for chunk, outcome in _outcomes(client, chunks, device):
        if isinstance(outcome, distributed.KilledWorker):
            suspects.append(chunk)
        else:
            yield from _results(chunk, outcome)
    while suspects:
        chunk, outcome = next(_outcomes(client, [suspects.pop()], device))
        if isinstance(outcome, distributed.KilledWorker) and len(chunk) == 1:
            # The worker may have died of another cause, so a run is not blamed at once.
            chunk, outcome = next(_outcomes(client, [chunk], device))
        if isinstance(outcome, distributed.KilledWorker) and (half := len(chunk) // 2):
            suspects += [chunk[:half], chunk[half:]]
        else:
            yield from _results(chunk, outcome)


def _workers(client: Client) -> int:
    """A cluster may have none yet."""
    return max(len(client.nthreads()), 1)


def _results(chunk: Chunk, outcome: list[work.Result] | Exception) -> list[work.Result]:
    if isinstance(outcome, Exception):
        return [work.failed(plan.run.name, outcome) for plan in chunk]
    return outcome


def _outcomes(
    client: Client, chunks: Sequence[Chunk], device: str | None
) -> Iterator[tuple[Chunk, list[work.Result] | Exception]]:
    import cloudpickle  # it can send a model that the user's script defines
    import distributed

    waiting, done = deque(chunks), distributed.as_completed()
    sent: dict[Hashable, Chunk] = {}
    while waiting or sent:
        room = IN_FLIGHT_A_WORKER * _workers(client)
        # Workers that join later find runs waiting, and an adaptive cluster sees the demand.
        while waiting and (len(sent) < room or sum(map(len, sent.values())) < LEAST_IN_FLIGHT):
            chunk = waiting.popleft()
            call = _Call.of(work.on_a_worker, cloudpickle.dumps(chunk), work.engine(), device)
            future = client.submit(pickle.loads, call, pure=False)
            sent[future.key] = chunk
            done.add(future)
        chunk = sent.pop((future := next(done)).key)
        try:
            outcome = pickle.loads(future.result())
        except Exception as error:
            outcome = _explained(error)
        yield chunk, outcome
