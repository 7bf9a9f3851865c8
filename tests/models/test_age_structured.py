import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar
from scipy.stats import multivariate_normal, norm

import jaxshark as js
from benchmarks.plain_loop import Gear, Population
from jaxshark.fitting.searches import search_all
from jaxshark.inference.optimise.search import Effort
from jaxshark.models.base import problem_of
from jaxshark.runtime.backend import jax
from tests import simulated
from tests.simulated import YEARS, series

seeds = st.integers(0, 2**32)


@jax.jit
def evaluated(problem, x):
    terms = problem.terms(x)
    return terms.data | terms.process | problem.model.yearly(problem.values(x))


def evaluate(model, **values):
    x = model.parameters.to_working(model.parameters.typical() | values)
    return jax.device_get(evaluated(problem_of(model), x))


@pytest.mark.parametrize(
    ("ages", "spawning_month", "seasons"),
    [
        (1, 0, [[1]]),
        (2, 12, [range(1, 13), [11, 12, 1, 2]]),
        (9, 5, [range(3, 9), range(1, 13), [8], range(8, 13)]),
    ],
)
@given(seed=seeds)
def test_dynamics_agree_with_a_month_by_month_loop(ages, spawning_month, seasons, seed):
    rng = np.random.default_rng(seed)

    def gears(seasons):
        curves = rng.uniform(0.05, 1, (len(seasons), ages))
        return [
            Gear(list(v), list(s), rng.random() < 0.5) for v, s in zip(curves, seasons, strict=True)
        ]

    def settings(gears):
        return {
            f"g{i}": {
                "selectivity": {"table": gear.selectivity},
                "season": [gear.months[0], gear.months[-1]],
                "unit": "weight" if gear.in_weight else "numbers",
            }
            for i, gear in enumerate(gears)
        }

    m, pups, weight = rng.uniform([0.05, 4, 1], [0.4, 9, 20], (ages, 3)).T
    truth = Population(
        m, pups, weight, spawning_month, 5e4, 0.7, gears(seasons), gears([[4], [12, 1]])
    )
    fleet_f = rng.uniform(0, 0.8, (len(seasons), 8)) * (rng.random((len(seasons), 8)) < 0.8)
    deviations = rng.normal(0, 0.3, 8)
    expected = truth.history(fleet_f, deviations)

    year = {"year": range(2000, 2008)}
    biology = {
        "age": range(1, ages + 1),
        "m": m,
        "maturity": 1,
        "fecundity": pups,
        "weight": weight,
    }
    data = js.read_data(
        catch=pd.DataFrame(year | {f"g{i}": c for i, c in enumerate(expected["catch"])}),
        indices=pd.DataFrame(year | {"g0": 1.0, "g1": 1.0}),
        life_history=pd.DataFrame(biology),
    )
    model = js.AgeStructured(
        data,
        priors={"r0": js.fixed(5e4)},
        fleets=settings(truth.fleets),
        indices=settings(truth.indices),
        spawning_month=spawning_month,
    )
    log_f = np.log(np.maximum(fleet_f, 1e-9))
    ours = evaluate(
        model, pup_survival=0.7, fleet_q=1, effort_deviation=log_f, recruitment_deviation=deviations
    )
    names = {"catch": "predicted_catch_by_fleet", "index": "predicted_index_by_series"}
    for name in ("n", "b", "f", "catch", "index"):
        np.testing.assert_allclose(ours[names.get(name, name)], expected[name], rtol=1e-11)


@pytest.mark.parametrize(
    ("selectivity", "expected"),
    [
        ({"logistic": {"a50": 3, "b": 1}}, [0.119, 0.269, 0.5, 0.731, 0.881, 0.953]),
        # The recreational curve of Table 15 in the 2002 large coastal assessment.
        ({"gamma": {"shape": 1.699, "scale": 0.472}}, [0.96, 0.37, 0.09, 0.02, 0, 0]),
        (
            {"double_logistic": {"a50": 2, "b": 0.5, "c50": 4, "d": 0.5}},
            [0.153, 0.633, 1, 0.633, 0.153, 0.023],
        ),
    ],
)
def test_selectivity_forms_have_their_known_values(selectivity, expected):
    fleets = {"longline": {"selectivity": selectivity}}
    model = js.AgeStructured(simulated.model(simulated.stock()).data, fleets=fleets)
    np.testing.assert_allclose(model.inputs.selectivity[0], expected, atol=0.005)


