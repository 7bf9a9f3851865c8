import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import jaxshark as js
from jaxshark.core.problem import Problem
from jaxshark.dynamics.production import Production, continuous_f, continuous_year, theta_for
from jaxshark.models.base import problem_of
from jaxshark.observations.weighting import WEIGHTINGS
from jaxshark.runtime.backend import jax, jnp
from tests import biomass_stock as simulated
from tests.biomass_stock import CATCH, YEARS, index_misfit, path

TABLE = simulated.indices()
VARIANCES = np.array([0.02, 0.05, 0.11])


def values(model, **given):
    p = model.parameters.typical() | {"k": 11_000.0, "r": 0.27} | given
    return {name: jnp.asarray(value) for name, value in p.items()}


def misfit(model, p):
    return float(sum(map(jnp.sum, jax.jit(model.negative_log_likelihood)(p).values())))


def variance_by_the_reports(weighting, stock):
    squared_cv, series = TABLE["cv"] ** 2, TABLE["series"]
    own = series.map(dict(zip(simulated.SERIES, VARIANCES, strict=True))).astype(float)
    plain, weighted = (index_misfit(TABLE, stock, one)[1] ** 2 for one in (1.0, squared_cv))
    return {
        "equal": 1.0,
        "common_sigma": plain.mean(),
        "series_sigma": plain.groupby(series).transform("mean"),
        "free_sigma": own,
        "input_variance": squared_cv,
        "scaled_input_variance": 0.02 * squared_cv * (1 / squared_cv).mean(),
        "inverse_variance": squared_cv * (weighted / squared_cv).groupby(series).transform("mean"),
        "added_variance": squared_cv + 0.02,
        "added_series_variance": squared_cv + own,
        "bsp_inverse_variance": squared_cv
        * plain.groupby(series).transform("mean")
        / squared_cv.groupby(series).transform("mean"),
        "bsp_input_variance": squared_cv,
    }[weighting]


@pytest.mark.parametrize("weighting", WEIGHTINGS)
def test_each_weighting_agrees_with_a_plain_loop_for_one_draw_and_for_many(weighting):
    model, stock = simulated.model(weighting=weighting), path(11_000, 0.27)
    p = values(model)
    if "observation_variance" in p and weighting != "equal":
        p["observation_variance"] = jnp.asarray(
            VARIANCES if p["observation_variance"].ndim else 0.02
        )
    logs = np.log(TABLE["value"] / stock[TABLE["year"] - YEARS[0]])
    q = np.exp(logs.groupby(TABLE["series"]).mean()) if weighting.startswith("bsp") else None
    expected = index_misfit(TABLE, stock, variance_by_the_reports(weighting, stock), q=q)[0]
    assert misfit(model, p) == pytest.approx(expected, rel=1e-10)

    problem, parameters = problem_of(model), model.parameters
    x = np.transpose([parameters.to_working(p | {"k": k}) for k in (11_000.0, 4000.0)])
    priors = problem.space.log_prior(x[:, 0]).sum()
    assert (jax.jit(Problem.at_draws)(problem, x) + priors).tolist() == pytest.approx(
        [expected, np.inf], rel=1e-10
    )


@pytest.mark.parametrize("weighting", ["free_sigma", "inverse_variance"])
def test_integrating_q_is_integrating_the_likelihood_over_its_logarithm(weighting):
    table = TABLE[TABLE["series"] == "gillnet"]
    stock = simulated.data(series=["gillnet"])
    model = simulated.model(stock=stock, weighting=weighting)
    traced = problem_of(model, sampling=True).model
    log_q, log_variance = np.meshgrid(np.linspace(-4.5, -1.5, 601), np.linspace(-4, 4, 201))
    closed, ours, integrals = weighting == "inverse_variance", [], []
    variance = np.exp(log_variance)[..., None] * table["cv"].to_numpy() ** 2 if closed else 0.11
    for k in (11_000.0, 30_000.0):
        p = values(model, k=k, **({} if closed else {"observation_variance": VARIANCES}))
        ours.append(misfit(traced, p))
        ratio = np.log(table["value"] * k / 11_000 / path(k, 0.27)[table["year"] - 1990]).to_numpy()
        density = stats.norm(log_q[..., None], variance**0.5).pdf(ratio).prod(axis=-1)
        integrals.append(-np.log(density.sum()))
    assert np.diff(ours) == pytest.approx(np.diff(integrals), abs=1e-3)


def test_indices_can_share_a_variance_and_a_catchability_beside_an_extra_error():
    shared = [["longline", "gillnet"]]
    model = simulated.model(
        weighting="free_sigma",
        extra_sd=0.2,
        shared_variance=shared,
        shared_catchability=[["trawl", "gillnet"]],
    )
    assert "observation_variance_gillnet" not in model.parameters.estimated
    variance = 0.04 + np.where(TABLE["series"] == "trawl", 0.02, 0.05)
    expected = index_misfit(TABLE, path(11_000, 0.27), variance, {"gillnet": "trawl"})[0]
    p = values(model, observation_variance=[0.02, 0.05, 0.0])
    assert misfit(model, p) == pytest.approx(expected, rel=1e-10)


