"""Figures that must not depend on how a model was written down, or on how it was fitted."""

import arviz
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxshark as js
from benchmarks import shipped
from jaxshark.inference.sampling.pareto import pareto_smoothed
from jaxshark.models.base import problem_of
from jaxshark.runtime.backend import jax
from tests import biomass_stock as stock
from tests import simulated
from tests.every_model import MODELS, STATES
from tests.simulated import series


@pytest.mark.slow
def test_advice_after_a_mode_is_that_of_the_posterior():
    """A quarter of the normal approximation's draws are extinct, and gave a P* catch of 31,900."""
    by_sir = shipped.fitted("lcs2002/sandbar", "baseline")
    ours, posterior = (js.advise(fit) for fit in (js.fit(by_sir.model, "mode", seed=1), by_sir))
    assert ours["p_star_catch"] == pytest.approx(posterior["p_star_catch"], rel=0.05)
    assert ours["p_overfished"] == pytest.approx(posterior["p_overfished"], abs=0.03)
    assert "draws_are_reliable" not in ours


@given(tail=st.floats(0.3, 2), seed=st.integers(0, 99))
def test_pareto_smoothing_is_arvizs(tail, seed):
    log_weight = tail * np.random.default_rng(seed).normal(size=2000)
    ours, (theirs, k) = pareto_smoothed(log_weight), arviz.psislw(log_weight.copy())
    assert ours.pareto_k == pytest.approx(float(k), abs=1e-6)
    assert np.ptp(ours.log_weight - theirs) < 1e-6


def with_flat_priors(model, low, high, family):
    """On every state and deviation, and then also as a mere bound on what has no prior."""
    priors = dict(model.parameters.priors)
    for one in model.setup.parameters:
        if one.random:
            priors[one.name] = family(low, high) if one.on_log else family(-high, high)
        elif priors.get(one.name, one.default) == js.bounded(None, None):
            priors[one.name] = js.bounded(None, high * 1e12)
    return model.with_data(model.data, priors)


objective_at = jax.jit(lambda problem, x: problem(x))


@pytest.mark.parametrize("sampling", [False, True], ids=["mode and laplace", "sir and nuts"])
@pytest.mark.parametrize("name", ["state_space", "delay_difference", "ages", "catch_free"])
@settings(max_examples=5)
@given(low=st.floats(1e-6, 1e-3), high=st.floats(5, 100), seed=st.integers(0, 99))
def test_a_flat_prior_on_states_changes_no_methods_density(name, sampling, low, high, seed):
    model = MODELS[name]()
    space, rng = model.parameters.space, np.random.default_rng(seed)
    points = [space.nearest(space.typical) + 0.02 * rng.normal(size=len(space.free)) for _ in "ab"]
    rises = []
    for family in (js.bounded, js.uniform):
        problem = problem_of(with_flat_priors(model, low, high, family), sampling)
        first, second = (objective_at(problem, x * space.free) for x in points)
        rises.append(float(first - second))
    assert np.isfinite(rises[0]) and rises[0] != 0
    assert rises[1] == pytest.approx(rises[0], rel=1e-9)


@pytest.mark.parametrize(
    ("name", "method"),
    [
        *(("production", method) for method in ("mode", "sir")),
        *(("state_space", method) for method in ("mode", "nuts", "laplace")),
        ("ages", "mode"),
    ],
)
@pytest.mark.slow
def test_a_flat_prior_or_a_bound_that_does_not_bind_changes_no_result(name, method):
    model = MODELS[name]()
    other = with_flat_priors(model, 0.001, 5, js.uniform)
    if name == "production":
        other = stock.model({"r": js.lognormal(median=0.25, sd=0.5, bounds=(0.001, 1.9))})
    plain, flat = (js.advise(js.fit(one, method, seed=1), draws=4000) for one in (model, other))
    assert flat["p_overfished"] == pytest.approx(plain["p_overfished"], abs=0.03)
    assert flat["p_star_f"] == pytest.approx(plain["p_star_f"], rel=0.03)


@pytest.mark.slow
def test_a_peel_drops_the_prior_of_a_year_that_is_gone():
    later = {"depletion_2019": js.lognormal(median=0.4, cv=0.1)}
    fit = js.fit(stock.model(STATES | later, kind=js.StateSpaceProduction), "mode")
    peels = js.retrospective(fit, 2)
    table, catch = stock.indices(), pd.DataFrame({"year": stock.YEARS, "catch": stock.CATCH})
    short = js.read_data(catch=catch[:-2], indices=table[table["year"] <= 2017])
    fresh = js.fit(stock.model(STATES, short, js.StateSpaceProduction), "mode")
    peeled = peels.loc[peels["peel"] == 2, "depletion"]
    np.testing.assert_allclose(peeled, series(fresh, "depletion"), rtol=1e-6)
    assert "depletion_2019" in peels.attrs["check"]["finding"]


