"""The JAX settings that jaxshark needs, for the length of a call and no longer."""

import functools
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, _GeneratorContextManager, contextmanager

from jaxshark.errors import InputError
from jaxshark.runtime import cache, process


@contextmanager
def jax_scope() -> Iterator[None]:
    """Float64 in this thread, and the compilation cache. The caller's settings return afterwards.

    Put `@jax_scope()` on every public function or method that computes with JAX. What it returns
    must hold NumPy arrays: outside the scope, JAX would round its own to float32.
    """
    import jax

    process.configure_if_owned()
    with jax.enable_x64(True), _compilation_cache():
        yield


def require_float64() -> None:
    """For functions that a caller may trace, where the precision cannot be changed midway."""
    import jax

    if not jax.enable_x64.value:
        raise InputError(
            "This needs JAX in float64, and it is in float32. Start your program with "
            'jax.config.update("jax_enable_x64", True), or put the call, with any jit or grad '
            'around it, inside "with jax.enable_x64(True):".'
        )


def shared_by_threads(
    setting: Callable[[], AbstractContextManager[object]],
) -> Callable[[], "_GeneratorContextManager[None]"]:
    """For a setting of the whole process: the first thread in makes it, the last out undoes it.

    If each undid its own, calls that overlap would restore each other's values, not the caller's.
    """
    lock, undo, users = threading.Lock(), ExitStack(), 0

    @contextmanager
    @functools.wraps(setting)
    def shared() -> Iterator[None]:
        nonlocal users
        with lock:
            if not users:
                undo.enter_context(setting())
            users += 1
        try:
            yield
        finally:
            with lock:
                users -= 1
                if not users:
                    undo.close()

    return shared


_compilation_cache = shared_by_threads(cache.in_use)
