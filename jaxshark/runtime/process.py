"""Settings that last as long as a process. Only the command line and its workers make them."""

import functools
import os
import warnings
from contextlib import suppress

# More host devices than this leave each too few draws to pay for its dispatch.
MOST_HOST_DEVICES = 16
# A loop that touches less than this becomes one kernel, not a call for each operation. Only the
# environment can set it; an XLA that does not know the key ignores it.
_WHOLE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000"
_owned = False


def own() -> None:
    """Declare that this process is jaxshark's. JAX is configured when it is first needed."""
    global _owned
    _owned = True


def is_owned() -> bool:
    return _owned


def configure_if_owned() -> None:
    if _owned:
        _configure()


@functools.cache
def _configure() -> None:
    import jax

    # The entry is compiled afresh, and repaired by the next command.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    flags = os.environ.get("XLA_FLAGS", "")
    # XLA_FLAGS may also be the name of a file of flags.
    if "xla_backend_extra_options" not in flags and flags.lstrip()[:2] in ("", "--"):
        os.environ["XLA_FLAGS"] = f"{flags} {_WHOLE_LOOPS}".strip()
    if jax.config.values["jax_num_cpu_devices"] < 0 and "device_count" not in flags:
        # XLA runs a loop on one core, so each core becomes a device. JAX refuses once it has
        # run anything, and then one device does all the work.
        with suppress(RuntimeError):
            jax.config.update("jax_num_cpu_devices", min(cores(), MOST_HOST_DEVICES))


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
