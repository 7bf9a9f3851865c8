"""The closed loop against identities, and against a plain loop written from the equations."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st
from scipy.optimize import minimize

import jaxshark as js
from benchmarks.speed.closed_loops import ASSESSED, PRIORS, peer_inputs
from jaxshark.management import sections
from jaxshark.mse.measures import RunningMeans, pooled
from jaxshark.runtime.backend import jnp

NOISY = {"process_error": {"sd": 0.15, "rho": 0.4}, "simulations": 256}
AT_FMSY = {"rule": "hockey_stick", "target": 1, "trigger": 0, "limit": 0}
SHORTCUT = {"rule": "hockey_stick", "estimator": "shortcut"}


def constant(catch, **keys):
    return {"rule": "constant_catch", "catch": catch, **keys}


def measures(evaluation, name="one", **which):
    return evaluation.performance(**which).set_index(["procedure", "measure"])["value"][name]


def series(evaluation, column, name="one", **which):
    table = evaluation.futures(name, **which)
    return table.pivot(index="future", columns="year", values=column).to_numpy()


def test_a_constant_catch_is_the_projection_draw_for_draw(fit):
    futures = {"process_error": NOISY["process_error"], "interim": {"catch": [500, 600]}}
    result = js.evaluate(fit, {"one": constant(900)}, simulations=256, **futures)
    projected = js.project(fit, catch=900, draws=256, **futures)
    draws = projected.draws().sort_values(["draw", "year"])
    assert draws["capped"].any()
    for name in ("b_over_bmsy", "f_over_fmsy", "catch"):
        np.testing.assert_allclose(result.futures()[name], draws[name], rtol=1e-9)
    green = projected.decision_table("p_green").to_numpy()[0]
    np.testing.assert_allclose(result.trajectory()["p_green"], green)
    assert measures(result)["p_green"] == pytest.approx(green[2:].mean())
    assert "cannot give the catch" in result.warnings[-1]


def test_the_fitted_fmsy_settles_at_bmsy_and_overfishes_a_poorer_stock(fit):
    """No procedure is told of a trial. Under Schaefer's curve B / B_MSY ends at 2 - F / F_MSY."""
    trials = {"poor": {"productivity": 0.8}}
    result = js.evaluate(fit, {"one": AT_FMSY}, years=300, simulations=256, trials=trials)
    for trial, f in (("base", 1), ("poor", 1 / 0.8)):
        b = series(result, "b_over_bmsy", trial=trial)[:, -1]
        np.testing.assert_allclose(series(result, "f_over_fmsy", trial=trial), f)
        np.testing.assert_allclose(b, 2 - f, atol=1e-4)
        assert measures(result, trial=trial)["p_f_gt_fmsy"] == (f > 1)


@examples(max_examples=8)
@given(st.floats(0.5, 2), st.integers(1, 5), st.integers(0, 3), st.integers(0, 2**32))
def test_the_measures_are_those_of_the_futures_and_the_risks_are_in_order(
    fit, target, interval, lag, seed
):
    procedure = SHORTCUT | {"target": target, "interval": interval, "lag": lag, "limit": 0.5}
    keys = {"seed": seed, "periods": {"late": [11, 30]}, "risk_limit": {"b0": 0.3}}
    result = js.evaluate(fit, {"one": procedure}, **NOISY, **keys)
    b, f, catch = (series(result, name)[:, 10:] for name in ("b_over_bmsy", "f_over_fmsy", "catch"))
    table, below = result.performance("late").set_index("measure"), b < 0.6
    expected = {
        "p_green": ((b >= 1) & (f <= 1)).mean(axis=1),
        "risk1": below.mean(axis=1),
        "risk2": below.any(axis=1),
        "risk3": below[:, below.mean(axis=0).argmax()],
        "mean_catch": catch.mean(axis=1),
        "lowest_b_over_bmsy": b.min(axis=1),
        "final_b_over_bmsy": b[:, -1],
    }
    for name, own in expected.items():
        assert table["value"][name] == pytest.approx(own.mean())
        # A few of the futures share a draw, which adds to the error.
        independent = own.std(ddof=1) / 16
        assert independent - 1e-12 <= table["mc_error"][name] <= 1.1 * independent + 1e-12
    assert table["value"]["risk1"] <= table["value"]["risk3"] <= table["value"]["risk2"]
    assert (catch == 0).mean() <= table["value"]["p_closed"] <= (catch < 10).mean()


