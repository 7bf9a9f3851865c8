"""Beside earlier releases: the wait for a first answer, and fits and gradients."""

import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import timing
from benchmarks.pages import Absent
from benchmarks.shipped import ROOT
from benchmarks.speed import calls
from benchmarks.speed.integrated import MAKO

RELEASE, LAST_RELEASE = "abaaea1", "d58194f"
SCENARIO = "scenarios/blacktip2018"  # as released, since both must read it
_CHECKED_OUT = ("jaxshark", "benchmarks", "scenarios")


def first_answer(quick: bool) -> pd.DataFrame:
    """Whole processes, each into a new folder: first with an empty cache, and then with it full."""
    with _checked_out(RELEASE) as released, tempfile.TemporaryDirectory() as folder:
        homes = {Path(folder, "now"): ROOT, Path(folder, "then"): released}
        costs = [
            [_run(home, released / SCENARIO, scratch, turn) for scratch, home in homes.items()]
            for turn in range(2 if quick else 4)
        ]
        now, then = (pd.read_csv(one / "0" / "summary.csv", index_col="quantity") for one in homes)
    compared = ["depletion", "f_over_fmsy", "msy"], ["estimate", "sd"]
    np.testing.assert_allclose(now.loc[compared], then.loc[compared], rtol=1e-4)
    rows = [
        (cache, *ours, *theirs, theirs[0] / ours[0])
        for cache, (ours, theirs) in (("cold", costs[0]), ("warm", np.median(costs[1:], axis=0)))
    ]
    columns = ["cache", "seconds", "peak MB", f"{RELEASE}: seconds", "its peak MB", "times as fast"]
    return pd.DataFrame(rows, columns=columns)


def fits(quick: bool) -> pd.DataFrame:
    """Each release makes the same calls in a process of its own, and the two take turns."""
    rows = []
    with _checked_out(LAST_RELEASE) as released, ExitStack() as stack:
        callers = {"now": _caller(ROOT, stack), "then": _caller(released, stack)}
        for work in [work for work in calls.WORKS if MAKO.is_dir() or "mako" not in work]:
            first = {name: call(work) for name, call in callers.items()}
            np.testing.assert_allclose(first["now"][1], first["then"][1], rtol=1e-5, err_msg=work)
            rivals = {name: partial(_seconds, call, work) for name, call in callers.items()}
            now, then = timing.medians(rivals, 3 if quick else 9).values()
            rows.append(
                (work, 1000 * now, 1000 * then, then / now, first["then"][0] / first["now"][0])
            )
    columns = [
        "work",
        "warm (ms)",
        f"{LAST_RELEASE} (ms)",
        "times as fast",
        "first call: times as fast",
    ]
    return pd.DataFrame(rows, columns=columns)


def _caller(home: Path, stack: ExitStack) -> Callable[[str], list[float]]:
    """It gives a work's seconds and its objective."""
    variables = {"JAX_ENABLE_COMPILATION_CACHE": "false", "PYTHONPATH": str(home)}
    process = subprocess.Popen(
        [sys.executable, "-P", calls.__file__, MAKO],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=timing.ENVIRONMENT | variables,
    )
    stack.enter_context(process)

    def call(work: str) -> list[float]:
        assert process.stdin and process.stdout
        print(work, file=process.stdin, flush=True)
        return list(map(float, process.stdout.readline().split()))

    return call


def _seconds(call: Callable[[str], list[float]], work: str) -> timing.OwnTime:
    return timing.OwnTime(call(work)[0])


def _run(home: Path, scenario: Path, scratch: Path, turn: int) -> timing.Cost:
    line: list[str | Path] = [
        sys.executable,
        "-m",
        "jaxshark",
        "run",
        scenario / "assessment.yaml",
        "--only=base",
    ]
    variables = {"JAX_COMPILATION_CACHE_DIR": str(scratch / "cache"), "PYTHONPATH": str(home)}
    return timing.process([*line, "--out", scratch / str(turn)], home, variables)


@contextmanager
def _checked_out(commit: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "code.tar")
        try:
            line = ["git", "archive", f"--output={archive}", commit, *_CHECKED_OUT]
            subprocess.run(line, cwd=ROOT, check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError):
            raise Absent(f"This needs git, and a clone that has commit {commit}.") from None
        with tarfile.open(archive) as files:
            files.extractall(folder, filter="data")
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
        yield Path(folder)
