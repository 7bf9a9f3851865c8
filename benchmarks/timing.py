"""Time rivals in turn, so that a machine whose speed drifts treats them alike."""

import ctypes
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any


def medians(rivals: Mapping[str, Callable[[], object]], repeats: int) -> dict[str, float]:
    """Each rival's median time in seconds, after one call that is not timed."""
    times: dict[str, list[float]] = {name: [] for name in rivals}
    for _ in range(repeats + 1):
        for name, rival in rivals.items():
            start = time.perf_counter()
            rival()
            times[name].append(time.perf_counter() - start)
    return {name: statistics.median(own[1:]) for name, own in times.items()}


# A process starts with the peak memory of the one that made it, so a small one goes between.
_GO_BETWEEN = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def process(line: Sequence[str | Path], **options: Any) -> tuple[float, float]:
    """Seconds and peak megabytes of a whole process. The options are `subprocess.run`'s."""
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-S", "-c", _GO_BETWEEN, *line], capture_output=True, text=True, **options
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return time.perf_counter() - start, int(done.stdout) / unit


def command(*arguments: str, cache: Path | None = None) -> tuple[float, float]:
    """`process` of `jaxshark run`; with no `cache`, from a cold one."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {
            "JAX_COMPILATION_CACHE_DIR": str(cache or Path(folder, "cache"))
        }
        line = [sys.executable, "-m", "jaxshark", "run", *arguments, "--out", f"{folder}/out"]
        return process(line, env=environment)


def keep_freed_memory() -> None:
    """Stop glibc from handing pages back, which can make NumPy look several times slower."""
    with suppress(OSError, AttributeError):
        libc = ctypes.CDLL("libc.so.6")
        trim_threshold, mmap_threshold = -1, -3
        libc.mallopt(trim_threshold, 2**30)
        libc.mallopt(mmap_threshold, 2**25)


def machine() -> str:
    from jaxshark.backend import jax

    processor = platform.processor()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line.split(": ")[1] for line in lines if line.startswith("model name"))
    versions = ", ".join(f"{name} {version(name)}" for name in ("jaxshark", "jax", "numpy"))
    return (
        f"{processor}, {os.cpu_count()} cores, {jax.default_backend()}; "
        f"Python {platform.python_version()}, {versions}"
    )
