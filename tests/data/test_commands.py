"""What `init`, `check` and the report tell the user of their tables."""

import pytest

import jaxshark as js
from jaxshark.report.overview import Contents, Overview
from jaxshark.report.page import report_files
from jaxshark.scenario.yaml_file import parse_yaml, read_yaml
from tests.commands import jaxshark
from tests.data.tables import CATCH, CV, INDEX, saved, table


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, table({"catch": CATCH}), "catch.csv")


def test_init_writes_a_weighting_that_uses_the_errors(tmp_path):
    cpue, se = (saved(tmp_path, table({"a": one}), name) for one, name in ((INDEX, "a"), (CV, "b")))
    jaxshark("init", "catch.csv", cpue, se, "--out", "with.yaml")
    jaxshark("init", "catch.csv", cpue, "--out", "without.yaml")
    assert read_yaml(tmp_path / "with.yaml")["model"]["weighting"] == "added_variance"
    assert read_yaml(tmp_path / "without.yaml")["model"]["weighting"] == "common_sigma"


def test_init_and_check_show_the_role_of_each_column(tmp_path):
    path = saved(tmp_path, table({"Stock": "north", "ct": CATCH, "TAC": 900, "bt": INDEX}))
    started = jaxshark("init", path, "--set", "data.stock=north", "--out", "stock/a.yaml")
    for result in (started, jaxshark("check", "stock/a.yaml")):
        assert result.exit_code == 0
        for role in ('"Stock": stock (north)', '"ct": catch', '"bt": index', '"TAC": left out'):
            assert role in result.output


def test_init_takes_effort_in_place_of_an_index(tmp_path):
    saved(tmp_path, table({"boats": CATCH / INDEX}), "effort.csv")
    jaxshark("init", "catch.csv", "--set", "data.effort=effort.csv", "--out", "stock/a.yaml")
    assert "cpue: 20 values" in jaxshark("check", "stock/a.yaml").output


def test_a_caution_comes_before_any_result_in_the_report(tmp_path):
    runs = [Overview("a", cautions=["Discards are left out."]), Overview("b")]
    page = report_files(tmp_path, Contents(runs), ())["report.html"].decode()
    assert page.index("Discards are left out. (In a.)") < page.index("The 2 runs")


@pytest.mark.parametrize(
    ("value", "advice"),
    [
        ("[50,000, 100,000]", "Write 50000;"),
        ("[50,000]", "Write 50000;"),
        ("[0, 12,500, 25,500]", "Write 12500;"),
        ("[1,250,000]", "Write"),
        ("{median: 11,500, sd: 1}", "Write 11500;"),
    ],
)
def test_grouped_thousands_in_a_scenario_are_refused(value, advice):
    with pytest.raises(js.InputError, match=f"a.yaml, line 2: .* {advice}"):
        parse_yaml(f"years: 5\ncatch: {value}", "a.yaml")


def test_a_list_without_spaces_is_still_a_list():
    text = "a: [0,100,200]  # not [50,000]\nb: ['1,000', 0.5,100]\nnote: about 50,000 t"
    assert parse_yaml(text, "a.yaml") == {
        "a": [0, 100, 200],
        "b": ["1,000", 0.5, 100],
        "note": "about 50,000 t",
    }
