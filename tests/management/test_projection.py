import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import jaxshark as js
from jaxshark.management.settings import Futures, Schedule
from jaxshark.management.simulation import Simulation
from jaxshark.management.statistics import quantiles_by_row
from tests import simulated
from tests.simulated import series

CERTAIN = {"uncertainty": "none", "process_error": {"sd": 0}, "draws": 100}


def test_fishing_on_at_the_last_f_continues_the_plain_loop(depleted_fit):
    estimates = depleted_fit.estimates
    truth = simulated.population(estimates["r0"], estimates["pup_survival"])
    truth.fleets[0].in_weight = False
    past = [series(depleted_fit, f"f_{fleet}") for fleet in ("longline", "gillnet")]
    deviations = np.pad(series(depleted_fit, "recruitment_deviation"), (0, 35))
    expected = truth.history(np.pad(past, ((0, 0), (0, 35)), mode="edge"), deviations)
    projection = js.project(depleted_fit, f_multiple=1, years=35, **CERTAIN)
    np.testing.assert_allclose(
        projection.decision_table("b").iloc[0], expected["b"][30:], rtol=1e-10
    )
    catch = expected["catch"].sum(axis=0)[30:]
    np.testing.assert_allclose(projection.decision_table("catch").iloc[0], catch, rtol=1e-10)


def test_every_draw_settles_at_bmsy_under_its_own_fmsy(depleted_fit):
    projection = js.project(
        depleted_fit, fmsy_multiple=1, years=400, draws=100, process_error={"sd": 0}
    )
    for quantity in ("b_over_bmsy_q2.5", "b_over_bmsy_q97.5"):
        assert projection.decision_table(quantity).iloc[0, -1] == pytest.approx(1, abs=1e-6)
    assert (projection.decision_table("p_f_gt_fmsy") == 0).all(axis=None)


@given(catch=st.floats(0.001, 500))
def test_the_f_that_is_solved_for_takes_the_catch(depleted_fit, catch):
    by_catch = js.project(depleted_fit, catch=catch, years=4, **CERTAIN)
    f = list(by_catch.decision_table("f").iloc[0])
    by_f = js.project(depleted_fit, schedules={"same": {"f": f}}, years=4, **CERTAIN)
    taken = by_f.decision_table("catch").iloc[0].to_numpy()
    capped = by_catch.decision_table("p_capped").iloc[0].to_numpy() == 1
    np.testing.assert_allclose(taken[~capped], catch, rtol=1e-8)
    assert (taken[capped] < catch).all()
    np.testing.assert_allclose(np.array(f)[capped], 3)


def test_interim_years_multiples_and_schedules_follow_in_turn(depleted_fit):
    projection = js.project(
        depleted_fit,
        interim={"catch": [40, 30]},
        catch=[1e-3, 20],
        f_multiple=[0.5],
        catch_multiple=[0.1],
        reference_year=2010,
        schedules={"phased": {"catch": [5, 10, 15]}},
        years=7,
        **CERTAIN,
    )
    catch, f = projection.decision_table("catch"), projection.decision_table("f")
    assert list(catch.index) == ["0.001", "20", "0.1x_catch_2010", "0.5x_f_2010", "phased"]
    assert list(catch.columns) == list(range(2020, 2027))
    np.testing.assert_allclose(catch.loc["phased"], [40, 30, 5, 10, 15, 15, 15])
    np.testing.assert_allclose(f.loc["0.5x_f_2010", 2022:], series(depleted_fit, "f")[20] / 2)
    total = series(depleted_fit, "predicted_total_catch")[20]
    np.testing.assert_allclose(catch.loc["0.1x_catch_2010", 2022:], total / 10)


def test_draws_that_a_catch_exhausts_are_kept_and_their_share_is_reported(depleted_fit):
    projection = js.project(depleted_fit, catch=[0, 230, 1e9], draws=100, years=90)
    assert np.isfinite(projection.table()["value"]).all()
    exhausted = projection.decision_table("p_exhausted")[2109]
    assert exhausted["0"] == 0
    assert 0 < exhausted["230"] < 1
    assert exhausted["1000000000"] == 1
    # The exhausted draws count against every probability, and lower the mean catch.
    assert projection.decision_table("p_b_gt_msst").loc["230", 2109] <= 1 - exhausted["230"]
    assert projection.decision_table("catch").loc["230", 2109] < 230
    assert "Under 2 of the 3 policies" in projection.warnings[0]


