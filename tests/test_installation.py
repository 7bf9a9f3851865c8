"""The product as a user gets it, away from the checkout."""

import os
import subprocess
import sys
import sysconfig

import pandas as pd
import pytest

from benchmarks import timing
from benchmarks.shipped import ROOT

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="reads peak memory as Linux reports it"),
]
NO_MORE = ["projection=null", "diagnostics=null"]
# A shipped scenario, and the changes that make it an example of each kind
KINDS = {
    "importance sampling": ("tutorial/stock.yaml", ["inference.method=sir", *NO_MORE]),
    "continuous time": (
        "tutorial/stock.yaml",
        [
            "model.type=continuous_production",
            "inference.method=laplace",
            "priors.k=null",
            "priors.initial_depletion=null",
            "priors.r.bounds=null",
            "priors.n={fixed: 2}",
            *NO_MORE,
        ],
    ),
    "integrated": ("simulated_shark/assessment.yaml", NO_MORE),
    "closed loop": (
        "tutorial/stock.yaml",
        ["evaluation.procedures.now={rule: constant_catch, catch: 600}", *NO_MORE],
    ),
}


def source_for(kind, scratch):
    if kind == "git":
        if not (ROOT / ".git").exists():
            pytest.skip("this is not a git checkout")
        return f"git+{ROOT.as_uri()}"
    subprocess.run([sys.executable, "-m", "build", "--outdir", scratch / "dist", ROOT], check=True)
    return next((scratch / "dist").glob("*.whl"))


def installed(kind, folder):
    """A function that runs a shipped scenario with that copy, and gives its peak megabytes."""
    target = folder / "installed"
    install = ["install", "--quiet", "--no-deps", "--target", target, source_for(kind, folder)]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    # -S keeps an editable checkout off the path; the dependencies are found by their folder.
    variables = {"PYTHONPATH": os.pathsep.join([str(target), sysconfig.get_path("purelib")])}
    jaxshark = [sys.executable, "-S", target / "bin" / "jaxshark"]

    def run(scenario, where, *options):
        timing.process([*jaxshark, "example", scenario.split("/")[0]], where, variables)
        line = [*jaxshark, "run", scenario, "--out", "out", *options]
        return timing.process(line, where, variables)[1]

    return run


@pytest.fixture(scope="module")
def from_a_wheel(tmp_path_factory):
    return installed("wheel", tmp_path_factory.mktemp("wheel"))


def test_a_wheel_runs_the_blacktip_base_run_in_under_2_gb(from_a_wheel, tmp_path):
    assert from_a_wheel("blacktip2018/assessment.yaml", tmp_path, "--only=base") < 1900
    assert pd.read_csv(tmp_path / "out" / "summary.csv")["converged"].all()
    assert (tmp_path / "out" / "report.html").is_file()


@pytest.mark.parametrize("kind", KINDS)
def test_a_wheel_runs_an_example_of_each_other_kind(from_a_wheel, kind, tmp_path):
    scenario, changes = KINDS[kind]
    from_a_wheel(scenario, tmp_path, "--no-report", *(f"--set={change}" for change in changes))
    assert pd.read_csv(tmp_path / "out" / "summary.csv")["converged"].all()
    assert (tmp_path / "out" / "base" / "performance.csv").exists() == (kind == "closed loop")


def test_a_git_url_runs_the_tutorial_to_its_report(tmp_path):
    installed("git", tmp_path)("tutorial/stock.yaml", tmp_path)
    assert "not overfished" in (tmp_path / "out" / "report.html").read_text()
