"""One NVIDIA card for each worker. Left alone, JAX opens every card and reserves 75% of each."""

import functools
import getpass
import hashlib
import itertools
import os
import subprocess
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

import filelock

_VISIBLE = "CUDA_VISIBLE_DEVICES"
_held = ExitStack()  # for as long as the process lives


@functools.cache
def take_one() -> None:
    """Call it before JAX starts.

    Workers that see the same cards take them in turn. dask-cuda shows each worker every card, in
    an order of its own, so each of those takes its first. The choice goes to JAX and not to CUDA's
    environment variable, which CUDA has read already in a worker of dask-cuda's.
    """
    import jax

    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # workers may share a card
    if (cards := visible()) and jax.config.values["jax_cuda_visible_devices"] == "all":
        jax.config.update("jax_cuda_visible_devices", str(_turn(cards) % len(cards)))


def visible() -> list[str]:
    """The cards that CUDA would show this process, found without opening any."""
    if (named := os.environ.get(_VISIBLE)) is not None:
        cards = (card.strip() for card in named.split(","))
        return list(itertools.takewhile(lambda card: card and card[0] != "-", cards))
    with suppress(OSError, subprocess.SubprocessError):
        line = ["nvidia-smi", "--query-gpu=uuid", "--format=csv,noheader"]
        listing = subprocess.run(line, capture_output=True, text=True, check=True, timeout=60)
        return listing.stdout.split()
    return []


def _turn(cards: list[str]) -> int:
    """The lowest number that no living worker with these cards holds. A death frees its number."""
    with suppress(OSError, KeyError):  # KeyError: a container's user may have no name
        name = hashlib.sha256(repr((getpass.getuser(), cards)).encode()).hexdigest()[:16]
        for turn in itertools.count():
            path = Path(tempfile.gettempdir(), f"jaxshark-card-{name}-{turn}.lock")
            with suppress(filelock.Timeout):
                _held.enter_context(filelock.FileLock(path, timeout=0, thread_local=False))
                return turn
    return 0