def test_the_table_summarises_the_draws(depleted_fit):
    simulation = Simulation(depleted_fit, Futures(draws=100))
    (path,) = simulation.blocks(Schedule(catch=120), 30)
    reference = simulation.reference
    expected = {
        "depletion": (path.b / reference["b0"]).mean(axis=1),
        "f_over_fmsy_q70": np.quantile(path.f / reference["fmsy"], 0.7, axis=1),
        "p_b_gt_bmsy": (path.b > reference["bmsy"]).mean(axis=1),
        "p_b_gt_msst": (path.b > 0.775 * reference["bmsy"]).mean(axis=1),
        "p_f_gt_fmsy": (path.f > reference["fmsy"]).mean(axis=1),
    }
    projection = js.project(depleted_fit, catch=120, draws=100)
    for quantity, values in expected.items():
        np.testing.assert_allclose(projection.decision_table(quantity).iloc[0], values)


def test_process_error_is_ar1_with_the_stated_sd(depleted_fit):
    futures = Futures.parse({"draws": 100, "process_error": {"sd": 0.3, "rho": 0.6}})
    simulation = Simulation(depleted_fit, futures)
    errors = np.log(
        np.vstack([simulation._by_year(simulation._errors(block)) for block in range(20)])
    )
    assert errors[30:].std() == pytest.approx(0.3, rel=0.02)
    assert np.corrcoef(errors[1:].ravel(), errors[:-1].ravel())[0, 1] == pytest.approx(
        0.6, abs=0.02
    )
    across_blocks = np.corrcoef(errors[29:-1:30].ravel(), errors[30::30].ravel())[0, 1]
    assert across_blocks == pytest.approx(0.6, abs=0.06)


def test_one_seed_decides_everything():
    def table(seed, **more):
        fit = js.fit(simulated.model(simulated.stock()), seed=seed)
        rows = js.project(fit, **{"catch": [100], "draws": 100} | more).table()
        return rows[(rows["policy"] == "100") & (rows["year"] < 2030)].reset_index(drop=True)

    pd.testing.assert_frame_equal(table(7), table(7), check_exact=True)
    pd.testing.assert_frame_equal(table(7), table(7, catch=[0, 100], years=50), check_exact=True)
    assert not table(7).equals(table(8))


def test_the_bivariate_normals_have_the_fits_spread(depleted_fit):
    from jaxshark.management.simulation import paired_draws

    drawn = pd.DataFrame(paired_draws(depleted_fit, np.random.default_rng(0), 40_000, both=True))
    summary = depleted_fit.summary().set_index("quantity").loc[drawn.columns]
    np.testing.assert_allclose(drawn.mean(), summary["estimate"], rtol=0.005)
    np.testing.assert_allclose(drawn.std(), summary["sd"], rtol=0.02)
    pairs_only = depleted_fit.correlations(list(drawn)) * np.kron(np.eye(2), np.ones((2, 2)))
    np.testing.assert_allclose(drawn.corr(), pairs_only, atol=0.02)

    futures = Futures(draws=100, uncertainty="bivariate_appendix")
    simulation = Simulation(depleted_fit, futures)
    np.testing.assert_allclose(simulation.f_now, depleted_fit.estimates["f"])
    np.testing.assert_allclose(simulation.reference["bmsy"], depleted_fit.estimates["bmsy"])
    cv = simulation.b_now.std() / simulation.b_now.mean()
    assert cv == pytest.approx(summary["sd"]["n"] / summary["estimate"]["n"], rel=0.25)


@given(
    arrays(float, st.tuples(st.just(2), st.integers(1, 300)), elements=st.floats(0, 1e200)),
    st.lists(st.floats(0.001, 0.999), min_size=1, max_size=4),
)
def test_quantiles_are_numpys(values, levels):
    expected = np.quantile(values, levels, axis=1)
    np.testing.assert_allclose(quantiles_by_row(values, levels), expected, rtol=1e-9)


@pytest.mark.parametrize("share", [0.02, 0.4, 0.6])
def test_quantiles_of_a_catch_that_most_draws_take_whole(share):
    rng, levels = np.random.default_rng(0), [0.01, 0.025, 0.39, 0.5, 0.975]
    values = np.minimum(rng.random((3, 500)) / share, 1) * 700
    expected = np.quantile(values, levels, axis=1)
    np.testing.assert_allclose(quantiles_by_row(values, levels), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cach": [1]}, 'Did you mean "catch"'),
        ({"catch": [5, -1]}, r"projection.catch\[1\]"),
        ({"years": 3, "interim": 3}, "leave none"),
        ({"f_multiple": 1, "reference_year": 2020}, "from 1990 to 2019"),
        ({"schedules": {"a": {"catch": [1], "f": [1]}}}, "exclude each other"),
    ],
)
def test_a_projection_that_makes_no_sense_is_refused(depleted_fit, settings, message):
    with pytest.raises(js.InputError, match=message):
        js.project(depleted_fit, **settings)
