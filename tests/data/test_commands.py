"""What `init`, `check` and the report tell the user of their tables."""

import pytest

import jaxshark as js
from jaxshark.columns import csv_text, read_results
from jaxshark.report.overview import Contents, Overview
from jaxshark.report.page import report_files
from jaxshark.scenario.inputs import InputCache
from jaxshark.scenario.yaml_file import parse_yaml, read_yaml
from tests.commands import jaxshark
from tests.data.tables import CATCH, CV, INDEX, LINE, OTHER, TRAWL, saved, table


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


def test_init_writes_the_roles_so_that_a_later_column_is_not_guessed_at(tmp_path):
    columns = {"trawl": TRAWL, "line": LINE, "total": CATCH, "month": 7, "cpue": INDEX, "cv": CV}
    jaxshark("init", saved(tmp_path, table(columns)), "--out", "a.yaml")
    section = read_yaml(tmp_path / "a.yaml")["data"]
    assert section["columns"]["catch"]["value"] == ["trawl", "line"]
    of_index = {"value": ["cpue"], "error": ["cv"], "time": "month", "ignore": ["total"]}
    assert section["columns"]["indices"] == of_index
    assert InputCache().data(tmp_path, section).notes == ()
    saved(tmp_path, table(columns | {"boats": OTHER}))
    data = InputCache().data(tmp_path, section)
    assert (list(data.catch), data.series) == (["trawl", "line"], ("cpue",))
    assert '"boats" is not in' in data.notes[0]


def test_a_doubt_that_the_written_roles_would_silence_stays_in_the_scenario(tmp_path):
    indices = saved(tmp_path, table({"a": INDEX, "b": INDEX / 2}))
    jaxshark("init", "catch.csv", indices, "--out", "a.yaml")
    assert "counted twice" in read_yaml(tmp_path / "a.yaml")["note"]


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


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("{rule: hockey_stick, target: 0,8}", "0,8 has a decimal comma. Write 0.8"),
        ("{lognormal: {median: 0,25, sd: 1}}", "Write 0.25"),
        ("[{mean: -1,5e3}]", "Write -1.5e3"),
        ("{productivity:0.7}", 'space is missing .* "productivity: 0.7"'),
        ("{a: 1, productivity = 0.7}", 'Write "productivity: 0.7"'),
        ("{retrospective}", '"retrospective" is a key with no value'),
        ("{0.1, 0.2}", "a list in"),
        ("{note: low catch, high M}", "comma in quotes"),
        ("[0,5, 0,8]", "Write 0.5, with no decimal comma"),
        ("[0, 0,5, 1]", "Write 0.5"),
        ("[0,05]", "Write 0.05"),
    ],
)
def test_an_entry_that_a_slip_has_split_or_joined_is_refused(value, cause):
    with pytest.raises(js.InputError, match=f"a.yaml, line 2: .*{cause}"):
        parse_yaml(f"years: 5\nkey: {value}", "a.yaml")


def test_a_key_can_still_be_removed_and_a_run_needs_only_its_name():
    text = "a: &a {r: null, k: ~, m: , 1990: 1,1991: 2,}\nruns: {base}\nb: {<<: *a}\nc: [0,5, 10]"
    removing = {"r": None, "k": None, "m": None, "1990": 1, "1991": 2}
    expected = {"a": removing, "runs": {"base": None}, "b": removing, "c": [0, 5, 10]}
    assert parse_yaml(text, "a.yaml") == expected


def test_a_decimal_comma_outside_braces_is_named():
    with pytest.raises(js.InputError, match="no decimal comma"):
        js.read_data(catch="catch.csv", catch_multiplier=parse_yaml("0,8", "--set"))


def test_a_name_that_is_guarded_against_formulas_reads_back_as_it_was(tmp_path):
    names = ["-20%", "=SUM(A1)", "@sea", "'-quoted", "'t Zand"]
    written = table(dict.fromkeys(names, CATCH) | {"rule": names * 4})
    path = saved(tmp_path, csv_text(written))
    assert "'=SUM(A1)" in path.read_text()
    assert read_results(path, ()).to_dict("list") == written.to_dict("list")
    assert list(js.read_data(catch=path, columns={"catch": {"value": names}}).catch) == names


def test_a_list_without_spaces_is_still_a_list():
    text = "a: [0,100,200]  # not [50,000]\nb: ['1,000', 0.5,100]\nnote: about 50,000 t"
    assert parse_yaml(text, "a.yaml") == {
        "a": [0, 100, 200],
        "b": ["1,000", 0.5, 100],
        "note": "about 50,000 t",
    }


def test_init_states_an_indexs_months_and_still_warns_that_the_catchs_are_dropped(tmp_path):
    saved(tmp_path, table({"month": 7, "catch": CATCH}), "catch.csv")
    result = jaxshark("init", "catch.csv", saved(tmp_path, table({"month": 3, "cpue": INDEX})))
    warnings = [line for line in result.output.splitlines() if line.startswith("Warning")]
    assert [line.split(": ")[1] for line in warnings] == ["catch.csv"]
