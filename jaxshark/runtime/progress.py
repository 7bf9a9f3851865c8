"""The progress of a long call: a bar in a terminal or a notebook, unless a caller listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Report = Callable[[str, float], None]  # what is being done, and the share of it that is done

_listener: ContextVar[Report | None] = ContextVar("listener", default=None)


@contextmanager
def heard_by(listener: Report) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def reporting() -> Iterator[Report]:
    if (listener := _listener.get()) is not None:
        yield listener
        return
    from rich.console import Console  # slow to import
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = BarColumn(20), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    unseen = not (console.is_terminal or console.is_jupyter)
    with Progress(*columns, console=console, transient=True, disable=unseen) as bar:
        task = bar.add_task("", total=1)
        yield lambda doing, share: bar.update(task, completed=share, description=doing)
