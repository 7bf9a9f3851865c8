"""JAX, imported and configured on first use, so that checking input never waits for it."""

from __future__ import annotations

import functools
import importlib
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeVar, TypeVarTuple

import platformdirs

from jaxshark.errors import InputError
from jaxshark.runtime import traces

__all__ = ["compiled", "jax", "jnp", "serial_blas", "use_device"]

# More host devices than this leave each too few draws to pay for its dispatch.
MOST_HOST_DEVICES = 16
# Tuning for many small arrays. These names come and go, so each is tried before it is used.
_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_experimental_ynn_fusion_type": "",  # library calls pay only for large arrays
    "xla_cpu_use_fusion_emitters": False,  # the older code generator compiles faster
    "xla_cpu_prefer_vector_width": 512,
}
# A loop that touches less than this becomes one kernel, not a call for each operation. Only the
# environment can set it; an XLA that does not know the key ignores it.
_WHOLE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000"

Arguments = TypeVarTuple("Arguments")
Result = TypeVar("Result")


@functools.cache
def _configure() -> None:
    flags = os.environ.get("XLA_FLAGS", "")
    # XLA_FLAGS may also be the name of a file of flags.
    if "xla_backend_extra_options" not in flags and flags.lstrip()[:2] in ("", "--"):
        os.environ["XLA_FLAGS"] = f"{flags} {_WHOLE_LOOPS}".strip()
    config = importlib.import_module("jax").config
    config.update("jax_enable_x64", True)
    if config.jax_compilation_cache_dir is None:
        with suppress(OSError):
            cache = platformdirs.user_cache_path("jaxshark", ensure_exists=True)
            if os.access(cache, os.W_OK):
                config.update("jax_compilation_cache_dir", str(cache))
    config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
    if config.jax_num_cpu_devices < 0 and "device_count" not in flags:
        # XLA runs a loop on one core, so each core becomes a device. JAX refuses once it has
        # run anything, and then one device does all the work.
        with suppress(RuntimeError):
            config.update("jax_num_cpu_devices", min(_cores(), MOST_HOST_DEVICES))


def use_device(kind: str) -> None:
    """Call it before anything is computed. JAX takes a GPU by itself, if it finds one."""
    if kind == "cpu":
        jax.config.update("jax_platforms", "cpu")
    elif jax.default_backend() != "gpu":
        raise InputError(
            "--device gpu: JAX finds no GPU here. For an NVIDIA card, install its driver and run "
            'pip install "jaxshark[cuda]"; or leave out --device.'
        )


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _OnFirstUse(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        _configure()
        value = getattr(importlib.import_module(self.__name__), name)
        setattr(self, name, value)
        return value


if TYPE_CHECKING:
    import jax
    import jax.numpy as jnp
else:
    jax = _OnFirstUse("jax")
    jnp = _OnFirstUse("jax.numpy")


def compiled(function: Callable[[*Arguments], Result]) -> Callable[[*Arguments], Result]:
    """`jax.jit` with our compiler options, for a function that no compiled code calls."""

    @functools.wraps(function)
    def traced(*arguments: Any) -> Result:
        return traces.traced(function, arguments)

    jitted = functools.cache(lambda: jax.jit(traced, compiler_options=_compiler_options()))

    def call(*arguments: *Arguments) -> Result:
        return jitted()(*arguments)

    functools.update_wrapper(call, function)
    return call


@functools.cache
def _compiler_options() -> dict[str, Any]:
    known = {}
    if jax.default_backend() == "cpu":
        for name, value in _CPU_OPTIONS.items():
            with suppress(RuntimeError, ValueError):
                jax.jit(lambda x: x).lower(0.0).compile({name: value})
                known[name] = value
    return known


@contextmanager
def serial_blas() -> Iterator[None]:
    """Our matrices are too small for BLAS threads, which spin on the cores that XLA needs."""
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield


@functools.cache
def _thread_pools() -> Any:
    importlib.import_module("scipy.linalg")  # its BLAS is the one that JAX calls
    return importlib.import_module("threadpoolctl").ThreadpoolController()