def test_a_prior_on_catchability_replaces_its_closed_form():
    model = simulated.model({"q": js.loguniform(1e-6, 10)}, weighting="input_variance")
    q = {"trawl": 9e-4, "longline": 2.1, "gillnet": 0.04}
    expected = index_misfit(TABLE, path(11_000, 0.27), TABLE["cv"] ** 2, q=q)[0]
    assert misfit(model, values(model, q=list(q.values()))) == pytest.approx(expected, rel=1e-10)


def test_a_series_left_out_counts_for_nothing():
    model = simulated.model(stock=simulated.data(series=["gillnet"]), weighting="inverse_variance")
    alone = simulated.model(
        stock=simulated.data(TABLE[TABLE["series"] == "gillnet"]), weighting="inverse_variance"
    )
    assert misfit(model, values(model)) == pytest.approx(misfit(alone, values(alone)), rel=1e-12)


def test_years_before_the_catches_take_c0_and_catches_can_have_error():
    model = simulated.model(first_year=1987, catch_cv=0.1)
    deviation = np.r_[np.zeros(3), np.random.default_rng(0).normal(0, 0.1, 30)]
    p = values(model, c0=400.0, catch_deviation=deviation)
    expected = path(11_000, 0.27, catch=np.r_[[400] * 3, CATCH] * np.exp(deviation))
    np.testing.assert_allclose(model.yearly(p)["b"], expected[:-1], rtol=1e-12)
    penalty = -stats.norm(0, np.log(1.01) ** 0.5).logpdf(deviation[3:]).sum()
    assert model.process_penalty(p)["catch_deviation"] == pytest.approx(penalty)


@pytest.mark.parametrize("time", ["discrete", "continuous"])
def test_a_stock_that_cannot_give_its_last_catch_has_no_weight(time):
    model = simulated.model(time=time)
    least = float(jax.jit(model.least_value)(values(model)))
    assert np.isfinite(misfit(model, values(model, k=least * 1.0001)))
    assert misfit(model, values(model, k=least * 0.9999)) == np.inf
    if time == "discrete":
        assert path(least * 1.0001, 0.27) is not None
        assert path(least * 0.9999, 0.27) is None
        assert path(least * 0.9999, 0.27, catch=CATCH[:-1]) is not None


@given(r=st.floats(0.001, 1), depletion=st.floats(0.001, 1.5), f=st.floats(0, 2))
def test_pragers_year_solves_the_differential_equation_and_f_follows_from_the_catch(
    r, depletion, f
):
    def change(_, state):
        return [(r - f) * state[0] - r * state[0] ** 2, f * state[0]]

    expected = integrate.solve_ivp(change, (0, 1), [depletion, 0], rtol=1e-10, atol=1e-13).y[:, -1]
    following, catch = continuous_year(*jnp.array([r, depletion, f]))
    assert [following, catch] == pytest.approx(expected, rel=1e-6, abs=1e-10)
    assert jax.jit(continuous_f)(r, depletion, catch) == pytest.approx(f, abs=1e-8)


def test_the_continuous_models_gradient_and_hessian_agree_with_finite_differences():
    model = simulated.model({"initial_depletion": js.uniform(0.5, 1)}, time="continuous")
    posterior, x = problem_of(model), np.log([11_000, 0.27, 0.9, 1])
    value = jax.jit(lambda x: posterior(x))
    gradient = jax.jit(jax.grad(value))
    steps = 1e-6 * np.eye(4)
    differences = [(value(x + step) - value(x - step)) / 2e-6 for step in steps]
    np.testing.assert_allclose(gradient(x), differences, rtol=1e-6, atol=1e-6)
    differences = [(gradient(x + step) - gradient(x - step)) / 2e-6 for step in steps]
    np.testing.assert_allclose(jax.jit(jax.hessian(value))(x), differences, rtol=1e-5, atol=1e-4)


@given(peak=st.floats(0.1, 0.95))
def test_production_peaks_where_it_is_asked_to(peak):
    curve = Production(jnp.array(0.3), jax.jit(theta_for)(peak))
    assert jax.grad(curve.surplus)(jnp.array(peak)) == pytest.approx(0, abs=1e-9)
    assert curve.surplus(jnp.array(peak)) == pytest.approx(float(curve.fmsy) * peak, rel=1e-9)


@pytest.mark.parametrize(
    ("shape", "surplus"),
    [
        ("fox", lambda p: -0.27 * p * np.log(p)),
        ("pella_tomlinson", lambda p: 0.27 / 3 * p * (1 - p**3)),
        ("theta_logistic", lambda p: 0.27 * p * (1 - p**3)),
    ],
)
def test_each_shape_has_its_textbook_curve(shape, surplus):
    model = simulated.model(shape=shape)
    p = values(model, k=40_000.0, **({} if shape == "fox" else {"bmsy_over_k": 4 ** (-1 / 3)}))
    yearly, points = model.yearly(p), model.reference_points(p)
    np.testing.assert_allclose(
        yearly["replacement_yield"], 40_000 * surplus(yearly["b"] / 40_000), atol=1e-6
    )
    best = optimize.minimize_scalar(lambda p: -surplus(p), bounds=(0.01, 1))
    assert [points["bmsy"], points["msy"]] == pytest.approx(
        [40_000 * best.x, -40_000 * best.fun], rel=1e-4
    )


