"""XLA maps each compiled kernel into memory, and aborts the process at Linux's limit of mappings.

A few dozen shapes of model reach that. So compiled programs are dropped in time, and come back from
the cache on disk when they are next needed.
"""

import gc
import threading
from contextlib import suppress
from pathlib import Path

MOST_SHARE = 0.7
MAPPINGS, LIMIT = Path("/proc/self/maps"), Path("/proc/sys/vm/max_map_count")

may_have_grown = threading.Event()
_checking = threading.Lock()


def keep_within_the_limit() -> None:
    if not may_have_grown.is_set():
        return
    # Other systems have no such files. JAX may find its caches changed by another thread.
    with _checking, suppress(OSError, RuntimeError):
        may_have_grown.clear()
        if MAPPINGS.read_bytes().count(b"\n") > MOST_SHARE * int(LIMIT.read_text()):
            import jax

            jax.clear_caches()
            gc.collect()
