"""Tell whether JAX is tracing or compiling at this moment, for a display of progress."""

import sys
import threading
import time
from collections import Counter

_EVENTS = "/jax/core/compile/"  # JAX announces the start and the end of each stage


class Compiling:
    """It never imports JAX, and sees nothing until `watch` is called with JAX imported."""

    def __init__(self) -> None:
        self._depth: Counter[int] = Counter()  # by thread; traces nest
        self._since: dict[int, float] = {}
        self._watching = False

    def watch(self) -> None:
        monitoring = getattr(sys.modules.get("jax"), "monitoring", None)
        if monitoring and not self._watching:
            monitoring.register_scalar_listener(self._started)
            monitoring.register_event_duration_secs_listener(self._ended)
            self._watching = True

    def stop(self) -> None:
        if self._watching:
            monitoring = sys.modules["jax"].monitoring
            monitoring.unregister_scalar_listener(self._started)
            monitoring.unregister_event_duration_listener(self._ended)
            self._watching = False

    @property
    def seconds(self) -> float:
        """How long the oldest stage that is still going on has lasted."""
        now = time.monotonic()
        return now - min(self._since.copy().values(), default=now)

    def _started(self, event: str, *_: object, **__: object) -> None:
        if event.startswith(_EVENTS):
            self._depth[thread := threading.get_ident()] += 1
            self._since.setdefault(thread, time.monotonic())

    def _ended(self, event: str, *_: object, **__: object) -> None:
        if event.startswith(_EVENTS) and self._depth[thread := threading.get_ident()]:
            self._depth[thread] -= 1
            if not self._depth[thread]:
                del self._since[thread]
