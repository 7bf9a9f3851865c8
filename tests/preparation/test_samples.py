import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit
from scipy.special import expit

import jaxshark as js
from benchmarks import shipped

GROWTH = {"linf": 200.0, "k": 0.08, "t0": -3.0}
AGES = np.arange(26)
SELECTED = expit((AGES - 3) / 0.8)


def length(age, linf=200.0, k=0.08, t0=-3.0):
    return linf * -np.expm1(-k * (age - t0))


def fish(count, seed=0, shares=None, sd=4.0):
    rng = np.random.default_rng(seed)
    age = rng.choice(AGES, count, p=None if shares is None else shares / shares.sum())
    table = pd.DataFrame({"age": age, "length": length(age) + rng.normal(0, sd, count)})
    return table.assign(mature=rng.random(count) < expit((table["length"] - 120) / 8))


def test_growth_is_scipys_least_squares_fit_and_recovers_the_truth():
    samples = fish(400)
    curve = js.fit_growth(samples)
    estimates, covariance = curve_fit(
        length, samples["age"], samples["length"], list(GROWTH.values())
    )
    assert list(curve.values()) == pytest.approx(estimates, rel=1e-4)
    assert list(curve.errors.values()) == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-2)
    assert all(abs(curve[name] - GROWTH[name]) < 3 * curve.errors[name] for name in GROWTH)


def test_maturity_is_recovered_as_closely_as_its_errors_say():
    curves = [js.fit_maturity(fish(400, seed)) for seed in range(40)]
    for name, truth in (("l50", 120), ("slope", 1 / 8)):
        scores = [(curve[name] - truth) / curve.errors[name] for curve in curves]
        assert abs(np.mean(scores)) < 0.6
        assert np.std(scores) == pytest.approx(1, abs=0.35)


def test_fitted_curves_feed_a_life_history_from_python_and_from_a_scenario(tmp_path):
    samples = fish(400)
    samples.to_csv(tmp_path / "fish.csv", index=False)
    stated = shipped.plan("dusky2006/catch_free").run.sections["data"]["life_history"]
    table = js.life_history(
        **stated | {"growth": js.fit_growth(samples), "maturity": js.fit_maturity(samples)}
    )
    changes = [
        f"data.life_history.{name}={{samples: '{tmp_path / 'fish.csv'}'}}"
        for name in ("growth", "maturity")
    ]
    model = shipped.plan("dusky2006/catch_free", "base", *changes).model
    pd.testing.assert_frame_equal(model.data.life_history, table.set_index("age"))


def test_an_age_length_key_gives_each_class_its_ages():
    aged = pd.DataFrame({"length": [51, 55, 59, 62], "age": [1, 1, 2.6, 2]})
    assert js.age_length_key(aged).to_numpy().ravel().tolist() == pytest.approx(
        [2 / 3, 1 / 3, 0, 1]
    )


@pytest.mark.parametrize("by_key", [True, False])
def test_total_mortality_and_selectivity_are_recovered_from_lengths(by_key, tmp_path):
    shares = SELECTED * np.exp(-0.2 * AGES)
    caught = fish(30_000, 1, shares, sd=4.0 if by_key else 0.3)[["length"]]
    caught.to_csv(tmp_path / "lengths.csv", index=False)
    ageing = {"aged": fish(20_000, 2, shares), "bin_width": 5} if by_key else {"growth": GROWTH}
    ageing["fully_selected"] = (7, 18)
    assert js.catch_curve(tmp_path / "lengths.csv", **ageing)["z"] == pytest.approx(0.2, abs=0.015)
    for form in ("logistic", "double_logistic"):
        curve = js.fit_selectivity(caught, **ageing, form=form)
        np.testing.assert_allclose(curve.table["selectivity"][:19], SELECTED[:19], atol=0.06)
    stated = f"{{lengths: '{tmp_path / 'lengths.csv'}', growth: {GROWTH}, fully_selected: [7, 18]}}"
    change = f"model.fleets.recreational.selectivity={{from_lengths: {stated}}}"
    fitted = shipped.plan("dusky2006/catch_free", "base", change).model.settings.fleets[
        "recreational"
    ]
    expected = js.fit_selectivity(caught, growth=GROWTH, fully_selected=(7, 18))
    assert fitted.selectivity.plain() == dict(expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: js.fit_growth(fish(50).assign(age=3)), "at least four ages"),
        (lambda: js.fit_growth(fish(5).assign(length=-1)), 'row 1, column "length": found -1'),
        (lambda: js.fit_maturity(fish(50).eval("mature = length > 100")), "slope is unknown"),
        (lambda: js.fit_maturity(fish(50).assign(mature=3)), "mature must be 0 or 1"),
        (lambda: js.catch_curve(fish(99).eval("length = 10 * length"), growth=GROWTH), "one unit"),
        (lambda: js.catch_curve(fish(99)), "give one of aged and growth"),
    ],
)
def test_samples_that_cannot_give_a_curve_are_refused(call, message):
    with pytest.raises(js.InputError, match=message):
        call()
