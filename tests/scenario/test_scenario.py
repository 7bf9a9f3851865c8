import pytest

import jaxshark as js
from benchmarks.blacktip import SCENARIO
from jaxshark.scenario.merging import merged
from jaxshark.scenario.plan import plans_for
from jaxshark.scenario.runs import read_runs


@pytest.fixture
def runs(tmp_path):
    def runs(text, *changes, encoding="utf-8"):
        (tmp_path / "s.yaml").write_bytes(text.encode(encoding))
        return {run.name: run.sections for run in read_runs([tmp_path / "s.yaml"], changes)}

    return runs


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_without_runs_has_one_named_base_and_1e6_is_a_number(runs, encoding):
    found = runs("priors:\r\n  r0: {fixed: 1e6}\r\nprojection:\r\n", encoding=encoding)
    assert found == {"base": {"priors": {"r0": {"fixed": 1e6}}, "projection": {}}}


def test_runs_are_crossed_with_the_grid_and_set_comes_last(runs):
    text = """
    inference: {seed: 1, max_steps: 5}
    runs: {a: , b: {inference: {seed: 2}}}
    grid: {priors.r.fixed: [0.05, 0.1]}
    """
    found = runs(text, "inference.max_steps=9")
    assert list(found) == [f"{run},priors.r.fixed={r}" for run in "ab" for r in (0.05, 0.1)]
    assert found["b,priors.r.fixed=0.1"] == {
        "inference": {"seed": 2, "max_steps": 9},
        "priors": {"r": {"fixed": 0.1}},
    }


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"lognormal": {"median": 2}}, {"lognormal": {"median": 2, "sd": 1}, "bounds": [0, 9]}),
        (
            {"lognormal": {"mean": 2, "cv": 3}},
            {"lognormal": {"mean": 2, "cv": 3}, "bounds": [0, 9]},
        ),
        ({"normal": {"mean": 2, "sd": 3}}, {"normal": {"mean": 2, "sd": 3}, "bounds": [0, 9]}),
        ({"fixed": 20}, {"fixed": 20}),
        ({"bounds": None}, {"lognormal": {"median": 1, "sd": 1}}),
    ],
)
def test_naming_another_prior_replaces_the_old_one(change, expected):
    base = {"priors": {"r": {"lognormal": {"median": 1, "sd": 1}, "bounds": [0, 9]}}}
    assert merged(base, {"priors": {"r": change}})["priors"]["r"] == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("prior: {}", 's.yaml: unknown key "prior". Did you mean "priors"'),
        ("model: {}\nmodel: {}", 'line 2: the key "model" is repeated'),
        ("model:\n\ttype: x", "line 2.*Use spaces, not tabs"),
        ("model: {type: x", "not valid YAML"),
        ("model: !!python/object/apply:os.getcwd []", "not valid YAML"),
        ("version: 2", "Upgrade jaxshark"),
        ("", "not a scenario"),
        ("runs: {../up: {}}", "cannot name a folder"),
        ("runs: {summary.csv: {}}", "cannot name a folder"),
        ("runs: {NUL: {}}", "Windows reserves"),
        ("runs: {con.2020: {}}", "Windows reserves"),
        ("runs: {COM¹: {}}", "Windows reserves"),
        ("runs: {'a?': {}}", "Leave out the character '\\?'"),
        ("runs: {base.: {}}", "without a dot"),
        ("runs: {" + "鲨" * 90 + ": {}}", "270 bytes"),
        ("runs: {a: {}}\ngrid: {note: [" + "x" * 300 + "]}", "Shorten it, or its grid"),
        ("runs: {\u00e9: {}, e\u0301: {}}", "would share the folder"),
        ("runs: {a: {}, A: {}}", "would share the folder"),
        ("grid: {" + ", ".join(f"k{i}: [1, 2]" for i in range(30)) + "}", "Keep to 100,000"),
        ("model: &a {self: *a}", "nested too deeply"),
    ],
)
def test_a_bad_scenario_file_is_refused_in_words(runs, text, message):
    with pytest.raises(js.InputError, match=message):
        runs(text)


@pytest.mark.parametrize("name", ["基准、高", "आधार", "ฐานที่", "پیش\u200cفرض", "l'été", "console"])
def test_a_run_may_be_named_in_any_script(runs, name):
    assert list(runs(f'runs: {{"{name}": }}')) == [name]


def test_grid_values_that_differ_by_a_vowel_mark_get_their_own_folders(runs):
    assert list(runs("grid: {note: [कि, की]}")) == ["base,note=कि", "base,note=की"]


def test_every_problem_is_reported_once_with_its_key():
    changes = ["inference.method=mod", "projection.draws=many", "priors.r0=5", "model.weighting=x"]
    with pytest.raises(js.InputError) as error:
        plans_for(read_runs([SCENARIO], changes))
    keys = sorted(problem.split(": ")[1] for problem in error.value.problems)
    assert keys == ["inference.method", "model.weighting", "priors.r0", "projection.draws"]


def test_a_problem_of_some_runs_names_them():
    with pytest.raises(js.InputError, match=r"run nmfs_ll_se_only.*: data.series"):
        plans_for(read_runs([SCENARIO], ["data.indices=catch_numbers.csv", "model.indices=null"]))
