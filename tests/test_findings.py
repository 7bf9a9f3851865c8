"""A finding keeps its code and level from the model to the saved fit, checklist and terminal."""

import json
import pickle
from dataclasses import replace

import pytest

import jaxshark as js
from jaxshark.findings import Finding, not_converged, recorded
from jaxshark.report.overview import Overview, shared_warnings
from tests import biomass_stock as stock

FAULT = not_converged("a chain is stuck.", "Try again. Or wait.")


@pytest.fixture(scope="module")
def fit():
    return js.fit(js.SurplusProduction(stock.model().data), "mode")


def unconverged(fit):
    findings = [Finding("run_note", "A remark. It comes first.", level="note"), FAULT]
    return replace(fit, diagnostics=fit.diagnostics | recorded(findings) | {"converged": False})


def test_a_fit_has_a_record_of_each_warning_and_saves_it(fit, tmp_path):
    records = fit.diagnostics["findings"]
    assert [Finding(**record) for record in records] == fit.warnings
    assert set(map(type, fit.warnings)) == {str}
    assert "default_priors" in [record["code"] for record in records]
    fit.save(tmp_path)
    assert json.loads((tmp_path / "diagnostics.json").read_text())["findings"] == records
    assert js.load(tmp_path).diagnostics["findings"] == records


def test_plain_text_from_a_models_review_becomes_a_finding(monkeypatch):
    monkeypatch.setattr(js.SurplusProduction, "review", lambda *_: ["Look here."])
    records = js.fit(stock.model(), "mode").diagnostics["findings"]
    assert [record["code"] for record in records if record["sentence"] == "Look here."] == ["other"]


@pytest.mark.parametrize("with_records", [True, False])
def test_the_checklist_finds_the_failure_among_other_warnings(fit, tmp_path, with_records):
    fit = unconverged(fit)
    if not with_records:
        del fit.diagnostics["findings"]
    fit.save(tmp_path)
    loaded = js.load(tmp_path)
    assert loaded.warnings == fit.warnings
    assert js.checklist(loaded).iloc[0].tolist() == [
        "convergence",
        "failed",
        FAULT.sentence,
        FAULT.remedy,
    ]


def test_warnings_are_ranked_by_code_and_level_whatever_their_words():
    findings = [
        Finding("failed_refits", "Some refits did not converge."),
        Finding("catch_only", "An assumption.", level="changes the answer"),
        Finding("not_converged", "It is stuck."),
    ]
    run = Overview("base", converged=False, warnings=list(findings))
    for copy in (Overview(**json.loads(json.dumps(run.plain()))), pickle.loads(pickle.dumps(run))):
        assert [shared.text for shared in shared_warnings([copy])] == findings[::-1]


def test_a_folder_that_holds_only_text_keeps_its_ranking():
    texts = ["Slight.", "Counted twice.", str(FAULT)]
    run = Overview("base", warnings=list(texts), cautions=["Counted twice."])
    assert [shared.text for shared in shared_warnings([run])] == texts[::-1]


def test_findings_with_figures_of_the_run_are_shared_by_code_and_subject():
    stated = {"a": ("Up to 5.", "k"), "b": ("Up to 6.", "k"), "c": ("Up to 1.", "r0")}
    runs = [
        Overview(run, warnings=[Finding("open_scale", text, subject=subject)])
        for run, (text, subject) in stated.items()
    ]
    assert shared_warnings(runs) == [
        ("a and b", "Up to 5. (As in a; the details differ by run.)"),
        ("c", "Up to 1."),
    ]


def test_other_findings_are_shared_only_if_they_say_the_same():
    texts = {"a": "No index in 1990.", "b": "No index in 1990.", "c": "No index in 2005."}
    runs = [Overview(run, warnings=[Finding("gap", texts[run])]) for run in texts]
    assert shared_warnings(runs) == [("a and b", texts["a"]), ("c", texts["c"])]


def test_saving_again_later_gives_the_same_bytes(fit, monkeypatch):
    files = fit._files()
    monkeypatch.setattr("time.time", lambda: 2e9)
    assert fit._files() == files
