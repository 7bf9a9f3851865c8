import weakref

import numpy as np
import pandas as pd
import pytest

import jaxshark as js
from jaxshark.management import sections
from jaxshark.management.ensemble import status_draws
from jaxshark.management.sections import SectionedSimulation
from jaxshark.management.settings import Futures, Schedule


@pytest.fixture
def of_100(monkeypatch):
    monkeypatch.setattr(sections, "MOST_DRAWS", 100)


def test_sections_give_the_figures_of_all_their_draws(depleted_fit, of_100):
    parts = SectionedSimulation(depleted_fit, Futures(draws=1990), "").each(
        lambda one: next(one.blocks(Schedule(catch=120), 30)).b / one.reference["b0"]
    )
    depletion = np.hstack(parts)
    assert len(parts) == 20 and len(np.unique(depletion[0])) == 1990
    table = js.project(depleted_fit, catch=120, draws=1990).decision_table
    np.testing.assert_allclose(table("depletion").iloc[0], depletion.mean(axis=1))
    np.testing.assert_allclose(table("p_b_lt_0_2_b0").iloc[0], (depletion < 0.2).mean(axis=1))
    below = (table("depletion_q70").iloc[0].to_numpy() > depletion.T).mean(axis=0)
    np.testing.assert_allclose(below, 0.7, atol=0.02)
    assert status_draws(depleted_fit, 200)["depletion"].nunique() > 150  # a chain may stay put


def test_advice_from_sections_meets_its_probabilities(depleted_fit, of_100):
    advice = js.advise(depleted_fit, draws=1000)
    years = int(advice["rebuilding_target_year"]) - 2019
    catches = [advice["rebuilding_catch_50"], advice["rebuilding_catch_70"]]
    rebuilt = js.project(depleted_fit, catch=catches, years=years, draws=1000)
    np.testing.assert_allclose(
        rebuilt.decision_table("p_b_gt_bmsy").iloc[:, -1], [0.5, 0.7], atol=0.03
    )
    risk = js.project(depleted_fit, catch=advice["p_star_catch"], draws=1000)
    assert risk.decision_table("p_f_gt_fmsy").iloc[0].max() == pytest.approx(0.3, abs=0.03)


def test_one_section_is_in_memory_and_the_same_each_time(depleted_fit, of_100):
    four = SectionedSimulation(depleted_fit, Futures(draws=400), "")
    assert [held() is not None for held in four.each(weakref.ref)] == [False] * 3 + [True]
    first, again = (js.project(depleted_fit, catch=120, draws=400).table() for _ in range(2))
    pd.testing.assert_frame_equal(first, again, check_exact=True)


@pytest.mark.parametrize(
    ("found", "level"),
    [
        ([1, 2, 3, 6], 3),
        ([np.nan, 2, 3, 3], 2),
        ([np.nan, np.nan, 3, 3], np.nan),
        ([np.inf, np.inf, 1, 5], 4),
        ([np.inf, np.inf, np.inf, 5], np.inf),
    ],
)
def test_no_level_or_any_level_needs_most_sections(depleted_fit, of_100, monkeypatch, found, level):
    monkeypatch.setattr(SectionedSimulation, "simulation", lambda _, section: section)
    four = SectionedSimulation(depleted_fit, Futures(draws=400), "")
    np.testing.assert_equal(four.levels(lambda section: [found[section]]), [level])