@pytest.mark.parametrize(
    ("trend", "historic"), [("constant", [0.2] * 4), ("linear", [0.2, 0.4, 0.6, 0.8])]
)
def test_historic_effort_is_constant_or_rises_to_the_modern_level(trend, historic):
    stock = simulated.stock()
    model = simulated.model(
        stock,
        priors={"historic_effort": js.fixed(0.2)},
        data={"catch": stock.catch[4:]},
        first_year=1990,
        historic_effort=trend,
    )
    f = evaluate(model, fleet_q=0.1)["f_by_fleet"]
    np.testing.assert_allclose(f[:, :6], [0.1 * np.array([*historic, 1, 1])] * 2)
    assert "recruitment_deviation_1993" not in model.parameters.estimated
    assert "recruitment_deviation_1994" in model.parameters.estimated


@pytest.mark.parametrize("weighting", ["equal", "cv", "rank"])
def test_likelihood_is_lognormal_with_the_weighted_cv(weighting):
    stock = simulated.stock()
    cvs = np.linspace(0.2, 0.9, len(YEARS))
    indices = simulated.SETTINGS["indices"]
    model = simulated.model(
        stock,
        data={"indices": stock.indices.assign(adults_cv=cvs, nursery_cv=0.5)},
        indices=indices | {"adults": indices["adults"] | {"rank": 3}},
        weighting=weighting,
        cv_multipliers={"index": 4, "catch": 2},
    )
    ours = evaluate(model, cv=0.1, q=1e-3)

    def misfit(observed, predicted, cv):
        return -norm.logpdf(np.log(observed), np.log(predicted), np.sqrt(np.log(1 + cv**2))).sum()

    weight = {"equal": 1, "cv": cvs, "rank": 3}[weighting]
    index = misfit(stock.indices["adults"], ours["predicted_index_by_series"][0], weight * 0.4)
    catch = misfit(stock.catch["gillnet"], ours["predicted_catch_by_fleet"][1], 0.2)
    assert [ours["index_by_series"][0], ours["catch_by_fleet"][1]] == pytest.approx([index, catch])


@given(seed=seeds, rho=st.floats(-0.9, 0.95))
def test_deviations_have_the_density_of_a_stationary_ar1_across_gaps(seed, rho):
    rng = np.random.default_rng(seed)
    stock = simulated.stock(f=np.full(len(YEARS), 0.1))
    fished = rng.random(len(YEARS)) < 0.7
    model = simulated.model(
        stock,
        priors={"effort_rho": js.fixed(rho), "effort_sd": js.fixed(0.6)},
        data={"catch": stock.catch.assign(gillnet=stock.catch["gillnet"] * fished)},
    )
    deviations = rng.normal(size=(2, len(YEARS)))
    lags = np.abs(np.subtract.outer(YEARS[fished], YEARS[fished]))
    peer = multivariate_normal(cov=0.36 / (1 - rho**2) * rho**lags)
    ours = evaluate(model, effort_deviation=deviations)["effort_deviation_by_fleet"][1]
    assert ours == pytest.approx(-peer.logpdf(deviations[1, fished]))


@pytest.mark.slow
def test_gradient_and_hessian_agree_with_finite_differences():
    free = {"selectivity_a50_longline": js.bounded(1, 5), "effort_rho": js.bounded(-0.9, 0.9)}
    model = simulated.model(simulated.stock(), priors=free)
    posterior, parameters = problem_of(model), model.parameters
    rng = np.random.default_rng(1)
    near = {"r0": 1200, "q": [1e-3, 0.02], "fleet_q": 0.1, "effort_rho": 0.2}
    x = parameters.to_working(parameters.typical() | near)
    x = x + rng.normal(0, 0.05, len(x)) * parameters.space.free

    def at(x):
        return search_all([posterior], Effort(0, 0, False), [x], estimates=False)[0].mode

    centre, step = at(x), 1e-5
    for direction in [*np.eye(len(x))[:12], *rng.normal(size=(8, len(x)))] * parameters.space.free[
        None
    ]:
        ahead, behind = at(x + step * direction), at(x - step * direction)
        slope = (ahead.value - behind.value) / (2 * step)
        assert centre.gradient @ direction == pytest.approx(slope, rel=1e-6, abs=1e-4)
        change = (ahead.gradient - behind.gradient) / (2 * step)
        np.testing.assert_allclose(centre.hessian @ direction, change, rtol=1e-5, atol=1e-3)


@pytest.mark.slow
def test_reference_points_are_the_peak_of_a_long_plain_simulation():
    stock = simulated.stock()
    priors = {
        "r0": js.fixed(1000),
        "pup_survival": js.fixed(0.6),
        "fleet_q": js.fixed(0.1),
        "effort_deviation": js.fixed(0),
    }
    fit = js.fit(simulated.model(stock, priors, data={"catch": stock.catch.assign(gillnet=0)}))
    truth = simulated.population()

    def settled(f):
        return truth.history(np.tile([[f / max(simulated.OLD)], [0]], 250))

    peak = minimize_scalar(
        lambda f: -settled(f)["catch"][0, -1], bounds=(0.01, 1), method="bounded"
    )
    assert fit.estimates["fmsy"] == pytest.approx(peak.x, rel=1e-4)
    assert fit.estimates["bmsy"] == pytest.approx(settled(peak.x)["b"][-1], rel=1e-4)
    assert fit.estimates["msst"] == pytest.approx(0.775 * fit.estimates["bmsy"])
    truth.fleets[0].in_weight = False
    assert fit.estimates["msy"] == pytest.approx(settled(peak.x)["catch"][0, -1], rel=1e-4)


