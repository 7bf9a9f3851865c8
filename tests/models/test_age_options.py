"""Spawners per recruit, the hockey stick, random walks, numbers at age and a growing plus group."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import norm

import jaxshark as js
from jaxshark.dynamics.recruitment import HockeyStick
from jaxshark.models.base import problem_of
from jaxshark.runtime.backend import jax
from tests import simulated
from tests.models.test_age_structured import evaluate
from tests.simulated import YEARS

KNOWN = {"r0": 1000.0, "pup_survival": 0.6, "fleet_q": 0.1}
GROWTH = {"linf": 100, "k": 0.15, "t0": -1, "weight_a": 1e-5, "weight_b": 3}
LONGLINE = 1 / max(simulated.OLD)  # the fleet's F for each unit of the stock's


def hockey_stick(spawners, alpha):
    return HockeyStick(1.0, 1.0, alpha, 50.0).recruits(spawners)


def longline_only(**settings):
    stock = simulated.stock()
    return simulated.model(stock, data={"catch": stock.catch.assign(gillnet=0)}, **settings)


def reference_points(model):
    return jax.device_get(
        jax.jit(type(model).reference_points)(
            problem_of(model).model, model.parameters.typical() | known(model)
        )
    )


def known(model):
    return model.parameters.at(model.parameters.to_working(model.parameters.typical() | KNOWN))


def per_recruit(f):
    """Spawners and the catch in weight, over the life of one recruit of the plain loop."""
    truth, numbers, totals = simulated.population(), np.eye(6)[0], np.zeros(2)
    for _ in range(150):
        numbers, spawners, catch, _ = truth.year(numbers, [f * LONGLINE, 0])
        numbers[0], totals = 0, totals + np.array([spawners, catch[0]])
    return totals


def f_at(share):
    return brentq(lambda f: per_recruit(f)[0] / per_recruit(0)[0] - share, 0, 2)


@given(alpha=st.floats(1.05, 50), spawners=st.floats(1e-6, 2))
def test_the_hockey_stick_is_just_under_its_two_lines(alpha, spawners):
    recruits, lines = float(hockey_stick(spawners, alpha)), min(alpha * spawners, 1)
    assert 0.986 * lines < recruits < 1.002 * lines
    assert hockey_stick(1.0, alpha) == pytest.approx(1)


@given(alpha=st.floats(1.5, 50), spr=st.floats(0.7, 1))
def test_the_hockey_sticks_equilibrium_replaces_itself(alpha, spr):
    spawners = HockeyStick(1.0, 1.0, alpha, 50.0).equilibrium(spr)[1]
    assert spr * hockey_stick(spawners, alpha) == pytest.approx(float(spawners))


def test_f_at_a_share_of_spawners_per_recruit_is_that_of_a_plain_cohort():
    ours = reference_points(longline_only(spr=[0.3], msy_proxy_spr=0.45, catch_unit="weight"))
    np.testing.assert_allclose(ours["f_spr_by_spr"], [f_at(0.3), f_at(0.45)], rtol=1e-7)
    assert ours["fmsy"] == ours["f_spr_by_spr"][1]
    np.testing.assert_allclose(
        [ours["bmsy"], ours["msy"]], 1000 * per_recruit(f_at(0.45)), rtol=1e-6
    )


@pytest.mark.slow
def test_the_hockey_sticks_msy_is_the_peak_of_yield_per_recruit_times_recruits():
    ours = reference_points(longline_only(recruitment="hockey_stick", catch_unit="weight"))
    unfished, alpha = per_recruit(0)[0], ours["alpha"]

    def harvest(f):
        spawners, catch = per_recruit(f)
        spr = spawners / unfished
        if alpha * spr <= 1:
            return 0.0
        settled = brentq(lambda s: spr * hockey_stick(s, alpha) - s, 1e-9, 1.1)
        return 1000 * settled / spr * catch

    peak = minimize_scalar(lambda f: -harvest(f), bounds=(0.01, f_at(1 / alpha)), method="bounded")
    assert (ours["fmsy"], ours["msy"]) == pytest.approx((peak.x, -peak.fun), rel=1e-3)


@pytest.mark.parametrize("sexes", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_random_walks_and_the_hockey_stick_agree_with_a_plain_loop(sexes):
    model = simulated.model(
        simulated.stock(),
        recruitment="hockey_stick",
        random_walks=["m", "growth"],
        catchability_walk="adults",
        numbers_at_age=True,
        sexes=sexes,
    )
    steps = np.random.default_rng(0).normal(0, 0.05, (3, len(YEARS))) * (YEARS > 1990)[None]
    m, growth, catchability = np.exp(steps.cumsum(axis=1))
    ours = evaluate(
        model,
        **KNOWN | {"fleet_q": 0.25, "q": 1},
        m_deviation=steps[0],
        growth_deviation=steps[1],
        catchability_deviation=steps[2],
    )
    truth = simulated.population()
    numbers, unfished, biology = truth.unfished(), truth.unfished_spawners(), simulated.BIOLOGY
    for year in range(len(YEARS)):
        now = replace(
            truth, m=np.array(truth.m) * m[year], weight=np.array(truth.weight) * growth[year]
        )
        following, spawners, catch, index = now.year(numbers, [0.25, 0.25])
        expected = {
            "n_age_by_age": numbers,
            "n_mature": np.dot(numbers, biology["maturity"]),
            "biomass": np.dot(numbers, now.weight),
            "b": spawners,
            "predicted_catch_by_fleet": catch,
            "predicted_index_by_series": np.multiply(index, [catchability[year], 1]),
        }
        for name, values in expected.items():
            np.testing.assert_allclose(ours[name][..., year], values, rtol=1e-9, err_msg=name)
        alpha, relative = 0.6 * unfished / 1000, spawners / unfished
        following[0] = 1000 * alpha * relative / (1 + (alpha**50 - 1) * relative**50) ** 0.02
        numbers = following
    assert ours["m_deviation"] == pytest.approx(-norm.logpdf(steps[0, 1:], 0, 0.05).sum())


def test_a_growing_plus_group_weighs_what_its_ages_would():
    lives = {"life_history": simulated.BIOLOGY.drop(columns="weight")}
    model = simulated.model(simulated.stock(), data=lives, growth=GROWTH, plus_group_grows=True)
    ours = evaluate(model, **KNOWN, q=1)
    ages, truth = np.arange(1, 121), simulated.population()

    def longer(values):
        return list(np.pad(values, (0, 114), mode="edge"))

    gears = {
        name: [replace(gear, selectivity=longer(gear.selectivity)) for gear in getattr(truth, name)]
        for name in ("fleets", "indices")
    }
    weight = 1e-5 * (100 * (1 - np.exp(-0.15 * (ages + 1)))) ** 3
    truth = replace(truth, m=longer(truth.m), pups=longer(truth.pups), weight=weight, **gears)
    expected = truth.history(np.full((2, len(YEARS)), 0.1))
    np.testing.assert_allclose(ours["n"], expected["n"], rtol=1e-10)
    np.testing.assert_allclose(ours["predicted_catch_by_fleet"], expected["catch"], rtol=0.003)


@pytest.mark.slow
def test_a_proxy_decides_the_status_and_its_policy_leaves_that_share_of_spawners_per_recruit():
    fit = js.fit(simulated.model(simulated.stock(), msy_proxy_spr=0.6, spr=0.05), seed=1)
    assert fit.converged and "F60% stands in for F_MSY" in fit.status.sentence
    assert fit.estimates["f_over_fmsy"] == pytest.approx(fit.estimates["f_over_f_spr_60"])
    assert any("F5% would drive this stock to extinction" in one for one in fit.warnings)
    projection = js.project(
        fit,
        f_spr=0.6,
        measures=["n", "n_age", "n_mature", "biomass"],
        years=240,
        uncertainty="none",
        process_error={"sd": 0},
        draws=100,
    )
    last = projection.draws(years=[2259]).iloc[0]
    at_age = np.array([last[f"n_age_{age}"] for age in simulated.AGES])
    assert last["b"] / at_age[0] == pytest.approx(0.6 * fit.estimates["b0"] / fit.estimates["r0"])
    measured = [last[name] for name in ("n", "n_mature", "biomass")]
    weights = simulated.BIOLOGY.assign(one=1.0)[["one", "maturity", "weight"]]
    np.testing.assert_allclose(measured, at_age @ weights.to_numpy())
    assert js.plots.numbers_at_age(fit) and js.plots.projection(fit, projection, None, "n_mature")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"plus_group_grows": True}, "Give model.growth"),
        ({"random_walks": "growth", "spawning": "weight"}, "Use spawning: pups"),
        ({"catchability_walk": "adult"}, 'Did you mean "adults"'),
        ({"spr": [40]}, r"model.spr\[0\]"),
    ],
)
def test_an_option_that_cannot_work_is_refused(settings, message):
    with pytest.raises(js.InputError, match=message):
        simulated.model(simulated.stock(), **settings)
