"""Folders of our own against what Stock Synthesis 3.30.25 made of them."""

import json
import re
import shutil
from pathlib import Path

import pytest

import jaxshark as js
from jaxshark.scenario.plan import plans_for
from jaxshark.scenario.runs import read_runs
from jaxshark.stock_synthesis.proof import (
    at_start,
    with_earlier_equilibrium,
    without_lasting_regime,
)
from tests.commands import jaxshark
from tests.stock_synthesis.variants import (
    AUTOCORRELATION,
    FOLDER,
    REGIME,
    VARIANTS,
    change,
    inputs_of,
    with_its_run,
)

EVERYTHING = "parameters, the objective's components, the spawning output and MSY"
SAVED = Path(__file__).with_name("saved_in_format_1")


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(FOLDER, tmp_path / "model")


@pytest.fixture
def survivorship(tmp_path):
    return with_its_run("survivorship", tmp_path / "model")


def rewrite(path, pattern, new):
    text, count = re.subn(pattern, new, path.read_text(), count=1, flags=re.M)
    assert count
    path.write_text(text)


def printed(folder, label):
    return float(re.search(rf"^{label} (\S+)", (folder / "ss_summary.sso").read_text(), re.M)[1])


def test_the_test_folder_matches_in_all_that_stock_synthesis_printed():
    model = js.read_stock_synthesis(FOLDER)
    assert "it is 23.909610 here" in model.notes[0] and EVERYTHING in model.notes[0]
    assert model.data.confirmations == model.notes[:1] and not model.data.cautions
    output = jaxshark("check", FOLDER).output
    assert "The objective matches" in output and "Warning: The objective" not in output


@pytest.mark.parametrize("name", VARIANTS)
def test_other_settings_match_too(name, tmp_path):
    model = js.read_stock_synthesis(with_its_run(name, tmp_path / "model"))
    assert model.data.confirmations and EVERYTHING in model.notes[0]
    assert "log_q_survey" not in model.parameters.estimated
    assert "log_r0" in model.parameters.estimated
    has_lasting_regime = name == "depletion_and_samples"
    assert ("MSY without the regime" in model.notes[0]) == has_lasting_regime


@pytest.mark.parametrize(
    ("file", "pattern", "new", "named"),
    [
        ("ss3.par", "parameters = 27", "parameters = 28", "27 parameters here, and 28 there"),
        ("ss_summary.sso", r"^Survey \S+", "Survey -10.82", "Survey is -10.8329 here"),
        ("ss_summary.sso", r"^SSB_2005 \S+", "SSB_2005 209.3", "Spawning output in 2005"),
        ("ss_summary.sso", r"^Dead_Catch_MSY \S+", "Dead_Catch_MSY 88", "MSY is 86.199"),
    ],
)
def test_the_same_objective_is_not_enough(folder, file, pattern, new, named):
    rewrite(folder / file, pattern, new)
    model = js.read_stock_synthesis(folder)
    assert "DOES NOT MATCH" in model.notes[0] and named in model.notes[0]
    assert model.data.cautions and not model.data.confirmations


def test_a_report_serves_as_a_summary_does_and_one_of_another_run_is_set_aside(folder):
    rewrite(folder / "ss_summary.sso", "^TOTAL_LogL", "TOTAL")
    (folder / "ss_summary.sso").rename(folder / "Report.sso")
    assert EVERYTHING in js.read_stock_synthesis(folder).notes[0]
    rewrite(folder / "Report.sso", r"^TOTAL \S+", "TOTAL 30")
    verdict, remark = js.read_stock_synthesis(folder).notes[:2]
    assert "results are not compared" in verdict and "Report.sso is not from the run" in remark


def test_with_no_par_file_nothing_is_said_to_be_compared(folder):
    (folder / "ss3.par").unlink()
    model = js.read_stock_synthesis(folder)
    assert "nothing was compared" in model.notes[0] and not model.data.confirmations


def test_a_cut_par_file_is_named(folder):
    (folder / "ss3.par").write_text((folder / "ss3.par").read_text()[:400])
    with pytest.raises(js.InputError, match=r"ss3.par, line \d+: expected 22 values"):
        js.read_stock_synthesis(folder)


