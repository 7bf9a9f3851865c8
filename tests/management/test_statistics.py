"""The Kobe II matrix, thresholds, reference periods and a projection's draws."""

import numpy as np
import pytest

import jaxshark as js
from tests.simulated import series

CERTAIN = {"uncertainty": "none", "process_error": {"sd": 0}, "draws": 100}


@pytest.fixture(scope="module")
def projection(depleted_fit):
    thresholds = {"bmsy": [0.5], "b0": [0.35], "fmsy": [0.75], "year": [1990, 2019]}
    return js.project(depleted_fit, catch=[60, 150], draws=100, years=35, thresholds=thresholds)


def test_every_probability_is_a_share_of_the_draws(projection):
    draws = projection.draws()
    stock, fishing = draws["b_over_bmsy"], draws["f_over_fmsy"]
    events = {
        "p_green": (stock > 1) & (fishing <= 1),
        "p_b_gt_0_5_bmsy": stock > 0.5,
        "p_b_gt_0_35_b0": draws["depletion"] > 0.35,
        "p_f_gt_0_75_fmsy": fishing > 0.75,
        "p_capped": draws["capped"],
    }
    for name, happens in events.items():
        shares = happens.groupby([draws["policy"], draws["year"]], sort=False).mean()
        np.testing.assert_allclose(projection.decision_table(name).to_numpy().ravel(), shares)
    assert "p_b_gt_0_5_bmsy" in projection.decision_table()


def test_the_joint_probability_lies_within_the_frechet_bounds_and_is_neither_margin(projection):
    matrix = projection.kobe_matrix()
    green, stock, fishing = (matrix.loc[p] for p in ("p_green", "p_b_gt_bmsy", "p_f_le_fmsy"))
    assert (green <= np.minimum(stock, fishing) + 1e-12).all(axis=None)
    assert (green >= stock + fishing - 1 - 1e-12).all(axis=None)
    assert (green < stock).any(axis=None) or (green < fishing).any(axis=None)
    assert list(projection.kobe_matrix([2025, 2030]).columns) == [2025, 2030]


def test_a_past_year_is_compared_with_each_draws_own_stock(projection, depleted_fit):
    last, now = (projection.decision_table(name) for name in ("p_b_gt_b_2019", "p_b_gt_b_now"))
    np.testing.assert_array_equal(last, now)
    certain = js.project(depleted_fit, catch=0, thresholds={"year": 2000}, **CERTAIN)
    above = certain.decision_table("b") > series(depleted_fit, "b")[10]
    assert 0 < above.to_numpy().mean() < 1
    np.testing.assert_array_equal(certain.decision_table("p_b_gt_b_2000"), above)


def test_one_policys_draws_in_some_years_are_those_of_the_whole(projection):
    whole = projection.draws().query("policy == '150' and year == 2052").reset_index(drop=True)
    assert projection.draws("150", years=[2052]).equals(whole)


def test_multiples_are_of_the_mean_of_the_reference_years(depleted_fit):
    projection = js.project(
        depleted_fit,
        interim={"years": 1, "f_multiple": 1, "reference_year": [1995, 2010]},
        f_multiple=0.5,
        catch_multiple=0.1,
        reference_year=[2017, 2018, 2019],
        years=3,
        **CERTAIN,
    )
    past_f, past_catch = (series(depleted_fit, name) for name in ("f", "predicted_total_catch"))
    f, catch = projection.decision_table("f"), projection.decision_table("catch")
    np.testing.assert_allclose(f[2020], past_f[[5, 20]].mean())
    assert f.loc["0.5x_f_2017-2019", 2021] == pytest.approx(past_f[-3:].mean() / 2)
    assert catch.loc["0.1x_catch_2017-2019", 2021] == pytest.approx(past_catch[-3:].mean() / 10)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"reference_year": [2018, 2018]}, "no year stands twice"),
        ({"thresholds": {"year": 1980}}, "thresholds.year: 1980 is not a year of the model"),
        ({"f_spr": 0.4}, "List it under model.spr"),
        ({"measures": "n_matur"}, 'Did you mean "n_mature"'),
    ],
)
def test_a_statistic_that_the_fit_cannot_give_is_refused(depleted_fit, settings, message):
    with pytest.raises(js.InputError, match=message):
        js.project(depleted_fit, **settings)


def test_a_policy_or_year_that_was_not_projected_is_refused(projection):
    with pytest.raises(js.InputError, match='There is no policy "61"'):
        projection.draws("61")
    with pytest.raises(js.InputError, match="from 2020 to 2054"):
        projection.kobe_matrix([2019])
