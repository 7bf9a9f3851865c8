"""The folder of compiled code and traces: where it is, its size limit, and its repair.

JAX writes an entry in place and never replaces it, so one that a full disk cut short would fail
to load for ever.
"""

import functools
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import platformdirs

from jaxshark.runtime import process

MOST_BYTES = 500_000_000  # of compiled code, and again of traces
LEAST_COMPILE_SECONDS = 0.05  # JAX's default of 1 would leave out most of our programs
TRACES = "traces"
_ENTRIES, _LAST_CHECK = "*-cache", ".jaxshark-checked"
_TRACE_NAMES = "*-" + "[0-9a-f]" * 64 + "*"  # a caller's folder may hold other files
_FOLDER, _THRESHOLD = "jax_compilation_cache_dir", "jax_persistent_cache_min_compile_time_secs"


@contextmanager
def in_use() -> Iterator[None]:
    """Lend JAX our folder, unless the caller has given it one or has turned its cache off."""
    import jax
    from jax.experimental.compilation_cache.compilation_cache import reset_cache

    before = jax.config.values
    enabled, theirs = before["jax_enable_compilation_cache"], before[_FOLDER]
    lent: dict[str, str | float] = {}
    if enabled and theirs is None and (ours := _our_folder()):
        lent = {_FOLDER: str(ours), _THRESHOLD: LEAST_COMPILE_SECONDS}
        _maintain_once(ours, ours=True)
    elif enabled and theirs and "://" not in theirs:
        if process.is_owned() and _THRESHOLD.upper() not in os.environ:
            lent = {_THRESHOLD: LEAST_COMPILE_SECONDS}
        _maintain_once(Path(theirs), ours=False)
    for name, value in lent.items():
        jax.config.update(name, value)
    try:
        yield
    finally:
        for name, value in lent.items():
            if getattr(jax.config, name) == value:  # or another thread has set its own
                jax.config.update(name, before[name])
        if _FOLDER in lent:
            reset_cache()  # JAX would keep our folder open, and ignore one that is set later


def maintain(folder: Path, ours: bool) -> None:
    """Delete damaged entries, and the least recently used beyond the limit.

    In a folder of the caller's, JAX's `jax_compilation_cache_max_size` limits the compiled code.
    """
    with suppress(OSError):
        _evict((folder / TRACES).glob(_TRACE_NAMES))
        if ours:
            _evict(folder.glob(_ENTRIES))
        _delete_damaged(folder)


_maintain_once = functools.cache(maintain)


def _our_folder() -> Path | None:
    with suppress(OSError):
        folder = _user_cache(os.environ.get("XDG_CACHE_HOME"), os.environ.get("HOME"))
        if not os.access(folder, os.W_OK):
            folder.mkdir(parents=True)
        return folder
    return None


@functools.cache
def _user_cache(*environment: str | None) -> Path:
    """Looking it up would take a tenth of a small fit's time."""
    return platformdirs.user_cache_path("jaxshark")


def _with_status(paths: Iterable[Path]) -> Iterator[tuple[Path, os.stat_result]]:
    for path in paths:
        with suppress(OSError):  # another process may have deleted it
            yield path, path.stat()


def _evict(paths: Iterable[Path]) -> None:
    uses = [
        (max(status.st_atime, status.st_mtime), status.st_size, path)
        for path, status in _with_status(paths)
    ]
    total = 0
    for _, size, path in sorted(uses, reverse=True):
        total += size
        if total > MOST_BYTES:
            path.unlink(missing_ok=True)


def _delete_damaged(folder: Path) -> None:
    """Entries are compressed, so damage shows. Each is read once, after it was last written."""
    try:
        from jax._src.compilation_cache import decompress_executable
    except ImportError:  # JAX then warns of a damaged entry, and compiles afresh
        return
    marker = folder / _LAST_CHECK
    last_check = marker.stat().st_mtime_ns if marker.exists() else 0
    newest = last_check
    for path, status in _with_status(folder.glob(_ENTRIES)):
        if status.st_mtime_ns >= last_check:
            newest = max(newest, status.st_mtime_ns)
            try:
                decompress_executable(path.read_bytes())
            except Exception:  # each compressor has an error of its own
                path.unlink(missing_ok=True)
    marker.touch()
    os.utime(marker, ns=(newest, newest))