def test_change_is_limited_from_the_last_advice_and_advice_holds_between_decisions(fit):
    procedure = constant(100, max_decrease=0.5, interval=10, last_advice=640)
    result = js.evaluate(fit, {"one": procedure}, simulations=256, uncertainty="none")
    assert series(result, "catch")[0].tolist() == [320] * 10 + [160] * 10 + [100] * 10
    changes = {"short": (1 - 320 / 700) / 5, "medium": 0.5 / 10, "long": 0.375 / 15}
    for period, change in (changes | {"all": (1 - 320 / 700 + 0.5 + 0.375) / 30}).items():
        assert measures(result, period=period)["catch_variability"] == pytest.approx(change)


def test_the_first_change_of_catch_is_from_the_interim_and_none_follows_a_closure(fit):
    for agreed, change in ((400, 0.25 / 28), (0, 0)):
        keys = {"interim": {"catch": [100, agreed]}, "uncertainty": "none", "simulations": 256}
        result = js.evaluate(fit, {"one": constant(500)}, **keys)
        assert measures(result)["catch_variability"] == pytest.approx(change)


def test_the_shortcut_and_the_catch_have_the_stated_errors_for_every_procedure(fit):
    error = {"sd": 0.2, "rho": 0.6, "bias": 1.3}
    procedures = {"one": SHORTCUT | {"error": error, "target": 0.3}}
    procedures["other"] = procedures["one"] | {"target": 0.1}
    result = js.evaluate(fit, procedures, implementation={"sd": 0.3, "bias": 1.1}, **NOISY)
    ratios = {
        name: [
            series(result, above, name) / series(result, below, name)
            for above, below in (("estimated_b_over_bmsy", "b_over_bmsy"), ("catch", "advice"))
        ]
        for name in procedures
    }
    np.testing.assert_allclose(ratios["one"], ratios["other"])
    logs, taken = np.log(ratios["one"][0]), ratios["one"][1]
    rho = np.corrcoef(logs[:, 1:].ravel(), logs[:, :-1].ravel())[0, 1]
    assert [logs.mean(), logs.std(), rho] == pytest.approx([np.log(1.3), 0.2, 0.6], abs=0.03)
    assert [taken.mean(), np.log(taken).std()] == pytest.approx([1.1, 0.3], abs=0.012)


def test_a_lag_shows_the_stock_as_it_was_and_carries_it_on_at_the_advised_catches(fit):
    keys = NOISY | {"uncertainty": "none", "implementation": {"sd": 0.2}}
    keys["process_error"] = {"sd": 0.1}
    result = js.evaluate(fit, {"one": AT_FMSY | {"lag": 2}}, **keys)
    seen, true = series(result, "estimated_b_over_bmsy"), series(result, "b_over_bmsy")
    k, r, advice = fit.estimates["k"], fit.estimates["r"], series(result, "advice")
    for year in range(30):
        known = max(year - 2, 0)
        b = schaefer(k, r, true[0, known] / 2, advice[0, known:year])[-1]
        assert seen[0, year] == pytest.approx(b / (k / 2))


def test_under_a_retention_ban_the_discards_that_die_are_a_share_of_the_last_f(fit):
    implementation = {"bycatch": 0.8, "discard_mortality": 0.25}
    keys = {"interim": {"years": 2, "f_multiple": 0.5}, "process_error": NOISY["process_error"]}
    result = js.evaluate(
        fit, {"one": constant(0)}, implementation=implementation, simulations=256, **keys
    )
    draws = js.project(fit, f_multiple=0.2, draws=256, **keys).draws().sort_values(["draw", "year"])
    futures = result.futures()
    np.testing.assert_allclose(futures["catch"] + futures["dead_discards"], draws["catch"])
    assert measures(result)[["mean_catch", "p_closed"]].tolist() == [0, 1]


