"""Work that is done ahead, on a second thread, is not done again and changes no result."""

import subprocess
import sys
import threading

import jaxshark as js
from benchmarks.speed.refits import compilations
from jaxshark.management.rehearsal import rehearsals
from jaxshark.management.settings import Futures
from jaxshark.report.blocks import Picture
from tests import biomass_stock as stock
from tests.commands import jaxshark, schaefer_scenario


def test_figures_drawn_ahead_give_the_report_that_the_saved_run_gives(tmp_path, monkeypatch):
    def picture(file, *rest, real=Picture.of):
        ahead[file.split("_", 1)[-1]] = threading.current_thread() is not threading.main_thread()
        return real(file, *rest)

    ahead, out = {}, tmp_path / "out"
    monkeypatch.setattr(Picture, "of", picture)
    jaxshark("run", schaefer_scenario(tmp_path, projection={"draws": 200}), "--out", out)
    assert [name for name in ahead if not ahead[name]] == ["projection.svg"] and len(ahead) > 10
    page = (out / "report.html").read_bytes()
    jaxshark("report", out)
    assert not any(ahead.values()) and (out / "report.html").read_bytes() == page


def test_a_projection_that_was_rehearsed_compiles_nothing():
    fit, draws = js.fit(stock.model(), "mode"), 1357  # no other test has so many chunks
    steps = rehearsals(fit.model, Futures(draws=draws), by_mode=True)
    assert compilations(lambda: [step() for step in steps]) >= 2
    assert compilations(lambda: js.project(fit, draws=draws, catch=[500])) == 0


def test_a_fit_by_mode_without_a_report_imports_nothing_slow_that_it_does_not_use(tmp_path):
    command = "from jaxshark.cli.main import main; main()"  # it shares the tests' compiled code
    line = [sys.executable, "-X", "importtime", "-c", command, "run", "--no-report"]
    line += [schaefer_scenario(tmp_path), "--out", tmp_path / "out"]
    said = subprocess.run(line, capture_output=True, text=True, check=True).stderr
    imported = {row.split("|")[-1].strip() for row in said.splitlines()}
    unused = {"matplotlib", "jinja2", "numpyro", "equinox", "scipy.optimize", "scipy.stats"}
    assert "jax" in imported and not imported & unused
