"""A command pays only for the imports that it uses."""

import subprocess
import sys

from tests.commands import schaefer_scenario


def test_a_fit_by_mode_without_a_report_imports_nothing_slow_that_it_does_not_use(tmp_path):
    command = "from jaxshark.cli.main import main; main()"  # it shares the tests' compiled code
    line = [sys.executable, "-X", "importtime", "-c", command, "run", "--no-report"]
    line += [schaefer_scenario(tmp_path), "--out", tmp_path / "out"]
    said = subprocess.run(line, capture_output=True, text=True, check=True).stderr
    imported = {row.split("|")[-1].strip() for row in said.splitlines()}
    unused = {"matplotlib", "jinja2", "numpyro", "equinox", "scipy.optimize", "scipy.stats"}
    assert "jax" in imported and not imported & unused
