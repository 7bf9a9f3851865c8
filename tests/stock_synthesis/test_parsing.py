"""The first pass reads options that the second refuses, and keeps to Stock Synthesis's format."""

import pytest

import jaxshark as js
from benchmarks import peers
from jaxshark.data.stock_synthesis.options import Option
from jaxshark.data.stock_synthesis.output_files import read_par_file
from jaxshark.findings import Finding
from jaxshark.stock_synthesis.folder import InputFiles
from tests.stock_synthesis.variants import FIXED, inputs_of

CORPUS = peers.FOLDER / "stock_synthesis_corpus"
SHORT, LONG = "0 1 0.5 0 0 0 -1\n", f"0 1 0.5 {FIXED}\n"
PEAK = "20 70 35 0 0 0 2 0 0 0 0 0 0 0"
REFUSED = ("morph compositions", "2D autoregressive selectivity", "maximum economic yield")
# Each is a folder that uses it as Stock Synthesis's format asks.
OPTIONS = {
    "tag data": [
        ("data.ss", "0 # tags", "1\n1 1 0 5\n1 1 2003 1 999 0 2 100\n1 2004 1 1 7"),
        ("control.ss", "0 # tag parameters", "1\n" + LONG * 7),
    ],
    "morph compositions": [("data.ss", "0 # morph compositions", "1 1 2 0.01\n2003 7 1 0 9 4 5")],
    "generalised size compositions": [
        ("data.ss", "0 # generalised size compositions", "1 2 2 3 0.01 1\n20 40\n"),
        ("data.ss", "0 # tags", "1 2003 7 1 3 0 20 1 2 3 4\n0"),
    ],
    "the list format of composition controls": [
        ("data.ss", "1 # length compositions\n0 0.0001 1", "2\n1 0 0 0.0001 1"),
        (
            "data.ss",
            "-1 0.0001 0 0 0 0 1\n-1 0.0001 0 0 1 1 1",
            "1 1 0 0.0001 0 0 0 0 1\n1 2 0 0.0001 0 0 0 0 1\n"
            "2 0 0 0.0001 0 0 0 0 1\n3 0 -1 0.0001 0 0 1 1 1",
        ),
        ("data.ss", "5\n20 30 40", "-9999 0 0 0 0 0 0 0 0\n5\n20 30 40"),
    ],
    "2D autoregressive selectivity": [
        (
            "control.ss",
            "0 # 2D selectivity",
            f"1\n1 2001 2010 1 4 2 1 2 5 0 0\n{SHORT * 4}-9999 0 0 0 0 0 0 0 0 0 0",
        )
    ],
    "F method 4": [
        ("control.ss", "3 # F method\n3\n", "4\n3\n1 0.1 2\n-9998 0 0\n"),
        ("control.ss", "4 # iterations", "4\n1 2003 1 0.1 0.01 1\n-9999 0 0 0 0 0"),
    ],
    "trends in parameters": [
        ("control.ss", PEAK, "20 70 35 0 0 0 2 0 0 0 0 0 -1 0"),
        ("control.ss", "0 # 2D selectivity", SHORT * 3 + "0"),
    ],
    "time-varying parameters whose lines are generated": [
        ("control.ss", "1 1 1 1 1", "1 1 1 1 2"),
        ("control.ss", "15 60 33 0 0 0 3", "-12345 60 33 0 0 0 3"),
    ],
    "maximum economic yield": [("forecast.ss", "2 # MSY", "5 2\n1 10 2 1\n-9999 0 0 0")],
}


def problems_of(changes, tmp_path):
    with pytest.raises(js.InputError) as error:
        js.read_stock_synthesis(inputs_of(changes, tmp_path / "model"))
    return error.value.problems


@pytest.mark.parametrize("option", OPTIONS)
def test_the_files_are_read_to_their_ends_past_any_option(option, tmp_path):
    at_the_end = ("control.ss", "5 1 1 0.5 1", "11 1 1 0.5 1")
    *earlier, last = problems_of([*OPTIONS[option], at_the_end], tmp_path)
    assert [option in problem for problem in earlier] == [True] * (option in REFUSED)
    assert "a lambda on the priors" in last


def test_an_option_that_lacks_its_lines_is_named_before_the_fault(tmp_path):
    refusal, fault = problems_of([("control.ss", "0 # 2D selectivity", "1")], tmp_path)
    assert "2D autoregressive selectivity" in refusal and "expected" in fault


@pytest.mark.parametrize(
    "changes",
    [
        [("control.ss", "1 1 0 0 0 1\n3 1 0 1 0 0", "3 1 0 1 0 0\n1 1 0 0 0 1")],
        [("control.ss", "1 40 12 0 0 0 2", "1 40 12 0 0 -1 2")],
        [("data.ss", "1 1 0 0\n2 0 0 0\n3 1 5 0", "3 1 0 0\n2 0 0 0\n1 1 5 0")],
        [("data.ss", "40 0.01\n2002 1 1", "40 0.01 2002 1 1")],
        [("data.ss", "2002 7 1 1.3", "-999 0 0 0 0\n2002 7 1 1.3")],
    ],
    ids=["order of Q_setup", "negative prior type", "numbers of index units", "one line", "zeros"],
)
def test_what_stock_synthesis_ignores_changes_nothing(changes, tmp_path):
    plain = js.read_stock_synthesis(inputs_of([], tmp_path / "plain"))
    changed = js.read_stock_synthesis(inputs_of(changes, tmp_path / "changed"))
    assert (changed.settings, changed.stated_priors) == (plain.settings, plain.stated_priors)
    assert changed.data.catch.equals(plain.data.catch)
    assert changed.data.indices.equals(plain.data.indices)
    assert changed.data.notes and all(isinstance(note, Finding) for note in changed.data.notes)


@pytest.mark.skipif(not CORPUS.is_dir(), reason="the peers' data are not shipped")
def test_every_public_model_parses_to_the_end_with_the_parameters_of_its_par_file():
    folders = sorted(CORPUS.glob("*/"))
    assert len(folders) >= 43
    for folder in folders:
        files = InputFiles(folder)
        *_, control = files.parse()
        assert not files.faults
        par = read_par_file((folder / "ss3.par").read_text(), "ss3.par")
        if all(choice.option != Option.GENERATED_LINES for choice in files.choices):
            for group, lines in control.groups.items():
                assert len(lines) == len(par.groups.get(group, [])), (folder.name, group)
