"""Indices within the year and after the last catch, uncertain catches, and catches alone."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import jaxshark as js
from jaxshark.diagnostics.suite import diagnosed
from jaxshark.observations.index_layout import extended_places
from jaxshark.runtime.backend import jax, jnp
from tests import biomass_stock
from tests import biomass_stock as simulated
from tests.biomass_stock import CATCH, YEARS, K, R, path

# Twice in most years, and once after the last catch.
TIMES = np.r_[np.sort(np.r_[YEARS + 0.25, YEARS[5:] + 0.75]), 2020]
ERRORS = np.random.default_rng(3).normal(0, 0.1, len(TIMES))
CATCHES = pd.DataFrame({"year": YEARS, "catch": CATCH})
STATUS = {"depletion_2019": js.lognormal(median=0.6, sd=0.1)}


class Stepped(js.Model):
    type_name = "stepped_schaefer"

    def declare_parameters(self):
        return [js.Parameter(name) for name in ("k", "r", "initial_depletion")]

    def first_state(self, p):
        return p["k"] * p["initial_depletion"]

    def step(self, p, state, f):
        return state + p["r"] * state * (1 - state / p["k"]) - f * state, state, f * state

    def observe(self, p, state):
        return state


def stock_at(times, stock):
    return np.interp(times, YEARS[0] + np.arange(len(stock)), stock)


def survey(times=TIMES, errors=ERRORS):
    values = 0.01 * stock_at(times, path()) * np.exp(errors)
    return pd.DataFrame({"series": "survey", "year": times, "value": values})


def at(model, **given):
    p = model.parameters.typical() | {"k": 11_000.0, "r": 0.27} | given
    return {name: jnp.asarray(value) for name, value in p.items()}


def total(method, p):
    return float(sum(map(jnp.sum, jax.jit(method)(p).values())))


@pytest.mark.parametrize("kind", [js.SurplusProduction, Stepped])
def test_each_value_sees_the_stock_at_its_own_time_with_one_q_and_sigma(kind):
    model = simulated.model(stock=simulated.data(survey()), kind=kind)
    logs = np.log(survey()["value"] / stock_at(TIMES, path(11_000, 0.27)))
    expected = -stats.norm.logpdf(logs, logs.mean(), logs.std(ddof=0)).sum()
    assert total(model.negative_log_likelihood, at(model)) == pytest.approx(expected, rel=1e-8)
    assert model.setup.observations == len(TIMES)
    assert not [note for note in model.notes if "left out" in note or "not used" in note]


@pytest.mark.parametrize("last", [2019, 2016])
def test_the_process_error_after_the_last_state_joins_the_variance_of_the_indices(last):
    priors = {"q": js.loguniform(1e-4, 1)}
    model = simulated.model(priors, simulated.data(survey()), js.StateSpaceProduction).until(last)
    kept, years = last + 1 > TIMES, last - 1989
    states = path(11_000, 0.27, errors=np.resize([0.05, -0.04], 30))
    now = states[years - 1]
    stock = np.r_[states[:years], now + 0.27 * now * (1 - now / 11_000) - CATCH[years - 1]]
    p = at(
        model,
        depletion=np.r_[stock[:-1] / 11_000, np.ones(30 - years)],
        q=[0.01],
        observation_variance=[0.02],
        process_variance=0.05,
    )
    times = TIMES[kept]
    logs = np.log(survey()["value"][kept] / (0.01 * stock_at(times, stock)))
    sd = np.sqrt(0.02 + 0.05 * np.maximum(times - last, 0) ** 2)
    expected = -stats.norm.logpdf(logs, 0, sd).sum()
    assert total(model.negative_log_likelihood, p) == pytest.approx(expected, rel=1e-10)


@pytest.mark.slow
def test_a_fit_to_exact_values_within_the_year_finds_the_stock_and_lists_every_residual():
    priors = {"r": js.loguniform(0.02, 1.2)}
    fit = js.fit(simulated.model(priors, simulated.data(survey(errors=0))), "mode")
    assert fit.converged
    assert (fit.estimates["k"], fit.estimates["r"]) == pytest.approx((K, R), rel=1e-3)
    assert fit.estimates["f"] == pytest.approx(CATCH[-1] / path()[-2], rel=1e-3)
    points = js.residuals(fit, by="year")
    assert points["year"].tolist() == TIMES.astype(int).tolist()
    assert points["predicted"].tolist() == pytest.approx(survey(errors=0)["value"], rel=1e-3)
    doubled = fit.model.data_with({"index_by_series": 2 * fit.model.inputs.indices.value})
    assert doubled.indices["value"].tolist() == pytest.approx(2 * survey(errors=0)["value"])


@pytest.mark.slow
def test_arviz_has_the_likelihood_of_each_of_a_years_values():
    pytest.importorskip("arviz")
    table = pd.concat([survey(YEARS + 0.2, 0), survey(YEARS + 0.7, 1)])
    fit = js.fit(simulated.model(stock=simulated.data(table)), "sir")
    names = fit.to_arviz().log_likelihood["observation"].to_numpy().tolist()
    assert len(names) == len(table) and {"index_survey_2019", "index_survey_2019_2"} <= set(names)


def test_index_timing_is_a_decimal_time_for_every_year():
    table = survey(YEARS + 0.5, 0)
    decimal, whole = simulated.data(table), simulated.data(table.assign(year=YEARS))
    for timing in (0.5, {"Survey": 0.5}):
        stated = simulated.model(stock=whole, index_timing=timing).inputs.times
        np.testing.assert_equal(stated, simulated.model(stock=decimal).inputs.times)
    for stock, timing, message in [
        (decimal, {"survey": 0.2}, "has decimal times"),
        (whole, {"surve": 0.2}, '"survey"'),
        (whole, {"survey": 6}, r"^model.index_timing.survey: found 6[^\n]*$"),
        (whole, 6, r"^model.index_timing: found 6[^\n]*$"),
    ]:
        with pytest.raises(js.InputError, match=message):
            simulated.model(stock=stock, index_timing=timing)


def test_a_later_survey_says_how_it_is_used():
    notes = " ".join(simulated.model(stock=simulated.data(survey(YEARS + 2.5, 0))).notes)
    assert "In 2020, survey is fitted to the stock at the start" in notes
    assert "left out in 2021" in notes


@given(st.lists(st.sets(st.integers(7950, 8090), min_size=1, max_size=25), min_size=1, max_size=3))
def test_every_value_has_a_cell_of_its_own_in_a_column_of_its_year(quarters):
    rows = [
        (f"s{row}", one / 4 + 0.1, 1.0 + one) for row, own in enumerate(quarters) for one in own
    ]
    data = js.read_data(indices=pd.DataFrame(rows, columns=["series", "year", "value"]))
    places, table = extended_places(data, range(1990, 2020)), data.indices
    used = places.column >= 0
    assert used.tolist() == table["year"].between(1990, 2020).tolist()
    assert places.year[places.column[used]].tolist() == table["year"][used].tolist()
    assert not table.assign(column=places.column)[used].duplicated(["series", "column"]).any()


def test_each_catch_has_its_own_cv_and_an_unknown_one_a_prior_between_its_neighbours():
    stock = js.read_data(catch=CATCHES.drop([12, 13]), indices=simulated.indices(), catch_gaps=True)
    model = simulated.model(stock=stock, catch_cv={1995: 0.3, 2005: 0.05, 2010: 0})
    cv = np.select([np.isin(YEARS, [2002, 2003]), YEARS < 2005, YEARS < 2010], [0.5, 0.3, 0.05])
    deviations = np.linspace(-0.1, 0.1, 30) * (cv > 0)
    p = at(model, catch_deviation=deviations)
    expected = -stats.norm.logpdf(deviations[:20], 0, np.sqrt(np.log1p(cv[:20] ** 2))).sum()
    assert total(model.process_penalty, p) == pytest.approx(expected)
    medians = np.r_[CATCH[:11], np.linspace(CATCH[11], CATCH[14], 4), CATCH[15:]]
    assert model.inputs.removals.catch(p).tolist() == pytest.approx(medians * np.exp(deviations))
    assert len(model.parameters.estimated) == 2 + 20
    assert 2002 not in model.setup.recorded_catch
    assert "The catch of 2002 and 2003 is estimated" in " ".join(model.notes)
    exact = simulated.model(stock=stock)
    assert exact.until(2000).parameters.blocks == exact.parameters.blocks


@pytest.mark.parametrize("kind", [js.SurplusProduction, js.StateSpaceProduction])
def test_catches_alone_need_a_prior_on_depletion_and_warn_that_it_decides(kind):
    stock = js.read_data(catch=CATCHES)
    with pytest.raises(js.InputError, match="depletion_2019 a prior"):
        simulated.model(stock=stock, kind=kind)
    model = simulated.model(STATUS, stock, kind)
    assert "the prior on depletion_2019 decides" in model.notes[0]
    assert "depletion_2019" not in model.until(2017).stated_priors


@pytest.mark.slow
def test_the_posterior_from_catches_alone_is_the_priors_weighted_by_that_of_depletion():
    fit = js.fit(simulated.model(STATUS | {"r": js.fixed(R)}, js.read_data(catch=CATCHES)), seed=1)
    k = np.geomspace(3000, 60_000, 4000)
    ends = np.array([1e-9 if (b := path(one)) is None else b[-2] / one for one in k])
    weights = stats.norm.pdf(np.log(ends), np.log(0.6), 0.1)
    assert fit.converged and "depletion_2019 decides" in fit.warnings[0]
    assert fit.estimates["k"] == pytest.approx(np.average(k, weights=weights), rel=0.005)
    checks = diagnosed(fit, {}, print)[0].diagnostics["checklist"]
    assert "no indices" in checks[-1]["finding"]


def test_a_range_of_depletion_rules_out_the_stocks_that_end_outside_it():
    end = path(11_000, 0.27)[-2] / 11_000
    for low, expected in ((end - 0.01, 0), (end + 0.01, np.inf)):
        model = simulated.model({"depletion_2019": js.uniform(low, 1)})
        assert total(model.process_penalty, at(model)) == expected
    with pytest.raises(js.InputError, match="cannot be fixed"):
        simulated.model({"depletion_2019": js.fixed(0.5)})


def test_a_depletion_prior_beyond_the_last_year_is_refused_with_the_nearest_key():
    priors = {"Depletion 2020": js.lognormal(median=0.5, sd=0.2)}
    with pytest.raises(js.InputError, match='Did you mean "depletion_20'):
        js.SurplusProduction(biomass_stock.model().data, priors=priors)
