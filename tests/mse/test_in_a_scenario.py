import pandas as pd
import pytest

import jaxshark as js
from tests.commands import jaxshark, schaefer_scenario
from tests.every_model import blocks

EVALUATION = {
    "simulations": 256,
    "process_error": {"sd": 0.1},
    "interim": {"catch": [600]},
    "procedures": {
        "<b>800": {"rule": "constant_catch", "catch": 800},
        "stick": {"rule": "hockey_stick", "estimator": "shortcut", "target": 0.8, "interval": 3},
    },
    "trials": {"overshoot": {"implementation": {"bias": 1.2}}},
    "apply": ["<b>800", "stick"],
}


@pytest.mark.slow
def test_a_scenario_evaluates_each_run_and_its_ensemble_and_reports_them(tmp_path):
    runs = {"base": {}, "slow": {"priors": {"r": {"fixed": 0.2}}}}
    scenario = schaefer_scenario(tmp_path, evaluation=EVALUATION, runs=runs, ensemble={})
    out = tmp_path / "out"
    assert "Evaluation: <b>800 and stick, in 256 futures" in jaxshark("check", scenario).output
    ran = jaxshark("run", scenario, "--out", out)
    assert ran.exit_code == 0 and ran.output.count("stick: chance of a healthy stock") == 2
    assert "<b>800 advises a catch of 800 catch units for 2021" in ran.output
    fit = js.load(out / "base")
    result = js.evaluate(fit, **EVALUATION)
    pd.testing.assert_frame_equal(pd.read_csv(out / "base" / "performance.csv"), result.table())
    advice = pd.read_csv(out / "base" / "rule_advice.csv")
    expected = js.project(fit, fmsy_multiple=0.8, interim={"catch": [600]}, uncertainty="none")
    assert advice["year"].tolist() == [2021, 2021]
    assert advice["catch"].tolist() == pytest.approx(
        [800, expected.decision_table("catch")[2021].iloc[0]]
    )
    assert set(pd.read_csv(out / "ensemble" / "evaluation_futures.csv")["fit"]) == set(runs)
    page = (out / "report.html").read_text()
    assert page.count("All the years, in the trial overshoot") == 2
    assert "&lt;b&gt;800" in page and "<b>800" not in page and "could not be drawn" not in page
    assert len(list((out / "figures").glob("*futures_stick*"))) == 4
    assert len(js.plots.futures(result, "stick", "catch").lines) == 4
    assert len(js.plots.trade_off(result, y="p_green").containers) == 2


@pytest.mark.slow
def test_the_manuals_examples_run(tmp_path, monkeypatch, capsys):
    schaefer_scenario(tmp_path)
    monkeypatch.chdir(tmp_path)
    exec("".join(blocks("docs/harvest-rules.md", "python")), {})
    assert "final_b_over_bmsy" in capsys.readouterr().out


def test_check_names_a_faulty_procedure_before_anything_is_fitted(tmp_path):
    procedures = {"mine": {"rule": "hockey_stick", "tune": {"constants": {"targt": [0, 1]}}}}
    said = jaxshark("check", schaefer_scenario(tmp_path, evaluation={"procedures": procedures}))
    assert said.exit_code == 2
    assert "evaluation.procedures.mine" in said.output and '"target"' in said.output
