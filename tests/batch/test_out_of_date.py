"""A result that its scenario would no longer give never passes for a current one."""

import json
import shutil

import pandas as pd
import pytest

import jaxshark as js
from jaxshark.batch import owned, work
from jaxshark.report.chapter import Chapter
from tests.commands import jaxshark, schaefer_scenario
from tests.diagnostics.faults import fitted

RUNS = {"base": {}, "other": {"inference": {"seed": 2}}}


@pytest.fixture(autouse=True)
def in_a_project_without_figures(tmp_path, monkeypatch):
    (tmp_path / "project").mkdir()
    monkeypatch.chdir(tmp_path / "project")
    monkeypatch.setattr(Chapter, "_draw", lambda *_: [])
    monkeypatch.setattr(Chapter, "probability", "")
    monkeypatch.setattr("jaxshark.report.page.comparison", lambda _: None)


@pytest.fixture
def project(tmp_path):
    schaefer_scenario(tmp_path / "project", runs=RUNS)
    run()
    return tmp_path / "project"


def run(*flags, scenario="stock.yaml"):
    result = jaxshark("run", scenario, "--out", "out", *flags)
    assert result.exit_code == 0, result.output
    return result.output


def correct_a_catch(project):
    catch = project / "catch.csv"
    catch.write_text(catch.read_text().replace("2019,600", "2019,1600"))


def summarised(out):
    return list(pd.read_csv(out / "summary.csv")["run"].dropna().unique())


def page(out):
    return (out / "report.html").read_text()


def test_a_renamed_run_on_corrected_data_leads_and_the_old_one_is_marked(project):
    out = project / "out"
    assert "overfishing is not occurring" in page(out)
    correct_a_catch(project)
    scenario = json.loads((project / "stock.yaml").read_text())
    (project / "stock.yaml").write_text(json.dumps(scenario | {"runs": {"corrected": {}}}))
    assert "base and other (the scenario no longer has this run)" in run()
    assert summarised(out) == ["corrected"]
    assert "overfishing is occurring" in page(out)
    assert "overfishing is not occurring" not in page(out)
    assert set(pd.read_csv(out / "out_of_date.csv")["run"]) == set(RUNS)
    assert js.load(out / "base").warnings[0].startswith("This run is out of date")
    jaxshark("report", out, "--only", "base")
    assert page(out).index("This run is out of date") < page(out).index("is not occurring")


def test_a_run_that_only_leaves_out_is_out_of_date_once_its_data_change(project):
    run("--only", "other")
    assert summarised(project / "out") == ["base", "other"]
    correct_a_catch(project)
    assert "base (its data or settings have changed)" in run("--only", "other")
    assert summarised(project / "out") == ["other"]


def test_a_report_sees_changed_data_and_sees_them_put_back(project):
    out = project / "out"
    correct_a_catch(project)
    assert "have changed" in jaxshark("report", out).output
    assert (summarised(out), "overfishing is" in page(out)) == ([], False)
    schaefer_scenario(project, runs=RUNS)
    assert "Out of date" not in jaxshark("report", out).output
    assert summarised(out) == ["base", "other"]
    assert not list(out.rglob("OUT_OF_DATE.txt")) + list(out.glob("out_of_date.csv"))


def test_runs_of_another_scenario_or_another_set_stay_but_do_not_lead(project):
    run("--only", "other", "--set", "data.catch_multiplier=1.1")
    assert summarised(project / "out") == ["other", "base"]
    scenario = json.loads((project / "stock.yaml").read_text())
    (project / "second.yaml").write_text(json.dumps(scenario | {"runs": {"third": {}}}))
    run(scenario="second.yaml")
    assert summarised(project / "out") == ["third", "other", "base"]
    (project / "stock.yaml").unlink()
    assert "cannot be found" in run(scenario="second.yaml")
    assert summarised(project / "out") == ["third"]


