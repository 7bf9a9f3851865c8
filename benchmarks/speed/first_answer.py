"""The wait for the blacktip base run and its report, beside the first release."""

import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import timing
from benchmarks.pages import Absent
from benchmarks.shipped import ROOT

RELEASE = "abaaea1"
SCENARIO = "scenarios/blacktip2018"  # as released, since both must read it


def blacktip(quick: bool) -> pd.DataFrame:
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
            line = ["git", "archive", f"--output={archive}", commit, "jaxshark", SCENARIO]
            subprocess.run(line, cwd=ROOT, check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError):
            raise Absent(f"This needs git, and a clone that has commit {commit}.") from None
        with tarfile.open(archive) as files:
            files.extractall(folder, filter="data")
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
        yield Path(folder)