def test_the_2002_options_agree_with_a_plain_loop():
    """Estimated M, spawning by weight, a start at equilibrium, and a shared catchability."""
    stock = simulated.stock()
    model = simulated.model(
        stock,
        {"m": js.fixed(0.15), "historic_f": js.fixed(0.08), "effort": js.bounded(0.01, 100)},
        {"catch": stock.catch.assign(gillnet=0)},
        spawning="weight",
        indices={"adults": {"catchability": "longline", "selectivity": {"ages": [3, None]}}},
    )
    truth = simulated.population()
    truth.m, truth.pups = [0.15] * 6, simulated.BIOLOGY["maturity"] * simulated.BIOLOGY["weight"]
    truth.indices = [Gear([0, 0, 1, 1, 1, 1])]
    settled = truth.history(np.tile([[0.08 / max(simulated.OLD)], [0]], 400))["following"]
    expected = truth.history(np.tile([[0.2], [0]], 30), numbers=settled)
    ours = evaluate(model, r0=1000, pup_survival=0.6, fleet_q=0.05, effort=4)
    np.testing.assert_allclose(ours["b"], expected["b"], rtol=1e-7)
    np.testing.assert_allclose(
        ours["predicted_index_by_series"][0], 0.05 * expected["index"][0], rtol=1e-7
    )
    assert "q_adults" not in model.parameters.estimated
    assert model.setup.stock_measure == "SSB"


@pytest.mark.slow
def test_no_fishing_at_all_is_exact():
    stock = simulated.stock(f=np.zeros(len(YEARS)))
    fit = js.fit(
        simulated.model(stock, {"recruitment_sd": js.fixed(0), "pup_survival": js.fixed(0.6)})
    )
    assert fit.converged
    assert (series(fit, "f") == 0).all()
    np.testing.assert_allclose(series(fit, "depletion"), 1, rtol=1e-14)
    assert fit.summary().notna().all(axis=None)
    assert fit.trajectory().notna().all(axis=None)
    assert (fit.status.overfished, fit.status.overfishing) == (False, False)
    projection = js.project(fit, f=0, catch=0, draws=100)
    assert projection.table().notna().all(axis=None)
    np.testing.assert_allclose(projection.decision_table("depletion"), 1, rtol=1e-13)
    assert (projection.decision_table("catch") == 0).all(axis=None)


def test_a_zero_catch_in_the_last_year_is_valid():
    fit = js.fit(simulated.model(simulated.stock(f=np.append(simulated.HEAVY[:-1], 0))))
    assert fit.converged
    assert fit.estimates["f"] == 0
    assert fit.summary().notna().all(axis=None)
    assert any("take the fleets to fish as in 2018" in warning for warning in fit.warnings)
    assert js.advise(fit, draws=100)["p_star_catch"] > 0


def test_catches_that_the_stock_cannot_give_are_warned_of():
    fit = js.fit(simulated.model(simulated.stock(), {"r0": js.uniform(0.5, 5)}))
    assert any("from the recorded catch" in warning for warning in fit.warnings)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fleets": {"longlines": {}}}, 'model.fleets.*"longlines". Did you mean "longline"'),
        ({"spawning_moth": 5}, 'unknown key "spawning_moth". Did you mean "spawning_month"'),
        ({"fleets": {"longline": {"selectivity": {"table": [1, 1]}}}}, "2 values for 6 ages"),
        ({"fleets": {"longline": {"selectivity": {"table": [50] * 6}}}}, "peaks at 50"),
        ({"fleets": {"longline": {"season": [0, 4]}}}, r"model.fleets.longline.season\[0\]"),
        ({"first_year": 1995}, "must start by the first catch, in 1990"),
        ({"weighting": "cv"}, "needs CVs"),
        ({"priors": {"pup_survival": {"fixed": 0.1}}}, "to replace itself"),
        ({"data": {"life_history": None}}, "data.life_history"),
        ({"data": {"life_history": simulated.BIOLOGY.assign(fecundity=0.1)}}, "cannot replace"),
        ({"data": {"life_history": simulated.BIOLOGY.drop(columns="weight")}}, "needs weight"),
        ({"data": {"life_history": simulated.BIOLOGY.assign(age=range(6))}}, "first age is 0"),
    ],
)
def test_a_model_that_makes_no_sense_is_refused(change, message):
    with pytest.raises(js.InputError, match=message):
        simulated.model(simulated.stock(), **change)
