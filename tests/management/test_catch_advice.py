"""Each solved figure is put back into a projection, which must cross its probability there."""

import math

import pytest

import jaxshark as js

FUTURES = {"draws": 100, "interim": 2}


@pytest.fixture(scope="module")
def advice(depleted_fit):
    return js.advise(depleted_fit, **FUTURES)


def either_side(fit, kind, level, quantity, years=60):
    levels = [level * 0.9999, level * 1.0001]
    table = js.project(fit, years=years, **{kind: levels}, **FUTURES).decision_table(quantity)
    return table.iloc[0], table.iloc[1]


def test_the_rebuilding_year_is_the_first_with_70_percent_and_no_fishing(depleted_fit, advice):
    rebuilt = js.project(depleted_fit, f=0, **FUTURES).decision_table("p_b_gt_bmsy").iloc[0]
    assert advice["rebuilding_year_unfished"] == rebuilt.index[rebuilt >= 0.7][0]
    assert advice["rebuilding_year_unfished"] - 2022 <= 10
    assert advice["rebuilding_target_year"] == advice["rebuilding_year_unfished"]


def test_a_slow_rebuilding_is_allowed_one_generation_more(depleted_fit):
    collapse = {"draws": 100, "interim": {"years": 4, "f": 2}}
    advice = js.advise(depleted_fit, **collapse)
    assert advice["rebuilding_year_unfished"] - 2024 > 10
    extra = advice["rebuilding_target_year"] - advice["rebuilding_year_unfished"]
    assert extra == round(depleted_fit.estimates["generation_time"])


def test_a_stock_that_cannot_rebuild_in_time_gets_no_catch(depleted_fit):
    advice = js.advise(depleted_fit, horizon=2, **FUTURES)
    assert math.isnan(advice["rebuilding_target_year"])
    assert "rebuilding_catch_70" not in advice
    assert "does not rebuild" in str(advice)


@pytest.mark.parametrize("kind", ["f", "catch"])
@pytest.mark.parametrize("percent", [50, 70])
def test_rebuilding_levels_just_meet_their_probability(depleted_fit, advice, kind, percent):
    below, above = either_side(
        depleted_fit, kind, advice[f"rebuilding_{kind}_{percent}"], "p_b_gt_bmsy"
    )
    year = advice["rebuilding_target_year"]
    assert below[year] >= percent / 100 > above[year]


@pytest.mark.parametrize("percent", [50, 70])
def test_the_cut_in_f_just_ends_overfishing(depleted_fit, advice, percent):
    left = 1 - advice[f"f_reduction_{percent}"]
    below, above = either_side(depleted_fit, "f_multiple", left, "p_f_gt_fmsy")
    assert below[2022] <= (100 - percent) / 100 < above[2022]


def test_p_star_figures_just_meet_the_accepted_risk(depleted_fit, advice):
    below, above = either_side(depleted_fit, "f", advice["p_star_f"], "p_f_gt_fmsy")
    assert below[2022] <= 0.3 < above[2022]
    below, above = either_side(depleted_fit, "catch", advice["p_star_first_catch"], "p_f_gt_fmsy")
    assert below[2022] <= 0.3 < above[2022]
    below, above = either_side(depleted_fit, "catch", advice["p_star_catch"], "p_f_gt_fmsy", 30)
    assert below.loc[2022:].max() <= 0.3 < above.loc[2022:].max()


def test_a_healthy_stock_gets_a_sustaining_catch_and_no_rebuilding_plan(blacktip_fit):
    futures = {"years": 120, "interim": 3}
    advice = js.advise(blacktip_fit, **futures)
    assert "rebuilding_target_year" not in advice
    assert "f_reduction_50" not in advice
    projection = js.project(blacktip_fit, catch=advice["sustaining_catch"] * 0.9999, **futures)
    lowest = projection.decision_table("p_b_gt_bmsy").min(axis=None)
    highest = projection.decision_table("p_f_gt_fmsy").max(axis=None)
    assert min(lowest - 0.7, 0.3 - highest) == pytest.approx(0.0005, abs=0.00051)
