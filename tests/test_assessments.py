"""The shipped scenarios against the 2002 and 2006 reports."""

import pytest

from benchmarks.shipped import ROOT, figures, fitted
from jaxshark.scenario.plan import plans_for
from jaxshark.scenario.runs import read_runs

slow = pytest.mark.slow


@pytest.mark.parametrize(
    "file", sorted(ROOT.glob("scenarios/*/*.yaml")), ids=lambda file: file.stem
)
def test_every_shipped_scenario_passes_the_check(file):
    assert plans_for(read_runs([file]))


@slow
@pytest.mark.parametrize("catch", ["updated", "baseline"])
@pytest.mark.parametrize("stock", ["complex", "sandbar", "blacktip"])
def test_depletion_under_equal_weights_is_that_of_tables_17_to_22(stock, catch):
    fit = fitted(f"lcs2002/{stock}", catch)
    assert fit.converged
    printed = figures("lcs2002", f"{catch}_bsp_equal", stock)["n_over_k"]
    assert fit.estimates["depletion"] == pytest.approx(printed, abs=0.08)


@slow
def test_the_stated_prior_of_k_is_found_to_decide_the_result():
    assert "k" in fitted("lcs2002/sandbar", "baseline_stated_k").diagnostics["decided_by_bound"]


@slow
def test_the_updated_complex_under_inverse_variance_weights_is_table_17():
    estimates = fitted("lcs2002/complex", "updated_inverse_variance").estimates
    assert estimates["depletion"] == pytest.approx(0.59, abs=0.08)
    assert (estimates["r"], estimates["k"]) == pytest.approx((0.48, 3.666e6), rel=0.2)


@slow
def test_the_sex_structured_dusky_base_run_keeps_our_own_depletion():
    """A regression test. Table 4.12 has 0.21, and docs/validation.md lists the run as differing."""
    fit = fitted("dusky2006/age_structured")
    assert fit.converged
    assert fit.estimates["biomass_depletion"] == pytest.approx(0.159, abs=0.001)


@slow
@pytest.mark.parametrize(
    ("run", "theirs"), [("base", "inverse_variance"), ("spreadsheet", "spreadsheet")]
)
def test_the_dusky_runs_are_table_4_4s_columns(run, theirs):
    fit, printed = (
        fitted("dusky2006/production", run),
        figures("dusky2006", f"baseline_bsp_{theirs}"),
    )
    assert fit.converged and fit.status.overfished
    assert fit.status.overfishing == (run == "base")
    assert fit.estimates["depletion"] == pytest.approx(printed["b_over_k"], abs=0.01)
