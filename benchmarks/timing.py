"""Time rivals in turn, so that a machine whose speed drifts treats them alike."""

import ctypes
import os
import pickle
import platform
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import pandas as pd

from benchmarks.shipped import ROOT

KEEP_PAGES = {"MALLOC_TRIM_THRESHOLD_": str(2**30), "MALLOC_MMAP_THRESHOLD_": str(2**25)}
_CALLER = """
import pickle, sys, time
function, arguments = pickle.load(open(sys.argv[1], "rb"))
start = time.perf_counter()
function(*arguments)
open("seconds", "w").write(str(time.perf_counter() - start))
"""


class OwnTime(float):
    """What a rival returns if it has timed itself."""


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # at the peak, of the largest process


def medians(
    rivals: Mapping[str, Callable[[], object]], repeats: int, warm_up: bool = True
) -> dict[str, float]:
    """Each rival's median time in seconds, after one call that is not timed."""
    times: dict[str, list[float]] = {name: [] for name in rivals}
    for _ in range(repeats + warm_up):
        for name, rival in rivals.items():
            start = time.perf_counter()
            own = rival()
            times[name].append(own if isinstance(own, OwnTime) else time.perf_counter() - start)
            del own
    return {name: statistics.median(own[warm_up:]) for name, own in times.items()}


# As it was before JAX started: a user's script does not have the flags that the command sets.
ENVIRONMENT = dict(os.environ)
# A process starts with the peak memory of the one that made it, so a small one goes between.
_GO_BETWEEN = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def process(
    line: Sequence[str | Path], folder: Path = ROOT, variables: Mapping[str, str] | None = None
) -> Cost:
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-S", "-c", _GO_BETWEEN, *line],
        capture_output=True,
        text=True,
        cwd=folder,
        # This process may hold a GPU too, so the new one must not claim most of it.
        env={**ENVIRONMENT, "XLA_PYTHON_CLIENT_PREALLOCATE": "false", **(variables or {})},
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return Cost(time.perf_counter() - start, int(done.stdout) / unit)


@contextmanager
def fresh_cache() -> Iterator[Callable[..., Cost]]:
    """Gives `process` of Python with some arguments. Its calls share a cache, empty at first."""
    with tempfile.TemporaryDirectory() as cache:
        yield lambda *arguments: process(
            [sys.executable, *arguments], variables={"JAX_COMPILATION_CACHE_DIR": cache}
        )


def run_command(python: Callable[..., Cost], *arguments: str | Path) -> Cost:
    """`jaxshark run` into a new folder."""
    with tempfile.TemporaryDirectory() as folder:
        return python("-m", "jaxshark", "run", *arguments, "--out", folder)


class Peer(Protocol):
    """A baseline in a process of its own. Calling it gives the time of its work alone."""

    variables: dict[str, str]

    def process(self) -> Cost: ...

    def __call__(self) -> OwnTime: ...


class Call:
    """A `Peer` that is a Python function, with an allocator that keeps its pages."""

    def __init__(self, function: Callable[..., object], *arguments: Any) -> None:
        self._call, self._seconds = pickle.dumps((function, arguments)), OwnTime("nan")
        self.variables = KEEP_PAGES | {"PYTHONPATH": str(ROOT)}

    def process(self) -> Cost:
        with tempfile.TemporaryDirectory() as name:
            Path(name, "call").write_bytes(self._call)
            cost = process([sys.executable, "-c", _CALLER, "call"], Path(name), self.variables)
            self._seconds = OwnTime(Path(name, "seconds").read_text())
        return cost

    def __call__(self) -> OwnTime:
        self.process()
        return self._seconds


class OnEveryCore:
    """Peers that each do a share of the work, all at once. Joining their results is free."""

    def __init__(self, shares: Sequence[Peer]) -> None:
        self._shares = shares
        for share in shares:
            share.variables["OPENBLAS_NUM_THREADS"] = "1"

    def process(self) -> Cost:
        with ThreadPoolExecutor(len(self._shares)) as pool:
            costs = list(pool.map(lambda share: share.process(), self._shares))
        return Cost(max(cost.seconds for cost in costs), max(cost.megabytes for cost in costs))

    def __call__(self) -> OwnTime:
        with ThreadPoolExecutor(len(self._shares)) as pool:
            return max(pool.map(lambda share: share(), self._shares))


def whole_processes(
    cold: Cost, warm: Cost, others: Mapping[str, Cost], absent: Sequence[str] = ()
) -> pd.DataFrame:
    rows = {"jaxshark, cold cache": cold, "jaxshark, warm cache": warm, **others}
    table = pd.DataFrame(
        [(name, *cost, cost.seconds / warm.seconds) for name, cost in rows.items()],
        columns=["whole process", "seconds", "peak MB", "times the warm one"],
    )
    table.attrs["absent"] = absent
    return table


def keep_freed_memory() -> None:
    """Stop glibc from handing pages back, which can make NumPy look several times slower."""
    with suppress(OSError, AttributeError):
        libc = ctypes.CDLL("libc.so.6")
        trim_threshold, mmap_threshold = -1, -3
        libc.mallopt(trim_threshold, 2**30)
        libc.mallopt(mmap_threshold, 2**25)


def machine() -> str:
    from jaxshark.runtime.backend import jax

    processor = platform.processor()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line.split(": ")[1] for line in lines if line.startswith("model name"))
    names = ("jaxshark", "jax", "numpyro", "numpy", "casadi")
    versions = [f"Python {platform.python_version()}", *filter(None, map(_of_package, names))]
    versions += filter(None, [_of_program("R", "R", "--version"), _of_program("JAGS", "jags")])
    versions += filter(None, [_of_program("TMB", "Rscript", "-e", 'packageVersion("TMB")')])
    device = jax.local_devices()[0].device_kind
    return f"{processor}, {os.cpu_count()} cores, JAX on {device}; {', '.join(versions)}"


def _of_package(name: str) -> str | None:
    with suppress(PackageNotFoundError):
        return f"{name} {version(name)}"
    return None


def _of_program(name: str, *line: str) -> str | None:
    with suppress(OSError):
        said = subprocess.run(line, input="exit\n", capture_output=True, text=True).stdout
        return (found := re.search(r"\d+\.\d+\.\d+", said)) and f"{name} {found[0]}"
    return None