def test_a_run_that_records_no_scenario_is_said_to_be_of_an_earlier_version(project):
    owned.amend(project / "out" / "base", origin=None)
    output = run("--only", "other", "--no-report")
    assert "base (an earlier version of jaxshark" in output
    assert '"catch": catch' in output


def test_an_earlier_versions_results_outlive_a_new_setting_but_not_a_new_catch(
    project, monkeypatch
):
    schaefer_scenario(project, runs=RUNS, ensemble={})
    run("--no-report")
    settings = type(js.load(project / "out" / "base").model.settings)
    plain = settings.plain
    monkeypatch.setattr(settings, "plain", lambda self: plain(self) | {"added_since": False})
    monkeypatch.setattr("jaxshark.batch.provenance.__version__", "99.0")
    jaxshark("report", "out")
    assert summarised(project / "out") == ["base", "other", "ensemble"]
    schaefer_scenario(project, runs=RUNS | {"other": {"model": {"shape": "fox"}}})
    jaxshark("report", "out")
    assert summarised(project / "out") == ["base"]
    correct_a_catch(project)
    assert "base and other (its data or settings have changed)" in jaxshark("report", "out").output


def test_results_hold_when_moved_with_their_scenario_and_say_so_when_without(
    project, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    moved = project.rename(tmp_path / "moved")
    assert jaxshark("report", moved / "out").output.startswith("The report is")
    sent = (moved / "out").rename(tmp_path / "sent")
    assert "were not checked" in jaxshark("report", sent).output
    assert (summarised(sent), "were not checked" in page(sent)) == (["base", "other"], True)


def test_an_ensemble_is_out_of_date_with_any_member_or_its_weights(project):
    schaefer_scenario(project, runs=RUNS, ensemble={})
    run("--no-report")
    run("--no-report", "--only", "base")
    assert summarised(project / "out") == ["base", "other", "ensemble"]
    for change in (
        {"runs": RUNS, "ensemble": {"weights": {"base": 3, "other": 1}}},
        {"runs": RUNS | {"other": {"inference": {"seed": 3}}}, "ensemble": {}},
        {"runs": RUNS},
    ):
        schaefer_scenario(project, **change)
        run("--no-report", "--only", "base")
        assert "ensemble" not in summarised(project / "out")


def test_a_kill_leaves_a_summary_and_a_report_that_say_so(project, tmp_path, monkeypatch):
    def carried_out(plan, *rest, real=work.carried_out):
        if plan.run.name == "other":  # a kill here would leave the folder as it is now
            shutil.copytree(project / "out", project / "killed")
        return real(plan, *rest)

    correct_a_catch(project)
    monkeypatch.setattr(work, "carried_out", carried_out)
    run()
    killed = project / "killed"
    assert pd.read_csv(killed / "summary.csv")["warning"].str.contains("runs are missing").all()
    assert (summarised(killed), "overfishing is" in page(killed)) == ([], False)
    assert "These results are incomplete" in page(killed)
    assert "out of date" in js.load(killed / "other").warnings[0]
    assert "other (its data or settings have changed)" in jaxshark("report", killed).output
    assert summarised(killed) == ["base"]


def test_a_folder_of_the_first_release_opens_and_is_brought_up_to_date(project):
    out = project / "out"
    for name in RUNS:
        owned.amend(out / name, origin=None, fingerprint="of other software")
    assert jaxshark("report", out).exit_code == 0
    assert summarised(out) == ["base", "other"]
    run("--only", "other")
    assert summarised(out) == ["other"]


def test_another_fit_is_not_taken_for_a_runs_own(project):
    out, another = project / "out", fitted(priors={"r": js.fixed(0.2)})
    with pytest.raises(js.InputError, match=r"residuals.* from another fit"):
        another.save(out / "base")
    another.save(project / "another")
    shutil.copytree(project / "another", out / "base", dirs_exist_ok=True)
    assert "base (its saved fit has been replaced" in jaxshark("report", out).output
