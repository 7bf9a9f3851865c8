"""Build a TMB template once, keep it by its content, and run an R script against it."""

import functools
import hashlib
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import platformdirs
from filelock import FileLock

from benchmarks.baselines import r
from benchmarks.pages import Absent

HOW_TO_INSTALL = "R or its package TMB is absent. On Debian: apt-get install r-cran-tmb g++"
FLAGS = "-O2 -g0"


@functools.cache
def version() -> str | None:
    """TMB's and R's versions, or None if either is absent."""
    if not r.PRESENT:
        return None
    asked = 'cat("TMB", format(packageVersion("TMB")), "on", R.version.string)'
    done = subprocess.run(["Rscript", "-e", asked], capture_output=True, text=True)
    return None if done.returncode else done.stdout


def built(template: str | Path, framework: str = "TMBad") -> Path:
    """The shared library of a template, which is a path or a file's name in this folder.

    A template that has not been built before takes about a minute. Raises `Absent` without TMB.
    """
    if version() is None:
        raise Absent(HOW_TO_INSTALL)
    source = Path(__file__).parent / template
    # Bounds checks are for writing a template, and would slow the finished one.
    build = f'TMB::compile("{source.name}", "{FLAGS}", safebounds=FALSE, framework="{framework}")'
    key = hashlib.sha256(f"{version()}\n{build}\n".encode() + source.read_bytes()).hexdigest()
    cache = platformdirs.user_cache_path("jaxshark-benchmarks", ensure_exists=True)
    library = cache / key[:20] / f"{source.stem}.so"
    if library.exists():
        return library
    # One build at a time, since each takes gigabytes of memory.
    with FileLock(cache / "build.lock"), tempfile.TemporaryDirectory(dir=cache) as folder:
        if not library.exists():
            shutil.copy(source, folder)
            done = subprocess.run(
                ["Rscript", "-e", build], cwd=folder, capture_output=True, text=True
            )
            if done.returncode:
                raise RuntimeError(f"{source} did not compile:\n{done.stderr}")
            library.parent.mkdir(exist_ok=True)
            Path(folder, library.name).replace(library)
    return library


@contextmanager
def job(
    template: str | Path, script: str, inputs: Mapping[str, Any], framework: str = "TMBad"
) -> Iterator[r.Job]:
    """An `r.job` with TMB attached, the template loaded, and its name in the variable `DLL`."""
    library = built(template, framework)
    preamble = f'library(TMB)\ndyn.load("{library.as_posix()}")\nDLL <- "{library.stem}"'
    with r.job(script, inputs, preamble) as ready:
        assert ready is not None
        yield ready
