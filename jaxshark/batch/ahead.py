"""A second thread that works ahead of a command's first run, on what is needed after its fit.

XLA lets go of Python's lock while it compiles or runs. So this thread imports matplotlib and
compiles the projection while the fit compiles, and draws while the projection runs. Whatever it
fails to do, the main thread does in its turn.
"""

from __future__ import annotations

import importlib
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TYPE_CHECKING

from jaxshark.report.template import MISSING_GLYPHS
from jaxshark.runtime.threads import in_this_scope
from jaxshark.scenario.plan import LifeTablePlan, Plan

if TYPE_CHECKING:
    from jaxshark.fitting.result import Fit
    from jaxshark.report.chapter import Drawn

# A fit that takes longer is probably compiling, and then what follows it will have to compile too.
PATIENCE = 3.0  # seconds


class Ahead:
    def __init__(self, pool: ThreadPoolExecutor, leader: str | None) -> None:
        self._pool, self._leader = pool, leader
        self._fitted, self._stopped = threading.Event(), threading.Event()
        self._imported: Future[object] | None = None
        self._sketch: Future[Drawn] | None = None

    def start(self, first: Plan | LifeTablePlan) -> None:
        if self._leader:
            self._imported = self._pool.submit(importlib.import_module, "matplotlib.figure")
        if isinstance(first, Plan) and (futures := first.projection or first.advice):
            # Here, for two threads must not be inside one package's import at once.
            from jaxshark.management.rehearsal import rehearsals

            steps = rehearsals(first.model, futures, by_mode=first.method == "mode")
            self._pool.submit(self._rehearse, list(map(in_this_scope, steps)))

    def fitted(self, name: str, fit: Fit) -> None:
        self._fitted.set()
        if name == self._leader and self._imported and not self._imported.exception():
            from jaxshark.report.sketch import sketch

            work = in_this_scope(lambda: sketch(name, fit, self._stopped.is_set))
            self._sketch = self._pool.submit(work)

    def drawn(self) -> Drawn | None:
        """It waits for the thread, so that the caller may import and draw."""
        self._fitted.set()
        if self._imported:
            self._imported.exception()
        return self._sketch.result() if self._sketch and not self._sketch.exception() else None

    def stop(self) -> None:
        self._stopped.set()
        self._fitted.set()
        self._pool.shutdown(cancel_futures=True)

    def _rehearse(self, steps: list[Callable[[], object]]) -> None:
        if not self._fitted.wait(PATIENCE):
            for step in steps:
                if not self._stopped.is_set():
                    step()


@contextmanager
def working_ahead(first: Plan | LifeTablePlan | None, leader: str | None) -> Iterator[Ahead]:
    """`first` is the first run that this process will fit, and `leader` the one to draw in full."""
    ahead = Ahead(ThreadPoolExecutor(1, "jaxshark-ahead"), leader)
    with warnings.catch_warnings():  # of the whole process, so no other thread may do this
        warnings.filterwarnings("ignore", MISSING_GLYPHS)
        try:
            if first:
                ahead.start(first)
            yield ahead
        finally:
            ahead.stop()