def test_every_diagnostic_gives_the_same_from_a_loaded_fit(tmp_path):
    """The highest catch, which the default prior of k follows, is in a year that is peeled."""
    catch = np.r_[stock.CATCH[:-1], 2500]
    fit = js.fit(js.SurplusProduction(stock.data(catch=catch)), "mode", seed=1)
    fit.save(tmp_path)
    loaded = js.load(tmp_path)
    for diagnostic in (
        *(js.retrospective, js.hindcast, js.leave_one_out, js.jitter, js.self_test, js.profile),
        *(js.residuals, js.influence, js.prior_posterior, js.correlations),
    ):
        pd.testing.assert_frame_equal(diagnostic(loaded), diagnostic(fit), rtol=1e-6)
    assert fit.model.until(2015).parameters.priors == fit.model.parameters.priors


@pytest.mark.slow
def test_aicc_counts_closed_forms_as_the_parameters_that_they_are():
    flat = {"k": js.bounded(3000, 60_000), "r": js.bounded(0.02, 1.2)}
    named = {"q": js.bounded(1e-9, 1e3), "observation_variance": js.bounded(1e-4, 10)}
    closed, estimated = (
        js.fit(stock.model(flat | more, weighting="series_sigma"), "mode") for more in ({}, named)
    )
    table, path = stock.indices(), stock.path(closed.estimates["k"], closed.estimates["r"])
    residual = stock.index_misfit(table, path, 1.0)[1]
    variance = (residual**2).groupby(table["series"]).transform("mean")
    n, k = len(table), 2 + 3 + 3
    aicc = 2 * stock.index_misfit(table, path, variance)[0] + 2 * k * n / (n - k - 1)
    assert closed.diagnostics["aicc"] == pytest.approx(aicc, abs=1e-6)
    assert estimated.diagnostics["aicc"] == pytest.approx(aicc, abs=1e-6)


def test_a_signed_quantity_has_symmetric_limits_whatever_its_sign():
    table = js.fit(MODELS["state_space"](), "mode").trajectory().set_index("quantity")
    rows = table.loc[["process_deviation", "replacement_yield"]]
    assert (rows["estimate"] > 0).any() and (rows["estimate"] < 0).any()
    np.testing.assert_allclose(rows["upper"] - rows["estimate"], 1.96 * rows["sd"], rtol=1e-4)
    np.testing.assert_allclose(rows["estimate"] - rows["lower"], 1.96 * rows["sd"], rtol=1e-4)


def test_after_a_zero_last_catch_the_default_policies_are_not_all_zero():
    fit = js.fit(stock.model(stock=stock.data(catch=np.r_[stock.CATCH[:-1], 0])), "mode")
    catch = js.project(fit, years=1, draws=100).decision_table("catch").iloc[:, 0]
    assert catch["1x_catch_2018"] == pytest.approx(stock.CATCH[-2])
    assert catch.nunique() == 6


def test_a_last_catch_that_is_not_known_is_not_called_zero():
    model = stock.model(stock=stock.data(catch=np.r_[stock.CATCH[:-1], np.nan]))
    assert model.setup.years[-1] == 2018
    assert any("the catch of 2019 is not known" in note for note in model.notes)


def test_a_table_that_the_model_does_not_take_is_named():
    effort = pd.DataFrame({"year": stock.YEARS, "catch": 1.0 + np.arange(30)})
    assert any("data.effort" in note for note in stock.model(stock=stock.data(effort=effort)).notes)


@pytest.mark.parametrize("options", [{"sexes": 2}, {"catches": "exact"}])
def test_a_subclass_of_the_age_model_is_that_model(options):
    class Mine(js.AgeStructured):
        type_name = "mine"

    parent = simulated.model(simulated.stock(), **options)
    child = Mine(parent.data, priors=parent.stated_priors, **simulated.SETTINGS | options)
    x = parent.parameters.space.nearest(parent.parameters.space.typical)
    assert child.problem().objective(x) == parent.problem().objective(x)


@pytest.mark.parametrize("method", ["mode", pytest.param("sir", marks=pytest.mark.slow)])
def test_an_added_variance_of_nothing_is_no_bound_that_decides(method):
    data, named = stock.data(stock.indices(sd=0.05)), []  # more precise than their CVs say
    for priors in ({}, {"observation_variance": js.loguniform(0.01, 1)}):
        model = stock.model(priors, data, weighting="added_variance")
        named.append("observation_variance" in " ".join(js.fit(model, method, seed=1).warnings))
    assert named == [False, True]


def test_a_printed_model_has_only_the_priors_that_are_in_force():
    each = {f"q_{name}": js.fixed(q) for name, (*_, q) in stock.SERIES.items()}
    assert "\n  q: " not in repr(stock.model(each))
    assert "\n  q: " in repr(stock.model({"q_trawl": each["q_trawl"]}))
