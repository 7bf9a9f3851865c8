"""A program, scenarios and saved fits of each released version, where they are at hand."""

import subprocess
import sys

import pytest

from benchmarks.shipped import ROOT

PROGRAMS = sorted((ROOT.parent / "shared" / "released").glob("*/use.py"))


@pytest.mark.slow
@pytest.mark.parametrize("program", PROGRAMS, ids=lambda program: program.parent.name)
def test_a_released_program_still_runs(program, tmp_path):
    ran = subprocess.run([sys.executable, program], cwd=tmp_path, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr[-3000:]