def lagged_model(**settings):
    return js.DelayDifference(simulated.data(), lag=4, **settings)


def test_the_state_space_density_agrees_with_a_plain_loop():
    errors = np.random.default_rng(1).normal(0, 0.05, 30)
    stock = path(11_000, 0.27, 0.9 * np.exp(0.02), errors=errors)
    late = simulated.data(series=["longline"])
    model = simulated.model(
        stock=late, kind=js.StateSpaceProduction, process_sd_before_indices=0.01
    )
    p = values(model, initial_depletion=0.9, depletion=stock[:-1] / 11_000, process_variance=0.004)
    sd = np.where(YEARS < 1998, 0.01, 0.004**0.5)
    expected = -stats.norm(0, sd).logpdf([0.02, *errors[:-1]]).sum()
    assert model.process_penalty(p)["process_deviation"] == pytest.approx(expected, rel=1e-9)


def test_the_delay_difference_model_has_the_reports_equations_as_corrected():
    k, s, z, lag = 20_000.0, 0.8, 0.6, 4
    r0 = k * (1 - s)
    a, b = k / r0 * (1 - (z - 0.2) / (0.8 * z)), (z - 0.2) / (0.8 * z * r0)
    stock = [0.9 * k] * (lag + 1)
    for catch in [*CATCH, 700, 700]:
        stock.append(s * stock[-1] + stock[-1 - lag] / (a + b * stock[-1 - lag]) - catch)
    model, depletion = lagged_model(), np.array(stock[lag:-3]) / k
    p = values(model, k=k, survival=s, steepness=z, initial_depletion=0.9, depletion=depletion)
    np.testing.assert_allclose(model.yearly(p)["process_deviation"], 0, atol=1e-12)
    points, bmsy = model.reference_points(p), (np.sqrt(a / (1 - s)) - a) / b
    assert [points["bmsy"], points["msy"]] == pytest.approx(
        [bmsy, bmsy * (s - 1 + 1 / (a + b * bmsy))]
    )

    outlook = model.outlook(p)
    state = outlook.state
    for _ in range(2):
        f = model.f_for_catch(outlook.stock, state, 700.0, outlook.max_f)
        state = model.step(outlook.stock, state, f)[0]
    np.testing.assert_allclose(k * state, stock[-lag - 1 :], rtol=1e-12)


@pytest.mark.parametrize(
    "make",
    [
        simulated.model,
        lambda: simulated.model(time="continuous"),
        lambda: simulated.model(shape="theta_logistic"),
        lagged_model,
    ],
)
def test_fishing_at_fmsy_settles_at_bmsy_and_takes_msy(make):
    model = make()
    p = values(model)
    outlook, points = model.outlook(p), model.reference_points(p)

    def year(state, _):
        following, b, catch = model.step(outlook.stock, state, points["fmsy"])
        return following, jnp.array([b, catch])

    last = jax.lax.scan(year, outlook.state, length=1000)[1][-1]
    np.testing.assert_allclose(last, [points["bmsy"], points["msy"]], rtol=1e-8)


def test_default_priors_are_scaled_to_the_catches_and_stated():
    plain, scaled = (js.SurplusProduction(simulated.data(catch_multiplier=n)) for n in (1, 1000))
    assert scaled.parameters.typical()["k"] == pytest.approx(1000 * plain.parameters.typical()["k"])
    assert any(
        "Default priors stand in for k (lognormal(median 11500" in note for note in plain.notes
    )
    assert not any("Default priors" in note for note in simulated.model().notes)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: simulated.model(time="continuous", shape="fox"), "no continuous form"),
        (lambda: simulated.model(weighting="equl"), "model.weighting"),
        (lambda: simulated.model(first_year=2030), "model.first_year"),
        (lambda: simulated.model(shared_variance=[["trawl", "trawel"]]), 'Did you mean "trawl"'),
        (lambda: simulated.model(shared_variance=[["trawl"], ["trawl"]]), "in two groups"),
        (lambda: simulated.model(stock=simulated.data(catch=0 * CATCH)), "nothing was caught"),
        (lambda: simulated.model({"bmsy_over_k": js.fixed(0.6)}), 'no parameter "bmsy_over_k"'),
        (lambda: js.DelayDifference(simulated.data()), "model.lag: this is missing"),
        (
            lambda: simulated.model(
                stock=simulated.data(TABLE.drop(columns="cv")), weighting="input_variance"
            ),
            "needs CVs",
        ),
    ],
)
def test_settings_that_cannot_work_are_refused(make, message):
    with pytest.raises(js.InputError, match=message):
        make()