def test_indices_have_their_own_errors_and_any_drift(fit):
    """The rule reads an index out as its advice, and is too small to change the stock."""
    procedure = {"rule": lambda seen: 1e-9 * seen.indices["longline"][-1]}
    keys = {"trials": {"creep": {"catchability_drift": 0.03}}, "uncertainty": "none"}
    keys["observation"] = {"rho": {"longline": 0.5}}
    result = js.evaluate(fit, {"one": procedure}, simulations=256, **keys)
    index, b = 1e9 * series(result, "advice")[:, 1:], series(result, "b_over_bmsy")[:, :-1]
    logs = np.log(index / (b * fit.estimates["bmsy"] * fit.estimates["q_longline"]))[:, 5:]
    data, path = fit.model.data.indices, fit.trajectory()
    predicted = path[path["quantity"] == "predicted_index_longline"]["estimate"].to_numpy()
    sd = np.log(data[data["series"] == "longline"]["value"] / predicted).std(ddof=0)
    rho = np.corrcoef(logs[:, 1:].ravel(), logs[:, :-1].ravel())[0, 1]
    assert [logs.mean(), logs.std(), rho / 3] == pytest.approx([0, sd, 0.5 / 3], abs=0.015)
    assert result.index_errors().set_index(["trial", "series"])["sd"]["base", "longline"] == (
        pytest.approx(sd)
    )
    drift = series(result, "advice", trial="creep") / series(result, "advice")
    np.testing.assert_allclose(drift[0], 1.03 ** np.arange(30), rtol=1e-6)


def test_a_rule_that_gives_no_catch_or_cannot_be_compiled_is_named(fit):
    def faulty(seen, value):
        return jnp.where(seen.year == 2031, jnp.log(value), 1.0)

    def branching(seen):
        return 0.0 if seen.stock.b < seen.stock.bmsy else 100.0

    for value, shown in ((-1, "NaN"), (0.5, "-0.693147")):
        with pytest.raises(
            js.InputError, match=f'mine: the rule "faulty" returned {shown} for 2031'
        ):
            js.evaluate(fit, {"mine": {"rule": faulty, "value": value}}, simulations=256)
    with pytest.raises(js.InputError, match=r'"branching" cannot be compiled.*jnp.where'):
        js.evaluate(fit, {"mine": branching}, simulations=256)


def test_an_ensemble_weighs_its_fits(fit):
    low = js.fit(
        fit.model.with_data(fit.model.data, fit.model.stated_priors | {"r": js.fixed(0.1)}), "mode"
    )
    keys = {"procedures": {"one": constant(650)}, "uncertainty": "none", "simulations": 256}
    both = js.ensemble({"base": fit, "low": low}, {"base": 0.7, "low": 0.3})
    apart = [measures(js.evaluate(one, **keys)) for one in (fit, low)]
    together = js.evaluate(both, **keys)
    assert apart[0]["p_green"] != apart[1]["p_green"]
    np.testing.assert_allclose(measures(together), 0.7 * apart[0] + 0.3 * apart[1], atol=1e-12)
    assert together.futures().groupby("fit")["future"].nunique().tolist() == [179, 77]


def test_memory_does_not_grow_with_the_futures(fit, monkeypatch):
    monkeypatch.setattr(sections, "MOST_DRAWS", 256)
    peaks = []
    for simulations in (10 * 256, 10 * 256, 20 * 256):  # the first call compiles
        tracemalloc.start()
        js.evaluate(fit, {"one": SHORTCUT}, **NOISY | {"simulations": simulations})
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]


@given(st.lists(st.integers(1, 9), min_size=2, max_size=5))
def test_a_tally_of_sections_is_that_of_the_whole(sizes):
    values, tally = np.random.default_rng(0).normal(1e8, 1, (sum(sizes), 3)), RunningMeans()
    for part in np.split(values, np.cumsum(sizes)[:-1]):
        tally.add({"x": part})
    expected = [values.mean(axis=0), pd.DataFrame(values).sem()]
    np.testing.assert_allclose(pooled([(1.0, tally)], "x"), expected, rtol=1e-6)