def test_a_fixed_value_that_was_edited_wins_where_the_starter_asks_for_the_control_file(folder):
    at_par = js.read_stock_synthesis(folder).stated_priors["log_r0"].start
    change(folder / "control.ss", "10 40 25 0", "10 40 27 0")
    edited = js.read_stock_synthesis(folder)
    assert edited.stated_priors["length_young_female"].fixed == 27
    assert edited.stated_priors["log_r0"].start == at_par != 6.5
    assert "no longer covers" in edited.notes[0] and not edited.data.confirmations
    asked = js.read_stock_synthesis(folder, start="par")
    change(folder / "starter.ss", "0 # start from the control file", "1")
    for model in (asked, js.read_stock_synthesis(folder)):
        assert model.stated_priors["length_young_female"].fixed == 25 and model.data.confirmations
        assert any("is fixed at 27, but ss3.par has 25" in note for note in model.notes)
    assert js.read_stock_synthesis(folder, start="control").stated_priors["log_r0"].start == 6.5


@pytest.mark.parametrize(("version", "blamed"), [("3.30.21.00", True), ("3.30.22.00", False)])
def test_an_older_rule_is_named_as_the_likely_cause_of_a_mismatch(folder, version, blamed):
    rewrite(folder / "ss3.par", r"value = \S+", "value = 24.153")
    rewrite(folder / "ss_summary.sso", r"^TOTAL_LogL \S+", "TOTAL_LogL 24.153")
    rewrite(folder / "ss_summary.sso", r"^#V[^;]+", f"#V{version}")
    verdict = js.read_stock_synthesis(folder).notes[0]
    assert "DOES NOT MATCH" in verdict and ("fitted the initial catch to" in verdict) == blamed


def test_an_msy_from_the_formula_that_was_corrected_is_explained(survivorship):
    model = js.read_stock_synthesis(survivorship)
    assert model.settings.recruitment.equilibrium == "exact"
    earlier = at_start(with_earlier_equilibrium(model), with_results=True)["msy"]
    assert abs(earlier[0] / printed(survivorship, "Dead_Catch_MSY") - 1) > 0.05
    for label, value in zip(("Dead_Catch_MSY", "SSB_MSY"), earlier, strict=True):
        rewrite(survivorship / "ss_summary.sso", rf"^{label} \S+", f"{label} {value:.6g}")
    verdict, remark = js.read_stock_synthesis(survivorship).notes[:2]
    assert "MSY" not in verdict and "corrected in 3.30.24.2" in remark


@pytest.mark.parametrize("blocks", ["0 0", "1 0"], ids=["no blocks", "a multiplying block"])
def test_leaving_out_a_lasting_regime_changes_msy_and_not_the_history(blocks, tmp_path):
    changes = [("control.ss", REGIME, f"-5 5 -0.2 0 0 0 -1 0 0 0 0 0 {blocks}")]
    if blocks == "1 0":
        changes.append(("control.ss", AUTOCORRELATION, f"{AUTOCORRELATION}\n-5 5 0.3 0 0 0 -1"))
    model = js.read_stock_synthesis(inputs_of(changes, tmp_path / "model"))
    lasting, ended = (at_start(stock, True) for stock in (model, without_lasting_regime(model)))
    assert ended["b"] == pytest.approx(lasting["b"], rel=1e-12)
    assert ended["msy"][0] > 1.1 * lasting["msy"][0]


def test_a_scenario_converted_by_the_first_release_keeps_stock_synthesiss_rules(folder, tmp_path):
    out = tmp_path / "scenario" / "stock.yaml"
    jaxshark("init", folder, "--out", out)

    def has_the_rules():
        return plans_for(read_runs([out]))[0].model.settings.stock_synthesis_rules

    change(out, "stock_synthesis_rules: true", "stock_synthesis_rules: false")
    assert not has_the_rules()
    change(out, "  stock_synthesis_rules: false\n", "")
    assert has_the_rules()
    rewrite(out, "^# Written from.*", "")
    assert has_the_rules()
    rewrite(out, "^  objective: .*", "")
    assert not has_the_rules()


def test_a_fit_of_format_1_keeps_its_added_spawners(tmp_path):
    fit = js.load(SAVED)
    problem, x = fit.model.problem(), fit._uncertainty.best
    assert float(problem.objective(x)) == pytest.approx(fit.diagnostics["objective"], abs=1e-8)
    assert fit.warnings == json.loads((SAVED / "diagnostics.json").read_text())["warnings"]
    fit.save(tmp_path)
    assert js.load(tmp_path).model.settings.stock_synthesis_rules


def test_a_fit_of_format_1_says_if_its_reference_points_left_out_a_regime(tmp_path):
    record = json.loads((SAVED / "fit.json").read_text())
    record["priors"]["regime"] = {"fixed": -0.5}
    del record["model_sha256"]
    shutil.copytree(SAVED, tmp_path, dirs_exist_ok=True)
    (tmp_path / "fit.json").write_text(json.dumps(record))
    assert "leave out the regime. Fit it again." in js.load(tmp_path).warnings[0]
