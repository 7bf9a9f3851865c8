"""Run one of the R scripts in this folder on NumPy arrays."""

import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import timing

PRESENT = shutil.which("Rscript") is not None
HOW_TO_INSTALL = "R is absent. On Debian: apt-get install r-base-core libopenblas0"

# The script defines `job`. Its first, small call makes R compile it, and is left out of a
# whole process, which would otherwise be charged for it.
_FRAME = """
{inputs}
source("job.R")
if (length(commandArgs(trailingOnly = TRUE))) invisible(job(trial = TRUE))
seconds <- system.time(result <- job(trial = FALSE), gcFirst = FALSE)[["elapsed"]]
writeBin(c(seconds, result), "result.bin")
"""


class Job:
    def __init__(self, folder: Path) -> None:
        self._folder, self.variables = folder, dict(timing.KEEP_PAGES)

    def process(self, *arguments: str) -> timing.Cost:
        return timing.process(["Rscript", "main.R", *arguments], self._folder, self.variables)

    def __call__(self) -> timing.OwnTime:
        """The time of the job alone, without R's start or the reading of its input."""
        self.process("warm")
        return timing.OwnTime(np.fromfile(self._folder / "result.bin", count=1)[0])

    def result(self) -> np.ndarray:
        """Of the last call, in R's order."""
        return np.fromfile(self._folder / "result.bin")[1:]


@contextmanager
def job(script: str, inputs: Mapping[str, Any], preamble: str = "") -> Iterator[Job | None]:
    """Each input becomes a variable, after the `preamble`. Without R there is no job."""
    if not PRESENT:
        yield None
        return
    with tempfile.TemporaryDirectory() as name:
        folder, lines = Path(name), [preamble]
        for key, value in inputs.items():
            array = np.asarray(value, float)
            array.ravel("F").tofile(folder / key)
            lines.append(f'{key} <- readBin("{key}", "double", {array.size})')
            lines += [f"dim({key}) <- c{array.shape}"] * (array.ndim > 1)
        shutil.copy(Path(__file__).with_name(script), folder / "job.R")
        (folder / "main.R").write_text(_FRAME.format(inputs="\n".join(lines)))
        yield Job(folder)


@contextmanager
def jobs(script: str, shares: Sequence[Mapping[str, Any]]) -> Iterator[list[Job]]:
    """One for each share of the work, for `timing.OnEveryCore`. Without R there are none."""
    with ExitStack() as stack:
        yield [made for inputs in shares if (made := stack.enter_context(job(script, inputs)))]