@pytest.mark.parametrize(("sections", "size"), [(1, 300), (4, 75)])
def test_the_monte_carlo_error_is_that_of_repeating_with_a_new_sample_of_draws(sections, size):
    rng, means = np.random.default_rng(0), []
    for _ in range(600):
        effects, tally = rng.normal(0, 1, 50), RunningMeans()
        for draws in rng.integers(50, size=(sections, size)):
            tally.add({"x": effects[draws] + rng.normal(0, 1, size)}, draws)
        means.append(pooled([(1.0, tally)], "x"))
    values, errors = np.transpose(means)
    assert np.sqrt((errors**2).mean()) == pytest.approx(values.std(), rel=0.1)
    assert values.std() > 1.8 * np.sqrt(2 / 300)  # which independent futures would have


def schaefer(k, r, first, catches):
    b = [k * first]
    for catch in catches:
        b.append(max(b[-1] * (1 + r * (1 - b[-1] / k)) - catch, 0))
    return np.array(b)


def plain_fit(catch, indices):
    def objective(x):
        if (b := schaefer(*np.exp(x), catch)).min() <= 0:
            return 1e9
        residuals = np.log(indices / b[None, :-1])
        prior = x + ((x - np.log(medians)) / sds) ** 2 / 2
        return indices.size / 2 * np.log(residuals.var(axis=1).sum()) + prior.sum()

    medians, sds = np.transpose(list(PRIORS.values()))
    options = {"xatol": 1e-7, "fatol": 1e-11}
    return np.exp(minimize(objective, np.log(medians), method="Nelder-Mead", options=options).x)


def test_a_loop_with_refits_makes_the_decisions_of_a_plain_loop(fit):
    result, given = (
        js.evaluate(fit, {"one": ASSESSED}, **NOISY),
        peer_inputs(fit, ASSESSED, **NOISY),
    )
    for future in range(2):
        k, r, b, q = (given[name][future] for name in ("k", "r", "first_b", "q"))
        catch, indices, advised = list(given["past_catch"]), list(given["past_index"].T), []
        for year in range(30):
            b *= given["process"][future, year]
            if year % 3 == 0:
                known = 30 + max(year - 1, 0)
                estimates = plain_fit(catch[:known], np.transpose(indices[:known]))
                stock = schaefer(*estimates, catch[:known] + advised[known - 30 :])[-1]
                multiple = np.interp(stock / (estimates[0] / 2), [0.4, 1], [0, 0.8])
                advice = multiple * estimates[1] / 2 * stock
            advised.append(advice)
            catch.append(advice)
            indices.append(q * b * given["index_error"][future, year])
            b += r * b * (1 - b / k) - advice
        np.testing.assert_allclose(series(result, "catch")[future], advised, rtol=1e-5)
    first = series(result, "estimated_b_over_bmsy")[:, 0]
    now = js.project(fit, catch=0, years=1, uncertainty="none", draws=256).draws()["b_over_bmsy"]
    np.testing.assert_allclose(first, now, rtol=1e-6)


def test_a_refit_that_fails_is_counted_and_leaves_the_last_advice(fit):
    """No stock this small can have given the catches."""
    procedure = ASSESSED | {"priors": {"k": js.uniform(10, 20)}, "last_advice": 123}
    result = js.evaluate(fit, {"one": procedure}, **NOISY)
    assert measures(result)["failed_refits"] == 1
    assert (result.futures()["advice"] == 123).all()
    assert any("2,560 of 2,560 refits did not converge" in one for one in result.warnings)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"procedures": {}}, "procedures"),
        ({"procedures": {"one": 800}}, "give a rule and its constants"),
        ({"procedures": {"one": {"rule": "rfb", "l_inf": 9}}}, "lengths of the catch"),
        ({"procedures": {"one": ASSESSED | {"model": {"shape": "box"}}}}, "one.model.shape"),
        ({"periods": {"late": [20, 40]}}, "counted from 1 to 30"),
        ({"interim": 30}, "leave none"),
        ({"trials": {"base": {}}}, "built in"),
        ({"observation": {"sd": {"surveys": 0.1}}}, 'Did you mean "survey"'),
        ({"implementation": {"bycatch": 1}}, "go together"),
    ],
)
def test_faulty_settings_are_named(fit, keys, words):
    with pytest.raises(js.InputError, match=words):
        js.evaluate(fit, **{"procedures": {"one": constant(1)}} | keys)
