"""A grid of priors for r on the 2002 sandbar production model, fitted by mode."""

import shutil
from pathlib import Path

import numpy as np

import jaxshark as js
from benchmarks import shipped
from jaxshark.models.base import Model

SCENARIO = "lcs2002/sandbar"
FITS_ONLY = ("--set=inference.method=mode", "--set=projection=null", "--no-report")


def models(runs: int) -> list[Model]:
    base = shipped.plan(SCENARIO, "baseline").model
    priors = (js.lognormal(median=one, sd=0.7, bounds=(0.001, 2)) for one in _medians(runs))
    return [base.with_data(base.data, base.stated_priors | {"r": prior}) for prior in priors]


def scenario(folder: Path, runs: int) -> Path:
    """The same grid as a file, with its data beside it."""
    source = shipped.path(SCENARIO)
    shutil.copytree(source.parent, folder, dirs_exist_ok=True)
    common = source.read_text().partition("\nruns:")[0]
    grid = f"grid: {{priors.r.lognormal.median: {_medians(runs)}}}"
    (folder / "grid.yaml").write_text(f"{common}\n{grid}\n")
    return folder / "grid.yaml"


def _medians(runs: int) -> list[float]:
    return np.linspace(0.05, 0.2, runs).round(6).tolist()
