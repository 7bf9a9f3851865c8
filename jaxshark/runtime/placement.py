"""Whether this thread's work runs on the processor or on an accelerator.

`jax.default_backend` takes no notice of `jax.default_device`, so ask `platform` instead.
"""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING

from jaxshark.errors import InputError, install_extra
from jaxshark.runtime import process

if TYPE_CHECKING:
    from jax import Device

# A search or a chain is a serial loop, and with fewer parameters than this each turn of it is too
# little work to repay an accelerator's launches. The figure is a judgement, not a measurement.
MOST_PARAMETERS_ON_CPU = 1000


def platform() -> str:
    """Such as "cpu" or "gpu"."""
    import jax

    chosen = jax.default_device.value
    return jax.default_backend() if chosen is None else str(getattr(chosen, "platform", chosen))


def local_devices() -> list[Device]:
    """All of this process's devices on that platform."""
    import jax

    return jax.local_devices(backend=platform())


def for_a_lone_fit(parameters: int) -> AbstractContextManager[object]:
    """The processor for a small model, unless the caller has chosen a device."""
    import jax

    chosen = jax.default_device.value is not None
    if chosen or platform() == "cpu" or parameters > MOST_PARAMETERS_ON_CPU:
        return nullcontext()
    try:
        return jax.default_device(jax.local_devices(backend="cpu")[0])
    except RuntimeError:  # JAX_PLATFORMS leaves the processor out, which is a choice too
        return nullcontext()


def as_asked(kind: str | None) -> AbstractContextManager[object]:
    """For --device, which holds even if JAX has started on another. None leaves it to JAX."""
    import jax

    process.configure_if_owned()
    if kind == "cpu" and not jax.config.values["jax_platforms"]:
        jax.config.update("jax_platforms", "cpu")  # if JAX is yet to start, it opens no card
    if kind is None or kind == platform() == "cpu":
        return nullcontext()
    try:
        return jax.default_device(jax.local_devices(backend=kind)[0])
    except RuntimeError:
        platforms = jax.config.values["jax_platforms"]
        confined = (
            f' JAX is confined to "{platforms}", by JAX_PLATFORMS or by an earlier --device on '
            "this worker: unset that, or restart the worker."
        )
        raise InputError(
            f"--device {kind}: JAX finds no {kind.upper()} here.{confined if platforms else ''} "
            "Leave out --device; or, for an NVIDIA card, install its driver and run: "
            f"{install_extra('cuda')}"
        ) from None
