"""JAX, imported and configured on first use, so that checking input never waits for it."""

from __future__ import annotations

import functools
import importlib
import os
from contextlib import suppress
from types import ModuleType
from typing import TYPE_CHECKING, Any

import platformdirs

__all__ = ["jax", "jnp"]

# More host devices than this leave each too few draws to pay for its dispatch.
MOST_HOST_DEVICES = 16


@functools.cache
def _configure() -> None:
    config = importlib.import_module("jax").config
    config.update("jax_enable_x64", True)
    if config.jax_compilation_cache_dir is None:
        with suppress(OSError):
            cache = platformdirs.user_cache_path("jaxshark", ensure_exists=True)
            if os.access(cache, os.W_OK):
                config.update("jax_compilation_cache_dir", str(cache))
    config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
    if config.jax_num_cpu_devices < 0 and "device_count" not in os.environ.get("XLA_FLAGS", ""):
        # XLA runs a loop on one core, so each core becomes a device. JAX refuses once it has
        # run anything, and then one device does all the work.
        with suppress(RuntimeError):
            config.update("jax_num_cpu_devices", min(_cores(), MOST_HOST_DEVICES))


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
