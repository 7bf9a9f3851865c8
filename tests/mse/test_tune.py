import numpy as np
import pytest
from scipy.optimize import bisect

import jaxshark as js
from benchmarks.speed.closed_loops import ASSESSED, RANGES, SCHEDULE, WORLD, best_of, best_of_grid
from jaxshark.mse import tuning
from jaxshark.mse.operating_models import derived_seed
from jaxshark.mse.settings import EvaluationSettings

SHORTCUT, FUTURES = SCHEDULE | {"estimator": "shortcut"}, WORLD | {"simulations": 256}


def test_three_constants_do_as_well_as_a_grid_of_ten_times_the_evaluations(fit):
    result = js.tune(fit, SHORTCUT, RANGES, at_most={"risk3": 0.05}, **FUTURES)
    others = [
        js.tune(fit, SHORTCUT, RANGES, at_most={"risk3": 0.05}, seed=seed, **FUTURES)
        for seed in (2, 3)
    ]
    assert all(one.tuned()["feasible"].all() for one in (result, *others))
    # With some futures the search stalls for a while just outside the limit.
    assert np.median([one.tuned()["evaluations"][0] for one in (result, *others)]) < 6**3 / 10
    found = best_of(fit, [result.procedures["tuned"]], **FUTURES)
    assert found > 0.997 * best_of_grid(fit, SHORTCUT, 6, **FUTURES)
    fresh = result.performance().set_index("measure")
    assert fresh["value"]["mean_catch"] != found
    assert fresh["value"]["risk3"] == pytest.approx(0.05, abs=4 * np.sqrt(0.05 * 0.95 / 256))


@pytest.mark.parametrize("most", [3000, 30_000])
def test_one_constant_is_that_of_bisection_from_a_start_that_kills_the_stock(fit, most):
    def excess(catch):
        procedure, seed = (
            {"rule": "constant_catch", "catch": catch},
            derived_seed(1, tuning.SEARCH_STREAM),
        )
        return (
            js.evaluate(fit, {"one": procedure}, seed=seed, **FUTURES).decision_table()["p_green"][
                "one"
            ]
            - 0.6
        )

    result = js.tune(
        fit, {"rule": "constant_catch"}, {"catch": (0, most)}, at_least={"p_green": 0.6}, **FUTURES
    )
    assert result.procedures["tuned"]["catch"] == pytest.approx(
        bisect(excess, 0, 3000, xtol=1), rel=0.01
    )


def test_it_says_when_the_limits_cannot_be_met_or_a_range_decides(fit):
    procedure, constants = {"rule": "constant_catch"}, {"catch": (100, 200)}
    too_much = js.tune(fit, procedure, constants, at_least={"mean_catch": 300}, **FUTURES)
    assert not too_much.tuned()["feasible"].any() and "no constants" in too_much.warnings[-1]
    free = js.tune(fit, procedure, constants, **FUTURES)
    assert free.procedures["tuned"]["catch"] == pytest.approx(200)
    assert "the range, not the goal, decides catch" in free.warnings[-1]


@pytest.mark.slow
def test_gradients_through_the_refits_are_those_of_finite_differences(fit, monkeypatch):
    monkeypatch.setattr(tuning, "SECANT", 1e-5)
    procedure = ASSESSED | {"tune": {"constants": RANGES, "at_least": {"final_b_over_bmsy": 1}}}
    settings = EvaluationSettings.parse(
        WORLD | {"procedures": {"one": procedure}, "simulations": 8}
    )
    surface = tuning.Surface(fit, settings, settings.checked_procedures("")["one"], "")
    at, steps = surface.start, 1e-4 * np.eye(3)
    differences = [(surface.at(at + h).values - surface.at(at - h).values) / 2e-4 for h in steps]
    np.testing.assert_allclose(
        surface.at(at).slopes, np.transpose(differences), rtol=2e-3, atol=1e-8
    )


@pytest.mark.parametrize(
    ("constants", "keys", "words"),
    [
        ({"target": (1, 0)}, {}, "range of target is empty"),
        ({"target": (-1, 2)}, {}, "target: found -1"),
        ({"interval": (1, 3)}, {}, '"interval" cannot be tuned'),
        ({"target": (0, 1)}, {"at_most": {"risk_3": 0.1}}, 'Did you mean "risk3"'),
        ({"target": (0, 1)}, {"at_most": {"risk3": 5}}, "from 0 to 1"),
        ({"target": (0, 1)}, {"period": "late"}, 'no period "late"'),
        ({"target": (0, 1)}, {"maximize": "p_green", "minimize": "risk1"}, "exclude each other"),
    ],
)
def test_a_faulty_goal_is_named(fit, constants, keys, words):
    with pytest.raises(js.InputError, match=words):
        js.tune(fit, SHORTCUT, constants, **keys)
