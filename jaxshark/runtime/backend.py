"""JAX, imported on first use so that checking input never waits for it, and our `jax.jit`."""

from __future__ import annotations

import functools
import importlib
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeVar, TypeVarTuple

from jaxshark.runtime import mappings, traces
from jaxshark.runtime.placement import platform
from jaxshark.runtime.scope import require_float64, shared_by_threads

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController

__all__ = ["compiled", "jax", "jnp", "serial_blas"]

# Tuning for many small arrays. These names come and go, so each is tried before it is used.
_CPU_OPTIONS: dict[str, str | int] = {
    "xla_cpu_experimental_ynn_fusion_type": "",  # library calls pay only for large arrays
    "xla_cpu_use_fusion_emitters": False,  # the older code generator compiles faster
    "xla_cpu_prefer_vector_width": 512,
}

Arguments = TypeVarTuple("Arguments")
Result = TypeVar("Result")


class _OnFirstUse(ModuleType):
    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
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
    def traced(*arguments: *Arguments) -> Result:
        require_float64()  # an entry point without `jax_scope` would lose digits in silence
        mappings.may_have_grown.set()
        return traces.traced(function, arguments)

    def call(*arguments: *Arguments) -> Result:
        mappings.keep_within_the_limit()
        return _jitted(traced, platform())(*arguments)

    functools.update_wrapper(call, function)
    return call


@functools.cache
def _jitted(function: Callable[..., Any], on: str) -> Callable[..., Any]:
    return jax.jit(function, compiler_options=_cpu_options() if on == "cpu" else {})


@functools.cache
def _cpu_options() -> dict[str, str | int]:
    known = {}
    for name, value in _CPU_OPTIONS.items():
        with suppress(RuntimeError, ValueError):
            jax.jit(lambda x: x).lower(0.0).compile({name: value})  # type: ignore[dict-item]
            known[name] = value
    return known


@shared_by_threads
def serial_blas() -> AbstractContextManager[object]:
    """Our matrices are too small for BLAS threads, which spin on the cores that XLA needs."""
    return _thread_pools().limit(limits=1, user_api="blas")


@functools.cache
def _thread_pools() -> ThreadpoolController:
    importlib.import_module("scipy.linalg")  # its BLAS is the one that JAX calls
    return importlib.import_module("threadpoolctl").ThreadpoolController()
