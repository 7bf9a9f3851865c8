import json
import subprocess
import sys

import pandas as pd
import pytest

import jaxshark as js
from benchmarks.blacktip import SCENARIO
from tests import simulated
from tests.commands import jaxshark

COLUMNS = ["quantity", "estimate", "sd", "lower", "median", "upper"]


@pytest.fixture
def scenario(tmp_path):
    stock = simulated.stock()
    tables = {"catch": stock.catch, "indices": stock.indices, "life_history": simulated.BIOLOGY}
    for name, table in tables.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    content = {
        "data": {name: f"{name}.csv" for name in tables},
        "model": {"type": "age_structured", **simulated.SETTINGS},
        "priors": simulated.PRIORS,
        "inference": {"seed": 1},
        "projection": {"catch": [0, 100], "draws": 100, "schedules": {"=1+1": {"f": 0}}},
        "runs": {
            "base": {"note": "<script>mine</script>"},
            "stopped": {"inference": {"max_steps": 1}},
        },
    }
    (tmp_path / "stock.yaml").write_text(json.dumps(content))
    return tmp_path / "stock.yaml"


@pytest.mark.slow
def test_the_blacktip_example_runs_to_advice(tmp_path):
    assert "blacktip2018" in jaxshark("example").output
    assert jaxshark("example", "blacktip2018", tmp_path / "copy").exit_code == 0
    result = jaxshark("run", tmp_path / "copy" / "assessment.yaml", "--out", tmp_path / "out")
    assert result.exit_code == 0
    assert "r0 is poorly identified" in result.output
    assert "are an approximation" in result.output
    summary = pd.read_csv(tmp_path / "out" / "summary.csv")
    assert summary["run"].nunique() == 7
    assert summary["converged"].all()
    assert summary.notna().all(axis=None)
    for run in summary["run"].unique():
        projection = pd.read_csv(tmp_path / "out" / run / "projection.csv")
        assert list(projection.columns) == ["policy", "year", "quantity", "value"]
        healthy = projection[projection["quantity"] == "p_b_gt_bmsy"]
        healthy = healthy.pivot(index="policy", columns="year", values="value")
        assert healthy.shape == (21, 30)
        assert healthy[2046].is_monotonic_decreasing
        assert healthy.loc[0, 2046] == 1


def test_a_run_writes_what_python_gives(scenario, tmp_path, depleted_fit):
    assert jaxshark("run", scenario, "--out", tmp_path / "out", "--only", "base").exit_code == 0
    folder = tmp_path / "out" / "base"
    summary = pd.read_csv(folder / "summary.csv")
    assert list(summary.columns) == COLUMNS
    assert list(pd.read_csv(folder / "trajectory.csv").columns) == ["year", *COLUMNS]
    pd.testing.assert_frame_equal(summary, depleted_fit.summary())
    advice = js.advise(js.load(folder), draws=100).table()
    pd.testing.assert_frame_equal(pd.read_csv(folder / "advice.csv"), advice)
    assert js.load(folder).scenario["inference"] == {"seed": 1}
    assert "'=1+1" in set(pd.read_csv(folder / "projection.csv")["policy"])
    assert "&lt;script&gt;mine" in (tmp_path / "out" / "report.html").read_text()

    # An earlier projection, or report, does not outlive its fit.
    flags = ["--only", "base", "--set", "projection=null", "--no-report"]
    jaxshark("run", scenario, "--out", tmp_path / "out", *flags)
    assert not list(folder.glob("[pa]*.csv")) + list(tmp_path.glob("out/report.html"))


def test_a_run_that_does_not_converge_is_marked_and_the_others_are_kept(scenario, tmp_path):
    out = tmp_path / "out"
    jaxshark("run", scenario, "--out", out, "--only", "base", "--no-report")
    result = jaxshark("run", scenario, "--out", out, "--only", "stopped")
    assert result.exit_code == 1
    converged = pd.read_csv(out / "summary.csv").groupby("run")["converged"].all()
    assert converged.to_dict() == {"base": True, "stopped": False}
    assert json.loads((out / "stopped" / "diagnostics.json").read_text())["converged"] is False
    for path in [out / "report.html", *(out / "stopped").glob("*.csv")]:
        assert "did not converge" in path.read_text()


def test_a_run_that_fails_stops_no_other_and_leaves_no_old_rows(scenario, tmp_path, monkeypatch):
    out = tmp_path / "out"
    jaxshark("run", scenario, "--out", out, "--no-report")
    real_fit = js.fit

    def fit(model, method, **options):
        if options["max_steps"] > 1:
            raise MemoryError("no room")
        return real_fit(model, method, **options)

    monkeypatch.setattr("jaxshark.fitting.api.fit", fit)
    result = jaxshark("run", scenario, "--out", out, "--set", "inference.seed=2", "--no-report")
    assert result.exit_code == 1
    assert "MemoryError: no room" in result.output
    assert set(pd.read_csv(out / "summary.csv")["run"]) == {"stopped"}


def test_bad_input_exits_with_2_and_writes_nothing(scenario, tmp_path):
    (tmp_path / "catch.csv").write_text("year,longline,gillnet\n1990,1,x\n1991,1,2\n")
    for arguments in (["check"], ["run", "--out", tmp_path / "out"]):
        result = jaxshark(*arguments, scenario)
        assert result.exit_code == 2
        assert 'catch.csv, row 2, column "gillnet": "x" is not a number' in result.output
    assert not (tmp_path / "out").exists()


def test_users_files_are_never_overwritten(scenario, tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    (tmp_path / "assessment.yaml").write_text("mine")
    assert jaxshark("run", scenario, "--out", tmp_path).exit_code == 2
    assert jaxshark("example", "blacktip2018", tmp_path).exit_code == 2
    assert {(tmp_path / name).read_text() for name in ("summary.csv", "assessment.yaml")} == {
        "mine"
    }


@pytest.mark.parametrize("arguments", [["--help"], ["check", str(SCENARIO)]])
def test_help_and_check_do_not_import_jax(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "jaxshark", *arguments]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "jaxshark.cli.main" in imported
    assert "jax" not in imported
