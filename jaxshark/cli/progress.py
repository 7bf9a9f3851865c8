"""Progress: a live bar in a terminal, and lines in a log."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from jaxshark.runtime.compiling import Compiling

MOST_LOGGED_RUNS = 40  # a log of more has a line every few seconds, not one for each step
LOG_SECONDS, TICK_SECONDS = 2.0, 0.25
COMPILE_SECONDS = 1.0  # finding compiled code in the cache takes less


class Display:
    def __init__(self, bar: Progress, total: int) -> None:
        self.bar, self.total, self.compiling = bar, total, Compiling()
        self.task = bar.add_task("starting", total=total)
        self.step, self.said_compiling, self.last_line = "starting", False, -math.inf
        self.detail = ""

    def update(self, position: int, name: str, doing: str) -> None:
        """What follows a semicolon changes often, and is for the bar alone."""
        before, (doing, _, self.detail) = self.step, doing.partition("; ")
        self.step = f"[{min(position + 1, self.total):,}/{self.total:,}] {name}: {doing}"
        if self.step == before:
            return
        self.said_compiling = False
        self.bar.update(self.task, completed=position, description=self.step)
        if self.total <= MOST_LOGGED_RUNS or time.monotonic() > self.last_line + LOG_SECONDS:
            self._log(self.step)

    def tick(self) -> None:
        self.compiling.watch()
        text = self.step
        if self.compiling.seconds > COMPILE_SECONDS:
            text += " (compiling; the code is kept for next time)"
            if not self.said_compiling:
                self._log(text)
            self.said_compiling = True
        elif self.detail:
            text += f": {self.detail}"
        self.bar.update(self.task, description=text)

    def _log(self, text: str) -> None:
        if not self.bar.console.is_terminal:
            self.bar.console.print(text)
            self.last_line = time.monotonic()


@contextmanager
def shown(total: int, console: Console) -> Iterator[Callable[[int, str, str], None]]:
    """Gives a function of how many runs are done, a run's name, and what that run is doing."""
    description = TextColumn("{task.description}", markup=False)
    columns = (SpinnerColumn(), BarColumn(20), TimeElapsedColumn(), description)
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        display, finished = Display(bar, total), threading.Event()

        def keep_ticking() -> None:
            while not finished.wait(TICK_SECONDS):
                display.tick()

        ticker = threading.Thread(target=keep_ticking, daemon=True)
        ticker.start()
        try:
            yield display.update
        finally:
            finished.set()
            ticker.join()
            display.compiling.stop()
