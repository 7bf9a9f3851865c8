"""Every public name has an example in its docstring, which gives what it shows."""

import doctest
import re
import shutil

import pytest

import jaxshark as js
from benchmarks.shipped import ROOT
from tests.commands import jaxshark

NAMES = [name for name in js.__all__ if name != "__version__"]
*PREAMBLE, FITTING = (ROOT / "docs" / "python.md").read_text().split("```")[1].splitlines()[1:]
SLOW = re.compile(r"\b(fit|fit_many|jax|check_model|load|apply_rule|standardize)\b")


def examples(name):
    return doctest.DocTestParser().get_examples(getattr(js, name).__doc__)


def source(name):
    return "".join(example.source for example in examples(name))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    scenarios = shutil.copytree(ROOT / "scenarios", tmp_path_factory.mktemp("reference") / "all")
    shutil.copytree(ROOT / "tests/integrated/folder", scenarios / "tutorial" / "stock_synthesis")
    return scenarios / "tutorial"


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[pytest.mark.slow] if SLOW.search(source(n)) else []) for n in NAMES],
)
def test_the_example_gives_what_it_shows(name, folder, monkeypatch):
    assert examples(name), "give its docstring an Examples section"
    monkeypatch.chdir(folder)
    names = {"__name__": "example"}
    exec("\n".join(PREAMBLE), names)
    if re.search(r"(?<![.\w])fit\b", source(name)):
        exec(FITTING, names)
    if "simulated_shark/results" in source(name):
        shark = folder.parent / "simulated_shark"
        only_the_fit = ["--no-report", "--set", "projection=null", "--set", "diagnostics=null"]
        run = jaxshark("run", shark / "assessment.yaml", "--out", shark / "results", *only_the_fit)
        assert run.exit_code == 0
    test = doctest.DocTest(examples(name), names, name, None, None, None)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    assert runner.run(test).failed == 0
