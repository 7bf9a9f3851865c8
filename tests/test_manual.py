"""The manual's examples run as they are printed."""

import json
import re
import shlex

import jsonschema
import pytest

import jaxshark as js
from benchmarks.shipped import ROOT
from jaxshark.scenario.yaml_file import parse_yaml, read_yaml
from tests.commands import jaxshark, schaefer_scenario
from tests.every_model import blocks

SCHEMA = json.loads((ROOT / "docs" / "scenario.schema.json").read_text())
PAGES = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    schaefer_scenario(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_tutorial_reaches_a_report(folder):
    for line in "".join(blocks("docs/tutorial.md", "sh")).splitlines():
        if line.startswith("jaxshark"):
            assert jaxshark(*shlex.split(line)[1:]).exit_code == 0, line
    assert "P*" in (folder / "results" / "report.html").read_text()
    jsonschema.validate(read_yaml(folder / "assessment.yaml"), SCHEMA)
    assert jaxshark("init", "catch.csv", "indices.csv").exit_code == 2
    exec("".join(blocks("docs/tutorial.md", "python")), {})
    assert (folder / "kobe.pdf").exists()


def test_the_diagnostics_example(folder, capsys):
    exec("".join(blocks("docs/diagnostics.md", "python")), {})
    assert "retrospective" in capsys.readouterr().out


@pytest.mark.slow
def test_the_readme_example(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec("".join(blocks("README.md", "python")), {})
    assert "overfished" in capsys.readouterr().out


def test_the_published_schema_is_current_and_finds_slips():
    def keys(schema):
        return {name: set(one.get("properties", ())) for name, one in schema["$defs"].items()}

    assert keys(SCHEMA) == keys(json.loads(jaxshark("schema").output)), "run: jaxshark schema"
    validator = jsonschema.Draft202012Validator(SCHEMA)
    for path in (ROOT / "scenarios").glob("*/*.yaml"):
        validator.validate(read_yaml(path))
    for slip in (
        "model: {shape: fix}",
        "inference: {method: mode, target_ess: 5000}",
        "priors: {r: {lognorm: {}}}",
        "runs: {a: {projection: {years: 0}}}",
    ):
        assert not validator.is_valid(parse_yaml(slip, "slip"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_scenarios_are_valid_and_its_links_lead_somewhere(page):
    for block in blocks(page, "yaml"):
        if page.name != "new-model.md":  # its model is not a shipped one
            jsonschema.validate(parse_yaml(block, page.name), SCHEMA)
    for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
        assert (page.parent / link).exists(), link


def test_the_reference_has_every_public_name():
    page = (ROOT / "docs" / "python.md").read_text()
    assert [name for name in js.__all__ if f"`{name}`" not in page] == []
