"""The benchmark command, the ledger of published runs, and calibration. Nothing here is timed."""

import re
import sys
from functools import partial

import pandas as pd
import pytest
from scipy.stats import kstest

from benchmarks import __main__ as command
from benchmarks import headlines, pages, prior_stocks
from benchmarks.baselines import jags
from benchmarks.shipped import ROOT, path
from benchmarks.validation import calibration, ledger
from jaxshark.scenario.runs import read_runs

DOCS = "".join(page.read_text() for page in (ROOT / "docs").rglob("*.md"))


def test_every_table_has_one_place_in_the_manual_and_is_filled_in():
    assert sorted(re.findall(r"<!-- (\w+\.[\w.]+) -->\n\n\|", DOCS)) == sorted(command.TABLES)


def test_a_table_and_its_machine_replace_the_old_ones_and_nothing_else(tmp_path):
    text = "<!-- machine -->\n\n{}\n\n<!-- a -->\n\n| {} |\n\nWords.\n\n<!-- ab -->\n\n| 1 |\n"
    (tmp_path / "page.md").write_text(text.format("Old.", "old |\n| older"))
    pages.put(tmp_path, "a", "| new |", "New.")
    assert (tmp_path / "page.md").read_text() == text.format("New.", "new")


def test_the_readme_and_the_goals_have_the_manuals_figures():
    figures = (ROOT / headlines.PAGE).read_text()
    for file, table in headlines.PLACES.values():
        assert pages.markdown(table(figures)) in (ROOT / file).read_text()
    named = [one for row in (*headlines.HEADLINES, *headlines.GOALS) for one in row[2:]]
    for figure in (one for one in named if isinstance(one, headlines.Figure)):
        measured = len(pages.table_at(figures, f"speed.{figure.table}")) > 0
        assert (figure.read(figures) is not None) == measured, figure


def test_a_headline_is_the_least_ratio_of_its_rows():
    rows = pd.DataFrame({"work": ["a fit", "a fit", "peels"], "ratio": [1200.0, 1500.0, 0.5]})
    page = pages.replaced("<!-- speed.a -->\n", "speed.a", pages.markdown(rows))
    assert [headlines.Figure("a", "ratio", words).read(page) for words in ("a fit", "")] == [
        1200,
        0.5,
    ]


def test_an_absent_peer_is_skipped_with_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setattr(jags, "PRESENT", False)
    monkeypatch.setattr(command.timing, "keep_freed_memory", lambda: None)
    monkeypatch.setattr(sys, "argv", ["", "speed.state_space", "--out", str(tmp_path / "t.md")])
    command.main()
    written = (tmp_path / "t.md").read_text()
    assert written.count("apt-get install jags") == 2 and "jax 0." in written


def test_every_published_run_is_a_shipped_one_or_has_no_data_and_the_manual_counts_it():
    published = ledger.published_runs()
    ours = [run for key in published if (run := ledger.our_run(*key))]
    assert len(set(ours)) == len(ours) == sum(key[0] != "scs2007" for key in published)
    for scenario in {run.scenario for run in ours}:
        names = {run.name for run in read_runs([path(scenario)])}
        assert {run.run[0] for run in ours if run.scenario == scenario} <= names
    assert f"| total |  | {len(published)} |" in DOCS


def test_a_scenario_marks_an_inferred_setting_if_and_only_if_the_ledger_counts_one():
    inferred = {}
    for key in ledger.published_runs():
        if run := ledger.our_run(*key):
            inferred[run.scenario] = inferred.get(run.scenario, False) or ledger.is_inferred(*key)
    assert inferred == {name: "INFERRED" in path(name).read_text() for name in inferred}


@pytest.mark.parametrize(
    ("theirs", "close", "far"),
    [(0.045, 0.053, 0.0848), (0.1, 0.119, 0.13), (0.02, 0.0249, 0.026), (0.9, 0.83, 0.81)],
)
def test_a_depletion_agrees_within_a_fifth_or_its_rounding_and_never_beyond_0_08(
    theirs, close, far
):
    assert ledger.is_close("depletion", theirs, close)
    assert not ledger.is_close("depletion", theirs, far)


def test_the_readme_has_the_three_counts_of_the_ledger():
    printed, inferred, differ = re.search(
        r"\| total \|  \| \d+ \| (\d+) \| (\d+) \| (\d+) ", DOCS
    ).groups()
    readme = " ".join((ROOT / "README.md").read_text().split())
    assert f"{printed} agree as printed, {inferred} agree with" in readme
    assert f"{differ} differ" in readme


@pytest.mark.slow
def test_the_production_models_posterior_and_advice_are_calibrated():
    """The bound is three standard errors from what is claimed."""
    ranks = calibration.ranks_of(partial(prior_stocks.surviving, prior_stocks.production), 100)
    assert ranks["converged"].all()
    assert (ranks["limit"] < 0.3).mean() == pytest.approx(0.3, abs=0.137)
    assert kstest(ranks["limit"], "uniform").pvalue > 0.003
