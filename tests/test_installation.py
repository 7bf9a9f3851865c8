"""The product as a user gets it, away from the checkout."""

import os
import subprocess
import sys
import sysconfig

import pandas as pd
import pytest

from benchmarks import timing
from benchmarks.shipped import ROOT

pytestmark = pytest.mark.slow


def source_for(kind, scratch):
    if kind == "git":
        if not (ROOT / ".git").exists():
            pytest.skip("this is not a git checkout")
        return f"git+{ROOT.as_uri()}"
    subprocess.run([sys.executable, "-m", "build", "--outdir", scratch / "dist", ROOT], check=True)
    return next((scratch / "dist").glob("*.whl"))


@pytest.mark.skipif(sys.platform != "linux", reason="reads peak memory as Linux reports it")
@pytest.mark.parametrize("kind", ["wheel", "git"])
def test_an_installed_copy_runs_the_blacktip_example_in_under_2_gb(kind, tmp_path):
    target = tmp_path / "installed"
    install = ["install", "--quiet", "--no-deps", "--target", target, source_for(kind, tmp_path)]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    # -S keeps an editable checkout off the path; the dependencies are found by their folder.
    path = os.pathsep.join([str(target), sysconfig.get_path("purelib")])
    jaxshark = [sys.executable, "-S", target / "bin" / "jaxshark"]

    timing.process([*jaxshark, "example", "blacktip2018", "copy"], tmp_path, {"PYTHONPATH": path})
    run = [*jaxshark, "run", "copy/assessment.yaml", "--out", "out"]
    _, megabytes = timing.process(run, tmp_path, {"PYTHONPATH": path})
    assert megabytes < 1900
    assert pd.read_csv(tmp_path / "out" / "summary.csv")["run"].nunique() == 7
    assert (tmp_path / "out" / "report.html").is_file()
